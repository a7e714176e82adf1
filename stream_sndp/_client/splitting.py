"""Fitting an event into Kafka's messages."""

import hashlib
from collections.abc import Iterator
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._events import (
    Arrival,
    Batch,
    Command,
    Event,
    Forecast,
    NetworkEvent,
    Readable,
    Unreadable,
    Update,
    decode_value,
    encode,
    limits,
)
from stream_sndp._events.contracts import upload_mark
from stream_sndp._events.oversize import (
    command_excess,
    forecast_excess,
    network_excess,
    request_excess,
    update_excess,
)

# A broker takes 1 MiB by default. The rest is room for the key and the framing.
MAX_MESSAGE_BYTES = 1_000_000
_LISTS = "nodes", "edges", "demands", "change", "remove", "release"


class Unsendable(InputError):
    """A faulty event that is also too large to be sent for its rejection."""

    def __init__(self, event: Unreadable) -> None:
        super().__init__(f"{event.code}: {event.message}")
        self.event = event


def messages_for(payload: bytes, event: Event, max_bytes: int = MAX_MESSAGE_BYTES) -> list[bytes]:
    """The payload itself if it fits, else the parts of the network, update or forecast that it holds."""
    if len(payload) <= max_bytes:
        return [payload]
    if isinstance(event, Unreadable):
        raise Unsendable(event)
    if excess := _excess(event):
        raise Unsendable(Unreadable(event.network, getattr(event, "id", None), "limit_exceeded", excess))
    size = f"has {len(payload):,} bytes, and a message holds {max_bytes:,}"
    if isinstance(event, Batch):
        raise InputError(f"the batch {size}. Its arrivals are designed together, so divide it yourself")
    if isinstance(event, Arrival | Command):
        return [encode(event, "json")]
    if event.part is not None:
        raise InputError(f"part {event.part} {size}. Make smaller parts, or send the event whole")
    mark = upload_mark(event) if isinstance(event, NetworkEvent) else ""
    return _parts(decode_value(payload), max_bytes, mark)


def _excess(event: Readable) -> str | None:
    if isinstance(event, NetworkEvent):
        return network_excess(event)
    if isinstance(event, Update):
        return update_excess(event)
    if isinstance(event, Command):
        return command_excess(event)
    if isinstance(event, Forecast):
        return forecast_excess(event, k_max=None)
    if len(event.network) > limits.MAX_ID_CHARS:
        return f"`network` has {len(event.network)} characters; the limit is {limits.MAX_ID_CHARS}"
    return request_excess(event, k_max=None, depth=1) if isinstance(event, Arrival) else None


def _parts(fields: dict[str, Any], max_bytes: int, mark: str) -> list[bytes]:
    # Named by its content, so that a second try completes the first instead of competing with it.
    upload = mark + hashlib.sha256(encode(fields, "json")).hexdigest()[:32]
    lists = {name: fields[name] for name in _LISTS if fields.get(name) is not None}
    frame: dict[str, Any] = fields | {name: [] for name in lists} | {"upload": upload}
    room = max_bytes - len(encode(frame | {"part": limits.MAX_PARTS, "parts": limits.MAX_PARTS}, "json"))
    pieces = [{name: run} for name, items in lists.items() for run in _runs(items, room)] or [{}]
    return [
        encode(frame | piece | {"part": number, "parts": len(pieces)}, "json")
        for number, piece in enumerate(pieces, 1)
    ]


def _runs(items: list[Any], room: int) -> Iterator[list[Any]]:
    start = used = 0
    for position, item in enumerate(items):
        size = len(encode(item, "json")) + 1
        if used and used + size > room:
            yield items[start:position]
            start, used = position, 0
        used += size
    if used:
        yield items[start:]
