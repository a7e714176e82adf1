"""The events that users send. Each type checks what can be checked without the network's state."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from stream_sndp._events import limits
from stream_sndp._events.money import Money
from stream_sndp._events.outgoing import Code, Rejection
from stream_sndp._events.values import check_amount, id_text, id_texts, plain_meta
from stream_sndp._wording import shorten

if TYPE_CHECKING:
    Id = str
    Amount = Money
else:
    # What the wire allows. `__post_init__` leaves every id as text.
    Id = str | int
    Amount = Annotated[Any, Meta(extra_json_schema={"type": "number", "minimum": 0})]

PolicyName = Literal["guarded", "paper", "greedy", "metric"]
Positive = Annotated[int, Meta(ge=1)]
# The bounds also refuse NaN and infinities.
Coordinate = Annotated[float, Meta(ge=-1e15, le=1e15)]
Longitude = Annotated[float, Meta(ge=-360, le=360)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Revision = Annotated[int, Meta(ge=1, le=2**31)]
Course = list[tuple[Longitude, Latitude]]
Diversity = Literal["node", "risk", "end"]


class _Entry(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    meta: Any = None

    def __post_init__(self) -> None:
        if self.meta is not None and self.meta is not UNSET:
            self.meta = plain_meta(self.meta)
        self._check()

    def _check(self) -> None:
        """Turn ids into text, and raise ValueError for what the field types alone allow."""


class Node(_Entry, kw_only=True):
    """A site: its coordinates and display name, or just the fact that it exists."""

    id: Id
    name: str | None = None
    lon: Longitude | None = None
    lat: Latitude | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None

    def _check(self) -> None:
        self.id = id_text(self.id, "id")
        if (self.lon is None) != (self.lat is None):
            raise ValueError("`lon` and `lat` must come together")
        if (self.x is None) != (self.y is None):
            raise ValueError("`x` and `y` must come together")


class Module(Struct, kw_only=True, forbid_unknown_fields=True, gc=False):
    """A kind of further capacity. It can be bought any number of times on a held edge."""

    capacity: Amount
    cost: Amount

    def __post_init__(self) -> None:
        check_amount(self.capacity, "capacity")
        check_amount(self.cost, "cost")
        if self.capacity == 0:
            raise ValueError("`capacity` of a module must be above 0")


class Edge(_Entry, kw_only=True):
    """A candidate link: undirected, and without a limit unless it has `capacity` or `modules`."""

    id: Id | None = None
    u: Id
    v: Id
    cost: Amount
    owned: bool = False
    length: Amount | None = None
    risks: list[Id] | None = None
    course: Course | None = None
    capacity: Amount | None = None
    modules: list[Module] | None = None

    def _check(self) -> None:
        self.id = None if self.id is None else id_text(self.id, "id")
        self.u, self.v = id_text(self.u, "u"), id_text(self.v, "v")
        check_amount(self.cost, "cost")
        if self.length is not None:
            check_amount(self.length, "length")
        if self.capacity is not None:
            check_amount(self.capacity, "capacity")
        self.risks = self.risks and id_texts(self.risks, "risks")


class EdgeChange(_Entry, kw_only=True):
    """New values for an edge. What is left out stays, and a list replaces the whole list."""

    id: Id
    cost: Amount | None = None
    owned: bool | None = None
    length: Amount | None = None
    risks: list[Id] | None = None
    course: Course | None = None
    capacity: Amount | None = None
    modules: list[Module] | None = None

    def _check(self) -> None:
        self.id = id_text(self.id, "id")
        _check_amounts(cost=self.cost, length=self.length, capacity=self.capacity)
        if self.owned is False:
            raise ValueError("`owned` can only become true; to give an edge up, `remove` it")
        self.risks = self.risks and id_texts(self.risks, "risks")


def _check_amounts(**amounts: object) -> None:
    for field, amount in amounts.items():
        if amount is not None and amount is not UNSET:
            check_amount(amount, field)


class Upload(_Entry, kw_only=True):
    """An event that may come in parts. `upload` tells the parts of one sending from another's."""

    network: Id
    part: Positive | None = None
    parts: Positive | None = None
    upload: Id | None = None

    def _check(self) -> None:
        self.network = id_text(self.network, "network")
        self.upload = None if self.upload is None else id_text(self.upload, "upload")
        if (self.part is None) != (self.parts is None):
            raise ValueError("`part` and `parts` must come together")
        if self.part is not None and self.parts is not None and self.part > self.parts:
            raise ValueError(f"`part` is {shorten(self.part)}, but `parts` is {shorten(self.parts)}")


class NetworkEvent(Upload, kw_only=True, tag="network"):
    """Opens a network: its candidate edges, and the policy that decides on it."""

    policy: PolicyName | None = None
    revision: Revision | None = None
    seed: Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)] | None = None
    k_max: Positive | None = None
    metric: Literal["euclidean", "haversine"] | None = None
    root: Id | None = None
    nodes: list[Node] | None = None
    edges: list[Edge] | None = None
    invest: Amount | None = None

    def _check(self) -> None:
        super()._check()
        self.root = None if self.root is None else id_text(self.root, "root")
        _check_amounts(invest=self.invest)


class Avoid(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    """Nodes, edges and risks: those that no route may use, or that go down or come up."""

    nodes: list[Id] = []
    edges: list[Id] = []
    risks: list[Id] = []

    def __post_init__(self) -> None:
        self.nodes, self.edges = id_texts(self.nodes, "nodes"), id_texts(self.edges, "edges")
        self.risks = id_texts(self.risks, "risks")


class Update(Upload, kw_only=True, tag="update"):
    """Adds `nodes` and `edges`, then applies the other fields in their order. Broken demands are repaired."""

    id: Id
    nodes: list[Node] | None = None
    edges: list[Edge] | None = None
    change: list[EdgeChange] | None = None
    remove: list[Id] | None = None
    release: list[Id] | None = None
    down: Avoid | None = None
    up: Avoid | None = None

    def _check(self) -> None:
        super()._check()
        self.id = id_text(self.id, "id")
        self.remove = self.remove and id_texts(self.remove, "remove")
        self.release = self.release and id_texts(self.release, "release")
        for position, edge in enumerate(self.edges or ()):
            if edge.id is None:
                raise ValueError(f"`edges[{position}]`: missing required field `id`")


class ForecastPair(_Entry, kw_only=True):
    """Two sites that may want k routes, with the chance `p` that they ever arrive."""

    s: Id
    t: Id
    k: Positive
    p: Annotated[float, Meta(ge=0, le=1)]
    bandwidth: Amount | None = None

    def _check(self) -> None:
        self.s, self.t = id_text(self.s, "s"), id_text(self.t, "t")
        check_ends(self.s, self.t)
        if self.bandwidth is not None:
            check_amount(self.bandwidth, "bandwidth")


def check_ends(s: str, t: str | list[str], avoid: Avoid | None = None) -> None:
    """Raise ValueError unless routes can lead from the one to the other."""
    if s == t:
        raise ValueError(f"`s` and `t` are the same node, {shorten(s)}")
    if isinstance(t, list) and s in t:
        raise ValueError(f"`t` lists {shorten(s)}, which is `s`")
    if avoid is not None and (ends := {s, *(t if isinstance(t, list) else [t])}.intersection(avoid.nodes)):
        raise ValueError(f"`avoid.nodes` has {shorten(min(ends))}, where the routes must end")


def _several_ends(t: list[str]) -> list[str]:
    ends = id_texts(t, "t")
    if len(ends) < 2:
        raise ValueError(f"`t` must be one site, or a list of 2 to {limits.MAX_ENDS}")
    if len(set(ends)) < len(ends):
        raise ValueError("`t` lists a site twice")
    return ends


class Forecast(Upload, kw_only=True, tag="forecast"):
    """Says which pairs may come. It replaces the previous forecast, and has no answer."""

    id: Id | None = None
    demands: list[ForecastPair]

    def _check(self) -> None:
        super()._check()
        self.id = None if self.id is None else id_text(self.id, "id")


class Request(_Entry, kw_only=True):
    """One customer's demand, alone or as an entry of a batch. `t` is one site or several."""

    s: Id
    t: Id | list[Id]
    k: Positive
    id: Id
    diverse: list[Diversity] | None = None
    except_risks: list[Id] | Literal["unavoidable"] | None = None
    max_length: Amount | None = None
    avoid: Avoid | None = None
    max_cost: Amount | None = None
    bandwidth: Amount | None = None
    diverse_from: list[Id] | None = None

    def _check(self) -> None:
        name, s, t = self.id, self.s, self.t
        if not (type(name) is type(s) is type(t) is str and name and s and t and s != t):
            self.id, self.s = id_text(name, "id"), id_text(s, "s")
            self.t = _several_ends(t) if isinstance(t, list) else id_text(t, "t")
            check_ends(self.s, self.t)
        if self.max_length is not None or self.max_cost is not None or self.bandwidth is not None:
            _check_amounts(max_length=self.max_length, max_cost=self.max_cost, bandwidth=self.bandwidth)
        if self.diverse_from:
            self.diverse_from = id_texts(self.diverse_from, "diverse_from")
        if self.except_risks is not None:
            if "risk" not in (self.diverse or ()):
                raise ValueError("`except_risks` needs `risk` in `diverse`")
            if isinstance(self.except_risks, list):
                self.except_risks = id_texts(self.except_risks, "except_risks")
        if self.avoid is not None:
            check_ends(self.s, self.t, self.avoid)


class Arrival(Request, kw_only=True, tag="arrival"):
    """Asks for k edge-disjoint paths between s and t."""

    network: Id

    def _check(self) -> None:
        self.network = id_text(self.network, "network")
        Request._check(self)


class Batch(_Entry, kw_only=True, tag="batch"):
    """Arrivals that are known together. Each is answered or rejected on its own, in order."""

    network: Id
    # Each should be a Request. They are read one by one, so a bad one costs only itself.
    arrivals: list[Any]

    def _check(self) -> None:
        self.network = id_text(self.network, "network")


class Command(_Entry, kw_only=True):
    """An event that names its network, and little else."""

    network: Id

    def _check(self) -> None:
        self.network = id_text(self.network, "network")


class _NamedCommand(Command, kw_only=True):
    id: Id

    def _check(self) -> None:
        super()._check()
        self.id = id_text(self.id, "id")


class Cancel(_NamedCommand, kw_only=True, tag="cancel"):
    """Ends the demand `id`. Nothing is sold back, and the id stays used."""


class Settle(_NamedCommand, kw_only=True, tag="settle"):
    """Bills one of `term` periods. Without a term, it divides the spend so far among the demands."""

    term: Annotated[int, Meta(ge=1, le=2**31)] | None = None


class Modify(_NamedCommand, kw_only=True, tag="modify"):
    """Changes a standing demand, which is served again. A field that is left out stays; null removes it."""

    demand: Id
    s: Id | UnsetType = UNSET
    t: Id | list[Id] | UnsetType = UNSET
    k: Positive | UnsetType = UNSET
    diverse: list[Diversity] | UnsetType | None = UNSET
    except_risks: list[Id] | Literal["unavoidable"] | UnsetType | None = UNSET
    max_length: Amount | UnsetType | None = UNSET
    avoid: Avoid | UnsetType | None = UNSET
    max_cost: Amount | None = None
    bandwidth: Amount | UnsetType | None = UNSET
    diverse_from: list[Id] | UnsetType | None = UNSET
    meta: Any = UNSET

    def _check(self) -> None:
        super()._check()
        self.demand = id_text(self.demand, "demand")
        if self.s is not UNSET:
            self.s = id_text(self.s, "s")
        if self.t is not UNSET:
            self.t = _several_ends(self.t) if isinstance(self.t, list) else id_text(self.t, "t")
        _check_amounts(max_length=self.max_length, max_cost=self.max_cost, bandwidth=self.bandwidth)
        if isinstance(self.except_risks, list):
            self.except_risks = id_texts(self.except_risks, "except_risks")
        if isinstance(self.diverse_from, list):
            self.diverse_from = id_texts(self.diverse_from, "diverse_from")
            if self.demand in self.diverse_from:
                raise ValueError(f"`diverse_from` has {shorten(self.demand)}, which is the demand itself")


class Close(Command, kw_only=True, tag="close"):
    """Ends the network. Its name stays taken."""


class Upgrade(Command, kw_only=True, tag="upgrade"):
    """Moves the network to a later revision of its policy, with all that it holds."""

    revision: Revision
    invest: Amount | None = None

    def _check(self) -> None:
        super()._check()
        _check_amounts(invest=self.invest)


class Checkpoint(Command, kw_only=True, tag="checkpoint"):
    """A part of a network's stored state, which `export` writes in place of events that were trimmed."""

    digest: Annotated[str, Meta(max_length=64)]
    part: Positive
    parts: Annotated[int, Meta(ge=1, le=1_000_000)]
    data: str


class Unreadable(Struct, frozen=True):
    """Input that is no event, with whatever of its names could be read."""

    network: str | None
    id: str | None
    code: Code
    message: str
    meta: Any = None

    def rejection(self, source: str) -> Rejection:
        return Rejection(
            network=self.network,
            id=self.id,
            code=self.code,
            message=self.message,
            source=source,
            meta=self.meta,
        )


Readable = (
    NetworkEvent
    | Forecast
    | Arrival
    | Batch
    | Modify
    | Update
    | Cancel
    | Settle
    | Close
    | Upgrade
    | Checkpoint
)
Event = Readable | Unreadable
