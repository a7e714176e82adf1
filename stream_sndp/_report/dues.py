"""The dues in the page's table: today's, and those of the latest settlements."""

from typing import Any

from stream_sndp._engine import Network
from stream_sndp._engine.billing import period_bill, spend_bill
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.stored import Settlement
from stream_sndp._engine.timeline import Moment, as_it_was
from stream_sndp._events import Money, from_micros

# Statements are not stored, so each settlement is worked out again. These keep that to seconds.
MAX_SETTLEMENTS = 24
_MAX_PURCHASES_IN_ALL = 20_000


def dues_by_moment(network: Network, moments: list[Moment], number_of: dict[str, int]) -> dict[int, Any]:
    """A moment whose dues would take more work than one `settle` may do has None."""
    settlements = [
        (at, record) for at, (record, _) in enumerate(moments, 1) if isinstance(record, Settlement)
    ]
    # Where bills are by the period, the spend so far is nobody's bill, and the last period's stands in.
    is_by_period = network.state.has_had_bandwidth or any(record.term for _, record in settlements)
    dues = {} if is_by_period else {len(moments): _dues(network, None, number_of)}
    room = _MAX_PURCHASES_IN_ALL
    for at, record in reversed(settlements[-MAX_SETTLEMENTS:]):
        if at not in dues and ((room := room - record.after_seq) >= 0 or not dues):
            then = network if at == len(moments) else as_it_was(network, moments[:at])
            dues[at] = _dues(then, record.term, number_of)
    return dues


def _dues(network: Network, term: int | None, number_of: dict[str, int]) -> dict[str, Any] | None:
    try:
        bill = (
            spend_bill(network.state, is_bounded=True) if term is None else period_bill(network.state, term)
        )
    except Refusal:
        return None
    owed: list[Money | None] = [None] * network.arrival_count
    alone = owed.copy()
    for each in bill.dues:
        owed[number_of[each.demand]] = from_micros(each.due)
        alone[number_of[each.demand]] = from_micros(each.alone)
    return {
        "due": owed,
        "alone": alone,
        "total": from_micros(bill.total),
        "unallocated": from_micros(bill.unallocated),
    }
