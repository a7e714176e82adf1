"""The cheapest modules for a shortfall, found in another way than the engine's."""

import heapq
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

# Each kind of module's capacity and cost.
Menu = tuple[tuple[int, int], ...]

_MOST_MIXES = 2_000


class Cover(NamedTuple):
    """Unless it `is_exact`, the cost is only a floor."""

    cost: int
    is_exact: bool = True


@lru_cache(maxsize=100_000)
def cheapest_cover(menu: Menu, shortfall: int) -> Cover | None:
    """Tries mixes of the dearer kinds, in the order of what they waste, and fills up with the best kind."""
    if shortfall <= 0:
        return Cover(0)
    if not menu:
        return None
    size, price = min(menu, key=lambda kind: Fraction(kind[1], kind[0]))
    # A mix is what it wastes, times `size`; its capacity; and its cost.
    mixes, best = [(0, 0, 0)], price * -(-shortfall // size)
    smallest_by_rest: dict[int, int] = {}
    for _ in range(_MOST_MIXES):
        if not mixes or mixes[0][0] + shortfall * price >= best * size:
            return Cover(best)
        waste, capacity, cost = heapq.heappop(mixes)
        best = min(best, cost + price * -(-max(0, shortfall - capacity) // size))
        if capacity < smallest_by_rest.get(capacity % size, shortfall):
            smallest_by_rest[capacity % size] = capacity
            for more, extra in menu:
                heapq.heappush(mixes, (waste + extra * size - more * price, capacity + more, cost + extra))
    return Cover(min(best, (waste + shortfall * price) // size), is_exact=False)
