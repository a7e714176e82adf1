"""What room for a bandwidth would cost on each edge: the cheapest modules for its shortfall."""

from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Flags, Micros, hot_kernel
from stream_sndp._graph.workspace import EFFORT
from stream_sndp._routing.disjoint import BARRED
from stream_sndp._routing.modules import (
    DEAREST,
    NO_COVER,
    UNLIMITED,
    Links,
    cover_cost,
    price_of_one,
    steps_taken,
    unproven_covers,
)
from stream_sndp._routing.orders import END, Routes

_EFFORT_PER_STEP = 2


class Surcharges(NamedTuple):
    """`price` is BARRED where an edge is full. `proven`: no cheaper modules would do on any edge.

    Where the sum would overflow, the edges above `ceiling` are barred too.
    """

    price: Micros
    proven: bool
    ceiling: int | None


def surcharges(links: Links, bandwidth: int, counters: Micros) -> Surcharges:
    price = np.empty(len(links.menu), np.int64)
    fits, proven = _fill(links, bandwidth, price, counters)
    if fits:
        return Surcharges(price, proven, None)
    price[price > (ceiling := DEAREST // len(price))] = BARRED
    return Surcharges(price, proven, ceiling)


@hot_kernel
def _fill(links: Links, bandwidth: int, price: Micros, counters: Micros) -> tuple[bool, bool]:
    """A draft's load may be above the capacity already. Then only what the bandwidth adds is charged."""
    capacity, load, menu, kinds = links
    total, steps, unproven = 0, steps_taken(kinds), unproven_covers(kinds)
    for edge in range(len(price)):
        short = load[edge] - capacity[edge]
        if short + bandwidth <= 0 or menu[edge] == UNLIMITED:
            price[edge] = 0
            continue
        cost = price_of_one(kinds, menu[edge], short + bandwidth)
        if cost == NO_COVER:
            cost = cover_cost(kinds, menu[edge], short + bandwidth)
        if cost != NO_COVER and cost <= DEAREST and short > 0:
            cost = max(0, cost - cover_cost(kinds, menu[edge], short))
        price[edge] = BARRED if cost == NO_COVER else cost
        total = min(total + max(cost, 0), 2 * DEAREST)
    counters[EFFORT] += len(price) + _EFFORT_PER_STEP * (steps_taken(kinds) - steps)
    return total <= DEAREST, unproven_covers(kinds) == unproven


@hot_kernel
def with_surcharge(price: Micros, free: Flags, surcharge: Micros) -> Micros:
    due = np.empty(len(price), np.int64)
    for edge in range(len(price)):
        is_barred = surcharge[edge] == BARRED or price[edge] == BARRED
        due[edge] = BARRED if is_barred else surcharge[edge] + (0 if free[edge] else price[edge])
    return due


@hot_kernel
def with_room(measure: Micros, surcharge: Micros, paid_for: Routes) -> Micros:
    """The measure, with those edges barred on which room would have to be bought."""
    usable = np.empty(len(measure), np.int64)
    for edge in range(len(measure)):
        usable[edge] = measure[edge] if surcharge[edge] == 0 else BARRED
    for edge in paid_for:
        if edge != END:
            usable[edge] = measure[edge]
    return usable
