"""Makes Apache Kafka look, to one process, like a managed broker that offers less."""

from types import SimpleNamespace

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import AIOKafkaConnection

METADATA, DESCRIBE_GROUPS, DESCRIBE_CONFIGS = 3, 15, 32


def as_managed():
    """It has old versions of two requests, lacks DescribeConfigs, and lets nobody set min.insync.replicas."""
    look_up, send = AIOKafkaConnection._do_version_lookup, AIOKafkaConnection.send
    create = AIOKafkaAdminClient.create_topics

    async def look_up_fewer(connection):
        await look_up(connection)
        connection._versions |= {METADATA: (0, 5), DESCRIBE_GROUPS: (0, 2)}
        del connection._versions[DESCRIBE_CONFIGS]

    def hang_up_on_the_unknown(connection, request, **options):
        asked = request.prepare(connection._versions)
        if connection._versions and connection._versions[asked.API_KEY][1] < asked.API_VERSION:
            connection.close()
        return send(connection, request, **options)

    async def create_on_three_brokers(admin, topics, **options):
        if any("min.insync.replicas" in topic.topic_configs for topic in topics):
            refusal = errors.PolicyViolationError.errno, "min.insync.replicas is fixed"
            return SimpleNamespace(topic_errors=[(topic.name, *refusal) for topic in topics])
        for topic in topics:
            topic.replication_factor = 1
        return await create(admin, topics, **options)

    AIOKafkaConnection._do_version_lookup, AIOKafkaConnection.send = look_up_fewer, hang_up_on_the_unknown
    AIOKafkaAdminClient.create_topics = create_on_three_brokers
