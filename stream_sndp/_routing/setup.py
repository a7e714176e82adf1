"""A network as the algorithms see it."""

from dataclasses import dataclass, field

from stream_sndp._graph import Graph, Indices, Micros


@dataclass(frozen=True)
class Setup:
    """In `graph` an owned edge costs 0; `list_price` has its price."""

    graph: Graph
    owned: Indices
    list_price: Micros
    seed: int = 0
    k_max: int | None = None
    root: int | None = None
    # What a policy works out once, when the network opens. It is stored with the network.
    groundwork: dict[str, bytes] = field(default_factory=dict)
