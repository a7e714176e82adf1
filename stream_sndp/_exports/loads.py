"""How full each held edge is."""

import numpy as np
from msgspec import Struct

from stream_sndp._engine import Network
from stream_sndp._events import Money

# The part of its capacity from which an edge counts as nearly full.
NEARLY_FULL = 0.8


class HeldModules(Struct, frozen=True):
    """`count` modules of one kind, and the price paid for each."""

    capacity: Money
    cost: Money
    count: int


class LinkLoad(Struct, frozen=True):
    """A held edge's bandwidth in use. `capacity` and `room` are null where it has no limit.

    `down` says that it is out of service.
    """

    id: str
    u: str
    v: str
    load: Money
    capacity: Money | None
    room: Money | None
    modules: list[HeldModules]
    nearly_full: bool
    down: bool


def link_loads(network: Network, nearly_full: float = NEARLY_FULL) -> list[LinkLoad]:
    topology = network.topology
    return [
        LinkLoad(topology.edge_id(edge), *topology.edge_ends(edge), 0, None, None, [], False, False)
        for edge in np.flatnonzero(topology.is_held).tolist()
    ]
