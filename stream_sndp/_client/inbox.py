"""Catching the answers to this client's own events."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka import ConsumerRecord

from stream_sndp._errors import SndpError
from stream_sndp._events import Answer, decode_answer
from stream_sndp._kafka.reading import Reader
from stream_sndp._kafka.records import origin_of


class Inbox:
    """The answers to one input partition, by the offset of their event.

    An answer may come before the broker has told the sender that offset. So answers are kept from the
    moment that a request is `expecting` them, and dropped once no open request can be their cause.
    """

    def __init__(self, reader: Reader, partition: int) -> None:
        self._reader = reader
        self._partition = partition
        self._records: dict[int, dict[int, ConsumerRecord]] = {}
        self._latest_offset = -1
        # For each open request, oldest first, an offset that its events are sure to come after.
        self._floors: dict[object, int] = {}
        self._wakers: dict[int, asyncio.Future[None]] = {}
        self.task = asyncio.create_task(self._read())

    @contextmanager
    def expecting(self) -> Iterator[None]:
        request = object()
        self._floors[request] = self._latest_offset
        try:
            yield
        finally:
            del self._floors[request]
            floor = next(iter(self._floors.values()), self._latest_offset)
            while self._records and (oldest := next(iter(self._records))) <= floor:
                del self._records[oldest]

    def answers(self, offset: int) -> list[Answer]:
        """The answers so far to the event at this offset, in order and without repeats."""
        return [decode_answer(record.value) for _, record in sorted(self._records.get(offset, {}).items())]

    async def wait(self, offset: int, timeout_s: float) -> None:
        """Return when this offset gets another answer, or the time is up."""
        waker = self._wakers[offset] = asyncio.get_running_loop().create_future()
        try:
            await asyncio.wait([waker], timeout=timeout_s)
        finally:
            del self._wakers[offset]
        self._check()

    async def catch_up(self) -> None:
        """Return once every answer published before this call is here."""
        ends = await self._reader.ends()
        while not await self._reader.has_reached(ends):
            await asyncio.sleep(0.01)
            self._check()

    def _check(self) -> None:
        if self.task.cancelled():
            raise SndpError("The client was closed during the call.")
        if self.task.done():
            self.task.result()

    async def _read(self) -> None:
        while True:
            for record in await self._reader.fetch():
                partition, offset, place = origin_of(record)
                if partition != self._partition:
                    continue
                self._latest_offset = max(self._latest_offset, offset)
                if self._floors:
                    self._records.setdefault(offset, {})[place] = record
                if (waker := self._wakers.get(offset)) and not waker.done():
                    waker.set_result(None)
