"""Each edge's capacity, modules and load."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from stream_sndp._engine.stored import StoredOffers
from stream_sndp._graph import Indices, Micros, hot_kernel, padded
from stream_sndp._graph.packing import Sparse, pack_array, sparse, unpack_array
from stream_sndp._online.stocking import Modules
from stream_sndp._routing.modules import CAPACITY, COST, UNLIMITED, Links, new_kinds, offered, set_menus
from stream_sndp._routing.orders import END, Routes


class CapacitiesState(Struct, array_like=True):
    bought: Sparse
    paid: Sparse
    load: Sparse


class Capacities:
    """Arrays by edge. `base` is what comes with it, `bought` what its modules add, and `paid` their price.

    `load` is kept for edges without a limit too, since an update may give them one. `links` is None while no
    edge has one. Until a limit or a load comes, all four are one array of zeros.
    """

    def __init__(self) -> None:
        self.base = self.bought = self.paid = self.load = np.zeros(0, np.int64)
        self.links: Links | None = None

    @property
    def size_bytes(self) -> int:
        return 0 if self.links is None else self.links.kinds.nbytes + 6 * self.load.nbytes

    def is_limited(self, edge: int) -> bool:
        return self.links is not None and self.links.menu.item(edge) != UNLIMITED

    def capacity(self, edge: int) -> int | None:
        """None without a limit."""
        return self.base.item(edge) + self.bought.item(edge) if self.is_limited(edge) else None

    def modules_on_offer(self, edge: int) -> list[tuple[int, int]]:
        """Each kind's capacity and cost."""
        return sorted(offered(self.links.kinds, edge)) if self.links and self.is_limited(edge) else []

    def alone(self) -> Links | None:
        """As if nothing were held or loaded."""
        return self.links and self.links._replace(capacity=self.base, load=np.zeros_like(self.load))

    def grow(self, edge_count: int) -> None:
        if self.load is self.base:
            self.base = self.bought = self.paid = self.load = np.zeros(edge_count, np.int64)
            return
        arrays = self.base, self.bought, self.paid, self.load
        self.base, self.bought, self.paid, self.load = (padded(each, edge_count) for each in arrays)
        if self.links is not None:
            self._make_room(0)

    def offer(self, offers: StoredOffers | None) -> None:
        if offers is None:
            return
        self._part_arrays()
        edges, capacity = unpack_array(offers.edges, "i4"), unpack_array(offers.capacity, "i8")
        counts, modules = unpack_array(offers.counts, "i4"), unpack_array(offers.modules, "i8")
        links = self._make_room(width := max(0, int(counts.max())))
        links.menu[edges] = edges
        self.base[edges[capacity >= 0]] = capacity[capacity >= 0]
        links.capacity[edges] = self.base[edges] + self.bought[edges]
        table = np.zeros((np.count_nonzero(counts >= 0), width, 2), np.int64)
        table[np.arange(width) < counts[counts >= 0, None]] = modules.reshape(-1, 2)
        set_menus(links.kinds, edges[counts >= 0], table[:, :, 0], table[:, :, 1])

    def offers(self) -> StoredOffers | None:
        """All that is offered today."""
        if self.links is None:
            return None
        edges = np.flatnonzero(self.links.menu != UNLIMITED)
        table = self.links.kinds[edges][:, (CAPACITY, COST), :-1].transpose(0, 2, 1)
        is_module = table[:, :, 0] > 0
        return StoredOffers(
            pack_array(edges, "i4"),
            pack_array(self.base[edges], "i8"),
            pack_array(is_module.sum(1), "i4"),
            pack_array(table[is_module], "i8"),
        )

    def give_up(self, removed: list[int], released: list[int]) -> None:
        """Either takes its modules with it."""
        if (links := self.links) is None or not (lost := removed + released):
            return
        self.bought[lost] = self.paid[lost] = self.base[removed] = links.kinds[removed] = 0
        links.menu[removed], links.capacity[lost] = UNLIMITED, self.base[lost]
        if removed and (links.menu == UNLIMITED).all():
            self.links = None

    def buy(self, modules: Modules) -> None:
        assert self.links is not None
        _install(self.bought, self.paid, self.links.capacity, np.array(modules, np.int64))

    def carry(self, routes: Routes, bandwidth: int) -> None:
        """A negative bandwidth frees it."""
        self._part_arrays()
        _add_along(self.load, routes, bandwidth)

    def state(self) -> CapacitiesState:
        return CapacitiesState(*(sparse(each, "i8") for each in (self.bought, self.paid, self.load)))

    def resume(self, state: CapacitiesState) -> None:
        stored: Sequence[Sparse] = state.bought, state.paid, state.load
        if not any(each.places for each in stored):
            return
        self.bought, self.paid, self.load = (each.dense(len(self.base), "i8") for each in stored)
        if self.links is not None:
            self.links = self.links._replace(capacity=self.base + self.bought, load=self.load)

    def _part_arrays(self) -> None:
        if self.load is self.base:
            self.bought, self.paid, self.load = np.zeros((3, len(self.base)), np.int64)

    def _make_room(self, width: int) -> Links:
        """For today's edges, with at least this many kinds each."""
        old, size = self.links, len(self.base)
        if old is not None and len(old.menu) == size and width < old.kinds.shape[2]:
            return old
        menu: Indices = np.full(size, UNLIMITED, np.int32)
        kinds = new_kinds(size, max(1, width, 0 if old is None else old.kinds.shape[2] - 1))
        if old is not None:
            count, head = len(old.menu), old.kinds.shape[2] - 1
            menu[:count] = old.menu
            kinds[:count, :, :head], kinds[:count, :, -1] = old.kinds[:-1, :, :head], old.kinds[:-1, :, head]
        self.links = Links(self.base + self.bought, self.load, menu, kinds)
        return self.links


@hot_kernel
def _add_along(load: Micros, routes: Routes, bandwidth: int) -> None:
    for edge in routes:
        if edge != END:
            load[edge] += bandwidth


@hot_kernel
def _install(bought: Micros, paid: Micros, capacity: Micros, modules: Micros) -> None:
    for row in range(len(modules)):
        edge, count = modules[row, 0], modules[row, 3]
        bought[edge] += modules[row, 1] * count
        capacity[edge] += modules[row, 1] * count
        paid[edge] += modules[row, 2] * count
