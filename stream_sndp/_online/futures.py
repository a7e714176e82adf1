"""Futures sampled from a forecast, and what they say about the flows that could be bought now."""

import numpy as np

from stream_sndp._graph import Floats, Graph, Indices, Micros, Workspace, inner_kernel, kernel
from stream_sndp._graph.draws import draw_below, draw_uniform
from stream_sndp._graph.low_stretch import find_root
from stream_sndp._graph.portable_math import exp, log
from stream_sndp._routing.design import Draft, added_price, connect_all, prune, take_back

_NEARLY_CERTAIN = 0.999
_NO_WORK_LIMIT = 2**62


@kernel
def arrival_rates(chance: Floats) -> Floats:
    """How often each pair is expected to arrive, if pairs arrive as Poisson processes."""
    return np.array([-log(1.0 - min(each, _NEARLY_CERTAIN)) for each in chance])


@kernel
def chances(rate: Floats, share_left: float) -> Floats:
    """The inverse of `arrival_rates`, for the share of the horizon that is left."""
    return np.array([1.0 - exp(-min(each * share_left, 50.0)) for each in rate])


def sample_future(pairs: Indices, chance: Floats, node_count: int, top_k: int, key: int) -> Indices:
    """Rows of `pairs` in random order, each with its chance, less those that earlier rows imply.

    Only demands of the top k count as implying others. Systematic sampling keeps the number of rows
    close to its mean, so that few futures suffice.
    """
    # Allocated here, since compiling NumPy's functions would take longer than all the rest.
    order, classes = np.arange(len(pairs)), np.arange(node_count, dtype=np.int32)
    future = np.empty((len(pairs), 3), np.int32)
    return future[: _fill_future(pairs, chance, top_k, key, order, classes, future)]


@inner_kernel
def _fill_future(
    pairs: Indices, chance: Floats, top_k: int, key: int, order: Micros, classes: Indices, future: Indices
) -> int:
    count, credit = 0, draw_uniform(key, len(pairs))
    for index in range(len(pairs)):
        other = index + draw_below(key, index, len(pairs) - index)
        row, order[other] = order[other], order[index]
        credit += chance[row]
        if credit >= 1.0:
            credit -= 1.0
            u, v = find_root(classes, pairs[row, 0]), find_root(classes, pairs[row, 1])
            if u != v:
                classes[u] = v if pairs[row, 2] == top_k else u
                for column in range(3):
                    future[count, column] = pairs[row, column]
                count += 1
    return count


@inner_kernel
def design_for(graph: Graph, draft: Draft, workspace: Workspace, price: Micros, demands: Indices) -> None:
    """Leave a quick design in the draft: the demands routed in turn, less every edge to spare."""
    connect_all(graph, draft, workspace, price, demands, 0)
    prune(draft, workspace, graph.cost, demands, _NO_WORK_LIMIT)


@inner_kernel
def cost_to_go(graph: Graph, draft: Draft, workspace: Workspace, price: Micros, future: Indices) -> int:
    """The cost of the draft, once it has served the future online. The draft is left as it was."""
    size = draft.size[0]
    connect_all(graph, draft, workspace, price, future, 0)
    cost = added_price(draft, graph.cost)
    take_back(draft, size)
    return cost
