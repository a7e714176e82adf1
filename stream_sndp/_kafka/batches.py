"""Reading every record that a broker accepts.

aiokafka fails on a header name that is not UTF-8, and does so again at each try. It also gives None for a
record without a timestamp. Here such a name is read with U+FFFD and such a timestamp as -1, as in Java.
"""

from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import Fetcher, FetchResult
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatch, _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy


class _LenientBytes(bytes):
    def __getitem__(self, place: Any) -> Any:
        item = super().__getitem__(place)
        return _LenientBytes(item) if isinstance(place, slice) else item

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _Batch:
    """Compiled code reads it if it can, and otherwise aiokafka's reader in Python."""

    def __init__(self, batch: Any, raw: memoryview) -> None:
        self._batch, self._raw = batch, raw

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        with suppress(UnicodeDecodeError, CorruptRecordException):
            records = list(self._batch)
            if None not in map(attrgetter("timestamp"), records):
                return iter(records)
        batch = iter(_DefaultRecordBatchPy(self._raw))
        batch._buffer = _LenientBytes(batch._buffer)
        return iter(list(batch))


class _Batches(_MemoryRecordsPy):  # type: ignore[misc]
    def next_batch(self) -> Any:
        raw, batch = self._next_slice, super().next_batch()
        has_headers = isinstance(batch, DefaultRecordBatch) and not batch.is_control_batch
        return _Batch(batch, raw) if has_headers else batch


class _Fetcher(Fetcher):  # type: ignore[misc]
    async def _proc_fetch_request(self, assignment: Any, node_id: int, request: Any) -> bool:
        has_news: bool = await super()._proc_fetch_request(assignment, node_id, request)
        # Nothing has been awaited since the response came, so none of its records has been read.
        response, self._client.last_fetched = self._client.last_fetched, None
        for topic, partitions in response.topics if has_news else ():
            for partition, *_, raw in partitions:
                if isinstance(result := self._records.get((topic, partition)), FetchResult):
                    result._partition_records._records = _Batches(raw)
        return has_news


class Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    async def start(self) -> None:
        try:
            await super().start()
        finally:
            if self._fetcher is not None:
                self._fetcher.__class__ = _Fetcher
