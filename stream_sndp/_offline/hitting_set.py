"""The offline algorithm of section 3.4: a base tree, then one hitting set for each level of k."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from stream_sndp._graph import Demand, Graph, Indices, add_edges, new_workspace, subgraph
from stream_sndp._graph.flows import cut_arcs, max_flow
from stream_sndp._graph.low_stretch import draw_base_tree
from stream_sndp._graph.trees import write_tree_path
from stream_sndp._offline.effort import Deadline
from stream_sndp._routing.cycles import added_cost, base_cycles, covering_cycles

_NO_LIMIT = 2**62


def hitting_set_design(
    graph: Graph, demands: Sequence[Demand], seed: int = 0, deadline: Deadline | None = None
) -> list[int]:
    """Edges that meet the demands for O(k² log m + k log n) times the base tree's stretch of the optimum.

    The paper lists all m^l cuts of level l. Here a cut joins the list only once a greedy hitting set of
    the list misses it. The last list is part of the full one, so theorem 3.9 bounds its optimum too.
    Raises OutOfTime at the deadline.
    """
    builder = _Builder(graph, seed, deadline or Deadline(None))
    held = subgraph(graph, [edge for s, t, _ in demands for edge in builder.tree_path(s, t)])
    for level in range(2, max((demand.k for demand in demands), default=0) + 1):
        # Not just the essential demands: the cut cover theorem needs each one's own tree path, and has it.
        held = builder.augmented(
            held, [Demand(s, t, level) for s, t, k in dict.fromkeys(demands) if k >= level]
        )
    return np.flatnonzero(held.member).tolist()


class _Builder:
    def __init__(self, graph: Graph, seed: int, deadline: Deadline) -> None:
        self._graph, self._workspace, self._deadline = graph, new_workspace(graph), deadline
        self._cycles = base_cycles(graph, draw_base_tree(graph, seed))
        self._path = np.empty(len(graph.degree), np.int32)

    def tree_path(self, u: int, v: int) -> list[int]:
        count = write_tree_path(self._graph, self._cycles.tree, u, v, self._path)
        return self._path[:count].tolist()  # type: ignore[no-any-return]

    def augmented(self, held: Graph, demands: list[Demand]) -> Graph:
        """The held edges, which give each demand k - 1 paths, with the cycles that add one more."""
        covers: list[Indices] = []
        while True:
            grown = subgraph(self._graph, np.flatnonzero(held.member).astype(np.int32))
            for edge in self._greedy_hitting_set(held, covers):
                self._add_cycle(grown, edge)
            known = len(covers)
            for demand in demands:
                while max_flow(grown, self._workspace, *demand) < demand.k:
                    self._deadline.remaining_s()
                    covers.append(
                        covering_cycles(
                            self._graph,
                            self._cycles,
                            cut_arcs(grown, self._workspace),
                            self._workspace.counters,
                        )
                    )
                    # Any covering cycle will do to uncover the next cut.
                    prices = self._prices(grown, covers[-1].tolist())
                    self._add_cycle(grown, min(prices, key=prices.__getitem__))
            if len(covers) == known:
                return grown

    def _greedy_hitting_set(self, held: Graph, covers: list[Indices]) -> list[int]:
        """Take the cycle of least price for each cut newly covered: within ln(cuts) + 1 of the best."""
        cuts_of = defaultdict(list)
        for cut, cover in enumerate(covers):
            for edge in cover.tolist():
                cuts_of[edge].append(cut)
        edges = np.array(list(cuts_of), np.int32)
        price = np.array(list(self._prices(held, cuts_of).values()), np.float64)
        gain = np.zeros(len(self._graph.cost), np.int64)
        gain[edges] = [len(cuts) for cuts in cuts_of.values()]
        chosen, missed = [], set(range(len(covers)))
        while missed:
            self._deadline.remaining_s()
            useful = gain[edges] > 0
            edges, price = edges[useful], price[useful]
            chosen.append(int(edges[(price / gain[edges]).argmin()]))
            for cut in missed.intersection(cuts_of[chosen[-1]]):
                gain[covers[cut]] -= 1
                missed.remove(cut)
        return chosen

    def _prices(self, held: Graph, edges: Iterable[int]) -> dict[int, int]:
        return {
            edge: added_cost(
                self._graph, self._cycles.tree, held.member, edge, _NO_LIMIT, self._workspace.counters
            )
            for edge in edges
        }

    def _add_cycle(self, held: Graph, edge: int) -> None:
        u, v = self._graph.ends[2 * edge : 2 * edge + 2].tolist()
        add_edges(held, np.array([edge, *self.tree_path(u, v)], np.int32))
