from stream_sndp._calls.events import Terms as Terms
from stream_sndp._calls.events import arrival_event as arrival_event
from stream_sndp._calls.events import opening_event as opening_event
