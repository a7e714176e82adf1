"""Circuits that a design must carry, and the exact price of any routes for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Micros
from stream_sndp._routing.modules import DEAREST, UNLIMITED, Links, cheapest_modules, cover_cost, offered
from stream_sndp._routing.orders import Order, Routes, Terrain, edges_of
from stream_sndp._routing.router import Router


class Circuit(NamedTuple):
    """An order, the routes that the service gave it, and the circuits that it asked to be diverse from."""

    order: Order
    routes: Routes
    tied_to: Sequence[int] = ()


class Layout(NamedTuple):
    """Each circuit's routes, the edges that they use, and by edge each module's capacity, cost and count."""

    routes: Sequence[Routes]
    edges: list[int]
    modules: dict[int, list[tuple[int, int, int]]]
    cost_micros: int


@dataclass(frozen=True)
class Problem:
    """`links` has no load and no module bought. Each of the `peaks` lists circuits that stand together."""

    terrain: Terrain
    links: Links
    circuits: Sequence[Circuit]
    peaks: Sequence[Sequence[int]]

    @cached_property
    def router(self) -> Router:
        return Router(self.terrain)

    @cached_property
    def bandwidths(self) -> Micros:
        return np.array([circuit.order.bandwidth or 0 for circuit in self.circuits], np.int64)

    @cached_property
    def menus(self) -> dict[int, list[tuple[int, int]]]:
        """The capacity and cost of each module, for every edge with a limit."""
        limited = np.flatnonzero((self.links.menu != UNLIMITED) & self.terrain.graph.member).tolist()
        return {edge: offered(self.links.kinds, self.links.menu.item(edge)) for edge in limited}

    @cached_property
    def step_micros(self) -> int:
        """Every design costs a multiple of this."""
        costs = (cost for menu in self.menus.values() for _, cost in menu)
        return gcd(int(np.gcd.reduce(self.terrain.graph.cost)), *costs) or 1

    @cached_property
    def first_layout(self) -> Layout | None:
        """On the service's own routes. A search needs it."""
        return self.layout([circuit.routes for circuit in self.circuits])

    def layout(self, routes: Sequence[Routes]) -> Layout | None:
        """With the cheapest modules for the highest loads. None if an edge cannot carry its load."""
        links, edges = self.links, list(map(edges_of, routes))
        highest = np.zeros(len(links.menu), np.int64)
        for peak in self.peaks:
            load = np.zeros_like(highest)
            for circuit in peak:
                load[edges[circuit]] += self.bandwidths[circuit]
            np.maximum(highest, load, out=highest)
        modules = {}
        for edge in np.flatnonzero((highest > links.capacity) & (links.menu != UNLIMITED)).tolist():
            menu, shortfall = links.menu.item(edge), highest.item(edge) - links.capacity.item(edge)
            if not 0 <= cover_cost(links.kinds, menu, shortfall) <= DEAREST:
                return None
            modules[edge] = cheapest_modules(links.kinds, menu, shortfall)
        used = sorted({edge for each in edges for edge in each.tolist()})
        cost = sum(price * count for mix in modules.values() for _, price, count in mix)
        return Layout(routes, used, modules, cost + int(self.terrain.graph.cost[used].sum()))
