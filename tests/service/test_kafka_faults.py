"""A broker that stops, and an input topic that is no longer the record."""

from pathlib import Path

import pytest
from confluent_kafka import TopicPartition

from stream_sndp._kafka.topics import home_partition
from stream_sndp._local.apache import ApacheKafka
from stream_sndp._local.jars import find_java, kafka_jars
from stream_sndp._service.faust_app import MAX_BATCH_RECORDS
from tests.service.logs import answers_of_run, arrival, mixed_log, ring
from tests.service.service import Service, get, metric, refusal, says
from tests.tools import require, run

pytestmark = pytest.mark.servers


def test_a_broker_absent_at_start_and_then_killed_mid_stream(jars, redis_url, prefix, cleanup):
    broker = ApacheKafka({"broker.session.timeout.ms": 3000})
    cleanup.callback(broker.close)
    service, log = Service(broker.address, redis_url, prefix, cleanup), mixed_log(arrivals=300)
    worker = service.start_worker(wait=False)
    says(worker, f"Waiting for Kafka at {broker.address}")
    status, text = get(worker, "/readyz")
    assert status == 503 and "Kafka" in text

    broker.start()
    worker.wait_until_ready()
    service.send(log[:-200])
    service.wait(lambda: any(service.offsets_in_redis()), "the worker has begun")
    broker.kill()
    service.wait(lambda: get(worker, "/readyz")[0] == 503, "the worker reports not ready")
    assert get(worker, "/healthz")[0] == 200

    broker.start()
    service.send(log[-200:])
    service.assert_answers_equal_run()
    worker.wait_until_ready()

    broker.kill()
    assert worker.stop() == 0


def limit_the_workers(broker, bytes_per_s):
    require("javac")
    source = Path(__file__).with_name("ProducerQuota.java")
    run(find_java(), "-cp", f"{kafka_jars()}/*", source, broker.address, "stream-sndp", bytes_per_s)


def test_a_slow_broker_slows_consumption(jars, redis_url, prefix, cleanup):
    broker = ApacheKafka({"quota.window.num": 2})
    cleanup.callback(broker.close)
    broker.start()
    limit_the_workers(broker, 100_000)
    service, count = Service(broker.address, redis_url, prefix, cleanup), 20_000
    worker = service.start_worker()
    service.send([ring("a"), *(arrival("a", number) for number in range(count))])

    service.wait(lambda: sum(service.offsets_in_redis()) > 1000, "the worker has committed some batches")
    committed_events = sum(service.offsets_in_redis())
    published = {record.value() for record in service.read(service.topics.purchases)}
    assert committed_events - 1 <= len(published) <= sum(service.offsets_in_redis()) + MAX_BATCH_RECORDS
    service.wait(lambda: metric(worker, "sndp_lag_events") > count / 2, "the backlog waits in the topic")
    assert get(worker, "/healthz")[0] == 200

    limit_the_workers(broker, 10**9)
    service.assert_answers_equal_run()


def test_a_truncated_topic_stops_the_worker_unless_it_may_go_on_from_redis(service_on_own_redis):
    service = service_on_own_redis
    service.settings["SNDP_CHECKPOINT_S"] = 0
    worker = service.start_worker()
    service.send([ring("a"), arrival("a", "d1"), arrival("a", "d2", 1, 4)])
    service.settle()
    place = TopicPartition(service.topics.arrivals, home_partition("a", service.partitions), 2)
    next(iter(service.admin.delete_records([place]).values())).result()
    message = refusal(worker)
    assert "lost its events before offset 2" in message and "SNDP_ACCEPT_TRUNCATED_INPUT" in message

    worker = service.start_worker(SNDP_ACCEPT_TRUNCATED_INPUT="true")
    service.send([arrival("a", "d3", 3, 6)])
    service.assert_answers_equal_run()

    service.redis.config_set("maxmemory", 1)
    service.send([arrival("a", "d4", 2, 5)])
    service.wait(lambda: metric(worker, "sndp_recoveries_total") >= 4, "claims have failed for a while")
    service.redis.config_set("maxmemory", 0)
    service.assert_answers_equal_run()

    service.redis.delete(service.keys("a").head)
    message = refusal(worker)
    assert "was truncated" in message and "SNDP_ACCEPT_TRUNCATED_INPUT" not in message


def test_a_recreated_topic_stops_the_worker_even_when_redis_is_empty_too(service_on_own_redis):
    service = service_on_own_redis
    worker = service.start_worker()
    service.send([ring("a"), arrival("a", "d1"), arrival("a", "d2", 1, 4)])
    service.settle()
    answers = answers_of_run(service.sent)
    service.delete_topic(service.topics.arrivals)
    service.create_topics([service.topics.arrivals])
    assert "offset 2 was answered and is not there" in refusal(worker)

    service.send([ring("a", variant=1), *(arrival("a", number, 3, 6) for number in range(5))])
    assert "offset 2 holds another event" in refusal(service.start_worker(wait=False))

    service.redis.flushall()
    message = refusal(service.start_worker(wait=False))
    assert "offset 0 is not the event that opened 'a'" in message and "another SNDP_PREFIX" in message
    assert service.answers() == answers
