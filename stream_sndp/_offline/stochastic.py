"""Two-stage planning: buy today, or tomorrow at an inflated price for the pairs that did come."""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Floats, subgraph
from stream_sndp._offline.designer import Designer
from stream_sndp._offline.effort import Deadline, OutOfTime, time_is_up
from stream_sndp._offline.outcomes import Outcome, drawn_outcomes, every_outcome
from stream_sndp._offline.sampling import Choice, best_choice, sampled_choices, search_deadline, token_prices
from stream_sndp._routing.orders import Order, Terrain
from stream_sndp._routing.setup import Setup

# Up to this many uncertain pairs, every outcome is listed and nothing is estimated.
_MOST_LISTED_PAIRS = 7
# Outcomes for the final estimate: as many as the work allows, within these limits.
_FEWEST_OUTCOMES, _MOST_OUTCOMES = 64, 512
_ESTIMATE_WORK = 40_000_000
_ESTIMATE_ROUNDS = 10
# So many outcomes measure the work, and so many are tried even when the time is up.
_TRIALS = 4


class Estimate(NamedTuple):
    """An expected total and its standard error, in micros."""

    total: Fraction
    standard_error: float


class StagedPlan(NamedTuple):
    buy: Choice
    estimate: Estimate
    buying_nothing: Estimate
    buying_for_all: Estimate
    infeasible: int
    timed_out: bool


def boosted_sampling(
    setup: Setup,
    terrain: Terrain,
    demands: Sequence[Order],
    chance: Floats,
    inflation: Fraction,
    seed: int,
    is_metric: bool,
    time_limit_s: float | None,
) -> StagedPlan:
    """Sample each pair with chance min(1, λp), and buy a design for the sample today.

    With an a-approximation that has b-strict shares, the expected total is within a + b of the optimum
    (corollary 3.12, theorem 4.5). Several samples are improved and compared on one set of outcomes;
    the winner's total is estimated on another. Tomorrow's purchase is a joint design by local search.
    """
    random, deadline = np.random.default_rng(seed), Deadline(time_limit_s)
    designer = Designer(terrain, search_deadline(time_limit_s))
    # The service would reject an impossible pair, which costs nothing on either day.
    feasible = np.array(list(map(designer.can_serve, demands)), np.bool_)
    may_come = feasible & (chance > 0)
    demands, chance = list(compress(demands, may_come)), chance[may_come]
    for_all = tuple(designer.design(demands).tolist())
    alone = _costs_alone(designer, demands, ())
    boosted = np.minimum(1, float(inflation) * chance)
    is_listed = np.count_nonzero(chance < 1) <= _MOST_LISTED_PAIRS
    count = _MOST_OUTCOMES
    if is_listed:
        judge = _Tomorrow(designer, list(every_outcome(demands, chance)), inflation, _ESTIMATE_ROUNDS)
    else:
        # A pair matters to the choice by its boosted chance, however rare it is.
        drawn = drawn_outcomes(
            demands, chance, alone / np.maximum(chance, float(1 / inflation)), _new_seed(random)
        )
        count = _affordable_count(designer, list(islice(drawn, _TRIALS)))
        outcomes = [Outcome(come, weight / (count // 4)) for come, weight in islice(drawn, count // 4)]
        judge = _Tomorrow(designer, outcomes, inflation, 0)
    final_seed = _new_seed(random)
    samples = sampled_choices(setup, designer, demands, boosted, random, is_metric)
    found, timed_out = best_choice(judge, chain([(), for_all], samples))
    finalists = list(dict.fromkeys([(), for_all, found]))
    if is_listed and all(choice in judge.totals for choice in finalists):
        estimates = {choice: Estimate(judge.totals[choice], 0) for choice in finalists}
    else:
        designer.deadline = deadline
        stakes = {
            choice: _costs_alone(designer, demands, choice) if choice else alone for choice in finalists
        }
        estimates = _estimates(designer, demands, chance, stakes, inflation, count, final_seed)
        timed_out |= time_is_up(deadline)
    best = min(estimates, key=lambda choice: estimates[choice].total)
    return StagedPlan(
        best, estimates[best], estimates[()], estimates[for_all], int(np.count_nonzero(~feasible)), timed_out
    )


def _new_seed(random: np.random.Generator) -> int:
    return int(random.integers(2**63))


def _costs_alone(designer: Designer, demands: Sequence[Order], bought: Choice) -> Floats:
    """What each demand would still have to buy if no other came."""
    free = subgraph(designer.graph, bought).member
    return np.array([designer.least_cost(demand, free) for demand in demands], np.float64)


def _affordable_count(designer: Designer, trials: list[Outcome]) -> int:
    before = designer.work
    with suppress(OutOfTime):
        for come, _ in trials:
            designer.deadline.remaining_s()
            designer.design(come, rounds=_ESTIMATE_ROUNDS)
    count = len(trials) * _ESTIMATE_WORK // max(1, designer.work - before)
    return min(max(count, _FEWEST_OUTCOMES), _MOST_OUTCOMES)


def _estimates(
    designer: Designer,
    demands: Sequence[Order],
    chance: Floats,
    stakes: dict[Choice, Floats],
    inflation: Fraction,
    count: int,
    seed: int,
) -> dict[Choice, Estimate]:
    """Each choice is tried on the outcomes that it leaves something to buy for. They share their draws."""
    graph, estimates = designer.graph, {}
    draws = {choice: drawn_outcomes(demands, chance, stake, seed) for choice, stake in stakes.items()}
    held = {choice: subgraph(graph, choice) for choice in stakes}
    later: dict[Choice, list[Fraction]] = {choice: [] for choice in stakes}
    for number in range(count):
        if number >= _TRIALS and time_is_up(designer.deadline):
            break
        for choice, outcomes in draws.items():
            come, weight = next(outcomes)
            edges = designer.design(come, held[choice], rounds=_ESTIMATE_ROUNDS)
            later[choice].append(inflation * weight * int(graph.cost[edges].sum()))
    for choice, values in later.items():
        total = int(graph.cost[list(choice)].sum()) + sum(values, Fraction()) / len(values)
        error = np.std(np.array(values, np.float64), ddof=1) / math.sqrt(len(values))
        estimates[choice] = Estimate(total, float(error))
    return estimates


class _Tomorrow:
    """Judges today's purchase by what each outcome would still need. Raises OutOfTime at the deadline."""

    def __init__(self, designer: Designer, outcomes: list[Outcome], inflation: Fraction, rounds: int) -> None:
        self.designer, self._outcomes, self._inflation, self._rounds = designer, outcomes, inflation, rounds
        self.totals: dict[Choice, Fraction] = {}

    def total(self, choice: Choice) -> Fraction:
        graph, later = self.designer.graph, Fraction()
        held = subgraph(graph, choice)
        for come, weight in self._outcomes:
            self.designer.deadline.remaining_s()
            later += weight * int(graph.cost[self.designer.design(come, held, rounds=self._rounds)].sum())
        self.totals[choice] = int(graph.cost[list(choice)].sum()) + self._inflation * later
        return self.totals[choice]

    def worth(self, choice: Choice) -> Floats:
        graph = self.designer.graph
        price, use = token_prices(graph, choice), np.zeros(len(graph.cost))
        for come, weight in self._outcomes:
            self.designer.deadline.remaining_s()
            use[self.designer.design(come, price=price, rounds=self._rounds)] += float(weight)
        return use * float(self._inflation)
