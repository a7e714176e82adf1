"""Step 1 of the commit: apply a partition's events to its networks. There is no I/O here."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stream_sndp._engine import Ledger, NewerStateError
from stream_sndp._errors import UnsafeToContinue
from stream_sndp._events import Event, NetworkEvent, NetworkOpened, Unreadable, decode_event
from stream_sndp._kafka.errors import another_topic
from stream_sndp._kafka.home import HomeFilter, source_of
from stream_sndp._online import POLICIES
from stream_sndp._service.openings import Opening
from stream_sndp._service.outbox import Layout, Outbox, TooLarge
from stream_sndp._store.checkpoint import Checkpoint, Record, SetAside, fingerprint

log = logging.getLogger(__name__)

_MAX_OUTBOX_BYTES = 4 << 20
_MAX_REASON_CHARS = 300


class Item(NamedTuple):
    record: Record
    event: Event


def decode_records(records: Iterable[Record]) -> list[Item]:
    return [Item(record, decode_event(record.value or b"")) for record in records]


@dataclass
class Progress:
    """How far a partition is.

    The cursor is behind the committed position only while networks that were set aside catch up: the
    partition is read again for their events alone.
    """

    committed: Checkpoint
    aside: dict[str, SetAside]
    catching_up: set[str] = field(init=False)
    cursor: Checkpoint = field(init=False)

    def __post_init__(self) -> None:
        self.catching_up = set(self.aside)
        self.cursor = self._first_needed()

    def is_due(self, network: str | None, offset: int) -> bool:
        """Whether this network's event at this offset is to be answered now."""
        if network in self.aside:
            return network in self.catching_up and offset >= self.aside[network].position.offset
        return offset >= self.committed.offset

    def advance(self, cursor: Checkpoint, failed: Mapping[str, SetAside]) -> dict[str, SetAside | None]:
        """Move past a batch. Returns the changes to the networks set aside; None releases one."""
        self.catching_up -= failed.keys()
        changes: dict[str, SetAside | None] = dict(failed)
        caught_up = cursor.offset >= self.committed.offset
        for name in self.catching_up:
            if (entry := self.aside[name]).position.offset < cursor.offset:
                changes[name] = None if caught_up else SetAside(entry.reason, cursor)
        for name, change in changes.items():
            if change is None:
                del self.aside[name]
                self.catching_up.remove(name)
            else:
                self.aside[name] = change
        if caught_up:
            self.committed = cursor
        self.cursor = self._first_needed()
        return changes

    def _first_needed(self) -> Checkpoint:
        positions = (self.aside[name].position for name in self.catching_up)
        return min(positions, key=lambda position: position.offset, default=self.committed)


class Announced:
    """Networks that were announced as open, and whose opening is not in the state: Redis is behind."""

    def __init__(self, openings: Iterable[Opening]) -> None:
        self.by_name = {opening.answer.network: opening for opening in openings}
        self.by_offset = {opening.offset: opening for opening in self.by_name.values()}
        for opening in self.by_name.values():
            answer = opening.answer
            if answer.revision not in POLICIES.get(answer.policy, {}):
                raise UnsafeToContinue(
                    f"The network {answer.network!r} was opened with revision {answer.revision} of "
                    f"the policy {answer.policy}, which is too new. Upgrade stream-sndp."
                )

    def forget(self, name: str) -> None:
        if opening := self.by_name.pop(name, None):
            self.by_offset.pop(opening.offset, None)


class PendingCommit:
    """The events that one commit covers, and all that follows from them.

    `ledgers` come from the cache and `stored` from Redis. The batch ends before the first event whose
    network is in neither.
    """

    def __init__(
        self,
        partition: int,
        layout: Layout,
        outbox: Outbox,
        progress: Progress,
        announced: Announced,
        ledgers: dict[str, Ledger],
        stored: dict[str, dict[str, bytes]],
    ) -> None:
        self.outbox = outbox
        self.ledgers = ledgers
        self.changes: dict[str, dict[str, bytes | None]] = {}
        self.open_names: set[str] = set()
        self.failed: dict[str, SetAside] = {}
        self.decisions_s: list[float] = []
        self.cursor = progress.cursor
        self._partition = partition
        self._topic = layout.topics.arrivals
        self._progress = progress
        self._announced = announced
        self._stored = stored
        self._home = HomeFilter(partition, layout.input_partitions, progress.cursor.forwarded)

    def decide(self, items: Sequence[Item], is_long_enough: Callable[[float], bool]) -> int:
        """Apply the first of `items`, at least one, and return how many."""
        home, started_at, count = self._home, time.perf_counter(), 0
        for record, event in items:
            name, forwarded = event.network, home.forwarded
            if home.is_stray(name):
                if name is not None and record.offset >= self._progress.committed.offset:
                    self._forward(record, name, event)
            else:
                due = self._progress.is_due(name, record.offset) and name not in self.failed
                if (
                    due
                    and type(event) is not Unreadable
                    and name not in self.ledgers
                    and name not in self._stored
                ):
                    break
                if record.offset in self._announced.by_offset:
                    self._check_same_record(record)
                if home.counts(name, record.headers) and due:
                    self._answer_or_set_aside(record, event, forwarded)
            count += 1
            if self.outbox.size_bytes > _MAX_OUTBOX_BYTES or is_long_enough(time.perf_counter() - started_at):
                break
        last = items[count - 1].record
        self.cursor = Checkpoint(last.offset + 1, home.forwarded, fingerprint(last))
        return count

    def _answer_or_set_aside(self, record: Record, event: Event, forwarded: dict[int, int]) -> None:
        name, started_at = event.network, time.perf_counter()
        try:
            self._answer(record, event)
        except NewerStateError as error:
            raise UnsafeToContinue(f"Cannot go on: {error}.") from None
        except Exception as error:
            if name is None or isinstance(error, UnsafeToContinue):
                raise
            # The ledger may be half changed. Its stored state, with the changes so far, is still sound.
            self.ledgers.pop(name, None)
            reason = f"{type(error).__name__}: {error}"[:_MAX_REASON_CHARS].encode(errors="replace").decode()
            self.failed[name] = SetAside(reason, Checkpoint(record.offset, forwarded))
            log.error(
                "The network %r is set aside at %s, until a worker next claims that partition: %s",
                name,
                source_of(self._partition, record.offset),
                reason,
                exc_info=not isinstance(error, TooLarge),
            )
        self.decisions_s.append(time.perf_counter() - started_at)

    def _answer(self, record: Record, event: Event) -> None:
        source = source_of(self._partition, record.offset)
        if isinstance(event, Unreadable):
            self.outbox.answer(record, event.network, [event.rejection(source)])
            return
        name = str(event.network)
        ledger = self.ledgers.get(name)
        if ledger is None:
            ledger = self.ledgers[name] = Ledger.restore(name, self._stored.pop(name))
        opening = self._announced.by_name.get(name) if isinstance(event, NetworkEvent) else None
        # Only the event that did open the network is pinned: one rejected for its revision must be so again.
        ledger.revision = opening.answer.revision if opening and opening.offset == record.offset else None
        outcome = ledger.apply(event, source)
        if opening and any(type(answer) is NetworkOpened for answer in outcome.answers):
            if record.offset != opening.offset:
                evidence = f"offset {record.offset} opens {name!r}, which offset {opening.offset} had opened"
                raise another_topic(self._topic, self._partition, evidence)
            self._announced.forget(name)
        self.outbox.answer(record, name, outcome.answers)
        if outcome.changes:
            self.changes.setdefault(name, {}).update(outcome.changes)
            if ledger.network is not None:
                self.open_names.add(name)

    def _forward(self, record: Record, name: str, event: Event) -> None:
        try:
            self.outbox.forward(record, name)
        except TooLarge as error:
            message = f"the event is not on its network's partition, and is too large to forward: {error}"
            refused = Unreadable(name, getattr(event, "id", None), "limit_exceeded", message)
            self.outbox.answer(record, name, [refused.rejection(source_of(self._partition, record.offset))])

    def _check_same_record(self, record: Record) -> None:
        opening = self._announced.by_offset[record.offset]
        if fingerprint(record) != opening.fingerprint:
            evidence = f"offset {record.offset} is not the event that opened {opening.answer.network!r}"
            raise another_topic(self._topic, self._partition, evidence)
