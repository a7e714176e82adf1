"""Reading partitions without a consumer group, up to their present end or for ever."""

from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from time import monotonic
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from stream_sndp._errors import SndpError
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.stopping import stop_consumer
from stream_sndp._kafka.topics import ORIGIN_HEADER, BrokerError, Cluster, broker_errors

_STALL_TIMEOUT_S = 60


class Origin(NamedTuple):
    """The input record that caused an answer, and the answer's place among those of that record."""

    partition: int
    offset: int
    place: int


def origin_of(record: ConsumerRecord) -> Origin:
    try:
        return Origin(*map(int, dict(record.headers)[ORIGIN_HEADER].split(b":")))
    except (KeyError, ValueError, TypeError, AttributeError):
        raise SndpError(
            f"The record at offset {record.offset} of {record.topic}, partition {record.partition}, "
            "was not written by a worker. Only workers may write to the answer topics."
        ) from None


def partitions_of(cluster: Cluster, topics: Iterable[str]) -> list[TopicPartition]:
    return [TopicPartition(topic, number) for topic in topics for number in range(cluster.partitions[topic])]


class Reader:
    """Some partitions, each read in order from its start unless moved."""

    def __init__(self, consumer: AIOKafkaConsumer, partitions: list[TopicPartition], embedded: bool) -> None:
        self._consumer = consumer
        self._partitions = partitions
        self._embedded = embedded

    def seek(self, offsets: Mapping[TopicPartition, int]) -> None:
        for partition, offset in offsets.items():
            self._consumer.seek(partition, offset)

    async def starts(self) -> dict[TopicPartition, int]:
        return dict(await self._consumer.beginning_offsets(self._partitions))

    async def ends(self) -> dict[TopicPartition, int]:
        """The embedded broker names the start of the last batch instead; a fetch brings all of that batch."""
        return dict(await self._consumer.end_offsets(self._partitions))

    async def skip_to_end(self) -> None:
        ends = await self.ends()
        self.seek({tp: max(0, end - self._embedded) for tp, end in ends.items()})
        async for _ in self.until(ends):
            pass

    async def has_reached(self, ends: Mapping[TopicPartition, int]) -> bool:
        return all([await self._consumer.position(tp) >= end for tp, end in ends.items()])

    async def fetch(self) -> list[ConsumerRecord]:
        """The records that are there, or none after a short wait."""
        try:
            batches = await self._consumer.getmany(timeout_ms=200)
        except OffsetOutOfRangeError as error:
            raise BrokerError(
                f"Kafka no longer has {error.args[0]}: records were deleted, or the topic was made anew."
            ) from None
        return [record for batch in batches.values() for record in batch]

    async def until(self, ends: Mapping[TopicPartition, int]) -> AsyncIterator[list[ConsumerRecord]]:
        """Every record before `ends`, a fetch at a time, and perhaps a few that came since."""
        last_progress = monotonic()
        while not await self.has_reached(ends):
            if records := await self.fetch():
                yield records
                last_progress = monotonic()
            elif monotonic() - last_progress > _STALL_TIMEOUT_S:
                raise BrokerError(f"Kafka sent nothing for {_STALL_TIMEOUT_S} s, before the topic's end.")


@asynccontextmanager
async def open_reader(
    settings: KafkaSettings, cluster: Cluster, partitions: list[TopicPartition]
) -> AsyncIterator[Reader]:
    consumer = AIOKafkaConsumer(
        client_id="stream-sndp",
        enable_auto_commit=False,
        # A position that Kafka no longer has must be an error, not a silent jump over purchases.
        auto_offset_reset="none",
        isolation_level="read_committed",
        # The embedded broker sleeps through most of this wait even when a record comes.
        fetch_max_wait_ms=20 if cluster.embedded else 200,
        **settings.connection_arguments(),
    )
    try:
        with broker_errors(settings):
            await consumer.start()
            consumer.assign(partitions)
            reader = Reader(consumer, partitions, cluster.embedded)
            reader.seek(dict.fromkeys(partitions, 0))
            reader.seek(await reader.starts())
            yield reader
    finally:
        await stop_consumer(consumer)
