"""Plain values to events. Bad input becomes an `Unreadable`; nothing here raises."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, TypeVar, get_args

import msgspec

from stream_sndp._events import limits
from stream_sndp._events.codec import NESTED_TOO_DEEP, Undecodable, decode_value, encode, unframed
from stream_sndp._events.contracts import CONTRACT, added_after
from stream_sndp._events.incoming import Arrival, Batch, Event, Forecast, Readable, Request, Unreadable
from stream_sndp._events.oversize import meta_excess
from stream_sndp._events.reader import Fault, reader_for
from stream_sndp._events.values import READABLE_NESTING, TooDeep, id_text, nesting, plain_meta
from stream_sndp._wording import shorten

_EVENT_TYPES: dict[int, dict[str, type[Readable]]] = {
    contract: {
        kind.__struct_config__.tag: kind
        for kind in get_args(Readable)
        if not added_after(kind, contract).event
    }
    for contract in range(1, CONTRACT + 1)
}
_Kind = TypeVar("_Kind")
_TOO_DEEP = Unreadable(None, None, "limit_exceeded", NESTED_TOO_DEEP)
# A rejection repeats a name that is somewhat too long, so that its sender can find it.
_ECHOED_ID_CHARS = 4 * limits.MAX_ID_CHARS


def decode_event(payload: bytes, contract: int = CONTRACT) -> Event:
    """Read one event from JSON or MessagePack. An earlier `contract` reads it as that release did."""
    try:
        return parse_event(decode_value(unframed(payload) if contract > 2 else payload), contract)
    except Undecodable as error:
        return Unreadable(None, None, error.code, _encodable(str(error)))


def parse_event(value: object, contract: int = CONTRACT) -> Event:
    """Read one event from its plain form."""
    if not isinstance(value, dict) and not isinstance(value, Mapping):
        return _unreadable(value, None, "an event is one map, with a `type`")
    name, names = value.get("type"), _EVENT_TYPES[contract]
    if not isinstance(name, str) or name not in names:
        *others, last = names
        known = f"`type` must be {', '.join(others)} or {last}"
        return _unreadable(value, None, f"{known}, not {shorten(name)}" if isinstance(name, str) else known)
    event = _read(value, names[name], None, "", contract)
    if isinstance(event, Batch) and nesting(event.arrivals) >= READABLE_NESTING:
        return _TOO_DEEP
    return event


def batch_requests(batch: Batch, contract: int = CONTRACT) -> list[Request | Unreadable]:
    """The entries of a batch, each read on its own."""
    return [
        _read(entry, Request, batch.network, f"`arrivals[{position}]`: ", contract)
        for position, entry in enumerate(batch.arrivals)
    ]


def _read(
    value: Any, kind: type[_Kind], network: str | None, place: str, contract: int
) -> _Kind | Unreadable:
    try:
        event = _converted(value, kind, contract)
        # Text with half a surrogate pair passes as a str, and could be neither stored nor answered.
        encode(event, "json")
        return event
    except UnicodeError:
        problem = "a text holds half a surrogate pair, which is not valid Unicode"
    except Fault as fault:
        problem = fault.words(contract)
    except (ValueError, TypeError, msgspec.MsgspecError):
        problem = f"encoding objects of type {type(_unencodable(value)).__name__} is unsupported"
    except (TooDeep, RecursionError):
        return _TOO_DEEP
    refused = _unreadable(value, network, place + problem)
    if contract == 1 or (lenient := _with_whole_ks(value, kind)) is value:
        return refused
    mended: _Kind | Unreadable = _read(lenient, _LENIENT.get(kind, kind), network, place, contract)
    if kind in _LENIENT and not isinstance(mended, Unreadable):
        vars(mended)["strict_reading"] = refused
    return mended


def _converted(value: Any, kind: type[_Kind], contract: int) -> _Kind:
    if contract == CONTRACT:
        try:
            return msgspec.convert(value, kind)
        except (ValueError, TypeError, msgspec.MsgspecError):
            pass
    return reader_for(kind, contract)(value)  # type: ignore[no-any-return, arg-type]


def _unencodable(value: Any) -> object:
    """The innermost value that JSON cannot hold. The entries of a batch may be anything."""
    inner = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ()
    for item in inner:
        try:
            encode(item, "json")
        except (ValueError, TypeError, msgspec.MsgspecError):
            return _unencodable(item)
    return value


# Data frames write k as 2.0. An event that needed this keeps its refusal, for networks of revision 1.
class _LenientRequest(Request, kw_only=True, dict=True, gc=True):
    pass


class _LenientArrival(Arrival, kw_only=True, dict=True, gc=True, tag="arrival"):
    pass


class _LenientForecast(Forecast, kw_only=True, dict=True, gc=True, tag="forecast"):
    pass


_LENIENT: dict[type, type] = {Request: _LenientRequest, Arrival: _LenientArrival, Forecast: _LenientForecast}


def _with_whole_ks(value: Any, kind: type) -> Any:
    """The value with each k such as 2.0 as an integer; the very same value if it has none."""
    if kind is not Forecast:
        return _with_whole_k(value) if hasattr(kind, "k") else value
    pairs = value.get("demands")
    if not isinstance(pairs, list) or all(_with_whole_k(pair) is pair for pair in pairs):
        return value
    return {**value, "demands": list(map(_with_whole_k, pairs))}


def _with_whole_k(value: Any) -> Any:
    k = value.get("k") if isinstance(value, Mapping) else None
    is_whole = isinstance(k, float | Decimal) and abs(float(k)) < 2**31 and k == int(k)
    return {**value, "k": int(k or 0)} if is_whole else value


def echoed_id(value: object) -> str | None:
    """An id as a rejection repeats it, or None where it cannot."""
    try:
        text = id_text(value, "id")
        text.encode()
    except ValueError:
        return None
    return text if len(text) <= _ECHOED_ID_CHARS else None


def echoed_meta(value: object) -> Any:
    """The user's data as a rejection repeats it, or None where it cannot."""
    try:
        meta = plain_meta(value)
        return None if meta_excess(meta, depth=1) else meta
    except (ValueError, TooDeep):
        return None


def _unreadable(value: object, network: str | None, message: str) -> Unreadable:
    if nesting(value) > READABLE_NESTING:
        return _TOO_DEEP
    fields = value if isinstance(value, Mapping) else {}
    return Unreadable(
        network=echoed_id(network or fields.get("network")),
        id=echoed_id(fields.get("id")),
        code="invalid_event",
        message=_encodable(message),
        meta=echoed_meta(fields.get("meta")),
    )


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
