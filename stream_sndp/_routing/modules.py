"""The cheapest modules that cover a shortfall of capacity: an unbounded knapsack, by branch and bound.

`kinds[menu]` has a column for each kind of module, the best price for a unit first, and a last column about
them all. The last menu belongs to no edge: it is where the search keeps its counts.
"""

from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Indices, Micros, inner_kernel

UNLIMITED = -1  # as a menu
NO_COVER = -1
# What a cover costs at most. One that would cost more is given as TOO_DEAR.
DEAREST = 10**18
TOO_DEAR = DEAREST + 1

# Rows of a menu. The last column has the greatest common divisor of the first two, and the number of kinds.
CAPACITY, COST, _MOST = range(3)
# Rows of the last menu. Its last column has the steps allowed, those taken, and how often they ran out.
_TRYING, _BEST, _UNPROVEN = range(3)
_ALLOWED, _TAKEN = _TRYING, _BEST

_STEPS_FOR_ALL_EDGES, _LEAST_STEPS, _MOST_STEPS = 20_000_000, 40, 50_000
_BELOW_ROUNDING = 1 - 1e-12


class Links(NamedTuple):
    """By edge: the capacity that it has or comes with, its load, and its menu in `kinds`, or UNLIMITED."""

    capacity: Micros
    load: Micros
    menu: Indices
    kinds: Micros


def new_kinds(menu_count: int, width: int) -> Micros:
    """Empty menus, with room for `width` kinds each."""
    kinds = np.zeros((menu_count + 1, 3, width + 1), np.int64)
    kinds[-1, _ALLOWED, -1] = min(_MOST_STEPS, max(_LEAST_STEPS, _STEPS_FOR_ALL_EDGES // max(1, menu_count)))
    return kinds


def set_menus(kinds: Micros, menus: Indices, capacity: Micros, cost: Micros) -> None:
    """`capacity` and `cost` have a row for each of these menus, in which a capacity of 0 is no module."""
    is_module, width = capacity > 0, capacity.shape[1]
    kinds[menus] = 0
    if not width:
        return
    order = np.lexsort((-capacity, np.where(is_module, cost / np.maximum(capacity, 1), np.inf)))
    capacity, cost = np.take_along_axis(capacity, order, 1), np.take_along_axis(cost, order, 1)
    # More than this of a kind could be swapped for the same capacity of the first.
    most = capacity[:, :1] // np.maximum(np.gcd(capacity, capacity[:, :1]), 1) - 1
    most[:, 0] = 2**62
    kinds[menus, :, :width] = np.stack((capacity, cost, most), 1)
    kinds[menus, :, -1] = np.stack((np.gcd.reduce(capacity, 1), np.gcd.reduce(cost, 1), is_module.sum(1)), 1)


def offered(kinds: Micros, menu: int) -> list[tuple[int, int]]:
    """Each kind's capacity and cost."""
    capacity, cost, most = kinds[menu].tolist()
    return list(zip(capacity[: most[-1]], cost, strict=False))


def cheapest_modules(kinds: Micros, menu: int, shortfall: int) -> list[tuple[int, int, int]]:
    """The capacity, cost and count of each kind in `cover_cost`'s cover, which must exist."""
    if shortfall <= 0:
        return []
    cover_cost(kinds, menu, shortfall)
    counts = kinds[-1, _BEST].tolist()
    return [(*kind, count) for kind, count in zip(offered(kinds, menu), counts, strict=False) if count]


@inner_kernel
def count_in_cover(kinds: Micros, menu: int, kind: int) -> int:
    """Of the cover that `cover_cost` found last."""
    return kinds[-1, _BEST, kind] if kind < kinds[menu, _MOST, -1] else 0


@inner_kernel
def price_of_one(kinds: Micros, menu: int, shortfall: int) -> int:
    """The cheapest module's price if that one covers the shortfall, as it mostly does; else NO_COVER."""
    least, size = TOO_DEAR, 0
    for kind in range(kinds[menu, _MOST, kinds.shape[2] - 1]):
        if kinds[menu, COST, kind] < least:
            least, size = kinds[menu, COST, kind], kinds[menu, CAPACITY, kind]
    return least if shortfall <= size else NO_COVER


@inner_kernel
def steps_taken(kinds: Micros) -> int:
    """By all searches so far. Only differences mean anything."""
    return kinds[-1, _TAKEN, -1]  # type: ignore[no-any-return]


@inner_kernel
def unproven_covers(kinds: Micros) -> int:
    """How many searches have stopped before their end. Only differences mean anything."""
    return kinds[-1, _UNPROVEN, -1]  # type: ignore[no-any-return]


@inner_kernel
def unit_price(kinds: Micros, menu: int) -> float:
    """The best price of a unit of capacity; 0 on an empty menu."""
    return kinds[menu, COST, 0] / max(1, kinds[menu, CAPACITY, 0])  # type: ignore[no-any-return]


@inner_kernel
def cover_cost(kinds: Micros, menu: int, shortfall: int) -> int:
    """The least price of modules with at least this capacity, or the least found in a bounded search."""
    if shortfall <= 0:
        return 0
    own, head = len(kinds) - 1, kinds.shape[2] - 1
    size, grain, least_gain = kinds[menu, _MOST, head], kinds[menu, CAPACITY, head], kinds[menu, COST, head]
    if size == 0:
        return NO_COVER
    if shortfall * unit_price(kinds, menu) > DEAREST:
        return TOO_DEAR
    need = grain if shortfall <= grain else (shortfall + grain - 1) // grain * grain
    best, cost, depth, goes_deeper, steps = TOO_DEAR, 0, -1, True, 0
    while True:
        steps += 1
        if goes_deeper:
            depth += 1
            capacity = kinds[menu, CAPACITY, depth]
            count = min(1 if need <= capacity else (need - 1) // capacity + 1, kinds[menu, _MOST, depth])
            kinds[own, _TRYING, depth] = count
            need, cost = need - count * capacity, cost + count * kinds[menu, COST, depth]
        if need <= 0 and cost < best:
            best = cost
            for kind in range(size):
                kinds[own, _BEST, kind] = kinds[own, _TRYING, kind] if kind <= depth else 0
        goes_deeper = need > 0 and depth < size - 1 and best > 0
        if goes_deeper:
            at_least = float(need) * kinds[menu, COST, depth + 1] * _BELOW_ROUNDING
            goes_deeper = at_least <= float(best - least_gain - cost) * kinds[menu, CAPACITY, depth + 1]
            if goes_deeper:
                continue
        # Fewer of this kind would only leave more to the dearer ones.
        is_hopeless = need > 0 or depth == size - 1
        while depth >= 0 and (is_hopeless or kinds[own, _TRYING, depth] == 0):
            count = kinds[own, _TRYING, depth]
            need, cost = need + count * kinds[menu, CAPACITY, depth], cost - count * kinds[menu, COST, depth]
            depth, is_hopeless = depth - 1, False
        if depth < 0:
            break
        if steps >= kinds[own, _ALLOWED, head]:
            kinds[own, _UNPROVEN, head] += 1
            break
        kinds[own, _TRYING, depth] -= 1
        need, cost = need + kinds[menu, CAPACITY, depth], cost - kinds[menu, COST, depth]
    kinds[own, _TAKEN, head] += steps
    return best
