"""Searches for orders without terms, which need no view and so no search object of their own."""

from stream_sndp._graph import Graph, Indices, Micros
from stream_sndp._routing import core
from stream_sndp._routing.disjoint import NO_LANDMARKS, NONE_PRIVATE, cheapest_routes
from stream_sndp._routing.orders import tally_outside
from stream_sndp._routing.router import Router


class PlainSearch:
    """It finds what `RouteSearch` and `CoreSearch` would. Each search overwrites `found`."""

    def __init__(self, router: Router, held: Graph, its_core: core.Core | None) -> None:
        self._graph, self._held, self._core, self._scratch = router.graph, held, its_core, router.scratch
        self.found, self._degree = router.scratch.found, held.degree.data
        self._by_length = router.terrain.measure, router.nothing, router.landmarks

    def shortest(self, s: int, t: int, k: int) -> int:
        """On the held edges. Returns the size of the routes in `found`, or 0."""
        if self._degree[s] < k or self._degree[t] < k:
            return 0
        measure, nothing, landmarks = self._by_length
        return cheapest_routes(self._held, self._scratch, measure, nothing, landmarks, s, t, k, NONE_PRIVATE)

    def edges_to_add(self, price: Micros, s: int, t: int, k: int, is_first: bool) -> tuple[Indices, int]:
        """The cheapest at these prices, and their true cost. `is_first` of the searches for this order."""
        if self._core is None or k > core.MOST_K:
            graph, free, found = self._graph, self._held.member, self.found
            size = cheapest_routes(graph, self._scratch, price, free, NO_LANDMARKS, s, t, k, NONE_PRIVATE)
            count, cost = tally_outside(found[:size], free, graph.cost, found)
        else:
            count, cost = core.edges_to_add(
                self._graph, self._held, self._core, self._scratch, price, s, t, k, is_first
            )
        return self.found[:count].copy(), cost
