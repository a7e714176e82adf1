"""Telling the user which k an imported network can serve."""

from collections import Counter
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from stream_sndp._events import limits
from stream_sndp._graph import Demand, build_graph, new_workspace
from stream_sndp._graph.flows import min_cut
from stream_sndp._importers.draft import Draft, Order
from stream_sndp._wording import counted, some

# A flow takes time in proportion to the network, so flows times edges is bounded.
_MAX_FLOW_WORK = 200_000_000


def describe_connectivity(draft: Draft, orders: Sequence[Order]) -> Iterator[str]:
    """Notes on components and bridges, and on the demands that ask for too much."""
    size = len(draft.sites)
    index = {key: position for position, key in enumerate(draft.sites)}
    ends = np.array([(index[link.u], index[link.v]) for link in draft.links], np.int32).reshape(-1, 2)
    pairs = Counter((u, v) for u, v in np.sort(ends).tolist() if u != v)
    loops = len(ends) - pairs.total()
    if extras := [
        counted(count, noun)
        for count, noun in ((pairs.total() - len(pairs), "parallel edge"), (loops, "self-loop"))
        if count
    ]:
        yield f"The edges include {' and '.join(extras)}."
    if draft.metric or (len(pairs) == len(ends) == size * (size - 1) // 2 and size > 2):
        most = min(size - 1, limits.MAX_K)
        yield f"Complete: 1 component, 0 bridges. Every pair can have k = {most}."
        yield from _too_few_paths(
            [order for order in orders if (order.k or 1) >= size and len(order.ends) < 2]
        )
        return

    simple = nx.empty_graph(size)
    simple.add_edges_from(pairs)
    components = sorted(map(len, nx.connected_components(simple)), reverse=True)
    blocks = nx.biconnected_component_edges(simple)
    bridges = [pair for block in blocks if len(block) == 1 and pairs[pair := tuple(sorted(block[0]))] == 1]
    names = list(index)
    summary = counted(len(components), "component")
    summary += f" (of {some(map(str, components), 5)} nodes)" if len(components) > 1 else ""
    summary += f", {counted(len(bridges), 'bridge')}"
    summary += f" ({some(f'{names[u]} - {names[v]}' for u, v in sorted(bridges))})" if bridges else ""

    graph = build_graph(size, ends[:, 0], ends[:, 1], np.zeros(len(ends), np.int64))
    workspace = new_workspace(graph)

    def paths(s: int, t: int, k: int) -> int:
        cut = min_cut(graph, workspace, Demand(s, t, k))
        return k if cut is None else len(cut)

    if len(components) > 1:
        yield f"{summary}. Pairs in different components cannot be connected" + (
            ", and pairs across a bridge can have only k = 1." if bridges else "."
        )
    elif bridges:
        yield f"{summary}. Pairs across a bridge can have only k = 1, all others k = 2 or more."
    elif size * len(ends) > _MAX_FLOW_WORK:
        yield f"{summary}. Every pair can have k = 2 or more."
    else:
        most = limits.MAX_K
        for node in range(1, size):
            most = paths(0, node, most)
        yield f"{summary}. Every pair can have k = {most}."
    if len(orders) * len(ends) <= _MAX_FLOW_WORK:
        plain = (order for order in orders if len(order.ends) < 2)
        yield from _too_few_paths([o for o in plain if paths(index[o.s], index[o.t], o.k or 1) < (o.k or 1)])


def _too_few_paths(orders: list[Order]) -> Iterator[str]:
    if orders:
        examples = some(f"{order.s} - {order.t}" for order in orders)
        yield f"Too few paths, so will be rejected: {counted(len(orders), 'demand')} ({examples})."
