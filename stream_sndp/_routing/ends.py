"""Routes to any of several ends, as routes to one added node behind them all."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from stream_sndp._graph import Flags, Graph, Indices, Micros, build_graph, hot_kernel, padded
from stream_sndp._graph.workspace import EFFORT
from stream_sndp._routing import effort
from stream_sndp._routing.disjoint import BARRED
from stream_sndp._routing.orders import (
    END,
    Blockage,
    Found,
    Order,
    Routes,
    Terrain,
)
from stream_sndp._routing.search import RouteSearch

if TYPE_CHECKING:
    from stream_sndp._routing.router import Router

_Result = TypeVar("_Result")
_EFFORT_PER_EDGE = 3


def terrain_toward(terrain: Terrain, ends: tuple[int, ...], apart: bool) -> Terrain:
    """The same edges, and a sink as the last node. The ends are merged into it.

    If they are kept `apart`, each becomes a further node instead, with a further edge to the sink.
    """
    graph, measure, risks = terrain
    node_count, added = len(graph.degree), len(ends) if apart else 0
    renamed, stand_ins = np.arange(node_count, dtype=np.int32), node_count + np.arange(added, dtype=np.int32)
    renamed[list(ends)] = stand_ins if apart else node_count
    u = np.concatenate((renamed[graph.ends[0::2]], stand_ins))
    v = np.concatenate((renamed[graph.ends[1::2]], np.full(added, node_count + added, np.int32)))
    if risks.size:
        risks = risks._replace(start=padded(risks.start, len(u)), end=padded(risks.end, len(u)))
    wider = build_graph(node_count + added + 1, u, v, padded(graph.cost, len(u)))
    return Terrain(wider, padded(measure, len(u)), risks)


def stops_of(edge_ends: Indices, routes: Routes, ends: Sequence[int]) -> list[int]:
    """The end at which each route stops."""
    last_edges = (routes.item(mark - 1) for mark in (routes < 0).nonzero()[0].tolist())
    pairs = ((edge_ends.item(2 * edge), edge_ends.item(2 * edge + 1)) for edge in last_edges)
    return [u if u in ends else v for u, v in pairs]


class EndsSearch(RouteSearch):
    """It turns its view into prices, and leaves the rest to a search on the terrain toward its ends."""

    def __init__(
        self, router: "Router", order: Order, kept_off: Sequence[int], surcharge: Micros | None
    ) -> None:
        super().__init__(router, order, kept_off, surcharge)
        self._far = far = router.toward(order.ends, order.keeps_ends_apart)
        self._node_count = len(router.graph.degree)
        self._inner = far.search(Order(order.s, len(far.graph.degree) - 1, order.k, order.requirements))
        if order.keeps_ends_apart:
            self._inner.first_private = min(self._inner.first_private, self._node_count)
        # As if the terrain were built each time: no decision may depend on whether it was kept.
        effort.charge(router.counters, _EFFORT_PER_EDGE * router.first_node)

    def cheapest(
        self, among: Graph, price: Micros, free: Flags, known: Routes | None = None, steps: int | None = None
    ) -> Found:
        far, inner, due = self._far, self._inner, self._far_prices(among, price, free, known)
        lifted = None if known is None else self._lifted(known)
        routes, proven = self._counted(lambda: inner.cheapest(far.graph, due, far.nothing, lifted, steps))
        if routes is None and among is self.router.graph and inner.blockage is not None:
            self.blockage = self._lowered_blockage(inner.blockage)
        return Found(None if routes is None else _up_to_ends(far.graph, routes, self._node_count), proven)

    def fitting_flow(self, among: Graph) -> Routes | None:
        far, inner, router = self._far, self._inner, self.router
        lengths = self._far_prices(among, router.terrain.measure, router.nothing, None)
        routes = self._counted(lambda: inner._flow(far.graph, lengths, far.nothing))
        routes = None if routes is None else _up_to_ends(far.graph, routes, self._node_count)
        return routes if routes is None or self.is_flow or self.fits(routes) else None

    def fits(self, routes: Routes) -> bool:
        return self._counted(lambda: self._inner.fits(self._lifted(routes)))

    def not_excepted(self, risks: list[int]) -> list[int]:
        return self._counted(lambda: self._inner.not_excepted(risks))

    def _counted(self, work: Callable[[], _Result]) -> _Result:
        own, far = self.router.counters, self._far.counters
        far[EFFORT:], self._inner.blockage = own[EFFORT:], None
        result = work()
        own[EFFORT] = far[EFFORT]
        return result

    def _far_prices(self, among: Graph, price: Micros, free: Flags, known: Routes | None) -> Micros:
        if self.surcharge is not None or self._avoids:
            price, free = self._in_view(price, free, known)
        effort.charge(self.router.counters, len(price) >> 2)
        return _prices_among(among.member, price, free, self._far.first_node)

    def _lifted(self, routes: Routes) -> Routes:
        router, ends = self.router, self.order.ends
        if not self.order.keeps_ends_apart:
            return routes
        last_edges = [
            router.first_node + ends.index(stop) for stop in stops_of(router.graph.ends, routes, ends)
        ]
        return np.insert(routes, np.flatnonzero(routes == END), last_edges)

    def _lowered_blockage(self, blockage: Blockage) -> Blockage:
        ends, edge_count, node_count = self.order.ends, self.router.first_node, self._node_count
        nodes = {ends[edge - edge_count] for edge in blockage.edges if edge >= edge_count}
        nodes.update(node if node < node_count else ends[node - node_count] for node in blockage.nodes)
        return Blockage([edge for edge in blockage.edges if edge < edge_count], sorted(nodes), blockage.risks)


@hot_kernel
def _prices_among(member: Flags, price: Micros, free: Flags, size: int) -> Micros:
    due = np.zeros(size, np.int64)
    for edge in range(len(price)):
        due[edge] = BARRED if price[edge] == BARRED or not member[edge] else 0 if free[edge] else price[edge]
    return due


@hot_kernel
def _up_to_ends(graph: Graph, routes: Routes, first_end: int) -> Routes:
    """Each route as far as the first end that it reaches."""
    kept, count, has_stopped = np.empty(len(routes), np.int32), 0, False
    for edge in routes:
        if edge == END or not has_stopped:
            kept[count] = edge
            count += 1
            has_stopped = edge != END and max(graph.ends[2 * edge], graph.ends[2 * edge + 1]) >= first_end
    return kept[:count]
