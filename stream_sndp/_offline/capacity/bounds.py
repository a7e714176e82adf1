"""Lower bounds for networks of any size. They leave out ties, risks and lengths."""

from collections.abc import Iterator, Sequence

import numpy as np

from stream_sndp._graph import Floats, Micros, build_graph
from stream_sndp._offline.capacity.problem import Problem
from stream_sndp._offline.cut_lp import lp_bound
from stream_sndp._offline.effort import Bound, Deadline, time_is_up
from stream_sndp._routing.disjoint import BARRED
from stream_sndp._routing.modules import DEAREST, UNLIMITED
from stream_sndp._routing.orders import Order, Requirements, price_of

_BELOW_ROUNDING = 1 - 1e-12


def quick_bounds(problem: Problem, deadline: Deadline) -> Iterator[Bound]:
    """Raises OutOfTime at the deadline."""
    orders, cost = [circuit.order for circuit in problem.circuits], problem.terrain.graph.cost
    yield Bound(modules := _bound_on_modules(problem, deadline))
    edges = _bound_on_edges(problem, orders, cost, deadline)
    yield Bound(modules + edges.micros, edges.timed_out)
    # Where modules are large beside the orders, each edge's first one counts for more than the loads do.
    wide, first = [order for order in orders if order.bandwidth], np.zeros_like(cost)
    narrowest = min((order.bandwidth or 0 for order in wide), default=0)
    for edge, menu in problem.menus.items():
        if menu and narrowest > problem.links.capacity[edge]:
            first[edge] = min(DEAREST // len(cost), *(price for _, price in menu))
    if first.any():
        yield _bound_on_edges(problem, wide, cost + first, deadline)


def _bound_on_edges(problem: Problem, orders: Sequence[Order], cost: Micros, deadline: Deadline) -> Bound:
    """The cut LP. Free edges from an order's first end to its others make that one stand for all."""
    graph, most = problem.terrain.graph, max((order.k for order in orders), default=0)
    joins = sorted({(order.t, end) for order in orders for end in order.ends[1:]}) * most
    ends = np.concatenate((graph.ends.reshape(-1, 2)[graph.member], np.array(joins, np.int32).reshape(-1, 2)))
    costs = np.append(cost[graph.member], np.zeros(len(joins), np.int64))
    joined = build_graph(len(graph.degree), ends[:, 0], ends[:, 1], costs)
    return lp_bound(joined, [order.demand for order in orders], deadline.remaining_s() / 2)


def _bound_on_modules(problem: Problem, deadline: Deadline) -> int:
    """No capacity is cheaper than an edge's best price for a unit, except that which comes with it."""
    unit, capacity = np.zeros(len(problem.links.menu)), problem.links.capacity
    for edge, menu in problem.menus.items():
        unit[edge] = min((price / size for size, price in menu), default=0)
    bound = _least_rent(problem, np.where(capacity > 0, 0, unit), deadline)
    if (given := float((unit * capacity).sum())) > 0:
        bound = max(bound, _least_rent(problem, unit, deadline) - int(given / _BELOW_ROUNDING) - 1)
    return bound


def _least_rent(problem: Problem, unit: Floats, deadline: Deadline) -> int:
    """What the widest peak's circuits pay on their cheapest routes, or those that there was time for."""
    router, links, total = problem.router, problem.links, 0
    is_fixed = np.array([not problem.menus.get(edge) for edge in range(len(unit))]) & (
        links.menu != UNLIMITED
    )
    for circuit in max(problem.peaks, key=lambda peak: problem.bandwidths[list(peak)].sum(dtype=float)):
        order = problem.circuits[circuit].order
        if order.bandwidth and unit.any() and not time_is_up(deadline):
            price = np.minimum(unit * (order.bandwidth * _BELOW_ROUNDING), DEAREST // len(unit)).astype(
                np.int64
            )
            price[is_fixed & (links.capacity < order.bandwidth)] = BARRED
            eased = (order.requirements or Requirements())._replace(risk_diverse=False, max_length=None)
            search = router.search(order._replace(requirements=eased))
            routes = search.cheapest(router.graph, price, router.nothing).routes
            total += 0 if routes is None else price_of(routes, price)
    return total
