"""The heuristic designs and cheapest routes that the planners are built from."""

from collections.abc import Sequence

import numpy as np

from stream_sndp._graph import Flags, Graph, Indices, Micros, subgraph
from stream_sndp._graph.workspace import WORK
from stream_sndp._offline.effort import Deadline, affordable
from stream_sndp._offline.requirements.route_program import cheapest_by_program
from stream_sndp._routing import effort
from stream_sndp._routing.design import MOST_ROUNDS, design_network
from stream_sndp._routing.joint import design_jointly
from stream_sndp._routing.orders import Order, Routes, Terrain, edges_outside, price_of
from stream_sndp._routing.router import Router

_DESIGN_WORK = 30_000_000


class Designer:
    """For orders that it `can_serve`. Near the deadline it searches less, and still serves them all."""

    def __init__(self, terrain: Terrain, deadline: Deadline) -> None:
        self.graph, self.deadline, self._router = terrain.graph, deadline, Router(terrain)
        self.nothing: Flags = np.zeros(len(self.graph.cost), np.bool_)
        self._first_routes: dict[Order, Routes | None] = {}
        self._joint_work = 0

    @property
    def work(self) -> int:
        """Search steps so far."""
        return int(self._router.counters[WORK]) + self._joint_work

    def can_serve(self, order: Order) -> bool:
        return self._any_routes(order) is not None

    def design(
        self,
        orders: Sequence[Order],
        held: Graph | None = None,
        price: Micros | None = None,
        key: int = 0,
        rounds: int = MOST_ROUNDS,
    ) -> Indices:
        """Edges that serve the orders along with the held ones."""
        graph, router, work = self.graph, self._router, affordable(_DESIGN_WORK, self.deadline)
        if all(order.requirements is None for order in orders):
            demands = [order.demand for order in orders]
            return design_network(
                graph, router.workspace, demands, held=held, price=price, key=key, rounds=rounds, work=work
            )
        held, price = subgraph(graph) if held is None else held, graph.cost if price is None else price
        before = effort.spent(router.counters)
        with effort.at_most(router.counters, work):
            edges, routed = design_jointly(router, orders, held, price, key=key, rounds=rounds, work=work)
        self._joint_work += effort.spent(router.counters) - before
        have = held.member.copy()
        have[edges] = True
        for order, routes in zip(orders, routed, strict=True):
            if routes is None:
                have[edges_outside(self.routes(order, price, have), have)] = True
        return np.flatnonzero(have & ~held.member).astype(np.int32)

    def routes(self, order: Order, price: Micros, free: Flags) -> Routes:
        """The cheapest that the search finds."""
        search = self._router.search(order)
        known = None if search.is_flow else self._any_routes(order)
        before = effort.spent(self._router.counters)
        routes = search.cheapest(self.graph, price, free, known).routes
        self._joint_work += effort.spent(self._router.counters) - before + effort.PER_CALL
        assert routes is not None
        return routes

    def shortened(self, order: Order, routes: Routes, free: Flags) -> Routes:
        """Short routes on the edges of these and the free ones."""
        among = subgraph(self.graph, np.append(np.flatnonzero(free), edges_outside(routes, free)))
        shorter = self._router.search(order).shortest(among, routes).routes
        return routes if shorter is None else shorter

    def least_cost(self, order: Order, free: Flags) -> int:
        routes = self.routes(order, self.graph.cost, free) if free.any() else self._any_routes(order)
        assert routes is not None
        return price_of(edges_outside(routes, free), self.graph.cost)

    def _any_routes(self, order: Order) -> Routes | None:
        if order not in self._first_routes:
            routes, proven = self._router.search(order).cheapest(self.graph, self.graph.cost, self.nothing)
            if routes is None and not proven:
                routes = cheapest_by_program(self._router.terrain, order, self.graph.cost)
            self._first_routes[order] = routes
        return self._first_routes[order]
