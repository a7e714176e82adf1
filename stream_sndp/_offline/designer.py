"""The heuristic designs and cheapest routes that the planners are built from."""

from collections.abc import Sequence

from stream_sndp._graph import Demand, Flags, Graph, Indices, Micros, new_workspace
from stream_sndp._graph.flows import cheapest_flow
from stream_sndp._graph.workspace import WORK
from stream_sndp._offline.effort import Deadline, affordable
from stream_sndp._routing.design import MOST_ROUNDS, design_network

_DESIGN_WORK = 30_000_000


class Designer:
    """For demands that are feasible. Near the deadline it searches less, and still serves them all."""

    def __init__(self, graph: Graph, deadline: Deadline) -> None:
        self.graph, self.deadline, self.workspace = graph, deadline, new_workspace(graph)

    @property
    def work(self) -> int:
        """Search steps so far."""
        return int(self.workspace.counters[WORK])

    def design(
        self,
        demands: Sequence[Demand],
        held: Graph | None = None,
        price: Micros | None = None,
        key: int = 0,
        rounds: int = MOST_ROUNDS,
    ) -> Indices:
        """Edges that serve the demands along with the held ones."""
        work = affordable(_DESIGN_WORK, self.deadline)
        return design_network(
            self.graph, self.workspace, demands, held=held, price=price, key=key, rounds=rounds, work=work
        )

    def least_cost(self, demand: Demand, free: Flags) -> int:
        return cheapest_flow(self.graph, self.workspace, self.graph.cost, free, *demand)
