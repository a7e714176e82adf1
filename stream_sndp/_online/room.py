"""Bets on capacity: routes that leave room for others, and larger modules than an order needs."""

import numpy as np

from stream_sndp._graph import Flags, Micros, hot_kernel
from stream_sndp._online.stocking import Module, Modules, cheapest_on, shortfalls
from stream_sndp._routing.modules import DEAREST, UNLIMITED, Links, unit_price
from stream_sndp._routing.orders import Routes

ROOM_WEIGHTS = 6.0, 3.0, 1.5
GROWTH = 2


@hot_kernel
def with_room_priced(links: Links, price: Micros, held: Flags, bandwidth: int, weight: float) -> Micros:
    priced, most = np.empty(len(price), np.int64), DEAREST / len(price)
    for edge in range(len(price)):
        menu = links.menu[edge]
        for_room = 0.0 if menu == UNLIMITED else weight * bandwidth * unit_price(links.kinds, menu)
        priced[edge] = (0 if held[edge] else price[edge]) + int(min(for_room, most))
    return priced


def generous_modules(links: Links, routes: Routes, bandwidth: int, spare: int) -> Modules:
    modules: list[Module] = []
    for edge, short in shortfalls(links, routes, bandwidth):
        chosen = cheapest_on(links, edge, short)
        modules += chosen
    return modules
