"""What a customer asks for, and the ground that the routes must cross, by index."""

from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Demand, Flags, Graph, Indices, Micros, inner_kernel, kernel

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


@kernel
def keeping(routes: Routes, edges: Indices, marks: Micros) -> Routes:
    """The routes with only these edges left in them. `marks` is all 0 before and after."""
    for edge in edges:
        marks[edge] = 1
    kept, count = np.empty(len(routes), np.int32), 0
    for edge in routes:
        if edge == END or marks[edge]:
            kept[count] = edge
            count += 1
    for edge in edges:
        marks[edge] = 0
    return kept[:count]
