"""Routes for several orders at once, where they compete for room, have several ends or are tied."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Flags, Micros
from stream_sndp._graph.draws import draw_below, draw_bits
from stream_sndp._routing import effort
from stream_sndp._routing.annealing import design_with_capacity, work_for
from stream_sndp._routing.design import blur
from stream_sndp._routing.modules import UNLIMITED, Links, cover_cost
from stream_sndp._routing.orders import END, Order, Requirements, Routes, edges_of
from stream_sndp._routing.router import Router
from stream_sndp._routing.search import RouteSearch
from stream_sndp._routing.surcharges import surcharges
from stream_sndp._routing.ties import tie_parts

_EFFORT = 60_000_000
_SEARCHES_PER_FULL_ONE = 16
_ROUNDS_PER_ORDER, _MOST_ROUNDS = 30, 3_000
_MOST_REROUTED = 6
_NEGOTIATIONS = 12
_ONLY_NODE_DIVERSE = None, Requirements(node_diverse=True)


class Entry(NamedTuple):
    """An order, the parts that standing demands bar to it, and the earlier entries that it is tied to."""

    order: Order
    kept_off: Sequence[int]
    tied_to: Sequence[int]


def design_together(
    router: Router, links: Links | None, held: Flags, entries: Sequence[Entry], key: int
) -> list[Routes | None]:
    """As many orders as the search can serve, cheaply. No guarantee."""
    orders = [entry.order for entry in entries]
    start: list[Routes | None] = [None] * len(orders)
    if links is not None and any(order.bandwidth for order in orders):
        start = _annealed(router, links, held, orders, key)
        if all(each.requirements in _ONLY_NODE_DIVERSE and not (each.ends or each.ties) for each in orders):
            return start
    with effort.at_most(router.counters, _EFFORT):
        draft = _Draft(router, links, held, entries)
        for index, routes in enumerate(start):
            if routes is not None and draft.search(index).is_served_by(routes):
                draft.assign(index, routes)
        draft.route([index for index, routes in enumerate(draft.routes) if routes is None], router.graph.cost)
        _untangle(draft, key)
        _improve(draft, key)
    return draft.routes


def _annealed(
    router: Router, links: Links, held: Flags, orders: list[Order], key: int
) -> list[Routes | None]:
    """It knows bandwidths and separate sites, and no other terms."""
    paired = [index for index, order in enumerate(orders) if not order.ends]
    eased = [
        Order(*order.demand, _ONLY_NODE_DIVERSE[bool(order.requirements and order.requirements.node_diverse)])
        for order in map(orders.__getitem__, paired)
    ]
    bandwidths = [orders[index].bandwidth or 0 for index in paired]
    work = min(work_for(len(paired)), effort.left(router.counters))
    found = design_with_capacity(router, links, held, eased, bandwidths, key=key, work=work)
    by_index = dict(zip(paired, found, strict=True))
    return [by_index.get(index) for index in range(len(orders))]


class _Draft:
    def __init__(self, router: Router, links: Links | None, held: Flags, entries: Sequence[Entry]) -> None:
        self.router, self.entries, self._held = router, entries, held
        self._links = links and links._replace(load=links.load.copy())
        self.routes: list[Routes | None] = [None] * len(entries)
        self.users: dict[int, set[int]] = {}
        self.free, self._charges = held.copy(), dict[int, int]()
        self._unrouted, self._cost = len(entries), 0
        # For each entry, the other and the asker of each of its ties.
        self.ties: list[list[tuple[int, int]]] = [[] for _ in entries]
        for index, entry in enumerate(entries):
            for other in entry.tied_to:
                self.ties[index].append((other, index))
                self.ties[other].append((index, index))

    @property
    def has_effort(self) -> bool:
        return effort.left(self.router.counters) > 0

    def search(self, index: int) -> RouteSearch:
        router, (order, kept_off, _) = self.router, self.entries[index]
        parts = list(kept_off)
        for other, asker in self.ties[index]:
            if (routes := self.routes[other]) is not None:
                parts += tie_parts(
                    router, order, self.entries[other].order, routes, self.entries[asker].order
                )
        effort.charge(router.counters, 5 * effort.PER_CALL + 10 * len(parts))
        if self._links is None or not order.bandwidth:
            return router.search(order, parts)
        return router.search(order, parts, surcharges(self._links, order.bandwidth, router.counters).price)

    def cheapest(self, search: RouteSearch, price: Micros, free: Flags) -> Routes | None:
        steps = self.router.search_effort // _SEARCHES_PER_FULL_ONE
        return search.cheapest(self.router.graph, price, free, None, steps).routes

    def route(self, indices: Sequence[int], price: Micros) -> None:
        """The widest first."""
        for index in sorted(indices, key=lambda index: -(self.entries[index].order.bandwidth or 0)):
            if self.has_effort:
                self.assign(index, self.cheapest(self.search(index), price, self.free))

    def attempt(self, indices: Sequence[int], reroute: Callable[[], None]) -> None:
        """Take these off, and let `reroute` put them back. Undo that if it serves fewer, or costs more."""
        before, score = [self.routes[index] for index in indices], (self._unrouted, self._cost)
        for index in indices:
            self.assign(index, None)
        reroute()
        if (self._unrouted, self._cost) > score:
            for index in indices:
                self.assign(index, None)
            for index, routes in zip(indices, before, strict=True):
                self.assign(index, routes)

    def assign(self, index: int, routes: Routes | None) -> None:
        bandwidth = self.entries[index].order.bandwidth or 0
        for each, sign in (self.routes[index], -1), (routes, 1):
            if each is not None:
                effort.charge(self.router.counters, 60 * len(each))
                self._unrouted -= sign
                for edge in edges_of(each).tolist():
                    self.users.setdefault(edge, set()).symmetric_difference_update((index,))
                    self._charge(edge, sign * bandwidth)
        self.routes[index] = routes

    def _charge(self, edge: int, more_load: int) -> None:
        is_used, is_held, links = bool(self.users[edge]), self._held.item(edge), self._links
        charge = self.router.graph.cost.item(edge) if is_used and not is_held else 0
        if links is not None and (menu := links.menu.item(edge)) != UNLIMITED:
            links.load[edge] += more_load
            charge += cover_cost(links.kinds, menu, links.load.item(edge) - links.capacity.item(edge))
        self._cost += charge - self._charges.get(edge, 0)
        self._charges[edge], self.free[edge] = charge, is_used or is_held


def _untangle(draft: _Draft, key: int) -> None:
    """The first of two tied orders may take routes that leave the second dear ones, or none."""
    for index, entry in enumerate(draft.entries):
        for other in entry.tied_to:
            if draft.has_effort and set(entry.order.sites) == set(draft.entries[other].order.sites):
                draft.attempt((other, index), partial(_route_as_one, draft, other, index))
    for index, ties in enumerate(draft.ties):
        group = [index, *sorted({other for other, _ in ties})]
        penalty = np.zeros(draft.router.first_node, np.int64)
        for turn in range(_NEGOTIATIONS):
            if not ties or draft.routes[index] is not None or not draft.has_effort:
                break
            shift = turn % len(group)
            in_turn = group[shift:] + group[:shift]
            draft.attempt(group, partial(_negotiate, draft, in_turn, penalty, draw_bits(key, turn)))


def _route_as_one(draft: _Draft, first: int, second: int) -> None:
    """Between the same sites, the routes of both are those of one order that asks what either does."""
    searches = draft.search(first), draft.search(second)
    wider = max(searches, key=lambda search: search.order.bandwidth or 0)
    one, other = (search.requirements for search in searches)
    limits = [each.max_length for each in (one, other) if each.max_length is not None]
    is_other_stricter = other.risk_diverse and not one.risk_diverse
    both = (other if is_other_stricter else one)._replace(
        node_diverse=one.node_diverse or other.node_diverse, max_length=min(limits, default=None)
    )
    order = searches[0].order._replace(k=searches[0].order.k + searches[1].order.k, requirements=both)
    parts = [part for search in searches for part in (*search.kept_off, *search.avoided_parts)]
    search = draft.router.search(order, parts, wider.surcharge)
    if (routes := draft.cheapest(search, draft.router.graph.cost, draft.free)) is None:
        return
    head, tail = np.split(routes, [np.flatnonzero(routes == END)[searches[0].order.k - 1] + 1])
    if searches[0].is_served_by(head):
        draft.assign(first, head)
        if searches[1].order.s != order.s:
            tail = np.roll(tail[::-1], -1)
        is_usable = searches[1].order.s == order.s or not (order.ends or searches[1].order.ends)
        if is_usable and searches[1].order.ends == order.ends and draft.search(second).is_served_by(tail):
            draft.assign(second, tail)


def _negotiate(draft: _Draft, group: list[int], penalty: Micros, key: int) -> None:
    """Route them in turn. The edges that each takes are dearer in the next turn."""
    router, cost = draft.router, draft.router.graph.cost
    step = min(1 + int(cost.sum()) // len(cost), 2**58 // (len(cost) * _NEGOTIATIONS * len(group)))
    for index in group:
        price = np.where(draft.free, 0, cost) + penalty
        draft.assign(index, draft.cheapest(draft.search(index), price, router.nothing))
    for index in group:
        if (routes := draft.routes[index]) is not None:
            for edge in edges_of(routes).tolist():
                penalty[edge] += 1 + draw_below(key, edge, 2 * step)


def _improve(draft: _Draft, key: int) -> None:
    """Reroute a few users of an edge, and those tied to the first of them, under noisy prices."""
    cost, count = draft.router.graph.cost, len(draft.entries)
    noisy = cost.copy()
    for attempt in range(min(_MOST_ROUNDS, _ROUNDS_PER_ORDER * count)):
        if not draft.has_effort:
            return
        stream = draw_bits(key, _NEGOTIATIONS + attempt)
        index = draw_below(stream, 0, count)
        group = {index, *(other for other, _ in draft.ties[index])}
        blur(cost, noisy, draw_bits(stream, 1))
        effort.charge(draft.router.counters, len(cost) // 2)
        if (routes := draft.routes[index]) is not None:
            edge = edges_of(routes).item(draw_below(stream, 2, len(edges_of(routes))))
            users = sorted(draft.users[edge], key=lambda user: draw_bits(stream, 3 + user))
            group.update(users[:_MOST_REROUTED])
            noisy[edge] = cost[edge]
        in_turn = sorted(group, key=lambda user: draw_bits(stream, 3 + user))
        draft.attempt(in_turn, partial(draft.route, in_turn, noisy))
