"""One terrain, with the scratch arrays that its searches share."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from msgspec import Struct

from stream_sndp._graph import Micros, Workspace, new_workspace
from stream_sndp._routing.disjoint import MOST_ROUTES, NO_LANDMARKS, new_scratch
from stream_sndp._routing.ends import EndsSearch, stops_of, terrain_toward
from stream_sndp._routing.landmarks import landmark_distances
from stream_sndp._routing.orders import Order, Routes, Terrain
from stream_sndp._routing.parts import survey
from stream_sndp._routing.search import RouteSearch as RouteSearch

# Steps for one search on a small network. A larger one gets more, to afford as many paths.
_LEAST_EFFORT = 6_000_000
_EFFORT_PER_EDGE = 300
_MOST_EFFORT = 60_000_000
# Routers toward several ends are kept for the next order, up to this many edges in all.
_EDGES_KEPT_TOWARD_ENDS = 20_000


class Survey(Struct, gc=False):
    """Each route's length and end mark; the nodes and risks that two have, but for `s` and a single `t`."""

    lengths: list[int]
    marks: list[int]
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
        self.surveyed = np.empty(len(self.graph.degree) + terrain.risks.size + 2 * MOST_ROUTES, np.int64)
        self._toward: dict[tuple[tuple[int, ...], bool], Router] = {}

    @cached_property
    def landmarks(self) -> Micros:
        return landmark_distances(self.graph, self.terrain.measure)

    def search(
        self, order: Order, kept_off: Sequence[int] = (), surcharge: Micros | None = None
    ) -> RouteSearch:
        return (EndsSearch if order.ends else RouteSearch)(self, order, kept_off, surcharge)

    def toward(self, ends: tuple[int, ...], apart: bool) -> "Router":
        """One for `terrain_toward` these ends."""
        if (ends, apart) not in self._toward:
            if len(self._toward) * self.first_node > _EDGES_KEPT_TOWARD_ENDS:
                del self._toward[next(iter(self._toward))]
            self._toward[ends, apart] = other = Router(terrain_toward(self.terrain, ends, apart))
            other.landmarks = NO_LANDMARKS
        return self._toward[ends, apart]

    def survey(self, order: Order, routes: Routes) -> Survey:
        (graph, measure, risks), k, first_risk = self.terrain, order.k, self.first_risk - self.first_node
        size = survey(graph.ends, measure, risks, routes, order.s, first_risk, self.marks, self.surveyed)
        found = self.surveyed[:size].tolist()
        parts = found[: -2 * k]
        if order.ends:
            stops = stops_of(graph.ends, routes, order.ends)
            parts += {stop for stop in stops if stops.count(stop) > 1}
        parts.sort()
        count = bisect_left(parts, first_risk)
        shared_risks = [part - first_risk for part in parts[count:]] if count < len(parts) else []
        return Survey(found[-2 * k :: 2], found[1 - 2 * k :: 2], parts[:count], shared_risks)
