"""One network's trouble stays that network's."""

import re
import signal
from functools import partial

import msgspec
import pytest

from stream_sndp._engine import STATE_FORMAT
from stream_sndp._kafka.topics import home_partition
from tests.service.faults import on_trigger, spin_on_trigger
from tests.service.logs import answers_of_run, arrival, mixed_log, payload, ring
from tests.service.service import PATIENCE_S, get, metric, refusal, says

pytestmark = pytest.mark.servers


def test_a_bug_sets_one_network_aside_and_it_catches_up_after_the_fix(service):
    log = mixed_log()
    before, after = log[:200], [arrival("net-0", "trigger", 1, 5), *log[200:]]
    buggy = service.start_worker(partial(on_trigger, "raise"))
    service.send(before + after[:100])
    service.settle()
    buggy.stop()
    buggy.start()
    service.send(after[100:])
    service.assert_answers_equal_run(before + [event for event in after if event["network"] != "net-0"])

    assert metric(buggy, "sndp_networks_set_aside") == 1
    assert get(buggy, "/readyz")[0] == 200
    retries = buggy.output().count("retries 1 networks")
    assert 2 <= buggy.output().count("The network 'net-0' is set aside") <= 1 + retries, "once for each claim"
    audit = service.command("audit")
    assert audit.returncode == 1
    assert audit.stdout.startswith("net-0: it is set aside") and "ZeroDivisionError" in audit.stdout

    buggy.stop()
    fixed = service.start_worker()
    says(fixed, "The network 'net-0' has caught up")
    service.send([arrival("net-0", "later", 2, 6)])
    service.assert_answers_equal_run()
    assert metric(fixed, "sndp_networks_set_aside") == 0
    assert service.command("audit").returncode == 0


def test_an_answer_too_large_for_its_topic_never_blocks_the_partition(service):
    service.partitions = service.settings["SNDP_PARTITIONS"] = 1
    service.create_topics([service.topics.purchases], max_message_bytes=20_000)
    worker = service.start_worker()
    edges = [{"u": node, "v": node + 1, "cost": 1} for node in range(1000)]
    long_way = [{"type": "network", "network": "line", "edges": edges}, arrival("line", "d1", 0, 1000, k=1)]
    small = [ring("a"), *(arrival("a", number, meta="x" * 1000) for number in range(100))]
    service.send(long_way + small)
    service.assert_answers_equal_run(long_way[:1] + small)
    assert f"max.message.bytes of {service.topics.purchases} is 20000" in worker.output()

    service.configure_topic(service.topics.purchases, "max.message.bytes", 1_000_000)
    worker.stop()
    worker.start()
    says(worker, "The network 'line' has caught up")
    service.assert_answers_equal_run()


def test_an_answer_too_large_for_any_broker_and_a_stray_too_large_to_forward_are_rejected(service):
    service.start_worker()
    edges = [{"id": f"{node:0250}", "u": node, "v": node + 1, "cost": 1} for node in range(4500)]
    line = {"type": "network", "network": "line", "policy": "greedy", "edges": edges}
    events = [line, arrival("line", "far", 0, 4500, k=1), arrival("line", "near", 0, 1, k=1)]
    service.send(events, compression_type="gzip", message_max_bytes=10_000_000)
    service.assert_answers_equal_run()
    assert [answer.get("code") for answer in service.answers()["line"]] == [
        None,
        "limit_exceeded",
        None,
        None,
    ]

    producer = service.producer(compression_type="gzip", message_max_bytes=10_000_000)
    elsewhere = (home_partition("stray", service.partitions) + 1) % service.partitions
    for event in ({**line, "network": "stray"}, ring("stray")):
        producer.produce(service.topics.arrivals, payload(event), partition=elsewhere)
    assert producer.flush(PATIENCE_S) == 0
    service.settle()
    answers = {answer["type"]: answer for answer in service.answers()["stray"]}
    assert "too large to forward" in answers["rejection"]["message"]
    assert answers["network_opened"] == answers_of_run([ring("stray")])["stray"][0]


def test_damaged_state_sets_its_network_aside_and_newer_state_stops_the_worker(service):
    service.partitions = service.settings["SNDP_PARTITIONS"] = 1
    worker = service.start_worker(SNDP_CACHE_MB=0)
    service.send([ring("damaged"), arrival("damaged", "d1"), ring("newer"), ring("sound")])
    service.settle()
    keys = service.keys("damaged")
    service.redis.hset(keys.network("damaged"), "network", b"\xc1")
    service.send([arrival("damaged", "d2", 1, 4), arrival("sound", "d1")])
    says(worker, "The network 'damaged' is set aside")
    service.assert_answers_equal_run([event for event in service.sent if event.get("id") != "d2"])

    service.redis.delete(keys.head)
    service.assert_answers_equal_run()

    service.send([arrival("sound", "d2")])
    service.settle()
    service.redis.hset(keys.network("newer"), "network", msgspec.msgpack.encode({"format": STATE_FORMAT + 1}))
    service.send([arrival("newer", "d1")])
    service.wait(lambda: not worker.running, "the worker stops")
    assert worker.exit_code == 1 and "newer version" in worker.output().splitlines()[-1]
    worker.start(wait=False).wait()
    assert worker.exit_code == 1 and not service.redis.hexists(keys.head, "attempt"), "a refusal is no crash"


def test_an_event_that_hangs_fails_the_health_check_and_is_set_aside_after_two_workers(service):
    service.create_topics()
    service.send([ring("a"), arrival("a", "trigger")])
    hung = service.start_worker(partial(on_trigger, "hang"), wait=False, SNDP_STALL_TIMEOUT_S=3)
    stalled = f"Partition {home_partition('a', service.partitions)} has made no progress"
    service.wait(
        lambda: (answer := get(hung, "/healthz"))[0] == 503 and stalled in answer[1], "it is unhealthy"
    )
    assert stalled in refusal(hung)
    assert stalled in refusal(hung.start(wait=False))

    says(hung.start(), "The network 'a' is set aside")
    service.assert_answers_equal_run([ring("a")])


def test_an_event_that_kills_workers_is_set_aside_until_it_is_retried(service):
    log = mixed_log(arrivals=10)
    before, after = log[:80], [arrival("net-0", "trigger", 1, 5), *log[80:]]
    service.create_topics()
    service.send(before + after)
    worker, deaths = service.start_worker(partial(on_trigger, "kill"), wait=False), 0
    while True:
        service.wait(lambda: not worker.running or "is set aside" in worker.output(), "it dies or goes on")
        if worker.running:
            break
        assert worker.exit_code == -signal.SIGKILL and (deaths := deaths + 1) <= 3
        worker.start(wait=False)
    served = before + [event for event in after if event["network"] != "net-0"]
    service.assert_answers_equal_run(served)

    worker.stop()
    worker.start()
    assert "net-0 is set aside: Fatal" in service.command("doctor").stdout and worker.running
    assert metric(worker, "sndp_networks_set_aside") == 1

    worker.stop()
    fixed = service.start_worker()
    assert service.command("retry", "net-1").returncode == 2
    assert service.command("retry", "net-0").returncode == 0
    says(fixed, "The network 'net-0' has caught up")
    service.assert_answers_equal_run()


def test_a_rebalance_ends_the_decision_that_it_abandons_and_is_no_attempt(service):
    service.partitions = service.settings["SNDP_PARTITIONS"] = 1
    service.create_topics()
    service.send([ring("a"), arrival("a", "trigger")])
    worker = service.start_worker(spin_on_trigger)
    for round in range(1, 5):
        service.wait(lambda round=round: worker.output().count("[begins]") >= round, "it decides again")
        service.rebalance()
    (worker.directory / "go").touch()
    service.assert_answers_equal_run()
    marks = re.findall(r"\[(begins|ends)\]", worker.output())
    assert marks == ["begins", "ends"] * (len(marks) // 2) and len(marks) >= 8


def test_unfinished_uploads_are_bounded_in_total_and_no_answer_changes(service):
    service.partitions = service.settings["SNDP_PARTITIONS"] = 1
    worker = service.start_worker(SNDP_UPLOADS_MB=0.05)
    wholes = [ring(f"n{number}", nodes=200) for number in range(8)]
    firsts, seconds = (
        [{**w, "part": p, "parts": 2, "edges": w["edges"][p - 1 :: 2]} for w in wholes] for p in (1, 2)
    )
    service.send(
        [*firsts, *firsts, *[{**part, "network": part["network"] + "x"} for part in firsts], ring("small")]
    )
    service.assert_answers_equal_run([ring("small")])
    assert 0.04 < metric(worker, "sndp_upload_bytes") / 2**20 <= 0.05
    stored = [service.redis.hvals(key) for key in service.redis.keys(service.keys("n0").network("n*"))]
    assert sum(len(value) for values in stored for value in values) <= 0.05 * 2**20
    assert metric(worker, "sndp_networks_set_aside") >= 4 and "SNDP_UPLOADS_MB" in worker.output()

    service.send([*seconds, *[{**part, "network": part["network"] + "x"} for part in seconds]])
    worker.stop()
    roomy = service.start_worker()
    service.wait(lambda: metric(roomy, "sndp_networks_set_aside") == 0, "they have caught up")
    service.assert_answers_equal_run()
    assert metric(roomy, "sndp_upload_bytes") == 0
