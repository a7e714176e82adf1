"""The copies of networks that reads work on. They are the server's own, so no read can touch a decision."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Protocol, TypeVar
from weakref import WeakValueDictionary

import msgspec

from stream_sndp._engine import Ledger, Network
from stream_sndp._engine.billing import Due
from stream_sndp._engine.stored import StoredForecast
from stream_sndp._http.requests import Failure, stored_network
from stream_sndp._http.threads import on_thread
from stream_sndp._store.news import Additions, Mark, Whole

_Result = TypeVar("_Result")
# Term -> demand -> its due.
Dues = dict[int | None, dict[str, Due]]
_BYTES_PER_DUE = 250
# Reads share the process with the decisions.
_RESTORES_AT_ONCE = _SEARCHES_AT_ONCE = 2


class StateReader(Protocol):
    async def names(self) -> list[str]: ...
    async def ledger(self, name: str) -> Ledger | None: ...
    async def news(self, name: str, mark: Mark, known: Network | None) -> Whole | Additions: ...
    async def set_aside(self) -> Mapping[str, str]: ...
    def read_past(self, name: str) -> Callable[[str], bytes]: ...


@dataclass
class Copy:
    """`dues` is filled by whoever needs them, and replaced when the network changes."""

    network: Network
    mark: Mark
    dues: Dues

    @property
    def size_bytes(self) -> int:
        dues = max(1, len(self.dues)) * len(self.network.state.roster.standing)
        return self.network.size_bytes + _BYTES_PER_DUE * dues

    def take_up(self, news: Additions) -> None:
        if news.steps or news.records:
            self.network.take_up(news.steps, news.records)
            self.dues = {}
        if news.forecast:
            self.network.take_forecast(msgspec.msgpack.decode(news.forecast, type=StoredForecast))
        self.mark = news.mark


class Copies:
    """Least recently used out first. Each read asks Redis what is new, so none sees an old state."""

    def __init__(self, reader: StateReader, capacity_bytes: int) -> None:
        self._reader, self._capacity_bytes = reader, capacity_bytes
        self._copies: OrderedDict[str, tuple[Copy, int]] = OrderedDict()
        self._size_bytes = 0
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._restores = asyncio.Semaphore(_RESTORES_AT_ONCE)
        self._searches = asyncio.Semaphore(_SEARCHES_AT_ONCE)

    async def read(self, name: str, view: Callable[[Copy], _Result], searches: bool = False) -> _Result:
        """Run `view` on a thread. A network is not thread-safe, so the reads of one take turns.

        A copy is out of the cache meanwhile. So one that is left half updated, or in use by the thread of a
        cancelled request, is never used again.
        """
        async with self._turns.setdefault(name, asyncio.Lock()):
            copy = self._take(name)
            async with nullcontext() if copy else self._restores:
                news = await self._reader.news(
                    name, copy.mark if copy else Mark(), copy.network if copy else None
                )
                if isinstance(news, Whole):
                    copy = await on_thread(_restored, name, news, self._reader.read_past(name))
            assert copy

            def work() -> _Result:
                if isinstance(news, Additions):
                    copy.take_up(news)
                return view(copy)

            try:
                async with self._searches if searches else nullcontext():
                    result = await on_thread(work)
            except Failure:
                self._put(name, copy)
                raise
            self._put(name, copy)
            return result

    def _take(self, name: str) -> Copy | None:
        copy, size_bytes = self._copies.pop(name, (None, 0))
        self._size_bytes -= size_bytes
        return copy

    def _put(self, name: str, copy: Copy) -> None:
        if (size_bytes := copy.size_bytes) <= self._capacity_bytes:
            self._copies[name] = copy, size_bytes
            self._size_bytes += size_bytes
        while self._size_bytes > self._capacity_bytes:
            self._take(next(iter(self._copies)))


def _restored(name: str, whole: Whole, read_past: Callable[[str], bytes]) -> Copy:
    ledger = Ledger.restore(name, whole.fields, read_past, keeps_past=False)
    return Copy(stored_network(ledger), whole.mark, {})
