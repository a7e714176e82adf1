"""Step 1 of the commit: apply a partition's events to its networks. There is no I/O here."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from stream_sndp._engine import Ledger, NewerStateError, Outcome
from stream_sndp._engine.caveats import lost_bound
from stream_sndp._errors import UnsafeToContinue
from stream_sndp._events import (
    CONTRACT,
    Arrival,
    Batch,
    Checkpoint,
    Event,
    Forecast,
    NetworkClosed,
    NetworkEvent,
    NetworkOpened,
    Unreadable,
    batch_requests,
    decode_event,
)
from stream_sndp._kafka.bookmarks import Bookmark, Notes
from stream_sndp._kafka.errors import another_topic
from stream_sndp._kafka.home import HomeFilter, source_of
from stream_sndp._kafka.records import Record, fingerprint, trace_headers
from stream_sndp._kafka.released import Released
from stream_sndp._service.attempts import MAX_ATTEMPTS
from stream_sndp._service.claim import Claim
from stream_sndp._service.outbox import TooLarge
from stream_sndp._service.progress import Announced
from stream_sndp._store.set_aside import SetAside

log = logging.getLogger(__name__)

_MAX_OUTBOX_BYTES = 4 << 20
_MAX_REASON_CHARS = 300
# What Redis needs for a name with unfinished uploads, however small their parts are.
_BYTES_PER_UPLOADER = 1024
_SUMS = "upload_bytes", "degraded", "impaired", "cut_off", "down"


class Item(NamedTuple):
    record: Record
    event: Event


class NoRoom(Exception):
    """The partition's unfinished uploads take all that they may."""


class Fatal(Exception):
    """The event has ended or hung every worker that tried it."""


def decode_records(records: Iterable[Record], released: Released) -> list[Item]:
    return [
        Item(each, decode_event(each.value or b"", released.contract_at(each.offset))) for each in records
    ]


def _tally(ledger: Ledger) -> tuple[int, ...]:
    """What the ledger adds to each of its partition's _SUMS."""
    upload_bytes, network = ledger.upload_bytes, ledger.network
    upload_bytes = upload_bytes and upload_bytes + _BYTES_PER_UPLOADER
    if network is None:
        return upload_bytes, 0, 0, 0, 0
    return (
        upload_bytes,
        network.degraded_count,
        network.impaired_count,
        network.cut_off_count,
        network.down_count,
    )


def _needs_contract_3(record: Record, event: Event, ledger: Ledger) -> bool:
    """Whether the second release could not have given this event the effect that it has had."""
    if ledger.network is not None and ledger.network.stored.format > 2:
        return True
    earlier = decode_event(record.value or b"", 2)
    if isinstance(event, Batch) and isinstance(earlier, Batch):
        entries = zip(batch_requests(earlier, 2), batch_requests(event, 3), strict=True)
        return any(isinstance(then, Unreadable) != isinstance(now, Unreadable) for then, now in entries)
    return isinstance(earlier, Unreadable)


class PendingCommit:
    """The events that one commit covers, and all that follows from them.

    `ledgers` are filled from the cache and `stored` from Redis. The batch ends before the first event
    whose network is in neither.
    """

    def __init__(self, claim: Claim, announced: Announced, tracks_demands: bool) -> None:
        self.started_at, progress = time.perf_counter(), claim.progress
        self.outbox = outbox = claim.outbox()
        self.notes = claim.notes
        outbox.is_resumed = self.notes.is_resumed
        # The demands of the network that the batch's first event would close.
        self.closing_ids: list[str] = []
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
        self._max_upload_bytes = claim.services.max_upload_bytes
        self._tracks_demands = tracks_demands
        self._released = self.notes.spans
        self._tallies: dict[str, tuple[int, ...]] = {}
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
        self.cursor = Bookmark(last.offset + 1, home.forwarded, fingerprint(last))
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
            self.failed[name] = SetAside(reason, Bookmark(record.offset, forwarded), held=self.is_fatal)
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
            ledger = self.ledgers[name] = Ledger.restore(name, self.stored.pop(name), keeps_past=False)
        opening = self._announced.by_name.get(name) if isinstance(event, NetworkEvent) else None
        # Only the event that did open the network is pinned: one rejected for its revision must be so again.
        ledger.revision = opening.answer.revision if opening and opening.offset == record.offset else None
        ledger.tracks_demands = self._tracks_demands
        contract, before = (
            self._released.contract_at(record.offset),
            self._tallies.get(name) or _tally(ledger),
        )
        outcome = ledger.apply(event, source, contract=contract)
        # An arrival changes the sums only if its routes are out of service from the start.
        self._tallies[name] = after = before if type(event) is Arrival and not before[-1] else _tally(ledger)
        notes = self.notes if after == before else self._recounted(before, after)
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
            if contract > notes.oldest_contract:
                self._note_additions(record, event, ledger, contract)
            if self._tracks_demands:
                self._report_demands(record, name, outcome)
            if type(event) is Checkpoint:
                self.notes, self.outbox.is_resumed = replace(self.notes, is_resumed=True), True
                self.outbox.withheld += [(name, None)] * self._tracks_demands
            if ledger.network is None:
                self.open_names.discard(name)
            else:
                self.open_names.add(name)

    def _note_additions(self, record: Record, event: Event, ledger: Ledger, contract: int) -> None:
        """Lock out each release that could not go on from this event."""
        if contract == CONTRACT and _needs_contract_3(record, event, ledger):
            self.notes = replace(self.notes, has_additions=True, has_additions_3=True)
        elif not isinstance(event, Arrival | Batch | Forecast):
            self.notes = replace(self.notes, has_additions=True)

    def _report_demands(self, record: Record, name: str, outcome: Outcome) -> None:
        changed: list[tuple[str, object]] = [(each.id, each) for each in outcome.demands]
        if outcome.answers and type(outcome.answers[-1]) is NetworkClosed:
            changed = [(demand, None) for demand in self.closing_ids]
        if record.offset < self.notes.answered:
            # The topic has these records or later ones, and a rebuild must not take it back in time.
            self.outbox.withheld += [(name, demand) for demand, _ in changed]
            return
        trace = trace_headers(record)
        for demand, state in changed:
            self.outbox.demand(name, demand, state, record.offset, trace)

    def _recounted(self, before: tuple[int, ...], after: tuple[int, ...]) -> Notes:
        # Parts that the first release stored were never counted.
        sums = {
            name: max(0, getattr(self.notes, name) + now - then)
            for name, then, now in zip(_SUMS, before, after, strict=True)
        }
        upload_bytes = sums["upload_bytes"]
        if after[0] > before[0] and upload_bytes > self._max_upload_bytes:
            raise NoRoom(
                f"with this part, the partition's unfinished uploads would take {upload_bytes:,} bytes. "
                "Finish the others, or raise SNDP_UPLOADS_MB"
            )
        return replace(self.notes, **sums)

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
