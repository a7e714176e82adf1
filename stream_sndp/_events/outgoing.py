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


class Purchase(_Frozen, frozen=True, kw_only=True, tag="purchase"):
    """The edges to buy for an arrival or a repair, and the network's spend with them.

    A repair has the id of its update in `cause`.
    """

    network: str
    seq: int
    demand: str
    cost: Money
    total: Money
    edges: list[BoughtEdge]
    cause: str | None = None
    meta: Any = None


class CostShare(_Frozen, frozen=True, kw_only=True, tag="cost_share"):
    """What one accepted arrival added to the spend, and its k edge-disjoint routes as edge ids.

    `least_cost` is the least that would have served it alone; with `unproven`, the least that the search
    found in its counted work. `unguarded` says that the paper's algorithm was too slow to run for it.
    """

    network: str
    seq: int
    demand: str
    s: str
    t: str
    k: int
    amount: Money
    routes: list[list[str]]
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

    Where a few failures separate a demand's ends, they are in `cut`, `cut_nodes` and `cut_risks`.
    """

    network: str | None
    id: str | None
    code: Code
    max_k: int | None = None
    cut: list[str] | None = None
    cut_nodes: list[str] | None = None
    cut_risks: list[str] | None = None
    least_cost: Money | None = None
    cause: str | None = None
    message: str
    source: str = ""
    meta: Any = None


class NetworkUpdated(_Frozen, frozen=True, kw_only=True, tag="network_updated"):
    """The update `id` took effect, and the network now has this many nodes and edges.

    After an upgrade there is no `id`, and `revision` is the new one.
    """

    network: str
    id: str | None
    nodes: int
    edges: int
    revision: int | None = None
    meta: Any = None


class DemandCancelled(_Frozen, frozen=True, kw_only=True, tag="demand_cancelled"):
    """The demand `id` has ended. `idle` are the bought edges of its routes that no standing demand uses."""

    network: str
    id: str
    idle: list[str]
    meta: Any = None


class Statement(_Frozen, frozen=True, kw_only=True, tag="statement"):
    """What one demand owes of the spend so far, and what it would pay with no other customer."""

    network: str
    settlement: str
    demand: str
    due: Money
    alone: Money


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
    """Both answers to an accepted arrival."""

    purchase: Purchase
    share: CostShare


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
