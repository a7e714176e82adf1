"""An integer program that HiGHS solves by itself, in floating point."""

import math
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from stream_sndp._errors import SndpError
from stream_sndp._graph import Floats, Indices
from stream_sndp._offline.effort import Deadline

NO_COLUMN = -1

_Status = highspy.HighsModelStatus
_NONE_BETTER = _Status.kInfeasible, _Status.kObjectiveBound


class Solved(NamedTuple):
    """The best values found, if any; what no solution costs less than; and whether the search ended."""

    values: Floats | None
    bound: float
    is_finished: bool


class IntegerProgram:
    """Least cost. Costs are divided by `scale` for HiGHS, whose tolerances are absolute."""

    def __init__(self, scale: float) -> None:
        self._scale, self._highs = scale, highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("mip_rel_gap", 0.0)
        self._rows: list[tuple[Indices, Floats, float, float]] = []

    def columns(self, cost: ArrayLike, most: float = 1) -> Indices:
        """New ones, for whole numbers from 0 to `most`."""
        costs = np.asarray(cost, np.float64) / self._scale
        count = len(costs)
        columns: Indices = self._highs.getNumCol() + np.arange(count, dtype=np.int32)
        self._highs.addVars(count, np.zeros(count), np.full(count, most, np.float64))
        self._highs.changeColsCost(count, columns, costs)
        self._highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
        return columns

    def row(
        self, *terms: tuple[ArrayLike, ArrayLike], least: float = -math.inf, most: float = math.inf
    ) -> None:
        """Bounds a sum. Each term is columns and their weights, and NO_COLUMN counts as 0."""
        arrays = [np.broadcast_arrays(np.asarray(columns, np.int32), weights) for columns, weights in terms]
        columns, weights = (np.concatenate([each[at].ravel() for each in arrays]) for at in (0, 1))
        is_there = columns != NO_COLUMN
        self._rows.append((columns[is_there], weights[is_there].astype(np.float64), least, most))

    def solve(self, deadline: Deadline, below: float = math.inf, is_relaxed: bool = False) -> Solved:
        """It looks only for solutions `below` this cost. Raises OutOfTime if there is no time to start."""
        highs = self._highs
        self._pass_rows()
        highs.setOptionValue("solve_relaxation", is_relaxed)
        highs.setOptionValue("objective_bound", below / self._scale)
        highs.setOptionValue("time_limit", deadline.remaining_s())
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in _NONE_BETTER:
            return Solved(None, below, True)
        if status not in (_Status.kOptimal, _Status.kTimeLimit):
            raise SndpError(f"HiGHS could not solve an integer program: {highs.modelStatusToString(status)}")
        is_finished = status == _Status.kOptimal
        if is_relaxed:
            return Solved(None, info.objective_function_value * self._scale * is_finished, is_finished)
        has_values = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if has_values else None
        bound = info.objective_function_value if is_finished else max(0.0, info.mip_dual_bound)
        return Solved(values, min(below, bound * self._scale), is_finished)

    def _pass_rows(self) -> None:
        if self._rows:
            columns, weights, least, most = zip(*self._rows, strict=True)
            starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
            entries = np.concatenate(columns), np.concatenate(weights)
            self._highs.addRows(
                len(least), np.array(least), np.array(most), starts[-1], starts[:-1], *entries
            )
            self._rows = []
