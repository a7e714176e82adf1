"""One claim on one partition, and the steps of a commit on it."""

import logging
import time
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial

from aiokafka.errors import TopicAuthorizationFailedError
from msgspec.structs import replace

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._events import Close, NetworkClosed, Unreadable
from stream_sndp._kafka.bookmarks import Bookmark, Notes, Output
from stream_sndp._kafka.errors import lost_answers
from stream_sndp._kafka.records import Record, checksum
from stream_sndp._kafka.topics import home_partition
from stream_sndp._service.attempts import MAX_ATTEMPTS, Attempts, blame
from stream_sndp._service.checkpoint_log import CheckpointLog
from stream_sndp._service.checkpointer import Checkpointer
from stream_sndp._service.claim import Chore, Claim
from stream_sndp._service.demands import DemandTopic
from stream_sndp._service.outbox import Layout
from stream_sndp._service.pending_commit import Item, PendingCommit, decode_records
from stream_sndp._service.progress import Announced, Progress
from stream_sndp._service.restoring import restore
from stream_sndp._service.services import Services
from stream_sndp._service.trimmer import Trimmer
from stream_sndp._store.partition import PartitionStore
from stream_sndp._store.set_aside import Attempt

log = logging.getLogger(__name__)

# Less than this decodes faster than a thread could be woken for it.
_DECODE_INLINE_BYTES = 16 * 1024


class Partition:
    """Good until its first failure or its release. After that the partition is claimed anew."""

    def __init__(
        self, services: Services, number: int, layout: Layout, acknowledge: Callable[[int], None]
    ) -> None:
        self._services = services
        self._number = number
        self._acknowledge = acknowledge
        self._store = PartitionStore(services.run_script, services.prefix, number)
        self._claim = Claim(services, number, layout, self._store, Progress(Bookmark(), {}), Bookmark())
        self._demands = DemandTopic(self._claim)
        self._checkpointer: Checkpointer | None = None
        self._mending = Chore("demands", self._claim, self._demands.due)
        # These take turns, since they write to one partition: the checkpoint, and the trim.
        self._chores: list[Chore] = []
        self._announced = Announced([])
        self._attempts = Attempts(None, [], 0)
        self._deciding: tuple[PendingCommit, Attempt | None] | None = None
        self._is_claimed = self._released = False
        # It has been claimed, and Redis holds nothing but what the checkpointer has been told of.
        self._is_at_rest = False

    @property
    def progress(self) -> Progress:
        return self._claim.progress

    @property
    def notes(self) -> Notes:
        return self._claim.notes

    @property
    def layout(self) -> Layout:
        return self._claim.layout

    @property
    def backlog(self) -> int:
        return self._claim.backlog

    @property
    def loaded_at(self) -> float:
        return self._claim.loaded_at

    @property
    def checkpoint_lag(self) -> int | None:
        return self._checkpointer.lag if self._checkpointer else None

    async def claim(self) -> None:
        """Fence the earlier owner, and go on from where Redis is, even if Kafka's group is further."""
        services, claim = self._services, self._claim
        services.cache.drop(self._number)
        claim.position, aside, attempt = await self._store.claim()
        claim.progress, self._is_claimed = Progress(claim.position, aside), True
        await self._open_checkpoints()
        stored, cursor = claim.position, claim.progress.cursor
        found = await services.inspect(self._number, stored, cursor.offset)
        claim.position, self._announced = replace(stored, notes=found.notes), Announced(found.openings)
        claim.layout = claim.layout.with_widths([output.width for output in found.notes.outputs])
        self._attempts = Attempts(attempt, [cursor.offset, stored.offset], found.end)
        if found.notice:
            await claim.send(found.notice[0], [found.notice[1]])
        await self._demands.open()
        is_news = stored.offset and claim.position != stored
        await self._store.resume(found.notes.answered, claim.position if is_news else None)
        self._is_at_rest = True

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

    async def verify_if_claimed(self) -> None:
        if self._is_claimed:
            await self.verify()

    async def pass_markers(self, reached: int) -> None:
        """No event is left before this offset. Transactions take up offsets without being events."""
        claim = self._claim
        if claim.backlog and reached >= claim.notes.answered:
            claim.position = replace(claim.position, notes=replace(claim.notes, answered=0))
            await self._store.resume(0, claim.position if claim.position.offset else None)

    async def tend(self) -> bool:
        """Between batches: a step of each chore that is due. Returns whether there may be more to do."""
        if self._released:
            return False
        has_mended = await self._mending.step()
        for chore in [each for each in self._chores if each.is_under_way] or self._chores[::-1]:
            if await chore.step():
                return True
        return has_mended

    async def take_leave(self) -> None:
        """After the last batch: a checkpoint, so that no later owner has to answer anything again."""
        if self._checkpointer and self._is_at_rest:
            self._checkpointer.hurry()
            while await self._chores[0].step(is_last_chance=True):
                pass

    async def decode(self, records: Sequence[Record]) -> list[Item]:
        work = partial(decode_records, records, self.notes.spans)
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
        if self._demands.is_followed:
            # A closing starts a batch, since the ids that it deletes are read from Redis.
            items = items[
                : next((n for n, item in enumerate(items) if n and type(item.event) is Close), None)
            ]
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
        await self._store.lock_out_before(batch.notes.oldest_contract)
        written = await self._services.publish(batch.outbox, self.layout)
        outputs = dict(zip(self.layout.topics.answers, self.notes.outputs, strict=False))
        for (topic, number), offsets in written.items():
            if output := outputs.get(topic):
                if number in output.last and offsets.start <= output.last[number][0]:
                    # Unless `republish` is what made the topic anew.
                    await self.verify()
                    raise lost_answers(topic, number)
                last = offsets[-1], checksum(batch.outbox.messages[topic, number][-1].value or b"")
                outputs[topic] = Output(output.width, output.last | {number: last})
        self._demands.note(batch.outbox, written.get(self._demands.place))
        batch.notes = replace(batch.notes, outputs=tuple(outputs.values()), demands=self._demands.filled)

    async def store(self, batch: PendingCommit) -> None:
        self._is_at_rest = False
        aside = self.progress.advance(batch.cursor, batch.failed)
        position = replace(self.progress.committed, notes=batch.notes)
        await self._store.commit(position, batch.changes, batch.open_names, aside)
        self._claim.position, self._is_at_rest = position, True
        if self._checkpointer:
            self._checkpointer.note(batch.changes, batch.open_names)
        for name in (name for name, entry in aside.items() if entry is None):
            log.info("The network %r has caught up", name)
        for answer in batch.outbox.answers:
            if type(answer) is NetworkClosed:
                log.info("The network %r is closed, with a total of %s", answer.network, answer.total)

    def acknowledge(self, batch: PendingCommit) -> None:
        services = self._services
        if not self._released:
            self._acknowledge(self.progress.committed.offset)
            for name, ledger in batch.ledgers.items():
                services.cache.put(self._number, name, ledger)
        seconds = time.perf_counter() - batch.started_at
        services.metrics.count_batch(batch.outbox.answers, batch.outbox.forwarded, batch.decisions_s, seconds)

    async def _open_checkpoints(self) -> None:
        claim = self._claim
        if claim.layout.topics.checkpoints not in claim.layout.partitions:
            return
        checkpoints = CheckpointLog(claim)
        try:
            await checkpoints.open()
        except TopicAuthorizationFailedError:
            log.warning("Partition %d has no checkpoints: this login may not read them", self._number)
            return
        if restored := await restore(claim, checkpoints):
            claim.position, claim.progress = restored, Progress(restored, {})
        self._checkpointer = checkpointer = Checkpointer(claim, checkpoints, self._demands)
        checkpointer.go_on()
        trimmer = Trimmer(claim, checkpoints, checkpointer, self._demands)
        self._chores = [Chore("checkpoint", claim, checkpointer.due), Chore("trim", claim, trimmer.due)]

    async def _load_batch(self, items: list[Item]) -> PendingCommit:
        services, progress, partitions = self._services, self.progress, self.layout.input_partitions
        batch = PendingCommit(self._claim, self._announced, self._demands.is_followed)
        missing = []
        for name in dict.fromkeys([event.network for _, event in items if not isinstance(event, Unreadable)]):
            if not progress.is_due(name, items[-1].record.offset):
                continue
            if (ledger := services.cache.take(self._number, name)) is not None:
                batch.ledgers[name] = ledger
            elif home_partition(name, partitions) == self._number:
                missing.append(name)
        if missing:
            batch.stored = {name: each.fields for name, each in (await self._store.read(missing)).items()}
        if self._demands.is_followed and type(first := items[0].event) is Close:
            batch.closing_ids = await self._demands.ids(first.network)
        return batch


def _index_of(items: list[Item], offset: int) -> int:
    return bisect_left(items, offset, key=lambda item: item.record.offset)
