"""Find the cuts that a fractional solution leaves too thin, by Dinic's maximum flow."""

from collections.abc import Iterator

import numpy as np

from stream_sndp._graph import Floats, Graph, Indices, Micros, inner_kernel, kernel

# Capacities are integers, so that flows end exactly. One path is this many units.
_PATH = 1 << 50
_GRID = 1 << 30
_TOLERANCE = _PATH >> 20
# Each arc gets one unit extra, so that few arcs win a tie. Real flow goes first, on wider arcs than this.
_CREEP = _PATH // _GRID // 2
# A compiled call ends after so many cuts or arcs scanned, even in mid-flow, so the caller can read its clock.
_CUTS_PER_CALL = 512
_WORK_PER_CALL = 10_000_000


def thin_cuts(graph: Graph, capacity: Floats, demands: Indices, nested: int) -> Iterator[list[Indices]]:
    """Sets of arcs that separate a demand's s from its t and carry less than its k, a few at a time.

    `demands` has rows of (s, t, k), highest k first. It finds none only if there is none. After each
    cut it fills that cut's arcs and looks again, up to `nested` times a demand, and among equally thin
    cuts it prefers few arcs (Koch and Martin, Networks 32(3), 1998). Cuts lie close to s.
    """
    units = np.rint(np.clip(capacity, 0, 1) * _GRID).astype(np.int64) * (_PATH // _GRID) + 1
    served = np.arange(len(graph.degree), dtype=np.int32)
    arcs = np.empty(2 * len(graph.ends) + 4096, np.int32)
    ends, spare = np.empty(_CUTS_PER_CALL, np.int32), np.empty_like(units)
    paused = np.zeros(3, np.int64)
    done = 0
    while done < len(demands):
        taken, found = _separate(graph, units, demands[done:], nested, served, spare, paused, arcs, ends)
        done += taken
        stops = ends[:found].tolist()
        yield [arcs[start:stop].copy() for start, stop in zip([0, *stops], stops, strict=False)]


@kernel
def _separate(
    graph: Graph,
    capacity: Micros,
    demands: Indices,
    nested: int,
    served: Indices,
    spare: Micros,
    paused: Micros,
    arcs: Indices,
    ends: Indices,
) -> tuple[int, int]:
    """Write cuts into `arcs` until it is time to pause. Returns the demands done and the cuts found.

    `spare` and `paused` carry an unfinished flow to the next call.

    Nodes with the same `served` label have enough flow between them, or a cut on its way. So a
    search may stop at any of them.
    """
    node_count = len(served)
    level, queue = np.empty(node_count, np.int32), np.empty(node_count, np.int32)
    slots, path = np.empty(node_count, np.int32), np.empty(node_count, np.int32)
    found, size, work = 0, 0, 0
    for row in range(len(demands)):
        s, goal = int(demands[row, 0]), served[demands[row, 1]]
        if served[s] == goal:
            continue
        missing, cuts, floor = paused[0], paused[1], paused[2]
        paused[0] = 0
        if not missing:
            for arc in range(len(spare)):
                spare[arc] = capacity[arc]
            missing, cuts, floor = np.int64(demands[row, 2]) * _PATH, 0, _CREEP
        while missing > _TOLERANCE and cuts < nested:
            if work > _WORK_PER_CALL or size > len(arcs) // 2 or found == len(ends):
                paused[0], paused[1], paused[2] = missing, cuts, floor
                return row, found
            work += len(spare)
            reached = _lay_levels(graph, spare, floor, s, served, goal, level, queue)
            if reached < 0:
                missing -= _block(graph, spare, floor, s, served, goal, missing, level, slots, path)
                continue
            if floor:
                floor = 0
                continue
            for node in queue[:reached]:
                for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
                    arc = graph.arcs[slot]
                    if level[graph.ends[arc ^ 1]] < 0:
                        arcs[size], spare[arc] = arc, missing
                        # Half filled for the next demands, which would otherwise find this cut again.
                        capacity[arc] = max(capacity[arc], _PATH // 2)
                        size += 1
            ends[found] = size
            found, cuts, floor = found + 1, cuts + 1, _CREEP
        own = served[s]
        for node in range(node_count):
            if served[node] == own:
                served[node] = goal
    return len(demands), found


@inner_kernel
def _lay_levels(
    graph: Graph,
    spare: Micros,
    floor: int,
    s: int,
    served: Indices,
    goal: int,
    level: Indices,
    queue: Indices,
) -> int:
    """Breadth-first levels from s. Returns -1 if they reach the goal, else how many nodes they hold."""
    for node in range(len(level)):
        level[node] = -1
    queue[0], level[s] = s, 0
    head, size = 0, 1
    while head < size:
        node = queue[head]
        head += 1
        if served[node] == goal:
            return -1
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            arc = graph.arcs[slot]
            other = graph.ends[arc ^ 1]
            if spare[arc] > floor and level[other] < 0:
                level[other], queue[size] = level[node] + 1, other
                size += 1
    return size


@inner_kernel
def _block(
    graph: Graph,
    spare: Micros,
    floor: int,
    s: int,
    served: Indices,
    goal: int,
    limit: int,
    level: Indices,
    slots: Indices,
    path: Indices,
) -> int:
    """Push flow down the levels until none fits or `limit` is sent."""
    for node in range(len(slots)):
        slots[node] = graph.first[node]
    node, depth, sent = s, 0, 0
    while sent < limit:
        if served[node] == goal:
            amount = limit - sent
            for step in range(depth):
                amount = min(amount, spare[path[step]])
            for step in range(depth):
                spare[path[step]] -= amount
                spare[path[step] ^ 1] += amount
            node, depth, sent = s, 0, sent + amount
        elif slots[node] < graph.first[node] + graph.degree[node]:
            arc = graph.arcs[slots[node]]
            if spare[arc] > floor and level[graph.ends[arc ^ 1]] == depth + 1:
                path[depth], node = arc, graph.ends[arc ^ 1]
                depth += 1
            else:
                slots[node] += 1
        elif depth:
            depth -= 1
            node = graph.ends[path[depth]]
            slots[node] += 1
        else:
            break
    return sent
