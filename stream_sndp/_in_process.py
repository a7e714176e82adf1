"""The service's decisions in the caller's own process."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import count
from typing import Any, Literal, Unpack, cast

from stream_sndp._engine import Ledgers, Network
from stream_sndp._events import (
    Answer,
    Close,
    Connection,
    DemandCancelled,
    Event,
    Money,
    NetworkClosed,
    NetworkEvent,
    NetworkOpened,
    NetworkUpdated,
    PolicyName,
    Purchase,
    Rejection,
    Upgrade,
    parse_event,
    rejection_error,
)
from stream_sndp._logs.calls import (
    Entries,
    Terms,
    arrival_event,
    command_event,
    opening_event,
    term_fields,
    update_event,
)
from stream_sndp._logs.graphs import plain_number
from stream_sndp._logs.previews import preview_update
from stream_sndp._logs.results import (
    Preview,
    Settlement,
    UpdateResult,
    accepted,
    settlement_result,
    update_result,
)

_Identity = tuple[type, object]
_OPENING: _Identity = NetworkEvent, None


class Engine:
    """Gives the answers that a worker would, without servers. State lives as long as the object.

    One engine serves one thread at a time. Repeating a call changes nothing and returns its first answer.
    """

    def __init__(self) -> None:
        self._ledgers = Ledgers(keeps_closed=False)
        self._event_numbers = count(1)
        # For retries. Those of an arrival are in its network's own state.
        self._firsts: dict[str, dict[_Identity, list[Answer]]] = {}

    def send(self, event: Mapping[str, Any]) -> list[Answer]:
        """Answer any event. A rejection is an answer here, not an error."""
        return self._apply(parse_event(event))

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
        invest: Money | None = None,
        length: str | None = None,
        risks: str | None = None,
    ) -> NetworkOpened:
        """Open a network, or raise `Rejected`.

        `graph` is a networkx graph with each edge's price in the attribute named by `cost`, or a list
        of edges, each a tuple (u, v, cost) or a map as in the `network` event. `length` and `risks`
        name further attributes; by default those of that name are read, if they can be used.
        """
        header = {"policy": policy, "k_max": k_max, "seed": seed, "root": root, "metric": metric}
        event = opening_event(network, graph, cost, length, risks, invest=invest, **header)
        return cast(NetworkOpened, self._first_answers(event)[0])

    def connect(
        self,
        network: str,
        s: Hashable,
        t: Hashable,
        k: int,
        *,
        id: str | int | None = None,
        meta: Any = None,
        **terms: Unpack[Terms],
    ) -> Connection:
        """Buy what k edge-disjoint paths need, or raise `Infeasible` or another `Rejected`.

        The further keywords are an arrival's: `diverse`, `except_risks`, `max_length`, `avoid` and
        `max_cost`. Repeating a call with the same `id` buys nothing and returns the first answer.
        """
        demand_id = self._unused_id(network) if id is None else id
        event = parse_event(arrival_event(network, s, t, k, demand_id, meta, terms))
        answers: list[Any] = self._ledgers.apply(event, f"event {next(self._event_numbers)}")
        if len(answers) == 2:
            return Connection(*answers)
        accepted(answers)
        return cast(Connection, self._network(network).connection(str(demand_id)))

    def quote(self, network: str, s: Hashable, t: Hashable, k: int, **terms: Unpack[Terms]) -> Connection:
        """What `connect` would answer now. Nothing is bought."""
        answer = self._network(network).quote(str(s), str(t), plain_number(k), **term_fields(terms))
        if isinstance(answer, Rejection):
            raise rejection_error(answer)
        return answer

    def update(
        self,
        network: str,
        id: str | int,
        *,
        nodes: Entries = (),
        edges: Entries = (),
        change: Entries = (),
        remove: Iterable[str | int] = (),
        meta: Any = None,
    ) -> UpdateResult:
        """Add `nodes` and `edges`, apply `change`, then `remove`, and repair the demands that this breaks."""
        return update_result(
            self._first_answers(update_event(network, id, nodes, edges, change, remove, meta))
        )

    def preview(
        self,
        network: str,
        id: str | int = "preview",
        *,
        nodes: Entries = (),
        edges: Entries = (),
        change: Entries = (),
        remove: Iterable[str | int] = (),
    ) -> Preview:
        """What `update` would cost now, and whom it would leave degraded. Nothing changes."""
        event = parse_event(update_event(network, id, nodes, edges, change, remove))
        return preview_update(self._ledgers.ledger(str(network)), event)

    def cancel(self, network: str, id: str | int, *, meta: Any = None) -> DemandCancelled:
        """End the demand `id`. Nothing is sold back; `idle` are the bought edges that it leaves unused."""
        return cast(DemandCancelled, self._first_answers(command_event("cancel", network, meta, id=id))[0])

    def settle(self, network: str, id: str | int, *, meta: Any = None) -> Settlement:
        """Divide the spend so far among the demands that are being served. `id` names the settlement."""
        return settlement_result(self._first_answers(command_event("settle", network, meta, id=id)))

    def close_network(self, network: str, *, meta: Any = None) -> NetworkClosed:
        """End a network for good, and free its state. Its name stays taken."""
        return cast(NetworkClosed, self._first_answers(command_event("close", network, meta))[0])

    def upgrade(
        self, network: str, revision: int, *, invest: Money | None = None, meta: Any = None
    ) -> NetworkUpdated | None:
        """Move a network to a later revision of its policy. None if it was opened at that revision."""
        event = command_event("upgrade", network, meta, revision=revision, invest=invest)
        return cast(NetworkUpdated | None, next(iter(self._first_answers(event)), None))

    def _first_answers(self, fields: Mapping[str, Any]) -> list[Answer]:
        """An event's answers, also if it is a repeat, or `Rejected`."""
        event = parse_event(fields)
        if answers := accepted(self._apply(event)):
            return answers
        name = event.network or ""
        if (first := self._firsts[name].get(_identity(event))) is None:
            self._network(name)  # it may have been closed since
        return first or []

    def _apply(self, event: Event) -> list[Answer]:
        answers = self._ledgers.apply(event, f"event {next(self._event_numbers)}")
        if answers and not isinstance(answers[0], Purchase | Rejection):
            firsts = self._firsts.setdefault(answers[0].network, {})
            if isinstance(event, Close):
                firsts = self._firsts[event.network] = {_OPENING: firsts[_OPENING]}
            firsts[_identity(event)] = list(answers)
        return answers

    def _network(self, name: str) -> Network:
        network = self._ledgers.network(str(name))
        if network is None:
            is_closed = self._ledgers.ledger(str(name)).is_closed
            message = (
                f"the network {name} has been closed" if is_closed else f"no network named {name} is open"
            )
            raise rejection_error(
                Rejection(network=str(name), id=None, code="unknown_network", message=message, source="quote")
            )
        return network

    def _unused_id(self, name: str) -> str:
        network = self._ledgers.network(str(name))
        if network is None:
            return "d1"
        number = network.seq + 1
        while network.has_accepted(f"d{number}"):
            number += 1
        return f"d{number}"


def _identity(event: Event) -> _Identity:
    return type(event), event.revision if isinstance(event, Upgrade) else getattr(event, "id", None)
