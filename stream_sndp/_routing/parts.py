"""What routes can share or be barred from: edges, transit nodes and risks, together called parts.

With m edges and n nodes, edge e is part e, node v is part m + v, and risk r is part m + n + r.
`marks` has an entry for each part, and is all 0 between calls.
"""

import numpy as np

from stream_sndp._graph import (
    Flags,
    Graph,
    Indices,
    Micros,
    hot_inner_kernel,
    hot_kernel,
    inner_kernel,
    kernel,
)
from stream_sndp._graph.workspace import EFFORT
from stream_sndp._routing.orders import END, Risks, Routes


@inner_kernel
def mark_routes(graph: Graph, risks: Risks, routes: Routes, s: int, marks: Micros, clear: bool) -> int:
    """Set bit i in the mark of each part of route i, or clear them. Returns how often one had a bit."""
    edge_count = len(graph.cost)
    first_risk, node, bit, repeats = edge_count + len(graph.degree), s, 1, 0
    for index in range(len(routes)):
        edge = np.int64(routes[index])
        if edge == END:
            node, bit = s, bit << 1
            continue
        repeats += _mark(marks, edge, bit, clear)
        if node != s:
            repeats += _mark(marks, edge_count + node, bit, clear)
        node = int(graph.ends[2 * edge] ^ graph.ends[2 * edge + 1]) ^ node
        if risks.size:
            for slot in range(risks.start[edge], risks.end[edge]):
                repeats += _mark(marks, first_risk + risks.ids[slot], bit, clear)
    return repeats


@inner_kernel
def _mark(marks: Micros, part: int | np.int64, bit: int, clear: bool) -> int:
    before = marks[part]
    marks[part] = 0 if clear else before | bit
    return 1 if before and not before & bit else 0


@hot_inner_kernel
def survey(
    ends: Indices,
    measure: Micros,
    risks: Risks,
    routes: Routes,
    s: int,
    first_risk: int,
    marks: Micros,
    result: Micros,
) -> int:
    """Write the transit nodes and risks that two routes have, then each route's length and the place of its
    end mark. Returns how many numbers those are.

    Edges are no parts here: node v is v, and risk r is `first_risk` + r.
    """
    size = 0
    for is_second in range(2):
        node, route, length = s, 1, 0
        for index in range(len(routes)):
            edge = np.int64(routes[index])
            if edge == END:
                if is_second:
                    result[size], result[size + 1] = length, index
                    size += 2
                node, route, length = s, route + 1, 0
                continue
            visitor = 0 if is_second else route
            if node != s:
                size = _visit(marks, node, visitor, result, size)
            node, length = int(ends[2 * edge] ^ ends[2 * edge + 1]) ^ node, length + measure[edge]
            if risks.size:
                for slot in range(risks.start[edge], risks.end[edge]):
                    size = _visit(marks, first_risk + risks.ids[slot], visitor, result, size)
    return size


@inner_kernel
def _visit(marks: Micros, part: int, route: int, shared: Micros, size: int) -> int:
    """A mark is the one route that has the part, or -1 for several. Route 0 clears it."""
    before = marks[part]
    if before == 0 or route == 0:
        marks[part] = route
    elif before > 0 and before != route:
        marks[part], shared[size] = -1, part
        return size + 1
    return size


@hot_kernel
def shared_parts(graph: Graph, risks: Risks, routes: Routes, s: int, marks: Micros) -> Micros:
    """Each part that two routes have, followed by the bits of its routes."""
    edge_count = len(graph.cost)
    result = np.zeros(2 * mark_routes(graph, risks, routes, s, marks, False), np.int64)
    first_risk, node, end = edge_count + len(graph.degree), s, 0
    for index in range(len(routes)):
        edge = np.int64(routes[index])
        if edge == END:
            node = s
            continue
        end = _take_if_shared(marks, edge_count + node, result, end)
        end = _take_if_shared(marks, edge, result, end)
        node = int(graph.ends[2 * edge] ^ graph.ends[2 * edge + 1]) ^ node
        if risks.size:
            for slot in range(risks.start[edge], risks.end[edge]):
                end = _take_if_shared(marks, first_risk + risks.ids[slot], result, end)
    return result[:end]


@inner_kernel
def _take_if_shared(marks: Micros, part: int | np.int64, result: Micros, end: int) -> int:
    bits = marks[part]
    marks[part] = 0
    if bits & (bits - 1) == 0:
        return end
    result[end], result[end + 1] = part, bits
    return end + 2


@inner_kernel
def worst_mark(graph: Graph, risks: Risks, marks: Micros, ignored: Flags, edge: int, node: int) -> int:
    """For a step along the edge to the node: -1 if a part has a negative mark, else how many are marked."""
    edge_count = len(graph.cost)
    if marks[edge] < 0 or marks[edge_count + node] < 0:
        return -1
    marked = (1 if marks[edge] else 0) + (
        1 if marks[edge_count + node] and not ignored[edge_count + node] else 0
    )
    if risks.size:
        for slot in range(risks.start[edge], risks.end[edge]):
            part = edge_count + len(graph.degree) + risks.ids[slot]
            if marks[part] < 0:
                return -1
            marked += 1 if marks[part] and not ignored[part] else 0
    return marked


@kernel
def edges_with(graph: Graph, risks: Risks, parts: Indices, marks: Micros, ignored: Flags) -> Indices:
    """The edges that fail along with any of these parts. O(m)."""
    for part in parts:
        marks[part] = -1
    edges, count = np.empty(len(graph.cost), np.int32), 0
    for edge in range(len(edges)):
        u, v = int(graph.ends[2 * edge]), int(graph.ends[2 * edge + 1])
        if marks[len(edges) + u] < 0 or worst_mark(graph, risks, marks, ignored, edge, v) < 0:
            edges[count] = edge
            count += 1
    for part in parts:
        marks[part] = 0
    return edges[:count].copy()


@kernel
def separates(
    graph: Graph,
    risks: Risks,
    parts: Indices,
    s: int,
    t: int,
    marks: Micros,
    ignored: Flags,
    counters: Micros,
) -> bool:
    """Whether no path leads from s to t once these parts have failed. The smaller side runs dry first."""
    for part in parts:
        marks[part] = -1
    side, queue = np.zeros(len(graph.degree), np.int8), np.empty((2, len(graph.degree)), np.int32)
    done, size = np.zeros(2, np.int64), np.ones(2, np.int64)
    side[s], side[t], queue[0, 0], queue[1, 0] = 1, 2, s, t
    turn, met = 0, False
    while not met and done[0] < size[0] and done[1] < size[1]:
        node = queue[turn, done[turn]]
        done[turn] += 1
        counters[EFFORT] += graph.degree[node]
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            edge, other = int(graph.arcs[slot] >> 1), int(graph.ends[graph.arcs[slot] ^ 1])
            if side[other] != turn + 1 and worst_mark(graph, risks, marks, ignored, edge, other) >= 0:
                if side[other]:
                    met = True
                    break
                side[other], queue[turn, size[turn]] = turn + 1, other
                size[turn] += 1
        turn = 1 - turn
    for part in parts:
        marks[part] = 0
    counters[EFFORT] += len(side) >> 5
    return not met
