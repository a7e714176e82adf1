"""The core of the held edges, and cheapest flows that take it as one node.

The core is the largest set of nodes between which the held edges give two disjoint routes. With it merged,
one or two routes cost what they did, and a search need not wander over all the free edges in it.
"""

from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Flags, Graph, Indices, Micros, hot_inner_kernel, inner_kernel
from stream_sndp._graph.workspace import EFFORT, TOUCHED
from stream_sndp._routing.disjoint import Scratch, carries_flow, send_flow_around
from stream_sndp._routing.orders import Found, Order, Routes
from stream_sndp._routing.router import Router
from stream_sndp._routing.search import RouteSearch

MOST_K = 2
# A smaller network gains nothing, and a denser one would take too long to copy.
_LEAST_NODES, _MOST_EDGES = 200, 1_000_000
# Rows of `Core.walk`, and places in its last row. `order` is all 0 between calls.
_ORDER, _LOW, _SLOT, _VIA, _STACK, _STARTS, _SEEN, _ABOUT = range(8)
_HUB, _SIZE = range(2)
_NO_HUB = -1


class Core(NamedTuple):
    """In `merged`, the edges at the core end at its hub, which has no arcs. Any node of it would do."""

    merged: Graph
    has_node: Flags
    walk: Indices


def new_core(graph: Graph) -> Core | None:
    if len(graph.degree) < _LEAST_NODES or len(graph.cost) > _MOST_EDGES:
        return None
    merged = graph._replace(ends=graph.ends.copy(), degree=graph.degree.copy())
    return Core(merged, np.zeros(len(graph.degree), np.bool_), np.zeros((8, len(graph.degree) + 2), np.int32))


class CoreSearch(RouteSearch):
    """For a plain order. On all the candidates with the held ones free, it gives only the edges to add."""

    def __init__(self, router: Router, order: Order, core: Core, held: Graph) -> None:
        super().__init__(router, order)
        self._core, self._held, self._is_grown = core, held, False

    def cheapest(
        self, among: Graph, price: Micros, free: Flags, known: Routes | None = None, steps: int | None = None
    ) -> Found:
        router, held = self.router, self._held
        if among is router.graph and free is held.member:
            scratch, (s, t, k) = router.scratch, self.order.demand
            count, _ = edges_to_add(among, held, self._core, scratch, price, s, t, k, not self._is_grown)
            self._is_grown = True
            if count:
                return Found(scratch.found[:count].copy())
        return super().cheapest(among, price, free, known, steps)


@hot_inner_kernel
def edges_to_add(
    graph: Graph,
    held: Graph,
    core: Core,
    scratch: Scratch,
    price: Micros,
    s: int,
    t: int,
    k: int,
    grows: bool,
) -> tuple[int, int]:
    """Find them, and return their number and cost. There are none if routes are too few, or none is needed.

    Unless it `grows` the core first, that must be up to date.
    """
    if grows:
        _grow(graph, held, core)
    hub = int(core.walk[_ABOUT, _HUB]) if core.walk[_ABOUT, _SIZE] else _NO_HUB
    s, t = hub if core.has_node[s] else s, hub if core.has_node[t] else t
    if s == t or not send_flow_around(core.merged, scratch, price, held.member, s, t, k, hub):
        return 0, 0
    scratch.counters[EFFORT] += len(core.has_node) >> 2
    count, cost = 0, 0
    for edge in scratch.touched[: scratch.counters[TOUCHED]]:
        if carries_flow(scratch, edge) and not held.member[edge]:
            scratch.found[count] = edge
            count, cost = count + 1, cost + graph.cost[edge]
    return count, cost


@inner_kernel
def _grow(graph: Graph, held: Graph, core: Core) -> None:
    """Bring the core up to date with held edges that have only been added to. The effort is not counted.

    A core with most of the nodes that could be in one stays the largest, so only those beside it are walked.
    """
    has_node, walk, degree, possible, beside = core.has_node, core.walk, held.degree, 0, 0
    for node in range(len(has_node)):
        possible += 1 if degree[node] > 1 else 0
    is_afresh = 2 * walk[_ABOUT, _SIZE] <= possible
    if is_afresh and walk[_ABOUT, _SIZE]:
        walk[_ABOUT, _SIZE], core.merged.degree[walk[_ABOUT, _HUB]] = 0, graph.degree[walk[_ABOUT, _HUB]]
        for node in range(len(has_node)):
            has_node[node] = False
        for arc in range(len(graph.ends)):
            core.merged.ends[arc] = graph.ends[arc]
    # Without a branch, which would be guessed wrongly for every other node.
    starts = walk[_STARTS]
    for node in range(len(has_node)):
        starts[beside] = node
        beside += 1 if (degree[node] > 1) & (not has_node[node]) else 0
    clock, largest, largest_size = 0, 0, 1
    for node in starts[:beside]:
        via = -1 if is_afresh or walk[_ORDER, node] else _edge_to_core(held, has_node, int(node))
        if not walk[_ORDER, node] and (is_afresh or via >= 0):
            clock, root, size = _walk(held, has_node, walk, int(node), via, clock)
            if size > largest_size:
                largest, largest_size = root, size
    wanted = 0 if not is_afresh else walk[_ORDER, largest] if largest_size > 1 else -1
    if wanted > 0:
        walk[_ABOUT, _HUB], core.merged.degree[largest] = largest, 0
    for node in walk[_SEEN, :clock]:
        walk[_ORDER, node] = 0
        if walk[_LOW, node] == wanted:
            has_node[node] = True
            walk[_ABOUT, _SIZE] += 1
            for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
                core.merged.ends[graph.arcs[slot]] = walk[_ABOUT, _HUB]


@inner_kernel
def _edge_to_core(held: Graph, has_node: Flags, node: int) -> int:
    """The arc by which the core reaches the node, or -1."""
    for slot in range(held.first[node], held.first[node] + held.degree[node]):
        if has_node[held.ends[held.arcs[slot] ^ 1]]:
            return int(held.arcs[slot] ^ 1)
    return -1


@inner_kernel
def _walk(
    held: Graph, has_node: Flags, walk: Indices, start: int, via: int, clock: int
) -> tuple[int, int, int]:
    """Tarjan's search for bridges, with the core as the node of order 0.

    It leaves in `low` the order of the root of each node's component. Returns the clock, and the root and
    size of the largest component that it closed.
    """
    order, low, slots, came_by, stack = walk[_ORDER], walk[_LOW], walk[_SLOT], walk[_VIA], walk[_STACK]
    node, height, largest, largest_size = start, 0, 0, 0
    while True:
        if not order[node]:
            walk[_SEEN, clock] = node
            clock += 1
            order[node], low[node], slots[node], came_by[node], stack[height] = (
                clock,
                clock,
                held.first[node],
                via,
                node,
            )
            height += 1
        if slots[node] < held.first[node] + held.degree[node]:
            via = int(held.arcs[slots[node]])
            slots[node] += 1
            other = int(held.ends[via ^ 1])
            if via ^ 1 == came_by[node]:
                continue
            if has_node[other] or order[other]:
                low[node] = min(low[node], order[other])
            else:
                node = other
            continue
        if low[node] == order[node]:
            size = 0
            while height and order[stack[height - 1]] >= order[node]:
                height, size = height - 1, size + 1
                low[stack[height]] = order[node]
            if size > largest_size:
                largest, largest_size = node, size
        if node == start:
            break
        parent = int(held.ends[came_by[node]])
        low[parent], node = min(low[parent], low[node]), parent
    for place in range(height):
        low[stack[place]] = 0
    return clock, largest, largest_size
