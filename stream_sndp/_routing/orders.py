"""What a customer asks for, and the ground that the routes must cross, by index."""

from typing import NamedTuple

import numpy as np

from stream_sndp._graph import (
    Demand,
    Flags,
    Graph,
    Indices,
    Micros,
    hot_inner_kernel,
    hot_kernel,
    inner_kernel,
    kernel,
)

# Routes are one array of edges, from s to t, with this mark after each route.
END = -1
Routes = Indices


class Requirements(NamedTuple):
    """What the routes must meet beyond sharing no edge. Lists are sorted; `max_length` is in micros."""

    node_diverse: bool = False
    risk_diverse: bool = False
    except_risks: tuple[int, ...] = ()
    except_unavoidable: bool = False
    max_length: int | None = None
    avoid_nodes: tuple[int, ...] = ()
    avoid_edges: tuple[int, ...] = ()
    avoid_risks: tuple[int, ...] = ()

    @property
    def avoids(self) -> bool:
        return bool(self.avoid_nodes or self.avoid_edges or self.avoid_risks)


class Order(NamedTuple):
    """All that a demand asks for. With several `ends`, `t` is the first. `ties` are other demands' ids."""

    s: int
    t: int
    k: int
    requirements: Requirements | None = None
    bandwidth: int | None = None
    ends: tuple[int, ...] = ()
    end_diverse: bool = False
    ties: tuple[str, ...] = ()

    @property
    def demand(self) -> Demand:
        return Demand(self.s, self.t, self.k)

    @property
    def sites(self) -> tuple[int, ...]:
        """Where its routes may start and stop."""
        return (self.s, *self.ends) if self.ends else (self.s, self.t)

    @property
    def keeps_ends_apart(self) -> bool:
        return bool(self.ends) and (
            self.end_diverse or bool(self.requirements and self.requirements.node_diverse)
        )


# What follows s, t and k in a plain order.
NO_TERMS = Order(0, 0, 0)[3:]


class Risks(NamedTuple):
    """Edge e has the risks `ids[start[e] : end[e]]`, each below `size`."""

    start: Indices
    end: Indices
    ids: Indices
    size: int

    def of(self, edge: int) -> list[int]:
        return self.ids[self.start[edge] : self.end[edge]].tolist() if self.size else []


def no_risks() -> Risks:
    """Of any number of edges, and so in no memory: kernels look at `size` first."""
    return Risks(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.int32), 0)


class Terrain(NamedTuple):
    """The edges that can be used today. Routes are short in `measure`: length, or else list price."""

    graph: Graph
    measure: Micros
    risks: Risks


class Found(NamedTuple):
    """The best routes found, if any. `proven`: none are cheaper, or with no routes, that there are none."""

    routes: Routes | None
    proven: bool = True


class Blockage(NamedTuple):
    """Fewer than k edges and nodes, or one risk, without which no path joins an order's ends."""

    edges: list[int]
    nodes: list[int]
    risks: list[int]


def edges_of(routes: Routes) -> Indices:
    return routes[routes != END]  # type: ignore[no-any-return]


def split_routes(routes: Routes) -> list[list[int]]:
    flat, start, result = routes.tolist(), 0, []
    while start < len(flat):
        end = flat.index(END, start)
        result.append(flat[start:end])
        start = end + 1
    return result


def join_routes(routes: list[list[int]]) -> Routes:
    return np.array([edge for route in routes for edge in (*route, END)], np.int32)


@inner_kernel
def price_of(routes: Routes, price: Micros) -> int:
    total = 0
    for edge in routes:
        total += 0 if edge == END else price[edge]
    return total


@inner_kernel
def price_outside(edges: Indices, held: Flags, price: Micros) -> int:
    total = 0
    for edge in edges:
        total += 0 if held[edge] else price[edge]
    return total


@kernel
def edges_outside(routes: Routes, held: Flags) -> Indices:
    edges, count = np.empty(len(routes), np.int32), 0
    for edge in routes:
        if edge != END and not held[edge]:
            edges[count] = edge
            count += 1
    return edges[:count]


@hot_inner_kernel
def tally_outside(routes: Routes, held: Flags, price: Micros, edges: Indices) -> tuple[int, int]:
    """Write those that are not held into `edges`. Returns their number and their price."""
    count, total = 0, 0
    for edge in routes:
        if edge != END and not held[edge]:
            edges[count] = edge
            count, total = count + 1, total + price[edge]
    return count, total


@hot_kernel
def ranked(routes: Routes, k: int, edges: Indices, cost: Micros, paths_before: int, marks: Micros) -> Micros:
    """Those of `edges` that the routes use, their rounds, and their costs. `marks` is all 0 before and after.

    Routes are ranked by the cost of these edges, and an edge's round is its route's rank.
    """
    for edge in edges:
        marks[edge] = 1
    added, starts, route, count = np.zeros(k, np.int64), np.zeros(k + 1, np.int64), 0, 0
    for place in range(len(routes)):
        if routes[place] == END:
            route += 1
            starts[route] = place + 1
        elif marks[routes[place]]:
            added[route] += cost[routes[place]]
            count += 1
    result, count = np.empty((3, count), np.int64), 0
    for rank in range(1, k + 1):
        route = -1
        for other in range(k):
            if added[other] >= 0 and (route < 0 or added[other] < added[route]):
                route = other
        added[route] = -1
        for edge in routes[starts[route] : starts[route + 1] - 1]:
            if marks[edge]:
                result[0, count], result[1, count], result[2, count] = (
                    edge,
                    max(rank, paths_before + 1),
                    cost[edge],
                )
                count += 1
    for edge in edges:
        marks[edge] = 0
    return result
