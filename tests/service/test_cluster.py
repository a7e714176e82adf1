"""Three brokers that create any topic they are asked about, and Redis with replicas."""

import random
import signal
import time
from contextlib import ExitStack, suppress

import pytest
from confluent_kafka.admin import NewTopic

from stream_sndp import Client, SndpError
from stream_sndp._client import publishing
from stream_sndp._kafka.topics import home_partition
from tests.service.clusters import ClusterRedis, KafkaCluster, SentinelRedis
from tests.service.logs import arrival, mixed_log, ring
from tests.service.service import Service, metric, says

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def brokers(jars):
    with ExitStack() as cleanup:
        # Kafka's default.
        yield KafkaCluster(cleanup, session_s=9)


@pytest.fixture
def on_brokers(brokers, redis_url, prefix, cleanup):
    brokers.heal()
    return Service(brokers.address, redis_url, prefix, cleanup, partitions=3)


def test_nobody_brings_a_deleted_topic_back_by_asking_for_it(on_brokers):
    service = on_brokers
    worker = service.start_worker()
    with Client(service.settings["SNDP_KAFKA"], prefix=service.prefix, timeout_s=120) as client:
        client.open("a", ring("a")["edges"])
        client.connect("a", 0, 2, 2)
        service.delete_topic(service.topics.purchases)
        service.send([arrival("a", "d2")])
        says(worker, "stream-sndp republish")
        assert [service.command(name).returncode for name in ("doctor", "audit", "export")] == [1, 1, 1]
        time.sleep(3)
        assert service.topics.purchases not in service.admin.list_topics().topics and not worker.is_ready()


def test_unclean_elections_and_too_few_replicas_are_reported(on_brokers):
    service, topics = on_brokers, on_brokers.topics
    careless = {"retention.ms": "-1", "unclean.leader.election.enable": "true"}
    made = [NewTopic(topics.arrivals, 3, 3, config=careless), NewTopic(topics.purchases, 3, 1)]
    for created in service.admin.create_topics(made).values():
        created.result()
    worker = service.start_worker()
    expected = {
        (topics.arrivals, "unclean_election"),
        (topics.arrivals, "min_insync"),
        (topics.purchases, "few_replicas"),
    }
    assert all(metric(worker, "sndp_topic_unsafe", topic=topic, reason=reason) for topic, reason in expected)
    assert metric(worker, "sndp_topic_unsafe") == service.command("doctor").stdout.count("fix  ") == 3

    service.configure_topic(topics.arrivals, "unclean.leader.election.enable", "false")
    service.configure_topic(topics.arrivals, "min.insync.replicas", 2)
    service.wait(
        lambda: service.command("doctor", SNDP_REPLICATION_FACTOR=1).returncode == 0, "the advice works"
    )


def test_a_frozen_broker_holds_up_no_partition_for_long(on_brokers, brokers):
    service = on_brokers
    service.start_worker(SNDP_SESSION_TIMEOUT_S=10)
    names = {home_partition(name, 3): name for name in "abcdefgh"}.values()
    with Client(brokers.address, prefix=service.prefix, timeout_s=120) as client:
        for name in names:
            client.open(name, ring(name)["edges"])
        # The group's coordinator: it also leads a partition of each topic.
        brokers.leader("__consumer_offsets").send_signal(signal.SIGSTOP)
        frozen_at = time.monotonic()
        seqs = [client.connect(name, 0, 2, 2, id="d1").purchase.seq for name in names]
        print(f"Every partition answered {(waited_s := time.monotonic() - frozen_at):.1f} s after the freeze")
        assert seqs == [1, 1, 1] and waited_s < 30
    assert "Only 2 of 3 brokers are up" in service.command("doctor").stdout
    brokers.heal()
    service.assert_answers_equal_run([event for name in names for event in (ring(name), arrival(name, "d1"))])


def test_a_client_outlasts_all_its_brokers_and_topics_made_with_one_up_get_three_replicas(
    on_brokers, brokers, cleanup, monkeypatch
):
    # A message waits this long for a leader before aiokafka gives it up; by default it is 40 s.
    new_producer = publishing.new_producer
    monkeypatch.setattr(
        publishing, "new_producer", lambda *a, **o: new_producer(*a, **o, request_timeout_ms=3000)
    )
    service = on_brokers
    service.start_worker()
    with Client(brokers.address, prefix=service.prefix, timeout_s=5) as client:

        def retried(id):
            with suppress(SndpError):
                return client.connect("a", 0, 2, 2, id=id)

        service.send([ring("a")])
        service.wait(lambda: retried("d1"), "the first arrival is answered")
        # The first to go leaves the in-sync replicas, so that it is later up alone and leads nothing.
        first, *others = brokers.brokers.values()
        first.stop()
        service.wait(lambda: retried("d2"), "two brokers serve")
        for broker in others:
            broker.kill()
        assert retried("d3") is None
        first.start()
        assert retried("d3") is None

        later = Service(first.address, service.settings["SNDP_REDIS"], service.prefix + "-later", cleanup, 1)
        later.start_worker(wait=False)
        later.wait(lambda: set(later.topics.all) <= later.admin.list_topics().topics.keys(), "topics exist")
        assert len(later.partitions_of(later.topics.arrivals)[0].replicas) == 3

        brokers.heal()
        assert service.wait(lambda: retried("d3"), "the retry is answered").purchase.seq == 3


@pytest.mark.parametrize("replicated", [SentinelRedis, ClusterRedis])
def test_a_redis_failover_that_loses_writes_changes_no_answer(replicated, apache_kafka, prefix, cleanup):
    redis, log = replicated(cleanup), mixed_log(arrivals=12)
    service = Service(apache_kafka.address, redis, prefix, cleanup)
    # The first address is one at which nothing listens any more.
    service.settings["SNDP_REDIS"] = redis.url.replace("//", f"//{redis.dead_address},")
    worker = service.start_worker()
    service.send(log[:60])
    service.settle()

    def serve_more():
        service.send(log[60:120])
        service.wait(lambda: metric(worker, "sndp_decision_seconds_count") >= 120, "more is committed")

    redis.fail_over(random.Random(1), lose_writes=serve_more)
    service.send(log[120:])
    service.assert_answers_equal_run()
    assert [service.command(name).returncode for name in ("audit", "doctor")] == [0, 0]
    assert "s3cret" not in worker.output()
