"""Two 0/1 programs for the same problem. Both have too many rows to list, and find them when needed."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, Protocol

import numpy as np

from stream_sndp._graph import Demand, Floats, Graph, Indices, Micros
from stream_sndp._offline.demands import arcs_from, demand_rows, least_degrees
from stream_sndp._offline.separation import thin_cuts
from stream_sndp._routing.design import essential_demands

_NESTED_CUTS = 8
_NEGLIGIBLE = 1e-6
_NO_COLUMNS = np.empty(0, np.int32)


class Row(NamedTuple):
    """The sum of the `plus` columns, less that of the `minus` columns, is at least `least`."""

    plus: Indices
    least: int
    minus: Indices = _NO_COLUMNS


class Model(Protocol):
    """Columns lie in [0, 1]. If all rows hold, the edges in use meet the demands."""

    cost: Micros
    edge_columns: int  # the first so many columns buy an edge; the others are free helpers

    def first_rows(self) -> list[Row]: ...

    def violated_rows(self, x: Floats) -> Iterator[list[Row]]: ...

    def edge_use(self, x: Floats) -> Floats: ...


class UndirectedModel:
    """A column for each edge. Every cut between a demand's ends needs k edges."""

    def __init__(self, graph: Graph, demands: Sequence[Demand]) -> None:
        self.cost, self.edge_columns = graph.cost, len(graph.cost)
        self._graph = graph
        essential = essential_demands(demands)
        self._degrees = least_degrees(essential)
        self._by_k = {k: demand_rows(list(same)) for k, same in groupby(essential, lambda demand: demand.k)}

    def first_rows(self) -> list[Row]:
        return [Row(arcs_from(self._graph, node) >> 1, k) for node, k in self._degrees.items()]

    def violated_rows(self, x: Floats) -> Iterator[list[Row]]:
        capacity = np.repeat(x, 2)
        for k, demands in self._by_k.items():
            # Cuts lie near s, so the two ends take turns.
            demands[:, :2] = demands[:, 1::-1].copy()
            for cuts in thin_cuts(self._graph, capacity, demands, _NESTED_CUTS):
                yield [Row(arcs >> 1, k) for arcs in cuts]

    def edge_use(self, x: Floats) -> Floats:
        return x


class DirectedModel:
    """For k = 1: every tree points away from its root, and each arc is a column. Far tighter.

    A group's first node is a root, with a layer of arcs of its own. Helper columns say which root, its
    own or an earlier one, serves a group (Schmidt, Zey and Margot, Math. Program. 186, 2021).
    """

    def __init__(self, graph: Graph, groups: list[list[int]], known_cuts: Sequence[Indices] = ()) -> None:
        self._graph, self._groups, self._known_cuts = graph, groups, known_cuts
        self._arcs = len(graph.ends)
        self.edge_columns = len(groups) * self._arcs
        helpers = np.zeros(len(groups) * (len(groups) + 1) // 2, np.int64)
        self.cost = np.concatenate([np.tile(np.repeat(graph.cost, 2), len(groups)), helpers])

    def _roots_of(self, group: int) -> Indices:
        """A group's helper columns: one for each root up to its own."""
        first = self.edge_columns + group * (group + 1) // 2
        return np.arange(first, first + group + 1, dtype=np.int32)

    def first_rows(self) -> list[Row]:
        rows = [Row(arcs, 1) for arcs in self._known_cuts]
        serves = [self._roots_of(group)[:, None] for group in range(len(self._groups))]
        for group, helpers in enumerate(serves):
            rows.append(Row(helpers[:, 0], 1))
            rows += [Row(serves[root][root], 0, helpers[root]) for root in range(group)]
        group_of = {node: group for group, nodes in enumerate(self._groups) for node in nodes}
        for node in np.flatnonzero(self._graph.degree).tolist():
            leaving, group = arcs_from(self._graph, node), group_of.get(node, -1)
            ways_in = []
            for root, nodes in enumerate(self._groups):
                entering = (leaving ^ 1) + root * self._arcs
                ways_in.append(entering)
                if node == nodes[0]:
                    ways_in.append(serves[root][root])
                elif root <= group:
                    rows.append(Row(entering, 0, serves[group][root]))
                elif group < 0:
                    # A tree need not end at a node that nobody asked for.
                    rows.append(Row(leaving + root * self._arcs, 0, entering))
            rows.append(Row(_NO_COLUMNS, -1, np.concatenate(ways_in)))
        return rows

    def violated_rows(self, x: Floats) -> Iterator[list[Row]]:
        # Searches run from a terminal back to the root, so that they stay close to the terminal.
        reverse = np.arange(self._arcs, dtype=np.int32) ^ 1
        for group, nodes in enumerate(self._groups):
            helpers = self._roots_of(group)
            for root in np.flatnonzero(x[helpers] > _NEGLIGIBLE).tolist():
                columns, part = reverse + root * self._arcs, x[helpers[root]]
                demands = demand_rows([Demand(node, self._groups[root][0], 1) for node in nodes])
                for cuts in thin_cuts(self._graph, x[columns] / part, demands, _NESTED_CUTS):
                    thin = (columns[arcs] for arcs in cuts)
                    yield [
                        Row(cut, 0, helpers[root : root + 1])
                        for cut in thin
                        if x[cut].sum() < part - _NEGLIGIBLE
                    ]

    def edge_use(self, x: Floats) -> Floats:
        return x[: self.edge_columns].reshape(len(self._groups), -1, 2).sum(axis=(0, 2))  # type: ignore[no-any-return]
