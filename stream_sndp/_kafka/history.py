"""What the topics remember of an input partition's past, for whoever must answer it the same way again."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import GroupAuthorizationFailedError, KafkaError, TopicAuthorizationFailedError
from aiokafka.structs import OffsetAndMetadata

from stream_sndp._events import CONTRACT
from stream_sndp._kafka.bookmarks import Bookmark, Notes, Output
from stream_sndp._kafka.checkpoints import Checkpoints, Start, read_start
from stream_sndp._kafka.home import answer_partition
from stream_sndp._kafka.openings import Opening, read_opening
from stream_sndp._kafka.records import read_origin
from stream_sndp._kafka.released import Released, contract_of
from stream_sndp._kafka.scanner import REQUEST_TIMEOUT_S, Scanner
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Cluster, Topics, admin_client, describe, home_partition

# How far back a partition is searched for uncommitted batches, or for where a network's answers go.
_RECENT_RECORDS = 50_000
# A fenced worker may have announced an opening shortly before the last answer that was committed.
_LATE_RECORDS = 500


class Spread(NamedTuple):
    """An answer topic's networks are spread over its first `width` partitions.

    If it is `aligned`, the answers to each input partition are on the partition of the same number.
    """

    width: int
    aligned: bool


class Turns(NamedTuple):
    """The offsets that earlier releases answered."""

    spans: Released
    # If the `networks` topic does not tell of them all yet: a record of it that can be repeated to do so.
    carrier: ConsumerRecord | None


@dataclass
class Evidence:
    """What some answers show of one input partition."""

    partition: int
    noted: Released = field(default_factory=Released)
    # The offsets that were answered under each contract.
    answered: defaultdict[int, set[int]] = field(default_factory=lambda: defaultdict(set))
    openings: list[Opening] = field(default_factory=list)
    carrier: ConsumerRecord | None = None

    @property
    def end(self) -> int:
        """The offset after the last event that has an answer."""
        return max((max(offsets) + 1 for offsets in self.answered.values() if offsets), default=0)

    def take_note(self, record: ConsumerRecord) -> Opening | None:
        """From a record of the `networks` topic."""
        if any(noted := Released.noted_in(record, self.partition)) and noted != self.noted:
            self.noted = self.noted.joined(noted)
        if opening := read_opening(record):
            self.carrier = self.carrier or record
        return opening

    def turns(self, spans: Released) -> Turns:
        return Turns(spans, None if spans == self.noted else self.carrier)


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
        """The partitions that the input topic had at an opening or a trim. None if there was neither."""
        async for opening in self.openings():
            return opening.partitions
        for number in range(self.homes):
            with suppress(TopicAuthorizationFailedError):
                if (found := await self.checkpoints(number)) and (
                    start := (await found.catalogue())[0].start
                ):
                    return start.partitions
        return None

    async def checkpoints(self, partition: int) -> Checkpoints | None:
        """None if there is no such topic for this login."""
        topic = self._topics.checkpoints
        count = (await describe(self._admin, self._topics, [topic])).partitions.get(topic, 0)
        return Checkpoints(self._scanner, self._topics, partition, self.homes) if partition < count else None

    async def start(self, partition: int) -> Start:
        """Where the partition's record begins. It raises if events are gone that no checkpoint stands for."""
        place = TopicPartition(self._topics.arrivals, partition)
        first = (await self._scanner.ranges([place]))[place].start
        return await read_start(await self.checkpoints(partition) if first else None, place, first)

    async def first_offset(self, partition: int) -> int:
        """That of `start`, or 0 if no checkpoint stands for what is gone."""
        place = TopicPartition(self._topics.arrivals, partition)
        first = (await self._scanner.ranges([place]))[place].start
        with suppress(TopicAuthorizationFailedError):
            if first and (checkpoints := await self.checkpoints(partition)):
                catalogue = (await checkpoints.catalogue())[0]
                if catalogue.start and catalogue.covers(first):
                    return catalogue.start.position.offset
        return 0

    async def tail(self, partition: int, outputs: Sequence[Output]) -> Evidence | None:
        """From the answers that follow those of a commit. None if they are too many to read."""
        firsts = {
            TopicPartition(topic, number): output.last.get(number, (-1, 0))[0] + 1
            for topic, output in zip(self._topics.answers, outputs, strict=True)
            for number in ([partition] if output.width == self.homes else range(output.width))
            if number < self.counts[topic]
        }
        wanted = {}
        for place, held in (await self._scanner.ranges(firsts)).items():
            first = firsts[place] - (_LATE_RECORDS if place.topic == self._topics.networks else 0)
            wanted[place] = range(max(held.start, first), held.stop)
        if any(len(offsets) > _RECENT_RECORDS for offsets in wanted.values()):
            return None
        await self._take(evidence := Evidence(partition), wanted)
        return evidence

    async def released(self, partition: int, position: Bookmark) -> Turns:
        """`position` is the partition's in Redis or in a checkpoint, as far as that is known."""
        notes, (networks, *others) = position.notes or Notes(), self._topics.answers
        if notes.oldest_contract == CONTRACT:
            return Turns(notes.spans, None)
        evidence = Evidence(partition)
        await self._gather(evidence, [networks])
        # A release was locked out before an answer that it could not give, which carries all that was noted.
        oldest = max(
            notes.oldest_contract,
            2 if any(contract > 1 for contract in evidence.answered) else 1,
            *(opening.answer.revision for opening in evidence.openings),
        )
        if oldest >= CONTRACT:
            return evidence.turns(notes.spans.joined(evidence.noted))
        if evidence.carrier is None:
            # No network was opened from this partition, so its note rides on another's opening.
            async for record in self._read(self._all(networks)):
                evidence.take_note(record)
        known = notes.spans.joined(evidence.noted)
        if position.contract == CONTRACT and all([(await self.spread(topic)).aligned for topic in others]):
            # Had a release taken a turn since, it would have written some topic's last record.
            await self._gather(evidence, others, last=1)
            if known == known.with_turns(evidence.answered, oldest):
                return evidence.turns(known)
        await self._gather(evidence, others, _RECENT_RECORDS if position.offset else None)
        if position.notes is None:
            await self._add_acknowledged(evidence)
        if position.offset and position.contract < CONTRACT:
            evidence.answered[position.contract].add(position.offset - 1)
        return evidence.turns(known.with_turns(evidence.answered, oldest))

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

    async def _gather(self, evidence: Evidence, topics: list[str], last: int | None = None) -> None:
        """From the `last` records of each partition of these topics, or from all."""
        places = [place for topic in topics for place in await self.places(topic, evidence.partition)]
        held = await self._scanner.ranges(places)
        await self._take(evidence, _ends(held, last) if last else held)

    async def _take(self, evidence: Evidence, wanted: Mapping[TopicPartition, range]) -> None:
        async for record in self._scanner.read(wanted):
            if (origin := read_origin(record)) and origin.partition == evidence.partition:
                evidence.answered[contract_of(record)].add(origin.offset)
                if record.topic == self._topics.networks and (opening := evidence.take_note(record)):
                    evidence.openings.append(opening)

    async def _add_acknowledged(self, evidence: Evidence) -> None:
        """The group's offset tells how far a release came, if no later version is seen to have run."""
        newest = max(evidence.answered, default=1)
        if (
            newest == CONTRACT
            or not (entry := await self._acknowledged(evidence.partition))
            or entry.offset <= 0
        ):
            return
        if not entry.metadata:
            # An operator's tool commits offsets as the first release does.
            if newest == 1:
                evidence.answered[1].add(entry.offset - 1)
            return
        # This version's note is that of the second release, so it counts only where rejections are gone.
        rejections = await self._scanner.ranges(
            await self.places(self._topics.rejections, evidence.partition)
        )
        if any(held.start for held in rejections.values()):
            evidence.answered[2].add(entry.offset - 1)

    async def _acknowledged(self, partition: int) -> OffsetAndMetadata | None:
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
                    return None
                except KafkaError as error:
                    # A new cluster has no coordinator until someone asks for one.
                    if not error.retriable:
                        raise
                    await asyncio.sleep(0.1)
        return offsets.get(place)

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
async def open_history(settings: KafkaSettings, cluster: Cluster, homes: int = 0) -> AsyncIterator[History]:
    """For a reader outside the workers. Not on the embedded broker, whose end offsets are wrong."""
    topics, scanner = Topics(settings.prefix), Scanner(settings)
    async with admin_client(settings) as admin:
        try:
            await scanner.start()
            history = History(admin, scanner, topics, cluster.partitions, cluster.partitions[topics.arrivals])
            history.homes = homes or await history.first_count() or history.homes
            yield history
        finally:
            await scanner.close()
