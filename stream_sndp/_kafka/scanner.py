"""Looks up given offsets of any partition, through one connection. It needs true end offsets."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping

from aiokafka import ConsumerRecord, TopicPartition

from stream_sndp._kafka.clients import new_consumer, stop_consumer
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import BrokerError

REQUEST_TIMEOUT_S = 15


class Scanner:
    def __init__(self, settings: KafkaSettings) -> None:
        self._consumer = new_consumer(
            settings,
            request_timeout_ms=REQUEST_TIMEOUT_S * 1000,
            fetch_max_wait_ms=20,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
        )
        self._reading = asyncio.Lock()

    async def start(self) -> None:
        await self._consumer.start()

    async def close(self) -> None:
        await stop_consumer(self._consumer)

    async def ranges(self, places: Iterable[TopicPartition]) -> dict[TopicPartition, range]:
        """The offsets that each partition holds."""
        if not (places := list(places)):
            return {}
        consumer = self._consumer
        starts, ends = await asyncio.gather(consumer.beginning_offsets(places), consumer.end_offsets(places))
        return {place: range(starts[place], ends[place]) for place in places}

    async def read(self, wanted: Mapping[TopicPartition, range]) -> AsyncIterator[ConsumerRecord]:
        """The records at these offsets. Callers take turns, a fetch at a time."""
        consumer, patience_s = self._consumer, 1
        next_offsets = {place: offsets.start for place, offsets in wanted.items() if offsets}
        while next_offsets:
            async with self._reading:
                consumer.assign(list(next_offsets))
                for place, offset in next_offsets.items():
                    consumer.seek(place, offset)
                fetched = await consumer.getmany(timeout_ms=patience_s * 1000)
                reached = {place: await consumer.position(place) for place in next_offsets}
                consumer.pause(*next_offsets)
            for place, records in fetched.items():
                for record in records:
                    if record.offset in wanted[place]:
                        yield record
            if reached == next_offsets:
                if patience_s >= REQUEST_TIMEOUT_S:
                    topic, partition = next(iter(reached))
                    raise BrokerError(f"Kafka sends nothing from {topic}, partition {partition}")
                # A new turn throws away the fetch that is under way, so a slow broker needs longer turns.
                patience_s *= 4
            next_offsets = {place: offset for place, offset in reached.items() if offset < wanted[place].stop}
