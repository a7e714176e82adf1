"""Looks at the topics from outside the consumer group, and refuses what would break the record."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Collection, Sequence
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._kafka.errors import another_topic, repartitioned_topic, truncated_topic
from stream_sndp._kafka.stopping import stop_admin, stop_consumer
from stream_sndp._kafka.topics import BrokerError, Cluster, Topics, home_partition
from stream_sndp._service.openings import Opening, read_opening
from stream_sndp._service.outbox import Layout
from stream_sndp._service.settings import WorkerSettings
from stream_sndp._store.checkpoint import Checkpoint, fingerprint

log = logging.getLogger(__name__)

KAFKA_ERRORS = (errors.KafkaError, BrokerError, OSError)
_REQUEST_TIMEOUT_S = 10
_BROKER_DEFAULT_MESSAGE_BYTES = 1_048_588
# Every rejection of an event without a readable network must fit: there is no network to set aside.
_LEAST_MESSAGE_BYTES = 16 * 1024


class Inspector:
    """The embedded broker reports wrong end offsets and outlives no upgrade, so it is checked less."""

    def __init__(self, settings: WorkerSettings, cluster: Cluster) -> None:
        self._settings = settings
        self._cluster = cluster
        self._topics = Topics(settings.prefix)
        self._partitions = cluster.partitions[self._topics.arrivals]
        options = {"client_id": "stream-sndp", "request_timeout_ms": _REQUEST_TIMEOUT_S * 1000}
        self._admin = AIOKafkaAdminClient(**options, **settings.connection_arguments())
        self._reader = AIOKafkaConsumer(
            **options, **settings.connection_arguments(), fetch_max_wait_ms=20, auto_offset_reset="earliest"
        )
        self._reading = asyncio.Lock()
        self._warned: set[str] = set()

    async def start(self) -> None:
        await self._admin.start()
        await self._reader.start()

    async def close(self) -> None:
        await stop_consumer(self._reader)
        await stop_admin(self._admin)

    async def layout(self) -> Layout:
        """Check the topics' partition count and settings, and read their message limits."""
        limits = dict.fromkeys(self._topics.all, _BROKER_DEFAULT_MESSAGE_BYTES)
        if not self._cluster.embedded:
            async with asyncio.timeout(_REQUEST_TIMEOUT_S):
                await self._check_partition_count()
                for topic, config in (await self._configs()).items():
                    limits[topic] = int(config.get("max.message.bytes") or limits[topic])
                    self._check_config(topic, config, limits[topic])
        return Layout(self._topics, self._cluster.partitions, limits)

    async def input_ranges(self, partitions: Collection[int]) -> dict[int, range]:
        """The offsets that each input partition holds."""
        ranges = await self._ranges([TopicPartition(self._topics.arrivals, number) for number in partitions])
        return {place.partition: offsets for place, offsets in ranges.items()}

    def check_start(self, partition: int, held: range, needed_from: int) -> None:
        covered = held.start <= needed_from
        if held.start and not (covered and self._settings.accept_truncated_input):
            raise truncated_topic(self._topics.arrivals, partition, held.start, covered)

    async def check_input(self, partition: int, position: Checkpoint, needed_from: int) -> list[Opening]:
        """Make sure that the partition is the one that was answered up to `position`.

        Returns the networks that were announced as opened by its events from `needed_from` on.
        """
        if self._cluster.embedded:
            return []
        topic = self._topics.arrivals
        openings = await self._openings(partition, needed_from)
        held = (await self.input_ranges([partition]))[partition]
        answered = max([position.offset, *(opening.offset + 1 for opening in openings)])
        if held.stop < answered:
            raise another_topic(topic, partition, f"offset {answered - 1} was answered and is not there")
        self.check_start(partition, held, needed_from)
        if (last := position.offset - 1) in held:
            records = [r async for r in self._read(TopicPartition(topic, partition), range(last, last + 1))]
            if [fingerprint(record) for record in records] != [position.fingerprint]:
                raise another_topic(topic, partition, f"offset {last} holds another event")
        return openings

    async def _openings(self, partition: int, needed_from: int) -> list[Opening]:
        count = self._cluster.partitions[self._topics.networks]
        numbers = [partition] if count == self._partitions else range(count)
        places = [TopicPartition(self._topics.networks, number) for number in numbers]
        first: dict[str, Opening] = {}
        for place, offsets in (await self._ranges(places)).items():
            async for record in self._read(place, offsets):
                if (opening := read_opening(record)) is None:
                    continue
                if opening.partitions != self._partitions:
                    raise repartitioned_topic(self._topics.arrivals, opening.partitions, self._partitions)
                name = opening.answer.network
                if opening.offset >= needed_from and home_partition(name, self._partitions) == partition:
                    first.setdefault(name, opening)
        return list(first.values())

    async def _ranges(self, places: Sequence[TopicPartition]) -> dict[TopicPartition, range]:
        if not places:
            return {}
        starts = await self._reader.beginning_offsets(places)
        ends = await self._reader.end_offsets(places)
        return {place: range(starts[place], ends[place]) for place in places}

    async def _read(self, place: TopicPartition, offsets: range) -> AsyncIterator[Any]:
        """The records at these offsets. Partitions take turns with the one reader, a fetch at a time."""
        offset, progress_at = offsets.start, time.monotonic()
        while offset < offsets.stop:
            async with self._reading:
                self._reader.assign([place])
                self._reader.seek(place, offset)
                fetched = await self._reader.getmany(timeout_ms=1000)
                reached = await self._reader.position(place)
                self._reader.pause(place)
            for record in fetched.get(place, []):
                if record.offset in offsets:
                    yield record
            if reached > offset:
                offset, progress_at = reached, time.monotonic()
            elif time.monotonic() - progress_at > _REQUEST_TIMEOUT_S:
                raise BrokerError(f"Kafka sends nothing from {place.topic}, partition {place.partition}")

    async def _check_partition_count(self) -> None:
        for topic in await self._admin.describe_topics(self._topics.all):
            name, count = topic["topic"], len(topic["partitions"])
            if topic["error_code"] or not count:
                problem = errors.for_code(topic["error_code"]).__name__
                raise BrokerError(f"the topic {name} is missing or out of reach ({problem})")
            if name == self._topics.arrivals and count != self._partitions:
                raise repartitioned_topic(name, self._partitions, count)

    async def _configs(self) -> dict[str, dict[str, str | None]]:
        """A topic whose settings this login may not read has none here."""
        wanted = dict.fromkeys(["max.message.bytes", "cleanup.policy", "retention.ms", "retention.bytes"])
        resources = [ConfigResource(ConfigResourceType.TOPIC, name, wanted) for name in self._topics.all]
        return {
            name: {entry[0]: entry[1] for entry in entries}
            for response in await self._admin.describe_configs(resources)
            for _, _, _, name, entries in response.resources
        }

    def _check_config(self, topic: str, config: dict[str, str | None], max_message_bytes: int) -> None:
        if max_message_bytes < _LEAST_MESSAGE_BYTES:
            raise UnsafeToContinue(
                f"The topic {topic} takes messages of {max_message_bytes} bytes only. "
                f"Set its max.message.bytes to {_LEAST_MESSAGE_BYTES} or more; 1048588 holds every answer."
            )
        if topic != self._topics.networks and "compact" in (config.get("cleanup.policy") or ""):
            raise UnsafeToContinue(
                f"The topic {topic} is compacted, which keeps only each network's last message. "
                "Set its cleanup.policy to delete."
            )
        expires = any((config.get(name) or "-1") != "-1" for name in ("retention.ms", "retention.bytes"))
        if expires and topic in (self._topics.arrivals, self._topics.networks) and topic not in self._warned:
            self._warned.add(topic)
            log.warning(
                "The topic %s will drop old events, which a rebuild needs. "
                "Set its retention.ms and retention.bytes to -1.",
                topic,
            )
