"""Revision 1 of `guarded`: a cheap heuristic, held to at most twice the cost of the paper's algorithm."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from stream_sndp._graph import Demand, Graph, Indices, subgraph
from stream_sndp._graph.draws import draw_bits, draw_key
from stream_sndp._online.lookahead import Lookahead
from stream_sndp._online.policy import Cut, Decision, Memo, Policy
from stream_sndp._routing.augmenter import Augmenter
from stream_sndp._routing.design import NodeClasses, design_network, search_size
from stream_sndp._routing.setup import Setup


class GuardedPolicy(Policy):
    """Runs Algorithm 1 as a shadow that buys nothing.

    It buys what it prefers while all that it has bought outside the shadow costs no more than the
    shadow, and otherwise stays on held and shadow edges. What it buys inside the shadow costs at most
    the shadow again, so the total is at most twice `paper`'s, whatever the heuristic prefers.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.shadow = Augmenter(setup, subgraph(setup.graph, setup.owned), self.workspace)
        self.allowance = 0  # the shadow's cost, less what was bought outside it
        # By k: nodes that the shadow is known to connect. It only spares flow computations.
        self._connected: defaultdict[int, NodeClasses] = defaultdict(NodeClasses)
        self._lookahead = Lookahead(self.graph, self.held, self.workspace)
        self._key = draw_key(setup.seed, "look-ahead")
        self._seq = 0

    def serve_together(self, demands: Sequence[Demand]) -> list[Decision]:
        if len(demands) < 2:
            return super().serve_together(demands)
        memos = [self._observe(demand) for demand in demands]
        # With no forecast and nothing before it, there is no sign that anything follows a batch.
        stands_alone = self.outlook is None and self._seq == len(demands)
        top_k = max(demand.k for demand in demands)
        design_among = partial(
            design_network,
            workspace=self.workspace,
            demands=demands,
            held=self.held,
            key=draw_bits(self._key, self._seq),
            **search_size(len(demands)),
        )
        price = self._lookahead.prices(top_k, self.outlook, self._seq)
        design = (
            design_among(self.graph, start_price=price)
            if stands_alone
            else design_among(self.graph, price=price)
        )
        if not self._is_allowed(design):
            design = design_among(self._held_and(self._shadow_edges()))
        planned = self._held_and(design)
        return [
            self._buy(demand, self._cheapest_edges(demand, planned, self.graph.cost), memo)
            for demand, memo in zip(demands, memos, strict=True)
        ]

    def recall(self, demand: Demand, edges: Sequence[int], memo: Memo) -> None:
        self._seq += 1
        if memo:
            self.shadow.recall(demand, *memo)
            self._credit(memo[0])
        if edges:
            self.allowance -= self._outside_cost(np.array(edges, np.int32))
        super().recall(demand, edges, memo)

    def _observe(self, demand: Demand) -> Memo:
        self._seq += 1
        if not self._connected[demand.k].join(demand.s, demand.t):
            return ()
        edges, _, cuts = self.shadow.connect(demand)
        if not edges:
            return ()
        self._credit(edges)
        return edges, cuts

    def _buy_for(self, demand: Demand) -> Decision | Cut:
        # This flow also shows that the demand is feasible, sooner than a search that ignores held edges.
        by_prizes = self._lookahead.flow_by_prizes(demand, self.outlook, self._seq + 1)
        if not len(by_prizes) and (cut := self.blocking_cut(demand)):
            return cut
        memo = self._observe(demand)
        key = draw_bits(self._key, self._seq)
        futures = self._lookahead.futures(self.outlook, self._seq, key)
        edges = self._lookahead.best_allowed(demand, by_prizes, futures, self._is_allowed)
        if edges is None:
            edges = self._cheapest_edges(demand, self._held_and(self._shadow_edges()), self.graph.cost)
        return self._buy(demand, edges, memo)

    def _buy(self, demand: Demand, edges: Indices, memo: Memo = ()) -> Decision:
        self.allowance -= self._outside_cost(edges)
        return super()._buy(demand, edges, memo)

    def _credit(self, shadow_edges: Sequence[int]) -> None:
        """The shadow grew. An edge that was held already counts twice: it is no longer outside."""
        cost, held = self.graph.cost, self.held.member
        self.allowance += sum(cost.item(edge) * (1 + held.item(edge)) for edge in shadow_edges)

    def _is_allowed(self, edges: Indices) -> bool:
        return self._outside_cost(edges) <= self.allowance

    def _outside_cost(self, edges: Indices) -> int:
        cost, shadow = self.graph.cost, self.shadow.built.member
        return sum(cost.item(edge) for edge in edges.tolist() if not shadow.item(edge))

    def _shadow_edges(self) -> Indices:
        return np.flatnonzero(self.shadow.built.member).astype(np.int32)

    def _held_and(self, edges: Indices) -> Graph:
        return subgraph(self.graph, np.concatenate((np.flatnonzero(self.held.member), edges)))
