"""Branch and cut over needs, with the designs that it prunes by."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from stream_sndp._graph import Floats, Indices, Micros, subgraph
from stream_sndp._offline.branching import BranchAndCut
from stream_sndp._offline.cut_lp import lp_bound
from stream_sndp._offline.demands import degree_bound
from stream_sndp._offline.effort import (
    Bound,
    Deadline,
    Design,
    OutOfTime,
    Progress,
    Standings,
    affordable,
    time_is_up,
)
from stream_sndp._offline.exact import solve_exact
from stream_sndp._offline.relaxation import INTEGRALITY, Relaxation
from stream_sndp._offline.repair import discounted
from stream_sndp._offline.requirements.model import NeedsModel
from stream_sndp._offline.requirements.needs import Ground, Need, Stage
from stream_sndp._offline.requirements.rules import simplest
from stream_sndp._routing import effort
from stream_sndp._routing.joint import design_jointly

_SEARCH_ROUNDS = 200
_SEARCH_WORK = 30_000_000
_SEARCH_EFFORT = 30_000_000
# In needs times edges. On a large network a rounding takes far longer than a relaxation.
_SIZE_PER_SKIPPED_ROUNDING = 10_000

# The edges of each need's routes.
_Routing = dict[Need, Indices]


def solve_stages(
    stages: Sequence[Stage], time_limit_s: float | None = None, progress: Progress | None = None
) -> Design:
    """The cheapest design that serves every stage's orders, each of which must be feasible there.

    At the time limit it returns the best design and bound so far, and `optimal` is false unless they meet.
    """
    if len(stages) == 1 and _is_plain(stages[0]):
        return solve_exact(
            stages[0].terrain.graph, [order.demand for order in stages[0].orders], time_limit_s, progress
        )
    search = _Search(stages, Deadline(time_limit_s), progress)
    with suppress(OutOfTime):
        search.run()
    return Design(search.edges, search.cost_micros, search.bound_micros, timed_out=not search.is_proven)


def bound_stages(
    stages: Sequence[Stage], time_limit_s: float | None = None, progress: Progress | None = None
) -> Bound:
    """The cut LP, with the further rows that requirements call for."""
    if len(stages) == 1 and _is_plain(stages[0]):
        return lp_bound(
            stages[0].terrain.graph, [order.demand for order in stages[0].orders], time_limit_s, progress
        )
    search = _Search(stages, Deadline(time_limit_s), progress)
    try:
        search.relax(search.model, search.deadline)
    except OutOfTime:
        return Bound(search.bound_micros, timed_out=True)
    return Bound(search.bound_micros)


def _is_plain(stage: Stage) -> bool:
    return all(simplest(order).requirements is None for order in stage.orders)


class _Search(Standings):
    """The best design so far, and the best bound."""

    def __init__(self, stages: Sequence[Stage], deadline: Deadline, progress: Progress | None) -> None:
        self.deadline = deadline
        self._grounds = [Ground(stage, deadline) for stage in stages]
        self.model = NeedsModel(self._grounds)
        self._edge_count = len(self._grounds[-1].graph.cost)
        self._best = self._routed(lambda ground: ground.graph.cost, Deadline(None))
        self._roundings, self._rounding_period = (
            0,
            1 + len(self._best) * self._edge_count // _SIZE_PER_SKIPPED_ROUNDING,
        )
        bound_micros = max(degree_bound(ground.graph, ground.demands) for ground in self._grounds)
        step_micros = int(np.gcd.reduce(self.model.cost))
        super().__init__(int(self._paid_for(self._best).sum()), bound_micros, step_micros, progress)

    @property
    def edges(self) -> list[int]:
        return sorted({edge for edges in self._best.values() for edge in edges.tolist()})

    def run(self) -> None:
        # The bound without requirements comes first, so that a short time limit still ends with a good one.
        with suppress(OutOfTime):
            self.relax(
                NeedsModel(self._grounds, ignores_requirements=True),
                Deadline(self.deadline.remaining_s() / 2),
            )
        self._offer(self._best)
        if not self.is_proven and len(self._grounds) == 1:
            self._design_jointly(self._grounds[0])
        if not self.is_proven:
            BranchAndCut(self.model, self, self.deadline).run()

    def relax(self, model: NeedsModel, deadline: Deadline) -> None:
        if not self.is_proven:
            Relaxation(model, self.cost_micros, deadline).tighten(
                lambda proof: self.raise_bound(proof.micros)
            )

    def round(self, edge_use: Floats) -> None:
        use = {ground: self.model.use_on(ground, edge_use) for ground in self._grounds}
        self._roundings += 1
        if np.abs(edge_use - np.rint(edge_use)).max() <= INTEGRALITY and (
            routing := self._routed_within(use)
        ):
            self._offer(routing)
        elif self._roundings % self._rounding_period == 0:
            self._offer(
                self._routed(lambda ground: discounted(ground.graph.cost, use[ground]), self.deadline)
            )

    def _offer(self, routing: _Routing) -> None:
        routing = self._pruned(routing)
        if (cost_micros := int(self._paid_for(routing).sum())) < self.cost_micros:
            self._best, self.cost_micros = routing, cost_micros

    def _design_jointly(self, ground: Ground) -> None:
        self.deadline.remaining_s()
        graph, router, orders = ground.graph, ground.router, [need.order for need in ground.needs]
        work = affordable(_SEARCH_WORK, self.deadline)
        with effort.at_most(router.counters, affordable(_SEARCH_EFFORT, self.deadline)):
            design = design_jointly(
                router, orders, subgraph(graph), graph.cost, key=0, rounds=_SEARCH_ROUNDS, work=work
            )
        found = {
            need: need.remember(routes) for need, routes in zip(ground.needs, design.routes, strict=True)
        }
        if len(routing := {need: edges for need, edges in found.items() if edges is not None}) == len(found):
            self._offer(routing)

    def _routed_within(self, use: dict[Ground, Floats]) -> _Routing | None:
        routing = {}
        for ground in self._grounds:
            for need in ground.needs:
                if (edges := need.surely_within(use[ground] > 0.5, self.deadline)) is None:
                    return None
                routing[need] = edges
        return routing

    def _routed(self, price_on: Callable[[Ground], Micros], deadline: Deadline) -> _Routing:
        """Each need's cheapest routes in turn. Costs only fall, so an edge once used is free from then on."""
        routing, used = {}, np.zeros(self._edge_count, np.bool_)
        for ground in self._grounds:
            price = np.where(used[: len(ground.graph.cost)], 0, price_on(ground))
            for need in ground.needs:
                deadline.remaining_s()
                edges = need.witness_within(used)
                routing[need] = edges = need.cheap_edges(price) if edges is None else edges
                price[edges], used[edges] = 0, True
        return routing

    def _pruned(self, routing: _Routing) -> _Routing:
        """Drop each edge whose users can do without it, dearest first."""
        paid, routing, needs = self._paid_for(routing), dict(routing), list(routing)
        for edge in np.argsort(-paid, kind="stable")[: np.count_nonzero(paid)].tolist():
            if time_is_up(self.deadline):
                break
            price, paid[edge] = paid[edge], 0
            for need in (need for need in needs if edge in routing[need]):
                cost = need.ground.graph.cost
                if (others := need.within(paid[: len(cost)] >= cost).routes) is None:
                    paid[edge] = price
                    break
                routing[need] = others
        return routing

    def _paid_for(self, routing: _Routing) -> Micros:
        paid = np.zeros(self._edge_count, np.int64)
        for need, edges in routing.items():
            paid[edges] = np.maximum(paid[edges], need.ground.graph.cost[edges])
        return paid
