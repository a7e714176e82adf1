"""The networks of a trimmed log, which start from a checkpoint."""

from collections.abc import Callable

from stream_sndp._engine import Ledgers
from stream_sndp._events import CONTRACT, Answer, Checkpoint, Event
from stream_sndp._wording import shorten


class Resumed:
    """Passes a log's events on to its ledgers, and tells the user when a checkpoint takes effect."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self.networks: set[str] = set()
        self._tell = tell

    def apply(self, ledgers: Ledgers, event: Event, source: str, contract: int = CONTRACT) -> list[Answer]:
        if not isinstance(event, Checkpoint):
            return ledgers.apply(event, source, contract)
        before = ledgers.ledger(event.network)
        was_known = before.network is not None or before.is_closed
        answers, ledger = ledgers.apply(event, source, contract), ledgers.ledger(event.network)
        if not was_known and (ledger.network is not None or ledger.is_closed):
            self.networks.add(event.network)
            where = "closed" if ledger.network is None else f"after seq {ledger.network.seq}"
            self._tell(f"{shorten(event.network)} starts from a checkpoint, {where}.")
        return answers
