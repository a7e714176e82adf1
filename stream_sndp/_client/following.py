"""Following the answer topics, without repeats and past no gap."""

import heapq
import logging
import math
from collections import deque
from collections.abc import AsyncGenerator, Iterable, Iterator
from operator import attrgetter

from aiokafka import ConsumerRecord, TopicPartition

from stream_sndp._client.position import Position
from stream_sndp._errors import InputError
from stream_sndp._events import Answer, CostShare, NetworkOpened, Purchase, Rejection, decode_answer
from stream_sndp._kafka.errors import missing_answers
from stream_sndp._kafka.reading import Reader, open_reader, partitions_of
from stream_sndp._kafka.records import RESUMED_HEADER, origin_of
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import BrokerError, Cluster

log = logging.getLogger(__name__)

# A partition that is this far ahead of the others waits for them.
_MAX_HELD_RECORDS = 10_000


async def fetch_answers(
    settings: KafkaSettings,
    cluster: Cluster,
    topics: list[str],
    position: Position,
    *,
    follow: bool,
    from_end: bool = False,
) -> AsyncGenerator[list[ConsumerRecord], None]:
    """The records after `position`, a fetch at a time, up to the present end or, with `follow`, for ever.

    Pass each fetch to `new_answers` before taking the next.
    """
    if (known := position._offsets or position._ranks) and known.keys().isdisjoint(topics):
        raise InputError(f"The position is one in {', '.join(known)}, not {', '.join(topics)}.")
    stored = {
        TopicPartition(topic, number): offset
        for topic in topics
        for number, offset in position._offsets.get(topic, {}).items()
    }
    async with open_reader(settings, cluster, partitions_of(cluster, topics)) as reader:
        ends = await reader.ends()
        for partition, offset in stored.items():
            if partition not in ends or offset < 0 or (offset > ends[partition] and not cluster.embedded):
                raise InputError(
                    f"The position lies outside {partition.topic}: it is from another cluster, or the topic "
                    "was made anew. If its answers were published again, go on after `position.rewind()`."
                )
        starts = await reader.starts()
        for place, start in starts.items():
            if stored.get(place, start) < start:
                raise BrokerError(
                    f"Kafka no longer has offset {stored[place]} of {place.topic}, partition "
                    f"{place.partition}: answers were erased or have expired unread. "
                    "To go on without them, call `position.rewind()`."
                )
            if from_end or start:
                position._joined_late.setdefault(place.topic, "chosen" if from_end else "expired")
        for topic in topics:
            if not any(start for place, start in starts.items() if place.topic == topic):
                position._rewound.pop(topic, None)
        if from_end:
            await reader.skip_to_end()
        reader.seek(stored)
        while True:
            async for records in _in_time_order(reader, ends):
                yield records
            # What is missing may have been written to another partition, but not later than this.
            if gaps := _gaps(position, topics):
                async for records in _in_time_order(reader, await reader.ends()):
                    yield records
                if lasting := gaps & _gaps(position, topics):
                    raise missing_answers(*min(lasting))
            if not follow:
                return
            ends = await reader.ends() if await reader.take_added_partitions() else {}
            if not ends:
                yield await reader.fetch()


async def _in_time_order(
    reader: Reader, ends: dict[TopicPartition, int]
) -> AsyncGenerator[list[ConsumerRecord], None]:
    """The records before `ends`. The first release moved a network when its topic gained partitions."""
    held: dict[TopicPartition, deque[ConsumerRecord]] = {place: deque() for place in ends}
    async for records in reader.until(ends):
        for record in records:
            held[record.topic, record.partition].append(record)
        unfinished = [held[place] for place in await reader.short_of(ends)]
        if all(unfinished):
            horizon = min((max(each.timestamp for each in queue) for queue in unfinished), default=math.inf)
            ready = [_up_to(queue, horizon) for queue in held.values()]
            yield list(heapq.merge(*ready, key=attrgetter("timestamp")))
        reader.read_only([place for place, queue in held.items() if len(queue) < _MAX_HELD_RECORDS])
    if rest := list(heapq.merge(*held.values(), key=attrgetter("timestamp"))):
        reader.read_only(ends)
        yield rest


def _up_to(queue: deque[ConsumerRecord], timestamp: float) -> Iterator[ConsumerRecord]:
    while queue and queue[0].timestamp <= timestamp:
        yield queue.popleft()


def _gaps(position: Position, topics: list[str]) -> set[tuple[str, str, int]]:
    return {
        (topic, network, position._ranks[topic].get(f"={network}", (0,))[0] + 1)
        for topic in topics
        for network in position._ahead.get(topic, ())
    }


def new_answers(
    records: Iterable[ConsumerRecord], position: Position, network: str | None = None
) -> Iterable[Answer]:
    """The answers that are no repeats. As each is yielded, `position` stands right after it.

    A worker that redoes work starts from an earlier point and goes on in order. So an answer is a repeat
    exactly when it does not rank above its network's latest in the same topic.
    """
    for record in records:
        answer = decode_answer(record.value or b"")
        position._offsets.setdefault(record.topic, {})[record.partition] = record.offset + 1
        is_wanted = network in (None, answer.network)
        if isinstance(answer, Purchase | CostShare):
            is_new = _advance_by_seq(position, record, answer, is_wanted)
        else:
            is_new = _advance_by_origin(position, record, answer)
        if is_new and is_wanted:
            yield answer


def _advance_by_seq(
    position: Position, record: ConsumerRecord, answer: Purchase | CostShare, is_wanted: bool
) -> bool:
    """An answer beyond a gap is passed over: it comes again after the missing ones, when they do."""
    topic, network = record.topic, answer.network
    ranks, rewound = position._ranks.setdefault(topic, {}), position._rewound.get(topic, set())
    [latest] = ranks.get(f"={network}", (0,))
    if answer.seq <= latest:
        return False
    if answer.seq > latest + 1 and is_wanted:
        joined_late = None if latest else position._joined_late.get(topic)
        if not (joined_late or f"={network}" in rewound or RESUMED_HEADER in dict(record.headers)):
            position._ahead.setdefault(topic, {})[network] = answer.seq
            return False
        if joined_late != "chosen":
            log.warning(
                "%s begins at seq %d of the network %r: Kafka has deleted the rest",
                topic,
                answer.seq,
                network,
            )
    rewound.discard(f"={network}")
    ranks[f"={network}"] = (answer.seq,)
    if (ahead := position._ahead.get(topic)) and ahead.get(network, math.inf) <= answer.seq:
        del ahead[network]
        if not ahead:
            del position._ahead[topic]
    return True


def _advance_by_origin(position: Position, record: ConsumerRecord, answer: Answer) -> bool:
    ranks = position._ranks.setdefault(record.topic, {})
    rank: tuple[int, ...] = (0,)
    stream, latest = f"={answer.network}", tuple[int, ...]()
    if not isinstance(answer, NetworkOpened):
        origin = origin_of(record)
        rank = origin.offset, origin.place
        if isinstance(answer, Rejection):
            # Where the first release's positions keep it.
            latest = ranks.get(stream, ()) if answer.network is not None else ()
        # Offsets of two partitions do not compare, and a stray event can be rejected where it fell.
        stream = f"partition {origin.partition}" + ("" if answer.network is None else stream)
    if rank <= ranks.get(stream, latest):
        return False
    ranks[stream] = rank
    return True
