"""The service's decisions in the caller's own process."""

from collections.abc import Hashable, Mapping
from itertools import count
from typing import Any, Literal, cast

from stream_sndp._engine import Ledgers, Network
from stream_sndp._events import (
    Answer,
    Connection,
    CostShare,
    NetworkOpened,
    PolicyName,
    Purchase,
    Rejection,
    parse_event,
    rejection_error,
)
from stream_sndp._logs.calls import arrival_event, opening_event
from stream_sndp._logs.graphs import plain_number


class Engine:
    """Gives the answers that a worker would, without servers. State lives as long as the object.

    One engine serves one thread at a time.
    """

    def __init__(self) -> None:
        self._ledgers = Ledgers()
        self._event_numbers = count(1)
        self._openings: dict[str, NetworkOpened] = {}

    def send(self, event: Mapping[str, Any]) -> list[Answer]:
        """Answer any event. A rejection is an answer here, not an error."""
        answers = self._ledgers.apply(parse_event(event), f"event {next(self._event_numbers)}")
        if answers and isinstance(answers[0], NetworkOpened):
            self._openings[answers[0].network] = answers[0]
        return answers

    def open(
        self,
        network: str,
        graph: Any,
        *,
        cost: str = "cost",
        policy: PolicyName | None = None,
        k_max: int | None = None,
        seed: int | None = None,
        root: Hashable | None = None,
        metric: Literal["euclidean", "haversine"] | None = None,
    ) -> NetworkOpened:
        """Open a network, or raise `Rejected`.

        `graph` is a networkx graph with each edge's price in the attribute named by `cost`, or a list
        of edges, each a tuple (u, v, cost) or a map as in the `network` event.
        """
        header = {"policy": policy, "k_max": k_max, "seed": seed, "root": root, "metric": metric}
        self._send_or_raise(opening_event(network, graph, cost, **header))
        return self._openings[str(network)]

    def connect(
        self, network: str, s: Hashable, t: Hashable, k: int, *, id: str | int | None = None, meta: Any = None
    ) -> Connection:
        """Buy what k edge-disjoint paths need, or raise `Infeasible` or another `Rejected`.

        Repeating a call with the same `id` buys nothing and returns the first answer.
        """
        demand_id = self._unused_id(network) if id is None else id
        match self._send_or_raise(arrival_event(network, s, t, k, demand_id, meta)):
            case [Purchase() as purchase, CostShare() as share]:
                return Connection(purchase, share)
        return cast(Connection, self._network(network).connection(str(demand_id)))

    def quote(self, network: str, s: Hashable, t: Hashable, k: int) -> Connection:
        """What `connect` would answer now. Nothing is bought."""
        answer = self._network(network).quote(str(s), str(t), plain_number(k))
        if isinstance(answer, Rejection):
            raise rejection_error(answer)
        return answer

    def _send_or_raise(self, event: Mapping[str, Any]) -> list[Answer]:
        answers = self.send(event)
        if answers and isinstance(answers[0], Rejection):
            raise rejection_error(answers[0])
        return answers

    def _network(self, name: str) -> Network:
        network = self._ledgers.network(str(name))
        if network is None:
            message = f"no network named {name} is open"
            raise rejection_error(
                Rejection(network=str(name), id=None, code="unknown_network", message=message, source="quote")
            )
        return network

    def _unused_id(self, name: str) -> str:
        network = self._ledgers.network(str(name))
        if network is None:
            return "d1"
        return next(
            f"d{number}" for number in count(network.seq + 1) if not network.has_accepted(f"d{number}")
        )
