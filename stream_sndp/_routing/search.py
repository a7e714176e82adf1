"""Routes for one order: the cheapest that meet its requirements, or the knowledge that there are none."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from stream_sndp._graph import Flags, Graph, Indices, Micros
from stream_sndp._routing import effort
from stream_sndp._routing.branching import ConflictSearch
from stream_sndp._routing.disjoint import (
    ALL_PRIVATE,
    BARRED,
    NO_LANDMARKS,
    NONE_PRIVATE,
    UNREACHED,
    blocking_cut,
    cheapest_routes,
)
from stream_sndp._routing.orders import END, Blockage, Found, Order, Requirements, Routes, edges_of, price_of
from stream_sndp._routing.parts import edges_with, separates
from stream_sndp._routing.paths import PathSpace, bar_detours, distances, new_labels
from stream_sndp._routing.surcharges import with_room, with_surcharge

if TYPE_CHECKING:
    from stream_sndp._routing.router import Router

_FLOWS_BEFORE_BRANCHING = 2
_NO_REQUIREMENTS = Requirements()
_NO_ROUTES = np.empty(0, np.int32)


class RouteSearch:
    """The searches for one order. After one on all the candidates fails, `blockage` may have the proof.

    They see the network through the order's view. The parts in `kept_off` are barred, as are those that it
    avoids. `surcharge` is what room for its bandwidth would cost on each edge, or BARRED.
    """

    # As for a plain order.
    requirements, is_flow, first_private = _NO_REQUIREMENTS, True, NONE_PRIVATE
    _avoids = _risk_diverse = False

    def __init__(
        self, router: "Router", order: Order, kept_off: Sequence[int] = (), surcharge: Micros | None = None
    ) -> None:
        self.router, self.order, self.kept_off, self.surcharge = router, order, kept_off, surcharge
        self.blockage: Blockage | None = None
        if order.requirements is None and not kept_off:
            return
        self.requirements = wanted = order.requirements or _NO_REQUIREMENTS
        self.first_private = ALL_PRIVATE if wanted.node_diverse else NONE_PRIVATE
        self._avoids = wanted.avoids or bool(kept_off)
        self._risk_diverse = wanted.risk_diverse and order.k > 1
        self.is_flow = wanted.max_length is None and not self._risk_diverse
        self._steps_for_risks = router.search_effort
        self._is_unavoidable: dict[int, bool] = {}
        self._lengths: dict[int, Micros] = {}

    def cheapest(
        self, among: Graph, price: Micros, free: Flags, known: Routes | None = None, steps: int | None = None
    ) -> Found:
        """The cheapest routes on `among`, where `free` edges cost nothing.

        Without risks or a limit this is one flow. Otherwise it improves on `known` routes, if given,
        for at most this many steps. With every edge free, it stops at the first routes that fit.
        """
        router = self.router
        is_by_length = free is router.nothing and price is router.terrain.measure
        if self.surcharge is not None or self._avoids:
            price, free = self._in_view(price, free, known)
        before = effort.spent(router.counters)
        routes = self._shortest_flow(among, price) if is_by_length else self._flow(among, price, free)
        flow_steps = effort.spent(router.counters) - before
        if routes is None:
            if among is self.router.graph:
                self.blockage = Blockage(*blocking_cut(among, self.router.scratch), [])
            return Found(None)
        if self.is_flow or self.fits(routes):
            return Found(routes)
        if self.blockage is not None:
            return Found(None)
        if self._steps_for_risks <= 0:
            return Found(known, proven=False)
        with effort.at_most(self.router.counters, self.router.search_effort if steps is None else steps):
            # Flows cannot be interrupted, so none is begun that the effort would not cover.
            if effort.left(self.router.counters) < _FLOWS_BEFORE_BRANCHING * flow_steps:
                return Found(known, proven=False)
            effort.charge(self.router.counters, len(price) >> 2)
            due = np.where(free[: len(price)] & (price != BARRED), 0, price)
            return self._beyond_flow(among, due, routes, known)

    def shortest(self, among: Graph, known: Routes | None = None, steps: int | None = None) -> Found:
        """Off the edges that lack the room, unless the `known` routes have them."""
        return self.cheapest(among, self.router.terrain.measure, self.router.nothing, known, steps)

    def fitting_flow(self, among: Graph) -> Routes | None:
        """The shortest routes that have the room, if a flow alone finds them."""
        measure = self.router.terrain.measure
        if self.surcharge is not None or self._avoids:
            measure, _ = self._in_view(measure, self.router.nothing, None)
        routes = self._shortest_flow(among, measure)
        return routes if routes is None or self.is_flow or self.fits(routes) else None

    def fits(self, routes: Routes) -> bool:
        """Whether routes that keep off what is avoided meet the other requirements."""
        found, wanted = self.router.survey(self.order, routes), self.requirements
        nodes, risks = found.shared_nodes, found.shared_risks
        # Every risk is judged, since `ignored` must have them all before any branching.
        if self._risk_diverse and [risk for risk in risks if not self._may_share(risk)]:
            return False
        return not (nodes and nodes[-1] >= self.first_private) and (
            wanted.max_length is None or max(found.lengths) <= wanted.max_length
        )

    def is_served_by(self, routes: Routes) -> bool:
        """Whether any k edge-disjoint routes on today's edges meet all the requirements."""
        if self._avoids and not set(routes.tolist()).isdisjoint(self.avoided_edges.tolist()):
            return False
        if self.surcharge is not None and (self.surcharge[edges_of(routes)] == BARRED).any():
            return False
        return self.fits(routes)

    def not_excepted(self, risks: list[int]) -> list[int]:
        """Those of these risks that an order with `risk` in `diverse` may not share."""
        if not self.requirements.except_unavoidable:
            return [risk for risk in risks if risk not in self.requirements.except_risks]
        # Most groups of risks separate nothing, which clears them all at once.
        if not risks or not self._separate(risks):
            return risks
        half = len(risks) // 2
        return self.not_excepted(risks[:half]) + self.not_excepted(risks[half:]) if half else []

    def parts_of(self, routes: Routes) -> set[int]:
        router, edges = self.router, routes[routes != END].tolist()
        ends, risks = router.graph.ends, router.terrain.risks
        parts = {
            *edges,
            *(router.first_node + ends.item(2 * edge + side) for edge in edges for side in (0, 1)),
        }
        return parts.union(router.first_risk + risk for edge in edges for risk in risks.of(edge))

    @cached_property
    def avoided_parts(self) -> list[int]:
        wanted, router = self.requirements, self.router
        nodes = [router.first_node + node for node in wanted.avoid_nodes]
        return [*wanted.avoid_edges, *nodes, *(router.first_risk + risk for risk in wanted.avoid_risks)]

    @cached_property
    def avoided_edges(self) -> Indices:
        router, parts = self.router, np.array([*self.avoided_parts, *self.kept_off], np.int32)
        effort.charge(router.counters, router.first_node + len(router.terrain.risks.ids))
        if parts.max() < router.first_node:
            return parts
        return edges_with(router.graph, router.terrain.risks, parts, router.marks, router.nothing)

    def _separates(self, risk: int) -> bool:
        if risk not in self._is_unavoidable:
            self._is_unavoidable[risk] = self._separate([risk])
        return self._is_unavoidable[risk]

    def _separate(self, risks: list[int]) -> bool:
        """Past its share of effort it says no, which can refuse good routes and never passes bad ones."""
        if self._steps_for_risks <= 0:
            return False
        router, (s, t, *_), before = self.router, self.order, effort.spent(self.router.counters)
        parts = np.array([*self.avoided_parts, *(router.first_risk + risk for risk in risks)], np.int32)
        are_apart = separates(
            router.graph, router.terrain.risks, parts, s, t, router.marks, router.nothing, router.counters
        )
        effort.charge(router.counters, effort.PER_CALL + len(parts))
        self._steps_for_risks -= effort.spent(router.counters) - before
        return are_apart

    def _may_share(self, risk: int) -> bool:
        wanted = self.requirements
        if risk in wanted.except_risks:
            return True
        if not self._separates(risk):
            return False
        if not wanted.except_unavoidable:
            self.blockage = self.blockage or Blockage([], [], [risk])
        return wanted.except_unavoidable

    def _in_view(self, price: Micros, free: Flags, known: Routes | None) -> tuple[Micros, Flags]:
        router = self.router
        if self.surcharge is None:
            return self._without_avoided(price), free
        effort.charge(router.counters, len(price) >> 2)
        if free is router.nothing and price is router.terrain.measure:
            price = with_room(price, self.surcharge, _NO_ROUTES if known is None else known)
        else:
            price = with_surcharge(price, free, self.surcharge)
        if self._avoids:
            price[self.avoided_edges] = BARRED
        return price, router.nothing

    def _without_avoided(self, price: Micros) -> Micros:
        effort.charge(self.router.counters, len(price) >> 3)
        price = price.copy()
        price[self.avoided_edges] = BARRED
        return price

    def _shortest_flow(self, among: Graph, lengths: Micros) -> Routes | None:
        """`lengths` is the measure, with any edges barred."""
        return self._flow(among, lengths, self.router.nothing, self.router.landmarks)

    def _flow(
        self, among: Graph, price: Micros, free: Flags, landmarks: Micros = NO_LANDMARKS
    ) -> Routes | None:
        order, scratch = self.order, self.router.scratch
        size = cheapest_routes(among, scratch, price, free, landmarks, *order[:3], self.first_private)
        return scratch.found[:size].copy() if size else None

    def _beyond_flow(self, among: Graph, due: Micros, flow: Routes, known: Routes | None) -> Found:
        """The flow's price is a lower bound. Try other flows that may reach it, then branch."""
        router, (s, t, k), limit = self.router, self.order.demand, self.requirements.max_length
        counters, measure = router.counters, router.terrain.measure
        if known is not None and price_of(known, due) <= price_of(flow, due):
            return Found(known)
        if limit is not None:
            bar_detours(among, measure, self._lengths_from(s), self._lengths_from(t), limit, due)
            shortest = self._shortest_flow(among, np.where(due == BARRED, BARRED, measure))
            if shortest is None or price_of(shortest, measure) > k * limit:
                return Found(None)
            if self.fits(shortest) and (known is None or price_of(shortest, due) < price_of(known, due)):
                known = shortest
            flow = cast(Routes, self._flow(among, due, router.nothing))
        # Among free edges a flow wanders. The shortest one at the same price is likelier to fit.
        as_cheap = np.where(due == 0, measure, BARRED)
        as_cheap[flow[flow != END]] = measure[flow[flow != END]]
        tidy = self._shortest_flow(among, as_cheap)
        if tidy is not None and self.fits(tidy):
            return Found(tidy)
        to_go = np.stack((distances(among, due, t, counters), self._lengths_from(t)))
        space = PathSpace(due, measure, to_go, router.marks, self._ignored, *new_labels(among), counters)
        search = ConflictSearch(
            among, router.terrain.risks, space, self.order, UNREACHED if limit is None else limit
        )
        return Found(*search.run(flow if tidy is None else tidy, known))

    def _lengths_from(self, end: int) -> Micros:
        if end not in self._lengths:
            router, measure = self.router, self.router.terrain.measure
            measure = self._without_avoided(measure) if self._avoids else measure
            self._lengths[end] = distances(router.graph, measure, end, router.counters)
        return self._lengths[end]

    @cached_property
    def _ignored(self) -> Flags:
        """The parts that routes may share. An unavoidable risk is on every route, so `fits` has met it."""
        router, wanted = self.router, self.requirements
        ignored = np.zeros(len(router.marks), np.bool_)
        ignored[router.first_node : router.first_node + self.first_private] = True
        ignored[router.first_risk :] = not self._risk_diverse
        unavoidable = [risk for risk, is_so in self._is_unavoidable.items() if is_so]
        for risk in unavoidable if wanted.except_unavoidable else wanted.except_risks:
            ignored[router.first_risk + risk] = True
        return ignored
