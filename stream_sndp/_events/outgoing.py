"""The answers that the service publishes."""

from typing import Any, Literal

from msgspec import Struct

from stream_sndp._errors import SndpError
from stream_sndp._events.money import Money

Code = Literal[
    "invalid_event",
    "unknown_network",
    "id_conflict",
    "unknown_node",
    "limit_exceeded",
    "infeasible",
    "unknown_edge",
    "unknown_risk",
    "unknown_demand",
    "undecided",
    "over_budget",
]


class _Frozen(Struct, kw_only=True, frozen=True, omit_defaults=True, gc=False):
    pass


class TriangleViolation(_Frozen, frozen=True, kw_only=True):
    """The edge from `u` to `v` costs `amount` more than the detour through `via`."""

    u: str
    v: str
    via: str
    amount: Money


class NetworkOpened(_Frozen, frozen=True, kw_only=True, tag="network_opened"):
    """A network is open, and decides by this policy, revision and seed."""

    network: str
    policy: str
    revision: int
    seed: int
    nodes: int
    edges: int
    triangle_violation: TriangleViolation | None = None


class BoughtEdge(_Frozen, frozen=True, kw_only=True):
    """An edge of a purchase. `round` is the connectivity level that it was bought to reach."""

    id: str
    u: str
    v: str
    cost: Money
    round: int


class BoughtModules(_Frozen, frozen=True, kw_only=True):
    """`count` modules for one edge. `capacity` and `cost` are those of one module."""

    edge: str
    capacity: Money
    cost: Money
    count: int


class Purchase(_Frozen, frozen=True, kw_only=True, tag="purchase"):
    """The edges and modules to buy for a demand, and the network's spend with them.

    `cause` is the id of the update that it repairs, or of a `modify`. `dearer_by_guard` says that the
    paper's guard forbade the cheapest routes.
    """

    network: str
    seq: int
    demand: str
    cost: Money
    total: Money
    edges: list[BoughtEdge]
    modules: list[BoughtModules] | None = None
    dearer_by_guard: bool = False
    cause: str | None = None
    meta: Any = None


class CostShare(_Frozen, frozen=True, kw_only=True, tag="cost_share"):
    """What one accepted arrival added to the spend, and its k edge-disjoint routes as edge ids.

    `least_cost` is the least that would have served it alone; with `unproven`, the least that the search
    found in its counted work. `unguarded` says that the paper's algorithm was too slow to run for it.
    With several ends, `ends` has each route's. `working` counts the routes in service, if not all are.
    """

    network: str
    seq: int
    demand: str
    s: str
    t: str
    k: int
    amount: Money
    routes: list[list[str]]
    ends: list[str] | None = None
    working: int | None = None
    lengths: list[Money] | None = None
    shared_nodes: list[str] | None = None
    shared_risks: list[str] | None = None
    least_cost: Money | None = None
    unproven: bool = False
    unguarded: bool = False
    cause: str | None = None
    meta: Any = None


class Rejection(_Frozen, frozen=True, kw_only=True, tag="rejection"):
    """An event that changed nothing, and why. With `cause`, a demand that this update left degraded.

    Where a few failures separate a demand's ends, they are in `cut`, `cut_nodes` and `cut_risks`, and the
    edges across that cut which lack the room are in `full`. `routes` are those that a degraded demand keeps.
    """

    network: str | None
    id: str | None
    code: Code
    max_k: int | None = None
    cut: list[str] | None = None
    cut_nodes: list[str] | None = None
    cut_risks: list[str] | None = None
    full: list[str] | None = None
    routes: list[list[str]] | None = None
    least_cost: Money | None = None
    cause: str | None = None
    message: str
    source: str = ""
    meta: Any = None


class NetworkUpdated(_Frozen, frozen=True, kw_only=True, tag="network_updated"):
    """The update `id` took effect, and the network now has this many nodes and edges.

    `impaired` counts the demands with some but fewer than k working routes, and `cut_off` those with none.
    `down` counts the edges that are out of service.
    After an upgrade `revision` is the new one, and `id` is null, or `revision-3` for that revision.
    """

    network: str
    id: str | None
    nodes: int
    edges: int
    revision: int | None = None
    impaired: int = 0
    cut_off: int = 0
    down: int = 0
    meta: Any = None


class DemandCancelled(_Frozen, frozen=True, kw_only=True, tag="demand_cancelled"):
    """The demand `id` has ended. `idle` are the bought edges of its routes that no standing demand uses."""

    network: str
    id: str
    idle: list[str]
    meta: Any = None


class Statement(_Frozen, frozen=True, kw_only=True, tag="statement"):
    """What one demand owes, for one of `term` periods or of the spend so far, and what it would pay alone.

    With `unproven`, `alone` is the least that the search found in its counted work.
    """

    network: str
    settlement: str
    demand: str
    due: Money
    alone: Money
    term: int | None = None
    unproven: bool = False


class Settled(_Frozen, frozen=True, kw_only=True, tag="settled"):
    """Ends the statements of one settlement. Their dues and `unallocated` sum to `total`."""

    network: str
    id: str
    total: Money
    unallocated: Money
    meta: Any = None


class NetworkClosed(_Frozen, frozen=True, kw_only=True, tag="network_closed"):
    """The network has ended, having spent `total`."""

    network: str
    total: Money
    meta: Any = None


Answer = (
    NetworkOpened
    | Purchase
    | CostShare
    | Rejection
    | NetworkUpdated
    | DemandCancelled
    | Statement
    | Settled
    | NetworkClosed
)


class Connection(Struct, frozen=True):
    """Both answers to an accepted arrival. `cancelled`: this was a retry, and the demand has ended since."""

    purchase: Purchase
    share: CostShare
    cancelled: bool = False


DemandState = Literal["served", "degraded", "cancelled"]


class DemandRecord(_Frozen, frozen=True, kw_only=True):
    """A demand as it is now: its terms, its routes and how many of them work, and its last `seq`."""

    network: str
    id: str
    s: str
    t: str | list[str]
    k: int
    bandwidth: Money | None = None
    diverse: list[str] | None = None
    except_risks: list[str] | Literal["unavoidable"] | None = None
    max_length: Money | None = None
    avoid: dict[str, list[str]] | None = None
    diverse_from: list[str] | None = None
    state: DemandState
    routes: list[list[str]]
    working: int
    seq: int
    meta: Any = None


class Rejected(SndpError):
    """An event was rejected; `rejection` says why."""

    def __init__(self, rejection: Rejection) -> None:
        super().__init__(rejection)
        self.rejection = rejection

    def __str__(self) -> str:
        return f"{self.rejection.code}: {self.rejection.message}"


class Infeasible(Rejected):
    """The candidate edges cannot give k such routes; `rejection` has the proof."""


def rejection_error(rejection: Rejection) -> Rejected:
    return Infeasible(rejection) if rejection.code == "infeasible" else Rejected(rejection)
