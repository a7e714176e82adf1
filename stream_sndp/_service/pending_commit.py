"""Step 1 of the commit: apply a partition's events to its networks. There is no I/O here."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from stream_sndp._engine import Ledger, NewerStateError
from stream_sndp._engine.caveats import lost_bound
from stream_sndp._errors import UnsafeToContinue
from stream_sndp._events import (
    CONTRACT,
    Arrival,
    Batch,
    Event,
    Forecast,
    NetworkEvent,
    NetworkOpened,
    Unreadable,
    decode_event,
)
from stream_sndp._kafka.errors import another_topic
from stream_sndp._kafka.home import HomeFilter, source_of
from stream_sndp._kafka.records import Record, fingerprint
from stream_sndp._kafka.released import Spans, contract_at
from stream_sndp._service.attempts import MAX_ATTEMPTS
from stream_sndp._service.outbox import Outbox, TooLarge
from stream_sndp._service.progress import Announced, Progress
from stream_sndp._store.checkpoint import Checkpoint, Notes, SetAside

log = logging.getLogger(__name__)

_MAX_OUTBOX_BYTES = 4 << 20
_MAX_REASON_CHARS = 300
# What Redis needs for a name with unfinished uploads, however small their parts are.
_BYTES_PER_UPLOADER = 1024


class Item(NamedTuple):
    record: Record
    event: Event


class NoRoom(Exception):
    """The partition's unfinished uploads take all that they may."""


class Fatal(Exception):
    """The event has ended or hung every worker that tried it."""


def decode_records(records: Iterable[Record], released: Spans) -> list[Item]:
    return [
        Item(each, decode_event(each.value or b"", contract_at(released, each.offset))) for each in records
    ]


def _tally(ledger: Ledger) -> tuple[int, int]:
    """What the ledger adds to its partition's bytes of unfinished uploads, and to its degraded demands."""
    upload_bytes = ledger.upload_bytes
    degraded = 0 if ledger.network is None else ledger.network.degraded_count
    return upload_bytes and upload_bytes + _BYTES_PER_UPLOADER, degraded


class PendingCommit:
    """The events that one commit covers, and all that follows from them.

    `ledgers` are filled from the cache and `stored` from Redis. The batch ends before the first event
    whose network is in neither.
    """

    def __init__(
        self, outbox: Outbox, progress: Progress, announced: Announced, notes: Notes, max_upload_bytes: int
    ) -> None:
        self.started_at = time.perf_counter()
        self.outbox = outbox
        self.notes = notes
        self.ledgers: dict[str, Ledger] = {}
        self.stored: dict[str, dict[str, bytes]] = {}
        self.changes: dict[str, dict[str, bytes | None]] = {}
        self.open_names: set[str] = set()
        self.failed: dict[str, SetAside] = {}
        self.decisions_s: list[float] = []
        self.cursor = progress.cursor
        # The offset of the event that the engine was last given.
        self.deciding: int | None = None
        # The batch is one event, which is not to be tried again.
        self.is_fatal = False
        self._partition = outbox.partition
        self._topic = outbox.layout.topics.arrivals
        self._progress = progress
        self._announced = announced
        self._max_upload_bytes = max_upload_bytes
        self._home = HomeFilter(outbox.partition, outbox.layout.input_partitions, progress.cursor.forwarded)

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
                    and name not in self.stored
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
        self.deciding = record.offset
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
            self.failed[name] = SetAside(reason, Checkpoint(record.offset, forwarded), held=self.is_fatal)
            log.error(
                "The network %r is set aside at %s, until `stream-sndp retry`%s: %s",
                name,
                source_of(self._partition, record.offset),
                "" if self.is_fatal else " or the next claim of that partition",
                reason,
                exc_info=not isinstance(error, TooLarge | NoRoom | Fatal),
            )
        self.decisions_s.append(time.perf_counter() - started_at)

    def _answer(self, record: Record, event: Event) -> None:
        source = source_of(self._partition, record.offset)
        if isinstance(event, Unreadable):
            self.outbox.answer(record, event.network, [event.rejection(source)])
            return
        if self.is_fatal:
            raise Fatal(f"{MAX_ATTEMPTS} attempts at this event ended with the worker dead or hung")
        name = str(event.network)
        ledger = self.ledgers.get(name)
        if ledger is None:
            ledger = self.ledgers[name] = Ledger.restore(name, self.stored.pop(name))
        opening = self._announced.by_name.get(name) if isinstance(event, NetworkEvent) else None
        # Only the event that did open the network is pinned: one rejected for its revision must be so again.
        ledger.revision = opening.answer.revision if opening and opening.offset == record.offset else None
        contract = contract_at(self.notes.released, record.offset)
        before = None if isinstance(event, Arrival | Batch) else _tally(ledger)
        outcome = ledger.apply(event, source, contract=contract)
        notes = self.notes if before is None else self._recounted(before, _tally(ledger))
        if opening and any(type(answer) is NetworkOpened for answer in outcome.answers):
            if record.offset != opening.offset:
                evidence = f"offset {record.offset} opens {name!r}, which offset {opening.offset} had opened"
                raise another_topic(self._topic, self._partition, evidence)
            self._announced.forget(name)
        self.outbox.answer(record, name, outcome.answers)
        if isinstance(event, NetworkEvent) and ledger.network is not None:
            for answer in outcome.answers:
                if type(answer) is NetworkOpened and (warning := lost_bound(ledger.network, answer)):
                    log.warning("%s", warning)
        if outcome.changes:
            self.changes.setdefault(name, {}).update(outcome.changes)
            self.notes = notes
            if before is not None and contract == CONTRACT and not isinstance(event, Forecast):
                self.notes = replace(notes, has_additions=True)
            if ledger.network is None:
                self.open_names.discard(name)
            else:
                self.open_names.add(name)

    def _recounted(self, before: tuple[int, int], after: tuple[int, int]) -> Notes:
        # Parts that the first release stored were never counted.
        upload_bytes = max(0, self.notes.upload_bytes + after[0] - before[0])
        if after[0] > before[0] and upload_bytes > self._max_upload_bytes:
            raise NoRoom(
                f"with this part, the partition's unfinished uploads would take {upload_bytes:,} bytes. "
                "Finish the others, or raise SNDP_UPLOADS_MB"
            )
        return replace(
            self.notes, upload_bytes=upload_bytes, degraded=self.notes.degraded + after[1] - before[1]
        )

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
