"""The offline optimum."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from stream_sndp._graph import (
    Demand,
    Flags,
    Floats,
    Graph,
    Indices,
    Micros,
    build_graph,
    new_workspace,
    subgraph,
)
from stream_sndp._graph.flows import max_flow
from stream_sndp._offline.branching import BranchAndCut
from stream_sndp._offline.demands import degree_bound, terminal_groups
from stream_sndp._offline.effort import Deadline, Design, OutOfTime, Progress, Standings, affordable
from stream_sndp._offline.models import DirectedModel, Model, UndirectedModel
from stream_sndp._offline.relaxation import Relaxation
from stream_sndp._offline.repair import discounted, pruned, repair
from stream_sndp._offline.steiner_reductions import (
    dual_ascent,
    edges_of_cheaper_trees,
    edges_without_shortcut,
)
from stream_sndp._offline.steiner_trees import grow_tree
from stream_sndp._routing.design import design_network, essential_demands

# A forest's directed model has a column for each arc and group.
_MOST_DIRECTED_COLUMNS = 200_000
_SEARCH_ROUNDS = 100
# On a small network the LP does better with the time, and a short search need not wait for the compiler.
_SMALL_NETWORK_EDGES = 200
_SMALL_SEARCH_ROUNDS = 10
_SEARCH_WORK = 30_000_000
_TREES_PER_ROUNDING = 4
_ASCENT_ROOTS = 8


def solve_exact(
    graph: Graph,
    demands: Sequence[Demand],
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """The cheapest edges that meet all demands, each of which must be feasible. Exponential at worst.

    At the time limit it returns the best design and bound so far, and `optimal` is false unless they meet.
    """
    deadline = Deadline(time_limit_s)
    search = _Search(graph, demands, deadline, progress)
    with suppress(OutOfTime):
        search.run()
    return Design(
        sorted(search.edges.tolist()), search.cost_micros, search.bound_micros, not search.is_proven
    )


class _Search(Standings):
    """The best design so far, and the core: the part of the graph that could hold a better one."""

    def __init__(
        self, graph: Graph, demands: Sequence[Demand], deadline: Deadline, progress: Progress | None
    ) -> None:
        self._deadline = deadline
        self._graph, self._workspace = graph, new_workspace(graph)
        self._demands = essential_demands(demands)
        self._groups = terminal_groups(self._demands)
        self._terminals = [node for group in self._groups for node in group]
        self._random = np.random.default_rng(0)
        self._single_paths = all(demand.k == 1 for demand in demands)
        self.edges = repair(graph, self._demands, graph.cost, deadline)
        cost_micros, step_micros = int(graph.cost[self.edges].sum()), int(np.gcd.reduce(graph.cost))
        super().__init__(cost_micros, degree_bound(graph, demands), step_micros, progress)
        self._core, self._in_graph = graph, np.arange(len(graph.cost), dtype=np.int32)

    def run(self) -> None:
        deadline = self._deadline
        if self.is_proven:
            return
        self._shrink(self._graph.member)
        model: Model = UndirectedModel(self._core, self._demands)
        if self._single_paths and len(self._groups) == 1:
            cuts = self._shrink_for_tree(self._groups[0], deadline)
            model = DirectedModel(self._core, self._groups, cuts)
        else:
            deadline.remaining_s()
            work = affordable(_SEARCH_WORK, deadline)
            rounds = _SEARCH_ROUNDS if len(self._graph.cost) > _SMALL_NETWORK_EDGES else _SMALL_SEARCH_ROUNDS
            self._offer(design_network(self._graph, self._workspace, self._demands, rounds=rounds, work=work))
            if self._single_paths and len(self._groups) * len(self._core.ends) <= _MOST_DIRECTED_COLUMNS:
                # The directed bound rises slowly at first, so have this one in case time runs out.
                Relaxation(model, self.cost_micros, deadline).tighten(
                    lambda proof: self.raise_bound(proof.micros)
                )
                model = DirectedModel(self._core, self._groups)
        if not self.is_proven:
            BranchAndCut(model, self, deadline).run()

    def round(self, edge_use: Floats) -> None:
        use = np.zeros(len(self._graph.cost))
        use[self._in_graph] = edge_use
        whole = subgraph(self._graph, np.flatnonzero(use > 0.5).astype(np.int32))
        if all(max_flow(whole, self._workspace, *demand) == demand.k for demand in self._demands):
            self._offer(repair(whole, self._demands, self._graph.cost, self._deadline))
            return
        if len(self._groups) > 1 or not self._single_paths:
            self._offer(repair(self._graph, self._demands, discounted(self._graph.cost, use), self._deadline))
        if self._single_paths:
            price = discounted(self._core.cost, edge_use)
            for start in self._random.choice(self._terminals, _TREES_PER_ROUNDING).tolist():
                self._deadline.remaining_s()
                blurred = (price * self._random.uniform(0.7, 1, len(price))).astype(np.int64)
                self._grow_tree(start, np.repeat(blurred, 2))

    def _offer(self, edges: Indices) -> None:
        if (cost_micros := int(self._graph.cost[edges].sum())) < self.cost_micros:
            self.edges, self.cost_micros = edges, cost_micros

    def _grow_tree(self, start: int, length: Micros) -> None:
        tree = grow_tree(self._core, self._terminals, start, length, self._random)
        if tree is not None:
            edges = self._in_graph[tree]
            self._offer(
                edges if len(self._groups) == 1 else pruned(self._graph, self._demands, edges, self._deadline)
            )

    def _shrink(self, keep: Flags) -> None:
        core = self._core
        self._core = build_graph(
            len(core.degree), core.ends[0::2][keep], core.ends[1::2][keep], core.cost[keep]
        )
        self._in_graph = self._in_graph[keep]

    def _shrink_for_tree(self, terminals: list[int], deadline: Deadline) -> list[Indices]:
        """Drop edges by dual ascent from several roots while that pays. Returns cuts for the first root."""
        roots = terminals[:: max(1, len(terminals) // _ASCENT_ROOTS)]
        self._shrink(edges_without_shortcut(self._core, terminals))
        while True:
            edges_before = len(self._core.cost)
            for root in roots:
                deadline.remaining_s()
                ascent = dual_ascent(self._core, terminals, root)
                self._grow_tree(root, np.repeat(self._core.cost, 2))
                self._grow_tree(root, ascent.reduced + np.repeat(self._core.cost, 2) // 64)
                if self.raise_bound(ascent.bound_micros):
                    return []
                self._shrink(edges_of_cheaper_trees(self._core, terminals, root, ascent, self.ceiling_micros))
            if 20 * len(self._core.cost) >= 19 * edges_before:
                return dual_ascent(self._core, terminals, terminals[0]).cuts
