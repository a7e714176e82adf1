"""The answer topics as `run` would print them."""

from collections.abc import AsyncIterator, Callable

from aiokafka import TopicPartition

from stream_sndp._client.publishing import WorkerProgress
from stream_sndp._events import Answer, CostShare, Purchase, decode_answer
from stream_sndp._kafka.errors import missing_answers
from stream_sndp._kafka.history import open_history
from stream_sndp._kafka.reading import open_answer_index, open_reader
from stream_sndp._kafka.records import RESUMED_HEADER, Origin, origin_of
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Cluster, Topics, admin_client


async def stored_answers(
    settings: KafkaSettings, cluster: Cluster, on_checkpoint: Callable[[int, int], None] = lambda *_: None
) -> AsyncIterator[Answer]:
    """Every answer once, in the order of the events. Memory holds one partition's answers at a time.

    If a `seq` is missing, all the rest comes first, and then an error. The answers to a partition that was
    trimmed begin where its exported log does.
    """
    topics = Topics(settings.prefix)
    count = cluster.partitions[topics.arrivals]
    async with admin_client(settings) as admin:
        progress = WorkerProgress(admin, topics, count)
        await progress.glance()
    gaps, firsts = [], [0] * count
    if not cluster.embedded:
        async with open_history(settings, cluster) as history:
            firsts = [await history.first_offset(number) for number in range(count)]
    async with open_answer_index(settings, cluster) as index:
        for number in range(count):
            if firsts[number]:
                on_checkpoint(number, firsts[number])
            values, resumed = await _values(
                settings, cluster, await index.places(number), number, firsts[number]
            )
            seen: dict[tuple[type, str], int] = {}
            # Up to here, both halves of each answer were published before the topics were read.
            due: dict[str, int] = {}
            for origin in sorted(values):
                # Copies may differ in their encoding. One that differs in more is a fault, and must show.
                answers = [decode_answer(value) for value in values[origin]]
                for place, answer in enumerate(answers):
                    if answer not in answers[:place]:
                        yield answer
                if isinstance(answer := answers[0], Purchase | CostShare):
                    if firsts[number] or origin in resumed:
                        for kind in (Purchase, CostShare):
                            seen.setdefault((kind, answer.network), answer.seq - 1)
                    if answer.seq == seen.get((type(answer), answer.network), 0) + 1:
                        seen[type(answer), answer.network] = answer.seq
                    is_committed = not progress.remaining({number: origin.offset + 1})
                    if is_committed or answer.seq > seen.get((type(answer), answer.network), 0):
                        due[answer.network] = answer.seq
            gaps += [
                (topics.by_answer_type[kind], network, reached + 1)
                for network, seq in due.items()
                for kind in (Purchase, CostShare)
                if (reached := seen.get((kind, network), 0)) < seq
            ]
    if gaps:
        raise missing_answers(*gaps[0])


async def _values(
    settings: KafkaSettings, cluster: Cluster, places: list[TopicPartition], number: int, first: int
) -> tuple[dict[Origin, list[bytes]], set[Origin]]:
    """The distinct copies of each answer, and the answers that may follow a checkpoint."""
    values: dict[Origin, list[bytes]] = {}
    resumed = set()
    async with open_reader(settings, cluster, places) as reader:
        async for records in reader.until(await reader.ends()):
            for record in records:
                if (origin := origin_of(record)).partition == number and origin.offset >= first:
                    if RESUMED_HEADER in dict(record.headers):
                        resumed.add(origin)
                    copies = values.setdefault(origin, [])
                    if record.value not in copies:
                        copies.append(record.value)
    return values, resumed
