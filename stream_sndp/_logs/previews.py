"""What an update would cost, and whom it would leave degraded."""

from stream_sndp._engine import Ledger
from stream_sndp._errors import InputError
from stream_sndp._events import Event, Unreadable, Update
from stream_sndp._logs.results import Preview, accepted, repair_fields


def preview_update(ledger: Ledger, event: Event) -> Preview:
    """Raises `Rejected` if the update would be. Nothing changes."""
    if not isinstance(event, Update | Unreadable):
        raise InputError(
            f"a preview is of an `update`, and this event is of type {event.__struct_config__.tag}"
        )
    if isinstance(event, Update) and event.part is not None:
        raise InputError("a preview is of a whole `update`, and this is a part")
    cost, repairs, degraded = repair_fields(accepted(ledger.preview(event)))
    book = ledger.network and ledger.network.book
    waiting = [book.step(seq).id for seq in sorted(book.degraded)] if book else []
    repaired = {repair.share.demand for repair in repairs}
    return Preview(ledger.name, cost, repairs, degraded, [each for each in waiting if each not in repaired])
