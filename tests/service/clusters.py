"""Replicated servers on loopback: Kafka with three brokers, and Redis behind Sentinels or as a cluster."""

import signal
import uuid
from contextlib import suppress

import redis
from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from stream_sndp._local.apache import ApacheKafka
from stream_sndp._local.process import LOOPBACK, free_port
from stream_sndp._local.redis import RedisServer
from stream_sndp._store.connection import REDIS_ERRORS
from tests.service.service import eventually


class KafkaCluster:
    """One controller and three brokers. The controller gives up a silent broker after `session_s`."""

    def __init__(self, cleanup, session_s=4):
        cluster_id = uuid.uuid4().hex[:21] + "A"
        self.controller = ApacheKafka(heap_mb=192, cluster_id=cluster_id)
        voter = self.controller.addresses["CONTROLLER"]
        common = {"controller.quorum.voters": f"9@{voter}", "broker.session.timeout.ms": session_s * 1000}
        self.controller.properties = common | {
            "process.roles": "controller",
            "node.id": 9,
            **dict.fromkeys(["listeners", "advertised.listeners"], f"CONTROLLER://{voter}"),
        }
        self.brokers = {node: ApacheKafka(heap_mb=256, cluster_id=cluster_id) for node in (1, 2, 3)}
        for node, broker in self.brokers.items():
            broker.properties = common | {
                "process.roles": "broker",
                "node.id": node,
                **dict.fromkeys(["listeners", "advertised.listeners"], f"PLAINTEXT://{broker.address}"),
                "offsets.topic.replication.factor": 3,
                "auto.create.topics.enable": "true",
            }
        self.address = ",".join(broker.address for broker in self.brokers.values())
        for server in (self.controller, *self.brokers.values()):
            cleanup.callback(server.close)
        self._admin = AdminClient(
            {"bootstrap.servers": self.address, "log_level": 0, "reconnect.backoff.max.ms": 500}
        )
        self.heal()

    def start_missing(self):
        for server in (self.controller, *self.brokers.values()):
            if server.running:
                server.send_signal(signal.SIGCONT)
            else:
                server.start(wait=False)

    def heal(self):
        """Return once every server runs, and every replica is in sync."""
        self.start_missing()
        for server in (self.controller, *self.brokers.values()):
            server.wait_until_ready()

        def is_in_sync():
            with suppress(KafkaException):
                metadata = self._admin.list_topics(timeout=5)
                parts = [part for topic in metadata.topics.values() for part in topic.partitions.values()]
                return len(metadata.brokers) == 3 and all(len(p.isrs) == len(p.replicas) for p in parts)

        eventually(is_in_sync, "every replica is in sync")

    def leader(self, topic, partition=0):
        return self.brokers[self._admin.list_topics(timeout=60).topics[topic].partitions[partition].leader]


def _client(server):
    return redis.Redis(LOOPBACK, server.port, socket_timeout=5, retry=None, protocol=2)


class _ReplicatedRedis:
    """`url` and `settings` are for a worker. `client` always leads to the primaries."""

    @property
    def dead_address(self):
        return f"{LOOPBACK}:{free_port()}"

    @property
    def processes(self):
        return [*self._servers, *getattr(self, "sentinels", ())]

    def primaries(self):
        return [_client(server) for server in self._servers if self._role(server)["role"] == "master"]

    def fail_over(self, rng, lose_writes=None):
        """Kill a primary, and start it again once its replica has taken over.

        `lose_writes` is called while the replica is cut off.
        """
        self._wait_until_replicated()
        roles = {server: self._role(server) for server in self._servers}
        replica = rng.choice([server for server, role in roles.items() if role["role"] == "slave"])
        [primary] = [server for server in roles if server.port == roles[replica]["master_port"]]
        if lose_writes:
            replica.send_signal(signal.SIGSTOP)
            _client(primary).execute_command("CLIENT KILL TYPE replica")
            lose_writes()
        primary.kill()
        replica.send_signal(signal.SIGCONT)
        eventually(lambda: self._has_taken_over(replica), "the replica takes over", replica.output)
        self._rejoin(primary, replica)

    def _role(self, server):
        return _client(server).info("replication")

    def _wait_until_replicated(self):
        def is_replicated():
            with suppress(*REDIS_ERRORS):
                links = [self._role(server).get("master_link_status") for server in self._servers]
                return links.count("up") == len(links) // 2 and self._knows_its_replicas()

        eventually(is_replicated, "every primary has a replica")


class _Sentinel(RedisServer):
    def command(self):
        return [*super().command(), "--sentinel"]


class SentinelRedis(_ReplicatedRedis):
    """A primary, a replica and three Sentinels."""

    def __init__(self, cleanup):
        quick = {"repl-diskless-sync-delay": 0}
        primary = cleanup.enter_context(RedisServer(quick))
        replica = cleanup.enter_context(RedisServer(quick | {"replicaof": f"{LOOPBACK} {primary.port}"}))
        self._servers = [primary, replica]
        eventually(lambda: self._role(primary)["connected_slaves"], "the replica has connected")
        watch = {
            "requirepass": "sentinel-s3cret",
            "sentinel monitor": f"sndp {LOOPBACK} {primary.port} 2",
            "sentinel down-after-milliseconds": "sndp 1500",
            "sentinel failover-timeout": "sndp 3000",
        }
        self.sentinels = [cleanup.enter_context(_Sentinel(watch)) for _ in range(3)]
        self.url = "redis://" + ",".join(f"{LOOPBACK}:{server.port}" for server in self.sentinels)
        self.settings = {
            "SNDP_REDIS_SENTINEL_MASTER": "sndp",
            "SNDP_REDIS_SENTINEL_PASSWORD": "sentinel-s3cret",
        }
        addresses = [(LOOPBACK, server.port) for server in reversed(self.sentinels)]
        self._watchers = redis.Sentinel(addresses, sentinel_kwargs={"password": "sentinel-s3cret"})
        self.client = self._watchers.master_for("sndp")
        self._wait_until_replicated()

    def _knows_its_replicas(self):
        about = self._watchers.sentinels[0].sentinel_master("sndp")
        return about["num-other-sentinels"] == 2 and self._watchers.discover_slaves("sndp")

    def _has_taken_over(self, replica):
        with suppress(*REDIS_ERRORS):
            return self._watchers.discover_master("sndp")[1] == replica.port

    def _rejoin(self, former, primary):
        former.config["replicaof"] = f"{LOOPBACK} {primary.port}"
        former.start()


class ClusterRedis(_ReplicatedRedis):
    """Three primaries, each with a replica."""

    def __init__(self, cleanup):
        config = {
            "cluster-enabled": "yes",
            "cluster-announce-ip": LOOPBACK,
            "cluster-node-timeout": 1500,
            "cluster-replica-validity-factor": 0,
            "repl-diskless-sync-delay": 0,
        }
        self._servers = servers = [
            cleanup.enter_context(RedisServer(config | {"cluster-port": free_port()})) for _ in range(6)
        ]
        nodes, slots = list(map(_client, servers)), [0, 5461, 10922, 16384]
        for number, node in enumerate(nodes):
            if number < 3:
                node.execute_command("CLUSTER ADDSLOTSRANGE", slots[number], slots[number + 1] - 1)
            node.execute_command("CLUSTER MEET", LOOPBACK, servers[0].port, servers[0].config["cluster-port"])
        for primary, replica in zip(nodes[:3], nodes[3:], strict=True):
            eventually(lambda a=replica, b=primary: self._replicate(a, b), "the nodes have met")
        self._wait_until_replicated()
        self.url = "redis://" + ",".join(f"{LOOPBACK}:{server.port}" for server in servers[:3])
        self.settings = {}
        self.client = self._connect(servers[0])

    def _connect(self, server):
        return redis.RedisCluster(LOOPBACK, server.port, protocol=2)

    def _replicate(self, replica, primary):
        with suppress(redis.ResponseError):
            return replica.execute_command("CLUSTER REPLICATE", primary.execute_command("CLUSTER MYID"))

    def _knows_its_replicas(self):
        views = [_client(server).execute_command("CLUSTER NODES").values() for server in self._servers]
        return all(
            sum("slave" in node["flags"] and "fail" not in node["flags"] for node in view) == 3
            for view in views
        ) and all(
            _client(server).execute_command("CLUSTER INFO")["cluster_state"] == "ok"
            for server in self._servers
        )

    def _has_taken_over(self, replica):
        return self._role(replica)["role"] == "master"

    def _rejoin(self, former, primary):
        former.start()
