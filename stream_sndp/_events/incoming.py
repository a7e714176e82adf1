"""The events that users send. Each type checks what can be checked without the network's state."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta, Struct

from stream_sndp._events.money import Money
from stream_sndp._events.outgoing import Code, Rejection
from stream_sndp._events.values import check_cost, id_text, plain_meta
from stream_sndp._wording import shorten

if TYPE_CHECKING:
    Id = str
    Cost = Money
else:
    # What the wire allows. `__post_init__` leaves every id as text.
    Id = str | int
    Cost = Annotated[Any, Meta(extra_json_schema={"type": "number", "minimum": 0})]

PolicyName = Literal["guarded", "paper", "greedy", "metric"]
Positive = Annotated[int, Meta(ge=1)]
# The bounds also refuse NaN and infinities.
Coordinate = Annotated[float, Meta(ge=-1e15, le=1e15)]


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
    lon: Annotated[float, Meta(ge=-360, le=360)] | None = None
    lat: Annotated[float, Meta(ge=-90, le=90)] | None = None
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
    cost: Cost
    owned: bool = False

    def _check(self) -> None:
        self.id = None if self.id is None else id_text(self.id, "id")
        self.u, self.v = id_text(self.u, "u"), id_text(self.v, "v")
        check_cost(self.cost)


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
    revision: Annotated[int, Meta(ge=1, le=2**31)] | None = None
    seed: Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)] | None = None
    k_max: Positive | None = None
    metric: Literal["euclidean", "haversine"] | None = None
    root: Id | None = None
    nodes: list[Node] | None = None
    edges: list[Edge] | None = None

    def _check(self) -> None:
        super()._check()
        self.root = None if self.root is None else id_text(self.root, "root")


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


class Request(Pair, kw_only=True):
    """One customer's demand, alone or as an entry of a batch."""

    id: Id

    def _check(self) -> None:
        self.id = id_text(self.id, "id")
        super()._check()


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


Event = NetworkEvent | Forecast | Arrival | Batch | Unreadable
