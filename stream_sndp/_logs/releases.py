"""Logs of an earlier release, rewritten so that this version decides them as that release did."""

from collections.abc import Iterator
from typing import Any

from stream_sndp._engine.revisions import DEFAULT_POLICY, revisions_of
from stream_sndp._errors import InputError
from stream_sndp._events import (
    CONTRACT,
    Batch,
    NetworkEvent,
    Unreadable,
    Upgrade,
    batch_requests,
    decode_event,
    decode_value,
    encode,
)
from stream_sndp._events.codec import looks_like_json
from stream_sndp._events.contracts import REJECTED_MARK, RELEASES
from stream_sndp._logs.reading import LogEntry, read_log
from stream_sndp._logs.streams import FilePath


def contract_of(release: str | None) -> int:
    if release is not None and release not in RELEASES:
        raise InputError(f"release must be {' or '.join(map(repr, RELEASES))}, not {release!r}")
    return CONTRACT if release is None else RELEASES[release]


def entries_of(log: FilePath, release: str | None) -> Iterator[LogEntry]:
    """The entries of a log, each `as_answered` by that release."""
    if (contract := contract_of(release)) == CONTRACT:
        return read_log(log)
    return (LogEntry(source, as_answered(payload, contract)) for source, payload in read_log(log))


def as_answered(payload: bytes, contract: int, revision: int | None = None) -> bytes:
    """What `contract` rejected is marked, so that it is rejected again, and an opening gets its `revision`.

    That is the one given, or else the newest that the contract had.
    """
    event, mark = decode_event(payload, contract), {REJECTED_MARK: contract if contract > 1 else True}
    if isinstance(event, Unreadable):
        return payload if isinstance(decode_event(payload), Unreadable) else _with(payload, mark)
    if isinstance(event, NetworkEvent | Upgrade) and contract < (event.revision or 0) <= CONTRACT:
        return _with(payload, mark)
    if isinstance(event, NetworkEvent) and event.revision is None:
        if revision is None and contract < CONTRACT and (event.policy or (event.part or 1) == 1):
            revision = max(revisions_of(event.policy or DEFAULT_POLICY, contract))
        return payload if revision is None else _with(payload, {"revision": revision})
    if isinstance(event, Batch) and contract < CONTRACT:
        then, now = (
            [isinstance(entry, Unreadable) for entry in batch_requests(event, each)]
            for each in (contract, CONTRACT)
        )
        if then != now:
            entries = zip(event.arrivals, then, strict=True)
            marked = [
                entry | mark if is_refused and isinstance(entry, dict) else entry
                for entry, is_refused in entries
            ]
            return _with(payload, {"arrivals": marked})
    return payload


def _with(payload: bytes, fields: dict[str, Any]) -> bytes:
    if not looks_like_json(payload):
        return encode(decode_value(payload) | fields, "msgpack")
    if REJECTED_MARK in fields:  # it may be in a frame, and must stay there
        return payload.rstrip()[:-1] + b"," + encode(fields, "json")[1:]
    return encode(decode_value(payload) | fields, "json")
