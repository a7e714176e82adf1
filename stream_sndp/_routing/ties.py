"""Keeping off other routes: those of a tied demand, or an order's own that it keeps."""

from collections.abc import Collection, Sequence

import numpy as np

from stream_sndp._graph import Flags, Graph, Micros
from stream_sndp._routing.ends import stops_of
from stream_sndp._routing.orders import Found, Order, Routes, edges_of, join_routes, price_of
from stream_sndp._routing.router import Router
from stream_sndp._routing.search import RouteSearch


def tie_parts(router: Router, order: Order, other: Order, its_routes: Routes, asker: Order) -> list[int]:
    """What the order must keep off, where one of the two has asked to be diverse from the other."""
    return _parts_of(router.search(asker), its_routes, set(order.sites).intersection(other.sites))


def _parts_of(asker: RouteSearch, routes: Routes, shared_sites: Collection[int]) -> list[int]:
    router, wanted, edges = asker.router, asker.requirements, edges_of(routes)
    parts: list[int] = edges.tolist()
    if wanted.risk_diverse:
        risks = sorted({risk for edge in parts for risk in router.terrain.risks.of(edge)})
        parts += [router.first_risk + risk for risk in asker.not_excepted(risks)]
    if wanted.node_diverse:
        nodes = set(router.graph.ends.reshape(-1, 2)[edges].ravel().tolist()).difference(shared_sites)
        parts += [router.first_node + node for node in nodes]
    return parts


def keeping_search(search: RouteSearch, survivors: Sequence[list[int]]) -> "KeepingSearch | None":
    """One that keeps all of these routes if the order allows it, or else as many as go together."""
    router, order = search.router, search.order

    def go_together(routes: Sequence[list[int]]) -> bool:
        part = router.search(order._replace(k=len(routes)), search.kept_off, search.surcharge)
        return len(routes) <= order.k and part.is_served_by(join_routes(list(routes)))

    kept = list(survivors)
    if not go_together(kept):
        kept = []
        for route in sorted(survivors, key=lambda route: sum(map(router.terrain.measure.item, route))):
            kept += [route] if go_together([*kept, route]) else []
    return KeepingSearch(search, kept) if kept else None


class KeepingSearch(RouteSearch):
    """Its results start with the kept routes, and only the others are sought."""

    def __init__(self, search: RouteSearch, kept: list[list[int]]) -> None:
        router, order = search.router, search.order
        super().__init__(router, order, search.kept_off, search.surcharge)
        self._kept, self._rest = join_routes(kept), None
        if len(kept) < order.k:
            parts = _parts_of(search, self._kept, (order.s,) if order.ends else order.sites)
            if order.keeps_ends_apart:
                parts += [
                    router.first_node + end for end in stops_of(router.graph.ends, self._kept, order.ends)
                ]
            fewer = order._replace(k=order.k - len(kept))
            self._rest = router.search(fewer, [*search.kept_off, *parts], search.surcharge)

    def cheapest(
        self, among: Graph, price: Micros, free: Flags, known: Routes | None = None, steps: int | None = None
    ) -> Found:
        if self._rest is None:
            return Found(self._kept)
        known_rest = None if known is None else known[len(self._kept) :]
        routes, proven = self._rest.cheapest(among, price, free, known_rest, steps)
        return Found(None if routes is None else np.concatenate((self._kept, routes)), proven)

    def fitting_flow(self, among: Graph) -> Routes | None:
        if self.surcharge is not None and price_of(self._kept, self.surcharge):
            return None
        if self._rest is None:
            return self._kept
        routes = self._rest.fitting_flow(among)
        return None if routes is None else np.concatenate((self._kept, routes))
