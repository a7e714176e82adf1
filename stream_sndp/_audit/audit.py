"""Replays the input topic, and compares Redis, the checkpoints and the published answers with the result.

It writes nothing and may run beside the workers. Memory holds one partition's networks at a time.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field

from aiokafka import TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError

from stream_sndp._audit.replay import Replay, Summary, summarize
from stream_sndp._errors import SndpError
from stream_sndp._events import CONTRACT, Answer, NetworkOpened, decode_answer
from stream_sndp._kafka.bookmarks import Bookmark
from stream_sndp._kafka.checkpoints import Damaged, Start
from stream_sndp._kafka.errors import missing_topic, repartitioned_topic
from stream_sndp._kafka.history import History, open_history
from stream_sndp._kafka.home import source_of
from stream_sndp._kafka.reading import AnswerIndex, open_answer_index, open_reader
from stream_sndp._kafka.records import Origin, origin_of
from stream_sndp._kafka.released import Released, only_under
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Cluster, Topics, describe_cluster
from stream_sndp._store.connection import open_redis
from stream_sndp._store.reader import Reader as StateReader
from stream_sndp._store.settings import ServerSettings

# Answers are published a moment before their commit. Longer than this, and Redis has lost something.
_COMMIT_WAIT_S = 5


@dataclass
class Audit:
    events: int = 0
    answers: int = 0
    waiting: int = 0
    # The first offset of each partition that was trimmed. What is before it is taken from its checkpoint.
    trimmed: dict[int, int] = field(default_factory=dict)
    # Every network's differences, none if all is well. Those of no one network stand under None.
    problems: defaultdict[str | None, list[str]] = field(default_factory=lambda: defaultdict(list))


class _Auditor:
    def __init__(
        self,
        settings: KafkaSettings,
        cluster: Cluster,
        state: StateReader,
        index: AnswerIndex,
        history: History | None,
        homes: int,
    ) -> None:
        self.audit = Audit()
        self._settings = settings
        self._cluster = cluster
        self._state = state
        self._index = index
        self._history = history
        self._homes = homes
        self._topics = Topics(settings.prefix)
        self._patience_s: float = _COMMIT_WAIT_S

    async def check_partition(self, number: int) -> None:
        place = TopicPartition(self._topics.arrivals, number)
        revisions: dict[int, int] = {}
        async for origin, answer in self._published(number, [self._topics.networks]):
            if isinstance(answer, NetworkOpened):
                revisions.setdefault(origin.offset, answer.revision)
        start = await self._history.start(number) if self._history else Start(Bookmark(), {})
        if first := start.position.offset:
            self.audit.trimmed[number] = first
        async with open_reader(self._settings, self._cluster, [place]) as reader:
            position = await self._state.position(number)
            committed, released = (
                position.offset,
                await self._released(number, position if position.offset else start.position),
            )
            replay = Replay(reader, place, self._homes, revisions, released, start)
            if committed > (await reader.ends())[place] and not self._cluster.embedded:
                self.audit.problems[None].append(
                    f"Redis is at {source_of(number, committed)}, past the topic's end"
                )
                return
            with suppress(TopicAuthorizationFailedError):
                await self._check_checkpoints(number, replay, range(first + 1, committed + 1))
            await replay.advance(committed)
            aside = await self._check_state(number, replay) if committed >= first else set()
            published = {
                (origin, summarize(a))
                async for origin, a in self._published(number, self._topics.answers)
                if origin.offset >= first
            }
            answered = max((origin.offset + 1 for origin, _ in published), default=first)
            end = (await reader.ends())[place]
            await replay.advance(max(end, answered) if self._cluster.embedded else end)
        self._check_answers(replay, published, committed, aside)
        await self._check_redis_reaches(number, answered)
        for name, failure in replay.failures.items():
            self.audit.problems[name].append(failure)
        unforwarded = sum(offset >= committed for offset in replay.strays)
        self.audit.events += len(replay.counted) + unforwarded
        self.audit.waiting += sum(offset >= committed for offset in replay.counted) + unforwarded

    async def _released(self, number: int, position: Bookmark) -> Released:
        if self._history is None or number >= self._homes:
            return Released()
        spans = (await self._history.released(number, position)).spans
        if position.offset and position.contract < CONTRACT:
            # A release has the partition, and may answer more of it during the audit.
            return spans.joined(only_under(position.contract, ((position.offset, 1 << 63),)))
        return spans

    async def _check_checkpoints(self, number: int, replay: Replay, offsets: range) -> None:
        """Those at these offsets. One that a worker has dropped meanwhile is passed over."""
        if self._history is None or (checkpoints := await self._history.checkpoints(number)) is None:
            return
        for checkpoint in (await checkpoints.catalogue())[0].from_start:
            offset = checkpoint.position.offset
            if offset not in offsets or not await checkpoints.fits(checkpoint):
                continue
            try:
                fields = await checkpoints.fields(checkpoint)
            except Damaged as error:
                if checkpoint in (await checkpoints.catalogue())[0].kept:
                    self.audit.problems[None].append(str(error))
                continue
            await replay.advance(offset)
            for name in sorted({*fields, *replay.fields} - replay.failures.keys()):
                if fields.get(name, {}) != replay.fields.get(name, {}):
                    self.audit.problems[name].append(f"its checkpoint at {source_of(number, offset)} differs")

    async def _check_state(self, number: int, replay: Replay) -> set[str]:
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
        self, replay: Replay, published: set[tuple[Origin, Summary]], committed: int, aside: set[str]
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
        places = [place for place in await self._index.places(number) if place.topic in topics]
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
        if len(missing) < len(topics.all):
            raise SndpError(f"Cannot audit: {missing_topic(missing[0], topics.answers)}.")
        raise SndpError(f"There is no topic {missing[0]} at {settings.kafka}. Check SNDP_PREFIX.")
    partitions = cluster.partitions[topics.arrivals]
    async with AsyncExitStack() as opened:
        redis = await opened.enter_async_context(open_redis(settings))
        state = StateReader(redis, settings.prefix)
        homes, history = await state.partitions(), None
        if not cluster.embedded:
            history = await opened.enter_async_context(open_history(settings, cluster, homes))
            homes = history.homes
        index = await opened.enter_async_context(open_answer_index(settings, cluster))
        auditor = _Auditor(settings, cluster, state, index, history, homes or partitions)
        if homes not in (0, partitions):
            auditor.audit.problems[None].append(str(repartitioned_topic(topics.arrivals, homes, partitions)))
        for number in range(partitions):
            on_progress(f"partition {number + 1} of {partitions}")
            await auditor.check_partition(number)
    return auditor.audit
