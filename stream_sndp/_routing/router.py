"""Routes for one order: the cheapest that meet its requirements, or the knowledge that there are none."""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from stream_sndp._graph import Flags, Graph, Indices, Micros, Workspace, new_workspace
from stream_sndp._routing import effort
from stream_sndp._routing.branching import ConflictSearch
from stream_sndp._routing.disjoint import (
    BARRED,
    NO_LANDMARKS,
    UNREACHED,
    blocking_cut,
    cheapest_routes,
    new_scratch,
)
from stream_sndp._routing.landmarks import landmark_distances
from stream_sndp._routing.orders import END, Order, Requirements, Routes, Terrain, price_of
from stream_sndp._routing.parts import edges_with, separates, survey
from stream_sndp._routing.paths import PathSpace, bar_detours, distances, new_labels

# Steps for one search on a small network. A larger one gets more, to afford as many paths.
_LEAST_EFFORT = 6_000_000
_EFFORT_PER_EDGE = 300
_MOST_EFFORT = 60_000_000
_FLOWS_BEFORE_BRANCHING = 2
_NO_REQUIREMENTS = Requirements()


class Found(NamedTuple):
    """The best routes found, if any. `proven`: none are cheaper, or with no routes, that there are none."""

    routes: Routes | None
    proven: bool = True


class Blockage(NamedTuple):
    """Fewer than k edges and nodes, or one risk, without which no path joins an order's ends."""

    edges: list[int]
    nodes: list[int]
    risks: list[int]


class Survey(NamedTuple):
    """Each route's length, and the transit nodes and risks that two of them have."""

    lengths: list[int]
    shared_nodes: list[int]
    shared_risks: list[int]


class Router:
    """Searches one terrain, for one order at a time. It keeps nothing that a result depends on."""

    def __init__(self, terrain: Terrain, workspace: Workspace | None = None) -> None:
        self.terrain, self.graph = terrain, terrain.graph
        self.workspace = new_workspace(self.graph) if workspace is None else workspace
        self.counters, self.scratch = self.workspace.counters, new_scratch(self.workspace)
        self.first_node = len(self.graph.cost)
        self.first_risk = self.first_node + len(self.graph.degree)
        self.marks = np.zeros(self.first_risk + terrain.risks.size, np.int64)
        # As `free` edges or as ignored parts: none.
        self.nothing = np.zeros(len(self.marks), np.bool_)
        self.search_effort = min(_MOST_EFFORT, _LEAST_EFFORT + _EFFORT_PER_EDGE * len(self.graph.cost))

    @cached_property
    def landmarks(self) -> Micros:
        return landmark_distances(self.graph, self.terrain.measure)

    def search(self, order: Order) -> "RouteSearch":
        return RouteSearch(self, order)

    def survey(self, order: Order, routes: Routes) -> Survey:
        graph, measure, risks = self.terrain
        k, first_node, first_risk = order.k, self.first_node, self.first_risk
        result = survey(graph, measure, risks, routes, order.s, k, self.marks).tolist()
        if len(result) == k:
            return Survey(result, [], [])
        parts = sorted(result[k::2])
        return Survey(
            result[:k],
            [part - first_node for part in parts if first_node <= part < first_risk],
            [part - first_risk for part in parts if part >= first_risk],
        )


class RouteSearch:
    """The searches for one order. After one on all the candidates fails, `blockage` may have the proof."""

    # As for a plain order.
    requirements, is_flow, _avoids, _risk_diverse = _NO_REQUIREMENTS, True, False, False

    def __init__(self, router: Router, order: Order) -> None:
        self.router, self.order = router, order
        self.blockage: Blockage | None = None
        if (wanted := order.requirements) is None:
            return
        self.requirements = wanted
        self._avoids = wanted.avoids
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
        if self._avoids:
            price = self._without_avoided(price)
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
        return self.cheapest(among, self.router.terrain.measure, self.router.nothing, known, steps)

    def fitting_flow(self, among: Graph) -> Routes | None:
        """The shortest routes, if a flow alone finds them."""
        measure = self.router.terrain.measure
        routes = self._shortest_flow(among, self._without_avoided(measure) if self._avoids else measure)
        return routes if routes is None or self.is_flow or self.fits(routes) else None

    def fits(self, routes: Routes) -> bool:
        """Whether routes that keep off what is avoided meet the other requirements."""
        lengths, nodes, risks = self.router.survey(self.order, routes)
        wanted = self.requirements
        # Every risk is judged, since `ignored` must have them all before any branching.
        if self._risk_diverse and [risk for risk in risks if not self._may_share(risk)]:
            return False
        return not (wanted.node_diverse and nodes) and (
            wanted.max_length is None or max(lengths) <= wanted.max_length
        )

    def is_served_by(self, routes: Routes) -> bool:
        """Whether any k edge-disjoint routes on today's edges meet all the requirements."""
        return not (self._avoids and np.isin(routes, self.avoided_edges).any()) and self.fits(routes)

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
        router, parts = self.router, np.array(self.avoided_parts, np.int32)
        effort.charge(router.counters, router.first_node + len(router.terrain.risks.ids))
        return edges_with(router.graph, router.terrain.risks, parts, router.marks, router.nothing)

    def _separates(self, risk: int) -> bool:
        """Past its share of effort it says no, which can refuse good routes and never passes bad ones."""
        if risk not in self._is_unavoidable and self._steps_for_risks > 0:
            router, (s, t, *_), before = self.router, self.order, effort.spent(self.router.counters)
            parts = np.array([*self.avoided_parts, router.first_risk + risk], np.int32)
            self._is_unavoidable[risk] = separates(
                router.graph, router.terrain.risks, parts, s, t, router.marks, router.nothing, router.counters
            )
            effort.charge(router.counters, effort.PER_CALL + len(parts))
            self._steps_for_risks -= effort.spent(router.counters) - before
        return self._is_unavoidable.get(risk, False)

    def _may_share(self, risk: int) -> bool:
        wanted = self.requirements
        if risk in wanted.except_risks:
            return True
        if not self._separates(risk):
            return False
        if not wanted.except_unavoidable:
            self.blockage = self.blockage or Blockage([], [], [risk])
        return wanted.except_unavoidable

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
        s, t, k, _ = self.order
        routes = cheapest_routes(
            among, self.router.scratch, price, free, landmarks, s, t, k, self.requirements.node_diverse
        )
        return routes if len(routes) else None

    def _beyond_flow(self, among: Graph, due: Micros, flow: Routes, known: Routes | None) -> Found:
        """The flow's price is a lower bound. Try other flows that may reach it, then branch."""
        router, (s, t, k, _), limit = self.router, self.order, self.requirements.max_length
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
        ignored[router.first_node : router.first_risk] = not wanted.node_diverse
        ignored[router.first_risk :] = not self._risk_diverse
        unavoidable = [risk for risk, is_so in self._is_unavoidable.items() if is_so]
        for risk in unavoidable if wanted.except_unavoidable else wanted.except_risks:
            ignored[router.first_risk + risk] = True
        return ignored
