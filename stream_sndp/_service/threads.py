"""Where decisions run: off the event loop, so that a slow one holds up only its own partition."""

import asyncio
import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, Generic, TypeVar

T = TypeVar("T")

# Work that takes longer than this is heavy, and the next in line stops waiting for it.
_TURN_S = 0.03


class Abandoned(Exception):
    """The work was ended before it was done, because its partition was given up."""


class _Interrupt(BaseException):
    """Raised inside the work. It is no Exception, or it would be taken for a bug in a network's event."""


def _raise_in(thread: int, error: type[BaseException] | None) -> None:
    """The thread gets the error when it next runs Python, so after the kernel call that it is in."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), error and ctypes.py_object(error))


class _Job(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self.abandoned_at: float | None = None
        self.result: asyncio.Future[T] | None = None
        self._work = work
        self._thread: int | None = None
        self._lock = threading.Lock()

    def __call__(self) -> T:
        try:
            try:
                with self._lock:
                    self._thread = threading.get_ident()
                    if self.abandoned_at is not None:
                        raise _Interrupt
                return self._work()
            finally:
                with self._lock:
                    self._thread = None
                    if self.abandoned_at is not None:
                        _raise_in(threading.get_ident(), None)
        except _Interrupt:
            pass
        # Outside the handler, so that the error does not keep the work's memory alive.
        raise Abandoned

    def abandon(self) -> None:
        with self._lock:
            if self.abandoned_at is None:
                self.abandoned_at = time.monotonic()
                if self._thread is not None:
                    _raise_in(self._thread, _Interrupt)


class DecisionThreads:
    """Runs light work one piece at a time, and heavy work side by side, but never twice for one partition.

    Threads that make many short kernel calls only fight over the interpreter lock, while long calls
    release it and do run in parallel.
    """

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="decide")
        self._turn = asyncio.Lock()
        self._last_chance = asyncio.Lock()
        self._jobs: dict[int, list[_Job[Any]]] = {}

    async def run(self, work: Callable[[], T], partition: int, last_chance: bool = False) -> T:
        """Work on its `last_chance` runs beside no other such work, which might kill the process first."""
        job, jobs = _Job(work), self._jobs.setdefault(partition, [])
        earlier = [each.result for each in jobs if each.result]
        jobs.append(job)
        try:
            if earlier:
                await asyncio.wait(earlier)
            async with self._last_chance if last_chance else nullcontext():
                async with self._turn:
                    job.result = asyncio.get_running_loop().run_in_executor(self._pool, job)
                    await asyncio.wait([job.result], timeout=_TURN_S)
                return await job.result
        finally:
            jobs.remove(job)

    def abandon(self, partition: int) -> None:
        for job in self._jobs.get(partition, []):
            job.abandon()

    def stuck_s(self) -> float:
        """For how long the oldest abandoned work has failed to end."""
        times = [job.abandoned_at for jobs in self._jobs.values() for job in jobs if job.abandoned_at]
        return time.monotonic() - min(times) if times else 0

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
