"""A worker's connections to Kafka and Redis, and the check that both are fit for use."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import TypeVar

from stream_sndp._kafka.errors import repartitioned_topic
from stream_sndp._kafka.topics import KAFKA_ERRORS, ensure_topics
from stream_sndp._service.claim import describe
from stream_sndp._service.inspector import Inspector
from stream_sndp._service.outbox import Layout
from stream_sndp._service.publisher import Publisher
from stream_sndp._service.settings import WorkerSettings
from stream_sndp._store.connection import REDIS_ERRORS, RedisConnection
from stream_sndp._store.partition import record_layout

log = logging.getLogger(__name__)
T = TypeVar("T")

_RETRY_S = 1.0
_REMIND_AFTER_S = 30.0


class Servers:
    """`inspector` and `publisher` exist once `connect` has returned."""

    inspector: Inspector
    publisher: Publisher

    def __init__(self, settings: WorkerSettings) -> None:
        self.redis = RedisConnection(settings)
        self.problems: dict[str, str] = {}
        self._settings = settings
        self._reported_at: dict[str, float] = {}
        self._kafka_clients = AsyncExitStack()
        self._survey: asyncio.Task[Layout] | None = None

    async def connect(self) -> Layout:
        """Wait until both servers answer, and create the topics."""
        await asyncio.gather(
            self._retry("Kafka", self._connect_kafka), self._retry("Redis", self.redis.refuse_eviction)
        )
        while True:
            try:
                return await self.survey()
            except (*KAFKA_ERRORS, *REDIS_ERRORS):
                await asyncio.sleep(_RETRY_S)

    async def survey(self) -> Layout:
        """Check that the topics and Redis are as they must be. Callers at the same time share one check."""
        if self._survey is None or self._survey.done():
            self._survey = asyncio.create_task(self._check())
            # Its callers may all have been cancelled by the time it fails.
            self._survey.add_done_callback(lambda task: task.cancelled() or task.exception())
        return await asyncio.shield(self._survey)

    async def close(self) -> None:
        if self._survey:
            self._survey.cancel()
        await self._kafka_clients.aclose()
        await self.redis.close()

    async def _connect_kafka(self) -> None:
        cluster = await ensure_topics(self._settings)
        async with AsyncExitStack() as clients:
            self.inspector, self.publisher = Inspector(self._settings, cluster), Publisher(self._settings)
            clients.push_async_callback(self.inspector.close)
            clients.push_async_callback(self.publisher.close)
            await self.inspector.start()
            await self.inspector.create_compacted()
            await self.publisher.start()
            self._kafka_clients = clients.pop_all()

    async def _check(self) -> Layout:
        layout = await self._attempt("Kafka", self.inspector.layout)
        await self._attempt("Redis", lambda: self._check_redis(layout))
        return layout

    async def _check_redis(self, layout: Layout) -> None:
        await self.redis.refuse_eviction()
        on_record = await record_layout(self.redis.run_script, self._settings.prefix, layout.input_partitions)
        if on_record != layout.input_partitions:
            raise repartitioned_topic(layout.topics.arrivals, on_record, layout.input_partitions)

    async def _retry(self, server: str, call: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                return await self._attempt(server, call)
            except (*KAFKA_ERRORS, *REDIS_ERRORS):
                await asyncio.sleep(_RETRY_S)

    async def _attempt(self, server: str, call: Callable[[], Awaitable[T]]) -> T:
        """Make the call, and keep `problems` and the log up to date with how it went."""
        try:
            result = await call()
        except (*KAFKA_ERRORS, *REDIS_ERRORS) as error:
            address = self._settings.kafka if server == "Kafka" else self._settings.redis_address
            is_news = server not in self.problems
            self.problems[server] = f"Waiting for {server}"
            if is_news or time.monotonic() - self._reported_at[server] > _REMIND_AFTER_S:
                self._reported_at[server] = time.monotonic()
                log.warning("Waiting for %s at %s: %s", server, address, describe(error))
            raise
        if self.problems.pop(server, None):
            log.info("%s answers", server)
        return result
