"""A batch's design, which `guarded` then follows order by order."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Graph, Indices, Micros, subgraph
from stream_sndp._graph.flows import max_flow
from stream_sndp._online.guards import Guards
from stream_sndp._online.stocking import Stock
from stream_sndp._online.tasks import Ground, Task
from stream_sndp._routing import effort
from stream_sndp._routing.design import design_network, search_size
from stream_sndp._routing.joint import Design, design_jointly
from stream_sndp._routing.orders import Order, Routes, edges_of, edges_outside, price_of, price_outside
from stream_sndp._routing.router import Router
from stream_sndp._routing.surcharges import surcharges
from stream_sndp._routing.together import Entry, design_together

_EFFORT_PER_PLAN = 60_000_000
# The design at true costs only prices the bet of another, and gets this fraction of the rounds.
_YARDSTICK_DIVISOR = 10


class Plan(NamedTuple):
    """Buying all of it, at `cost`, earns `earned`.

    With a `graph`, an order takes its cheapest routes on that. Without one it takes the routes under its
    id, and its modules from `stock`. `tied` are the ids that its orders are tied to.
    """

    graph: Graph | None
    routes: dict[Order | str, Routes | None]
    cost: int
    earned: int
    is_guarded: bool
    stock: Stock | None = None
    tied: frozenset[str] = frozenset()


class Planner:
    def __init__(self, router: Router, ground: Ground, guards: Guards, key: int) -> None:
        self._router, self._ground, self._guards, self._key = router, ground, guards, key

    def of_edges(self, orders: list[Order], by_prizes: Micros, bets: bool) -> Plan | None:
        """For orders that can share any edge."""
        cost, guards = self._router.graph.cost, self._guards
        cheapest = self._design(orders, cost, by_prizes, _YARDSTICK_DIVISOR if bets else 1)
        if not len(cheapest.edges):
            return None
        designs = [self._design(orders, by_prizes, None, 1), cheapest] if bets else [cheapest]
        designs = [each for each in designs if len(each.edges)]
        routed = {order for order, routes in zip(orders, cheapest.routes, strict=True) if routes is not None}
        fed = [order for order in orders if order.requirements is None or order in routed]
        earned = guards.earned(min(price_of(each.edges, cost) for each in designs))
        for design in designs:
            design_cost = price_of(design.edges, cost)
            if design is not cheapest and design_cost > earned + guards.credit.headroom:
                continue
            is_guarded = guards.allows(design.edges, fed)
            if is_guarded or guards.shadow.steps_left <= 0:
                graph = held_and(self._router, self._ground, design.edges)
                return Plan(
                    graph, dict(zip(orders, design.routes, strict=True)), design_cost, earned, is_guarded
                )
        return None

    def of_routes(self, batch: Sequence[Task]) -> Plan:
        """For orders with bandwidths, ties or several ends. The paper's guard has no say in it."""
        router, links, held = self._router, self._ground.links, self._ground.held.flags
        place = {task.id: position for position, task in enumerate(batch)}
        entries = [
            Entry(
                task.order, task.kept_off, [place[tie] for tie in task.order.ties if place.get(tie, at) < at]
            )
            for at, task in enumerate(batch)
        ]
        found = design_together(router, links, held, entries, self._key)
        loads = Counter[int]()
        for task, routes in zip(batch, found, strict=True):
            if routes is not None:
                loads.update(dict.fromkeys(edges_of(routes).tolist(), task.order.bandwidth or 0))
        stock = links and Stock(links, loads.items())
        cost = price_outside(np.array(list(loads), np.int32), held, router.graph.cost) + (
            stock.cost if stock else 0
        )
        routes_by_id: dict[Order | str, Routes | None] = dict(zip(place, found, strict=True))
        tied = frozenset(tie for task in batch for tie in task.order.ties)
        return Plan(None, routes_by_id, cost, self._guards.earned(cost), False, stock, tied)

    def likely_accepted(self, batch: Sequence[Task]) -> list[Task]:
        """Those with k edge-disjoint paths and enough `max_cost`; none if finding that out takes too long."""
        router, tasks = self._router, []
        with effort.at_most(router.counters, _EFFORT_PER_PLAN // 4):
            for task in batch:
                order = task.order
                if task.max_cost is not None:
                    is_likely = self._is_within_budget(task, task.max_cost)
                else:
                    is_likely = (
                        bool(order.ends) or max_flow(router.graph, router.workspace, *order.demand) == order.k
                    )
                if effort.left(router.counters) <= 0:
                    return []
                tasks += [task] if is_likely else []
        return tasks

    def _is_within_budget(self, task: Task, max_cost: int) -> bool:
        router, links, held, bandwidth = (
            self._router,
            self._ground.links,
            self._ground.held.flags,
            task.order.bandwidth,
        )
        surcharge = surcharges(links, bandwidth, router.counters).price if links and bandwidth else None
        search = router.search(task.order, task.kept_off, surcharge)
        if (routes := search.cheapest(router.graph, router.graph.cost, held).routes) is None:
            return False
        for_room = 0 if surcharge is None else price_of(routes, surcharge)
        return price_of(edges_outside(routes, held), router.graph.cost) + for_room <= max_cost

    def _design(
        self, orders: Sequence[Order], price: Micros, start_price: Micros | None, divisor: int
    ) -> Design:
        router, held, size = self._router, self._ground.held.graph, search_size(len(orders))
        size["rounds"] //= divisor
        with effort.at_most(router.counters, _EFFORT_PER_PLAN):
            if any(order.requirements for order in orders):
                return design_jointly(router, orders, held, price, key=self._key, **size)
            edges = design_network(
                router.graph,
                router.workspace,
                [order.demand for order in orders],
                held=held,
                price=price,
                start_price=start_price,
                key=self._key,
                **size,
            )
            return Design(edges, [None] * len(orders))


def held_and(router: Router, ground: Ground, edges: Indices) -> Graph:
    effort.charge(router.counters, len(ground.held.flags) >> 2)
    return subgraph(router.graph, np.concatenate((np.flatnonzero(ground.held.flags), edges)))
