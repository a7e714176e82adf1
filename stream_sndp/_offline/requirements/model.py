"""The 0/1 program for needs. Its only columns are edges; routes appear in the search for rows alone."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from stream_sndp._graph import Floats, Indices, Micros
from stream_sndp._offline.models import Row, UndirectedModel
from stream_sndp._offline.relaxation import INTEGRALITY
from stream_sndp._offline.requirements.cuts import (
    Cut,
    flow_cuts,
    least_obstacle,
    obstacles,
    risk_cuts,
    split_nodes,
)
from stream_sndp._offline.requirements.needs import Ground, Need

_FREE = -1


class NeedsModel:
    """A column for each edge and each cost above 0 that it has: whether that much is paid for it.

    A column implies the edge's next lower one, and costs the difference to it. With
    `ignores_requirements` it is a quick relaxation.
    """

    def __init__(self, grounds: Sequence[Ground], ignores_requirements: bool = False) -> None:
        self._ignores_requirements = ignores_requirements
        self._grounds, self._random = grounds, np.random.default_rng(0)
        self._plain = {ground: UndirectedModel(ground.graph, ground.demands) for ground in grounds}
        self._split = cache(lambda ground: split_nodes(ground.graph))
        self._column: dict[Ground, Indices] = {}
        edge_count = len(grounds[-1].graph.cost)
        latest, latest_cost = np.full(edge_count, _FREE, np.int32), np.zeros(edge_count, np.int64)
        prices, implied, count = [], [], 0
        for ground in reversed(grounds):
            graph = ground.graph
            dearer = np.flatnonzero(graph.member & (graph.cost > latest_cost[: len(graph.cost)]))
            prices.append(graph.cost[dearer] - latest_cost[dearer])
            implied.append(latest[dearer])
            latest[dearer], latest_cost[dearer] = count + np.arange(len(dearer)), graph.cost[dearer]
            count += len(dearer)
            self._column[ground] = latest[: len(graph.cost)].copy()
        self.cost: Micros = np.concatenate(prices)
        self.edge_columns, self._implied = count, np.concatenate(implied)

    def use_on(self, ground: Ground, x: Floats) -> Floats:
        """How much of each edge a solution holds by this stage."""
        return np.append(x, 1)[self._column[ground]] * ground.graph.member  # type: ignore[no-any-return]

    def edge_use(self, x: Floats) -> Floats:
        return x

    def first_rows(self) -> list[Row]:
        columns = np.flatnonzero(self._implied != _FREE).astype(np.int32)
        rows = [Row(self._implied[column], 0, column) for column in columns[:, None]]
        for ground, plain in self._plain.items():
            rows += [self._row(ground, Cut(row.plus, row.least)) for row in plain.first_rows()]
        return rows

    def violated_rows(self, x: Floats) -> Iterator[list[Row]]:
        """Cheap kinds first: a dearer kind is looked for only once those hold."""
        use = {ground: self.use_on(ground, x) for ground in self._grounds}
        found = False
        for ground, plain in self._plain.items():
            for rows in plain.violated_rows(use[ground]):
                found |= bool(rows)
                yield [self._row(ground, Cut(row.plus, row.least)) for row in rows]
        if found or self._ignores_requirements:
            return
        doubtful = []
        for ground in self._grounds:
            whole = use[ground] > 1 - INTEGRALITY
            for need in ground.needs:
                ground.deadline.remaining_s()
                if need.order.requirements is not None and need.within(whole).routes is None:
                    doubtful.append(need)
        is_whole = np.abs(x - np.rint(x)).max() <= INTEGRALITY
        for kind in self._by_flows, self._by_search, *([self._by_proof] if is_whole else []):
            for need in doubtful:
                rows = [self._row(need.ground, cut) for cut in kind(need, use[need.ground])]
                found |= bool(rows)
                yield rows
            if found:
                return

    def _by_flows(self, need: Need, use: Floats) -> list[Cut]:
        split = self._split(need.ground) if need.search.requirements.node_diverse else None
        return list(flow_cuts(need, use, split)) or list(risk_cuts(need, use, split))

    def _by_search(self, need: Need, use: Floats) -> list[Cut]:
        return [] if need.search.is_flow else list(obstacles(need, use, self._random))

    def _by_proof(self, need: Need, use: Floats) -> list[Cut]:
        """A whole solution either serves the need or gets a row, however long it takes to tell."""
        held = need.usable & (use > 0.5)
        if need.surely_within(held, need.ground.deadline) is not None:
            return []
        return [Cut(least_obstacle(need, held, use, self._random), 1)]

    def _row(self, ground: Ground, cut: Cut) -> Row:
        columns = self._column[ground][cut.edges]
        paid = columns[columns != _FREE]
        return Row(paid, cut.least - (len(columns) - len(paid)))
