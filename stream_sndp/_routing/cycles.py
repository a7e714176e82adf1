"""Base cycles, and which of them cover a labelled cut (section 3.3 of the paper).

A base cycle is an edge outside the base tree together with the tree path between its ends. A cut is
given as arcs that point from s's side to t's: each tail is an L-vertex, each head an R-vertex.
"""

from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Flags, Graph, Indices, Micros, inner_kernel, kernel
from stream_sndp._graph.trees import Tree, common_ancestor, is_ancestor, tree_distance
from stream_sndp._graph.workspace import EFFORT, is_spent

# Columns of the tables that describe a cut.
_ENTER, _LEAVE, _PIECE, _EDGE = range(4)
# To judge one cycle, and to raise its weight if it covers.
_EFFORT_PER_CYCLE = 12


class BaseCycles(NamedTuple):
    """The base tree, and for each subtree the span of Euler positions that its other edges reach."""

    tree: Tree
    lowest: Indices
    highest: Indices


def base_cycles(graph: Graph, tree: Tree) -> BaseCycles:
    cycles = BaseCycles(tree, tree.enter.copy(), tree.enter.copy())
    _measure_spans(graph, cycles)
    return cycles


@inner_kernel
def _measure_spans(graph: Graph, cycles: BaseCycles) -> None:
    tree, lowest, highest = cycles
    for index in range(len(tree.order) - 1, -1, -1):
        node = tree.order[index]
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            if not tree.member[graph.arcs[slot] >> 1]:
                far = tree.enter[graph.ends[graph.arcs[slot] ^ 1]]
                lowest[node], highest[node] = min(lowest[node], far), max(highest[node], far)
        if tree.up[node] >= 0:
            parent = graph.ends[tree.up[node] ^ 1]
            lowest[parent], highest[parent] = (
                min(lowest[parent], lowest[node]),
                max(highest[parent], highest[node]),
            )


@inner_kernel
def cycle_cost(graph: Graph, tree: Tree, edge: int) -> int:
    path_cost = tree_distance(graph, tree, graph.ends[2 * edge], graph.ends[2 * edge + 1])
    return graph.cost[edge] + path_cost  # type: ignore[no-any-return]


@inner_kernel
def added_cost(graph: Graph, tree: Tree, held: Flags, edge: int, enough: int, counters: Micros) -> int:
    """What the edge's base cycle would add to the held edges, counted until it reaches `enough`."""
    total = 0 if held[edge] else graph.cost[edge]
    for arc in range(2 * edge, 2 * edge + 2):
        node = graph.ends[arc]
        while total < enough and not is_ancestor(tree, node, graph.ends[arc ^ 1]):
            counters[EFFORT] += 1
            if not held[tree.up[node] >> 1]:
                total += graph.cost[tree.up[node] >> 1]
            node = graph.ends[tree.up[node] ^ 1]
    return total


@kernel
def covering_cycles(graph: Graph, cycles: BaseCycles, cut: Indices, counters: Micros) -> Indices:
    """The edges whose base cycle, less the cut, joins an L-vertex to an R-vertex.

    Only cycles through a tree edge of the cut are looked at: the proof of theorem 3.3 finds the
    optimum's covering edge among them. Subtrees that no such edge leaves are skipped whole. Once the effort
    is spent, the list is incomplete.
    """
    tree = cycles.tree
    pieces, labels = _pieces_and_labels(graph, tree, cut)
    found = [np.int32(0) for _ in range(0)]
    for piece in range(len(pieces)):
        start, end = pieces[piece, _ENTER], pieces[piece, _LEAVE]
        index = start
        while index < end and not is_spent(counters):
            node = tree.order[index]
            counters[EFFORT] += 1
            if start <= cycles.lowest[node] and cycles.highest[node] < end:
                index = tree.leave[node]
                continue
            counters[EFFORT] += graph.degree[node]
            for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
                edge, other = graph.arcs[slot] >> 1, graph.ends[graph.arcs[slot] ^ 1]
                far = tree.enter[other]
                if start <= far < end or tree.member[edge] or _first_crossed(pieces, index, far) != piece:
                    continue
                counters[EFFORT] += _EFFORT_PER_CYCLE + len(labels) // 2
                meeting = tree.enter[common_ancestor(graph, tree, node, other)]
                if _covers(pieces, labels, edge, index, far, meeting):
                    found.append(np.int32(edge))
            index += 1
    return np.array(found)


@kernel
def _pieces_and_labels(graph: Graph, tree: Tree, cut: Indices) -> tuple[Indices, Indices]:
    """Euler intervals: of the subtree below each tree edge of the cut, and of each labelled vertex.

    Those edges split the tree into pieces. Rows of `labels` are an L-vertex and an R-vertex in turn.
    """
    pieces, count = np.empty((len(cut), 2), np.int32), 0
    for arc in cut:
        if tree.member[arc >> 1]:
            below = graph.ends[arc] if tree.up[graph.ends[arc]] == arc else graph.ends[arc ^ 1]
            pieces[count, _ENTER], pieces[count, _LEAVE] = tree.enter[below], tree.leave[below]
            count += 1
    pieces, labels = pieces[:count], np.empty((2 * len(cut), 4), np.int32)
    for row in range(len(labels)):
        node = graph.ends[cut[row >> 1] ^ (row & 1)]
        labels[row, _ENTER], labels[row, _LEAVE] = tree.enter[node], tree.leave[node]
        labels[row, _PIECE], labels[row, _EDGE] = _piece_of(pieces, tree.enter[node]), cut[row >> 1] >> 1
    return pieces, labels


@inner_kernel
def _holds(intervals: Indices, row: int, position: int) -> bool:
    return (intervals[row, _ENTER] <= position) & (position < intervals[row, _LEAVE])  # type: ignore[no-any-return]


@inner_kernel
def _first_crossed(pieces: Indices, u: int, v: int) -> int:
    piece = 0
    while _holds(pieces, piece, u) == _holds(pieces, piece, v):
        piece += 1
    return piece


@inner_kernel
def _piece_of(pieces: Indices, position: int) -> int:
    """The innermost row that holds the position, or one past the last for the root's piece."""
    piece, deepest = len(pieces), -1
    for row in range(len(pieces)):
        if _holds(pieces, row, position) and pieces[row, _ENTER] > deepest:
            piece, deepest = row, pieces[row, _ENTER]
    return piece


@inner_kernel
def _covers(pieces: Indices, labels: Indices, edge: int, u: int, v: int, meeting: int) -> bool:
    """The cycle runs through each piece at most once, and its own edge joins its first and last.

    `u`, `v` and `meeting` are the Euler positions of the edge's ends and their common ancestor.
    """
    left, right = 0, 0  # the pieces in which the cycle meets an L-vertex, and an R-vertex
    joined = 1 << _piece_of(pieces, u) | 1 << _piece_of(pieces, v)
    for row in range(len(labels)):
        if labels[row, _EDGE] == edge:
            joined = 0
        if labels[row, _ENTER] == meeting or _holds(labels, row, u) != _holds(labels, row, v):
            piece = 1 << int(labels[row, _PIECE])
            if row & 1:
                right |= piece
            else:
                left |= piece
    return (left & right) != 0 or ((left & joined) != 0 and (right & joined) != 0)
