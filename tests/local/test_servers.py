import asyncio
import signal
import socket
import subprocess
import sys
import time

import pytest
import redis

from stream_sndp._errors import SndpError
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Topics, ensure_topics
from stream_sndp._local.embedded import EmbeddedBroker
from stream_sndp._local.process import LOOPBACK, accepts_connections, free_port
from stream_sndp._local.redis import RedisServer
from tests.servers import skip_unless_ci

pytestmark = pytest.mark.servers

PARENT = """
import time
from stream_sndp._local.embedded import EmbeddedBroker
from stream_sndp._local.redis import RedisServer
with EmbeddedBroker() as broker, RedisServer(embedded=True) as valkey:
    print(broker.port, valkey.port, flush=True)
    time.sleep(300)
"""


def test_servers_end_when_their_parent_is_killed(tmp_path):
    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env={"TMPDIR": str(tmp_path)}) as parent:
        ports = [int(port) for port in parent.stdout.readline().split()]
        listening = [accepts_connections(port) for port in ports]
        parent.send_signal(signal.SIGKILL)
    assert listening == [True, True]
    deadline = time.monotonic() + 30
    while any(map(accepts_connections, ports)):
        assert time.monotonic() < deadline, "a server outlived its parent"
        time.sleep(0.05)


def test_a_restart_keeps_the_port_and_the_files_and_the_end_deletes_them():
    with RedisServer({"appendonly": "yes", "appendfsync": "always"}) as server:
        redis.Redis.from_url(server.url).set("kept", "yes")
        server.kill()
        assert not accepts_connections(server.port)
        server.start()
        assert redis.Redis.from_url(server.url).get("kept") == b"yes"
    assert not server.directory.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems choose ports in other ways")
def test_a_free_port_goes_to_nobody_who_asks_for_any_and_to_a_server_that_names_it():
    ports = {free_port() for _ in range(100)}
    for _ in range(2000):
        with socket.socket() as other:
            other.bind((LOOPBACK, 0))
            assert other.getsockname()[1] not in ports
    port = ports.pop()
    assert not accepts_connections(port)
    with socket.create_server((LOOPBACK, port)):
        assert accepts_connections(port)


def test_a_server_that_cannot_start_is_reported_with_its_own_words():
    server = RedisServer({"no-such-setting": 1})
    with pytest.raises(SndpError, match=r"Redis ended with exit code 1.*no-such-setting"), server:
        pass
    assert not server.directory.exists()


def test_topics_are_created_once_and_keep_their_partition_count(kafka, prefix):
    first = asyncio.run(ensure_topics(KafkaSettings.load(kafka=kafka.address, prefix=prefix, partitions=3)))
    again = asyncio.run(ensure_topics(KafkaSettings.load(kafka=kafka.address, prefix=prefix, partitions=5)))
    assert first.partitions == again.partitions == dict.fromkeys(Topics(prefix).all, 3)
    assert first.embedded != kafka.is_apache


def test_the_embedded_broker_is_recognised():
    with EmbeddedBroker() as broker:
        assert asyncio.run(ensure_topics(KafkaSettings.load(kafka=broker.address))).embedded


def test_a_missing_tool_skips_a_test_but_fails_ci(monkeypatch):
    monkeypatch.delenv("CI", raising=False)
    with pytest.raises(pytest.skip.Exception):
        skip_unless_ci("no Java")
    monkeypatch.setenv("CI", "true")
    with pytest.raises(pytest.fail.Exception, match="no Java"):
        skip_unless_ci("no Java")
