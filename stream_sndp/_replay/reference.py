"""The offline optimum beside what a network spent."""

from dataclasses import replace

from stream_sndp._engine import Ledgers
from stream_sndp._events import Answer, Event
from stream_sndp._replay.result import NetworkReplay


class References:
    """Follows a log as `ledgers` answer it, since the optimum depends on when each thing happened."""

    def __init__(self, ledgers: Ledgers, time_limit_s: float | None) -> None:
        self._ledgers, self._time_limit_s = ledgers, time_limit_s

    def observe(self, event: Event, answers: list[Answer]) -> None:
        """Call after every event."""

    def added_to(self, result: NetworkReplay) -> NetworkReplay:
        from stream_sndp._planning import solve_network  # loads HiGHS

        solution = solve_network(self._ledgers.networks[result.network], "exact", self._time_limit_s)
        bound = solution.cost if solution.optimal else solution.lower_bound
        return replace(
            result,
            optimum=solution.cost if solution.optimal else None,
            lower_bound=bound,
            optimal=solution.optimal,
            ratio=float(result.cost) / float(bound) if bound else None if result.cost else 1.0,
            best_found=min(solution.cost, result.cost),
            basis="unchanged",
        )
