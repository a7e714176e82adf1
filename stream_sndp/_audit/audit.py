"""Replays the input topic, and compares Redis and the published answers with the result.

It writes nothing and may run beside the workers. Memory holds one partition's networks at a time.
"""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from stream_sndp._engine import Ledger
from stream_sndp._errors import SndpError
from stream_sndp._events import (
    Answer,
    CostShare,
    NetworkOpened,
    Purchase,
    Unreadable,
    decode_answer,
    decode_event,
    encode,
)
from stream_sndp._kafka.errors import truncated_topic
from stream_sndp._kafka.home import HomeFilter, source_of
from stream_sndp._kafka.reading import Origin, Reader, open_reader, origin_of, partitions_of
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Cluster, Topics, describe_cluster
from stream_sndp._store.connection import REDIS_ERRORS, RedisConnection
from stream_sndp._store.reader import Reader as StateReader
from stream_sndp._store.settings import ServerSettings

# Answers are published a moment before their commit. Longer than this, and Redis has lost something.
_COMMIT_WAIT_S = 5


@dataclass
class Audit:
    events: int = 0
    answers: int = 0
    waiting: int = 0
    # Every network's differences, none if all is well. Those of no one network stand under None.
    problems: defaultdict[str | None, list[str]] = field(default_factory=lambda: defaultdict(list))


class _Summary(NamedTuple):
    """Enough of an answer to compare it and to name it."""

    network: str | None
    label: str
    digest: bytes


def _summarize(answer: Answer) -> _Summary:
    label = "network_opened" if isinstance(answer, NetworkOpened) else "rejection"
    if isinstance(answer, Purchase | CostShare):
        label = f"{'purchase' if isinstance(answer, Purchase) else 'cost_share'} {answer.seq}"
    return _Summary(answer.network, label, blake2b(encode(answer, "json"), digest_size=16).digest())


class _Replay:
    """One input partition, applied up to an offset that only grows."""

    def __init__(
        self, reader: Reader, place: TopicPartition, partitions: int, revisions: dict[int, int]
    ) -> None:
        self.fields: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
        self.answers: dict[Origin, _Summary] = {}
        self.counted: list[int] = []
        self.strays: set[int] = set()
        self.failures: dict[str, str] = {}
        self._reader = reader
        self._place = place
        self._revisions = revisions
        self._home = HomeFilter(place.partition, partitions)
        self._ledgers: dict[str, Ledger] = {}
        self._fetched: deque[ConsumerRecord] = deque()

    async def advance(self, offset: int) -> None:
        self._apply_fetched(offset)
        async for records in self._reader.until({self._place: offset}):
            self._fetched += records
            self._apply_fetched(offset)

    def _apply_fetched(self, end: int) -> None:
        while self._fetched and self._fetched[0].offset < end:
            record = self._fetched.popleft()
            for index, answer in enumerate(self._apply(record)):
                self.answers[Origin(record.partition, record.offset, index)] = _summarize(answer)

    def _apply(self, record: ConsumerRecord) -> list[Answer]:
        event, source = decode_event(record.value or b""), source_of(record.partition, record.offset)
        if self._home.is_stray(event.network):
            self.strays.add(record.offset)
        if not self._home.counts(event.network, record.headers) or event.network in self.failures:
            return []
        self.counted.append(record.offset)
        if isinstance(event, Unreadable):
            return [event.rejection(source)]
        name = event.network
        if name not in self._ledgers:
            self._ledgers[name] = Ledger(name)
        self._ledgers[name].revision = self._revisions.get(record.offset)
        try:
            outcome = self._ledgers[name].apply(event, source)
        except Exception as error:
            self.failures[name] = f"its replay fails at {source}: {type(error).__name__}: {error}"
            return []
        for key, value in outcome.changes.items():
            if value is None:
                self.fields[name].pop(key, None)
            else:
                self.fields[name][key] = value
        return outcome.answers


class _Auditor:
    def __init__(self, settings: KafkaSettings, cluster: Cluster, state: StateReader) -> None:
        self.audit = Audit()
        self._settings = settings
        self._cluster = cluster
        self._state = state
        self._topics = Topics(settings.prefix)
        self._patience_s: float = _COMMIT_WAIT_S

    async def check_partition(self, number: int) -> None:
        place = TopicPartition(self._topics.arrivals, number)
        revisions: dict[int, int] = {}
        async for origin, answer in self._published(number, [self._topics.networks]):
            if isinstance(answer, NetworkOpened):
                revisions.setdefault(origin.offset, answer.revision)
        async with open_reader(self._settings, self._cluster, [place]) as reader:
            if start := (await reader.starts())[place]:
                raise truncated_topic(place.topic, number, start, state_covers_gap=False)
            replay = _Replay(reader, place, self._cluster.partitions[place.topic], revisions)
            committed = (await self._state.position(number)).offset
            if committed > (await reader.ends())[place] and not self._cluster.embedded:
                self.audit.problems[None].append(
                    f"Redis is at {source_of(number, committed)}, past the topic's end"
                )
                return
            await replay.advance(committed)
            aside = await self._check_state(number, replay)
            published = {
                (origin, _summarize(a)) async for origin, a in self._published(number, self._topics.answers)
            }
            answered = max((origin.offset + 1 for origin, _ in published), default=0)
            end = (await reader.ends())[place]
            await replay.advance(max(end, answered) if self._cluster.embedded else end)
        self._check_answers(replay, published, committed, aside)
        await self._check_redis_reaches(number, answered)
        for name, failure in replay.failures.items():
            self.audit.problems[name].append(failure)
        self.audit.events += len(replay.counted)
        self.audit.waiting += sum(offset >= committed for offset in replay.counted)

    async def _check_state(self, number: int, replay: _Replay) -> set[str]:
        """Compare each network as of the commit at which it was read. Returns those set aside."""
        aside = set()
        for name in sorted({*replay.fields, *await self._state.stored_names(number)}):
            problems = self.audit.problems[name]
            position, entry, stored = await self._state.snapshot(number, name)
            await replay.advance(position.offset)
            expected = replay.fields.get(name, {})
            if entry:
                aside.add(name)
                problems.append(
                    f"it is set aside at {source_of(number, entry.position.offset)}: {entry.reason}"
                )
            elif stored != expected and name not in replay.failures:
                differing = sorted(
                    key for key in stored.keys() | expected if stored.get(key) != expected.get(key)
                )
                problems.append(
                    f"its state in Redis differs in {len(differing)} fields, such as `{differing[0]}`"
                )
        return aside

    def _check_answers(
        self, replay: _Replay, published: set[tuple[Origin, _Summary]], committed: int, aside: set[str]
    ) -> None:
        problems = self.audit.problems
        self.audit.answers += len(published)
        for origin, answer in sorted(published, key=lambda pair: pair[0]):
            is_refused_stray = answer.label == "rejection" and origin.offset in replay.strays
            if (
                answer != replay.answers.get(origin)
                and not is_refused_stray
                and answer.network not in replay.failures
            ):
                where = source_of(origin.partition, origin.offset)
                problems[answer.network].append(f"the published {answer.label} is not the answer to {where}")
        for origin, answer in replay.answers.items():
            if (
                origin.offset < committed
                and (origin, answer) not in published
                and answer.network not in aside
            ):
                where = source_of(origin.partition, origin.offset)
                problems[answer.network].append(f"the {answer.label} for {where} is not in the answer topics")

    async def _check_redis_reaches(self, number: int, answered: int) -> None:
        deadline = time.monotonic() + self._patience_s
        while (offset := (await self._state.position(number)).offset) < answered:
            if time.monotonic() > deadline:
                self._patience_s = 0
                self.audit.problems[None].append(
                    f"Redis is at {source_of(number, offset)}, behind the answers, "
                    f"which reach offset {answered}; a worker will rebuild it"
                )
                return
            await asyncio.sleep(0.1)

    async def _published(self, number: int, topics: list[str]) -> AsyncIterator[tuple[Origin, Answer]]:
        """The answers to the events of one input partition, repeats included."""
        counts = self._cluster.partitions
        places = [
            place
            for place in partitions_of(self._cluster, topics)
            if place.partition == number or counts[place.topic] != counts[self._topics.arrivals]
        ]
        async with open_reader(self._settings, self._cluster, places) as reader:
            async for records in reader.until(await reader.ends()):
                for record in records:
                    try:
                        origin, answer = origin_of(record), decode_answer(record.value or b"")
                    except SndpError:
                        where = source_of(record.partition, record.offset)
                        problem = f"{record.topic} has a record that no worker wrote at {where}"
                        if problem not in self.audit.problems[None]:
                            self.audit.problems[None].append(problem)
                        continue
                    if origin.partition == number:
                        yield origin, answer


async def audit(settings: ServerSettings, on_progress: Callable[[str], None]) -> Audit:
    topics, cluster = Topics(settings.prefix), await describe_cluster(settings)
    if missing := [name for name in topics.all if name not in cluster.partitions]:
        raise SndpError(f"There is no topic {missing[0]} at {settings.kafka}. Check SNDP_PREFIX.")
    partitions = cluster.partitions[topics.arrivals]
    redis = RedisConnection(settings)
    try:
        state = StateReader(redis, settings.prefix)
        auditor = _Auditor(settings, cluster, state)
        if (on_record := await state.partitions()) not in (0, partitions):
            auditor.audit.problems[None].append(
                f"Redis knows {on_record} partitions, and the topic has {partitions}"
            )
        for number in range(partitions):
            on_progress(f"partition {number + 1} of {partitions}")
            await auditor.check_partition(number)
    except REDIS_ERRORS as error:
        raise SndpError(f"Cannot use Redis at {settings.redis_address}: {error} Check SNDP_REDIS.") from None
    finally:
        await redis.close()
    return auditor.audit
