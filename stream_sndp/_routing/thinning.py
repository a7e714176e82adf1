"""A sparse stand-in for a dense network: each node's cheapest edges."""

import numpy as np

from stream_sndp._graph import Flags, Graph, Micros, kernel
from stream_sndp._graph.workspace import EFFORT


@kernel
def cheapest_edges_at_nodes(graph: Graph, count: int, counters: Micros) -> Flags:
    """Flags each edge that is among the `count` cheapest at either of its ends."""
    cheapest, sizes = (
        np.empty((len(graph.degree), count + 1), np.int32),
        np.zeros(len(graph.degree), np.int32),
    )
    # In the order of the edges, which reads memory in order too.
    for arc in range(len(graph.ends)):
        node, edge = graph.ends[arc], arc >> 1
        if graph.member[edge]:
            place = sizes[node]
            while place > 0 and graph.cost[cheapest[node, place - 1]] > graph.cost[edge]:
                cheapest[node, place] = cheapest[node, place - 1]
                place -= 1
            cheapest[node, place], sizes[node] = edge, min(sizes[node] + 1, count)
    flags = np.zeros(len(graph.cost), np.bool_)
    for node in range(len(sizes)):
        for place in range(sizes[node]):
            flags[cheapest[node, place]] = True
    counters[EFFORT] += len(graph.arcs)
    return flags
