"""What a buyer is given, and what it gives back."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from msgspec import Struct

from stream_sndp._graph import Indices
from stream_sndp._online.edge_set import EdgeSet
from stream_sndp._online.stocking import Accounts, Modules
from stream_sndp._routing.modules import Links
from stream_sndp._routing.orders import Order, Routes, Terrain
from stream_sndp._routing.search import RouteSearch


class Ground(Protocol):
    """The network as it is today. `links` is None while no edge has a limit."""

    held: EdgeSet

    @property
    def terrain(self) -> Terrain: ...
    @property
    def links(self) -> Links | None: ...
    @property
    def accounts(self) -> Accounts: ...


class Task(Struct, gc=False):
    """An order to serve: off the parts that ties bar, and on its surviving routes if that is no dearer."""

    id: str
    order: Order
    max_cost: int | None = None
    kept_off: Sequence[int] = ()
    survivors: Sequence[list[int]] = ()


class Choice(Struct, gc=False):
    """Routes, their edges that are not held, and what those cost with the modules.

    The modules are the cheapest unless they are given. Only routes that are `final` are not shortened.
    """

    routes: Routes
    edges: Indices
    cost: int
    modules: Modules | None = None
    final: bool = False
    unguarded: bool = False
    dearer_by_guard: bool = False


class Served(Struct, gc=False):
    """`least` is the least that would have served the order, where something is bought."""

    routes: Routes
    edges: Sequence[int] = ()
    rounds: Sequence[int] = ()
    prices: Sequence[int] = ()
    modules: Modules = ()
    cost: int = 0
    least: int | None = None
    unproven: bool = False
    unguarded: bool = False
    dearer_by_guard: bool = False


class Unserved(NamedTuple):
    """No routes were found; or with `least`, none within the budget. See Surcharges for `ceiling`."""

    search: RouteSearch
    proven: bool
    least: int | None = None
    ceiling: int | None = None


class Change(NamedTuple):
    """What an update did. `repriced` has the cost that each such edge had, and the one that it has now."""

    edge_count: int
    owned: Sequence[int]
    removed: Sequence[int]
    released: Sequence[int]
    repriced: dict[int, tuple[int, int]]
