"""What an operator can ask of the workers through Redis."""

from stream_sndp._errors import InputError
from stream_sndp._kafka.bookmarks import Notes
from stream_sndp._kafka.errors import repartitioned_topic
from stream_sndp._kafka.history import open_history
from stream_sndp._kafka.released import only_under
from stream_sndp._kafka.topics import BrokerError, Topics, describe_cluster, ensure_topics, home_partition
from stream_sndp._store.connection import open_redis
from stream_sndp._store.maintenance import retry_network, start_over
from stream_sndp._store.partition import Keys
from stream_sndp._store.reader import Reader
from stream_sndp._store.settings import ServerSettings


async def republish(settings: ServerSettings) -> list[str]:
    """Have every partition answered again from the start of its record. Returns the topics made anew."""
    topics, cluster = Topics(settings.prefix), await describe_cluster(settings)
    if not (count := cluster.partitions.get(topics.arrivals)):
        raise BrokerError(f"Kafka at {settings.kafka} has no topic {topics.arrivals}. Check SNDP_PREFIX.")
    if not cluster.embedded:
        async with open_history(settings, cluster, homes=count) as history:
            for number in range(count):
                # Unless that works, Redis is the only record, and must not be touched.
                await history.start(number)
    async with open_redis(settings) as redis:
        state = Reader(redis, settings.prefix)
        if (on_record := await state.partitions()) not in (0, count):
            raise repartitioned_topic(topics.arrivals, on_record, count)
        for number in range(count):
            position = await state.position(number)
            known = position.notes or Notes()
            # If `networks` is the lost topic, only Redis still knows what the releases answered.
            last_turn = only_under(position.contract, ((0, position.offset),) if position.offset else ())
            notes = Notes(answered=max(known.answered, position.offset)).with_spans(
                known.spans.joined(last_turn)
            )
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
