"""A broker, Redis and a worker, started together."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from stream_sndp._client import Client
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._local.apache import ApacheKafka
from stream_sndp._local.embedded import EmbeddedBroker
from stream_sndp._local.process import Server, Unavailable
from stream_sndp._local.redis import RedisServer
from stream_sndp._local.worker import WorkerProcess

BrokerKind = Literal["embedded", "apache"]
# A group join on the embedded broker takes half of the session timeout.
_EMBEDDED_SESSION_TIMEOUT_S = 2


@dataclass(frozen=True)
class Stack:
    """Where the servers listen. `url` is the worker's HTTP address, or None without a worker."""

    kafka: str
    redis: str
    url: str | None
    prefix: str
    _servers: list[Server] = field(repr=False)

    @property
    def environment(self) -> dict[str, str]:
        """The variables that point commands and clients at these servers."""
        variables = {"SNDP_KAFKA": self.kafka, "SNDP_REDIS": self.redis, "SNDP_PREFIX": self.prefix}
        return variables | ({"SNDP_URL": self.url} if self.url else {})

    @property
    def worker_log(self) -> Path | None:
        return self._servers[-1].log if self.url else None

    def client(self, timeout_s: float = 60) -> Client:
        """A client of these servers. It ignores the SNDP_ variables, which describe other ones."""
        return Client(
            self.kafka, prefix=self.prefix, timeout_s=timeout_s, url=self.url, _env_prefix="SNDP_LOCAL_STACK_"
        )

    def check_running(self) -> None:
        for server in self._servers:
            server.check_running()


@contextmanager
def local_stack(
    broker: BrokerKind = "embedded",
    *,
    worker: bool = True,
    worker_settings: Mapping[str, object] | None = None,
    show: Callable[[str], None] = lambda step: None,
) -> Iterator[Stack]:
    """Run the servers on free loopback ports. Nothing that they store is kept."""
    settings = dict(worker_settings or {})
    prefix = str(settings.get("SNDP_PREFIX") or KafkaSettings.model_fields["prefix"].default)
    with ExitStack() as running:
        show("Redis")
        redis = running.enter_context(_redis())
        show("the broker")
        kafka = running.enter_context(EmbeddedBroker() if broker == "embedded" else ApacheKafka())
        assert isinstance(kafka, EmbeddedBroker | ApacheKafka)
        servers: list[Server] = [redis, kafka]
        url = None
        if worker:
            show("the worker, which compiles its kernels the first time")
            if broker == "embedded":
                settings.setdefault("SNDP_SESSION_TIMEOUT_S", _EMBEDDED_SESSION_TIMEOUT_S)
            process = running.enter_context(WorkerProcess(kafka.address, redis.url, settings))
            servers.append(process)
            url = process.url
        yield Stack(kafka.address, redis.url, url, prefix, servers)


def _redis() -> RedisServer:
    try:
        return RedisServer(embedded=True)
    except Unavailable:
        return RedisServer()
