"""The events that users send. Each type checks what can be checked without the network's state."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta, Struct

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
Diversity = Literal["node", "risk"]


class _Entry(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    meta: Any = None

    def __post_init__(self) -> None:
        if self.meta is not None:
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


class Edge(_Entry, kw_only=True):
    """A candidate link: undirected, and bought at most once."""

    id: Id | None = None
    u: Id
    v: Id
    cost: Amount
    owned: bool = False
    length: Amount | None = None
    risks: list[Id] | None = None
    course: Course | None = None

    def _check(self) -> None:
        self.id = None if self.id is None else id_text(self.id, "id")
        self.u, self.v = id_text(self.u, "u"), id_text(self.v, "v")
        check_amount(self.cost, "cost")
        if self.length is not None:
            check_amount(self.length, "length")
        self.risks = self.risks and id_texts(self.risks, "risks")


class EdgeChange(_Entry, kw_only=True):
    """New values for an edge. What is left out stays, and `risks` replaces the whole list."""

    id: Id
    cost: Amount | None = None
    owned: bool | None = None
    length: Amount | None = None
    risks: list[Id] | None = None
    course: Course | None = None

    def _check(self) -> None:
        self.id = id_text(self.id, "id")
        _check_amounts(cost=self.cost, length=self.length)
        if self.owned is False:
            raise ValueError("`owned` can only become true; to give an edge up, `remove` it")
        self.risks = self.risks and id_texts(self.risks, "risks")


def _check_amounts(**amounts: object) -> None:
    for field, amount in amounts.items():
        if amount is not None:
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


class Update(Upload, kw_only=True, tag="update"):
    """Adds `nodes` and `edges`, then applies `change`, then `remove`. Broken demands are repaired."""

    id: Id
    nodes: list[Node] | None = None
    edges: list[Edge] | None = None
    change: list[EdgeChange] | None = None
    remove: list[Id] | None = None

    def _check(self) -> None:
        super()._check()
        self.id = id_text(self.id, "id")
        self.remove = self.remove and id_texts(self.remove, "remove")
        for position, edge in enumerate(self.edges or ()):
            if edge.id is None:
                raise ValueError(f"`edges[{position}]`: missing required field `id`")


class Pair(_Entry, kw_only=True):
    """Two sites, and the number of edge-disjoint paths between them."""

    s: Id
    t: Id
    k: Positive

    def _check(self) -> None:
        self.s, self.t = id_text(self.s, "s"), id_text(self.t, "t")
        if self.s == self.t:
            raise ValueError(f"`s` and `t` are the same node, {shorten(self.s)}")


class ForecastPair(Pair, kw_only=True):
    """A pair, with the chance `p` that it ever arrives."""

    p: Annotated[float, Meta(ge=0, le=1)]


class Forecast(Upload, kw_only=True, tag="forecast"):
    """Says which pairs may come. It replaces the previous forecast, and has no answer."""

    id: Id | None = None
    demands: list[ForecastPair]

    def _check(self) -> None:
        super()._check()
        self.id = None if self.id is None else id_text(self.id, "id")


class Avoid(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    """What no route may use."""

    nodes: list[Id] = []
    edges: list[Id] = []
    risks: list[Id] = []

    def __post_init__(self) -> None:
        self.nodes, self.edges = id_texts(self.nodes, "nodes"), id_texts(self.edges, "edges")
        self.risks = id_texts(self.risks, "risks")


class Request(Pair, kw_only=True):
    """One customer's demand, alone or as an entry of a batch."""

    id: Id
    diverse: list[Diversity] | None = None
    except_risks: list[Id] | Literal["unavoidable"] | None = None
    max_length: Amount | None = None
    avoid: Avoid | None = None
    max_cost: Amount | None = None

    def _check(self) -> None:
        self.id = id_text(self.id, "id")
        super()._check()
        if self.max_length is not None or self.max_cost is not None:
            _check_amounts(max_length=self.max_length, max_cost=self.max_cost)
        if self.except_risks is not None and "risk" not in (self.diverse or ()):
            raise ValueError("`except_risks` needs `risk` in `diverse`")
        if isinstance(self.except_risks, list):
            self.except_risks = id_texts(self.except_risks, "except_risks")
        if self.avoid is not None and (ends := {self.s, self.t}.intersection(self.avoid.nodes)):
            raise ValueError(f"`avoid.nodes` has {shorten(min(ends))}, where the routes must end")


class Arrival(Request, kw_only=True, tag="arrival"):
    """Asks for k edge-disjoint paths between s and t."""

    network: Id

    def _check(self) -> None:
        self.network = id_text(self.network, "network")
        super()._check()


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
    """Divides the spend so far among the standing demands."""


class Close(Command, kw_only=True, tag="close"):
    """Ends the network. Its name stays taken."""


class Upgrade(Command, kw_only=True, tag="upgrade"):
    """Moves the network to a later revision of its policy, with all that it holds."""

    revision: Revision
    invest: Amount | None = None

    def _check(self) -> None:
        super()._check()
        _check_amounts(invest=self.invest)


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


Readable = NetworkEvent | Forecast | Arrival | Batch | Update | Cancel | Settle | Close | Upgrade
Event = Readable | Unreadable
