"""One claim on one partition, and the commit of its batches."""

import logging
import time
from bisect import bisect_left
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

from stream_sndp._engine import Ledger
from stream_sndp._events import Encoding, Unreadable
from stream_sndp._kafka.topics import home_partition
from stream_sndp._service.cache import LedgerCache
from stream_sndp._service.metrics import Metrics
from stream_sndp._service.openings import Opening
from stream_sndp._service.outbox import Layout, Outbox
from stream_sndp._service.pending_commit import Announced, Item, PendingCommit, Progress, decode_records
from stream_sndp._store.checkpoint import Checkpoint, Record
from stream_sndp._store.partition import PartitionStore, RunScript

log = logging.getLogger(__name__)
T = TypeVar("T")

# Less than this decodes faster than a thread could be woken for it.
_DECODE_INLINE_BYTES = 16 * 1024
_MAX_DECIDING_S = 0.025


class Threads(Protocol):
    async def run(self, work: Callable[[], T]) -> T: ...


@dataclass(frozen=True)
class Services:
    """What the partitions of one worker share."""

    prefix: str
    encoding: Encoding
    run_script: RunScript
    check_input: Callable[[int, Checkpoint, int], Awaitable[list[Opening]]]
    publish: Callable[[Outbox, Layout], Awaitable[None]]
    threads: Threads
    cache: LedgerCache
    metrics: Metrics
    # Given the seconds spent on deciding, whether to commit now. It never changes an answer.
    is_long_enough: Callable[[float], bool] = lambda seconds: seconds > _MAX_DECIDING_S


class Partition:
    """Good until its first failure or its release. After that the partition is claimed anew."""

    def __init__(
        self, services: Services, number: int, layout: Layout, acknowledge: Callable[[int], None]
    ) -> None:
        self.progress = Progress(Checkpoint(), {})
        self._services = services
        self._number = number
        self._layout = layout
        self._acknowledge = acknowledge
        self._store = PartitionStore(services.run_script, services.prefix, number)
        self._announced = Announced([])
        self._released = False

    async def claim(self) -> None:
        """Fence the earlier owner, and go on from where Redis is, even if Kafka's group is further."""
        self._services.cache.drop(self._number)
        self.progress = progress = Progress(*await self._store.claim())
        openings = await self._services.check_input(self._number, progress.committed, progress.cursor.offset)
        self._announced = Announced(openings)

    def release(self) -> None:
        """A batch under way may still commit, but no other starts and the cache is left alone."""
        self._released = True
        self._services.cache.drop(self._number)

    async def verify(self) -> None:
        """Raise Fenced if Redis has moved on or lost data. A batch finds that out by itself."""
        await self._store.read([])

    async def process(self, records: Sequence[Record]) -> None:
        """Commit records that were fetched from the cursor on, in as many batches as it takes."""
        if sum(len(record.value or b"") for record in records) < _DECODE_INLINE_BYTES:
            items = decode_records(records)
        else:
            items = await self._services.threads.run(partial(decode_records, records))
        while items and not self._released:
            await self._commit_batch(items)
            del items[: bisect_left(items, self.progress.cursor.offset, key=lambda item: item.record.offset)]

    async def _commit_batch(self, items: list[Item]) -> None:
        """A crash before step 3 makes the next owner compute and publish the same bytes again."""
        services, progress, started_at = self._services, self.progress, time.perf_counter()

        # 1. Apply the events to their networks.
        batch = await self._load_batch(items)
        await services.threads.run(partial(batch.decide, items, services.is_long_enough))

        # 2. Publish the answers, and wait for the broker to hold every one.
        await services.publish(batch.outbox, self._layout)

        # 3. In one script: check the epoch, write the changes, advance the position.
        aside = progress.advance(batch.cursor, batch.failed)
        await self._store.commit(progress.committed, batch.changes, batch.open_names, aside)

        # 4. Acknowledge to Faust, and keep the networks for the next batch.
        if not self._released:
            self._acknowledge(progress.committed.offset)
            for name, ledger in batch.ledgers.items():
                services.cache.put(self._number, name, ledger)

        seconds = time.perf_counter() - started_at
        services.metrics.count_batch(batch.outbox.answers, batch.outbox.forwarded, batch.decisions_s, seconds)
        for name in (name for name, entry in aside.items() if entry is None):
            log.info("The network %r has caught up", name)

    async def _load_batch(self, items: list[Item]) -> PendingCommit:
        progress, partitions = self.progress, self._layout.input_partitions
        names = dict.fromkeys([event.network for _, event in items if not isinstance(event, Unreadable)])
        ledgers: dict[str, Ledger] = {}
        missing = []
        for name in names:
            if not progress.is_due(name, items[-1].record.offset):
                continue
            if (ledger := self._services.cache.take(self._number, name)) is not None:
                ledgers[name] = ledger
            elif home_partition(name, partitions) == self._number:
                missing.append(name)
        stored = await self._store.read(missing) if missing else {}
        outbox = Outbox(self._layout, self._services.encoding, self._number)
        return PendingCommit(self._number, self._layout, outbox, progress, self._announced, ledgers, stored)
