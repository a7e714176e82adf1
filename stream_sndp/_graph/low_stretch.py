"""Random spanning forests of low stretch.

The scheme of Alon, Karp, Peleg and West (SIAM J. Comput. 24(1), 1995): cluster, keep each cluster's
shortest-path tree, contract, and repeat at a larger scale. Clusters come from the exponential shifts
of Miller, Peng and Xu (SPAA 2013). With the scale growing by exp(Θ(√(log n · log log n))) a level,
an edge's expected stretch is exp(O(√(log n · log log n))).
"""

import math

import numpy as np

from stream_sndp._graph.compiled import Flags, Indices, Micros, inner_kernel, kernel
from stream_sndp._graph.draws import draw_bits, draw_exponential, draw_key
from stream_sndp._graph.graph import Graph
from stream_sndp._graph.heap import pop_least, sift_up
from stream_sndp._graph.portable_math import exp, log
from stream_sndp._graph.trees import Tree, index_tree, tree_distance

_DRAWS = 8
# Large graphs get fewer draws: their total stretch varies little between draws.
_EDGES_TO_DRAW_OVER = 400_000
# Shifts stop growing here, which leaves room in an int64 and still spans the dearest network.
_LARGEST_SHIFT = 4e18


def draw_base_tree(graph: Graph, seed: int, most_draws: int = _DRAWS) -> Tree:
    """The forest of least total stretch among a few draws.

    Choosing among d draws multiplies the bound on each edge's expected stretch by at most d.
    """
    key = draw_key(seed, "base tree")
    draws = max(1, min(most_draws, _EDGES_TO_DRAW_OVER // max(1, len(graph.cost))))
    trees = (index_tree(graph, _draw_forest(graph, draw_bits(key, draw))) for draw in range(draws))
    return next(trees) if draws == 1 else min(trees, key=lambda tree: total_stretch(graph, tree))


def mend_tree(graph: Graph, member: Flags) -> Tree:
    """Span a graph that has changed: with its free edges, then what is left of the tree, then cheap edges."""
    rank = np.where(graph.cost == 0, -2, np.where(member, -1, graph.cost))
    return index_tree(graph, _spanning_edges(graph, np.argsort(rank, kind="stable").astype(np.int32)))


@kernel
def _spanning_edges(graph: Graph, order: Indices) -> Indices:
    centre, count = np.arange(len(graph.degree)).astype(np.int32), 0
    for edge in order:
        u, v = find_root(centre, graph.ends[2 * edge]), find_root(centre, graph.ends[2 * edge + 1])
        if u != v:
            centre[max(u, v)], order[count] = min(u, v), edge
            count += 1
    return order[:count]


@inner_kernel
def total_stretch(graph: Graph, tree: Tree) -> float:
    """The sum, over edges that cost something, of the tree path's cost divided by the edge's."""
    total = 0.0
    for edge in range(len(graph.cost)):
        if graph.cost[edge]:
            total += (
                tree_distance(graph, tree, graph.ends[2 * edge], graph.ends[2 * edge + 1]) / graph.cost[edge]
            )
    return total


@kernel
def _draw_forest(graph: Graph, key: int) -> Indices:
    node_count = len(graph.degree)
    chosen = np.empty(node_count, np.int32)
    centre = np.arange(node_count).astype(np.int32)
    count = _contract_free_edges(graph, centre, chosen)
    reach = np.zeros(node_count, np.int64)  # bounds the tree path from a node to its centre
    crossing = np.arange(len(graph.cost)).astype(np.int32)
    size = log(node_count + 3.0)
    growth = max(2.0, exp(0.35 * math.sqrt(size * log(size))))
    scale, level = 0.0, 0
    while True:
        crossing, least_cost = _still_crossing(graph, centre, crossing)
        if len(crossing) == 0:
            return chosen[:count]
        scale = min(_LARGEST_SHIFT, max(scale * growth, least_cost / 2))
        count = _merge_clusters(graph, crossing, centre, reach, scale, draw_bits(key, level), chosen, count)
        level += 1


@inner_kernel
def _contract_free_edges(graph: Graph, centre: Indices, chosen: Indices) -> int:
    """Join the ends of zero-cost edges first: any detour would stretch them without bound."""
    count = 0
    for edge in range(len(graph.cost)):
        if graph.cost[edge] == 0:
            u, v = find_root(centre, graph.ends[2 * edge]), find_root(centre, graph.ends[2 * edge + 1])
            if u != v:
                centre[max(u, v)], chosen[count] = min(u, v), edge
                count += 1
    for node in range(len(centre)):
        centre[node] = centre[centre[node]]
    return count


@inner_kernel
def find_root(parent: Indices, node: int) -> int:
    """Union-find, with path halving."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _still_crossing(graph: Graph, centre: Indices, edges: Indices) -> tuple[Indices, float]:
    count, least_cost = 0, _LARGEST_SHIFT
    for edge in edges:
        if centre[graph.ends[2 * edge]] != centre[graph.ends[2 * edge + 1]]:
            edges[count], least_cost = edge, min(least_cost, graph.cost[edge])
            count += 1
    return edges[:count], least_cost


@kernel
def _merge_clusters(
    graph: Graph,
    crossing: Indices,
    centre: Indices,
    reach: Micros,
    scale: float,
    key: int,
    chosen: Indices,
    count: int,
) -> int:
    """One level: each cluster starts to spread at a random time, and joins whichever reaches it first."""
    node_count = len(centre)
    first, arcs = _arcs_by_cluster(graph, crossing, centre)
    time, start = np.zeros(node_count, np.int64), np.zeros(node_count, np.int64)
    heap, position = np.empty(node_count, np.int32), np.empty(node_count, np.int32)
    via, winner = np.full(node_count, -1, np.int32), np.arange(node_count).astype(np.int32)
    size = 0
    for cluster in range(node_count):
        if first[cluster] < first[cluster + 1]:
            start[cluster] = time[cluster] = -int(min(_LARGEST_SHIFT, scale * draw_exponential(key, cluster)))
            sift_up(heap, position, time, size, cluster)
            size += 1
    while size:
        cluster = pop_least(heap, position, time, size)
        size -= 1
        if via[cluster] >= 0:
            chosen[count] = via[cluster] >> 1
            count += 1
        for slot in range(first[cluster], first[cluster + 1]):
            arc = arcs[slot]
            u, v = graph.ends[arc], graph.ends[arc ^ 1]
            other, arrival = centre[v], time[cluster] + reach[u] + graph.cost[arc >> 1] + reach[v]
            if arrival < time[other]:
                time[other], via[other], winner[other] = arrival, arc, winner[cluster]
                sift_up(heap, position, time, position[other], other)
    for node in range(node_count):
        cluster = centre[node]
        centre[node] = winner[cluster]
        # No path costs more than all edges together, at most 1e18.
        reach[node] = min(reach[node] + time[cluster] - start[centre[node]], 10**18)
    return count


@kernel
def _arcs_by_cluster(graph: Graph, edges: Indices, centre: Indices) -> tuple[Indices, Indices]:
    first = np.zeros(len(centre) + 2, np.int32)
    for edge in edges:
        first[centre[graph.ends[2 * edge]] + 2] += 1
        first[centre[graph.ends[2 * edge + 1]] + 2] += 1
    for cluster in range(len(centre)):
        first[cluster + 2] += first[cluster + 1]
    arcs = np.empty(2 * len(edges), np.int32)
    for edge in edges:
        for arc in range(2 * edge, 2 * edge + 2):
            cluster = centre[graph.ends[arc]]
            arcs[first[cluster + 1]] = arc
            first[cluster + 1] += 1
    return first, arcs
