"""Checks the servers as a worker would meet them, and says what to fix. It writes nothing."""

from collections.abc import AsyncIterator
from typing import Literal, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient

from stream_sndp._errors import SndpError
from stream_sndp._kafka.bookmarks import Bookmark
from stream_sndp._kafka.errors import missing_topic, repartitioned_topic
from stream_sndp._kafka.rights import group_rights, topic_rights
from stream_sndp._kafka.safety import hazards, topic_configs
from stream_sndp._kafka.topics import (
    Cluster,
    Topics,
    admin_client,
    broker_errors,
    create_topics,
    describe,
    intended_replicas,
)
from stream_sndp._service.inspector import Inspector
from stream_sndp._service.settings import WorkerSettings
from stream_sndp._store.connection import RedisConnection, open_redis
from stream_sndp._store.maintenance import refused_commands
from stream_sndp._store.partition import Keys, layout_key
from stream_sndp._store.reader import Reader
from stream_sndp._wording import counted

_LEAST_REDIS = 7
_NEARLY_FULL = 0.9
_TOPIC_RIGHTS = {"Read", "Write", "Describe", "DescribeConfigs"}


class Finding(NamedTuple):
    verdict: Literal["ok", "note", "fix"]
    text: str


async def examine(settings: WorkerSettings) -> AsyncIterator[Finding]:
    """A server that fails ends its own checks only."""
    doctor, told = _Doctor(settings), set[str]()
    for check in (doctor.redis, doctor.kafka, doctor.record):
        try:
            async for finding in check():
                told.add(finding.text)
                yield finding
        except SndpError as error:
            if str(error) not in told:
                yield Finding("fix", str(error))


class _Doctor:
    def __init__(self, settings: WorkerSettings) -> None:
        self._settings = settings
        self._topics = Topics(settings.prefix)
        # Each stays None unless that server's checks got far enough to compare the two.
        self._positions: list[Bookmark] | None = None
        self._cluster: Cluster | None = None
        # The compacted topics that have had their finding.
        self._mentioned: set[str] = set()

    async def redis(self) -> AsyncIterator[Finding]:
        prefix = self._settings.prefix
        async with open_redis(self._settings) as redis:
            about = (await redis.info("server"))[0]
            version = str(about["redis_version"])
            yield Finding("ok", f"Redis {version} answers at {self._settings.redis_address}.")
            if int(version.partition(".")[0]) < _LEAST_REDIS:
                raise SndpError(f"Redis must be version {_LEAST_REDIS} or later.")
            async for finding in self._redis_health(redis):
                yield finding
            for key in (layout_key(prefix), Keys(prefix, 0).head):
                if refused := await refused_commands(redis.run_script, key):
                    raise SndpError(f"Allow the Redis user {', '.join(refused)} on the keys {prefix}:*.")
            yield Finding("ok", f"The Redis user may run the scripts on {prefix}:*.")
            state = Reader(redis, prefix)
            self._positions = [await state.position(number) for number in range(await state.partitions())]
            for name, reason in (await state.set_aside()).items():
                yield Finding(
                    "fix", f"The network {name} is set aside: {reason}. Then `stream-sndp retry` it."
                )

    async def _redis_health(self, redis: RedisConnection) -> AsyncIterator[Finding]:
        if any(report["role"] != "master" for report in await redis.info("replication")):
            raise SndpError("This Redis is a replica. Give SNDP_REDIS the primary, or its Sentinels.")
        try:
            await redis.refuse_eviction()
        except SndpError as error:
            yield Finding("fix", str(error))
        for report in await redis.info("memory"):
            used, limit = report["used_memory"], report.get("maxmemory")
            if limit and used > _NEARLY_FULL * limit:
                yield Finding("fix", f"Redis uses {used:,} of its {limit:,} bytes. Raise its maxmemory.")

    async def kafka(self) -> AsyncIterator[Finding]:
        settings, topics = self._settings, self._topics
        async with admin_client(settings) as admin:
            cluster = await describe(admin, topics)
            brokers = counted(len(cluster.brokers), "broker")
            yield Finding(
                "ok", f"Kafka answers at {settings.kafka} over {settings.security_protocol}: {brokers}."
            )
            if cluster.embedded:
                yield Finding(
                    "note", "This is the embedded broker. It keeps nothing, and is not checked further."
                )
                return
            found = [finding async for finding in self._check_topics(admin, cluster)]
            for finding in found or [Finding("ok", f"The topics {settings.prefix}.* are safe.")]:
                yield finding
            lacking = await self._lacking_rights(admin, cluster)
            if lacking is None:
                yield Finding(
                    "note", "The login's rights could not be checked: the broker does not say them."
                )
            elif not lacking:
                yield Finding("ok", "The login has the rights that a worker needs.")
            for resource, rights in (lacking or {}).items():
                yield Finding("fix", f"Grant this login {', '.join(sorted(rights))} on the {resource}.")
            async for finding in self._check_compacted(admin, cluster):
                yield finding
            if not lacking and set(topics.all) <= cluster.partitions.keys() - cluster.leaderless:
                self._cluster = cluster

    async def _check_topics(self, admin: AIOKafkaAdminClient, cluster: Cluster) -> AsyncIterator[Finding]:
        topics = self._topics
        replicas = await intended_replicas(admin, self._settings, cluster)
        if len(cluster.brokers) < replicas:
            yield Finding(
                "fix", f"Only {len(cluster.brokers)} of {replicas} brokers are up. Start the others."
            )
        missing = [name for name in topics.all if name not in (*cluster.partitions, *cluster.refused)]
        if missing and any(position.offset for position in self._positions or ()):
            for name in missing:
                yield Finding("fix", f"Events have been answered, but {missing_topic(name, topics.answers)}.")
        elif missing:
            try:
                await create_topics(admin, missing, self._settings, cluster, validate_only=True)
                yield Finding("note", f"The first worker will create {', '.join(missing)}.")
            except SndpError as error:
                yield Finding("fix", str(error))
        configs = await topic_configs(admin, list(cluster.partitions)) if cluster.partitions else {}
        for hazard in hazards(topics, cluster, configs, replicas):
            yield Finding("note" if hazard.reason == "unchecked" else "fix", hazard.advice)
        for name, config in configs.items():
            in_sync, needed = cluster.in_sync[name], int(config.get("min.insync.replicas") or 1)
            if name in cluster.leaderless or in_sync < min(needed, cluster.replicas[name]):
                yield Finding(
                    "fix", f"The topic {name} has a partition that takes no writes. Start its brokers."
                )
            elif in_sync < cluster.replicas[name]:
                yield Finding("note", f"The topic {name} has a replica that is not in sync.")

    async def _lacking_rights(
        self, admin: AIOKafkaAdminClient, cluster: Cluster
    ) -> dict[str, set[str]] | None:
        """None if nothing is known to lack, and the broker does not say it all."""
        topics = self._topics
        on_topics, on_group = await topic_rights(admin, topics.all), await group_rights(admin, topics.group)
        granted = {name: set[str]() for name in cluster.refused} | (on_topics or {})
        lacking = {f"topic {name}": self._needs(name) - rights for name, rights in granted.items()}
        if on_group is not None:
            lacking[f"group {topics.group}"] = {"Read", "Describe"} - on_group
        lacking = {resource: rights for resource, rights in lacking.items() if rights}
        return lacking if lacking or None not in (on_topics, on_group) else None

    async def _check_compacted(self, admin: AIOKafkaAdminClient, cluster: Cluster) -> AsyncIterator[Finding]:
        topics = self._topics
        found = await describe(admin, topics, topics.compacted)
        granted = {name: set[str]() for name in found.refused}
        granted |= await topic_rights(admin, topics.compacted) or {}
        losses = "a rebuild reads and publishes everything again", "no records of demands are published"
        for name, loss in zip(topics.compacted, losses, strict=True):
            if name in granted and (rights := self._needs(name) - granted[name]):
                advice = f"Grant this login {', '.join(sorted(rights))} on the topic {name}."
                if "Delete" in rights:
                    yield Finding("fix", f"{advice} SNDP_TRIM needs that.")
                else:
                    yield self._going_without(
                        name, advice + f" Until then, {loss}." * bool(rights & {"Read", "Write"})
                    )
            elif name not in found.partitions:
                try:
                    await create_topics(admin, [name], self._settings, cluster, validate_only=True)
                    yield Finding("note", f"The next worker to start will create {name}.")
                except SndpError as error:
                    yield self._going_without(name, f"{str(error).rstrip('.')}. Until it exists, {loss}.")
            else:
                continue
            self._mentioned.add(name)

    def _going_without(self, topic: str, text: str) -> Finding:
        """Workers serve without a compacted topic, but cannot trim without checkpoints."""
        is_needed = topic == self._topics.checkpoints and self._settings.trim != "off"
        return Finding("fix" if is_needed else "note", text)

    def _needs(self, topic: str) -> set[str]:
        trim = self._settings.trim
        is_trimmed = trim == "all" or (trim == "input" and topic == self._topics.arrivals)
        return _TOPIC_RIGHTS | {"Delete"} if is_trimmed else _TOPIC_RIGHTS

    async def record(self) -> AsyncIterator[Finding]:
        """What a worker checks when it claims each partition."""
        if self._cluster is None or self._positions is None:
            return
        count = self._cluster.partitions[self._topics.arrivals]
        if len(self._positions) not in (0, count):
            raise repartitioned_topic(self._topics.arrivals, len(self._positions), count)
        inspector = Inspector(self._settings, self._cluster)
        try:
            with broker_errors(self._settings):
                await inspector.start()
                await inspector.layout()
                for name in sorted(inspector.lacking.keys() - self._mentioned):
                    yield self._going_without(name, inspector.lacking[name])
                for number, position in enumerate(self._positions or [Bookmark()] * count):
                    await inspector.examine(number, position)
        finally:
            await inspector.close()
        yield Finding("ok", "The topics hold all that Redis says was read and published.")
