"""An operator's ordinary acts on the topics: more partitions, a deletion, another setting."""

import json
import logging
from collections import defaultdict

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import ConfigResource

from stream_sndp import Client, InputError, Position, SndpError
from stream_sndp._events import decode_answer
from stream_sndp._kafka.topics import home_partition
from tests.service.logs import answers_of_run, arrival, by_network, mixed_log, ring, without_revisions
from tests.service.service import Service, metric, refusal, says

pytestmark = pytest.mark.servers


def client_of(service):
    return Client(service.settings["SNDP_KAFKA"], prefix=service.prefix, timeout_s=120)


def by_kind(answers):
    """Readers keep the order within each network and kind."""
    grouped = defaultdict(list)
    for network, each in answers.items():
        for answer in each:
            grouped[network, answer["type"]].append(answer)
    return grouped


def test_after_the_input_gains_partitions_export_audit_and_the_advised_recovery_are_whole(
    service_on_own_redis, cleanup, tmp_path
):
    service, log = service_on_own_redis, mixed_log(arrivals=12)
    worker = service.start_worker()
    service.send(log[:120])
    service.settle()
    service.add_partitions(service.topics.arrivals, 2)
    assert "has 6 partitions and had 4" in refusal(worker) and "stream-sndp export" in refusal(worker)
    service.partitions = 6
    service.send(log[120:])

    audit = service.command("audit")
    assert audit.stdout.count("\n") == 1 and "has 6 partitions and had 4" in audit.stdout
    assert f"{len(log)} events ({len(log) - 120} still waiting)" in audit.stderr
    assert service.exported_answers() == answers_of_run(log[:120])

    service.redis.flushall()
    assert "has 6 partitions and had 4" in refusal(service.start_worker(wait=False))
    exported = service.exported_log()
    assert all("revision" in event for event in exported if event["type"] == "network")
    as_sent = without_revisions(exported)
    assert sorted(as_sent, key=lambda e: e["network"]) == sorted(log, key=lambda e: e["network"])

    (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, exported)))
    servers = service.settings["SNDP_KAFKA"], service.settings["SNDP_REDIS"]
    moved = Service(*servers, service.prefix + "-moved", cleanup, partitions=6)
    moved.start_worker()
    assert moved.command("publish", str(tmp_path / "log.jsonl")).returncode == 0
    moved.assert_answers_equal_run(log)


@pytest.mark.parametrize("at_first", [4, 2], ids=["beyond the input's", "up to the input's"])
def test_more_partitions_on_the_answer_topics_move_no_network(service_on_own_redis, at_first):
    service, log = service_on_own_redis, mixed_log(arrivals=12)
    service.create_topics(service.topics.answers, at_first)
    worker = service.start_worker()
    service.send(log[:100])
    service.settle()
    for topic in service.topics.answers:
        service.add_partitions(topic, 2)
    worker.stop()
    worker.start()
    service.send(log[100:])
    with client_of(service) as client:
        for name in "abcd":
            client.open(name, ring(name)["edges"])
            assert client.connect(name, 0, 2, 2, id="d1") == client.connect(name, 0, 2, 2, id="d1")
            assert [answer.code for answer in client.send(arrival(name, "d2", t="nowhere"))] == [
                "unknown_node"
            ]
            service.sent += [ring(name), arrival(name, "d1"), arrival(name, "d2", t="nowhere")]
        service.settle()
        service.redis.flushall()
        service.assert_answers_equal_run()
        assert by_kind(by_network(client.answers(follow=False))) == by_kind(answers_of_run(service.sent))
    assert {record.partition() for record in service.read(*service.topics.answers)} == set(range(at_first))
    assert service.exported_answers() == answers_of_run(service.sent)
    assert service.command("audit").returncode == 0


def test_a_grown_topic_is_not_taken_for_wider_because_its_last_records_would_fit(service_on_own_redis):
    service = service_on_own_redis
    named = {home_partition(name, 4): name for name in map(str, range(40))}
    service.create_topics(service.topics.answers, 2)
    worker = service.start_worker()
    # Both are on partition 0 of two. Only the first would be elsewhere among four.
    for name in (named[2], named[0]):
        service.send([ring(name), arrival(name, "d1"), arrival(name, "d2", t="nowhere")])
        service.settle()
    worker.stop()
    for topic in service.topics.answers:
        service.add_partitions(topic, 2)
    service.redis.flushall()
    worker.start()
    service.send([arrival(named[2], "d3", s=1, t=5)])
    service.assert_answers_equal_run()
    assert {record.partition() for record in service.read(*service.topics.answers)} == {0}


@pytest.fixture
def purchases(service):
    """Writes the purchases of one network as a worker would: `purchases(seqs, partition)`."""
    service.create_topics()
    producer, plain = (
        service.producer(enable_idempotence=True),
        answers_of_run([ring("a"), arrival("a", "d1")])["a"][1],
    )

    def write(seqs, partition):
        for seq in seqs:
            headers = [("sndp-origin", b"0:%d:0" % seq), ("content-type", b"application/json")]
            value = json.dumps(plain | {"seq": seq, "meta": "x" * 4000})
            producer.produce(service.topics.purchases, value, "a", partition, headers=headers)
        assert producer.flush(60) == 0

    return write


def test_answers_that_the_release_split_over_partitions_are_read_in_order(service, purchases):
    purchases(range(1, 601), partition=3)
    purchases(range(601, 611), partition=0)
    with client_of(service) as client:
        following = client.purchases()
        assert [next(following).seq for _ in range(610)] == list(range(1, 611))
        service.add_partitions(service.topics.purchases, 1)
        producer = service.producer()
        record = service.read(service.topics.purchases)[0]
        later = json.loads(record.value()) | {"seq": 611}
        producer.produce(service.topics.purchases, json.dumps(later), "a", 4, headers=record.headers())
        assert producer.flush(60) == 0
        assert next(following).seq == 611


@pytest.mark.parametrize("follow", [True, False])
def test_a_gap_in_seq_is_an_error_until_it_is_filled_also_for_a_stored_position(service, purchases, follow):
    purchases([1, 2, 5, 6], partition=1)
    position, seen = Position(), []
    with client_of(service) as client:
        for _ in range(2):
            with pytest.raises(SndpError, match=r"lacks seq 3 of the network 'a'.*republish"):
                seen.extend(purchase.seq for purchase in client.purchases(position, follow=follow))
            position = Position.from_json(position.to_json())
        assert list(client.purchases(network="another", follow=False)) == []
        exported = service.command("export", "--answers")
        assert exported.returncode == 1 and "lacks seq" in exported.stderr

        purchases(range(1, 8), partition=1)
        seen.extend(purchase.seq for purchase in client.purchases(position, follow=False))
    assert seen == list(range(1, 8))


def test_a_reader_of_a_topic_whose_start_has_expired_says_where_it_begins(service, purchases, caplog):
    purchases(range(1, 6), partition=1)
    place = TopicPartition(service.topics.purchases, 1, 2)
    next(iter(service.admin.delete_records([place]).values())).result()
    with client_of(service) as client, caplog.at_level(logging.WARNING):
        assert [purchase.seq for purchase in client.purchases(follow=False)] == [3, 4, 5]
    assert "begins at seq 3 of the network 'a'" in caplog.text


def test_a_position_that_the_release_stored_goes_on(service):
    service.start_worker()
    service.send(
        [ring("a"), arrival("a", "d1"), arrival("a", "x1", k=0), arrival("a", "d2"), arrival("a", "x2", k=0)]
    )
    service.settle()
    topics = service.topics
    ranks = {topics.networks: [0], topics.purchases: [1], topics.cost_shares: [1], topics.rejections: [2, 0]}
    stored = {
        "offsets": {topic: {home_partition("a", 4): 0} for topic in ranks},
        "ranks": {topic: {"=a": rank} for topic, rank in ranks.items()},
    }
    with client_of(service) as client:
        answers = client.answers(Position.from_json(json.dumps(stored)), follow=False)
        assert sorted(getattr(answer, "demand", None) or answer.id for answer in answers) == [
            "d2",
            "d2",
            "x2",
        ]


def test_a_lost_answer_topic_is_noticed_and_republish_restores_it(service):
    log, position = mixed_log(arrivals=12), Position()
    worker = service.start_worker()
    service.send(log[:100])
    service.settle()
    with client_of(service) as client:
        seen = list(client.purchases(position, follow=False))
    service.delete_topic(service.topics.purchases)
    says(worker, "stream-sndp republish")
    assert not worker.is_ready()
    assert "stream-sndp republish" in service.command("doctor").stdout

    # Someone makes it anew, and it is filled past the offsets that it had.
    worker.stop()
    service.create_topics([service.topics.purchases])
    assert "has lost answers" in refusal(worker.start(wait=False))
    with client_of(service) as client, pytest.raises(InputError, match="rewind"):
        next(client.purchases(position))
    producer = service.producer()
    for record in service.read(service.topics.cost_shares) * 2:
        producer.produce(service.topics.purchases, b"other", partition=record.partition())
    assert producer.flush(60) == 0
    assert "has lost answers" in refusal(worker.start(wait=False))

    service.delete_topic(service.topics.purchases)
    assert f"Created the topic {service.topics.purchases}" in service.command("republish").stderr
    worker.start()
    service.send(log[100:])
    service.assert_answers_equal_run()
    position.rewind()
    with client_of(service) as client:
        seen += client.purchases(position, follow=False)
    assert by_network(seen) == by_network(
        decode_answer(v) for v in dict.fromkeys(r.value() for r in service.read(service.topics.purchases))
    )

    service.delete_topic(service.topics.networks)
    assert service.command("republish").returncode == 0
    service.assert_answers_equal_run()
    assert service.command("audit").returncode == 0 and worker.running


def test_republish_leaves_redis_alone_when_the_input_has_lost_its_start(service):
    service.start_worker().stop()
    service.send([ring("a")])
    service.expire(service.topics.arrivals)
    result = service.command("republish")
    assert result.returncode == 1 and "was truncated" in result.stderr
    assert not service.redis.hexists(service.keys("a").head, "position")


def test_new_topics_are_pinned_and_an_unsafe_setting_shows_until_it_is_mended(service):
    worker, name = service.start_worker(), service.topics.arrivals
    resource = ConfigResource("topic", name)
    unclean = service.admin.describe_configs([resource])[resource].result()["unclean.leader.election.enable"]
    assert (unclean.value, unclean.is_default) == ("false", False)
    assert service.command("doctor").returncode == 0

    service.configure_topic(name, "retention.ms", 86_400_000)
    service.wait(
        lambda: metric(worker, "sndp_topic_unsafe", topic=name, reason="expires"), "the metric shows"
    )
    assert worker.output().count(f"The topic {name} will drop old events") == 1
    doctor = service.command("doctor")
    assert doctor.returncode == 1 and "Set its retention.ms and retention.bytes to -1" in doctor.stdout

    service.configure_topic(name, "retention.ms", -1)
    service.wait(lambda: not metric(worker, "sndp_topic_unsafe"), "the metric is gone")
    service.configure_topic(name, "cleanup.policy", "compact")
    assert "Set its cleanup.policy to delete" in refusal(worker)


def test_a_client_goes_on_after_the_broker_has_refused_one_of_its_messages(service):
    service.create_topics([service.topics.arrivals], 1, max_message_bytes=20_000)
    service.start_worker()
    with client_of(service) as client:
        client.open("a", ring("a")["edges"])
        with pytest.raises(SndpError, match="MessageSizeTooLarge"):
            client.open("b", ring("b", nodes=2000)["edges"])
        assert client.connect("a", 0, 2, 2).purchase.seq == 1
