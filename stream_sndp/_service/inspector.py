"""Looks at the topics from outside the consumer group, and refuses what would break the record."""

import asyncio
import logging
from collections.abc import Collection, Iterable
from contextlib import suppress

from aiokafka import TopicPartition, errors
from aiokafka.admin import RecordsToDelete
from msgspec.structs import replace

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._events import CONTRACT
from stream_sndp._kafka.bookmarks import Bookmark, Notes, Output
from stream_sndp._kafka.clients import new_admin, stop_admin
from stream_sndp._kafka.errors import (
    another_topic,
    lost_answers,
    missing_topic,
    repartitioned_topic,
    truncated_topic,
)
from stream_sndp._kafka.history import Evidence, History
from stream_sndp._kafka.openings import Opening
from stream_sndp._kafka.records import checksum, fingerprint
from stream_sndp._kafka.released import RELEASED_HEADERS
from stream_sndp._kafka.safety import Hazard, hazards, message_limit, topic_configs
from stream_sndp._kafka.scanner import REQUEST_TIMEOUT_S, Scanner
from stream_sndp._kafka.topics import (
    BrokerError,
    Cluster,
    Config,
    Topics,
    describe,
    ensure_compacted,
    home_partition,
    intended_replicas,
)
from stream_sndp._service.outbox import Layout, Message
from stream_sndp._service.services import Findings
from stream_sndp._service.settings import WorkerSettings

log = logging.getLogger(__name__)


class Inspector:
    """The embedded broker reports wrong end offsets and outlives no upgrade, so it is checked less."""

    def __init__(self, settings: WorkerSettings, cluster: Cluster) -> None:
        self.hazards: list[Hazard] = []
        # For each compacted topic that cannot be used: why, and what is lost by that.
        self.lacking: dict[str, str] = {}
        self.is_embedded = cluster.embedded
        # For each input partition, an offset up to which it is known to have been trimmed on purpose.
        self._trimmed: dict[int, int] = {}
        self._not_created: dict[str, str] = {}
        self._settings = settings
        self._cluster = cluster
        self._topics = Topics(settings.prefix)
        self._partitions = cluster.partitions[self._topics.arrivals]
        self._admin = new_admin(settings, request_timeout_ms=REQUEST_TIMEOUT_S * 1000)
        self.scanner = Scanner(settings)
        self._history = History(self._admin, self.scanner, self._topics, cluster.partitions, self._partitions)

    async def start(self) -> None:
        await self._admin.start()
        await self.scanner.start()

    async def close(self) -> None:
        await self.scanner.close()
        await stop_admin(self._admin)

    async def create_compacted(self) -> None:
        """Those that are missing, if this login may."""
        for name in [] if self.is_embedded else self._topics.compacted:
            try:
                await ensure_compacted(self._admin, self._settings, self._cluster, name)
            except BrokerError as error:
                self._not_created[name] = f" ({error})"

    async def layout(self) -> Layout:
        """Check the topics' partition count and settings, and read their message limits."""
        topics = self._topics
        if self.is_embedded:
            return Layout(topics, self._cluster.partitions, dict.fromkeys(topics.all, message_limit({})))
        async with asyncio.timeout(REQUEST_TIMEOUT_S):
            cluster = await describe(self._admin, topics)
            if missing := [name for name in topics.all if name not in cluster.partitions]:
                raise BrokerError(missing_topic(missing[0], topics.answers))
            if (count := cluster.partitions[topics.arrivals]) != self._partitions:
                raise repartitioned_topic(topics.arrivals, self._partitions, count)
            compacted = await describe(self._admin, topics, topics.compacted)
            configs = await topic_configs(self._admin, [*topics.all, *compacted.partitions])
            replicas = await intended_replicas(self._admin, self._settings, cluster)
        found = hazards(topics, cluster, {name: configs[name] for name in topics.all}, replicas)
        usable = self._usable(compacted, configs)
        if self._settings.trim != "off" and topics.checkpoints in usable:
            # The checkpoints are then part of the record.
            more = hazards(topics, compacted, {topics.checkpoints: configs[topics.checkpoints]}, replicas)
            found += [hazard for hazard in more if not hazard.stops_workers]
        self._report(found)
        if cluster.partitions != self._history.counts:
            self._history = History(self._admin, self.scanner, topics, cluster.partitions, self._partitions)
        limits = {name: message_limit(each) for name, each in configs.items()}
        return Layout(topics, cluster.partitions | usable, limits)

    async def input_ranges(self, partitions: Collection[int]) -> dict[int, range]:
        """The offsets that each input partition holds."""
        ranges = await self.scanner.ranges(TopicPartition(self._topics.arrivals, n) for n in partitions)
        return {place.partition: offsets for place, offsets in ranges.items()}

    async def delete_before(self, place: TopicPartition, offset: int) -> None:
        try:
            await self._admin.delete_records({place: RecordsToDelete(offset)})
        except errors.TopicAuthorizationFailedError:
            raise BrokerError(f"SNDP_TRIM needs the right Delete on the topic {place.topic}") from None
        except errors.PolicyViolationError:
            raise BrokerError(f"SNDP_TRIM needs `delete` in the cleanup.policy of {place.topic}") from None

    async def check_start(self, partition: int, held: range, needed_from: int) -> None:
        """Make sure that the input has lost no event, but for those that a checkpoint stands for."""
        covered = held.start <= needed_from
        if not await self._is_trimmed(partition, held.start):
            if not (covered and self._settings.accept_truncated_input):
                raise truncated_topic(self._topics.arrivals, partition, held.start, covered)
        elif not covered:
            raise BrokerError(f"partition {partition} is trimmed, and has to be restored from a checkpoint")

    async def examine(self, partition: int, position: Bookmark) -> None:
        """What a claim would check, for someone who must change nothing."""
        held = (await self.input_ranges([partition]))[partition]
        if position.offset >= held.start or not await self._is_trimmed(partition, held.start):
            await self.inspect(partition, position, position.offset)

    async def inspect(self, partition: int, position: Bookmark, needed_from: int) -> Findings:
        """Make sure that the topics are the ones that were read and written up to `position`."""
        notes, notice = position.notes or Notes(), None
        if self.is_embedded:
            return Findings([], notes.with_spans(notes.spans))
        tail = await self._history.tail(partition, notes.outputs) if notes.outputs else None
        # If this version had caught up when it committed, all that it does not know came after that.
        is_current = position.contract == CONTRACT and notes.answered <= needed_from == position.offset
        recent = tail if is_current else None
        openings, end = await self._check_input(partition, position, needed_from, recent)
        spans = notes.spans
        if end and not (
            recent and spans == spans.joined(recent.noted).with_turns(recent.answered, notes.oldest_contract)
        ):
            spans, carrier = await self._history.released(partition, position)
            if carrier:
                headers = [header for header in carrier.headers if header[0] not in RELEASED_HEADERS]
                message = Message(carrier.key, carrier.value, headers + spans.headers(partition))
                notice = (carrier.topic, carrier.partition), message
        if notes.outputs:
            await self.check_outputs([notes], by_content=True)
        counts = [self._history.counts[topic] for topic in self._topics.answers]
        if not notes.outputs or any(each.width > n for each, n in zip(notes.outputs, counts, strict=True)):
            outputs = [await self._output(topic, partition, end) for topic in self._topics.answers]
            notes = replace(notes, outputs=tuple(outputs))
        if tail:
            answered = min(tail.end, end)
        else:
            # Any event that is there may have been answered, unless the first release says otherwise.
            is_by_first = position.offset and position.notes is None
            answered = end if any(output.last for output in notes.outputs) and not is_by_first else 0
        if answered > max(position.offset, notes.answered):
            notes = replace(notes, answered=answered)
        return Findings(openings, notes.with_spans(spans), end, notice)

    async def _check_input(
        self, partition: int, position: Bookmark, needed_from: int, recent: Evidence | None
    ) -> tuple[list[Opening], int]:
        """Returns the announced openings from `needed_from` on, and the partition's end."""
        topic, first = self._topics.arrivals, dict[str, Opening]()
        for opening in (
            recent.openings if recent else [each async for each in self._history.openings(partition)]
        ):
            if opening.partitions != self._partitions:
                raise repartitioned_topic(topic, opening.partitions, self._partitions)
            name = opening.answer.network
            if opening.offset >= needed_from and home_partition(name, self._partitions) == partition:
                first.setdefault(name, opening)
        held = (await self.input_ranges([partition]))[partition]
        answered = max([position.offset, *(opening.offset + 1 for opening in first.values())])
        if held.stop < answered:
            raise another_topic(topic, partition, f"offset {answered - 1} was answered and is not there")
        await self.check_start(partition, held, needed_from)
        if (last := position.offset - 1) in held:
            records = self.scanner.read({TopicPartition(topic, partition): range(last, last + 1)})
            if [fingerprint(record) async for record in records] != [position.fingerprint]:
                if last not in (await self.input_ranges([partition]))[partition]:
                    raise BrokerError(f"partition {partition} was trimmed while it was being examined")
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
        held = await self.scanner.ranges(last)
        for place, (offset, _) in last.items():
            if offset >= held[place].stop:
                raise lost_answers(*place)
        if by_content:
            kept = {place: range(at, at + 1) for place, (at, _) in last.items() if at in held[place]}
            async for record in self.scanner.read(kept):
                place = TopicPartition(record.topic, record.partition)
                if checksum(record.value or b"") != last[place][1]:
                    raise lost_answers(*place)

    async def _output(self, topic: str, partition: int, input_end: int) -> Output:
        width = (await self._history.spread(topic)).width
        held = await self.scanner.ranges(await self._history.places(topic, partition) if input_end else [])
        records = self.scanner.read({place: offsets[-1:] for place, offsets in held.items()})
        return Output(width, {r.partition: (r.offset, checksum(r.value or b"")) async for r in records})

    async def _is_trimmed(self, partition: int, input_start: int) -> bool:
        if input_start > self._trimmed.get(partition, 0):
            with suppress(errors.TopicAuthorizationFailedError):
                checkpoints = await self._history.checkpoints(partition)
                if checkpoints and (await checkpoints.catalogue())[0].covers(input_start):
                    self._trimmed[partition] = input_start
        return input_start <= self._trimmed.get(partition, 0)

    def _usable(self, found: Cluster, configs: dict[str, Config]) -> dict[str, int]:
        """The compacted topics that can be used, with their partitions."""
        topics, lacking = self._topics, {}
        losses = (
            "a rebuild reads and publishes everything again, and nothing is trimmed",
            "no records of demands",
        )
        for name, loss in zip(topics.compacted, losses, strict=True):
            config = configs.get(name, {})
            limits = {config.get(setting) or "-1" for setting in ("retention.ms", "retention.bytes")}
            if name in found.refused:
                why = "is refused to this login"
            elif name not in found.partitions:
                why = f"is missing{self._not_created.get(name, '')}"
            elif found.partitions[name] < self._partitions:
                why = f"needs {self._partitions} partitions"
            elif "delete" in (config.get("cleanup.policy") or "") and limits != {"-1"}:
                why = "needs retention.ms=-1 and retention.bytes=-1"
            else:
                continue
            lacking[name] = f"The topic {name} {why}. The workers go on without it: {loss}."
            if name not in self.lacking:
                log.warning("%s", lacking[name])
        self.lacking = lacking
        return {name: count for name, count in found.partitions.items() if name not in lacking}

    def _report(self, found: list[Hazard]) -> None:
        for hazard in found:
            if hazard.stops_workers:
                raise UnsafeToContinue(hazard.advice)
            if hazard not in self.hazards:
                log.warning("%s", hazard.advice)
        self.hazards = found
