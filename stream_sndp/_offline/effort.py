"""The time that a solver may take, and what it has found."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

from stream_sndp._kernels.compile_time import seconds_compiling

# Called now and then with the best cost so far and the lower bound, both in micros.
Progress = Callable[[int, int], None]

# Search steps that even a slow machine takes in a second, and in no time to speak of.
_WORK_PER_S = 5_000_000
_LEAST_WORK = 1_000_000


class OutOfTime(Exception):
    """Unwinds a search. The solver catches it and reports what it has."""


def clock_s() -> float:
    """The clock of time limits. It stands still while kernels are compiled."""
    return monotonic() - seconds_compiling()


class Deadline:
    def __init__(self, time_limit_s: float | None) -> None:
        self._end = math.inf if time_limit_s is None else clock_s() + time_limit_s

    def remaining_s(self) -> float:
        """The time left. Raises OutOfTime when there is none."""
        remaining = self._end - clock_s()
        if remaining <= 0:
            raise OutOfTime
        return remaining


def time_is_up(deadline: Deadline) -> bool:
    try:
        deadline.remaining_s()
    except OutOfTime:
        return True
    return False


def affordable(work: int, deadline: Deadline) -> int:
    """A compiled search cannot read the clock, so near the deadline it is given less work."""
    try:
        return int(min(work, _LEAST_WORK + _WORK_PER_S * deadline.remaining_s()))
    except OutOfTime:
        return min(work, _LEAST_WORK)


class Standings:
    """A search's best cost so far, and its best bound. Every design costs a multiple of `step_micros`."""

    def __init__(
        self, cost_micros: int, bound_micros: int, step_micros: int, progress: Progress | None
    ) -> None:
        self.cost_micros, self.bound_micros = cost_micros, bound_micros
        self._step_micros, self._progress = max(1, step_micros), progress

    @property
    def ceiling_micros(self) -> int:
        """The most that a better design can cost."""
        return self.cost_micros - self._step_micros

    @property
    def is_proven(self) -> bool:
        return self.bound_micros >= self.cost_micros

    def raise_bound(self, bound_micros: int) -> bool:
        """It need only hold for designs that are better than the best so far. Returns `is_proven`."""
        whole = -(-bound_micros // self._step_micros) * self._step_micros
        self.bound_micros = max(self.bound_micros, min(whole, self.cost_micros))
        if self._progress:
            self._progress(self.cost_micros, self.bound_micros)
        return self.is_proven


@dataclass(frozen=True)
class Design:
    """Edges that meet all demands, owned ones included, and a proven bound on any other such set."""

    edges: list[int]
    cost_micros: int
    bound_micros: int
    timed_out: bool = False

    @property
    def optimal(self) -> bool:
        return self.bound_micros >= self.cost_micros


@dataclass(frozen=True)
class Bound:
    """The value of the cut LP, or a weaker bound if time ran out."""

    micros: int
    timed_out: bool = False
