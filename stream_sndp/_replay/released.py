"""Reads a log as it was read when the stored answers were made.

A release rejected what later contracts added. Such a record stays rejected: accepting it now would buy what
nobody was told of. Answers name no version, so a record is read under the contract whose rejection of it
comes next among the stored answers.
"""

import base64
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import dropwhile
from typing import Any

from stream_sndp._engine import Ledgers
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.revisions import DEFAULT_POLICY, check_revision
from stream_sndp._events import (
    CONTRACT,
    Answer,
    Batch,
    Event,
    NetworkEvent,
    Rejection,
    Undecodable,
    Unreadable,
    Upgrade,
    batch_requests,
    decode_event,
    decode_value,
    parse_event,
)
from stream_sndp._events.contracts import REJECTED_MARK, first_addition
from stream_sndp._logs.reading import Log, load_events, read_log
from stream_sndp._replay.stored_answers import StoredAnswers

_EARLIER = range(CONTRACT - 1, 0, -1)


def events_as_answered(
    log: Log, stored: StoredAnswers | None, contract: int
) -> Iterator[tuple[str, Event, int]]:
    """Each entry's source, event and contract. Match an event's answers before taking the next."""
    if stored is None or not stored.has_invalid_events:
        yield from ((source, event, contract) for source, event in load_events(log, contract))
        return
    entries = list(_values(log))
    uploads = _Uploads([value for _, value in entries], stored)
    for source, value in entries:
        event, chosen = _read(value, contract), contract
        if event.network is None or not (isinstance(event, Unreadable) and stored.rejects_next([event])):
            unmarked = _unwrapped(_unmarked(value))
            newest = contract if isinstance(unmarked, _Bytes) else min(contract, CONTRACT - 1)
            # Where rejections are matched in no order, those that only an earlier contract gives say more.
            is_unordered = isinstance(event, Batch) or event.network is None
            for earlier in range(1, newest + 1) if is_unordered else range(newest, 0, -1):
                then = _read(unmarked, earlier)
                # A part that the release would have rejected, and did not, was sent to a later version.
                is_sibling = not isinstance(then, Unreadable) and uploads.went_to(value, earlier)
                if is_sibling or _was_refused(then, event, earlier, stored):
                    event, chosen = then, earlier
                    break
        uploads.note(value, chosen)
        yield source, event, chosen


def _values(log: Log) -> Iterator[tuple[str, Any]]:
    """Bytes that hold no value stay bytes."""
    if not isinstance(log, str | os.PathLike):
        yield from ((f"event {number}", mapping) for number, mapping in enumerate(log, 1))
        return
    for source, payload in read_log(log):
        try:
            yield source, decode_value(payload)
        except Undecodable:
            yield source, _Bytes(payload)


class _Bytes(bytes):
    """Unlike the binary data that MessagePack can hold."""


def _unwrapped(value: Any) -> Any:
    """`export` writes bytes that cannot stand on a line in base64."""
    match value:
        case {"type": "undecodable", "base64": str(text), **others} if not others:
            with suppress(ValueError):
                return _Bytes(base64.b64decode(text, validate=True))
    return value


def _read(value: Any, contract: int) -> Event:
    return decode_event(value, contract) if isinstance(value, _Bytes) else parse_event(value, contract)


def _unmarked(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    fields = {field: item for field, item in value.items() if field != REJECTED_MARK}
    if isinstance(entries := fields.get("arrivals"), list):
        fields["arrivals"] = list(map(_unmarked, entries))
    return fields


def _was_refused(then: Event, now: Event, contract: int, stored: StoredAnswers) -> bool:
    """Whether the stored answers go on with what `contract` refuses of this event."""
    if isinstance(then, Unreadable):
        return stored.rejects_next([then])
    if isinstance(then, Batch) and isinstance(now, Batch):
        refused, today = (
            [entry for entry in batch_requests(*reading) if isinstance(entry, Unreadable)]
            for reading in ((then, contract), (now, CONTRACT))
        )
        return bool(refused) and refused != today and stored.rejects_next(refused, among=len(then.arrivals))
    if isinstance(then, NetworkEvent | Upgrade) and then.revision:
        own = then.policy or DEFAULT_POLICY if isinstance(then, NetworkEvent) else None
        policy = own or stored.policies.get(then.network, DEFAULT_POLICY)
        coming = next(stored.coming_rejections(then.network), None)
        return coming is not None and coming.message == _refusal_of(policy, then.revision, contract)
    return False


def _refusal_of(policy: str, revision: int, contract: int) -> str | None:
    try:
        check_revision(policy, revision, contract)
    except Refusal as refusal:
        return refusal.message
    return None


class Reopenings:
    """The releases rejected some openings of an open network that are harmless repeats now.

    Their rejections all look alike. So a repeat takes the next one, and gives it back if a later opening,
    which every version rejects, then finds none.
    """

    def __init__(self, ledgers: Ledgers, stored: StoredAnswers | None) -> None:
        self._ledgers, self._stored = ledgers, stored
        self._taken: Counter[str] = Counter()

    def contract_for(self, event: Event, contract: int) -> int:
        if contract < CONTRACT or not isinstance(event, NetworkEvent) or first_addition(event, CONTRACT - 1):
            return contract
        network = self._ledgers.network(event.network)
        if network is None or network.stored.header.revision == CONTRACT or not self._is_next(event.network):
            return contract
        if self._ledgers.ledger(event.network).preview(event):
            return contract
        self._taken[event.network] += 1
        return CONTRACT - 1

    def unmatched(self, event: Event, answers: list[Answer]) -> list[Answer]:
        """The answers, less a rejection that a repeat has taken."""
        match event, answers:
            case NetworkEvent(network=name), [Rejection(code="id_conflict")]:
                if self._taken[name] and not self._is_next(name):
                    self._taken[name] -= 1
                    return []
        return answers

    def _is_next(self, network: str) -> bool:
        coming = None if self._stored is None else next(self._stored.coming_rejections(network), None)
        return coming is not None and (coming.code, coming.id) == ("id_conflict", None)


class _Uploads:
    """Networks in parts. A release's rejection of one part shows how it read the others."""

    def __init__(self, values: list[Any], stored: StoredAnswers) -> None:
        self._stored = stored
        self._messages: defaultdict[tuple[str, int], set[str | None]] = defaultdict(set)
        self._under_way: dict[str, tuple[int, int]] = {}  # the contract, and how many parts are to come
        parts: defaultdict[str, list[Any]] = defaultdict(list)
        for value in values:
            if key := _key_of(value):
                parts[key].append(_unmarked(value))
        for key, upload in parts.items():
            for contract in _EARLIER:
                events = [parse_event(value, contract) for value in upload]
                messages = {event.message for event in events if isinstance(event, Unreadable)}
                read = [event for event in events if isinstance(event, NetworkEvent)]
                policy = next((event.policy for event in read if event.policy), DEFAULT_POLICY)
                self._messages[key, contract] = messages | {
                    _refusal_of(policy, event.revision, contract) for event in read if event.revision
                }

    def went_to(self, value: Any, contract: int) -> bool:
        if not (key := _key_of(value)):
            return False
        if key in self._under_way:
            return self._under_way[key][0] == contract
        # To a release, the parts before the first new field were other content under a name in use.
        coming = self._stored.coming_rejections(str(value["network"]))
        decisive = next(dropwhile(lambda each: each.code == "id_conflict", coming), None)
        return decisive is not None and decisive.message in self._messages[key, contract]

    def note(self, value: Any, contract: int) -> None:
        if (key := _key_of(value)) and (contract < CONTRACT or key in self._under_way):
            contract, left = self._under_way.pop(key, (contract, value["parts"]))
            if left > 1:
                self._under_way[key] = contract, left - 1


def _key_of(value: Any) -> str | None:
    is_part = (
        isinstance(value, Mapping) and value.get("type") == "network" and type(value.get("parts")) is int
    )
    return (
        repr([value["network"], value.get("upload"), value["parts"]])
        if is_part and "network" in value
        else None
    )
