"""Rooted demands on a complete metric: Algorithms 2 and 3 of the paper."""

from collections.abc import Sequence

import numpy as np

from stream_sndp._graph import Demand, Micros
from stream_sndp._graph.metric import edges_from
from stream_sndp._online.policy import Cut, Decision, Memo, Policy
from stream_sndp._routing.gadget import gadget
from stream_sndp._routing.setup import Setup


class LowDegreeTree:
    """Algorithm 3: an online Steiner tree of degree at most 3, and at most twice greedy's cost.

    A terminal that greedy would join to v joins the end of v's chain instead.
    """

    def __init__(self, root: int) -> None:
        self._chain_end = {root: root}

    def nearest(self, distance: Micros) -> int:
        """Greedy's choice for a new terminal with these distances: the nearest, then the earliest."""
        members = np.fromiter(self._chain_end, np.int64, len(self._chain_end))
        return int(members[np.argmin(distance[members])])

    def attach(self, terminal: int, nearest: int) -> int:
        """Add the terminal to the chain of `nearest`; return the other end of its tree edge."""
        neighbour, self._chain_end[nearest] = self._chain_end[nearest], terminal
        self._chain_end[terminal] = terminal
        return neighbour


class MetricPolicy(Policy):
    """Algorithm 2: k-connects the ends of each edge of the low-degree tree. Deterministic.

    O(log n)-competitive for one k (theorem 4.1). Each k has a tree of its own.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.root is None:
            raise ValueError("the metric policy needs a root")
        self._root, self._length = setup.root, setup.list_price
        self._trees: dict[int, LowDegreeTree] = {}

    def _buy_for(self, demand: Demand) -> Decision | Cut:
        if cut := self.blocking_cut(demand):
            return cut
        if demand.k >= len(self.graph.degree):
            # Only parallel edges make this feasible, and the gadget needs k neighbours.
            return self._buy(demand, self._cheapest_edges(demand, self.graph, self.graph.cost))
        tree, terminal = self._tree_and_terminal(demand)
        nearest = tree.nearest(edges_from(self.graph, self._length, terminal)[1])
        edges = np.array(
            gadget(self.graph, self._length, tree.attach(terminal, nearest), terminal, demand.k), np.int32
        )
        return self._buy(demand, edges[~self.held.member[edges]], ((nearest,),))

    def recall(self, demand: Demand, edges: Sequence[int], memo: Memo) -> None:
        super().recall(demand, edges, memo)
        if memo:
            tree, terminal = self._tree_and_terminal(demand)
            tree.attach(terminal, memo[0][0])

    def _tree_and_terminal(self, demand: Demand) -> tuple[LowDegreeTree, int]:
        tree = self._trees.setdefault(demand.k, LowDegreeTree(self._root))
        return tree, demand.t if demand.s == self._root else demand.s
