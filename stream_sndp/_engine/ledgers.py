"""All networks of one log."""

from collections.abc import Mapping

from stream_sndp._engine.ledger import Ledger
from stream_sndp._engine.network import Network
from stream_sndp._events import CONTRACT, Answer, Event, Unreadable


class Ledgers:
    """A ledger for each name, in memory. `revisions` pins a network's revision by its name.

    Unless `keeps_closed`, a closed network's memory is freed.
    """

    def __init__(
        self, policy: str | None = None, revisions: Mapping[str, int] | None = None, keeps_closed: bool = True
    ) -> None:
        self._policy, self._revisions, self._keeps_closed = policy, revisions or {}, keeps_closed
        self._ledgers: dict[str, Ledger] = {}
        self._closed: dict[str, Network] = {}

    @property
    def networks(self) -> dict[str, Network]:
        """The networks that have opened, in the order of their first events. A closed one is as it ended."""
        opened = ((name, ledger.network or self._closed.get(name)) for name, ledger in self._ledgers.items())
        return {name: network for name, network in opened if network is not None}

    def network(self, name: str) -> Network | None:
        """If it is open."""
        return self._ledgers[name].network if name in self._ledgers else None

    def ledger(self, name: str) -> Ledger:
        return self._ledgers.get(name) or Ledger(
            name, self._policy, self._revisions.get(name), is_stored=False
        )

    def apply(self, event: Event, source: str, contract: int = CONTRACT) -> list[Answer]:
        if isinstance(event, Unreadable):
            return [event.rejection(source)]
        ledger = self.ledger(event.network)
        network = ledger.network
        outcome = ledger.apply(event, source, contract)
        if network is None and outcome.changes:
            self._ledgers[ledger.name] = ledger
        elif ledger.is_closed and network is not None and self._keeps_closed:
            self._closed[ledger.name] = network
        return outcome.answers
