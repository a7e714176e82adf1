"""How much one event may do, so that none can take a worker down."""

from stream_sndp._engine.refusal import Refusal
from stream_sndp._events import Connection, limits
from stream_sndp._routing import effort
from stream_sndp._routing.router import Router

# What Python does for one demand, for each edge of its routes, and for each edge that it buys.
_STEPS_PER_DEMAND = 1_000
_STEPS_PER_ROUTE_EDGE = 4
_STEPS_PER_BOUGHT_EDGE = 100
_STEPS_PER_NAME = 50
_BYTES_AROUND_AN_ID = 3
_BYTES_PER_BOUGHT_EDGE = 60


class Budget:
    """It is asked between demands. The searches for one demand have bounds of their own."""

    def __init__(self, router: Router) -> None:
        self._counters, self._answer_bytes = router.counters, 0
        is_large = len(router.graph.cost) > limits.LARGE_EDGE_COUNT
        self.most_steps = limits.MAX_STEPS_PER_EVENT_IF_LARGE if is_large else limits.MAX_STEPS_PER_EVENT
        self._last_step = effort.spent(router.counters) + self.most_steps

    def excess(self) -> str | None:
        """Count one more demand, or say which limit leaves no room for it."""
        effort.charge(self._counters, _STEPS_PER_DEMAND)
        if effort.spent(self._counters) > self._last_step:
            return f"the event has used up its {self.most_steps} steps of search"
        if self._answer_bytes > limits.MAX_ANSWER_BYTES_PER_EVENT:
            return f"the event has used up its {limits.MAX_ANSWER_BYTES_PER_EVENT} bytes of answers"
        return None

    @property
    def steps_for_plans(self) -> int:
        """Half of an event's work is kept for serving its orders."""
        return self._last_step - effort.spent(self._counters) - self.most_steps // 2

    def check(self, advice: str) -> None:
        if (excess := self.excess()) is not None:
            raise Refusal("limit_exceeded", f"{excess}. {advice}")

    def count_name_search(self, node_count: int) -> None:
        """A near match for an unknown node was sought among all."""
        effort.charge(self._counters, _STEPS_PER_NAME * node_count)

    def count(self, connection: Connection) -> None:
        """Answers that were written, whether or not they are then published."""
        bought, routes = connection.purchase.edges, connection.share.routes
        modules = connection.purchase.modules or ()
        edge_count = sum(map(len, routes))
        effort.charge(
            self._counters,
            _STEPS_PER_ROUTE_EDGE * edge_count + _STEPS_PER_BOUGHT_EDGE * (len(bought) + len(modules)),
        )
        names = [*routes, connection.share.shared_nodes or (), connection.share.shared_risks or ()]
        self._answer_bytes += sum(sum(map(len, each)) + _BYTES_AROUND_AN_ID * len(each) for each in names)
        self._answer_bytes += sum(
            len(edge.id) + len(edge.u) + len(edge.v) + _BYTES_PER_BOUGHT_EDGE for edge in bought
        )
        self._answer_bytes += sum(len(each.edge) + _BYTES_PER_BOUGHT_EDGE for each in modules)
