"""Edges that k-connect two nodes of a complete metric (section 4 of the paper)."""

import numpy as np

from stream_sndp._graph import Graph, Indices, Micros, kernel
from stream_sndp._graph.metric import NO_EDGE, edges_from


def nearest_neighbours(graph: Graph, length: Micros, node: int, k: int) -> dict[int, int]:
    """The k nearest other nodes, each with its edge. Ties go to the lower index."""
    edges, lengths = edges_from(graph, length, node)
    return {other: int(edges[other]) for other in np.argsort(lengths, kind="stable")[:k].tolist()}


def gadget(graph: Graph, length: Micros, u: int, v: int, k: int) -> list[int]:
    """Edges that k-connect u and v in a complete graph of more than k nodes.

    Each is joined to its k nearest, and the neighbours that they do not share are matched.
    The cost is at most 2·c(u, N_u) + 2·c(v, N_v) + k·c(u, v).
    """
    near_u, near_v = nearest_neighbours(graph, length, u, k), nearest_neighbours(graph, length, v, k)
    only_u, only_v = [x for x in near_u if x not in near_v], [x for x in near_v if x not in near_u]
    if v in near_u and u in near_v:
        # The edge u-v is one path. Matched to other neighbours, u and v would spend two on it.
        only_u.remove(v)
        only_v.remove(u)
    edges = {*near_u.values(), *near_v.values()}
    rows = [edges_from(graph, length, x) for x in only_u]
    if rows:
        partner = _cheapest_matching(np.array([lengths[only_v] for _, lengths in rows]))
        edges.update(int(rows[row][0][only_v[column]]) for column, row in enumerate(partner.tolist()))
    return sorted(edges)


@kernel
def _cheapest_matching(cost: Micros) -> Indices:
    """For each column its row, by the Hungarian method in exact integers. O(k³)."""
    size = len(cost)
    row_of = np.full(size + 1, -1, np.int32)  # the last column is where each new row starts
    row_potential, column_potential = np.zeros(size, np.int64), np.zeros(size + 1, np.int64)
    for new_row in range(size):
        row_of[size], column = new_row, size
        slack, came_from = np.full(size, NO_EDGE, np.int64), np.full(size, -1, np.int32)
        used = np.zeros(size + 1, np.bool_)
        while row_of[column] >= 0:
            used[column], row, best = True, row_of[column], -1
            for other in range(size):
                if not used[other]:
                    reduced = cost[row, other] - row_potential[row] - column_potential[other]
                    if reduced < slack[other]:
                        slack[other], came_from[other] = reduced, column
                    if best < 0 or slack[other] < slack[best]:
                        best = other
            step = slack[best]
            for other in range(size + 1):
                if used[other]:
                    row_potential[row_of[other]] += step
                    column_potential[other] -= step
                elif other < size:
                    slack[other] -= step
            column = best
        while column != size:
            row_of[column] = row_of[came_from[column]]
            column = came_from[column]
    return row_of[:size]
