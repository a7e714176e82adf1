"""One claim on one partition, and the steps of a commit on it."""

import logging
import time
from bisect import bisect_left
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

from msgspec.structs import replace

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._events import Encoding, Unreadable
from stream_sndp._kafka.errors import lost_answers
from stream_sndp._kafka.openings import Opening
from stream_sndp._kafka.records import Record
from stream_sndp._kafka.topics import home_partition
from stream_sndp._service.attempts import MAX_ATTEMPTS, Attempts, blame
from stream_sndp._service.cache import LedgerCache
from stream_sndp._service.metrics import Metrics
from stream_sndp._service.outbox import Layout, Message, Outbox, Place, checksum
from stream_sndp._service.pending_commit import Item, PendingCommit, decode_records
from stream_sndp._service.progress import Announced, Progress
from stream_sndp._store.checkpoint import Attempt, Checkpoint, Notes, Output
from stream_sndp._store.partition import PartitionStore, RunScript

log = logging.getLogger(__name__)
T = TypeVar("T")

# Less than this decodes faster than a thread could be woken for it.
_DECODE_INLINE_BYTES = 16 * 1024
_MAX_DECIDING_S = 0.025


class Threads(Protocol):
    async def run(self, work: Callable[[], T], partition: int, last_chance: bool = False) -> T: ...


class Findings(NamedTuple):
    """What a claim learns from Kafka."""

    # The networks that were announced as opened by events that are still to be read.
    openings: list[Opening]
    notes: Notes
    # The offset after the partition's last record.
    end: int = 0
    # To publish before anything is answered, so that Kafka knows `notes.released` too.
    notice: tuple[Place, Message] | None = None


@dataclass(frozen=True)
class Services:
    """What the partitions of one worker share."""

    prefix: str
    encoding: Encoding
    run_script: RunScript
    inspect: Callable[[int, Checkpoint, int], Awaitable[Findings]]
    # Gives the offsets from the first message to the last, on each partition.
    publish: Callable[[Outbox, Layout], Awaitable[Mapping[Place, range]]]
    threads: Threads
    cache: LedgerCache
    metrics: Metrics
    max_upload_bytes: int = 1 << 62
    # Given the seconds spent on deciding, whether to commit now. It never changes an answer.
    is_long_enough: Callable[[float], bool] = lambda seconds: seconds > _MAX_DECIDING_S


class Partition:
    """Good until its first failure or its release. After that the partition is claimed anew."""

    def __init__(
        self, services: Services, number: int, layout: Layout, acknowledge: Callable[[int], None]
    ) -> None:
        self.progress = Progress(Checkpoint(), {})
        self.notes = Notes()
        self.layout = layout
        self._services = services
        self._number = number
        self._acknowledge = acknowledge
        self._store = PartitionStore(services.run_script, services.prefix, number)
        self._announced = Announced([])
        self._attempts = Attempts(None, [], 0)
        self._deciding: tuple[PendingCommit, Attempt | None] | None = None
        self._released = False

    async def claim(self) -> None:
        """Fence the earlier owner, and go on from where Redis is, even if Kafka's group is further."""
        services = self._services
        services.cache.drop(self._number)
        committed, aside, attempt = await self._store.claim()
        self.progress = progress = Progress(committed, aside)
        found = await services.inspect(self._number, committed, progress.cursor.offset)
        self.notes, self._announced = found.notes, Announced(found.openings)
        self.layout = self.layout.with_widths([output.width for output in found.notes.outputs])
        self._attempts = Attempts(attempt, [progress.cursor.offset, committed.offset], found.end)
        if found.notice:
            outbox = self._outbox()
            outbox.messages[found.notice[0]].append(found.notice[1])
            await services.publish(outbox, self.layout)

    def release(self) -> None:
        """A batch under way may still commit, but no other starts and the cache is left alone."""
        self._released = True
        self._services.cache.drop(self._number)

    async def give_up_deciding(self, hangs: bool) -> None:
        """Tell the next owner whether the decision under way is to blame for this one's leaving."""
        if self._deciding:
            batch, attempt = self._deciding
            if hangs and batch.deciding is not None:
                await self._store.note_attempt(blame(attempt, batch.deciding))
            elif attempt:
                await self._store.note_attempt(self._attempts.found)

    async def verify(self) -> None:
        """Raise Fenced if Redis has moved on or lost data. A batch finds that out by itself."""
        await self._store.read([])

    async def decode(self, records: Sequence[Record]) -> list[Item]:
        work = partial(decode_records, records, self.notes.released)
        if sum(len(record.value or b"") for record in records) < _DECODE_INLINE_BYTES:
            return work()
        return await self._services.threads.run(work, self._number)

    def unanswered(self, items: list[Item]) -> list[Item]:
        """Those from the cursor on. None once the partition is released."""
        return [] if self._released else items[_index_of(items, self.progress.cursor.offset) :]

    async def apply(self, items: list[Item]) -> PendingCommit:
        services = self._services
        if attempt := self._attempts.plan(items[0].record.offset, items[-1].record.offset):
            items = items[: _index_of(items, attempt.stop)]
        batch = await self._load_batch(items)
        batch.is_fatal = attempt is not None and attempt.count > MAX_ATTEMPTS
        self._deciding = batch, attempt
        try:
            if attempt:
                await self._store.note_attempt(attempt)
            last_chance = attempt is not None and attempt.count == MAX_ATTEMPTS
            work = partial(batch.decide, items, services.is_long_enough)
            await services.threads.run(work, self._number, last_chance)
        except UnsafeToContinue:
            # The worker stops by its own choice, and so must every one after it.
            await self.give_up_deciding(hangs=False)
            raise
        finally:
            self._deciding = None
        if attempt:
            await self._store.note_attempt(None)
        return batch

    async def publish(self, batch: PendingCommit) -> None:
        if batch.notes.has_additions:
            await self._store.lock_out_the_release()
        written = await self._services.publish(batch.outbox, self.layout)
        outputs = dict(zip(self.layout.topics.answers, self.notes.outputs, strict=False))
        for (topic, number), offsets in written.items():
            if output := outputs.get(topic):
                if number in output.last and offsets.start <= output.last[number][0]:
                    # Unless `republish` is what made the topic anew.
                    await self.verify()
                    raise lost_answers(topic, number)
                last = offsets[-1], checksum(batch.outbox.messages[topic, number][-1].value)
                outputs[topic] = Output(output.width, output.last | {number: last})
        batch.notes = replace(batch.notes, outputs=tuple(outputs.values()))

    async def store(self, batch: PendingCommit) -> None:
        aside = self.progress.advance(batch.cursor, batch.failed)
        position = replace(self.progress.committed, notes=batch.notes)
        await self._store.commit(position, batch.changes, batch.open_names, aside)
        self.notes = batch.notes
        for name in (name for name, entry in aside.items() if entry is None):
            log.info("The network %r has caught up", name)

    def acknowledge(self, batch: PendingCommit) -> None:
        services = self._services
        if not self._released:
            self._acknowledge(self.progress.committed.offset)
            for name, ledger in batch.ledgers.items():
                services.cache.put(self._number, name, ledger)
        seconds = time.perf_counter() - batch.started_at
        services.metrics.count_batch(batch.outbox.answers, batch.outbox.forwarded, batch.decisions_s, seconds)

    def _outbox(self) -> Outbox:
        return Outbox(self.layout, self._services.encoding, self._number, self.notes.released)

    async def _load_batch(self, items: list[Item]) -> PendingCommit:
        services, progress, partitions = self._services, self.progress, self.layout.input_partitions
        batch = PendingCommit(
            self._outbox(), progress, self._announced, self.notes, services.max_upload_bytes
        )
        missing = []
        for name in dict.fromkeys([event.network for _, event in items if not isinstance(event, Unreadable)]):
            if not progress.is_due(name, items[-1].record.offset):
                continue
            if (ledger := services.cache.take(self._number, name)) is not None:
                batch.ledgers[name] = ledger
            elif home_partition(name, partitions) == self._number:
                missing.append(name)
        if missing:
            batch.stored = await self._store.read(missing)
        return batch


def _index_of(items: list[Item], offset: int) -> int:
    return bisect_left(items, offset, key=lambda item: item.record.offset)
