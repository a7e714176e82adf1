"""`audit` passes a sound service, and names what is wrong with any other."""

import json
import threading

import msgpack
import pytest
from confluent_kafka import TopicPartition

from stream_sndp._kafka.topics import home_partition
from stream_sndp._local.process import LOOPBACK, free_port
from tests.service.logs import arrival, mixed_log, ring

pytestmark = pytest.mark.servers


@pytest.fixture
def served(service_on_own_redis):
    service = service_on_own_redis
    worker = service.start_worker()
    service.send(
        [ring("a"), arrival("a", "d1"), arrival("a", "d2", 1, 4), ring("b"), arrival("b", "d1"), b"?"]
    )
    service.settle()
    worker.stop()
    return service


def problems(service):
    audit = service.command("audit", "--json")
    found = {line["network"]: line["problems"] for line in map(json.loads, audit.stdout.splitlines())}
    assert audit.returncode == any(found.values()), audit.stderr
    return {network: texts for network, texts in found.items() if texts}


def test_a_sound_service_passes_also_beside_a_busy_worker(service):
    service.start_worker()
    log, done = iter(mixed_log(arrivals=300)), threading.Event()

    def keep_sending():
        while not done.is_set() and (events := [event for _, event in zip(range(10), log, strict=False)]):
            service.send(events)

    sender = threading.Thread(target=keep_sending)
    sender.start()
    try:
        service.wait(lambda: all(service.offsets_in_redis()), "the worker is busy")
        assert problems(service) == {}
    finally:
        done.set()
        sender.join()


def test_changed_missing_and_made_up_state_is_found(served):
    served.send([arrival("a", "not served yet")])
    audit = served.command("audit")
    assert audit.returncode == 0 and "2 networks, 7 events (1 still waiting) and 9 answers" in audit.stderr

    served.redis.hdel(served.keys("a").network("a"), "2")
    served.redis.delete(served.keys("b").network("b"))
    served.redis.zadd(served.keys("c").names, {"c": 1})
    served.redis.hset(served.keys("c").network("c"), "network", b"")
    found = problems(served)
    assert found.keys() == {"a", "b", "c"}
    assert found["a"] == ["its state in Redis differs in 1 fields, such as `2`"]

    served.redis.flushall()
    assert "behind the answers" in problems(served)[None][0]


def test_wrong_missing_and_foreign_answers_are_found(served):
    home = home_partition("a", served.partitions)
    record = next(record for record in served.read(served.topics.purchases) if record.key() == b"a")
    producer = served.producer()
    dearer = msgpack.packb(msgpack.unpackb(record.value()) | {"cost": 10**6})
    producer.produce(served.topics.purchases, dearer, "a", home, headers=record.headers())
    producer.produce(served.topics.rejections, b"{}", partition=0)
    producer.flush()
    next(
        iter(served.admin.delete_records([TopicPartition(served.topics.cost_shares, home, 1)]).values())
    ).result()

    found = problems(served)
    assert found["a"] == [
        f"the published purchase 1 is not the answer to partition {home} offset 1",
        f"the cost_share 1 for partition {home} offset 1 is not in the answer topics",
    ]
    assert "a record that no worker wrote" in found[None][0]


def test_a_missing_server_or_topic_is_one_clear_line(service):
    assert "Check SNDP_PREFIX" in service.command("audit").stderr
    service.create_topics()
    audit = service.command("audit", SNDP_REDIS=f"redis://:hunter2@{LOOPBACK}:{free_port()}")
    assert audit.returncode == 1 and audit.stderr.startswith("Error: Cannot use Redis")
    assert "hunter2" not in audit.stderr
