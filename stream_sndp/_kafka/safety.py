"""Settings of a topic under which Kafka could lose what it has acknowledged."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResourceType

from stream_sndp._kafka.topics import SAFE_REPLICAS, UNCLEAN_ELECTION, Cluster, Config, Topics, read_configs

BROKER_DEFAULT_MESSAGE_BYTES = 1_048_588
# Every rejection of an event without a readable network must fit: there is no network to set aside.
_LEAST_MESSAGE_BYTES = 16 * 1024
_RETENTION = "retention.ms", "retention.bytes"
_SETTINGS = "max.message.bytes", "cleanup.policy", "min.insync.replicas", UNCLEAN_ELECTION, *_RETENTION

Reason = Literal[
    "expires", "unclean_election", "few_replicas", "min_insync", "compacted", "small_messages", "unchecked"
]


class Hazard(NamedTuple):
    topic: str
    reason: Reason
    advice: str

    @property
    def stops_workers(self) -> bool:
        return self.reason in ("compacted", "small_messages")


async def topic_configs(admin: AIOKafkaAdminClient, names: list[str]) -> dict[str, Config]:
    return await read_configs(admin, ConfigResourceType.TOPIC, names, _SETTINGS)


def message_limit(config: Config) -> int:
    return int(config.get("max.message.bytes") or BROKER_DEFAULT_MESSAGE_BYTES)


def hazards(topics: Topics, cluster: Cluster, configs: dict[str, Config], replicas: int) -> list[Hazard]:
    """`replicas` is how many each topic should have."""
    return [
        Hazard(name, reason, f"The topic {name} {advice}.")
        for name, config in configs.items()
        for reason, advice in _find(name, topics, config, cluster.replicas[name], replicas)
    ]


def _find(name: str, topics: Topics, config: Config, has: int, needs: int) -> Iterator[tuple[Reason, str]]:
    if not config:
        cure = "Make sure that it keeps every record, and takes messages of 1 MiB"
        yield "unchecked", f"could not be checked, since the broker does not show its settings. {cure}"
    if (limit := message_limit(config)) < _LEAST_MESSAGE_BYTES:
        cure = f"Set its max.message.bytes to {_LEAST_MESSAGE_BYTES} or more; 1048588 holds every answer"
        yield "small_messages", f"takes messages of {limit} bytes only. {cure}"
    if "compact" in (config.get("cleanup.policy") or ""):
        harm = "is compacted, which keeps only each network's last message. Set its cleanup.policy to delete"
        # Harmless on `networks` until a network has a second answer there, so workers have always run on.
        yield "expires" if name == topics.networks else "compacted", harm
    if name in (topics.arrivals, topics.networks) and any(
        (config.get(n) or "-1") != "-1" for n in _RETENTION
    ):
        cure = "Set its retention.ms and retention.bytes to -1"
        yield "expires", f"will drop old events, which a rebuild needs. {cure}"
    if config.get(UNCLEAN_ELECTION) == "true" and has > 1:
        yield (
            "unclean_election",
            f"may get a leader that lacks its last records. Set {UNCLEAN_ELECTION} to false",
        )
    if has < needs:
        cure = (
            f"Reassign its partitions to {needs} brokers, or accept that with SNDP_REPLICATION_FACTOR={has}"
        )
        yield "few_replicas", f"has a replication factor of {has}. {cure}"
    if has >= SAFE_REPLICAS and config.get("min.insync.replicas") == "1":
        yield "min_insync", "acknowledges what only one broker holds. Set its min.insync.replicas to 2"
