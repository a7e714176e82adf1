"""The flow that `guarded` prefers: the one that should make later arrivals cheap too."""

from collections.abc import Callable
from functools import cached_property
from math import fsum
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Demand, Floats, Graph, Indices, Micros, Workspace
from stream_sndp._graph.draws import draw_bits
from stream_sndp._graph.flows import cheapest_flow, flow_edges
from stream_sndp._online.futures import arrival_rates, chances, cost_to_go, design_for, sample_future
from stream_sndp._online.policy import Outlook
from stream_sndp._online.prizes import connection_costs, discount_by_prizes
from stream_sndp._routing.design import Draft, extend, new_draft, take_back

# Without a forecast, each node is taken to be wanted some day with this chance.
_CHANCE_WANTED = 0.9
_MOST_OFF = 0.85


class _Stance(NamedTuple):
    """How an order with requirements values a node that it passes."""

    new_node: float
    connected_node: float  # one that has k held edges
    most_off: float


_BOLD = _Stance(1.1, 0.33, _MOST_OFF)
# Without a forecast, a detour is worth less where routes must be short: later ones cannot follow it far.
_CAUTIOUS = _Stance(0.65, 0.0, 0.5)

# A forecast's horizon is never taken to be over, until far more have arrived than it expected.
_LEAST_SHARE_LEFT = 0.1
_OUTDATED_AT_SHARE = 3.0

_MOST_FUTURES = 24
_LEAST_FUTURES = 4
_MOST_CANDIDATES = 12
_WORK_PER_PURCHASE = 16_000_000
_POPULAR_DISCOUNT = 0.8


class Lookahead:
    """Holds only what follows from the graph and the forecast, so none of it is stored.

    It prefers the cheapest flow under prices less prizes. Where a forecast is in force and the work
    allows, it takes several candidate flows and keeps the one that does best on sampled futures.
    """

    def __init__(self, graph: Graph, held: Graph, workspace: Workspace) -> None:
        self._graph, self._held, self._workspace = graph, held, workspace
        self._connection_costs: dict[int, Floats] = {}
        self._k_of_plain_prices: int | None = None
        self._outlook: Outlook | None = None
        self._rate, self._expected_arrivals = np.zeros(0), 0.0

    def flow_by_prizes(self, demand: Demand, outlook: Outlook | None, seq: int) -> Indices:
        """The edges to add for the cheapest flow under `prices`; none if the demand is infeasible."""
        return self._flow(demand, self._graph, self.prices(demand.k, outlook, seq))

    def best_allowed(
        self,
        demand: Demand,
        by_prizes: Indices,
        futures: list[Indices],
        is_allowed: Callable[[Indices], bool],
    ) -> Indices | None:
        """The edges to add, after `flow_by_prizes`; None if no flow that it would like is allowed."""
        if not futures and is_allowed(by_prizes):
            return by_prizes
        flows = [by_prizes, self._flow(demand, self._graph, self._graph.cost)]
        if not futures:
            return next(filter(is_allowed, flows), None)
        draft = new_draft(self._held)
        flows += self._flows_in_designs(demand, draft, futures)
        distinct = {edges.tobytes(): edges for edges in flows}.values()
        candidates = list(filter(is_allowed, distinct))[:_MOST_CANDIDATES]
        if len(candidates) < 2:
            return next(iter(candidates), None)
        return min(candidates, key=lambda edges: self._cost_over(futures, edges, draft))

    def prices(self, k: int, outlook: Outlook | None, seq: int) -> Micros:
        """Edge costs less the prizes of their ends. The array is reused by the next call."""
        wanted = self._chance_wanted(outlook, seq)
        if wanted is not None or self._k_of_plain_prices != k:
            discount_by_prizes(self._graph, self._prizes(k, wanted), _MOST_OFF, self._price)
            self._k_of_plain_prices = k if wanted is None else None
        return self._price

    def prices_for_requirements(self, k: int, has_limit: bool, outlook: Outlook | None, seq: int) -> Micros:
        """As `prices`, but a node that is connected already is worth less."""
        wanted = self._chance_wanted(outlook, seq)
        stance = _CAUTIOUS if has_limit and wanted is None else _BOLD
        worth = np.where(self._held.degree >= k, stance.connected_node, stance.new_node)
        prizes = self._prizes(k, wanted) * worth
        discount_by_prizes(self._graph, prizes, stance.most_off, self._price)
        self._k_of_plain_prices = None
        return self._price

    def futures(self, outlook: Outlook | None, seq: int, key: int) -> list[Indices]:
        """As many as the work allows; none on a network so large that they would be too few."""
        share_left = self._share_left(outlook, seq)
        if outlook is None or share_left is None:
            return []
        chance = chances(self._rate, share_left)
        node_count, top_k = len(self._graph.degree), int(outlook.pairs[:, 2].max())
        pair_count = min(node_count, int(fsum(chance.tolist())) + 1)
        work_per_future = _MOST_CANDIDATES * pair_count * top_k * len(self._graph.arcs) + len(chance)
        count = min(_MOST_FUTURES, _WORK_PER_PURCHASE // work_per_future)
        if count < _LEAST_FUTURES:
            return []
        keys = (draw_bits(key, future) for future in range(count))
        return [sample_future(outlook.pairs, chance, node_count, top_k, each) for each in keys]

    def arrivals_left(self, outlook: Outlook | None, seq: int) -> float:
        """How many more the forecast expects."""
        return (self._share_left(outlook, seq) or 0.0) * self._expected_arrivals

    @cached_property
    def _price(self) -> Micros:
        return np.empty_like(self._graph.cost)

    def _prizes(self, k: int, wanted: Floats | None) -> Floats:
        if k not in self._connection_costs:
            self._connection_costs[k] = connection_costs(self._graph, k)
        return self._connection_costs[k] * (_CHANCE_WANTED if wanted is None else wanted)

    def _chance_wanted(self, outlook: Outlook | None, seq: int) -> Floats | None:
        """For each node, by the forecast; None if none is in force."""
        if outlook is None or (share_left := self._share_left(outlook, seq)) is None:
            return None
        node_rate = np.bincount(outlook.pairs[:, :2].ravel(), self._rate.repeat(2), len(self._graph.degree))
        return chances(np.asarray(node_rate, np.float64), share_left)

    def _share_left(self, outlook: Outlook | None, seq: int) -> float | None:
        """How much of the forecast's horizon lies ahead, going by the arrivals since; None if it is void."""
        if outlook is None:
            return None
        if outlook is not self._outlook:
            self._outlook, self._rate = outlook, arrival_rates(outlook.chance)
            self._expected_arrivals = fsum(self._rate.tolist())
        seen, expected = seq - outlook.since_seq, self._expected_arrivals
        if expected == 0 or seen > _OUTDATED_AT_SHARE * (expected + 1):
            return None
        return max(_LEAST_SHARE_LEFT, 1 - seen / expected)

    def _flows_in_designs(self, demand: Demand, draft: Draft, futures: list[Indices]) -> list[Indices]:
        """The flow over the edges that designs for the futures share, then the demand's flow in each."""
        graph, flows = self._graph, []
        uses = np.zeros(len(graph.cost))
        for index, future in enumerate(futures):
            demands = np.concatenate((future, np.array([demand], np.int32)))
            # Two kinds of prices give more varied designs than either.
            design_for(graph, draft, self._workspace, self._price if index % 2 else graph.cost, demands)
            uses[draft.added[: draft.size[0]]] += 1
            flows.append(self._flow(demand, draft.graph, graph.cost))
            take_back(draft, 0)
        popular = graph.cost - (graph.cost * (uses * (_POPULAR_DISCOUNT / len(futures)))).astype(np.int64)
        flows.sort(key=lambda edges: int(popular[edges].sum()))
        return [self._flow(demand, graph, popular), *flows]

    def _cost_over(self, futures: list[Indices], edges: Indices, draft: Draft) -> int:
        for edge in edges.tolist():
            extend(draft, edge)
        total = sum(cost_to_go(self._graph, draft, self._workspace, self._price, each) for each in futures)
        take_back(draft, 0)
        return total

    def _flow(self, demand: Demand, among: Graph, price: Micros) -> Indices:
        if cheapest_flow(among, self._workspace, price, self._held.member, *demand) < 0:
            return np.empty(0, np.int32)
        return np.sort(flow_edges(self._workspace, self._held.member))
