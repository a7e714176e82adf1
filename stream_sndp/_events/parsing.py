"""Plain values to events. Bad input becomes an `Unreadable`; nothing here raises."""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from stream_sndp._events import limits
from stream_sndp._events.codec import NESTED_TOO_DEEP, Undecodable, decode_value, encode
from stream_sndp._events.contracts import CONTRACT, FIRST_EVENT_TYPES, hide_additions, read_whole_k, unhide
from stream_sndp._events.incoming import (
    Arrival,
    Batch,
    Cancel,
    Close,
    Event,
    Forecast,
    NetworkEvent,
    Readable,
    Request,
    Settle,
    Unreadable,
    Update,
    Upgrade,
)
from stream_sndp._events.oversize import meta_excess
from stream_sndp._events.values import READABLE_NESTING, TooDeep, id_text, nesting, plain_meta
from stream_sndp._wording import shorten

_EVENT_TYPES: dict[str, type[Readable]] = {
    "network": NetworkEvent,
    "forecast": Forecast,
    "arrival": Arrival,
    "batch": Batch,
    "update": Update,
    "cancel": Cancel,
    "settle": Settle,
    "close": Close,
    "upgrade": Upgrade,
}
_Kind = TypeVar("_Kind")
_TOO_DEEP = Unreadable(None, None, "limit_exceeded", NESTED_TOO_DEEP)
# A rejection repeats a name that is somewhat too long, so that its sender can find it.
_ECHOED_ID_CHARS = 4 * limits.MAX_ID_CHARS


def decode_event(payload: bytes, contract: int = CONTRACT) -> Event:
    """Read one event from JSON or MessagePack. `contract` 1 reads it as the first release did."""
    try:
        return parse_event(decode_value(payload), contract)
    except Undecodable as error:
        return Unreadable(None, None, error.code, _encodable(str(error)))


def parse_event(value: object, contract: int = CONTRACT) -> Event:
    """Read one event from its plain form."""
    if not isinstance(value, dict) and not isinstance(value, Mapping):
        return _unreadable(value, None, "an event is one map, with a `type`")
    name, names = value.get("type"), _EVENT_TYPES if contract > 1 else FIRST_EVENT_TYPES
    if not isinstance(name, str) or name not in names:
        *others, last = names
        known = f"`type` must be {', '.join(others)} or {last}"
        return _unreadable(value, None, f"{known}, not {shorten(name)}" if isinstance(name, str) else known)
    event = _read(value, _EVENT_TYPES[name], None, "", contract)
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
        event = msgspec.convert(value if contract > 1 else hide_additions(value, kind), kind)
        # Text with half a surrogate pair passes as a str, and could be neither stored nor answered.
        encode(event, "json")
        return event
    except (ValueError, TypeError, msgspec.MsgspecError) as error:
        refused = _unreadable(value, network, place + _explain(error, contract))
    except (TooDeep, RecursionError):
        return _TOO_DEEP
    if contract > 1 and (lenient := read_whole_k(value, kind)) is not None:
        mended: _Kind | Unreadable = _read(*lenient, network, place, contract)
        if not isinstance(mended, Unreadable):
            vars(mended)["strict_reading"] = refused
        return mended
    return refused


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


def _explain(error: Exception, contract: int) -> str:
    """msgspec's complaint, with the field's path first."""
    if isinstance(error, UnicodeError):
        return "a text holds half a surrogate pair, which is not valid Unicode"
    problem, found, path = (str(error) if contract > 1 else unhide(str(error))).rpartition(" - at `$")
    if not found:
        problem, path = path, ""
    problem = shorten(problem.replace("Object contains ", "").replace("Object missing", "missing"))
    problem = problem[:1].lower() + problem[1:]
    return f"`{shorten(path.removeprefix('.').removesuffix('`'))}`: {problem}" if path else problem


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
