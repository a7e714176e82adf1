"""What contract 2 reads and contract 1 refused.

A record that was answered under contract 1 must get the same answer whenever it is read again.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from stream_sndp._events.incoming import Arrival, Forecast, NetworkEvent, Request, Unreadable

CONTRACT = 2

FIRST_EVENT_TYPES = "network", "forecast", "arrival", "batch"
REQUIREMENTS = "diverse", "except_risks", "max_length", "avoid"
ADDED_TO_REQUESTS = *REQUIREMENTS, "max_cost"
ADDED_TO_EDGES = "length", "risks", "course"
# Starts the `upload` of a network that has added fields, since not each of its parts need show one.
UPLOAD_MARK = "contract-2:"
# `export` adds this field to a record that the release rejected. No version knows it, so all reject the line.
REJECTED_MARK = "rejected_when_sent"

_HIDDEN = "\0contract 2\0"


def added_edge_field(event: NetworkEvent) -> str | None:
    """The first field on an edge that contract 1 did not have."""
    edges = event.edges or ()
    return next(
        (field for field in ADDED_TO_EDGES if any(getattr(edge, field) is not None for edge in edges)), None
    )


def hide_additions(value: Any, kind: type) -> Any:
    """Rename the added fields, so that the decoder stops where it did, and in the same words."""
    if issubclass(kind, Request):
        return _hide(value, ADDED_TO_REQUESTS)
    if kind is NetworkEvent:
        value = _hide(value, ("invest",))
        if isinstance(value.get("edges"), list | tuple):
            value["edges"] = [_hide(edge, ADDED_TO_EDGES) for edge in value["edges"]]
    return value


def unhide(message: str) -> str:
    return message.replace(_HIDDEN, "")


def _hide(value: Any, fields: tuple[str, ...]) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {_HIDDEN + key if key in fields else key: item for key, item in value.items()}


# Data frames write k as 2.0. An event that needed this keeps its refusal, for networks of revision 1.
class _LenientRequest(Request, kw_only=True, dict=True, gc=True):
    pass


class _LenientArrival(Arrival, kw_only=True, dict=True, gc=True, tag="arrival"):
    pass


class _LenientForecast(Forecast, kw_only=True, dict=True, gc=True, tag="forecast"):
    pass


_LENIENT: dict[type, type] = {Request: _LenientRequest, Arrival: _LenientArrival, Forecast: _LenientForecast}


def read_whole_k(value: Any, kind: type) -> tuple[Any, Any] | None:
    """The value with each k such as 2.0 as an integer, and the type to read it as. None if it has none."""
    if kind not in _LENIENT:
        return None
    if kind is not Forecast:
        mended = _with_whole_k(value)
        return None if mended is value else (mended, _LENIENT[kind])
    pairs = value.get("demands")
    if not isinstance(pairs, list) or all(_with_whole_k(pair) is pair for pair in pairs):
        return None
    return {**value, "demands": list(map(_with_whole_k, pairs))}, _LENIENT[kind]


def _with_whole_k(value: Any) -> Any:
    k = value.get("k") if isinstance(value, Mapping) else None
    is_whole = isinstance(k, float | Decimal) and abs(float(k)) < 2**31 and k == int(k)
    return {**value, "k": int(k or 0)} if is_whole else value


def strict_reading(event: Request | Forecast) -> Unreadable | None:
    """What contract 1 made of an event whose k was written as a fraction."""
    return getattr(event, "strict_reading", None)
