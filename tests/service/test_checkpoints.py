"""Checkpoints, trimming and erasure on Apache Kafka, and the reads that wait for a rebuild."""

import json

import pytest
from confluent_kafka import TopicPartition

from stream_sndp import Client
from stream_sndp._kafka.topics import home_partition
from tests.service.faults import spin_on_trigger
from tests.service.logs import answers_of_run, arrival, mixed_log, ring
from tests.service.service import Service, get, metric, refusal, says

pytestmark = pytest.mark.servers

AT_ONCE = {"SNDP_CHECKPOINT_S": 0.2, "SNDP_TRIM_AFTER_S": 0}


@pytest.fixture
def service(apache_kafka, redis_server, prefix, cleanup):
    return Service(apache_kafka.address, redis_server.url, prefix, cleanup, partitions=2)


def busy_log():
    """Every kind of event, and a network with enough of a past to have pages of it."""
    long = [ring("long"), *(arrival("long", number, number % 7, 7) for number in range(300))]
    return [*long, *mixed_log(networks=8, arrivals=12, lives=True, orders=True)]


def passes_audit(service):
    audit = service.command("audit")
    assert audit.returncode == 0, audit.stdout + audit.stderr
    return audit.stderr


def trim_all_that_was_sent(service, trim):
    worker = service.start_worker(SNDP_TRIM=trim, **AT_ONCE)
    service.settle()
    service.wait(lambda: not service.read(service.topics.arrivals), "the input is trimmed")
    return worker


def test_after_an_orderly_stop_an_empty_redis_costs_no_repeat_and_after_a_crash_only_the_latest(service):
    def published():
        return len(service.read(*service.topics.answers, service.topics.demands))

    log, worker = busy_log(), service.start_worker()
    service.send(log[:-60])
    service.settle()
    assert service.redis.hlen(service.keys("long").past("long")) > 0
    assert worker.stop() == 0
    before = published()
    service.redis.flushall()
    worker.start()
    assert "is restored from its checkpoint" in worker.output() and published() == before
    assert json.loads(get(worker, "/networks/long/demands/3")[1])

    service.send(log[-60:])
    service.settle()
    later = published() - before
    worker.kill()
    service.redis.flushall()
    worker.start()
    service.assert_answers_equal_run()
    service.assert_demands_equal_run()
    assert published() <= before + 2 * later
    passes_audit(service)


def test_a_damaged_checkpoint_and_one_of_another_input_are_never_used(service):
    topics, home = service.topics, home_partition("a", 2)
    worker = service.start_worker()
    service.send([ring("a"), arrival("a", "d1")])
    service.settle()
    worker.stop()
    lost = service.admin.delete_records([TopicPartition(topics.checkpoints, home, 1)])
    next(iter(lost.values())).result()
    audit = service.command("audit")
    assert audit.returncode == 1 and "is damaged" in audit.stdout
    service.redis.flushall()
    says(worker.start(), "It is not used")
    service.assert_answers_equal_run()

    # Someone starts anew, and does not know of the topic that has a trimmed partition's checkpoints.
    worker.stop()
    trim_all_that_was_sent(service, "input").stop()
    for topic in topics.all:
        service.delete_topic(topic)
    service.redis.flushall()
    service.sent.clear()
    service.create_topics()
    service.send([ring("a", variant=1), *(arrival("a", number) for number in range(3))])
    worker = service.start_worker(SNDP_TRIM="input", SNDP_CHECKPOINT_S=0.2)
    assert not metric(worker, "sndp_topic_unsafe")
    service.assert_answers_equal_run()
    service.assert_demands_equal_run()
    assert service.starts(topics.arrivals) == [0, 0]


def test_a_trimmed_input_and_an_emptied_redis_lose_nothing(service, cleanup, tmp_path):
    log, topics = busy_log(), service.topics
    service.create_topics()
    service.send(log[:-80])
    trim_all_that_was_sent(service, "input").kill()
    service.redis.flushall()
    worker = service.start_worker()
    service.send(log[-80:])
    service.assert_answers_equal_run()
    assert "starts from a checkpoint" in passes_audit(service)
    assert service.command("doctor").returncode == 0

    earlier, whole = answers_of_run(log[:-80]), answers_of_run(log)
    rest = {name: later for name, each in whole.items() if (later := each[len(earlier.get(name, ())) :])}
    exported = service.command("export")
    assert "starts from a checkpoint" in exported.stderr
    assert answers_of_run(service.exported_log()) == service.exported_answers() == rest
    (tmp_path / "log").write_text(exported.stdout)
    (tmp_path / "answers").write_text(service.command("export", "--answers").stdout)
    replay = service.command("replay", str(tmp_path / "log"), "--against", str(tmp_path / "answers"))
    assert replay.returncode == 0 and "checkpoint" in replay.stderr, replay.stdout + replay.stderr

    servers = service.settings["SNDP_KAFKA"], service.settings["SNDP_REDIS"]
    moved = Service(*servers, service.prefix + "-moved", cleanup, partitions=3)
    moved.start_worker()
    assert moved.command("publish", str(tmp_path / "log")).returncode == 0
    moved.settle()
    assert moved.exported_answers() == rest
    moved.sent = log
    moved.assert_demands_equal_run()
    passes_audit(moved)

    service.delete_topic(topics.purchases)
    assert service.command("republish").returncode == 0
    service.settle()
    assert service.exported_answers() == rest
    passes_audit(service)
    with Client(servers[0], prefix=service.prefix) as client:
        purchases = sum(answer["type"] == "purchase" for each in rest.values() for answer in each)
        assert len(list(client.purchases(follow=False))) == purchases

    worker.stop()
    service.delete_topic(topics.checkpoints)
    assert "SNDP_ACCEPT_TRUNCATED_INPUT" in refusal(worker.start(wait=False))


def test_after_the_documented_steps_nothing_of_a_closed_network_is_left_but_its_name_and_digests(service):
    secret = "Bank-of-Secrets"
    leaving = ring("leaving")
    leaving["edges"].append({"id": f"{secret}-edge", "u": 0, "v": f"{secret}-site", "cost": 1})
    orders = [arrival("leaving", f"{secret}-{n}", 1, f"{secret}-site", 1, meta=secret) for n in range(300)]
    staying = [ring("staying"), *(arrival("staying", number) for number in range(3))]
    topics = [*service.topics.all, *service.topics.compacted]

    def places_with_the_secret():
        in_kafka = {
            r.topic()
            for r in service.read(*topics)
            if secret.encode() in (r.key() or b"") + (r.value() or b"")
        }
        hashes = [key for key in service.redis.scan_iter() if service.redis.type(key) == b"hash"]
        return in_kafka | {"Redis" for key in hashes if secret in str(service.redis.hgetall(key))}

    worker = service.start_worker()
    service.send([leaving, *orders, arrival("leaving", secret, t="nowhere"), *staying])
    service.send([{"type": "cancel", "network": "leaving", "id": f"{secret}-0"}])
    service.settle()
    worker.stop()
    assert places_with_the_secret() == {*topics, "Redis"}

    service.send([{"type": "close", "network": "leaving"}])
    worker = trim_all_that_was_sent(service, "all")
    says(worker, "The network 'leaving' is closed")
    service.wait(lambda: not places_with_the_secret(), "all is erased")
    exported = service.command("export", "--network", "leaving").stdout
    assert [json.loads(line)["type"] for line in exported.splitlines()] == ["checkpoint"]
    assert service.command("export", "--answers", "--network", "leaving").stdout == ""
    worker.kill()

    service.redis.flushall()
    service.start_worker()
    service.assert_demands_equal_run()
    with Client(service.settings["SNDP_KAFKA"], prefix=service.prefix) as client:
        assert client.open("staying", ring("staying")["edges"]).nodes == 9
        assert client.connect("staying", 0, 2, 2, id="later").purchase.seq == 4
        assert [purchase.seq for purchase in client.purchases(follow=False)] == [4]
        assert [answer.code for answer in client.send(ring("leaving"))] == ["unknown_network"]
    passes_audit(service)
    assert not places_with_the_secret()


def test_no_read_is_served_until_its_partition_has_caught_up(service, redis_server):
    service.settings["SNDP_CHECKPOINT_S"] = 0
    worker = service.start_worker(spin_on_trigger)
    (worker.directory / "go").touch()
    service.send([ring("a"), arrival("a", "d1")])
    service.settle()
    service.redis.save()
    service.send([arrival("a", "trigger", 1, 5), arrival("a", "d3", 3, 6)])
    service.settle()
    paths = "/networks", "/networks/a", "/networks/a/demands/d3", "/networks/a/quote?s=3&t=6&k=2"
    right = [get(worker, path) for path in paths]
    assert {status for status, _ in right} == {200}

    # Redis comes back from its snapshot, and then empty.
    for loses in (redis_server.start, service.redis.flushall):
        (worker.directory / "go").unlink()
        begun = worker.output().count("[begins]")
        loses()
        while worker.output().count("[begins]") == begun:
            assert {get(worker, path)[0] for path in paths} == {503}
        assert {get(worker, path)[0] for path in (*paths, "/readyz")} == {503}
        assert metric(worker, "sndp_catch_up_events") >= 2
        status = service.command("status", "--url", worker.url)
        assert status.returncode == 1 and f"partition {home_partition('a', 2)} is at offset" in status.stderr
        (worker.directory / "go").touch()
        worker.wait_until_ready()
        assert [get(worker, path) for path in paths] == right and not metric(worker, "sndp_catch_up_events")


def test_a_late_record_of_a_former_owner_and_a_lost_topic_of_demands_are_mended(service):
    topics, worker = service.topics, service.start_worker()
    service.send([ring("a"), arrival("a", "d1"), {"type": "cancel", "network": "a", "id": "d1"}])
    service.assert_demands_equal_run()
    served, producer = service.read(topics.demands)[0], service.producer()
    for key in (served.key(), b'["a","never"]'):
        producer.produce(topics.demands, served.value(), key, served.partition())
    assert producer.flush(60) == 0
    service.assert_demands_equal_run()

    for topic in topics.compacted:
        service.delete_topic(topic)
    service.send([arrival("a", "d2", 1, 4)])
    service.assert_answers_equal_run()
    says(worker, f"The topic {topics.demands} is missing")
    worker.stop()
    worker.start()
    service.assert_demands_equal_run()
