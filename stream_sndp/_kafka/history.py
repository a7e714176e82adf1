"""What the topics remember of an input partition's past, for whoever must answer it the same way again."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import GroupAuthorizationFailedError, KafkaError

from stream_sndp._kafka.home import answer_partition
from stream_sndp._kafka.openings import Opening, read_opening
from stream_sndp._kafka.records import read_origin
from stream_sndp._kafka.released import CONTRACT_HEADER, Spans, joined, noted_spans, released_spans
from stream_sndp._kafka.scanner import REQUEST_TIMEOUT_S, Scanner
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Cluster, Topics, admin_client, home_partition

# How far back a partition is searched for uncommitted batches, or for where a network's answers go.
_RECENT_RECORDS = 50_000


class Spread(NamedTuple):
    """An answer topic's networks are spread over its first `width` partitions.

    If it is `aligned`, the answers to each input partition are on the partition of the same number.
    """

    width: int
    aligned: bool


class Released(NamedTuple):
    spans: Spans
    # If the `networks` topic does not tell of them all yet: a record of it that can be repeated to do so.
    carrier: ConsumerRecord | None


@dataclass
class _Evidence:
    noted: set[tuple[int, int]] = field(default_factory=set)
    by_release: set[int] = field(default_factory=set)
    by_later: set[int] = field(default_factory=set)
    carrier: ConsumerRecord | None = None

    def take_note(self, record: ConsumerRecord, partition: int) -> None:
        self.noted.update(noted_spans(record, partition))
        if self.carrier is None and read_opening(record):
            self.carrier = record

    def result(self, spans: Spans) -> Released:
        return Released(spans, None if spans == joined(self.noted) else self.carrier)


class History:
    """`counts` are the topics' partitions now, and `homes` those that the input topic had at first."""

    def __init__(
        self,
        admin: AIOKafkaAdminClient,
        scanner: Scanner,
        topics: Topics,
        counts: Mapping[str, int],
        homes: int,
    ) -> None:
        self.counts = counts
        self.homes = homes
        self._admin = admin
        self._scanner = scanner
        self._topics = topics
        self._spreads: dict[str, Spread] = {}
        self._sampling = asyncio.Lock()

    async def spread(self, topic: str) -> Spread:
        """Judged by the topic's records, so that added partitions move no network."""
        async with self._sampling:
            if topic not in self._spreads:
                width = await self._width(topic)
                self._spreads[topic] = Spread(width, width == self.counts[topic] == self.homes)
            return self._spreads[topic]

    async def places(self, topic: str, partition: int) -> list[TopicPartition]:
        """Where on this topic the answers to an input partition may be."""
        return [TopicPartition(topic, partition)] if (await self.spread(topic)).aligned else self._all(topic)

    async def openings(self, partition: int | None = None) -> AsyncIterator[Opening]:
        """Those of one input partition and perhaps of others, with their repeats."""
        topic = self._topics.networks
        async for record in self._read(
            self._all(topic) if partition is None else await self.places(topic, partition)
        ):
            if opening := read_opening(record):
                yield opening

    async def first_count(self) -> int | None:
        """The partitions that the input topic had when a network opened. None if none has."""
        async for opening in self.openings():
            return opening.partitions
        return None

    async def released(self, partition: int, noted: Spans | None = None, committed: int = 0) -> Released:
        """The offsets that the first release answered.

        `committed` is the partition's offset in Redis. `noted` is what is stored with it, unless the
        release stored it.
        """
        networks, *others = self._topics.answers
        evidence = _Evidence()
        await self._gather(evidence, partition, [networks])
        if evidence.by_later:
            # The release was locked out before that answer, which also carries all that was noted.
            return evidence.result(joined([*(noted or ()), *evidence.noted]))
        if evidence.carrier is None:
            # No network was opened from this partition, so its note rides on another's opening.
            async for record in self._read(self._all(networks)):
                evidence.take_note(record, partition)
        if noted is not None and all([(await self.spread(topic)).aligned for topic in others]):
            # Had the release taken a turn since, it would have written some topic's last record.
            await self._gather(evidence, partition, others, last=1)
            spans = joined([*noted, *evidence.noted])
            if spans == released_spans(spans, evidence.by_release, evidence.by_later):
                return evidence.result(spans)
        await self._gather(evidence, partition, others, _RECENT_RECORDS if committed else None)
        if noted is None:
            # An operator's tool commits offsets as the release does, so they count only before any upgrade.
            acknowledged = 0 if evidence.by_later else await self._acknowledged(partition)
            evidence.by_release.update(offset - 1 for offset in (committed, acknowledged) if offset)
        spans = released_spans([*(noted or ()), *evidence.noted], evidence.by_release, evidence.by_later)
        return evidence.result(spans)

    async def _width(self, topic: str) -> int:
        count, held = self.counts[topic], await self._scanner.ranges(self._all(topic))
        last = [record async for record in self._scanner.read(_ends(held, 1))]
        by_preference = dict.fromkeys((count, min(count, self.homes), *range(count - 1, 0, -1)))
        widths = [width for width in by_preference if _fits(last, width)] or [count]
        if not last or len(widths) == 1:
            return widths[0]
        # A few records fit several widths by chance. That matters while those disagree on some network.
        names = {opening.answer.network async for opening in self.openings()}
        if _disagree(widths, names):
            async for record in self._scanner.read(_ends(held, _RECENT_RECORDS)):
                fitting = [width for width in widths if _fits([record], width)]
                if fitting and fitting != widths:
                    widths = fitting
                    if not _disagree(widths, names):
                        break
        return widths[0]

    async def _gather(
        self, evidence: _Evidence, partition: int, topics: list[str], last: int | None = None
    ) -> None:
        """From the `last` records of each partition of these topics, or from all."""
        places = [place for topic in topics for place in await self.places(topic, partition)]
        held = await self._scanner.ranges(places)
        async for record in self._scanner.read(_ends(held, last) if last else held):
            if (origin := read_origin(record)) and origin.partition == partition:
                is_later = any(name == CONTRACT_HEADER for name, _ in record.headers)
                (evidence.by_later if is_later else evidence.by_release).add(origin.offset)
                if record.topic == self._topics.networks:
                    evidence.take_note(record, partition)

    async def _acknowledged(self, partition: int) -> int:
        """The group's offset, if the release committed it: later versions add a note to theirs."""
        place = TopicPartition(self._topics.arrivals, partition)
        async with asyncio.timeout(2 * REQUEST_TIMEOUT_S):
            while True:
                try:
                    offsets = await self._admin.list_consumer_group_offsets(
                        self._topics.group, partitions=[place]
                    )
                    break
                except GroupAuthorizationFailedError:
                    # A login for `export` need not have rights on the group. A worker's must.
                    return 0
                except KafkaError as error:
                    # A new cluster has no coordinator until someone asks for one.
                    if not error.retriable:
                        raise
                    await asyncio.sleep(0.1)
        entry = offsets.get(place)
        return max(0, entry.offset) if entry and not entry.metadata else 0

    def _all(self, topic: str) -> list[TopicPartition]:
        return [TopicPartition(topic, number) for number in range(self.counts[topic])]

    async def _read(self, places: Iterable[TopicPartition]) -> AsyncIterator[ConsumerRecord]:
        async for record in self._scanner.read(await self._scanner.ranges(places)):
            yield record


def _ends(held: Mapping[TopicPartition, range], records: int) -> dict[TopicPartition, range]:
    return {place: offsets[-records:] for place, offsets in held.items()}


def _disagree(widths: list[int], networks: Iterable[str]) -> bool:
    return any(len({home_partition(name, width) for width in widths}) > 1 for name in networks)


def _fits(samples: list[ConsumerRecord], width: int) -> bool:
    return all(
        answer_partition(record.key and record.key.decode(errors="replace"), origin.partition, width)
        == record.partition
        for record in samples
        if (origin := read_origin(record))
    )


@asynccontextmanager
async def open_history(settings: KafkaSettings, cluster: Cluster) -> AsyncIterator[History]:
    """For a reader outside the workers. Not on the embedded broker, whose end offsets are wrong."""
    topics, scanner = Topics(settings.prefix), Scanner(settings)
    async with admin_client(settings) as admin:
        try:
            await scanner.start()
            history = History(admin, scanner, topics, cluster.partitions, cluster.partitions[topics.arrivals])
            history.homes = await history.first_count() or history.homes
            yield history
        finally:
            await scanner.close()
