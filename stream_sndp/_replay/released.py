"""Reads a log as it was read when the stored answers were made.

The first release rejected what contract 2 added. Such a record stays rejected: accepting it now would buy
what nobody was told of. Answers name no version, so the release is known by its rejections' words.
"""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import dropwhile
from typing import Any

from stream_sndp._events import (
    CONTRACT,
    Batch,
    Event,
    NetworkEvent,
    Undecodable,
    Unreadable,
    batch_requests,
    decode_event,
    decode_value,
    parse_event,
)
from stream_sndp._events.contracts import ADDED_TO_EDGES, REJECTED_MARK, UPLOAD_MARK
from stream_sndp._logs.reading import Log, load_events, read_log
from stream_sndp._replay.stored_answers import StoredAnswers

_NO_SUCH_REVISION = re.compile(r"`revision`: this version has revision 1 of (guarded|greedy), not ")
_NO_SUCH_EDGE_FIELD = re.compile(rf"`edges\[\d+\]`: unknown field `({'|'.join(ADDED_TO_EDGES)})`")


def events_as_answered(log: Log, stored: StoredAnswers | None) -> Iterator[tuple[str, Event, int]]:
    """Each entry's source, event and contract. Match an event's answers before taking the next."""
    if stored is None or not stored.has_invalid_events:
        yield from ((source, event, CONTRACT) for source, event in load_events(log))
        return
    for source, value in _values(log):
        if isinstance(value, Unreadable):
            yield source, value, CONTRACT
            continue
        event = parse_event(value)
        if isinstance(event, Unreadable) and stored.rejects_next([event]):
            yield source, event, CONTRACT
            continue
        if isinstance(value, Mapping) and REJECTED_MARK in value:
            value = {field: item for field, item in value.items() if field != REJECTED_MARK}
        as_released = parse_event(value, contract=1)
        yield (source, as_released, 1) if _was_released(as_released, stored) else (source, event, CONTRACT)


def _values(log: Log) -> Iterator[tuple[str, Any]]:
    if not isinstance(log, str | os.PathLike):
        yield from ((f"event {number}", mapping) for number, mapping in enumerate(log, 1))
        return
    for source, payload in read_log(log):
        try:
            yield source, decode_value(payload)
        except Undecodable:
            yield source, decode_event(payload)


def _was_released(event: Event, stored: StoredAnswers) -> bool:
    """Whether the stored answers go on as the release did with this event, where that makes a difference."""
    if isinstance(event, Unreadable):
        return stored.rejects_next([event])
    if isinstance(event, Batch):
        refused = [entry for entry in batch_requests(event, contract=1) if isinstance(entry, Unreadable)]
        return bool(refused) and stored.rejects_next(refused, among=len(event.arrivals))
    if not isinstance(event, NetworkEvent):
        return False
    coming = stored.coming_rejections(event.network)
    if (event.upload or "").startswith(UPLOAD_MARK):
        # To the release, the parts before the first new field were other content under a name in use.
        decisive = next(dropwhile(lambda each: each.code == "id_conflict", coming), None)
        if decisive and _NO_SUCH_EDGE_FIELD.match(decisive.message):
            return True
    first = next(stored.coming_rejections(event.network), None)
    return bool(first and _NO_SUCH_REVISION.match(first.message))
