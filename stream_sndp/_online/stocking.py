"""Which modules to buy for an order's routes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stream_sndp._routing.modules import UNLIMITED, Links, cheapest_modules
from stream_sndp._routing.orders import Routes, edges_of

# An edge, then one module's capacity and cost, and how many.
Module = tuple[int, int, int, int]
Modules = Sequence[Module]


class Account(NamedTuple):
    """An edge's price, what was paid for its modules, and the capacity that it came with."""

    price: int
    paid: int
    base: int


def cost_of(modules: Modules) -> int:
    return sum(cost * count for _, _, cost, count in modules)


def shortfalls(links: Links, routes: Routes, bandwidth: int) -> list[tuple[int, int]]:
    """Each edge of the routes that lacks the room, and how much."""
    edges = edges_of(routes)
    short = links.load[edges] - links.capacity[edges] + bandwidth
    lacks = (short > 0) & (links.menu[edges] != UNLIMITED)
    return list(zip(edges[lacks].tolist(), short[lacks].tolist(), strict=True))


def cheapest_on(links: Links, edge: int, shortfall: int) -> list[Module]:
    return [(edge, *kind) for kind in cheapest_modules(links.kinds, links.menu.item(edge), shortfall)]


def cheapest_for(links: Links, routes: Routes, bandwidth: int) -> Modules:
    return [
        each
        for edge, short in shortfalls(links, routes, bandwidth)
        for each in cheapest_on(links, edge, short)
    ]


def modules_for_loads(links: Links, more_loads: Iterable[tuple[int, int]]) -> Modules:
    limited = ((edge, more) for edge, more in more_loads if links.menu[edge] != UNLIMITED)
    room = links.capacity - links.load
    return [each for edge, more in limited for each in cheapest_on(links, edge, more - room.item(edge))]


class Stock:
    """The modules of a plan. Each is bought when an order first needs it."""

    def __init__(self, modules: Modules) -> None:
        self._left: defaultdict[int, dict[tuple[int, int], int]] = defaultdict(dict)
        for edge, capacity, cost, count in sorted(modules):
            self._left[edge][capacity, cost] = self._left[edge].get((capacity, cost), 0) + count

    def cover(self, links: Links, routes: Routes, bandwidth: int) -> Modules:
        return [
            each
            for edge, short in shortfalls(links, routes, bandwidth)
            for each in self._on(links, edge, short)
        ]

    def take(self, modules: Modules) -> None:
        for edge, capacity, cost, count in modules:
            left = self._left[edge]
            left[capacity, cost] = max(0, left.get((capacity, cost), 0) - count)

    def _on(self, links: Links, edge: int, short: int) -> list[Module]:
        """From the largest kind down, as few of each as leave the smaller ones enough."""
        kinds, taken = sorted(self._left[edge].items(), reverse=True), []
        rest = sum(capacity * count for (capacity, _), count in kinds)
        if rest < short:
            return cheapest_on(links, edge, short)
        for (capacity, cost), count in kinds:
            rest -= capacity * count
            if (needed := -((rest - short) // capacity)) > 0:
                taken.append((edge, capacity, cost, needed))
                short -= needed * capacity
        return taken
