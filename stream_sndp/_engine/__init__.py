"""Event in; answers and a state change out. No I/O and no clock, so answers depend on the log alone."""

from stream_sndp._engine.ledger import Ledger, Outcome
from stream_sndp._engine.ledgers import Ledgers
from stream_sndp._engine.network import Network
from stream_sndp._engine.statuses import DemandStatus
from stream_sndp._engine.stored import STATE_FORMAT, Header, NewerStateError, StateError
from stream_sndp._engine.topology import Topology
from stream_sndp._engine.warm_up import warm_up

__all__ = [
    "STATE_FORMAT",
    "DemandStatus",
    "Header",
    "Ledger",
    "Ledgers",
    "Network",
    "NewerStateError",
    "Outcome",
    "StateError",
    "Topology",
    "warm_up",
]
