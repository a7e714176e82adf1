"""Algorithm 1 of Gupta, Krishnaswamy and Ravi, SIAM J. Comput. 41(6), 2012."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from stream_sndp._graph import (
    Demand,
    Floats,
    Graph,
    Indices,
    Micros,
    Workspace,
    add_edge,
    add_edges,
    hot_kernel,
    kernel,
)
from stream_sndp._graph.draws import draw_key
from stream_sndp._graph.flows import augment, cut_arcs, max_flow
from stream_sndp._graph.low_stretch import draw_base_tree
from stream_sndp._graph.portable_math import log
from stream_sndp._graph.trees import Tree, index_tree, write_tree_path
from stream_sndp._graph.workspace import is_spent, new_counters
from stream_sndp._routing.cycles import BaseCycles, base_cycles, covering_cycles
from stream_sndp._routing.hitting_set import choose_cycle, raise_weights
from stream_sndp._routing.setup import Setup


def base_tree_edges(setup: Setup) -> Indices:
    """Drawn once, and then kept with the groundwork."""
    if "base tree" not in setup.groundwork:
        tree = draw_base_tree(setup.graph, setup.seed)
        setup.groundwork["base tree"] = np.flatnonzero(tree.member).astype("<i4").tobytes()
    return np.frombuffer(setup.groundwork["base tree"], "<i4").astype(np.int32)


class Augmenter:
    """Grows the subgraph `built`: the base tree path first, then one base cycle for each violated cut.

    The expected cost is within O(k log² m) times the base tree's stretch of the optimum, against
    arrivals that do not depend on the seed (theorems 3.2 and 3.10).
    """

    def __init__(self, setup: Setup, built: Graph, workspace: Workspace) -> None:
        self._take_up(setup.seed, np.zeros(len(setup.graph.cost)), setup.k_max or 1)
        self.move_to(setup.graph, index_tree(setup.graph, base_tree_edges(setup)), built, workspace)

    @classmethod
    def resumed(cls, seed: int, weight: Floats, k_bound: int) -> Self:
        """One that has come this far. `move_to` must follow before it is used."""
        augmenter = cls.__new__(cls)
        augmenter._take_up(seed, weight, k_bound)
        return augmenter

    def _take_up(self, seed: int, weight: Floats, k_bound: int) -> None:
        self.weight, self.k_bound, self._threshold_key = weight, k_bound, draw_key(seed, "thresholds")

    def move_to(self, graph: Graph, tree: Tree, built: Graph, workspace: Workspace) -> None:
        """Go on in a network that has changed. `weight` must have an entry for each of its edges."""
        self._graph, self.built, self._workspace = graph, built, workspace
        self.cycles = base_cycles(graph, tree)

    def connect(self, demand: Demand) -> tuple[list[int], list[int], list[int]]:
        """The edges added for a feasible demand, their rounds, and each fed cut as its size and arcs.

        It stops short, in a sound state, once the workspace's effort is spent.
        """
        edges, rounds, cuts = _connect(
            self._graph,
            self.cycles,
            self.built,
            self._workspace,
            self.weight,
            self._threshold_key,
            self._bound_for(demand.k),
            *demand,
        )
        if edges:
            self.k_bound = self._bound_for(demand.k)
        return edges, rounds, cuts

    def recall(self, demand: Demand, edges: Sequence[int], cuts: Sequence[int]) -> None:
        """Take up a stored step. Cuts are stored, since each may have raised thousands of weights."""
        if edges:
            self.k_bound = self._bound_for(demand.k)
            add_edges(self.built, np.array(edges, np.int32))
        self.raise_for(cuts)

    def raise_for(self, cuts: Sequence[int]) -> None:
        if cuts:
            _raise_for_cuts(self._graph, self.cycles, self.weight, np.array(cuts, np.int32), new_counters())

    def _bound_for(self, k: int) -> int:
        """Doubling the bound lowers every threshold; the weights do not depend on it, and stay."""
        bound = self.k_bound
        while bound < k:
            bound *= 2
        return bound


@hot_kernel
def _connect(
    graph: Graph,
    cycles: BaseCycles,
    built: Graph,
    workspace: Workspace,
    weight: Floats,
    threshold_key: int,
    k_bound: int,
    s: int,
    t: int,
    k: int,
) -> tuple[list[int], list[int], list[int]]:
    edges, rounds, cuts = [0 for _ in range(0)], [0 for _ in range(0)], [0 for _ in range(0)]
    counters, paths = workspace.counters, max_flow(built, workspace, s, t, k)
    if paths == k:
        return edges, rounds, cuts
    rate = (k_bound - 1) * log(2.0 * len(weight))
    wanted = np.empty(len(graph.degree), np.int32)
    count, level = write_tree_path(graph, cycles.tree, s, t, wanted), 1
    while True:
        for index in range(count):
            edge = int(wanted[index])
            if not built.member[edge]:
                add_edge(built, edge)
                edges.append(edge)
                rounds.append(level)
        while paths < k and augment(built, workspace, s, t):
            paths += 1
        if paths == k:
            return edges, rounds, cuts
        cut = cut_arcs(built, workspace)
        covering = covering_cycles(graph, cycles, cut, counters)
        if is_spent(counters):
            return edges, rounds, cuts
        cuts.append(paths)
        for arc in cut:
            cuts.append(int(arc))
        raise_weights(graph, cycles.tree, weight, covering)
        chosen = choose_cycle(
            graph, cycles.tree, built.member, weight, covering, threshold_key, rate, counters
        )
        count = write_tree_path(
            graph, cycles.tree, graph.ends[2 * chosen], graph.ends[2 * chosen + 1], wanted
        )
        wanted[count] = chosen
        count, level = count + 1, paths + 1


@kernel
def _raise_for_cuts(
    graph: Graph, cycles: BaseCycles, weight: Floats, cuts: Indices, counters: Micros
) -> None:
    start = 0
    while start < len(cuts):
        end = start + 1 + cuts[start]
        raise_weights(
            graph, cycles.tree, weight, covering_cycles(graph, cycles, cuts[start + 1 : end], counters)
        )
        start = end
