"""The one place where the worker's parts are wired together, started and stopped."""

import asyncio
import gc
import logging
import signal
import sys
from contextlib import AsyncExitStack, suppress
from functools import partial

from stream_sndp._engine import warm_up
from stream_sndp._errors import SndpError, UnsafeToContinue
from stream_sndp._http import read_api
from stream_sndp._http.server import start_http
from stream_sndp._kafka.topics import KAFKA_ERRORS
from stream_sndp._service.cache import LedgerCache
from stream_sndp._service.faust_app import WorkerApp
from stream_sndp._service.feeder import Feeder
from stream_sndp._service.metrics import Metrics
from stream_sndp._service.partition import Partition
from stream_sndp._service.servers import Servers
from stream_sndp._service.services import Services, Upkeep
from stream_sndp._service.settings import WorkerSettings
from stream_sndp._service.threads import DecisionThreads
from stream_sndp._store.connection import REDIS_ERRORS
from stream_sndp._store.partition import Fenced
from stream_sndp._store.reader import Reader
from stream_sndp._version import VERSION

log = logging.getLogger(__name__)

_DECISION_THREADS = 16
_STOP_TIMEOUT_S = 12
# A thread that returns from a kernel waits this long for one that runs Python. The default is 5 ms.
_THREAD_SWITCH_S = 0.0005
# More than a batch keeps alive, so that the collector seldom walks what is about to be freed anyway.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


class Worker:
    _app: WorkerApp
    _services: Services

    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._servers = Servers(settings)
        self._cache = LedgerCache(int(settings.cache_mb * 2**20))
        self._threads = DecisionThreads(_DECISION_THREADS)
        self._feeders: list[Feeder] = []
        self._waiting_for: str | None = "Starting"
        self._tasks: list[asyncio.Task[None]] = []
        self._ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._metrics = metrics = Metrics(lambda: self._servers.redis.round_trips)
        metrics.ready.set_function(lambda: not self.readiness_problems())
        metrics.partitions.set_function(lambda: len(self._feeders))
        metrics.cache_bytes.set_function(lambda: self._cache.size_bytes)
        metrics.set_aside.set_function(lambda: sum(len(each.progress.aside) for each in self._partitions()))
        for name in ("upload_bytes", "degraded", "impaired", "cut_off", "down"):
            getattr(metrics, name).set_function(partial(self._sum_of_notes, name))

    async def run(self) -> None:
        """Serve until SIGTERM or SIGINT. Raises what made the worker stop by itself."""
        log.info("stream-sndp %s is starting", VERSION)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._end)
        sys.setswitchinterval(_THREAD_SWITCH_S)
        routes = read_api.routes(
            Reader(self._servers.redis, self._settings.prefix), self._settings.http_cache_mb
        )
        http = await start_http(
            self._settings, self.health_problems, self.readiness_problems, self._metrics.registry, routes
        )
        started = AsyncExitStack()
        started.push_async_callback(http.cleanup)
        started.push_async_callback(self._servers.close)
        started.callback(self._threads.close)
        self._tasks = [
            asyncio.create_task(self._serve(started)),
            asyncio.create_task(self._watch_for_stalls()),
        ]
        for task in self._tasks:
            task.add_done_callback(self._end_on_failure)
        try:
            await self._ended
        finally:
            await self._stop(started)

    def health_problems(self) -> list[str]:
        """A server that is down is no reason to restart a worker; a hang is."""
        return [
            f"Partition {feeder.number} has made no progress for {feeder.stalled_s:.0f} s"
            for feeder in self._feeders
            if feeder.stalled_s > self._settings.stall_timeout_s
        ]

    def readiness_problems(self) -> list[str]:
        unclaimed = [
            f"Partition {feeder.number} is being claimed" for feeder in self._feeders if feeder.problem
        ]
        behind = [
            f"Partition {feeder.number} has {feeder.partition.backlog} events to catch up on"
            for feeder in self._feeders
            if feeder.partition and feeder.partition.backlog
        ]
        waiting = [self._waiting_for] if self._waiting_for else []
        return [*waiting, *self._servers.problems.values(), *unclaimed, *behind, *self.health_problems()]

    async def assign(self, partitions: set[int]) -> None:
        await self.revoke()
        if self._ended.done():
            return
        log.info("Assigned partitions: %s", ", ".join(map(str, sorted(partitions))) or "none")
        self._feeders = [
            Feeder(self._app, self._services, n, self._servers.survey) for n in sorted(partitions)
        ]
        for feeder in self._feeders:
            feeder.task.add_done_callback(self._end_on_failure)
            self._metrics.catch_up.labels(feeder.number).set_function(partial(_backlog, feeder))
        self._waiting_for = None

    async def revoke(self) -> None:
        self._waiting_for = "Stopping" if self._ended.done() else "Waiting for partitions"
        # The group waits one session timeout for its members to join again.
        grace_s = min(5, self._settings.session_timeout_s / 3)
        await asyncio.gather(*(feeder.stop(grace_s) for feeder in self._feeders))
        for feeder in self._feeders:
            self._threads.abandon(feeder.number)
        self._feeders = []
        for gauge in (self._metrics.lag, self._metrics.catch_up, self._metrics.checkpoint_lag):
            gauge.clear()

    def _sum_of_notes(self, name: str) -> int:
        return sum(getattr(each.notes, name) for each in self._partitions())

    def _partitions(self) -> list[Partition]:
        return [feeder.partition for feeder in self._feeders if feeder.partition]

    async def _serve(self, started: AsyncExitStack) -> None:
        settings, servers = self._settings, self._servers
        # A partition taken before the kernels are compiled would wait for the compiler.
        _, layout = await asyncio.gather(asyncio.to_thread(warm_up), servers.connect())
        # The compiler leaves a great many objects that every full collection would walk again.
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        self._services = Services(
            prefix=settings.prefix,
            encoding=settings.output_format,
            run_script=servers.redis.run_script,
            inspect=servers.inspector.inspect,
            publish=servers.publisher.publish,
            threads=self._threads,
            cache=self._cache,
            metrics=self._metrics,
            upkeep=Upkeep(
                servers.inspector.scanner,
                servers.inspector.delete_before,
                settings.checkpoint_s,
                settings.trim,
                settings.trim_after_s,
            ),
            max_upload_bytes=int(settings.uploads_mb * 2**20),
        )
        self._show_hazards()
        self._app = WorkerApp(settings, layout.input_partitions, self)
        started.push_async_callback(self._app.stop)
        self._waiting_for = "Waiting for partitions"
        await self._app.join_group()
        while not self._app.should_stop:
            await asyncio.sleep(settings.session_timeout_s / 2)
            with suppress(*KAFKA_ERRORS, *REDIS_ERRORS):
                await self._check_servers()
            try:
                await self._app.raise_group_errors()
            except KAFKA_ERRORS as error:
                log.warning("Cannot join the consumer group: %s", error)
        raise SndpError(f"Faust has stopped: {self._app.crash_reason!r}")

    async def _check_servers(self) -> None:
        """Find what no batch would run into, such as a topic that is losing its start."""
        inspector = self._servers.inspector
        with suppress(*REDIS_ERRORS):
            await self._servers.survey()
        self._show_hazards()
        feeders = self._feeders
        held = await inspector.input_ranges([feeder.number for feeder in feeders])
        for feeder in feeders:
            offsets = held[feeder.number]
            feeder.note_end(0 if inspector.is_embedded else offsets.stop)
            if feeder.partition and not feeder.problem:
                await inspector.check_start(feeder.number, offsets, feeder.partition.progress.cursor.offset)
            if feeder.offset is not None and feeders is self._feeders:
                self._metrics.lag.labels(feeder.number).set(max(0, offsets.stop - feeder.offset))
                if feeder.partition and (lag := feeder.partition.checkpoint_lag) is not None:
                    self._metrics.checkpoint_lag.labels(feeder.number).set(lag)
        claimed = [feeder.partition for feeder in feeders if feeder.partition and not feeder.problem]
        try:
            await inspector.check_outputs([partition.notes for partition in claimed])
        except UnsafeToContinue:
            # `republish` fences every partition before it makes a topic anew.
            with suppress(Fenced):
                for partition in claimed:
                    await partition.verify()
                raise

    def _show_hazards(self) -> None:
        self._metrics.unsafe_topics.clear()
        for topic, reason, _ in self._servers.inspector.hazards:
            self._metrics.unsafe_topics.labels(topic, reason).set(1)

    async def _watch_for_stalls(self) -> None:
        """Heartbeats go on while a decision hangs, so only leaving frees the partitions."""
        timeout_s = self._settings.stall_timeout_s
        while True:
            await asyncio.sleep(min(timeout_s / 4, 5))
            if (stuck_s := self._threads.stuck_s()) > 2 * timeout_s:
                raise SndpError(f"A decision that was given up {stuck_s:.0f} s ago has not ended.")
            for feeder in self._feeders:
                if (stalled_s := feeder.stalled_s) > 2 * timeout_s:
                    raise SndpError(
                        f"Partition {feeder.number} has made no progress for {stalled_s:.0f} s, at offset "
                        f"{feeder.offset}. If its events do take that long, raise SNDP_STALL_TIMEOUT_S."
                    )

    def _end(self) -> None:
        if not self._ended.done():
            self._ended.set_result(None)

    def _end_on_failure(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()) and not self._ended.done():
            self._ended.set_exception(error)

    async def _stop(self, started: AsyncExitStack) -> None:
        async def stop_in_order() -> None:
            await self.revoke()
            await started.aclose()

        log.info("Stopping")
        for task in self._tasks:
            task.cancel()
        stopping = asyncio.create_task(stop_in_order())
        await asyncio.wait([stopping], timeout=_STOP_TIMEOUT_S)
        if not stopping.done() or stopping.cancelled() or stopping.exception():
            log.warning(
                "Could not take leave of the servers. Nothing is lost; the partitions move a little later"
            )


def _backlog(feeder: Feeder) -> int:
    return feeder.partition.backlog if feeder.partition else 0


def serve(settings: WorkerSettings) -> None:
    """Run a worker. The caller must then end the process, since a decision may still be running."""

    async def run() -> None:
        await Worker(settings).run()

    asyncio.new_event_loop().run_until_complete(run())
