"""Prices that favour routes through many nodes.

A node that a route passes now need not be connected later. Its prize is about what that would cost:
the mean of its k cheapest edges, times the chance that it is ever wanted. Each edge is discounted
by half the prize of each end.
"""

import numpy as np

from stream_sndp._graph import Floats, Graph, Micros, inner_kernel, kernel


@kernel
def connection_costs(graph: Graph, k: int) -> Floats:
    """For each node, the mean cost of its k cheapest edges. O(km)."""
    means = np.zeros(len(graph.degree))
    cheapest = np.empty(k + 1, np.int64)
    for node in range(len(means)):
        count = 0
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            cost, place = graph.cost[graph.arcs[slot] >> 1], count
            while place > 0 and cheapest[place - 1] > cost:
                cheapest[place] = cheapest[place - 1]
                place -= 1
            cheapest[place], count = cost, min(count + 1, k)
        for place in range(count):
            means[node] += cheapest[place] / count
    return means


@inner_kernel
def discount_by_prizes(graph: Graph, prize: Floats, most_off: float, price: Micros) -> None:
    """Fill `price`. No edge loses more than the share `most_off` of its cost, so no detour is free."""
    for edge in range(len(price)):
        discount = (prize[graph.ends[2 * edge]] + prize[graph.ends[2 * edge + 1]]) / 2
        price[edge] = graph.cost[edge] - int(min(discount, most_off * graph.cost[edge]))
