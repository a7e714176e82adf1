"""A design by local search, a bound from HiGHS, and where the problem is small enough, the optimum."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._offline.capacity.bounds import quick_bounds
from stream_sndp._offline.capacity.problem import Layout, Problem
from stream_sndp._offline.capacity.program import DesignProgram, suits_a_program
from stream_sndp._offline.effort import (
    Bound,
    Deadline,
    OutOfTime,
    Progress,
    Standings,
    affordable,
    time_is_up,
)
from stream_sndp._routing import effort
from stream_sndp._routing.orders import Routes
from stream_sndp._routing.together import Entry, design_together

_SEARCHES, _SEARCH_WORK = 3, 100_000_000
# With so few pairs of a circuit and an edge, HiGHS is the quicker.
_FEW_PAIRS = 200
# `affordable` is for steps of other searches, which are slower.
_STEPS_PER_AFFORDABLE_STEP = 3
# HiGHS computes in floating point. A bound this close to a design's cost is taken to prove it optimal.
_PRECISION = 1e-7


def solve_problem(
    problem: Problem, time_limit_s: float | None = None, progress: Progress | None = None
) -> tuple[Layout, Bound]:
    """On a large problem the search ends before the time limit, with a gap between cost and bound."""
    search = _Search(problem, Deadline(time_limit_s), progress)
    with suppress(OutOfTime):
        search.bound_quickly()
        search.design()
        search.run_program(is_relaxed=False)
    return search.layout, search.bound()


def bound_problem(
    problem: Problem, time_limit_s: float | None = None, progress: Progress | None = None
) -> Bound:
    search = _Search(problem, Deadline(time_limit_s), progress)
    with suppress(OutOfTime):
        search.bound_quickly()
        search.run_program(is_relaxed=True)
    return search.bound()


class _Search(Standings):
    def __init__(self, problem: Problem, deadline: Deadline, progress: Progress | None) -> None:
        if problem.first_layout is None:
            raise InputError("the modules for one edge's load cost more than the limit on a network's costs")
        self.layout = problem.first_layout
        super().__init__(self.layout.cost_micros, 0, problem.step_micros, progress)
        self._problem, self._deadline, self._was_cut_short = problem, deadline, False

    def bound(self) -> Bound:
        is_late = self._was_cut_short or time_is_up(self._deadline)
        return Bound(self.bound_micros, is_late and not self.is_proven)

    def bound_quickly(self) -> None:
        try:
            for bound in quick_bounds(self._problem, Deadline(self._deadline.remaining_s() / 2)):
                self.raise_bound(bound.micros)
                self._was_cut_short |= bound.timed_out
        except OutOfTime:
            self._was_cut_short = True

    def design(self) -> None:
        """The local search takes all circuits to stand together."""
        problem, router = self._problem, self._problem.router
        entries = [Entry(circuit.order, (), circuit.tied_to) for circuit in problem.circuits]
        deadline, held = Deadline(self._deadline.remaining_s() / 2), np.zeros(router.first_node, np.bool_)
        is_tiny = len(entries) * router.first_node <= _FEW_PAIRS and suits_a_program(problem)
        for key in range(0 if is_tiny else _SEARCHES):
            if self.is_proven or (key and time_is_up(deadline)):
                self._was_cut_short = True
                return
            work = _STEPS_PER_AFFORDABLE_STEP * affordable(_SEARCH_WORK, deadline)
            with effort.at_most(router.counters, work):
                found = design_together(router, problem.links, held, entries, key)
                self._was_cut_short |= effort.left(router.counters) <= 0
            if len(routes := [each for each in found if each is not None]) == len(found):
                self._offer(routes)

    def run_program(self, is_relaxed: bool) -> None:
        problem = self._problem
        if self.is_proven or not suits_a_program(problem):
            return
        below = math.inf if is_relaxed else self.cost_micros - problem.step_micros / 2
        program = DesignProgram(problem, self.cost_micros, self._deadline)
        values, bound, is_finished = program.solve(self._deadline, below, is_relaxed)
        self._was_cut_short = not is_finished
        if values is not None:
            routes = program.routes(values)
            # It lets a length pass its limit by a tolerance.
            searches = (problem.router.search(circuit.order) for circuit in problem.circuits)
            if all(search.fits(each) for search, each in zip(searches, routes, strict=True)):
                self._offer(routes)
        if is_finished and bound >= self.cost_micros * (1 - _PRECISION):
            self.raise_bound(self.cost_micros)
        else:
            self.raise_bound(math.ceil(bound * (1 - _PRECISION)))

    def _offer(self, routes: Sequence[Routes]) -> None:
        layout = self._problem.layout(routes)
        if layout is not None and layout.cost_micros < self.cost_micros:
            self.layout, self.cost_micros = layout, layout.cost_micros
