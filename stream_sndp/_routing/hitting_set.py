"""Randomized online hitting set over base cycles.

After Alon, Awerbuch, Azar, Buchbinder and Naor (SODA 2004): keep a fractional solution by
multiplicative updates, and round it with a threshold drawn once for each element. It sees only the
cuts that it is fed, where the paper's deterministic form needs all O((2m)^k) of them up front.
"""

import numpy as np

from stream_sndp._graph import Flags, Floats, Graph, Indices, Micros, inner_kernel, kernel
from stream_sndp._graph.draws import draw_exponential
from stream_sndp._graph.portable_math import exp, log
from stream_sndp._graph.trees import Tree
from stream_sndp._graph.workspace import is_spent
from stream_sndp._routing.cycles import added_cost, cycle_cost

_NEWTON_STEPS = 50
_TOLERANCE = 1e-9


@kernel
def raise_weights(graph: Graph, tree: Tree, weight: Floats, covering: Indices) -> None:
    """Raise each weight w at speed (w + 1/|S|) / cost until the weights of S sum to 1."""
    share = 1.0 / len(covering)
    speed = np.empty(len(covering))
    total, fastest = 0.0, 0
    for index, edge in enumerate(covering):
        cost = cycle_cost(graph, tree, edge)
        if cost == 0:
            weight[edge] = np.inf  # past any threshold, and free
        total, speed[index] = total + weight[edge], 1.0 / max(cost, 1)
        if speed[index] > speed[fastest]:
            fastest = index
    if total >= 1.0:
        return
    # By time τ, w + 1/|S| has grown by exp(τ / cost), and these terms must sum to 2. Newton's method
    # starts where the fastest weight alone is 1; the sum's logarithm is convex, so it never overshoots.
    time = log((1.0 + share) / (weight[covering[fastest]] + share)) / speed[fastest]
    for _ in range(_NEWTON_STEPS):
        total, slope = 0.0, 0.0
        for index, edge in enumerate(covering):
            term = (weight[edge] + share) * exp(time * speed[index])
            total, slope = total + term, slope + term * speed[index]
        if total <= 2.0 + _TOLERANCE:
            break
        time -= log(total / 2.0) * total / slope
    for index, edge in enumerate(covering):
        weight[edge] = (weight[edge] + share) * exp(time * speed[index]) - share


@inner_kernel
def choose_cycle(
    graph: Graph,
    tree: Tree,
    held: Flags,
    weight: Floats,
    covering: Indices,
    threshold_key: int,
    rate: float,
    counters: Micros,
) -> int:
    """The cycle that adds least among those past their threshold, or among all if none is."""
    chosen, least = -1, 2**62
    for any_will_do in range(2):
        for edge in covering:
            if any_will_do or weight[edge] * rate >= draw_exponential(threshold_key, edge):
                added = added_cost(graph, tree, held, edge, least + 1, counters)
                if added < least or (added == least and edge < chosen):
                    chosen, least = edge, added
                if is_spent(counters):
                    return chosen
        if chosen >= 0:
            break
    return chosen
