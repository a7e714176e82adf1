"""Two-stage planning: buy today, or tomorrow at an inflated price for the pairs that did come."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Demand, Floats, Graph, Indices, Micros, new_workspace, subgraph
from stream_sndp._graph.workspace import WORK
from stream_sndp._offline.sampling import Choice, best_choice, sampled_choices, token_prices
from stream_sndp._routing.design import design_network
from stream_sndp._routing.setup import Setup

# Up to this many uncertain pairs, every outcome is listed and nothing is estimated.
_MOST_LISTED_PAIRS = 7
# Outcomes for the final estimate: as many as the work allows, within these limits.
_FEWEST_OUTCOMES, _MOST_OUTCOMES = 64, 512
_ESTIMATE_WORK = 40_000_000
_ESTIMATE_ROUNDS = 10


class Estimate(NamedTuple):
    """An expected total and its standard error, in micros."""

    total: Fraction
    standard_error: float


class StagedPlan(NamedTuple):
    buy: Choice
    estimate: Estimate
    buying_nothing: Estimate
    buying_for_all: Estimate


class _Outcomes(NamedTuple):
    """Sets of demands that may come tomorrow, each with its weight."""

    demands: list[list[Demand]]
    weights: list[Fraction]
    sampled: bool


def boosted_sampling(
    setup: Setup, demands: Sequence[Demand], chance: Floats, inflation: Fraction, seed: int
) -> StagedPlan:
    """Sample each pair with chance min(1, λp), and buy a design for the sample today.

    With an a-approximation that has b-strict shares, the expected total is within a + b of the optimum
    (corollary 3.12, theorem 4.5). Several samples are improved and compared on one set of outcomes;
    the winner's total is estimated on another. Tomorrow's purchase is a joint design by local search.
    """
    graph, random = setup.graph, np.random.default_rng(seed)
    for_all = tuple(design_network(graph, new_workspace(graph), list(compress(demands, chance > 0))).tolist())
    samples = list(sampled_choices(setup, demands, np.minimum(1, float(inflation) * chance), random))
    if np.count_nonzero((chance > 0) & (chance < 1)) <= _MOST_LISTED_PAIRS:
        choosing = final = _Tomorrow(graph, _every_outcome(demands, chance), inflation, _ESTIMATE_ROUNDS)
    else:
        trial = _Tomorrow(graph, _drawn_outcomes(demands, chance, 4, random), inflation, _ESTIMATE_ROUNDS)
        trial.estimate(())
        count = 4 * _ESTIMATE_WORK // max(1, int(trial.workspace.counters[WORK]))
        count = min(max(count, _FEWEST_OUTCOMES), _MOST_OUTCOMES)
        choosing = _Tomorrow(graph, _drawn_outcomes(demands, chance, count // 4, random), inflation, 0)
        final = _Tomorrow(graph, _drawn_outcomes(demands, chance, count, random), inflation, _ESTIMATE_ROUNDS)
    finalists = dict.fromkeys([(), for_all, best_choice(choosing, [(), for_all, *samples])])
    estimates = {choice: final.estimate(choice) for choice in finalists}
    best = min(estimates, key=lambda choice: estimates[choice].total)
    return StagedPlan(best, estimates[best], estimates[()], estimates[for_all])


def _every_outcome(demands: Sequence[Demand], chance: Floats) -> _Outcomes:
    cases = [
        [(comes, weight) for comes, weight in ((True, p), (False, 1 - p)) if weight]
        for p in (Fraction(repr(p)) for p in chance.tolist())
    ]
    outcomes = _Outcomes([], [], sampled=False)
    for case in product(*cases):
        outcomes.demands.append(list(compress(demands, (comes for comes, _ in case))))
        outcomes.weights.append(math.prod((weight for _, weight in case), start=Fraction(1)))
    return outcomes


def _drawn_outcomes(
    demands: Sequence[Demand], chance: Floats, count: int, random: np.random.Generator
) -> _Outcomes:
    draws = (np.flatnonzero(random.random(len(demands)) < chance).tolist() for _ in range(count))
    return _Outcomes(
        [[demands[row] for row in rows] for rows in draws], [Fraction(1, count)] * count, sampled=True
    )


class _Tomorrow:
    """Judges today's purchase by what each outcome would still need."""

    def __init__(self, graph: Graph, outcomes: _Outcomes, inflation: Fraction, rounds: int) -> None:
        self._graph, self._outcomes, self._inflation, self._rounds = graph, outcomes, inflation, rounds
        self.workspace = new_workspace(graph)

    def estimate(self, choice: Choice) -> Estimate:
        cost, held = self._graph.cost, subgraph(self._graph, choice)
        later = [int(cost[self._design(demands, held=held)].sum()) for demands in self._outcomes.demands]
        mean = sum(map(Fraction.__mul__, self._outcomes.weights, later), Fraction())
        error = np.std(later, ddof=1) / math.sqrt(len(later)) if self._outcomes.sampled else 0
        return Estimate(
            int(cost[list(choice)].sum()) + self._inflation * mean, float(self._inflation) * float(error)
        )

    def total(self, choice: Choice) -> Fraction:
        return self.estimate(choice).total

    def worth(self, choice: Choice) -> Floats:
        price, use = token_prices(self._graph, choice), np.zeros(len(self._graph.cost))
        for demands, weight in zip(self._outcomes.demands, self._outcomes.weights, strict=True):
            use[self._design(demands, price=price)] += float(weight)
        return use * float(self._inflation)

    def _design(
        self, demands: list[Demand], held: Graph | None = None, price: Micros | None = None
    ) -> Indices:
        return design_network(
            self._graph, self.workspace, demands, held=held, price=price, rounds=self._rounds
        )
