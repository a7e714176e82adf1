"""`publish`, `tail` and `export`, as processes, on a real broker."""

import json
import signal
import subprocess
import time
from itertools import groupby

import confluent_kafka
import pytest

from stream_sndp import Client, Position
from stream_sndp._kafka.topics import home_partition
from stream_sndp._local.process import LOOPBACK, free_port
from tests.client.metro import arrival, as_log, engine_answers, network, printed_answers, without_sources
from tests.service.forked import stream_sndp
from tests.tools import environment, run, watchdog

pytestmark = pytest.mark.servers


def by_network(answers):
    def name(answer):
        return answer.network or ""

    return {network: list(group) for network, group in groupby(sorted(answers, key=name), name)}


def mixed_log():
    large = [{"id": f"{n:0>200}", "u": n, "v": n + 1, "cost": 1} for n in range(6000)]
    same_twice = [{"id": "b1", "s": "A", "t": "D", "k": 2}] * 2
    return [
        arrival("metro", "early"),
        network("metro"),
        network("large", edges=large, policy="greedy"),
        "{not json",
        arrival("metro", "d1"),
        arrival("metro", "d2", t="D"),
        arrival("large", "d1", s=0, t=5, k=1),
        arrival("metro", "d1"),
        arrival("metro", "d3", colour="red"),
        {
            "type": "batch",
            "network": "metro",
            "arrivals": [*same_twice, {"id": "b2", "s": "A", "t": "D", "k": 1}],
        },
    ]


def test_exports_equal_the_log_and_its_answers_although_a_rebuild_repeated_them(
    kafka, prefix, start_worker, own_redis
):
    variables = {"SNDP_KAFKA": kafka.address, "SNDP_PREFIX": prefix}
    redis = own_redis()
    start_worker(SNDP_REDIS=redis.url)
    events = mixed_log()
    published = run("stream-sndp", "publish", "-", "--wait", input=as_log(events), env=variables)
    assert published.stdout == ""
    assert f"Published 10 events to {prefix}.arrivals.\n2 of them cannot be read" in published.stderr
    assert "First, line 4: not valid JSON" in published.stderr

    with Client(kafka.address, prefix=prefix, timeout_s=300) as client:
        position = Position()
        followed = list(client.answers(position, follow=False))

        # An empty Redis makes the worker answer everything again. The last event is a stray, as well.
        redis.kill()
        redis.start()
        events.append(arrival("metro", "stray", s="B"))
        producer = confluent_kafka.Producer({"bootstrap.servers": kafka.address})
        producer.produce(
            f"{prefix}.arrivals", as_log(events[-1:]), partition=(home_partition("metro", 4) + 1) % 4
        )
        assert producer.flush(60) == 0
        producer.close()
        following = client.answers(position)
        followed += [next(following), next(following)]
        following.close()
        assert client.send(events[-1]) == []  # returns once the rebuild is over
        followed += client.answers(position, follow=False)

    expected = engine_answers(events)
    assert sorted(map(repr, without_sources(followed))) == sorted(map(repr, expected))
    purchases = sum(json.loads(position.to_json())["offsets"][f"{prefix}.purchases"].values())
    assert purchases > 4, "the topic holds no repeats, so none was dropped"

    answers = printed_answers(run("stream-sndp", "export", "--answers", env=variables).stdout)
    assert by_network(answers) == by_network(expected)
    log = run("stream-sndp", "export", env=variables).stdout.splitlines()
    assert by_network(engine_answers(log)) == by_network(expected)
    assert sum('"stray"' in line for line in log) == 2


def test_events_from_a_pipe_are_served_as_they_come_and_tail_shows_names_as_text(shared_service, prefix):
    name, variables = f"{prefix}\x1b[2J\n", environment(**shared_service.environment)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen(
            ["stream-sndp", "tail", "--text", "--network", name], env=variables, **pipes
        ) as tail,
        subprocess.Popen(["stream-sndp", "publish", "-"], env=variables, **pipes) as publish,
        watchdog(tail, publish),
    ):
        publish.stdin.write(as_log([network(name)]))
        publish.stdin.flush()
        assert (
            tail.stdout.readline()
            == f"{prefix}\\x1b[2J\\n: opened with 4 nodes and 4 edges, policy guarded\n"
        )
        publish.communicate(as_log([arrival(name, "d1", s="D", k=1)]))
        lines = sorted(tail.stdout.readline().partition("#1: ")[2] for _ in range(2))
        tail.send_signal(signal.SIGINT)
        assert tail.communicate() == ("", "")
    assert lines == ["d1 buys C-D for 75; total 75\n", "d1 pays 75 for 1 route from D to C\n"]
    assert (publish.returncode, tail.returncode) == (0, 0)


def test_an_event_that_cannot_be_sent_is_named_and_the_rest_is_accounted_for(shared_service, prefix):
    faulty = arrival(prefix, "huge", meta="x" * 1_100_000)
    log = as_log([network(prefix), faulty, arrival(prefix, "d1")])
    result = stream_sndp("publish", "-", "--wait", input=log, env=shared_service.environment, code=1)
    assert "line 2 is too large to send, and would be rejected: limit_exceeded" in result.stderr

    batch = {"type": "batch", "network": prefix, "arrivals": [{"meta": "x" * 4000}] * 300}
    log = as_log([network(prefix), batch, arrival(prefix, "d2")])
    result = stream_sndp("publish", "-", input=log, env=shared_service.environment, code=2)
    assert "line 2: the batch has" in result.stderr
    assert "Events sent before it: 1." in result.stderr

    printed = stream_sndp("export", "--network", prefix, env=shared_service.environment).stdout
    opening = network(prefix, revision=3)
    assert list(map(json.loads, printed.splitlines())) == [opening, arrival(prefix, "d1"), opening]


def test_a_log_is_published_as_a_release_read_it(shared_service, prefix):
    log, variables = [network(prefix), arrival(prefix, "d1", bandwidth=1)], shared_service.environment
    stream_sndp("publish", "-", "--wait", "--release", "0.2", input=as_log(log), env=variables)
    exported = stream_sndp("export", "--answers", "--network", prefix, env=variables).stdout
    opened, rejection = printed_answers(exported)
    assert (opened.revision, rejection.code) == (2, "invalid_event")


@pytest.mark.parametrize("command", ["publish -", "tail", "export"])
def test_an_absent_broker_is_one_line_and_exit_code_1(command):
    address = f"{LOOPBACK}:{free_port()}"
    result = run("stream-sndp", *command.split(), "--kafka", address, code=1)
    assert result.stderr.startswith(f"Error: Cannot use Kafka at {address}")
    assert result.stderr.count("\n") == 1


def test_a_wrong_prefix_is_an_error_and_not_an_empty_export(kafka, prefix):
    result = run("stream-sndp", "export", "--kafka", kafka.address, "--prefix", prefix, code=1)
    assert f"has no topic {prefix}.arrivals" in result.stderr


def test_ctrl_c_ends_publish_quietly_while_its_input_is_still_open(shared_service, prefix):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    variables = environment(**shared_service.environment)
    with (
        subprocess.Popen(["stream-sndp", "publish", "-"], env=variables, **pipes) as publish,
        watchdog(publish),
        Client(shared_service.kafka, prefix=shared_service.prefix) as client,
    ):
        publish.stdin.write(as_log([network(prefix)]))
        publish.stdin.flush()
        next(client.answers(network=prefix))
        publish.send_signal(signal.SIGINT)
        assert (publish.wait(), publish.stderr.read().strip()) == (1, "Aborted!")


def test_tail_with_new_leaves_out_what_was_there(shared_service, prefix):
    command = ["stream-sndp", "tail", "--new", "--count", "1", "--network", prefix]
    variables = environment(**shared_service.environment)
    with Client(shared_service.kafka, prefix=shared_service.prefix, timeout_s=300) as client:
        client.send(network(prefix))
        client.send(arrival(prefix, "old"))
        with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE) as tail, watchdog(tail):
            # Nothing shows when it has found the end, so arrivals go on until it prints one.
            while tail.poll() is None:
                client.connect(prefix, "A", "B", 1)
                time.sleep(0.1)
            [answer] = printed_answers(tail.stdout.read().decode())
    assert answer.seq > 1
