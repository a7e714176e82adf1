"""Cheap designs for several orders with requirements: route in turn, then reroute a few at a time.

Connectivity with requirements is not transitive, so each order keeps routes of its own as its witness.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Graph, Indices, Micros
from stream_sndp._graph.draws import draw_below, draw_bits
from stream_sndp._routing import effort
from stream_sndp._routing.design import blur, design_network
from stream_sndp._routing.orders import Order, Routes, edges_outside, price_of
from stream_sndp._routing.router import Router

_SEARCHES_PER_FULL_ONE = 16
# The design without requirements is a hint: its edges are offered at this fraction of their price.
_HINT_DIVISOR = 4
_EDGES_TO_CHOOSE_FROM = 2


class Design(NamedTuple):
    """The edges to add to the held ones, and for each order routes on them, if they are known."""

    edges: Indices
    routes: list[Routes | None]


def design_jointly(
    router: Router, orders: Sequence[Order], held: Graph, price: Micros, *, key: int, rounds: int, work: int
) -> Design:
    """No guarantee. An order has no routes if none were found, or if the router's effort ran out first.

    `rounds` and `work` are those of `design_network`, which designs the orders without requirements.
    """
    demands = [order.demand for order in orders]
    hint = design_network(
        router.graph, router.workspace, demands, held=held, price=price, key=key, rounds=rounds, work=work
    )
    hinted = price.copy()
    hinted[hint] //= _HINT_DIVISOR
    plain, by_hint = _Draft(router, orders, held), _Draft(router, orders, held)
    plain.reroute(range(len(orders)), price)
    by_hint.reroute(range(len(orders)), hinted)
    draft = min(plain, by_hint, key=lambda each: (each.unrouted, price_of(each.edges(), price)))
    _improve(draft, price, key, rounds)
    return Design(draft.edges(), draft.routes)


class _Draft:
    def __init__(self, router: Router, orders: Sequence[Order], held: Graph) -> None:
        self.router, self._held = router, held.member
        self._searches = [router.search(order) for order in orders]
        self.routes: list[Routes | None] = [None] * len(orders)
        self._free = held.member.copy()
        self.users: dict[int, set[int]] = {}  # for each added edge

    @property
    def unrouted(self) -> int:
        return sum(routes is None for routes in self.routes)

    def edges(self) -> Indices:
        return np.array(sorted(self.users), np.int32)

    def reroute(self, indices: Sequence[int], price: Micros) -> None:
        """Take these orders off the draft, and put them back one by one on their cheapest routes."""
        router, before = self.router, [self.routes[index] for index in indices]
        steps = router.search_effort // _SEARCHES_PER_FULL_ONE
        for index in indices:
            self.assign(index, None)
        for index, routes in zip(indices, before, strict=True):
            if effort.left(router.counters) > 0:
                effort.charge(router.counters, 3 * effort.PER_CALL)
                found = self._searches[index].cheapest(router.graph, price, self._free, routes, steps).routes
                routes = routes if found is None else found
            self.assign(index, routes)

    def assign(self, index: int, routes: Routes | None) -> None:
        if (old := self.routes[index]) is not None:
            for edge in edges_outside(old, self._held).tolist():
                self.users[edge].remove(index)
                if not self.users[edge]:
                    del self.users[edge]
                    self._free[edge] = False
        self.routes[index] = routes
        if routes is not None:
            effort.charge(self.router.counters, 10 * len(routes))
            added = edges_outside(routes, self._held)
            self._free[added] = True
            for edge in added.tolist():
                self.users.setdefault(edge, set()).add(index)


def _improve(draft: _Draft, price: Micros, key: int, rounds: int) -> None:
    """Reroute all users of an edge, under noisy prices that spare it. Keep the result unless it is dearer."""
    edges, noisy, counters = draft.edges(), price.copy(), draft.router.counters
    for attempt in range(rounds):
        if not len(edges) or effort.left(counters) <= 0:
            return
        stream = draw_bits(key, attempt)
        drawn = (edges.item(draw_below(stream, draw, len(edges))) for draw in range(_EDGES_TO_CHOOSE_FROM))
        edge = min(drawn, key=lambda edge: len(draft.users[edge]))
        users = sorted(
            draft.users[edge], key=lambda index: draw_bits(stream, _EDGES_TO_CHOOSE_FROM + 1 + index)
        )
        before = [draft.routes[index] for index in users]
        blur(price, noisy, draw_bits(stream, _EDGES_TO_CHOOSE_FROM))
        noisy[edge] = price[edge]
        effort.charge(counters, len(price) // 2 + 4 * len(edges))
        draft.reroute(users, noisy)
        if price_of(changed := draft.edges(), price) <= price_of(edges, price):
            edges = changed
        else:
            for index, routes in zip(users, before, strict=True):
                draft.assign(index, routes)
