"""Looks at the topics from outside the consumer group, and refuses what would break the record."""

import asyncio
import logging
from collections.abc import Collection, Iterable

from aiokafka import TopicPartition, errors
from msgspec.structs import replace

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._kafka.clients import new_admin, stop_admin
from stream_sndp._kafka.errors import (
    another_topic,
    lost_answers,
    missing_topic,
    repartitioned_topic,
    truncated_topic,
)
from stream_sndp._kafka.history import History
from stream_sndp._kafka.openings import Opening
from stream_sndp._kafka.records import fingerprint
from stream_sndp._kafka.released import RELEASED_HEADER, released_header
from stream_sndp._kafka.safety import Hazard, hazards, message_limit, topic_configs
from stream_sndp._kafka.scanner import REQUEST_TIMEOUT_S, Scanner
from stream_sndp._kafka.topics import (
    BrokerError,
    Cluster,
    Topics,
    describe,
    home_partition,
    intended_replicas,
)
from stream_sndp._service.outbox import Layout, Message, checksum
from stream_sndp._service.partition import Findings
from stream_sndp._service.settings import WorkerSettings
from stream_sndp._store.checkpoint import Checkpoint, Notes, Output

log = logging.getLogger(__name__)

KAFKA_ERRORS = (errors.KafkaError, BrokerError, OSError)


class Inspector:
    """The embedded broker reports wrong end offsets and outlives no upgrade, so it is checked less."""

    def __init__(self, settings: WorkerSettings, cluster: Cluster) -> None:
        self.hazards: list[Hazard] = []
        self._settings = settings
        self._cluster = cluster
        self._topics = Topics(settings.prefix)
        self._partitions = cluster.partitions[self._topics.arrivals]
        self._admin = new_admin(settings, request_timeout_ms=REQUEST_TIMEOUT_S * 1000)
        self._scanner = Scanner(settings)
        self._history = History(
            self._admin, self._scanner, self._topics, cluster.partitions, self._partitions
        )

    async def start(self) -> None:
        await self._admin.start()
        await self._scanner.start()

    async def close(self) -> None:
        await self._scanner.close()
        await stop_admin(self._admin)

    async def layout(self) -> Layout:
        """Check the topics' partition count and settings, and read their message limits."""
        topics = self._topics
        if self._cluster.embedded:
            return Layout(topics, self._cluster.partitions, dict.fromkeys(topics.all, message_limit({})))
        async with asyncio.timeout(REQUEST_TIMEOUT_S):
            cluster = await describe(self._admin, topics)
            if missing := [name for name in topics.all if name not in cluster.partitions]:
                raise BrokerError(missing_topic(missing[0], topics.answers))
            if (count := cluster.partitions[topics.arrivals]) != self._partitions:
                raise repartitioned_topic(topics.arrivals, self._partitions, count)
            configs = await topic_configs(self._admin, topics.all)
            replicas = await intended_replicas(self._admin, self._settings, cluster)
        self._report(hazards(topics, cluster, configs, replicas))
        if cluster.partitions != self._history.counts:
            self._history = History(self._admin, self._scanner, topics, cluster.partitions, self._partitions)
        return Layout(
            topics, cluster.partitions, {name: message_limit(each) for name, each in configs.items()}
        )

    async def input_ranges(self, partitions: Collection[int]) -> dict[int, range]:
        """The offsets that each input partition holds."""
        ranges = await self._scanner.ranges(TopicPartition(self._topics.arrivals, n) for n in partitions)
        return {place.partition: offsets for place, offsets in ranges.items()}

    def check_start(self, partition: int, held: range, needed_from: int) -> None:
        covered = held.start <= needed_from
        if held.start and not (covered and self._settings.accept_truncated_input):
            raise truncated_topic(self._topics.arrivals, partition, held.start, covered)

    async def inspect(self, partition: int, position: Checkpoint, needed_from: int) -> Findings:
        """Make sure that the topics are the ones that were read and written up to `position`."""
        if self._cluster.embedded:
            return Findings([], position.notes or Notes())
        openings, end = await self.check_input(partition, position, needed_from)
        notes, notice = position.notes or Notes(), None
        if end and not notes.has_additions:
            noted = position.notes.released if position.notes else None
            spans, carrier = await self._history.released(partition, noted, position.offset)
            notes = replace(notes, released=spans)
            if carrier:
                headers = [header for header in carrier.headers if header[0] != RELEASED_HEADER]
                message = Message(carrier.key, carrier.value, [*headers, released_header(partition, spans)])
                notice = (carrier.topic, carrier.partition), message
        if notes.outputs:
            await self.check_outputs([notes], by_content=True)
        counts = [self._history.counts[topic] for topic in self._topics.answers]
        if not notes.outputs or any(each.width > n for each, n in zip(notes.outputs, counts, strict=True)):
            outputs = [await self._output(topic, partition, end) for topic in self._topics.answers]
            notes = replace(notes, outputs=tuple(outputs))
        return Findings(openings, notes, end, notice)

    async def check_input(
        self, partition: int, position: Checkpoint, needed_from: int
    ) -> tuple[list[Opening], int]:
        """Returns the announced openings from `needed_from` on, and the partition's end."""
        topic, first = self._topics.arrivals, dict[str, Opening]()
        async for opening in self._history.openings(partition):
            if opening.partitions != self._partitions:
                raise repartitioned_topic(topic, opening.partitions, self._partitions)
            name = opening.answer.network
            if opening.offset >= needed_from and home_partition(name, self._partitions) == partition:
                first.setdefault(name, opening)
        held = (await self.input_ranges([partition]))[partition]
        answered = max([position.offset, *(opening.offset + 1 for opening in first.values())])
        if held.stop < answered:
            raise another_topic(topic, partition, f"offset {answered - 1} was answered and is not there")
        self.check_start(partition, held, needed_from)
        if (last := position.offset - 1) in held:
            records = self._scanner.read({TopicPartition(topic, partition): range(last, last + 1)})
            if [fingerprint(record) async for record in records] != [position.fingerprint]:
                raise another_topic(topic, partition, f"offset {last} holds another event")
        return list(first.values()), held.stop

    async def check_outputs(self, notes: Iterable[Notes], by_content: bool = False) -> None:
        """Make sure that each answer topic still reaches the last answer that was committed for it."""
        last: dict[TopicPartition, tuple[int, int]] = {}
        for each in notes:
            for topic, output in zip(self._topics.answers, each.outputs, strict=False):
                for number, mark in output.last.items():
                    if number >= self._history.counts[topic]:
                        raise lost_answers(topic, number)
                    place = TopicPartition(topic, number)
                    last[place] = max(mark, last.get(place, mark))
        held = await self._scanner.ranges(last)
        for place, (offset, _) in last.items():
            if offset >= held[place].stop:
                raise lost_answers(*place)
        if by_content:
            kept = {place: range(at, at + 1) for place, (at, _) in last.items() if at in held[place]}
            async for record in self._scanner.read(kept):
                place = TopicPartition(record.topic, record.partition)
                if checksum(record.value or b"") != last[place][1]:
                    raise lost_answers(*place)

    async def _output(self, topic: str, partition: int, input_end: int) -> Output:
        width = (await self._history.spread(topic)).width
        held = await self._scanner.ranges(await self._history.places(topic, partition) if input_end else [])
        records = self._scanner.read({place: offsets[-1:] for place, offsets in held.items()})
        return Output(width, {r.partition: (r.offset, checksum(r.value or b"")) async for r in records})

    def _report(self, found: list[Hazard]) -> None:
        for hazard in found:
            if hazard.stops_workers:
                raise UnsafeToContinue(hazard.advice)
            if hazard not in self.hazards:
                log.warning("%s", hazard.advice)
        self.hazards = found
