"""Keeps one assigned partition going: claims it, feeds it to the agent, and starts over after a fault."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._kafka.topics import KAFKA_ERRORS
from stream_sndp._service.claim import describe
from stream_sndp._service.faust_app import WorkerApp
from stream_sndp._service.outbox import Layout
from stream_sndp._service.partition import Partition
from stream_sndp._service.services import Services
from stream_sndp._store.connection import REDIS_ERRORS
from stream_sndp._store.partition import Fenced

log = logging.getLogger(__name__)

_IDLE_CHECK_S = 2.0
_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 5.0
_FAREWELL_S = 1.0


class Feeder:
    def __init__(
        self, app: WorkerApp, services: Services, number: int, survey: Callable[[], Awaitable[Layout]]
    ) -> None:
        self.number = number
        self.problem: str | None = "it is being claimed"
        # Every wait for a server has a timeout, so only a hang keeps this from moving.
        self.active_at = time.monotonic()
        self.offset: int | None = None
        self.partition: Partition | None = None
        self._app = app
        self._services = services
        self._survey = survey
        self._idle_s = min(_IDLE_CHECK_S, app.settings.checkpoint_s or _IDLE_CHECK_S)
        # The offset that fetching has reached, and the first and last time that Kafka had records beyond it.
        self._reached = 0
        self._starved: tuple[float, float] | None = None
        self._in_batch = self._in_chore = False
        self._stopping = False
        self._retry_s = _FIRST_RETRY_S
        self.task = asyncio.create_task(self._run())

    @property
    def stalled_s(self) -> float:
        """For how long it has hung, or received nothing although records wait."""
        since, until = self._starved or (0, 0)
        active_at = max(self.active_at, self.partition.loaded_at if self.partition else 0)
        return max(time.monotonic() - active_at, until - since)

    def note_end(self, end: int) -> None:
        """Where the partition ends, as another connection has just found."""
        now, is_waiting = time.monotonic(), end > self._reached and not (self.problem or self._in_batch)
        self._starved = ((self._starved or (now, now))[0], now) if is_waiting else None

    async def stop(self, grace_s: float) -> None:
        """Let a batch under way commit if it is quick. A slower one is fenced by the next owner."""
        self._stopping = True
        if self.partition:
            self.partition.release()
        if self._in_batch or self._in_chore:
            await asyncio.wait([self.task], timeout=grace_s)
        is_idle = not self._in_batch and not self.problem and not self._has_failed()
        if self.partition:
            hangs = time.monotonic() - self.active_at > self._app.settings.stall_timeout_s
            with suppress(Fenced, TimeoutError, *REDIS_ERRORS):
                await asyncio.wait_for(self.partition.give_up_deciding(hangs), _FAREWELL_S)
        # A client library may turn one cancellation into an error of its own.
        while not self.task.done():
            self.task.cancel()
            await asyncio.wait([self.task], timeout=0.1)
        if self.partition and is_idle:
            with suppress(Fenced, TimeoutError, *REDIS_ERRORS):
                await asyncio.wait_for(self.partition.take_leave(), grace_s)

    def _has_failed(self) -> bool:
        return self.task.done() and (self.task.cancelled() or self.task.exception() is not None)

    async def _run(self) -> None:
        while not self._stopping:
            try:
                await self._feed(await self._claim())
            except Fenced:
                # If the partition has moved, the next heartbeat stops this feeder before it takes it back.
                heartbeats_s = self._app.settings.session_timeout_s / 4
                await self._recover(
                    "fenced", "Redis has lost data, or another worker took over", heartbeats_s
                )
            except REDIS_ERRORS as error:
                await self._recover("redis", f"Redis failed: {describe(error)}", self._retry_s)
            except KAFKA_ERRORS as error:
                await self._recover("kafka", f"Kafka failed: {describe(error)}", self._retry_s)

    async def _claim(self) -> Partition:
        layout = await self._survey()
        self.partition = partition = Partition(self._services, self.number, layout, self._acknowledge)
        try:
            await partition.claim()
        except UnsafeToContinue:
            # A claim that was overtaken compared an old position with topics that have moved on.
            await partition.verify_if_claimed()
            raise
        progress = partition.progress
        self._acknowledge(progress.committed.offset)
        self.problem = None
        log.info("Partition %d goes on from offset %d", self.number, progress.committed.offset)
        if partition.backlog:
            log.info("Partition %d has %d events to catch up on", self.number, partition.backlog)
        if progress.catching_up:
            log.warning(
                "Partition %d retries %d networks that were set aside", self.number, len(progress.catching_up)
            )
        return partition

    async def _feed(self, partition: Partition) -> None:
        fetched_to, has_chores = None, True
        while not self._stopping:
            offset = partition.progress.cursor.offset
            seek_to = None if offset == fetched_to else offset
            records, reached = await self._app.fetch(self.number, seek_to, 0 if has_chores else self._idle_s)
            if reached != self._reached:
                self._reached, self._starved = reached, None
            fetched_to = records[-1].offset + 1 if records else offset
            self.active_at = time.monotonic()
            if records:
                self._in_batch = True
                try:
                    await self._app.submit(partition, records)
                finally:
                    self._in_batch = False
            elif not has_chores:
                await partition.verify()
            # Transaction markers take up offsets without being records.
            if reached > fetched_to == partition.progress.committed.offset and not self._stopping:
                self._acknowledge(reached)
                await partition.pass_markers(reached)
            self._in_chore = True
            try:
                has_chores = await partition.tend()
            finally:
                self._in_chore = False
            self._retry_s = _FIRST_RETRY_S

    def _acknowledge(self, offset: int) -> None:
        self.offset, self.active_at = offset, time.monotonic()
        assert self.partition
        self._app.acknowledge(self.number, offset, self.partition.layout.widths)

    async def _recover(self, cause: str, problem: str, pause_s: float) -> None:
        if self.partition:
            self.partition.release()
        if self._stopping:
            return
        if problem != self.problem:
            log.warning("Partition %d will be claimed again. %s", self.number, problem)
        self.problem, self.active_at = problem, time.monotonic()
        self._services.metrics.recoveries.labels(cause).inc()
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        await asyncio.sleep(pause_s)
