import json
import re
import signal
import subprocess
import time
from contextlib import contextmanager

import pytest

from stream_sndp import Client
from stream_sndp._local.process import accepts_connections
from tests.client.metro import EDGES
from tests.tools import environment, run, watchdog

pytestmark = pytest.mark.servers


def ports_in(text):
    return [int(port) for port in re.findall(r"127\.0\.0\.1:(\d+)", text)]


@contextmanager
def dev(*arguments, **variables):
    command = ["stream-sndp", "dev", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment(**variables), **pipes) as process, watchdog(process):
        yield process, process.stdout.readline() or pytest.fail(process.stderr.read())


def test_the_demo_streams_verifies_compares_draws_and_cleans_up(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    # Settings for the user's own cluster must not reach the demo's.
    variables = {"TMPDIR": scratch, "SNDP_PREFIX": "theirs", "SNDP_KAFKA_USERNAME": "me"}
    result = run("stream-sndp", "demo", "--arrivals", 6, cwd=tmp_path, env=variables)

    assert re.findall(r"^ +(\d+) .* buys ", result.stdout, re.M) == list("123456")
    lengths = [
        list(map(int, each)) for each in re.findall(r"(\d+) and (\d+) km \(limit (\d+)", result.stdout)
    ]
    assert len(lengths) == 6
    assert all(max(routes) <= limit for *routes, limit in lengths)
    assert re.search(r"^ +1 .* \d+G .* buys \d+ links, \d+ x 10+G", result.stdout, re.M)
    assert "Verified by replay: 13 answers" in result.stdout
    costs = dict(re.findall(r"^  (guarded|greedy|optimum|best found).*? ([\d,.]+)  ", result.stdout, re.M))
    guarded, greedy, optimum = (float(cost.replace(",", "")) for cost in costs.values())
    paid = [float(cost.replace(",", "")) for cost in re.findall(r" for ([\d,.]+)$", result.stdout, re.M)]
    assert guarded == pytest.approx(sum(paid))
    assert 0 < optimum <= min(guarded, greedy)
    assert "Flensburg" in (tmp_path / "stream-sndp-demo.html").read_text()
    assert [accepts_connections(port) for port in ports_in(result.stderr)] == [False, False]
    assert list(scratch.iterdir()) == []


def test_dev_serves_until_it_is_stopped_and_leaves_nothing(tmp_path):
    with dev("--env-file", tmp_path / "env", TMPDIR=tmp_path, SNDP_PREFIX="mine") as (process, line):
        addresses = json.loads(line)
        with Client(addresses["kafka"], prefix="mine", timeout_s=300) as client:
            client.open("metro", EDGES)
            first = client.connect("metro", "A", "C", 2, id="d1")
            assert client.connect("metro", "A", "C", 2, id="d1") == first
        script = ". ./env; stream-sndp status; stream-sndp export --answers | wc -l"
        status, answers = run("sh", "-ec", script, cwd=tmp_path).stdout.splitlines()
        assert (status, int(answers)) == ("metro: 1 arrival, 3 of 4 edges bought for 538.5 (guarded)", 3)
        process.terminate()
        assert (process.communicate()[0], process.returncode) == ("", 0)
    assert [accepts_connections(port) for port in ports_in(line)] == [False] * 3
    assert list(tmp_path.iterdir()) == []


def test_apache_kafka_ends_when_dev_is_killed(jars, tmp_path):
    with dev("--broker", "apache", "--no-worker", TMPDIR=tmp_path) as (process, line):
        assert list(json.loads(line)) == ["kafka", "redis"]
        assert all(map(accepts_connections, ports_in(line)))
        process.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 60
    while any(map(accepts_connections, ports_in(line))):
        assert time.monotonic() < deadline, "a server outlived dev"
        time.sleep(0.05)


def test_dev_does_not_overwrite_a_file_of_the_user(tmp_path):
    (tmp_path / ".env").write_text("SECRET=1\n")
    assert "did not write it" in run("stream-sndp", "dev", "--env-file", tmp_path / ".env", code=2).stderr
    assert (tmp_path / ".env").read_text() == "SECRET=1\n"
