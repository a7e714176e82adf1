"""One cheapest path within a length limit, that keeps off barred parts and, at no cost, off other routes."""

from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Flags, Graph, Indices, Micros, inner_kernel, kernel
from stream_sndp._graph.heap import pop_least, sift_up
from stream_sndp._graph.workspace import EFFORT, EFFORT_LIMIT, is_spent
from stream_sndp._routing.disjoint import BARRED, UNREACHED
from stream_sndp._routing.orders import END, Risks, Routes
from stream_sndp._routing.parts import mark_routes, worst_mark

# Columns of a label, which is a path from s. Its price and length include the least that remains to t.
_PRICE, _CONFLICTS, _LENGTH, _NODE, _EDGE, _PARENT = range(6)
_MOST_LABELS = 2_000_000
_EFFORT_PER_LABEL = 3


class PathSpace(NamedTuple):
    """What the path searches of one order share. `to_go` has each node's least price and length to t."""

    price: Micros
    measure: Micros
    to_go: Micros
    marks: Micros
    ignored: Flags
    labels: Micros
    heap: Indices
    counters: Micros


def new_labels(graph: Graph) -> tuple[Micros, Indices]:
    count = min(_MOST_LABELS, 10_000 + 50 * len(graph.arcs))
    return np.empty((count, 6), np.int64), np.empty(count, np.int32)


@kernel
def distances(graph: Graph, weight: Micros, source: int, counters: Micros) -> Micros:
    """Dijkstra, off the edges that weigh BARRED."""
    distance = np.full(len(graph.degree), UNREACHED, np.int64)
    heap, position = np.empty(len(distance), np.int32), np.empty(len(distance), np.int32)
    distance[source], heap[0], size = 0, source, 1
    while size:
        node = pop_least(heap, position, distance, size)
        size -= 1
        counters[EFFORT] += graph.degree[node]
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            step, other = weight[graph.arcs[slot] >> 1], int(graph.ends[graph.arcs[slot] ^ 1])
            if step != BARRED and distance[node] + step < distance[other]:
                is_new = distance[other] == UNREACHED
                distance[other] = distance[node] + step
                sift_up(heap, position, distance, size if is_new else int(position[other]), other)
                size += 1 if is_new else 0
    return distance


@inner_kernel
def bar_detours(
    graph: Graph, measure: Micros, from_s: Micros, to_t: Micros, limit: int, price: Micros
) -> None:
    """Bar each edge that is on no path within the limit."""
    for edge in range(len(price)):
        u, v = graph.ends[2 * edge], graph.ends[2 * edge + 1]
        if min(from_s[u] + to_t[v], from_s[v] + to_t[u]) > limit - measure[edge]:
            price[edge] = BARRED


@kernel
def cheapest_path(
    graph: Graph,
    risks: Risks,
    space: PathSpace,
    barred: Indices,
    others: Routes,
    keep_apart: bool,
    s: int,
    t: int,
    limit: int,
    below: int,
) -> tuple[Routes, int]:
    """The cheapest path and its price, if that is under `below`; else no edges, as when the effort is spent.

    Among the cheapest it prefers one that shares few parts with `others`, then a short one. With
    `keep_apart` it shares none. `limit` is UNREACHED where there is none.
    """
    mark_routes(graph, risks, others, s, space.marks, False)
    for part in barred:
        space.marks[part] = -1
    least_length = np.full(len(graph.degree), UNREACHED + 1, np.int64)
    last = _label_search(graph, risks, space, least_length, keep_apart, s, t, limit, below)
    mark_routes(graph, risks, others, s, space.marks, True)
    for part in barred:
        space.marks[part] = 0
    hops, label = 0, last
    while label > 0:
        hops, label = hops + 1, space.labels[label, _PARENT]
    if hops == 0:
        return np.empty(0, np.int32), 0
    path, label = np.empty(hops + 1, np.int32), last
    path[hops] = END
    for hop in range(hops - 1, -1, -1):
        path[hop], label = space.labels[label, _EDGE], space.labels[label, _PARENT]
    return path, space.labels[last, _PRICE]


@inner_kernel
def _label_search(
    graph: Graph,
    risks: Risks,
    space: PathSpace,
    least_length: Micros,
    keep_apart: bool,
    s: int,
    t: int,
    limit: int,
    below: int,
) -> int:
    """A* over labels. They leave the heap by price, so one counts only if it is its node's shortest yet."""
    labels, heap, to_go, counters = space.labels, space.heap, space.to_go, space.counters
    labels[0, _PRICE], labels[0, _CONFLICTS], labels[0, _LENGTH] = to_go[0, s], 0, to_go[1, s]
    labels[0, _NODE], heap[0], size, count = s, 0, 1, 1
    counters[EFFORT] += len(least_length) >> 4
    while size and not is_spent(counters):
        label = _pop(labels, heap, size)
        size -= 1
        node = labels[label, _NODE]
        if node == t:
            return label
        if labels[label, _LENGTH] >= least_length[node]:
            continue
        least_length[node] = labels[label, _LENGTH] if limit < UNREACHED else 0
        if count + graph.degree[node] > len(heap):
            counters[EFFORT] = max(counters[EFFORT], counters[EFFORT_LIMIT])
            break
        counters[EFFORT] += _EFFORT_PER_LABEL + graph.degree[node]
        price, length = labels[label, _PRICE] - to_go[0, node], labels[label, _LENGTH] - to_go[1, node]
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            edge, other = int(graph.arcs[slot] >> 1), int(graph.ends[graph.arcs[slot] ^ 1])
            new_price = price + space.price[edge] + to_go[0, other]
            new_length = length + space.measure[edge] + to_go[1, other]
            if space.price[edge] == BARRED or new_price >= below or new_length > limit:
                continue
            if new_length >= least_length[other]:
                continue
            conflicts = worst_mark(graph, risks, space.marks, space.ignored, edge, other)
            if conflicts < 0 or (conflicts and keep_apart):
                continue
            labels[count, _PRICE], labels[count, _LENGTH] = new_price, new_length
            labels[count, _CONFLICTS] = labels[label, _CONFLICTS] + conflicts
            labels[count, _NODE], labels[count, _EDGE], labels[count, _PARENT] = other, edge, label
            _push(labels, heap, size, count)
            size, count = size + 1, count + 1
    return -1


@inner_kernel
def _precedes(labels: Micros, label: int, other: int) -> bool:
    for column in range(_LENGTH + 1):
        if labels[label, column] != labels[other, column]:
            return labels[label, column] < labels[other, column]  # type: ignore[no-any-return]
    return label > other


@inner_kernel
def _push(labels: Micros, heap: Indices, slot: int, label: int) -> None:
    while slot > 0 and _precedes(labels, label, int(heap[(slot - 1) >> 1])):
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot] = label


@inner_kernel
def _pop(labels: Micros, heap: Indices, size: int) -> int:
    least, label, slot = int(heap[0]), int(heap[size - 1]), 0
    while 2 * slot + 2 < size:
        child = 2 * slot + 1
        if child + 2 < size and _precedes(labels, int(heap[child + 1]), int(heap[child])):
            child += 1
        if _precedes(labels, label, int(heap[child])):
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = label
    return least
