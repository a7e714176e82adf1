"""What would work for an order that cannot be served. Each remedy is shown by routes that were found."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stream_sndp._routing import effort
from stream_sndp._routing.orders import Blockage, Order, Requirements, Routes
from stream_sndp._routing.router import Router

_SEARCHES_PER_FULL_ONE = 32
_TIGHTENINGS = 10
_MOST_RISKS_TO_TRY = 6


class Remedy(NamedTuple):
    """The order would be served with all these changes. What is None or empty needs no change."""

    k: int | None
    max_length: int | None
    except_risks: list[int]
    shared_nodes: list[int]
    unavoided_parts: list[int]


def plain_blockage(router: Router, order: Order) -> Blockage | None:
    """The cut that stops the order even without its requirements."""
    search = router.search(Order(*order.demand, ends=order.ends))
    search.cheapest(router.graph, router.graph.cost, np.ones(len(router.graph.cost), np.bool_))
    return search.blockage


def remedies(router: Router, order: Order, most_k: int, kept_off: Sequence[int] = ()) -> list[Remedy]:
    """Each requirement whose easing is enough alone, or else one easing of several.

    `most_k` is how many edge-disjoint paths there are, up to the order's k. All keep off `kept_off`.
    """
    if order.requirements is None or most_k == 0:
        return []
    with effort.at_most(router.counters, router.search_effort):
        return _remedies(_Easing(router, order, most_k, kept_off), order.requirements, most_k < order.k)


def _remedies(easing: "_Easing", wanted: Requirements, lowers_k: bool) -> list[Remedy]:
    if lowers_k and (routes := easing.routes(wanted)) is not None:
        return [easing.remedy(routes)]
    found = [routes for routes in easing.one_at_a_time() if routes is not None]
    if not found and (routes := easing.all_at_once()) is not None:
        found = [routes]
    shown = [easing.remedy(routes) for routes in found]
    return [remedy for index, remedy in enumerate(shown) if any(remedy) and remedy not in shown[:index]]


class _Easing:
    def __init__(self, router: Router, order: Order, k: int, kept_off: Sequence[int]) -> None:
        self._router, self._asked_k, self._order = router, order.k, order._replace(k=k)
        self._wanted, self._kept_off = order.requirements or Requirements(), kept_off
        self._steps = router.search_effort // _SEARCHES_PER_FULL_ONE
        self._all_free = np.ones(len(router.graph.cost), np.bool_)

    def routes(self, eased: Requirements) -> Routes | None:
        """Short routes where a flow finds them, else any."""
        if effort.left(self._router.counters) < self._order.k * len(self._router.graph.cost) // 4:
            return None
        graph, search = (
            self._router.graph,
            self._router.search(self._order._replace(requirements=eased), self._kept_off),
        )
        routes = search.fitting_flow(graph)
        if routes is None and not search.is_flow:
            return search.cheapest(graph, graph.cost, self._all_free, steps=self._steps).routes
        return routes

    def one_at_a_time(self) -> Iterator[Routes | None]:
        wanted = self._wanted
        if wanted.max_length is not None:
            yield self._least_limit(wanted)
        if wanted.risk_diverse:
            yield self._fewest_exceptions(wanted)
        if wanted.node_diverse:
            yield self.routes(wanted._replace(node_diverse=False))
        if wanted.avoids:
            yield self.routes(wanted._replace(avoid_nodes=(), avoid_edges=(), avoid_risks=()))

    def all_at_once(self) -> Routes | None:
        """Give up more and more, the length first."""
        eased = self._wanted._replace(max_length=None)
        for step in eased, eased._replace(node_diverse=False), Requirements(risk_diverse=eased.risk_diverse):
            if (routes := self._fewest_exceptions(step)) is not None:
                return routes
        return None

    def remedy(self, routes: Routes) -> Remedy:
        router, order, wanted = self._router, self._order, self._wanted
        found = router.survey(order, routes)
        lengths, nodes = found.lengths, found.shared_nodes
        search = router.search(order)
        used = search.parts_of(routes)
        unavoided = [part for part in search.avoided_parts if part in used]
        return Remedy(
            order.k if order.k < self._asked_k else None,
            max(lengths) if wanted.max_length is not None and max(lengths) > wanted.max_length else None,
            self._exceptions_for(routes, bool(unavoided)),
            nodes if wanted.node_diverse else [],
            unavoided,
        )

    def _exceptions_for(self, routes: Routes, avoids_less: bool) -> list[int]:
        """The whole new list, or none if the order's own will do. Less to avoid may make a risk avoidable."""
        wanted, shared = self._wanted, self._router.survey(self._order, routes).shared_risks
        if not wanted.risk_diverse or set(shared) <= set(wanted.except_risks):
            return []
        risks_alone = self._order._replace(
            requirements=wanted._replace(node_diverse=False, max_length=None), end_diverse=False
        )
        if not avoids_less and self._router.search(risks_alone).fits(routes):
            return []
        return sorted({*shared, *wanted.except_risks})

    def _least_limit(self, wanted: Requirements) -> Routes | None:
        best, too_low = self.routes(wanted._replace(max_length=None)), wanted.max_length or 0
        for attempt in range(_TIGHTENINGS):
            if (
                best is None
                or (longest := max(self._router.survey(self._order, best).lengths)) <= too_low + 1
            ):
                break
            limit = (too_low + longest) // 2 if attempt % 2 else longest - 1
            if (routes := self.routes(wanted._replace(max_length=limit))) is None:
                too_low = limit
            else:
                best = routes
        return best

    def _fewest_exceptions(self, wanted: Requirements) -> Routes | None:
        if not wanted.risk_diverse:
            return self.routes(wanted)
        if not wanted.except_unavoidable and not wanted.except_risks:
            best = self.routes(wanted._replace(except_unavoidable=True))
            if best is not None:
                return best
        best, needed = self.routes(wanted._replace(risk_diverse=False)), set(wanted.except_risks)
        for _ in range(_MOST_RISKS_TO_TRY):
            if best is None or not (
                doubtful := set(self._router.survey(self._order, best).shared_risks) - needed
            ):
                break
            risk = min(doubtful)
            rest = tuple(sorted((needed | doubtful) - {risk}))
            if (routes := self.routes(wanted._replace(except_risks=rest, except_unavoidable=False))) is None:
                needed.add(risk)
            else:
                best = routes
        return best
