"""The cheapest k routes that share no edge, or no node: Suurballe's method, searching from both ends.

A private node is on one route at most. Once it carries flow it is split in two states: it is entered at
`n + v` and left at `v`. Every other node has the one state `v`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_sndp._graph import Flags, Graph, Indices, Micros, Workspace, hot_inner_kernel, inner_kernel
from stream_sndp._graph.workspace import CLOSED_SIDE, EFFORT, TOUCHED
from stream_sndp._routing.orders import END, Routes

# The price of an edge that may not be used, even if it is free.
BARRED = -1
# Above any sum of costs, and small enough to be added to itself.
UNREACHED = 2**62 - 1
# As `first_private`.
ALL_PRIVATE, NONE_PRIVATE = 0, 2**31
# Arrays have room for this many routes, which is more than any order may ask for.
MOST_ROUTES = 64
NO_LANDMARKS = np.empty((0, 0), np.int64)

# Rows of `Scratch.wide` and `Scratch.narrow`. Where there are two, the second is for the search from t.
_DISTANCE, _KEY, _POTENTIAL = 0, 2, 4
_VIA, _HEAP, _POSITION, _SPLIT = 0, 2, 4, 6
# After the potentials, at the end of their row: each search's heap size and stack top.
_FRONTIER = -4
_INSIDE = -1  # in `via`: from the other state of the same node
_CANCELLED = 3  # in `flow`, as in `_graph.flows`
# The searches take turns. Longer turns cost less, but overshoot on a small network.
_LEAST_SCANS_PER_TURN, _MOST_SCANS_PER_TURN, _NODES_PER_FURTHER_SCAN = 6, 32, 200
# Masking an index tells the compiler that it does not count from the end, which saves a test.
_INDEX = 2**31 - 1


class Scratch(NamedTuple):
    """Few arrays, since each one adds to the time of a call. The flow and counters are the workspace's.

    `found` starts with the edges that the last search gave.
    """

    wide: Micros
    narrow: Indices
    flow: NDArray[np.int8]
    touched: Indices
    counters: Micros
    found: Indices


def new_scratch(workspace: Workspace) -> Scratch:
    states = 2 * len(workspace.side) + 4
    wide, narrow = np.zeros((5, states), np.int64), np.zeros((7, states), np.int32)
    found = np.empty(len(workspace.flow) + MOST_ROUTES, np.int32)
    return Scratch(wide, narrow, workspace.flow, workspace.touched, workspace.counters, found)


@hot_inner_kernel
def cheapest_routes(
    graph: Graph,
    scratch: Scratch,
    price: Micros,
    free: Flags,
    landmarks: Micros,
    s: int,
    t: int,
    k: int,
    first_private: int,
) -> int:
    """Find the k simple routes of least price, `free` edges costing nothing. Returns their size, or 0.

    The nodes from `first_private` on are private. Each row of `landmarks` has distances from one node, at
    these prices or lower ones. O(k m log n).
    """
    _start_potentials(scratch.wide[_POTENTIAL][: len(graph.degree)], landmarks, s, t)
    if not _send_flow(graph, scratch, price, free, s, t, k, first_private, -1):
        return 0
    end = 0
    for _ in range(k):
        end = _take_route(graph, scratch, s, t, scratch.found, end)
    return end


@inner_kernel
def send_flow_around(
    graph: Graph, scratch: Scratch, price: Micros, free: Flags, s: int, t: int, k: int, hub: int
) -> bool:
    """Leave the cheapest flow in the scratch, if there is one. No arc that leaves `hub` is looked at."""
    _start_potentials(scratch.wide[_POTENTIAL][: len(graph.degree)], scratch.wide[:0], s, t)
    return _send_flow(graph, scratch, price, free, s, t, k, NONE_PRIVATE, hub)


@inner_kernel
def carries_flow(scratch: Scratch, edge: int) -> bool:
    return 0 < scratch.flow[edge] < _CANCELLED  # type: ignore[no-any-return]


def blocking_cut(graph: Graph, scratch: Scratch) -> tuple[list[int], list[int]]:
    """After `cheapest_routes` found too few: as many edges and nodes as there are routes, that block all."""
    node_count, backwards = len(graph.degree), int(scratch.counters[CLOSED_SIDE])
    reached = scratch.wide[_DISTANCE + backwards] < UNREACHED
    split = scratch.narrow[_SPLIT, :node_count] > 0
    entered = np.where(split, reached[node_count : 2 * node_count], reached[:node_count])
    left = reached[:node_count]
    touched = scratch.touched[: scratch.counters[TOUCHED]]
    edges = touched[scratch.flow[touched] != _CANCELLED]
    arcs = 2 * edges + scratch.flow[edges] - 1
    tail, head = left[graph.ends[arcs]], entered[graph.ends[arcs ^ 1]]
    crossing, blocking = (head & ~tail, left & ~entered) if backwards else (tail & ~head, entered & ~left)
    return sorted(edges[crossing].tolist()), np.flatnonzero(blocking).tolist()


@inner_kernel
def _start_potentials(potential: Micros, landmarks: Micros, s: int, t: int) -> None:
    """From the landmark that tells s from t best, so that steps toward t look cheap."""
    best, gap = 0, 0
    for row in range(len(landmarks)):
        if abs(landmarks[row, t] - landmarks[row, s]) > abs(gap):
            best, gap = row, landmarks[row, t] - landmarks[row, s]
    if gap == 0:
        for node in range(len(potential)):
            potential[node] = 0
    else:
        for node in range(len(potential)):
            potential[node] = landmarks[best, node] if gap > 0 else -landmarks[best, node]


@inner_kernel
def _send_flow(
    graph: Graph,
    scratch: Scratch,
    price: Micros,
    free: Flags,
    s: int,
    t: int,
    k: int,
    first_private: int,
    hub: int,
) -> bool:
    node_count, counters = len(graph.degree), scratch.counters
    potential, split = scratch.wide[_POTENTIAL], scratch.narrow[_SPLIT]
    from_s, from_t = scratch.wide[_DISTANCE], scratch.wide[_DISTANCE + 1]
    for index in range(counters[TOUCHED]):
        scratch.flow[scratch.touched[index]] = 0
    counters[TOUCHED] = 0
    for node in range(node_count):
        split[node] = 0
    has_private = first_private < node_count
    for route in range(k):
        states = 2 * node_count if has_private and route else node_count
        shortest, meeting, radius = _search(graph, scratch, price, free, s, t, states, hub)
        if meeting < 0:
            return False
        _push_path(graph, scratch, s, t, meeting)
        if route == k - 1:
            break
        # Split the path's length between the two searches; this keeps every reduced price at 0 or more.
        for state in range(states):
            potential[state] += min(from_s[state], radius) - min(from_t[state], shortest - radius)
        if has_private:
            _split_used_nodes(graph, scratch, t, first_private)
    return True


@inner_kernel
def _split_used_nodes(graph: Graph, scratch: Scratch, t: int, first_private: int) -> None:
    node_count, touched = len(graph.degree), scratch.touched[: scratch.counters[TOUCHED]]
    potential, split = scratch.wide[_POTENTIAL], scratch.narrow[_SPLIT]
    for edge in touched:
        for node in (graph.ends[2 * edge], graph.ends[2 * edge + 1]):
            if not split[node]:
                potential[node_count + node] = potential[node]
    for edge in touched:
        split[graph.ends[2 * edge]] = split[graph.ends[2 * edge + 1]] = 0
    for edge in touched:
        if scratch.flow[edge] != _CANCELLED:
            head = graph.ends[(2 * edge + scratch.flow[edge] - 1) ^ 1]
            split[head] = node_count if head >= first_private else 0
    split[t] = 0


@inner_kernel
def _search(
    graph: Graph, scratch: Scratch, price: Micros, free: Flags, s: int, t: int, states: int, hub: int
) -> tuple[int, int, int]:
    """Dijkstra on the residual graph: the least reduced price, where the searches met, and s's radius.

    A search that comes to the hub waits there. If both do, no path is cheaper than theirs.
    """
    wide, has_splits = scratch.wide, states > len(graph.degree)
    for backwards in range(2):
        distance, start = wide[_DISTANCE + backwards], t if backwards else s
        for state in range(states):
            distance[state] = UNREACHED
        distance[start] = 0
        scratch.narrow[_HEAP + backwards, wide.shape[1] - 1] = start
        frontier = _FRONTIER + 2 * backwards
        wide[_POTENTIAL, frontier], wide[_POTENTIAL, frontier + 1] = 0, wide.shape[1] - 1
    scratch.counters[EFFORT] += states >> 3
    radius_s, radius_t, shortest, meeting = 0, 0, UNREACHED, -1
    while True:
        radius_s, shortest, meeting = _scan(
            graph, scratch, price, free, has_splits, hub, 0, radius_t, shortest, meeting
        )
        if radius_s + radius_t >= shortest:
            break
        radius_t, shortest, meeting = _scan(
            graph, scratch, price, free, has_splits, hub, 1, radius_s, shortest, meeting
        )
        if radius_s + radius_t >= shortest:
            break
    scratch.counters[CLOSED_SIDE] = 0 if radius_s == UNREACHED else 1
    return shortest, meeting, min(radius_s, shortest)


@inner_kernel
def _scan(
    graph: Graph,
    scratch: Scratch,
    price: Micros,
    free: Flags,
    has_splits: bool,
    hub: int,
    backwards: int,
    other_radius: int,
    shortest: int,
    meeting: int,
) -> tuple[int, int, int]:
    """One turn of one search. Returns its radius, and the best path's price and meeting point so far.

    Two kinds of step skip the heap: those that cost nothing go on a stack at its far end, and a chain of
    nodes of degree 2 is walked at once.
    """
    wide, narrow, flow, ends, arcs = scratch.wide, scratch.narrow, scratch.flow, graph.ends, graph.arcs
    distance, opposite, potential = (
        wide[_DISTANCE + backwards],
        wide[_DISTANCE + 1 - backwards],
        wide[_POTENTIAL],
    )
    key, heap, position = wide[_KEY + backwards], narrow[_HEAP + backwards], narrow[_POSITION + backwards]
    via, split, node_count, capacity = narrow[_VIA + backwards], narrow[_SPLIT], len(graph.degree), len(heap)
    frontier = _FRONTIER + 2 * backwards
    size, top = potential[frontier], potential[frontier + 1]
    sign, effort, radius = 1 - 2 * backwards, 0, 0
    for _ in range(min(_MOST_SCANS_PER_TURN, _LEAST_SCANS_PER_TURN + node_count // _NODES_PER_FURTHER_SCAN)):
        if hub >= 0 and heap[top if top < capacity else 0] == hub:
            radius = distance[hub]
            break
        if top < capacity:
            state = int(heap[top]) & _INDEX
            top += 1
        else:
            state = int(heap[0]) & _INDEX
            size -= 1
            _sift_down(key, heap, position, size)
        node = (state - node_count if state >= node_count else state) & _INDEX
        radius, first = distance[state], int(graph.first[node]) & _INDEX
        # In a split node, one state has the unused edges and the other the edge to cancel.
        is_split = has_splits and split[node] != 0
        cancels_only = is_split and (state >= node_count) != (backwards == 1)
        last = first + graph.degree[node]
        for slot in range(first, last + (1 if is_split and not cancels_only else 0)):
            # Labels are reduced prices; `length` is the same without the potential of its end.
            length, arc = (
                radius + sign * potential[state],
                -1 if slot == last else int(arcs[slot]) & _INDEX,
            )
            if arc >= 0 and is_split and (flow[arc >> 1] == 2 - ((arc ^ backwards) & 1)) != cancels_only:
                continue
            while True:
                effort += 1
                if arc < 0:
                    other, step = node + node_count if state == node else node, _INSIDE
                else:
                    step, edge, other = arc ^ backwards, arc >> 1, int(ends[arc ^ 1]) & _INDEX
                    if flow[edge] == 1 + (step & 1) or price[edge] == BARRED:
                        break
                    cancels, cost = flow[edge] == 2 - (step & 1), 0 if free[edge] else price[edge]
                    length += -cost if cancels else cost
                    if has_splits and cancels == (backwards == 1):
                        other += int(split[other]) & _INDEX
                reach, before = length - sign * potential[other], distance[other]
                if reach >= before:
                    break
                distance[other], via[other] = reach, step
                if reach + opposite[other] < shortest:
                    shortest, meeting = reach + opposite[other], other
                if other < node_count and graph.degree[other] == 2 and not (has_splits and split[other]):
                    onward = int(graph.first[other]) & _INDEX
                    arc = (int(arcs[onward]) ^ arcs[onward + 1] ^ arc ^ 1) & _INDEX
                    continue
                if before < UNREACHED:
                    _sift_up(key, heap, position, position[other], reach, other)
                elif reach == radius:
                    top -= 1
                    heap[top] = other
                else:
                    _sift_up(key, heap, position, size, reach, other)
                    size += 1
                break
        radius = radius if top < capacity else key[0] if size else UNREACHED
        if radius + other_radius >= shortest:
            break
    potential[frontier], potential[frontier + 1] = size, top
    scratch.counters[EFFORT] += effort
    return radius, shortest, meeting


@inner_kernel
def _sift_up(key: Micros, heap: Indices, position: Indices, slot: int, reach: int, state: int) -> None:
    """The keys stand beside the heap and ties are left alone, which is quicker than `_graph.heap`."""
    slot &= _INDEX
    while slot > 0:
        above = ((slot - 1) >> 1) & _INDEX
        if key[above] <= reach:
            break
        key[slot], heap[slot], position[heap[above] & _INDEX] = key[above], heap[above], slot
        slot = above
    key[slot], heap[slot], position[state & _INDEX] = reach, state, slot


@inner_kernel
def _sift_down(key: Micros, heap: Indices, position: Indices, size: int) -> None:
    """Replace the least state with the one at `size`."""
    size &= _INDEX
    reach, state, slot = key[size], heap[size], 0
    while 2 * slot + 1 < size:
        child = (2 * slot + 1) & _INDEX
        child += 1 if key[child + 1] < key[child] else 0
        if reach <= key[child]:
            break
        key[slot], heap[slot], position[heap[child] & _INDEX] = key[child], heap[child], slot
        slot = child
    key[slot], heap[slot], position[state & _INDEX] = reach, state, slot


@inner_kernel
def _push_path(graph: Graph, scratch: Scratch, s: int, t: int, meeting: int) -> None:
    flow, split, node_count = scratch.flow, scratch.narrow[_SPLIT], len(graph.degree)
    for backwards in range(2):
        state = meeting
        while state != (t if backwards else s):
            arc = scratch.narrow[_VIA + backwards, state]
            if arc == _INSIDE:
                state += -node_count if state >= node_count else node_count
                continue
            edge, state = arc >> 1, int(graph.ends[arc ^ backwards])
            cancels = flow[edge] == 2 - (arc & 1)
            if cancels != (backwards == 1):
                state += split[state]
            if flow[edge] == 0:
                scratch.touched[scratch.counters[TOUCHED]] = edge
                scratch.counters[TOUCHED] += 1
            flow[edge] = _CANCELLED if cancels else 1 + (arc & 1)


@inner_kernel
def _take_route(graph: Graph, scratch: Scratch, s: int, t: int, routes: Routes, start: int) -> int:
    """Move one path from the flow into `routes`, without its loops. Returns where the next one starts."""
    flow, position = scratch.flow, scratch.narrow[_POSITION]
    node, end = s, start
    while node != t:
        earlier = position[node]
        if start <= earlier < end and graph.ends[routes[earlier]] == node:
            end = earlier
        slot = graph.first[node]
        while flow[graph.arcs[slot] >> 1] != 1 + (graph.arcs[slot] & 1):
            slot += 1
        arc = graph.arcs[slot]
        flow[arc >> 1] = _CANCELLED
        position[node], routes[end] = end, arc
        end += 1
        node = graph.ends[arc ^ 1]
    for index in range(start, end):
        routes[index] >>= 1
    routes[end] = END
    scratch.counters[EFFORT] += end - start
    return end + 1
