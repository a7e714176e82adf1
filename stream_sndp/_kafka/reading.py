"""Reading partitions without a consumer group, up to their present end or for ever."""

from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from contextlib import asynccontextmanager
from time import monotonic

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from stream_sndp._kafka.clients import new_consumer, stop_consumer
from stream_sndp._kafka.records import read_origin
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import BrokerError, Cluster, Topics, broker_errors

_STALL_TIMEOUT_S = 60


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
        return not await self.short_of(ends)

    async def short_of(self, ends: Mapping[TopicPartition, int]) -> list[TopicPartition]:
        return [tp for tp, end in ends.items() if await self._consumer.position(tp) < end]

    def read_only(self, places: Collection[TopicPartition]) -> None:
        """The other partitions wait until they are named again."""
        self._consumer.resume(*self._consumer.paused() & set(places))
        self._consumer.pause(*set(self._partitions) - set(places) - self._consumer.paused())

    async def take_added_partitions(self) -> bool:
        """For a reader of whole topics. Returns whether they have gained any."""
        topics = {place.topic for place in self._partitions}
        now = {TopicPartition(t, n) for t in topics for n in self._consumer.partitions_for_topic(t) or ()}
        if not (added := now - set(self._partitions)):
            return False
        offsets = {place: await self._consumer.position(place) for place in self._partitions}
        self._partitions = [*self._partitions, *sorted(added)]
        self._consumer.assign(self._partitions)
        self.seek(offsets | dict.fromkeys(added, 0))
        return True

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
    consumer = new_consumer(
        settings,
        # A position that Kafka no longer has must be an error, not a silent jump over purchases.
        auto_offset_reset="none",
        isolation_level="read_committed",
        # The embedded broker sleeps through most of this wait even when a record comes.
        fetch_max_wait_ms=20 if cluster.embedded else 200,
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


class AnswerIndex:
    """Which partitions of the answer topics hold the answers to each input partition."""

    def __init__(self, reader: Reader, cluster: Cluster, topics: Topics) -> None:
        self._reader = reader
        self._counts = {topic: cluster.partitions[topic] for topic in topics.answers}
        self._places: defaultdict[int, set[tuple[str, int]]] = defaultdict(set)

    async def places(self, number: int) -> list[TopicPartition]:
        """As of now. A record that no worker wrote counts as an answer to partition 0."""
        async for records in self._reader.until(await self._reader.ends()):
            for record in records:
                origin = read_origin(record)
                self._places[origin.partition if origin else 0].add((record.topic, record.partition))
        usual = {(topic, number % count) for topic, count in self._counts.items()}
        return [TopicPartition(*place) for place in sorted(self._places[number] | usual)]


@asynccontextmanager
async def open_answer_index(settings: KafkaSettings, cluster: Cluster) -> AsyncIterator[AnswerIndex]:
    topics = Topics(settings.prefix)
    async with open_reader(settings, cluster, partitions_of(cluster, topics.answers)) as reader:
        yield AnswerIndex(reader, cluster, topics)
