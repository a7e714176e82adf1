"""The Faust app. Everything that reaches into Faust is in this file.

Faust keeps the group membership on its consumer thread, runs the agent and commits the group's offsets.
Its path for single events costs more than a decision does, so each event of the agent's stream is a whole
fetch. Each partition is fetched when it has finished its last one, which is all the back-pressure needed.
"""

import asyncio
import logging
from collections.abc import Awaitable, Coroutine, Iterable, Sequence
from contextlib import suppress
from typing import Any, Protocol, TypeVar

import faust
import mode
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import KafkaError
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer

from stream_sndp._kafka.clients import new_consumer, stop_consumer
from stream_sndp._kafka.home import widths_note
from stream_sndp._kafka.records import Record
from stream_sndp._kafka.topics import Topics
from stream_sndp._service.agent import Fetched, commit_records
from stream_sndp._service.partition import Partition
from stream_sndp._service.settings import WorkerSettings

log = logging.getLogger(__name__)
_faust_log = logging.getLogger("faust")
T = TypeVar("T")

MAX_BATCH_RECORDS = 2000
# A partition that becomes free waits this long, at most, for the fetch that is under way without it.
FETCH_MAX_WAIT_MS = 50
# How long records that a busy partition has not picked up hold back the others' next fetch.
_PREFETCH_BACKOFF_S = 0.01
_MAX_CONCURRENT_BATCHES = 64
_COMMIT_INTERVAL_S = 0.1


class Assignee(Protocol):
    async def assign(self, partitions: set[int]) -> None: ...

    async def revoke(self) -> None: ...


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, thread: "_ConsumerThread") -> None:
        self._thread = thread

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        app = self._thread.worker_app
        await _run_on(app.loop, app.assignee.revoke())
        await self._thread.commit_acknowledged()

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        app, consumer = self._thread.worker_app, self._thread.kafka
        app.acknowledged, app.committed = {}, {}
        # The group's own offsets are never read: a partition waits until Redis has said where to go on.
        for place in assigned:
            consumer.seek(place, 0)
            consumer.pause(place)
        await _run_on(app.loop, app.assignee.assign({place.partition for place in assigned}))


class _ConsumerThread(AIOKafkaConsumerThread):
    logger = _faust_log

    @property
    def worker_app(self) -> "WorkerApp":
        assert isinstance(self.app, WorkerApp)
        return self.app

    @property
    def kafka(self) -> AIOKafkaConsumer:
        return self._ensure_consumer()

    async def on_start(self) -> None:
        settings = self.worker_app.settings
        session_timeout_ms = int(settings.session_timeout_s * 1000)
        self._consumer = new_consumer(
            settings,
            group_id=Topics(settings.prefix).group,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=FETCH_MAX_WAIT_MS,
            session_timeout_ms=session_timeout_ms,
            heartbeat_interval_ms=session_timeout_ms // 10,
            rebalance_timeout_ms=session_timeout_ms,
            request_timeout_ms=session_timeout_ms + 5000,
            # A worker without partitions never polls, and a hung one is the watchdog's business.
            max_poll_interval_ms=2**31 - 1,
        )
        while True:
            try:
                await self._consumer.start()
                break
            except (KafkaError, OSError) as error:
                log.warning("Waiting for Kafka: %s", error)
                await asyncio.sleep(1)
        self._consumer._fetcher._prefetch_backoff = _PREFETCH_BACKOFF_S

    async def on_thread_stop(self) -> None:
        await self.method_queue.stop()
        await stop_consumer(self.kafka)

    async def join_group(self, topic: str) -> None:
        self.kafka.subscribe([topic], listener=_Listener(self))

    async def fetch(
        self, place: TopicPartition, seek_to: int | None, timeout_s: float
    ) -> tuple[list[Record], int]:
        consumer = self.kafka
        if seek_to is not None:
            consumer.seek(place, seek_to)
            consumer.resume(place)
        fetched = await consumer.getmany(place, timeout_ms=timeout_s * 1000, max_records=MAX_BATCH_RECORDS)
        return fetched.get(place, []), await consumer.position(place)

    async def commit_acknowledged(self) -> None:
        """Tell the group how far each partition is. Clients and lag monitors read it; workers do not."""
        app = self.worker_app
        offsets = app.acknowledged.copy()
        with suppress(KafkaError, TimeoutError):
            if offsets and offsets != app.committed:
                async with asyncio.timeout(2):
                    await self.kafka.commit(offsets)
                app.committed = offsets

    async def raise_group_errors(self) -> None:
        # The coordinator stands still until someone has seen its error.
        self.kafka._coordinator.check_errors()


class _Consumer(Consumer):
    logger = _faust_log
    _thread: _ConsumerThread

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        app = self._thread.worker_app
        if app.acknowledged != app.committed:
            await _run_on(self._thread.thread_loop, self._thread.commit_acknowledged())
        return True

    async def verify_all_partitions_active(self) -> None:
        """Faust's check watches single events pass, and none do."""


class _BootStrategy(faust.App.BootStrategy):  # type: ignore[misc, valid-type]
    def server(self) -> Iterable[mode.ServiceT]:
        """No tables, leader, web server or Faust producer."""
        return [self.app.consumer, self.app.agents]


class WorkerApp(faust.App):
    BootStrategy = _BootStrategy
    logger = _faust_log

    def __init__(self, settings: WorkerSettings, partitions: int, assignee: Assignee) -> None:
        super().__init__(
            Topics(settings.prefix).group,
            broker="kafka://",
            broker_commit_interval=_COMMIT_INTERVAL_S,
            agent_supervisor=mode.CrashingSupervisor,
            stream_wait_empty=False,
            topic_disable_leader=True,
            web_enabled=False,
            loop=asyncio.get_running_loop(),
        )
        self.settings = settings
        self.assignee = assignee
        self.acknowledged: dict[TopicPartition, tuple[int, str]] = {}
        self.committed: dict[TopicPartition, tuple[int, str]] = {}
        self._topic = Topics(settings.prefix).arrivals
        self._fetches: Any = self.channel()
        # The spare ones stand in for agents that are still busy with a revoked partition's batch.
        concurrency = min(partitions, _MAX_CONCURRENT_BATCHES) + 4
        self.agent(self._fetches, name="commit_records", concurrency=concurrency)(commit_records)

    async def join_group(self) -> None:
        await self.start()
        self.flow_control.resume()
        await self._on_thread(self._thread.join_group(self._topic))

    async def fetch(self, partition: int, seek_to: int | None, timeout_s: float) -> tuple[list[Record], int]:
        """The partition's next records, none after the timeout, and the offset that follows them."""
        return await self._on_thread(
            self._thread.fetch(TopicPartition(self._topic, partition), seek_to, timeout_s)
        )

    async def submit(self, partition: Partition, records: Sequence[Record]) -> None:
        """Put records on the agent's stream, wait until it has committed them, and raise what it raised."""
        outcome: asyncio.Future[Exception | None] = self.loop.create_future()

        def finish(error: Exception | None) -> None:
            if not outcome.done():
                outcome.set_result(error)

        await self._fetches.put(Fetched(partition, records, finish))
        if error := await outcome:
            raise error

    def acknowledge(self, partition: int, offset: int, widths: Sequence[int]) -> None:
        self.acknowledged[TopicPartition(self._topic, partition)] = offset, widths_note(widths)

    async def raise_group_errors(self) -> None:
        await self._on_thread(self._thread.raise_group_errors())

    async def on_first_start(self) -> None:
        """Faust would create directories for tables here."""

    async def on_started(self) -> None:
        """Faust would wait for tables here."""

    async def on_stop(self) -> None:
        """The worker has finished its batches by now, so only their offsets are left to commit."""
        await self.consumer.commit()

    @property
    def _thread(self) -> _ConsumerThread:
        assert isinstance(self.consumer, _Consumer)
        return self.consumer._thread

    def _on_thread(self, call: Coroutine[Any, Any, T]) -> Awaitable[T]:
        return _run_on(self._thread.thread_loop, call)

    def _new_consumer(self) -> _Consumer:
        return _Consumer(
            self.transport,
            callback=self.topics.on_message,
            on_partitions_revoked=self._on_partitions_revoked,
            on_partitions_assigned=self._on_partitions_assigned,
            beacon=self.beacon,
            loop=self.loop,
        )


def _run_on(loop: asyncio.AbstractEventLoop, call: Coroutine[Any, Any, T]) -> Awaitable[T]:
    return asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, loop))
