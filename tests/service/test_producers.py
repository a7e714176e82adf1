"""Producers that the service does not control: confluent-kafka, with its defaults and otherwise."""

import msgpack
import pytest

from stream_sndp._kafka.topics import home_partition
from tests.service.logs import answers_of_run, arrival, mixed_log, payload, ring, without_revisions
from tests.service.service import PATIENCE_S, metric

pytestmark = pytest.mark.servers


def test_another_partitioner_gives_the_same_answers_also_after_a_rebuild(service_on_own_redis):
    """The log has arrivals that come before their network: forwarded a second time, they would buy."""
    service, log = service_on_own_redis, [arrival("net-1", "early"), *mixed_log()]
    worker = service.start_worker()
    producer = service.producer()
    for event in log:
        producer.produce(service.topics.arrivals, payload(event), event["network"])
    assert producer.flush(PATIENCE_S) == 0
    service.assert_answers_equal_run(log)
    assert metric(worker, "sndp_forwarded_total") > len(log) / 4

    service.redis.flushall()
    service.assert_answers_equal_run(log)
    assert sorted(map(payload, without_revisions(service.exported_log()))) == sorted(map(payload, log))
    assert service.command("audit").returncode == 0


def test_events_without_a_key_are_answered_in_the_order_they_reach_their_home(service):
    service.start_worker()
    producer = service.producer(sticky_partitioning_linger_ms=0)
    names = [f"net-{number}" for number in range(5)]
    for events in (
        map(ring, names),
        (arrival(name, n, n % 3, 3 + n % 5) for name in names for n in range(20)),
    ):
        for event in events:
            producer.produce(service.topics.arrivals, msgpack.packb(event))
        assert producer.flush(PATIENCE_S) == 0
        service.settle()
    answers = service.answers()
    assert answers == answers_of_run(service.exported_log())
    assert [len(answers[name]) for name in names] == [1 + 2 * 20] * 5


def test_every_compression_is_read_and_an_aborted_transaction_buys_nothing(service):
    worker = service.start_worker()
    service.send([ring("a")])
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        service.send(
            [arrival("a", f"{codec}-{n}", meta="x" * 500) for n in range(20)], compression_type=codec
        )

    producer = service.producer(transactional_id=service.prefix)
    producer.init_transactions(PATIENCE_S)
    aborted, committed = arrival("a", "aborted", 1, 4), arrival("a", "committed", 3, 6)
    for event, end in ((aborted, producer.abort_transaction), (committed, producer.commit_transaction)):
        producer.begin_transaction()
        producer.produce(
            service.topics.arrivals, payload(event), "a", home_partition("a", service.partitions)
        )
        producer.flush(PATIENCE_S)
        end(PATIENCE_S)
    service.wait(lambda: metric(worker, "sndp_arrivals_total") >= 81, "the committed arrival is answered")
    service.assert_answers_equal_run([*service.sent, committed])

    worker.stop()
    service.send([arrival("a", "later", 2, 7)])
    worker.start()
    service.assert_answers_equal_run([*service.sent[:-1], committed, service.sent[-1]])
