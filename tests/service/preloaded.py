"""Imported once by the process that workers are forked from."""

import stream_sndp._audit.audit
import stream_sndp._service.worker  # noqa: F401
import tests.service.forked  # noqa: F401
from stream_sndp._engine import warm_up

warm_up()
