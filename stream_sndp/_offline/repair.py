"""Quick designs: add what is missing, then drop what can be spared."""

from collections.abc import Sequence

import numpy as np

from stream_sndp._graph import Demand, Floats, Graph, Indices, Micros, new_workspace, subgraph
from stream_sndp._offline.effort import Deadline, affordable
from stream_sndp._routing.design import design_network

# Pruning is quadratic, so it stops after this many nodes are expanded.
_QUICK_WORK = 10_000_000
_FINAL_WORK = 500_000_000


def repair(
    graph: Graph, demands: Sequence[Demand], price: Micros, deadline: Deadline, work: int = _QUICK_WORK
) -> Indices:
    """Each demand's cheapest flow at these prices, in turn; then pruned, dearest first."""
    work = affordable(work, deadline)
    return design_network(graph, new_workspace(graph), demands, price=price, rounds=0, work=work)


def pruned(
    graph: Graph, demands: Sequence[Demand], edges: Sequence[int] | Indices, deadline: Deadline
) -> Indices:
    """A design among edges that meet the demands. Minimal, unless the network is large or time short."""
    return repair(subgraph(graph, edges), demands, graph.cost, deadline, _FINAL_WORK)


def discounted(cost: Micros, use: Floats) -> Micros:
    """Prices that lead a heuristic along a fractional solution."""
    return (cost * np.clip(1 - use, 1 / 1024, 1)).astype(np.int64)
