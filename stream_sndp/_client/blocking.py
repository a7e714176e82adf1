"""The client, for code without an event loop. It runs an AsyncClient on a thread of its own."""

import asyncio
import sys
import threading
from collections.abc import Coroutine, Generator, Hashable, Iterable, Mapping
from concurrent.futures import CancelledError
from typing import Any, Literal, Self, TypeVar, Unpack, cast

from stream_sndp._client.asynchronous import AsyncClient
from stream_sndp._client.following import new_answers
from stream_sndp._client.position import Position
from stream_sndp._errors import SndpError
from stream_sndp._events import (
    Answer,
    Connection,
    DemandCancelled,
    Money,
    NetworkClosed,
    NetworkOpened,
    NetworkUpdated,
    PolicyName,
    Purchase,
)
from stream_sndp._kafka.clients import cancel_all
from stream_sndp._logs.calls import Entries, Terms
from stream_sndp._logs.results import (
    Preview,
    Settlement,
    UpdateResult,
)

_Result = TypeVar("_Result")


class Client:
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

    def open(
        self,
        network: str,
        graph: Any,
        *,
        cost: str = "cost",
        policy: PolicyName | None = None,
        k_max: int | None = None,
        seed: int | None = None,
        root: Hashable | None = None,
        metric: Literal["euclidean", "haversine"] | None = None,
        invest: Money | None = None,
        length: str | None = None,
        risks: str | None = None,
    ) -> NetworkOpened:
        """Open a network, as `Engine.open` does. Opening the same one again is harmless."""
        return self._run(
            self._client.open(
                network,
                graph,
                cost=cost,
                policy=policy,
                k_max=k_max,
                seed=seed,
                root=root,
                metric=metric,
                invest=invest,
                length=length,
                risks=risks,
            )
        )

    def connect(
        self,
        network: str,
        s: Hashable,
        t: Hashable,
        k: int,
        *,
        id: str | int | None = None,
        meta: Any = None,
        **terms: Unpack[Terms],
    ) -> Connection:
        """Get k edge-disjoint paths from s to t, or raise Rejected. With an `id`, a retry is safe."""
        return self._run(self._client.connect(network, s, t, k, id=id, meta=meta, **terms))

    def quote(self, network: str, s: Hashable, t: Hashable, k: int, **terms: Unpack[Terms]) -> Connection:
        """What `connect` would answer now. Nothing is bought."""
        return self._run(self._client.quote(network, s, t, k, **terms))

    def update(
        self,
        network: str,
        id: str | int,
        *,
        nodes: Entries = (),
        edges: Entries = (),
        change: Entries = (),
        remove: Iterable[str | int] = (),
        meta: Any = None,
    ) -> UpdateResult:
        """Add `nodes` and `edges`, apply `change`, then `remove`, and repair the demands that this breaks."""
        return self._run(
            self._client.update(
                network, id, nodes=nodes, edges=edges, change=change, remove=remove, meta=meta
            )
        )

    def preview(
        self,
        network: str,
        id: str | int = "preview",
        *,
        nodes: Entries = (),
        edges: Entries = (),
        change: Entries = (),
        remove: Iterable[str | int] = (),
    ) -> Preview:
        """What `update` would cost now, and whom it would leave degraded. Nothing changes."""
        return self._run(
            self._client.preview(network, id, nodes=nodes, edges=edges, change=change, remove=remove)
        )

    def cancel(self, network: str, id: str | int, *, meta: Any = None) -> DemandCancelled:
        """End the demand `id`. Nothing is sold back; `idle` are the bought edges that it leaves unused."""
        return self._run(self._client.cancel(network, id, meta=meta))

    def settle(self, network: str, id: str | int, *, meta: Any = None) -> Settlement:
        """Divide the spend so far among the demands that are being served. `id` names the settlement."""
        return self._run(self._client.settle(network, id, meta=meta))

    def close_network(self, network: str, *, meta: Any = None) -> NetworkClosed:
        """End a network for good, and free its state. Its name stays taken."""
        return self._run(self._client.close_network(network, meta=meta))

    def upgrade(
        self, network: str, revision: int, *, invest: Money | None = None, meta: Any = None
    ) -> NetworkUpdated | None:
        """Move a network to a later revision of its policy. None if it was opened at that revision."""
        return self._run(self._client.upgrade(network, revision, invest=invest, meta=meta))

    def send(self, event: Mapping[str, Any]) -> list[Answer]:
        """Publish any event and return its answers, rejections among them."""
        return self._run(self._client.send(event))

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
