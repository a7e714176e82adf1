"""The topics: their names, their creation, and the partition that is a network's home."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from functools import lru_cache

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from stream_sndp._errors import SndpError
from stream_sndp._events import (
    CostShare,
    DemandCancelled,
    NetworkClosed,
    NetworkOpened,
    NetworkUpdated,
    Purchase,
    Rejection,
    Settled,
    Statement,
)
from stream_sndp._kafka.clients import brokers_of, new_admin, stop_admin
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.tokens import TokenError, Tokens

EMBEDDED_CLUSTER_ID = "stream-sndp-embedded"
CONTENT_TYPES = {"json": b"application/json", "msgpack": b"application/msgpack"}
SAFE_REPLICAS = 3
UNCLEAN_ELECTION = "unclean.leader.election.enable"
_CREATION_TIMEOUT_S = 60
# Nothing expires, but without `delete` Kafka would refuse an erasure. Only closed segments are compacted.
_COMPACTED = {"cleanup.policy": "compact,delete", "segment.ms": "3600000"}
_SETTING_REFUSED = [
    each.errno
    for each in (errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError)
]

Config = dict[str, str | None]


class BrokerError(SndpError):
    """Kafka could not be reached, or refused a request."""


KAFKA_ERRORS = (errors.KafkaError, BrokerError, OSError)


class Topics:
    """The topics under one prefix, and the consumer group of its workers."""

    def __init__(self, prefix: str) -> None:
        self.group = f"{prefix}.workers"
        self.arrivals = f"{prefix}.arrivals"
        self.networks = f"{prefix}.networks"
        self.purchases = f"{prefix}.purchases"
        self.cost_shares = f"{prefix}.cost-shares"
        self.rejections = f"{prefix}.rejections"
        self.by_answer_type: dict[type, str] = {
            **dict.fromkeys([NetworkOpened, NetworkUpdated, DemandCancelled, NetworkClosed], self.networks),
            Purchase: self.purchases,
            **dict.fromkeys([CostShare, Statement, Settled], self.cost_shares),
            Rejection: self.rejections,
        }
        self.answers = [self.networks, self.purchases, self.cost_shares, self.rejections]
        self.all = [self.arrivals, *self.answers]
        # The service goes on without these two.
        self.checkpoints = f"{prefix}.checkpoints"
        self.demands = f"{prefix}.demands"
        self.compacted = [self.checkpoints, self.demands]


@dataclass(frozen=True)
class Cluster:
    """What a broker said about itself: its id, the brokers that are up, and the topics."""

    id: str
    brokers: list[int]
    # Of each topic that exists: its partitions, the fewest replicas of any, and the fewest that are in sync.
    partitions: dict[str, int]
    replicas: dict[str, int]
    in_sync: dict[str, int]
    leaderless: list[str]
    # The topics that this login may not see.
    refused: list[str]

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
    admin = new_admin(settings)
    try:
        with broker_errors(settings):
            try:
                if settings.kafka_sasl_mechanism == "OAUTHBEARER":
                    # aiokafka would only say that it cannot connect.
                    await Tokens(settings).fetch()
                await admin.start()
                yield admin
            except (OSError, TokenError) as error:
                raise errors.KafkaConnectionError(str(error) or "no answer in time") from error
    finally:
        await stop_admin(admin)


async def describe_cluster(settings: KafkaSettings) -> Cluster:
    """Look at the topics without creating any."""
    async with admin_client(settings) as admin:
        return await describe(admin, Topics(settings.prefix))


async def existing_topics(settings: KafkaSettings) -> Cluster:
    """For readers, to whom a missing topic means a wrong prefix or a service that never ran."""
    cluster = await describe_cluster(settings)
    for name in Topics(settings.prefix).all:
        if name not in cluster.partitions or name in cluster.leaderless:
            raise BrokerError(
                f"Kafka at {settings.kafka} has no topic {name}, or no leader for it. "
                "Check SNDP_PREFIX; the first worker creates the topics."
            )
    return cluster


async def ensure_topics(settings: KafkaSettings) -> Cluster:
    """Create the topics that are missing, and wait until each of their partitions has a leader."""
    topics = Topics(settings.prefix)
    async with admin_client(settings) as admin:
        cluster = await describe(admin, topics)
        if missing := [name for name in topics.all if name not in cluster.partitions]:
            await create_topics(admin, missing, settings, cluster)
        async with asyncio.timeout(_CREATION_TIMEOUT_S):
            while len(cluster.partitions) < len(topics.all) or set(missing) & set(cluster.leaderless):
                await asyncio.sleep(0.05)
                cluster = await describe(admin, topics)
        return cluster


async def ensure_compacted(
    admin: AIOKafkaAdminClient, settings: KafkaSettings, cluster: Cluster, name: str
) -> None:
    """Create one of the compacted topics if it is missing. `cluster` describes the other five."""
    topics = Topics(settings.prefix)
    if (found := await describe(admin, topics, [name])).partitions or found.refused:
        return
    await create_topics(admin, [name], settings, cluster)
    async with asyncio.timeout(_CREATION_TIMEOUT_S):
        while not (found := await describe(admin, topics, [name])).partitions or found.leaderless:
            await asyncio.sleep(0.05)


async def describe(admin: AIOKafkaAdminClient, topics: Topics, names: Collection[str] = ()) -> Cluster:
    """Of the five topics that the service needs, unless others are named."""
    metadata = (await brokers_of(admin).metadata(names or topics.all)).to_object()
    found = {topic["topic"]: topic["partitions"] for topic in metadata["topics"] if topic["partitions"]}
    refusal = errors.TopicAuthorizationFailedError.errno
    return Cluster(
        metadata["cluster_id"],
        [broker["node_id"] for broker in metadata["brokers"]],
        {name: len(each) for name, each in found.items()},
        {name: min(len(part["replicas"]) for part in each) for name, each in found.items()},
        {name: min(len(part["isr"]) for part in each) for name, each in found.items()},
        [name for name, each in found.items() if any(part["leader"] < 0 for part in each)],
        [topic["topic"] for topic in metadata["topics"] if topic["error_code"] == refusal],
    )


async def read_configs(
    admin: AIOKafkaAdminClient, kind: ConfigResourceType, names: Iterable[str], settings: Iterable[str]
) -> dict[str, Config]:
    """The settings of topics or brokers. One whose settings this login may not read has none here."""
    resources = [ConfigResource(kind, name, dict.fromkeys(settings)) for name in names]
    try:
        responses = await admin.describe_configs(resources)
    except errors.KafkaError as error:
        # Some managed brokers hang up on the request. One that is down fails the next request too.
        if error.retriable:
            await brokers_of(admin).metadata([])
        return {resource.name: {} for resource in resources}
    return {
        name: {entry[0]: entry[1] for entry in entries}
        for response in responses
        for _, _, _, name, entries in response.resources
    }


async def intended_replicas(admin: AIOKafkaAdminClient, settings: KafkaSettings, cluster: Cluster) -> int:
    """The fewest replicas that a topic should have. Brokers that are down are not in the metadata."""
    if settings.replication_factor or cluster.embedded:
        return settings.replication_factor or 1
    if len(cluster.brokers) >= SAFE_REPLICAS:
        return SAFE_REPLICAS
    # No consumer group works until that many brokers are up, so it tells the cluster's intended size.
    name, broker = "offsets.topic.replication.factor", str(brokers_of(admin).get_random_node())
    config = (await read_configs(admin, ConfigResourceType.BROKER, [broker], [name]))[broker]
    return min(SAFE_REPLICAS, max(len(cluster.brokers), int(config.get(name) or 1)))


async def create_topics(
    admin: AIOKafkaAdminClient,
    names: list[str],
    settings: KafkaSettings,
    cluster: Cluster,
    validate_only: bool = False,
) -> None:
    """Kafka also places replicas on brokers that are down, and refuses only more than it has ever seen."""
    least = await intended_replicas(admin, settings, cluster)
    replicas = least if settings.replication_factor or cluster.embedded else SAFE_REPLICAS
    # A topic that is made again matches the others, since clients are quickest when all five do.
    topics = Topics(settings.prefix)
    partitions = cluster.partitions.get(topics.arrivals, settings.partitions)
    # Some managed brokers let nobody set these. They are given up in this order.
    optional = [UNCLEAN_ELECTION, "segment.ms", "min.insync.replicas"]
    refused: list[str] = []

    def new_topic(name: str) -> NewTopic:
        # The input topic is the record that state is rebuilt from, and `export` reads the answers back.
        config = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
        config |= {UNCLEAN_ELECTION: "false"} | (_COMPACTED if name in topics.compacted else {})
        config |= {"min.insync.replicas": "2"} if replicas >= SAFE_REPLICAS else {}
        allowed = {setting: value for setting, value in config.items() if setting not in refused}
        return NewTopic(name, partitions, replicas, topic_configs=allowed)

    while True:
        response = await admin.create_topics(list(map(new_topic, names)), validate_only=validate_only)
        fine = 0, errors.TopicAlreadyExistsError.errno
        if not (failure := next((each for each in response.topic_errors if each[1] not in fine), None)):
            return
        name, code, *detail = failure
        if code == errors.InvalidReplicationFactorError.errno and replicas > least:
            replicas -= 1
        elif code in _SETTING_REFUSED and optional:
            refused.append(optional.pop(0))
        else:
            reason = next(filter(None, detail), errors.for_code(code).__name__)
            raise BrokerError(f"Kafka refused to create the topic {name} with {replicas} replicas: {reason}")
