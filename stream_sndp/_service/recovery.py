"""What an operator can ask of the workers through Redis."""

from aiokafka import TopicPartition

from stream_sndp._errors import InputError
from stream_sndp._kafka.errors import repartitioned_topic, truncated_topic
from stream_sndp._kafka.reading import open_reader
from stream_sndp._kafka.topics import BrokerError, Topics, describe_cluster, ensure_topics, home_partition
from stream_sndp._store.checkpoint import Notes
from stream_sndp._store.connection import open_redis
from stream_sndp._store.maintenance import retry_network, start_over
from stream_sndp._store.partition import Keys
from stream_sndp._store.reader import Reader
from stream_sndp._store.settings import ServerSettings


async def republish(settings: ServerSettings) -> list[str]:
    """Have every partition answered again from its start. Returns the topics that had to be made anew."""
    topics, cluster = Topics(settings.prefix), await describe_cluster(settings)
    if not (count := cluster.partitions.get(topics.arrivals)):
        raise BrokerError(f"Kafka at {settings.kafka} has no topic {topics.arrivals}. Check SNDP_PREFIX.")
    places = [TopicPartition(topics.arrivals, number) for number in range(count)]
    async with open_reader(settings, cluster, places) as input_topic:
        for place, start in (await input_topic.starts()).items():
            if start:
                # Redis is then the only record, and must not be touched.
                raise truncated_topic(place.topic, place.partition, start, state_covers_gap=False)
    async with open_redis(settings) as redis:
        state = Reader(redis, settings.prefix)
        if (on_record := await state.partitions()) not in (0, count):
            raise repartitioned_topic(topics.arrivals, on_record, count)
        for number in range(on_record):
            position = await state.position(number)
            # If `networks` is the lost topic, only Redis still knows what the first release answered.
            by_release = ((0, position.offset),) if position.offset else ()
            notes = Notes(position.notes.released if position.notes else by_release)
            await start_over(redis.run_script, Keys(settings.prefix, number), notes)
    await ensure_topics(settings)
    return [name for name in topics.answers if name not in cluster.partitions]


async def retry(settings: ServerSettings, network: str) -> None:
    """Have a network that is set aside tried again."""
    async with open_redis(settings) as redis:
        state = Reader(redis, settings.prefix)
        number = home_partition(network, await state.partitions() or 1)
        _, entry, _ = await state.snapshot(number, network)
        if entry is None:
            raise InputError(
                f"No network named {network!r} is set aside. `stream-sndp status` lists those that are."
            )
        await retry_network(redis.run_script, Keys(settings.prefix, number), network, entry)
