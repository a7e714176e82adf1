"""What the read-only HTTP interface returns."""

from typing import Any, Literal, Self

from msgspec import Struct
from msgspec.structs import asdict

from stream_sndp._events import BoughtEdge, BoughtModules, Connection, Money, Rejection
from stream_sndp._exports.loads import LinkLoad

DEFAULT_PAGE = 100
MAX_PAGE = 10_000
MAX_PREVIEW_BYTES = 32 * 2**20
BODY_TIMEOUT_S = 10


class NetworkList(Struct):
    """A page of the open networks' names, in order. Pass `next` as `after` to get the following page."""

    networks: list[str]
    next: str | None
    set_aside: dict[str, str]


class NetworkStatus(Struct):
    """One network's size and spend.

    `edges` and `bought` count the edges that it has today, and `lost` the bought ones that were removed.
    `arrivals` counts every accepted demand, the `cancelled` and the `degraded` among them.
    `repairs` counts the times that one was served again, after an update or a `modify`.
    `down` counts the edges out of service, `impaired` the demands with too few working routes, and `cut_off`
    those with none.
    """

    network: str
    policy: str
    revision: int
    nodes: int
    edges: int
    arrivals: int
    bought: int
    total: Money
    lost: int
    repairs: int
    cancelled: int
    degraded: int
    down: int
    impaired: int
    cut_off: int
    seed: int


class BoughtEdges(Struct):
    """The edges bought so far, in the order of their purchase, and the spend on them. Some may be `lost`."""

    network: str
    total: Money
    edges: list[BoughtEdge]
    lost: list[str]


class Loads(Struct):
    """Each held edge's load, capacity and room."""

    network: str
    edges: list[LinkLoad]


class Demand(Struct, omit_defaults=True):
    """A demand as it is now. `due` and `alone` are as in a statement."""

    id: str
    s: str
    t: str | list[str]
    k: int
    requirements: dict[str, Any]
    state: Literal["served", "degraded", "cancelled"]
    routes: list[list[str]]
    working: int
    lengths: list[Money] | None = None
    due: Money | None = None
    alone: Money | None = None


class DemandList(Struct):
    """A page of demands, in order of acceptance. Pass `next` as `after` to get the following page."""

    network: str
    demands: list[Demand]
    next: str | None


class Quote(Struct, omit_defaults=True):
    """The fields of the purchase and the share that an arrival would get after `arrivals` accepted ones."""

    network: str
    s: str
    t: str
    k: int
    arrivals: int
    cost: Money
    edges: list[BoughtEdge]
    routes: list[list[str]]
    seq: int
    total: Money
    lengths: list[Money] | None = None
    shared_nodes: list[str] | None = None
    shared_risks: list[str] | None = None
    least_cost: Money | None = None
    unproven: bool = False
    unguarded: bool = False
    modules: list[BoughtModules] | None = None
    dearer_by_guard: bool = False
    ends: list[str] | None = None
    working: int | None = None

    @classmethod
    def of(cls, connection: Connection, arrivals: int) -> Self:
        fields: dict[str, Any] = (
            asdict(connection.purchase) | asdict(connection.share) | {"arrivals": arrivals}
        )
        return cls(**{name: fields[name] for name in cls.__struct_fields__})


class Problem(Struct, omit_defaults=True):
    """Why a request failed. `rejection` has the code of an unknown name, or of what would be rejected."""

    error: str
    rejection: Rejection | None = None
