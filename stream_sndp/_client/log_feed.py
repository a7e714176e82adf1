"""A log read on a thread, so that a pipe that waits does not hold back the events before it."""

import asyncio
import queue
import sys
import threading
from collections.abc import AsyncIterator

from stream_sndp._logs.reading import LogEntry
from stream_sndp._logs.releases import entries_of

_READ_AHEAD_BYTES = 4 << 20


async def feed(path: str, release: str | None = None) -> AsyncIterator[list[LogEntry]]:
    """The log's entries, in groups of those that are ready."""
    ready: queue.SimpleQueue[LogEntry | Exception | None] = queue.SimpleQueue()
    taken = threading.Event()

    def read(stdin: object) -> None:
        ahead = 0
        try:
            for entry in entries_of(path, release):
                ahead += len(entry.payload) + 100
                ready.put(entry)
                if ahead > _READ_AHEAD_BYTES:
                    while not ready.empty():
                        taken.wait(0.1)
                        taken.clear()
                    ahead = 0
            ready.put(None)
        except Exception as error:
            ready.put(error)

    # A daemon, because a read from standard input cannot be interrupted. It holds on to that stream:
    # were the interpreter to close it at exit, in the middle of a read, it would abort.
    threading.Thread(target=read, args=[sys.stdin], name="read-log", daemon=True).start()
    while True:
        items = [ready.get() for _ in range(ready.qsize())]
        taken.set()
        if not items:
            await asyncio.sleep(0.005)
            continue
        yield [item for item in items if isinstance(item, LogEntry)]
        if isinstance(items[-1], Exception):
            raise items[-1]
        if items[-1] is None:
            return
