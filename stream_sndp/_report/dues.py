"""The dues in the page's table: today's, and those of the latest settlements."""

from typing import Any

from stream_sndp._engine import Network
from stream_sndp._engine.billing import fair_dues
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.stored import Settlement
from stream_sndp._engine.timeline import Moment, as_it_was
from stream_sndp._events import Money, from_micros

# Statements are not stored, so each settlement is worked out again. These keep that to seconds.
MAX_SETTLEMENTS = 24
_MAX_PURCHASES_IN_ALL = 20_000


def dues_by_moment(network: Network, moments: list[Moment], number_of: dict[str, int]) -> dict[int, Any]:
    """A moment whose dues would take more work than one `settle` may do has None."""
    dues = {len(moments): _dues(network, number_of)}
    settlements = [
        (at, record.after_seq) for at, (record, _) in enumerate(moments, 1) if isinstance(record, Settlement)
    ]
    room = _MAX_PURCHASES_IN_ALL
    for at, seq in reversed(settlements[-MAX_SETTLEMENTS:]):
        if at not in dues and (room := room - seq) >= 0:
            dues[at] = _dues(as_it_was(network, moments[:at]), number_of)
    return dues


def _dues(network: Network, number_of: dict[str, int]) -> dict[str, Any] | None:
    try:
        dues = fair_dues(network.book, is_bounded=True)
    except Refusal:
        return None
    owed: list[Money | None] = [None] * len(network.book.accepted)
    alone = owed.copy()
    for each in dues:
        owed[number_of[each.demand]] = from_micros(each.due)
        alone[number_of[each.demand]] = from_micros(each.alone)
    unallocated = network.total_micros - sum(each.due for each in dues)
    return {"due": owed, "alone": alone, "unallocated": from_micros(unallocated)}
