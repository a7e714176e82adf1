"""The cut LP: its value as a lower bound, and its rounding by Jain's algorithm."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from stream_sndp._graph import Demand, Graph
from stream_sndp._offline.demands import degree_bound
from stream_sndp._offline.effort import Bound, Deadline, Design, OutOfTime, Progress
from stream_sndp._offline.models import UndirectedModel
from stream_sndp._offline.relaxation import INTEGRALITY, Proof, Relaxation
from stream_sndp._offline.repair import discounted, pruned, repair


def lp_bound(
    graph: Graph,
    demands: Sequence[Demand],
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Bound:
    """The least cost of fractional edges that put k across every cut of every demand, up to a whole micro."""
    program = _CutProgram(graph, demands, Deadline(time_limit_s), progress)
    try:
        program.solve()
    except OutOfTime:
        return Bound(program.bound_micros, timed_out=True)
    return Bound(program.bound_micros)


def solve_jain(
    graph: Graph,
    demands: Sequence[Demand],
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Design:
    """Iterative rounding: at most twice the LP bound (Jain, Combinatorica 21(1), 2001). At most m LPs.

    Every vertex of the LP has an open edge of value 1/2 or more. Each round buys the edges at 1 and the
    one largest other. At the time limit the last fractional solution is completed without a guarantee.
    """
    deadline = Deadline(time_limit_s)
    program = _CutProgram(graph, demands, deadline, progress)
    designs, timed_out = [program.first_design], True
    with suppress(OutOfTime):
        program.solve()
        designs.append(pruned(graph, demands, program.round_up(), deadline))
        timed_out = False
    if timed_out and program.relaxation:
        designs.append(repair(graph, demands, discounted(graph.cost, program.relaxation.x), deadline))
    edges = min(designs, key=lambda edges: int(graph.cost[edges].sum()))
    return Design(edges.tolist(), int(graph.cost[edges].sum()), program.bound_micros, timed_out)


class _CutProgram:
    def __init__(
        self, graph: Graph, demands: Sequence[Demand], deadline: Deadline, progress: Progress | None
    ) -> None:
        self._graph, self._demands, self._deadline, self._progress = graph, demands, deadline, progress
        self.first_design = repair(graph, demands, graph.cost, deadline)
        self._first_micros = int(graph.cost[self.first_design].sum())
        self.bound_micros = degree_bound(graph, demands)
        self.relaxation: Relaxation | None = None

    def solve(self) -> None:
        if self.bound_micros < self._first_micros:
            model = UndirectedModel(self._graph, self._demands)
            self.relaxation = Relaxation(model, self._first_micros, self._deadline)
            self.relaxation.tighten(self._record)

    def round_up(self) -> list[int]:
        relaxation = self.relaxation
        if relaxation is None or self.bound_micros >= self._first_micros:
            return self.first_design.tolist()  # type: ignore[no-any-return]
        while True:
            bought = relaxation.x > 1 - INTEGRALITY
            rest = np.where(bought, 0, relaxation.x)
            if rest.max() < INTEGRALITY:
                return np.flatnonzero(bought).tolist()
            largest = np.flatnonzero(rest > rest.max() - INTEGRALITY)
            bought[largest[self._graph.cost[largest].argmin()]] = True
            relaxation.restrict(bought, relaxation.upper)
            relaxation.tighten(lambda proof: False)

    def _record(self, proof: Proof) -> bool:
        self.bound_micros = max(self.bound_micros, proof.micros)
        if self._progress:
            self._progress(self._first_micros, self.bound_micros)
        return self.bound_micros >= self._first_micros
