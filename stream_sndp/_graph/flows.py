"""Unit-capacity flows: edge-disjoint paths, minimum cuts and the cheapest k paths."""

from itertools import pairwise

import numpy as np

from stream_sndp._graph.compiled import Flags, Indices, Micros, inner_kernel, kernel
from stream_sndp._graph.graph import Demand, Graph
from stream_sndp._graph.heap import pop_least, sift_up
from stream_sndp._graph.workspace import CLOSED_SIDE, EFFORT, TOUCHED, WORK, Workspace

# `Workspace.flow[e]` is 0 if untouched, 1 if arc 2e carries the unit, 2 if arc 2e + 1 does, or:
_CANCELLED = 3

# `Workspace.side[v]` is 0 if the search has not seen v, or:
FROM_S = 1
FROM_T = 2

# Columns of `Workspace.frontier`.
_HEAP_SIZE = 0
_STACK_TOP = 1

# Above any sum of costs, and small enough to be added to itself.
_UNREACHED = 2**62 - 1


def disjoint_routes(graph: Graph, workspace: Workspace, demand: Demand) -> list[list[int]] | None:
    """k edge-disjoint simple paths as edges from s to t, or None if there are fewer. O(km)."""
    packed = packed_routes(graph, workspace, *demand).tolist()
    if not packed:
        return None
    return [packed[start:end] for start, end in pairwise(packed[: demand.k + 1])]


def min_cut(graph: Graph, workspace: Workspace, demand: Demand) -> list[int] | None:
    """The fewest edges that separate s from t, if they are fewer than k. O(km)."""
    if max_flow(graph, workspace, *demand) == demand.k:
        return None
    return sorted((cut_arcs(graph, workspace) >> 1).tolist())


@inner_kernel
def clear_flow(workspace: Workspace) -> None:
    for index in range(workspace.counters[TOUCHED]):
        workspace.flow[workspace.touched[index]] = 0
    workspace.counters[TOUCHED] = 0


@inner_kernel
def carries_flow(workspace: Workspace, edge: int) -> bool:
    return 0 < workspace.flow[edge] < _CANCELLED  # type: ignore[no-any-return]


@inner_kernel
def _push(workspace: Workspace, arc: int) -> None:
    """Send a unit along an arc that is not full."""
    edge = arc >> 1
    if workspace.flow[edge] == 0:
        workspace.touched[workspace.counters[TOUCHED]] = edge
        workspace.counters[TOUCHED] += 1
    workspace.flow[edge] = _CANCELLED if workspace.flow[edge] == 2 - (arc & 1) else 1 + (arc & 1)


@inner_kernel
def _push_path(graph: Graph, workspace: Workspace, s: int, t: int, near_s: int, near_t: int) -> None:
    """Send a unit from s to one node and from another to t, the ways that the searches found them."""
    while near_s != s:
        _push(workspace, workspace.via[0, near_s])
        near_s = graph.ends[workspace.via[0, near_s]]
    while near_t != t:
        _push(workspace, workspace.via[1, near_t])
        near_t = graph.ends[workspace.via[1, near_t] ^ 1]


@inner_kernel
def max_flow(graph: Graph, workspace: Workspace, s: int, t: int, limit: int) -> int:
    """The number of edge-disjoint s-t paths, counted up to `limit`. Leaves the flow in the workspace."""
    clear_flow(workspace)
    for value in range(limit):
        if not augment(graph, workspace, s, t):
            return value
    return limit


@inner_kernel
def augment(graph: Graph, workspace: Workspace, s: int, t: int) -> bool:
    """Add one path to the flow, if there is one.

    It searches from both ends at once: they meet sooner, and the smaller side of a cut runs dry first.
    """
    side, via, queue, flow = workspace.side, workspace.via, workspace.heap[0], workspace.flow
    for node in range(len(side)):
        side[node] = 0
    # The search from s fills the queue upwards, the one from t downwards.
    last, effort = len(queue) - 1, len(side) >> 6
    s_next, s_end, t_next, t_end = 0, 1, last, last - 1
    side[s], side[t], queue[0], queue[last] = FROM_S, FROM_T, s, t
    while s_next < s_end and t_next > t_end:
        if s_end - s_next <= t_next - t_end:
            node, own, backwards = queue[s_next], FROM_S, 0
            s_next += 1
        else:
            node, own, backwards = queue[t_next], FROM_T, 1
            t_next -= 1
        effort += int(graph.degree[node])
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            other = graph.ends[graph.arcs[slot] ^ 1]
            arc = graph.arcs[slot] ^ backwards
            if side[other] == own or flow[arc >> 1] == 1 + (arc & 1):
                continue
            if side[other]:
                _push(workspace, arc)
                _push_path(graph, workspace, s, t, int(graph.ends[arc]), int(graph.ends[arc ^ 1]))
                workspace.counters[WORK] += s_next + last - t_next
                workspace.counters[EFFORT] += effort
                return True
            side[other], via[backwards, other] = own, arc
            if backwards:
                queue[t_end] = other
                t_end -= 1
            else:
                queue[s_end] = other
                s_end += 1
    workspace.counters[CLOSED_SIDE] = FROM_S if s_next == s_end else FROM_T
    workspace.counters[WORK] += s_next + last - t_next
    workspace.counters[EFFORT] += effort
    return False


@kernel
def cut_arcs(graph: Graph, workspace: Workspace) -> Indices:
    """After a flow fell short: the arcs of a minimum cut, each pointing from s's side to t's."""
    closed = workspace.counters[CLOSED_SIDE]
    arcs = np.empty(workspace.counters[TOUCHED], np.int32)
    count = 0
    for index in range(len(arcs)):
        edge = workspace.touched[index]
        inside = workspace.side[graph.ends[2 * edge]] == closed
        if carries_flow(workspace, edge) and inside != (workspace.side[graph.ends[2 * edge + 1]] == closed):
            arcs[count] = 2 * edge + workspace.flow[edge] - 1
            count += 1
    return arcs[:count]


@kernel
def packed_routes(graph: Graph, workspace: Workspace, s: int, t: int, k: int) -> Indices:
    """k + 1 offsets into the result, then the routes' edges. Empty if there are not k routes."""
    if min(graph.degree[s], graph.degree[t]) < k or max_flow(graph, workspace, s, t, k) < k:
        return np.empty(0, np.int32)
    packed = np.empty(k + 1 + workspace.counters[TOUCHED], np.int32)
    packed[0] = k + 1
    for route in range(k):
        packed[route + 1] = _take_route(graph, workspace, s, t, packed, packed[route])
    for index in range(k + 1, packed[k]):
        packed[index] >>= 1
    return packed[: packed[k]]


@inner_kernel
def _take_route(graph: Graph, workspace: Workspace, s: int, t: int, arcs: Indices, start: int) -> int:
    """Move one path from the flow into `arcs`, without its loops. Returns where it ends."""
    node, end = s, start
    while node != t:
        earlier = workspace.position[0, node]
        if start <= earlier < end and graph.ends[arcs[earlier]] == node:
            end = earlier
        slot = graph.first[node]
        while workspace.flow[graph.arcs[slot] >> 1] != 1 + (graph.arcs[slot] & 1):
            slot += 1
        arc = graph.arcs[slot]
        workspace.flow[arc >> 1] = _CANCELLED
        workspace.position[0, node], arcs[end] = end, arc
        end += 1
        node = graph.ends[arc ^ 1]
    return end


@inner_kernel
def cheapest_flow(
    graph: Graph, workspace: Workspace, price: Micros, free: Flags, s: int, t: int, k: int
) -> int:
    """The least price of k edge-disjoint s-t paths, or -1 if there are fewer. `free` edges cost nothing.

    Successive shortest paths with potentials (Suurballe), O(k m log n). Leaves the flow in the workspace.
    """
    clear_flow(workspace)
    for node in range(len(workspace.potential)):
        workspace.potential[node] = 0
    for _ in range(k):
        if not _push_shortest_path(graph, workspace, price, free, s, t):
            return -1
    total = 0
    for index in range(workspace.counters[TOUCHED]):
        edge = workspace.touched[index]
        if carries_flow(workspace, edge) and not free[edge]:
            total += price[edge]
    return total


@inner_kernel
def _push_shortest_path(
    graph: Graph, workspace: Workspace, price: Micros, free: Flags, s: int, t: int
) -> bool:
    """Dijkstra on the residual graph from both ends, which then meet on the free edges between them.

    From one end, it would spread from every free edge until it came upon the other.
    """
    distances, potential, size = workspace.distance, workspace.potential, len(workspace.potential)
    for node in range(size):
        distances[0, node] = distances[1, node] = _UNREACHED
    distances[0, s] = distances[1, t] = 0
    # Free edges make most steps cost nothing. Those skip the heap, on a stack at its far end.
    frontier = workspace.frontier
    for backwards in range(2):
        workspace.heap[backwards, size - 1] = t if backwards else s
        frontier[backwards, _HEAP_SIZE], frontier[backwards, _STACK_TOP] = 0, size - 1
    radius_s, radius_t, lead, shortest, meeting, work = 0, 0, 0, _UNREACHED, -1, size >> 3
    while radius_s + radius_t < shortest:
        backwards = 1 if lead > 0 else 0
        sign = 1 - 2 * backwards
        distance, heap, position = (
            distances[backwards],
            workspace.heap[backwards],
            workspace.position[backwards],
        )
        heap_size, stack_top = frontier[backwards, _HEAP_SIZE], frontier[backwards, _STACK_TOP]
        if stack_top < size:
            node = heap[stack_top]
            stack_top += 1
        else:
            node = pop_least(heap, position, distance, heap_size)
            heap_size -= 1
        lead, work = lead + sign, work + graph.degree[node]
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            other, arc = graph.ends[graph.arcs[slot] ^ 1], graph.arcs[slot] ^ backwards
            flow = workspace.flow[arc >> 1]
            if flow == 1 + (arc & 1):
                continue
            step = 0 if free[arc >> 1] else -price[arc >> 1] if flow == 2 - (arc & 1) else price[arc >> 1]
            reach = distance[node] + step + sign * (potential[node] - potential[other])
            if reach >= distance[other]:
                continue
            is_queued = distance[other] < _UNREACHED
            distance[other], workspace.via[backwards, other] = reach, arc
            if reach + distances[1 - backwards, other] < shortest:
                shortest, meeting = reach + distances[1 - backwards, other], other
            if is_queued:
                sift_up(heap, position, distance, position[other], other)
            elif reach == distance[node]:
                stack_top -= 1
                heap[stack_top] = other
            else:
                sift_up(heap, position, distance, heap_size, other)
                heap_size += 1
        frontier[backwards, _HEAP_SIZE], frontier[backwards, _STACK_TOP] = heap_size, stack_top
        radius = distance[node] if stack_top < size else distance[heap[0]] if heap_size else _UNREACHED
        radius_s, radius_t = (radius_s, radius) if backwards else (radius, radius_t)
    workspace.counters[WORK] += work
    workspace.counters[EFFORT] += work
    if meeting < 0:
        return False
    # Split the path's length between the two searches; this keeps every reduced price at 0 or more.
    radius_s = min(radius_s, shortest)
    for node in range(size):
        potential[node] += min(distances[0, node], radius_s) - min(distances[1, node], shortest - radius_s)
    _push_path(graph, workspace, s, t, meeting, meeting)
    return True


@kernel
def flow_edges(workspace: Workspace, except_for: Flags) -> Indices:
    """The edges that carry the last flow, apart from the flagged ones."""
    edges = np.empty(workspace.counters[TOUCHED], np.int32)
    count = 0
    for index in range(len(edges)):
        edge = workspace.touched[index]
        if carries_flow(workspace, edge) and not except_for[edge]:
            edges[count] = edge
            count += 1
    return edges[:count]
