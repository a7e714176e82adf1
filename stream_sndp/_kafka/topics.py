"""The topics: their names, their creation, and the partition that is a network's home."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from functools import lru_cache

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.partitioner import murmur2

from stream_sndp._errors import SndpError
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.stopping import stop_admin

EMBEDDED_CLUSTER_ID = "stream-sndp-embedded"
CONTENT_TYPES = {"json": b"application/json", "msgpack": b"application/msgpack"}
# On every answer, as partition:offset:index: its event, and its place among that event's answers.
ORIGIN_HEADER = "sndp-origin"
_CREATION_TIMEOUT_S = 60


class BrokerError(SndpError):
    """Kafka could not be reached, or refused a request."""


class Topics:
    """The five topics under one prefix, and the consumer group of its workers."""

    def __init__(self, prefix: str) -> None:
        self.group = f"{prefix}.workers"
        self.arrivals = f"{prefix}.arrivals"
        self.networks = f"{prefix}.networks"
        self.purchases = f"{prefix}.purchases"
        self.cost_shares = f"{prefix}.cost-shares"
        self.rejections = f"{prefix}.rejections"
        self.by_answer_type = {
            "network_opened": self.networks,
            "purchase": self.purchases,
            "cost_share": self.cost_shares,
            "rejection": self.rejections,
        }
        self.answers = list(self.by_answer_type.values())
        self.all = [self.arrivals, *self.answers]


@dataclass(frozen=True)
class Cluster:
    """What a broker said about itself: its id, its size, and the partition count of each topic it has."""

    id: str
    brokers: int
    partitions: dict[str, int]

    @property
    def embedded(self) -> bool:
        """The embedded broker has no idempotent producer, and reports wrong end offsets."""
        return self.id == EMBEDDED_CLUSTER_ID


@lru_cache(maxsize=1 << 16)
def home_partition(network: str, partitions: int) -> int:
    """Where Java's default partitioner puts this key: the one partition whose events count."""
    hashed: int = murmur2(network.encode())
    return (hashed & 0x7FFFFFFF) % partitions


@contextmanager
def broker_errors(settings: KafkaSettings) -> Iterator[None]:
    """Turn Kafka's errors into one that says where, and what to check."""
    try:
        yield
    except errors.KafkaError as error:
        raise BrokerError(
            f"Cannot use Kafka at {settings.kafka} over {settings.security_protocol}: {error}. "
            "Check SNDP_KAFKA and the login; `stream-sndp dev` starts a broker."
        ) from error


@asynccontextmanager
async def admin_client(settings: KafkaSettings) -> AsyncIterator[AIOKafkaAdminClient]:
    """A connected admin client. Kafka's errors inside the block become a BrokerError."""
    admin = AIOKafkaAdminClient(client_id="stream-sndp", **settings.connection_arguments())
    try:
        with broker_errors(settings):
            try:
                await admin.start()
                yield admin
            except OSError as error:
                raise errors.KafkaConnectionError(str(error) or "no answer in time") from error
    finally:
        await stop_admin(admin)


async def describe_cluster(settings: KafkaSettings) -> Cluster:
    """Look at the topics without creating any."""
    async with admin_client(settings) as admin:
        return await _describe(admin, Topics(settings.prefix))


async def existing_topics(settings: KafkaSettings) -> Cluster:
    """For readers, to whom a missing topic means a wrong prefix or a service that never ran."""
    cluster = await describe_cluster(settings)
    for name in Topics(settings.prefix).all:
        if name not in cluster.partitions:
            raise BrokerError(
                f"Kafka at {settings.kafka} has no topic {name}, or no leader for it. "
                "Check SNDP_PREFIX; the first worker creates the topics."
            )
    return cluster


async def ensure_topics(settings: KafkaSettings) -> Cluster:
    """Create the topics that are missing, and wait until every partition has a leader."""
    topics = Topics(settings.prefix)
    async with admin_client(settings) as admin:
        cluster = await _describe(admin, topics)
        if missing := [name for name in topics.all if name not in cluster.partitions]:
            await _create(admin, missing, settings, cluster)
        async with asyncio.timeout(_CREATION_TIMEOUT_S):
            while len(cluster.partitions) < len(topics.all):
                await asyncio.sleep(0.05)
                cluster = await _describe(admin, topics)
        return cluster


async def _describe(admin: AIOKafkaAdminClient, topics: Topics) -> Cluster:
    # Asking for a topic by name could make the broker create it, with a retention that loses events.
    described = await admin.describe_topics()
    cluster = await admin.describe_cluster()
    partitions = {
        topic["topic"]: len(topic["partitions"])
        for topic in described
        if topic["topic"] in topics.all
        and topic["partitions"]
        and all(partition["leader"] >= 0 for partition in topic["partitions"])
    }
    return Cluster(cluster["cluster_id"], len(cluster["brokers"]), partitions)


async def _create(
    admin: AIOKafkaAdminClient, names: list[str], settings: KafkaSettings, cluster: Cluster
) -> None:
    replicas = settings.replication_factor or min(3, cluster.brokers)
    # The input topic is the record that state is rebuilt from, and `export` reads the answers back.
    config = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
    if replicas >= 3:
        config["min.insync.replicas"] = "2"
    response = await admin.create_topics(
        [NewTopic(name, settings.partitions, replicas, topic_configs=config) for name in names]
    )
    for name, code, *detail in response.topic_errors:
        if code not in (0, errors.TopicAlreadyExistsError.errno):
            reason = next(filter(None, detail), errors.for_code(code).__name__)
            raise BrokerError(f"Kafka refused to create the topic {name}: {reason}")
