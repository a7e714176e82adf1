"""Which modules to buy for an order's routes: the cheapest, a bet on larger ones, or those of a plan."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Micros, hot_kernel, inner_kernel
from stream_sndp._routing.modules import (
    CAPACITY,
    COST,
    DEAREST,
    UNLIMITED,
    Links,
    cheapest_modules,
    count_in_cover,
    cover_cost,
)
from stream_sndp._routing.orders import END, Routes

# Each is an edge, one module's capacity and cost, and how many.
Modules = Sequence[Sequence[int]]

# An edge's load is expected to grow by this factor, unless a forecast says otherwise.
_GROWTH = 6
# Ahead of its load, an edge's spend keeps within this factor of what that load would cost afresh.
_MOST_AHEAD = 1.8
NOTHING_EXPECTED = np.zeros(0, np.int64)


class Accounts(NamedTuple):
    """By edge: its price, what was paid for its modules, and the capacity that it came with."""

    price: Micros
    paid: Micros
    base: Micros


class Purse(NamedTuple):
    """Bets draw on `invest` times an edge's spend, and on `credit` if a forecast backs them, up to `cash`."""

    invest: float = 0.0
    credit: int = 0
    cash: int = 0


_EMPTY = Purse()


def cost_of(modules: Modules) -> int:
    return sum([cost * count for _, _, cost, count in modules])


def modules_for(
    links: Links,
    accounts: Accounts,
    routes: Routes,
    bandwidth: int,
    purse: Purse = _EMPTY,
    expected: Micros = NOTHING_EXPECTED,
) -> tuple[Modules, int]:
    """The modules for each shortfall, and what of their price the edges' own spend has staked.

    `expected` has the loads that a forecast expects.
    """
    rows, staked = _choose(links, accounts, routes, bandwidth, expected, *purse)
    return rows.tolist(), staked


@hot_kernel
def lacks_room(links: Links, routes: Routes, bandwidth: int) -> bool:
    lacking = 0
    for edge in routes:
        if (
            edge != END
            and links.menu[edge] != UNLIMITED
            and links.load[edge] + bandwidth > links.capacity[edge]
        ):
            lacking += 1
    return lacking > 0


@hot_kernel
def _choose(
    links: Links,
    accounts: Accounts,
    routes: Routes,
    bandwidth: int,
    expected: Micros,
    invest: float,
    credit: int,
    cash: int,
) -> tuple[Micros, int]:
    kinds, count, staked = links.kinds, 0, 0
    rows = np.empty((len(routes) * kinds.shape[2], 4), np.int64)
    for edge in routes:
        if (
            edge == END
            or links.menu[edge] == UNLIMITED
            or links.load[edge] + bandwidth <= links.capacity[edge]
        ):
            continue
        menu, load = links.menu[edge], links.load[edge] + bandwidth
        short, larger, many = load - links.capacity[edge], -1, 0
        if invest > 0 and cash > 0:
            foreseen = expected[edge] if edge < len(expected) else 0
            later = max(load, foreseen) if len(expected) else _GROWTH * min(load, DEAREST // _GROWTH)
            backing = credit if foreseen >= load else -1
            larger, bet, stake = _bet(links, accounts, int(edge), load, later, invest, backing, cash)
            cash, credit, staked = cash - bet, credit - max(0, bet - stake), staked + min(bet, stake)
        if larger >= 0:
            many = max(1, short // kinds[menu, CAPACITY, larger])
            short -= many * kinds[menu, CAPACITY, larger]
        cover_cost(kinds, menu, short)
        for kind in range(kinds.shape[2] - 1):
            number = (many if kind == larger else 0) + (count_in_cover(kinds, menu, kind) if short > 0 else 0)
            if number:
                rows[count, 0], rows[count, 1] = edge, kinds[menu, CAPACITY, kind]
                rows[count, 2], rows[count, 3] = kinds[menu, COST, kind], number
                count += 1
    return rows[:count], staked


@inner_kernel
def _bet(
    links: Links, accounts: Accounts, edge: int, load: int, later: int, invest: float, backing: int, cash: int
) -> tuple[int, int, int]:
    """The largest kind that the `later` load would want and the bet allows, or -1; the bet, and its stake.

    `backing` is the credit, or -1 where no forecast expects this load.
    """
    kinds, menu, short = links.kinds, links.menu[edge], load - links.capacity[edge]
    least, smallest = cover_cost(kinds, menu, short), _largest_in_cover(kinds, menu)
    afresh, size_now = cover_cost(kinds, menu, load - accounts.base[edge]), 0
    if afresh <= DEAREST:
        size_now = kinds[menu, CAPACITY, _largest_in_cover(kinds, menu)]
    wanted = size_now
    if cover_cost(kinds, menu, short + max(0, later - load)) <= DEAREST:
        wanted = max(wanted, kinds[menu, CAPACITY, _largest_in_cover(kinds, menu)])
    spent = float(accounts.price[edge]) + float(accounts.paid[edge])
    stake, best, best_bet = int(min(invest * (spent + least), float(DEAREST))), -1, 0
    # The kinds before it have a better price for a unit.
    for kind in range(smallest):
        size = kinds[menu, CAPACITY, kind]
        if kinds[menu, CAPACITY, smallest] < size <= wanted and (
            best < 0 or size > kinds[menu, CAPACITY, best]
        ):
            many = max(1, short // size)
            cost = many * kinds[menu, COST, kind] + cover_cost(kinds, menu, short - many * size)
            is_early = backing < 0 and size > size_now
            is_too_early = is_early and spent + cost > _MOST_AHEAD * (float(accounts.price[edge]) + afresh)
            if 0 <= cost - least <= min(cash, stake + max(0, backing)) and not is_too_early:
                best, best_bet = kind, cost - least
    return best, best_bet, stake


@inner_kernel
def _largest_in_cover(kinds: Micros, menu: int) -> int:
    largest = -1
    for kind in range(kinds.shape[2] - 1):
        is_larger = largest < 0 or kinds[menu, CAPACITY, kind] > kinds[menu, CAPACITY, largest]
        if is_larger and count_in_cover(kinds, menu, kind):
            largest = kind
    return largest


class Stock:
    """The cheapest modules for a plan's loads. Each is bought when an order first needs it."""

    def __init__(self, links: Links, more_loads: Iterable[tuple[int, int]]) -> None:
        self._links = links
        self._left: defaultdict[int, Counter[tuple[int, int]]] = defaultdict(Counter)
        for edge, more in more_loads:
            for _, capacity, cost, count in self._cheapest(edge, self._shortfall(edge, more)):
                self._left[edge][capacity, cost] += count
        self.cost = sum(cost * count for left in self._left.values() for (_, cost), count in left.items())

    def cover(self, routes: Routes, bandwidth: int) -> Modules:
        edges = (edge for edge in routes.tolist() if edge != END)
        return [each for edge in edges for each in self._on(edge, self._shortfall(edge, bandwidth))]

    def take(self, modules: Modules) -> None:
        for edge, capacity, cost, count in modules:
            self._left[edge] -= Counter({(capacity, cost): count})

    def _shortfall(self, edge: int, more: int) -> int:
        capacity, load, menu, _ = self._links
        return 0 if menu.item(edge) == UNLIMITED else load.item(edge) + more - capacity.item(edge)

    def _cheapest(self, edge: int, short: int) -> Modules:
        return [
            (edge, *kind) for kind in cheapest_modules(self._links.kinds, self._links.menu.item(edge), short)
        ]

    def _on(self, edge: int, short: int) -> Modules:
        """From the largest kind down, as few of each as leave the smaller ones enough."""
        kinds, taken = sorted(self._left[edge].items(), reverse=True) if short > 0 else [], []
        rest = sum(capacity * count for (capacity, _), count in kinds)
        if rest < short:
            return self._cheapest(edge, short)
        for (capacity, cost), count in kinds:
            rest -= capacity * count
            if (needed := -((rest - short) // capacity)) > 0:
                taken.append((edge, capacity, cost, needed))
                short -= needed * capacity
        return taken
