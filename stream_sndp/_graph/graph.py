"""An undirected multigraph, or any subgraph of it, as arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_sndp._graph.compiled import Flags, Indices, Micros, inner_kernel


class Demand(NamedTuple):
    """k edge-disjoint paths between the nodes of index s and t."""

    s: int
    t: int
    k: int


class Graph(NamedTuple):
    """Edge e has the arcs 2e and 2e + 1. Arc a runs from `ends[a]` to `ends[a ^ 1]`.

    The arcs that leave node v are `arcs[first[v] : first[v] + degree[v]]`, always ascending, so a
    search depends on which edges are members and not on the order they came in. A subgraph shares
    `ends`, `cost` and `first` with the whole. A self-loop joins nothing and is never a member.
    """

    ends: Indices
    cost: Micros
    first: Indices
    degree: Indices
    arcs: Indices
    member: Flags


def build_graph(node_count: int, u: ArrayLike, v: ArrayLike, cost: ArrayLike) -> Graph:
    """The graph with an edge of `cost[e]` between `u[e]` and `v[e]`."""
    costs = np.ascontiguousarray(cost, np.int64)
    ends = np.empty(2 * len(costs), np.int32)
    ends[0::2], ends[1::2] = u, v
    first = np.zeros(node_count + 1, np.int32)
    graph = Graph(ends, costs, first, *_no_members(node_count, len(costs)))
    _fill(graph)
    return graph


def subgraph(graph: Graph, edges: Indices | Sequence[int] = ()) -> Graph:
    """A new subgraph of the same whole, with just these edges."""
    part = Graph(graph.ends, graph.cost, graph.first, *_no_members(len(graph.degree), len(graph.cost)))
    add_edges(part, np.asarray(edges, np.int32))
    return part


def padded(values: NDArray[Any], size: int) -> NDArray[Any]:
    """An array by edge or by node, with zeros for those added since."""
    return (
        values
        if len(values) == size
        else np.concatenate((values, np.zeros(size - len(values), values.dtype)))
    )


def _no_members(node_count: int, edge_count: int) -> tuple[Indices, Indices, Flags]:
    return np.zeros(node_count, np.int32), np.empty(2 * edge_count, np.int32), np.zeros(edge_count, np.bool_)


@inner_kernel
def _fill(graph: Graph) -> None:
    for node in graph.ends:
        graph.first[node + 1] += 1
    for node in range(len(graph.degree)):
        graph.first[node + 1] += graph.first[node]
    for edge in range(len(graph.cost)):
        add_edge(graph, edge)


@inner_kernel
def add_edge(graph: Graph, edge: int) -> None:
    if graph.member[edge] or graph.ends[2 * edge] == graph.ends[2 * edge + 1]:
        return
    graph.member[edge] = True
    for arc in range(2 * edge, 2 * edge + 2):
        node = graph.ends[arc]
        slot = graph.first[node] + graph.degree[node]
        while slot > graph.first[node] and graph.arcs[slot - 1] > arc:
            graph.arcs[slot] = graph.arcs[slot - 1]
            slot -= 1
        graph.arcs[slot] = arc
        graph.degree[node] += 1


@inner_kernel
def remove_edge(graph: Graph, edge: int) -> None:
    if not graph.member[edge]:
        return
    graph.member[edge] = False
    for arc in range(2 * edge, 2 * edge + 2):
        node = graph.ends[arc]
        graph.degree[node] -= 1
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            if graph.arcs[slot] >= arc:
                graph.arcs[slot] = graph.arcs[slot + 1]


@inner_kernel
def add_edges(graph: Graph, edges: Indices) -> None:
    for edge in edges:
        add_edge(graph, edge)
