"""What a design must meet: orders, each on the network as it stood at some time."""

from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Flags, Indices, Micros
from stream_sndp._offline.effort import Deadline
from stream_sndp._offline.requirements.route_program import cheapest_by_program
from stream_sndp._offline.requirements.rules import (
    allowed_edges,
    edges_by_risk,
    excepted_risks,
    flagged,
    simplest,
)
from stream_sndp._routing.design import essential_demands
from stream_sndp._routing.disjoint import BARRED
from stream_sndp._routing.orders import END, Found, Order, Routes, Terrain
from stream_sndp._routing.paths import bar_detours, distances
from stream_sndp._routing.router import Router

_WITNESSES = 8
# A yes or no is asked for thousands of times, and one that takes long is not worth a cut.
_ORACLE_STEPS = 300_000


class Stage(NamedTuple):
    """Orders to serve on this terrain. Its graph's costs are what it takes to hold each edge by then.

    Stages number their edges alike, and an edge's cost never rises from one to the next. A design pays
    for each edge once, at its cost in the first stage that uses it.
    """

    terrain: Terrain
    orders: Sequence[Order]


class Ground:
    """A stage, with what its needs share."""

    def __init__(self, stage: Stage, deadline: Deadline) -> None:
        self.deadline = deadline
        self.terrain, self.graph, self.router = stage.terrain, stage.terrain.graph, Router(stage.terrain)
        self.all_free = np.ones(len(self.graph.cost), np.bool_)
        orders = [
            simplest(Order(min(each[:2]), max(each[:2]), each.k, each.requirements)) for each in stage.orders
        ]
        self.demands = [order.demand for order in orders]
        # Only plain connectivity is transitive.
        plain = essential_demands([order.demand for order in orders if order.requirements is None])
        others = dict.fromkeys(order for order in orders if order.requirements is not None)
        self.needs = [Need(self, order) for order in (*others, *(Order(*demand) for demand in plain))]

    @cached_property
    def edges_by_risk(self) -> dict[int, Indices]:
        return edges_by_risk(self.terrain)


class Need:
    """One order on one stage. It remembers the last routes that it found, which often answer again."""

    def __init__(self, ground: Ground, order: Order) -> None:
        self.ground, self.order, self.search = ground, order, ground.router.search(order)
        self._witnesses: deque[Indices] = deque(maxlen=_WITNESSES)

    @cached_property
    def usable(self) -> Flags:
        """The edges that are neither avoided nor too far out of the way."""
        usable, limit = allowed_edges(self.search), self.search.requirements.max_length
        if limit is not None:
            graph, measure, _ = self.ground.terrain
            length = np.where(usable, measure, BARRED)
            from_s, to_t = (
                distances(graph, length, end, self.ground.router.counters) for end in self.order[:2]
            )
            bar_detours(graph, measure, from_s, to_t, limit, length)
            usable = length != BARRED
        return usable

    @cached_property
    def exclusive_risks(self) -> list[Indices]:
        """The edges of each risk that only one route may have."""
        if not self.search.requirements.risk_diverse:
            return []
        excepted = excepted_risks(self.search)
        return [edges for risk, edges in self.ground.edges_by_risk.items() if risk not in excepted]

    @cached_property
    def with_fewer_routes(self) -> list["Need"]:
        """The same for 1 to k - 1 routes, where a flow cannot tell whether there are any."""
        needs = (Need(self.ground, self.order._replace(k=k)) for k in range(1, self.order.k))
        return [need for need in needs if not need.search.is_flow]

    def witness_within(self, edges: Flags) -> Indices | None:
        return next((witness for witness in self._witnesses if edges[witness].all()), None)

    def within(self, edges: Flags) -> Found:
        """A quick look for any routes on these edges. What it finds is their edges, without end marks."""
        if (witness := self.witness_within(edges)) is not None:
            return Found(witness)
        graph, measure, _ = self.ground.terrain
        among = flagged(graph, edges & graph.member)
        routes, proven = self.search.cheapest(among, measure, self.ground.all_free, steps=_ORACLE_STEPS)
        return Found(self.remember(routes), proven)

    def surely_within(self, edges: Flags, deadline: Deadline) -> Indices | None:
        """As `within`, but None is a proof."""
        witness, proven = self.within(edges)
        if witness is None and not proven:
            terrain = self.ground.terrain
            routes = cheapest_by_program(terrain, self.order, np.zeros_like(terrain.measure), edges, deadline)
            return self.remember(routes)
        return witness

    def cheap_edges(self, price: Micros) -> Indices:
        """Those of the cheapest routes found. The order must be feasible."""
        graph, router = self.ground.graph, self.ground.router
        steps = _ORACLE_STEPS if self._witnesses else None
        edges = self.remember(self.search.cheapest(graph, price, router.nothing, steps=steps).routes)
        edges = self.surely_within(graph.member, Deadline(None)) if edges is None else edges
        if edges is None:
            raise ValueError(f"{self.order} cannot be served")
        return edges

    def remember(self, routes: Routes | None) -> Indices | None:
        if routes is None:
            return None
        self._witnesses.appendleft(routes[routes != END])
        return self._witnesses[0]
