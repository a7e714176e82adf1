"""The client, for code without an event loop. It runs an AsyncClient on a thread of its own."""

import asyncio
import sys
import threading
from collections.abc import Callable, Coroutine, Generator
from concurrent.futures import CancelledError
from typing import Any, Self, TypeVar, cast

from stream_sndp._calls.catalog import Service
from stream_sndp._calls.methods import BlockingCalls
from stream_sndp._client.asynchronous import AsyncClient
from stream_sndp._client.following import new_answers
from stream_sndp._client.position import Position
from stream_sndp._errors import SndpError
from stream_sndp._events import Answer, Purchase
from stream_sndp._kafka.clients import cancel_all

_Result = TypeVar("_Result")


class Client(BlockingCalls):
    """The methods of AsyncClient, blocking. Threads may share one. Use it in a `with`, or `close` it."""

    def __init__(
        self,
        kafka: str | None = None,
        *,
        prefix: str | None = None,
        timeout_s: float = 60,
        url: str | None = None,
        **settings: Any,
    ) -> None:
        self._client = AsyncClient(kafka, prefix=prefix, timeout_s=timeout_s, url=url, **settings)
        self._loop = asyncio.new_event_loop()
        self._closed = False
        self._submitting = threading.RLock()
        self._calls: set[asyncio.Task[Any]] = set()
        self._thread = threading.Thread(target=self._loop.run_forever, name="stream-sndp", daemon=True)
        self._thread.start()

    def purchases(
        self, position: Position | None = None, *, network: str | None = None, follow: bool = True
    ) -> Generator[Purchase, None, None]:
        """The purchases after `position`, each once. `position` moves past each before it is yielded."""
        answers = self._follow([self._client._topics.purchases], position or Position(), network, follow)
        return cast(Generator[Purchase, None, None], answers)

    def answers(
        self, position: Position | None = None, *, network: str | None = None, follow: bool = True
    ) -> Generator[Answer, None, None]:
        """Like `purchases`, for answers of every kind."""
        return self._follow(self._client._topics.answers, position or Position(), network, follow)

    def close(self) -> None:
        """Disconnect. Calls that other threads are waiting in raise SndpError."""
        with self._submitting:
            if self._closed:
                return
            self._closed = True
        try:
            asyncio.run_coroutine_threadsafe(self._shut_down(), self._loop).result()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _ask(self, ask: Callable[[Service], Any]) -> Any:
        return self._run(ask(self._client._service))

    def _follow(
        self, topics: list[str], position: Position, network: str | None, follow: bool
    ) -> Generator[Answer, None, None]:
        # Whole fetches cross between the threads, and the position moves in the caller's.
        fetches = self._client._fetches(topics, position, follow)

        async def fetch() -> Any:
            return await anext(fetches, None)

        try:
            while (records := self._run(fetch())) is not None:
                yield from new_answers(records, position, network)
        except GeneratorExit:
            if (
                not self._closed
                and threading.current_thread() is not self._thread
                and not sys.is_finalizing()
            ):
                self._run(fetches.aclose())
            raise

    def _run(self, call: Coroutine[Any, Any, _Result]) -> _Result:
        with self._submitting:
            if self._closed:
                call.close()
                raise SndpError("The client is closed.")
            future = asyncio.run_coroutine_threadsafe(self._tracked(call), self._loop)
        try:
            return future.result()
        except CancelledError:
            raise SndpError("The client was closed during the call.") from None
        except KeyboardInterrupt:
            future.cancel()
            raise

    async def _tracked(self, call: Coroutine[Any, Any, _Result]) -> _Result:
        task = asyncio.current_task()
        assert task
        self._calls.add(task)
        task.add_done_callback(self._calls.discard)
        return await call

    async def _shut_down(self) -> None:
        for task in self._calls:
            task.cancel()
        await asyncio.gather(*self._calls, return_exceptions=True)
        await self._client.close()
        await self._loop.shutdown_asyncgens()
        # A call that timed out may have left a connection that is still closing, or half open.
        if leftovers := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(leftovers, timeout=0.2)
            await cancel_all(leftovers)
