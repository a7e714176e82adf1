"""The service's decisions in the caller's own process."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

from stream_sndp._calls import reads
from stream_sndp._calls.catalog import Service
from stream_sndp._calls.methods import BlockingCalls
from stream_sndp._calls.results import Preview, accepted
from stream_sndp._engine import Ledgers, Network
from stream_sndp._events import (
    Answer,
    Arrival,
    Batch,
    Close,
    Connection,
    DemandRecord,
    Event,
    NetworkEvent,
    Rejection,
    Upgrade,
)

_Identity = tuple[type, object]
_SITES = str, int
_OPENING: _Identity = NetworkEvent, None


class Engine(BlockingCalls):
    """Gives the answers that a worker would, without servers. State lives as long as the object.

    One engine serves one thread at a time. Repeating a call changes nothing and returns its first answer.
    """

    def __init__(self) -> None:
        self._ledgers = Ledgers(keeps_closed=False)
        self._service = _InProcess(self._ledgers)

    def _ask(self, ask: Callable[[Service], Any]) -> Any:
        return ask(self._service)


class _InProcess:
    def __init__(self, ledgers: Ledgers) -> None:
        self._ledgers = ledgers
        self._event_numbers = count(1)
        # For retries. Those of an arrival are in its network's own state.
        self._firsts: dict[str, dict[_Identity, list[Answer]]] = {}

    def new_id(self, network: str) -> str:
        if (opened := self._ledgers.network(str(network))) is None:
            return "d1"
        number = opened.seq + 1
        while opened.has_accepted(name := f"d{number}"):
            number += 1
        return name

    def connect_at_once(self, network: str, demand: Any, s: Any, t: Any, k: int) -> Connection | None:
        if type(network) is not str or type(t) not in _SITES or type(k) is not int or k < 1:
            return None
        if (opened := self._ledgers.network(network)) is None or (express := opened.desk.express) is None:
            return None
        if demand is None:
            demand = f"d{opened.state.seq + 1}"
        elif not (type(demand) is str and demand and demand.isascii()):
            return None
        if (connection := express.arrive(demand, str(s), str(t), k, None, {})) is not None:
            next(self._event_numbers)
        return connection

    def send(self, event: Event) -> list[Answer]:
        answers = self._ledgers.apply(event, f"event {next(self._event_numbers)}")
        if answers and not isinstance(event, Arrival | Batch) and not isinstance(answers[0], Rejection):
            firsts = self._firsts.setdefault(answers[0].network, {})
            if isinstance(event, Close):
                firsts = self._firsts[event.network] = {_OPENING: firsts[_OPENING]}
            firsts[_identity(event)] = list(answers)
        return answers

    def first_answers(self, event: Event) -> list[Answer]:
        if answers := accepted(self.send(event)):
            return answers
        if (first := self._firsts[event.network or ""].get(_identity(event))) is None:
            self._network(event.network)  # it may have been closed since
        return first or []

    def connect(self, arrival: Any) -> Connection:
        answers: list[Any] = self.send(arrival)
        if len(answers) == 2:
            return Connection(*answers)
        accepted(answers)
        return reads.connection(self._network(arrival.network), arrival.id)

    def quote(self, arrival: Mapping[str, Any]) -> Connection:
        return reads.quote(self._network(arrival["network"]), arrival)

    def preview(self, event: Event) -> Preview:
        return reads.preview(self._ledgers.ledger(event.network or ""), [event])

    def demand(self, network: str, demand: str) -> DemandRecord:
        return reads.record(self._network(network), demand)

    def _network(self, name: object) -> Network:
        return reads.open_network(self._ledgers.ledger(str(name)))


def _identity(event: Event) -> _Identity:
    return type(event), event.revision if isinstance(event, Upgrade) else getattr(event, "id", None)
