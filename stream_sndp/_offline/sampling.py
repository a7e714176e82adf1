"""What both planners share: buy a design for a sample of the pairs, then improve on it."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import compress
from typing import Protocol

import numpy as np

from stream_sndp._graph import Demand, Floats, Graph, Micros, Workspace, new_workspace
from stream_sndp._graph.metric import missing_pair
from stream_sndp._graph.workspace import WORK
from stream_sndp._offline.canonical import canonical_purchases
from stream_sndp._offline.metric import metric_design
from stream_sndp._routing.design import design_network
from stream_sndp._routing.setup import Setup

# Edges to buy, ascending. Owned ones may be among them, at no cost.
Choice = tuple[int, ...]

_SAMPLES = 8
_SAMPLE_ROUNDS = 50
_STARTS = 3
# Searches are bounded by nodes expanded, not by time, so that a seed gives one plan on any machine.
_SEARCH_WORK = 20_000_000


class Judge(Protocol):
    workspace: Workspace

    def total(self, choice: Choice) -> Fraction:
        """What the choice costs in the end, in micros."""

    def worth(self, choice: Choice) -> Floats:
        """By edge: what its users would pay without buying it, over what buying it costs."""


def sampled_choices(
    setup: Setup, demands: Sequence[Demand], chance: Floats, random: np.random.Generator
) -> Iterator[Choice]:
    """Designs for samples that take each demand with its chance.

    The first is by the algorithm with strict cost shares, and carries the paper's guarantee. The
    others are by local search, which is cheaper in practice.
    """
    workspace = new_workspace(setup.graph)
    for number in range(_SAMPLES):
        sample = list(compress(demands, random.random(len(demands)) < chance))
        if number == 0:
            yield _strict_design(setup, sample)
        yield tuple(
            design_network(setup.graph, workspace, sample, key=number, rounds=_SAMPLE_ROUNDS).tolist()
        )


def _strict_design(setup: Setup, sample: Sequence[Demand]) -> Choice:
    if all(demand.k < len(setup.graph.degree) for demand in sample) and missing_pair(setup.graph) is None:
        return tuple(metric_design(setup.graph, setup.list_price, sample))
    return tuple(sorted(edge for edges in canonical_purchases(setup, sample) for edge in edges))


def best_choice(judge: Judge, candidates: Sequence[Choice]) -> Choice:
    """The best of the candidates, after local search from the best few."""
    totals = {choice: judge.total(choice) for choice in dict.fromkeys(candidates)}
    work_limit = judge.workspace.counters[WORK] + _SEARCH_WORK

    def improves(choice: Choice, on: Choice) -> bool:
        if choice in totals or judge.workspace.counters[WORK] > work_limit:
            return False
        totals[choice] = judge.total(choice)
        return totals[choice] < totals[on]

    def climb(choice: Choice, single_edges: bool) -> None:
        better: Choice | None = choice
        while better is not None:
            choice = better
            moves = _moves(choice, judge.worth(choice), single_edges)
            better = next((move for move in moves if improves(move, choice)), None)

    for start in sorted(totals, key=totals.__getitem__)[:_STARTS]:
        climb(start, single_edges=False)
    climb(min(totals, key=totals.__getitem__), single_edges=True)
    return min(totals, key=totals.__getitem__)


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
