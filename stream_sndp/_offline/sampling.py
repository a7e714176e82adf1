"""What both planners share: buy a design for a sample of the pairs, then improve on it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import compress
from typing import Protocol

import numpy as np

from stream_sndp._graph import Demand, Floats, Graph, Micros
from stream_sndp._offline.canonical import canonical_purchases
from stream_sndp._offline.designer import Designer
from stream_sndp._offline.effort import Deadline, OutOfTime
from stream_sndp._offline.metric import metric_design
from stream_sndp._routing.orders import Order
from stream_sndp._routing.setup import Setup

# Edges to buy, ascending. Owned ones may be among them, at no cost.
Choice = tuple[int, ...]

_SAMPLES = 8
_SAMPLE_ROUNDS = 50
_STARTS = 3
# Searches are bounded by nodes expanded, not by time, so that a seed gives one plan on any machine.
_SEARCH_WORK = 20_000_000


class Judge(Protocol):
    designer: Designer

    def total(self, choice: Choice) -> Fraction:
        """What the choice costs in the end, in micros."""

    def worth(self, choice: Choice) -> Floats:
        """By edge: what its users would pay without buying it, over what buying it costs."""


def search_deadline(time_limit_s: float | None) -> Deadline:
    """The search gets half of the time. The rest is for working out what its plan costs."""
    return Deadline(None if time_limit_s is None else time_limit_s / 2)


def sampled_choices(
    setup: Setup,
    designer: Designer,
    demands: Sequence[Order],
    chance: Floats,
    random: np.random.Generator,
    is_metric: bool,
) -> Iterator[Choice]:
    """Designs for samples that take each demand with its chance. Raises OutOfTime at the deadline.

    The first is by the algorithm with strict cost shares, and carries the paper's guarantee if no
    demand has requirements. The others are by local search, which is cheaper in practice.
    """
    for number in range(_SAMPLES):
        sample = list(compress(demands, random.random(len(demands)) < chance))
        designer.deadline.remaining_s()
        if number == 0:
            yield _strict_design(setup, [order.demand for order in sample], is_metric, designer.deadline)
        yield tuple(designer.design(sample, key=number, rounds=_SAMPLE_ROUNDS).tolist())


def _strict_design(setup: Setup, sample: Sequence[Demand], is_metric: bool, deadline: Deadline) -> Choice:
    if is_metric and all(demand.k < len(setup.graph.degree) for demand in sample):
        return tuple(metric_design(setup.graph, setup.list_price, sample))
    return tuple(sorted(edge for edges in canonical_purchases(setup, sample, deadline) for edge in edges))


def best_choice(judge: Judge, candidates: Iterable[Choice]) -> tuple[Choice, bool]:
    """The best of the candidates after local search from the best few, and whether time ran out first."""
    totals: dict[Choice, Fraction] = {}
    deadline = judge.designer.deadline

    def judged(choice: Choice) -> Fraction:
        if choice not in totals:
            deadline.remaining_s()
            totals[choice] = judge.total(choice)
        return totals[choice]

    def improves(choice: Choice, on: Choice) -> bool:
        is_new = choice not in totals and judge.designer.work <= work_limit
        return is_new and judged(choice) < totals[on]

    def climb(choice: Choice, single_edges: bool) -> None:
        better: Choice | None = choice
        while better is not None:
            choice = better
            deadline.remaining_s()
            moves = _moves(choice, judge.worth(choice), single_edges)
            better = next((move for move in moves if improves(move, choice)), None)

    timed_out = True
    with suppress(OutOfTime):
        for choice in candidates:
            judged(choice)
        work_limit = judge.designer.work + _SEARCH_WORK
        for start in sorted(totals, key=totals.__getitem__)[:_STARTS]:
            climb(start, single_edges=False)
        climb(min(totals, key=totals.__getitem__), single_edges=True)
        timed_out = False
    return min(totals, key=totals.__getitem__, default=()), timed_out


def token_prices(graph: Graph, choice: Choice) -> Micros:
    """Bought edges cost a little rather than nothing, so that routes use only those that they need."""
    price = graph.cost.copy()
    price[list(choice)] //= 64
    return price


def _moves(choice: Choice, worth: Floats, single_edges: bool) -> Iterator[Choice]:
    """Buy all that pays for itself, or nearly, or well; then change one edge, closest calls first."""
    for threshold in (1.0, 0.75, 1.33):
        yield tuple(np.flatnonzero(worth >= threshold).tolist())
    if single_edges:
        edges = np.union1d(np.flatnonzero(worth), np.array(choice, np.int64))
        for edge in edges[np.argsort(np.abs(worth[edges] - 1), kind="stable")].tolist():
            yield tuple(sorted({edge}.symmetric_difference(choice)))
