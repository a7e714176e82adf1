"""Apache Kafka as one KRaft node, run from its jars."""

import subprocess
import uuid
from collections.abc import Mapping, Sequence

from stream_sndp._errors import SndpError
from stream_sndp._local.jars import find_java, kafka_jars
from stream_sndp._local.process import LOOPBACK, Server, free_port

SINGLE_NODE_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
}


class ApacheKafka(Server):
    """A broker whose `address` takes plain connections.

    `listeners` maps further listener names to security protocols; `addresses` says where each listens.
    `properties` are added to server.properties, and `format_arguments` to the storage tool's `format`
    (such as `--add-scram`). `quick_start` gives up peak speed for a start in about half the time.
    The nodes of one cluster share a `cluster_id`.
    """

    label = "Apache Kafka"

    def __init__(
        self,
        properties: Mapping[str, object] | None = None,
        *,
        listeners: Mapping[str, str] | None = None,
        format_arguments: Sequence[str] = (),
        heap_mb: int = 384,
        quick_start: bool = True,
        port: int | None = None,
        cluster_id: str | None = None,
    ) -> None:
        self._java = [find_java(), f"-Xmx{heap_mb}m", "-XX:-UsePerfData", "-cp", f"{kafka_jars()}/*"]
        if quick_start:
            self._java += ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
        super().__init__(port)
        self.properties = dict(properties or {})
        self._format_arguments = format_arguments
        self._protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.addresses = {name: f"{LOOPBACK}:{free_port()}" for name in self._protocols}
        self.address = self.addresses["PLAINTEXT"] = f"{LOOPBACK}:{self.port}"
        self._earlier_starts = 0
        self._cluster_id = cluster_id or uuid.uuid4().hex[:21] + "A"

    def command(self) -> list[str]:
        path = self.directory / "server.properties"
        path.write_text("".join(f"{name}={value}\n" for name, value in self._all_properties().items()))
        if not (self.directory / "data").exists():
            self._format_storage(str(path))
        self._earlier_starts = self._count_starts()
        # The log line that `is_ready` waits for is at level INFO; the rest of that level is noise.
        logging = [
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
            "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
        ]
        return [*self._java, *logging, "kafka.Kafka", str(path)]

    def is_ready(self) -> bool:
        # The port opens well before the broker answers on it.
        return self._count_starts() > self._earlier_starts

    def _count_starts(self) -> int:
        return self.output().count("Kafka Server started") if self._process else 0

    def _all_properties(self) -> dict[str, object]:
        urls = {name: f"{name}://{address}" for name, address in self.addresses.items()}
        return {
            **SINGLE_NODE_PROPERTIES,
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "listeners": ",".join(urls.values()),
            "advertised.listeners": ",".join(urls.values()),
            "listener.security.protocol.map": ",".join(map(":".join, self._protocols.items())),
            "log.dirs": self.directory / "data",
            "log.cleaner.dedupe.buffer.size": 2 << 20,
            "log.index.size.max.bytes": 1 << 20,
            # After a crash the controller lets the broker back in only once its old session is over.
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 6000,
            **self.properties,
        }

    def _format_storage(self, config: str) -> None:
        arguments = ["format", "--cluster-id", self._cluster_id, "--config", config]
        command = [*self._java, "kafka.tools.StorageTool", *arguments, *self._format_arguments]
        result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if result.returncode:
            raise SndpError(f"Apache Kafka could not format its storage: {result.stderr.strip()[-1000:]}")
