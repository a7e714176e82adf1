"""Fixtures for real servers.

The session's broker is the best one at hand: Apache Kafka in a container, Apache Kafka from Maven's jars,
or the embedded broker. TEST_SERVERS=docker, jars or embedded chooses one.
"""

import fcntl
import json
import os
import uuid
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

from stream_sndp._local.apache import SINGLE_NODE_PROPERTIES, ApacheKafka
from stream_sndp._local.embedded import EmbeddedBroker
from stream_sndp._local.jars import KAFKA_VERSION, find_java, kafka_jars
from stream_sndp._local.process import LOOPBACK, Unavailable, free_port
from stream_sndp._local.redis import RedisServer
from stream_sndp._local.worker import WorkerProcess

KAFKA_IMAGE = f"apache/kafka:{KAFKA_VERSION}"
REDIS_IMAGE = "redis:7.4-alpine"
_served = set()


class Broker(NamedTuple):
    address: str
    is_apache: bool


def skip_unless_ci(reason):
    """Skip a test for want of a tool. CI must have every tool, so there it is a failure."""
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(f"CI must not skip this: {reason}", pytrace=False)
    pytest.skip(reason)


@cache
def uses_docker():
    if choice := os.environ.get("TEST_SERVERS"):
        return choice == "docker"
    sockets = Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock"
    if not os.environ.get("DOCKER_HOST") and not any(path.exists() for path in sockets):
        return False
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


@cache
def why_no_jars():
    """None if Apache Kafka can run from its jars."""
    if os.environ.get("TEST_SERVERS") == "embedded":
        return "TEST_SERVERS=embedded"
    try:
        find_java()
        kafka_jars()
    except Unavailable as error:
        return str(error)
    return None


def kafka_container_environment(port):
    """The image turns KAFKA_SOME_NAME into the property some.name."""
    properties = {
        **SINGLE_NODE_PROPERTIES,
        "controller.quorum.voters": "1@localhost:9093",
        "listeners": "PLAINTEXT://:9092,CONTROLLER://:9093,HOST://:9094",
        "advertised.listeners": f"PLAINTEXT://localhost:9092,HOST://{LOOPBACK}:{port}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,HOST:PLAINTEXT",
    }
    return {"KAFKA_" + name.upper().replace(".", "_"): value for name, value in properties.items()}


@contextmanager
def container(image, inner_port, port, ready_line, environment=None):
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    server = DockerContainer(image, env=environment)
    # `with_bind_ports` takes no address, and would publish the port on all of them.
    server.ports[str(inner_port)] = LOOPBACK, port
    with server.waiting_for(LogMessageWaitStrategy(ready_line)):
        yield f"{LOOPBACK}:{port}"


@contextmanager
def best_broker():
    if uses_docker():
        port = free_port()
        environment = kafka_container_environment(port)
        with container(KAFKA_IMAGE, 9094, port, "Kafka Server started", environment) as address:
            yield Broker(address, is_apache=True)
    elif why_no_jars() is None:
        with ApacheKafka(heap_mb=768) as broker:
            yield Broker(broker.address, is_apache=True)
    elif os.environ.get("CI"):
        skip_unless_ci(f"Apache Kafka is not at hand: {why_no_jars()}")
    else:
        with EmbeddedBroker() as broker:
            yield Broker(broker.address, is_apache=False)


@contextmanager
def one_broker_for_all(folder):
    """The first process to ask starts the broker, and keeps it until the others are done with it."""
    note = folder / "broker.json"
    with ExitStack() as owned, (folder / "broker.users").open("w") as users:
        with (folder / "broker.start").open("w") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            fcntl.flock(users, fcntl.LOCK_SH)
            if is_owner := not note.exists():
                note.write_text(json.dumps(owned.enter_context(best_broker())))
        yield Broker(*json.loads(note.read_text()))
        if is_owner:
            fcntl.flock(users, fcntl.LOCK_EX)
            note.unlink()


@pytest.fixture(scope="session")
def kafka(request, tmp_path_factory):
    """The session's broker. Tests share it, each under its own `prefix`."""
    folder = tmp_path_factory.getbasetemp()
    with one_broker_for_all(folder.parent if hasattr(request.config, "workerinput") else folder) as broker:
        yield broker


@pytest.fixture(scope="session")
def apache_kafka(kafka):
    """The session's broker, for tests that the embedded one cannot serve."""
    if not kafka.is_apache:
        skip_unless_ci(f"needs Apache Kafka, and only the embedded broker is at hand: {why_no_jars()}")
    return kafka


@pytest.fixture(scope="session")
def redis_url():
    """The session's Redis. Tests share it, each under its own `prefix`."""
    if uses_docker():
        with container(REDIS_IMAGE, 6379, free_port(), "Ready to accept connections") as address:
            yield f"redis://{address}/0"
    else:
        with RedisServer() as server:
            yield server.url


@pytest.fixture
def prefix():
    """A topic prefix that no other test has."""
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def own_redis(cleanup):
    """Makes a RedisServer that the test may stop, empty or configure."""
    return lambda *arguments, **options: cleanup.enter_context(RedisServer(*arguments, **options))


@pytest.fixture(scope="session")
def jars():
    """For tests that build an ApacheKafka of their own, to restart or configure it."""
    if why_no_jars():
        skip_unless_ci(f"needs Apache Kafka from its jars: {why_no_jars()}")
    return kafka_jars()


@pytest.fixture
def start_worker(kafka, redis_url, prefix, cleanup):
    """Starts a WorkerProcess on the session's servers. Keywords are variables: SNDP_REDIS=..., and so on."""

    def start(wait=True, arguments=("-m", "stream_sndp", "worker"), **settings):
        settings = {"SNDP_PREFIX": prefix, "SNDP_PARTITIONS": 4, **settings}
        if not kafka.is_apache:
            settings.setdefault("SNDP_SESSION_TIMEOUT_S", 2)
        worker = WorkerProcess(kafka.address, redis_url, settings, arguments=arguments)
        cleanup.callback(worker.close)
        return worker.start(wait)

    return start


class Service(NamedTuple):
    worker: WorkerProcess
    kafka: str
    prefix: str

    @property
    def environment(self):
        return {"SNDP_KAFKA": self.kafka, "SNDP_PREFIX": self.prefix, "SNDP_URL": self.worker.url}


@pytest.fixture(scope="session")
def shared_service(kafka, redis_url):
    """One worker for all the tests that only use it, each with networks of its own."""
    settings = {"SNDP_PREFIX": "shared", "SNDP_PARTITIONS": 4}
    if not kafka.is_apache:
        settings["SNDP_SESSION_TIMEOUT_S"] = 2
    with WorkerProcess(kafka.address, redis_url, settings) as worker:
        yield Service(worker, kafka.address, "shared")


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item):
    """Even an idle worker keeps the broker busy, so the shared one ends with the last test that uses it."""
    if "shared_service" in item.fixturenames:
        _served.add(item)
        is_last = all(each in _served for each in item.session.items if "shared_service" in each.fixturenames)
        if is_last and (service := item.funcargs.get("shared_service")):
            service.worker.stop()
