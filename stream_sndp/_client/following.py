"""Following the answer topics, without repeats."""

from collections.abc import AsyncGenerator, Iterable

from aiokafka import ConsumerRecord, TopicPartition

from stream_sndp._client.position import Position
from stream_sndp._errors import InputError
from stream_sndp._events import Answer, CostShare, NetworkOpened, Purchase, decode_answer
from stream_sndp._kafka.reading import open_reader, origin_of, partitions_of
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Cluster


async def fetch_answers(
    settings: KafkaSettings,
    cluster: Cluster,
    topics: list[str],
    position: Position,
    *,
    follow: bool,
    from_end: bool = False,
) -> AsyncGenerator[list[ConsumerRecord], None]:
    """The records after `position`, a fetch at a time, up to the present end or, with `follow`, for ever."""
    if position._offsets and position._offsets.keys().isdisjoint(topics):
        raise InputError(f"The position is one in {', '.join(position._offsets)}, not {', '.join(topics)}.")
    partitions = partitions_of(cluster, topics)
    stored = {
        TopicPartition(topic, number): offset
        for topic in topics
        for number, offset in position._offsets.get(topic, {}).items()
    }
    async with open_reader(settings, cluster, partitions) as reader:
        ends = await reader.ends()
        for partition, offset in stored.items():
            if partition not in ends or offset < 0 or (offset > ends[partition] and not cluster.embedded):
                raise InputError(
                    f"The position lies outside {partition.topic}: it is from another cluster, "
                    "or the topic was made anew."
                )
        if from_end:
            await reader.skip_to_end()
        reader.seek(stored)
        if follow:
            while True:
                yield await reader.fetch()
        async for records in reader.until(ends):
            yield records


def new_answers(
    records: Iterable[ConsumerRecord], position: Position, network: str | None = None
) -> Iterable[Answer]:
    """The answers that are no repeats. As each is yielded, `position` stands right after it."""
    for record in records:
        answer = decode_answer(record.value or b"")
        is_new = advance(position, record, answer)
        if is_new and network in (None, answer.network):
            yield answer


def advance(position: Position, record: ConsumerRecord, answer: Answer) -> bool:
    """Move past a record, and say whether its answer is new.

    A worker that redoes work starts from an earlier point and goes on in order. So an answer is a repeat
    exactly when it does not rank above its network's latest in the same topic.
    """
    position._offsets.setdefault(record.topic, {})[record.partition] = record.offset + 1
    stream = f"={answer.network}"
    rank: tuple[int, ...]
    if isinstance(answer, Purchase | CostShare):
        rank = (answer.seq,)
    elif isinstance(answer, NetworkOpened):
        rank = (0,)
    else:
        origin = origin_of(record)
        rank = origin.offset, origin.place
        if answer.network is None:
            stream = f"partition {origin.partition}"
    ranks = position._ranks.setdefault(record.topic, {})
    if rank <= ranks.get(stream, ()):
        return False
    ranks[stream] = rank
    return True
