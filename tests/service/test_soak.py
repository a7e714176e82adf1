"""The long run: three workers, three brokers and a replicated Redis, under one fault after another.

SOAK_FAULTS is the number of faults, half of them with each kind of Redis. SOAK_SEED repeats a run.
The workers write checkpoints and trim the input meanwhile.
"""

import os
import random
import signal
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

from stream_sndp import Client, SndpError
from stream_sndp._events import decode_answer, encode
from tests.service.clusters import ClusterRedis, KafkaCluster, SentinelRedis
from tests.service.logs import arrival, mixed_log, payload, ring
from tests.service.service import Service

pytestmark = [pytest.mark.soak, pytest.mark.servers]

FAULTS = int(os.environ.get("SOAK_FAULTS") or 30)
NETWORKS, ARRIVALS_PER_FAULT = 32, 100
SESSION_TIMEOUT_S = 4
# How often each fault comes in a round. Those that take long to mend come once.
ROUND = {
    "worker_killed": 6,
    "all_workers_killed": 2,
    "worker_stopped": 4,
    "worker_frozen": 2,
    "redis_failed_over": 3,
    "redis_failed_over_losing_writes": 2,
    "redis_emptied": 2,
    "redis_full": 3,
    "leader_killed": 2,
    "leader_frozen": 1,
    "leader_stopped": 1,
    "all_brokers_killed": 1,
    "controller_killed": 1,
    "answer_topic_grown": 1,
}


class Faults:
    """Each public method is one fault, and returns when what it stopped has been started again."""

    def __init__(self, service, kafka, redis, rng):
        self._service, self._kafka, self._redis, self._rng = service, kafka, redis, rng

    def worker_killed(self):
        self._worker().start(wait=False)

    def all_workers_killed(self):
        for worker in self._service.workers:
            worker.start(wait=False)

    def worker_stopped(self):
        worker = self._worker()
        self._service.wait(worker.listens, "the worker has started")
        assert worker.stop() == 0, worker.output()[-4000:]
        worker.start(wait=False)

    def worker_frozen(self):
        self._freeze(self._worker(), 1.5 * SESSION_TIMEOUT_S)

    def redis_failed_over(self):
        self._redis.fail_over(self._rng)

    def redis_failed_over_losing_writes(self):
        self._redis.fail_over(self._rng, lose_writes=lambda: time.sleep(0.7))

    def redis_emptied(self):
        self._rng.choice(self._redis.primaries()).flushall()

    def redis_full(self):
        primary = self._rng.choice(self._redis.primaries())
        primary.config_set("maxmemory", 1)
        time.sleep(1)
        primary.config_set("maxmemory", 0)

    def leader_killed(self):
        self._leader().start(wait=False)

    def leader_frozen(self):
        self._freeze(self._leader(), 8)

    def leader_stopped(self):
        self._leader().stop()
        self._kafka.start_missing()

    def all_brokers_killed(self):
        for broker in self._kafka.brokers.values():
            broker.kill()
        self._kafka.start_missing()

    def controller_killed(self):
        self._kafka.controller.start(wait=False)

    def answer_topic_grown(self):
        self._service.add_partitions(self._rng.choice(self._service.topics.answers), 1)

    def _freeze(self, server, seconds):
        server.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        server.send_signal(signal.SIGCONT)

    def _worker(self):
        return self._rng.choice(self._service.workers)

    def _leader(self):
        return self._kafka.leader(
            self._service.topics.arrivals, self._rng.randrange(self._service.partitions)
        )


def usage(processes):
    """The memory, threads, open files and disk of each kind of process, summed over those that run."""
    lines = []
    for kind, servers in processes.items():
        memory_kb = threads = files = disk_bytes = 0
        for server in servers:
            with suppress(OSError, KeyError):
                process = Path("/proc", str(server.pid))
                status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
                memory_kb += int(status["VmRSS"].split()[0])
                threads += int(status["Threads"])
                files += len(list((process / "fd").iterdir()))
            for path in server.directory.rglob("*"):
                with suppress(OSError):
                    disk_bytes += 512 * path.stat().st_blocks
        disk = f"{disk_bytes / 2**20:.1f} MB on disk"
        lines.append(f"{kind} {memory_kb >> 10} MB, {threads} threads, {files} files, {disk}")
    return "; ".join(lines)


def schedule(count, rng):
    names = []
    while len(names) < count:
        names += rng.sample(list(ROUND), sum(ROUND.values()), counts=list(ROUND.values()))
    return names[:count]


def assert_verified(service, folder):
    """By `replay`, whose own code checks the published routes, and that no edge is ever overbooked."""
    values = {
        dict(record.headers())["sndp-origin"]: record.value()
        for record in service.read(*service.topics.answers)
    }
    in_order = sorted(values, key=lambda origin: [*map(int, origin.split(b":"))])
    (folder / "answers").write_bytes(
        b"".join(encode(decode_answer(values[o]), "json") + b"\n" for o in in_order)
    )
    (folder / "log").write_bytes(b"".join(payload(event) + b"\n" for event in service.sent))
    replay = service.command("replay", str(folder / "log"), "--against", str(folder / "answers"))
    assert replay.returncode == 0, replay.stdout[-3000:] + replay.stderr[-3000:]


@pytest.mark.parametrize("replicated_redis", [SentinelRedis, ClusterRedis])
def test_one_fault_after_another_changes_no_answer(jars, replicated_redis, prefix, cleanup, tmp_path):
    seed = int(os.environ.get("SOAK_SEED") or random.randrange(10**6))
    print(f"\nSOAK_SEED={seed}")
    rng = random.Random(seed)
    names = schedule((FAULTS + (replicated_redis is SentinelRedis)) // 2, rng)
    kafka, redis = KafkaCluster(cleanup), replicated_redis(cleanup)
    service = Service(kafka.address, redis, prefix, cleanup, partitions=6)
    service.settings |= {"SNDP_SESSION_TIMEOUT_S": SESSION_TIMEOUT_S, "SNDP_CHECKPOINT_S": 1}
    service.settings |= {"SNDP_TRIM": "input", "SNDP_TRIM_AFTER_S": 3}
    log = mixed_log(
        NETWORKS, len(names) * ARRIVALS_PER_FAULT // NETWORKS, seed, nodes=24, lives=True, orders=True
    )
    faults, share = Faults(service, kafka, redis, rng), len(log) // (len(names) + 1)
    service.start_workers(3)
    processes = {
        "workers": service.workers,
        "Kafka": [kafka.controller, *kafka.brokers.values()],
        "Redis": redis.processes,
    }
    service.send([ring("by client")])
    client = cleanup.enter_context(Client(kafka.address, prefix=prefix, timeout_s=10))

    def done():
        stopped = [worker.output()[-6000:] for worker in service.workers if not worker.running]
        assert not stopped, "\n".join(stopped)
        return sum(service.offsets_in_redis())

    def connects(number):
        with suppress(SndpError):
            return client.connect("by client", 0, 2, 2, id=number)

    for number, name in enumerate(names):
        if not name.startswith(("worker", "all_workers", "redis")):
            kafka.heal()
        before = done()
        service.send(log[number * share : (number + 1) * share])
        # The fault strikes once the workers are at it, and the next waits until they are at it again.
        service.wait(lambda before=before: done() != before, "the workers make progress")
        struck_at, reached = time.monotonic(), done()
        getattr(faults, name)()
        connection = service.wait(lambda number=number: connects(number), "the client's retry is answered")
        assert connection.purchase.seq == number + 1
        service.sent.append(arrival("by client", number))
        service.wait(lambda: done() >= len(service.sent) - share // 2, "they catch up")
        print(
            f"{number + 1:3} {name} at {reached}/{len(service.sent)}: {time.monotonic() - struck_at:.1f} s",
            f"\n    {usage(processes)}",
            flush=True,
        )

    kafka.heal()
    service.wait(lambda: all(service.starts(service.topics.arrivals)), "every partition has been trimmed")
    # The audit is left some events to replay, from checkpoints that an emptied Redis has to rely on.
    for worker in service.workers:
        worker.settings["SNDP_TRIM"] = "off"
        worker.kill()
    for primary in redis.primaries():
        primary.flushall()
    for worker in service.workers:
        worker.start(wait=False)
    service.send(log[len(names) * share :])
    service.assert_answers_equal_run()
    service.assert_demands_equal_run()
    assert_verified(service, tmp_path)
    audit = service.command("audit")
    assert audit.returncode == 0, audit.stdout + audit.stderr
    purchases = Counter(record.value() for record in service.read(service.topics.purchases))
    assert sum(1 for _ in client.purchases(follow=False)) == len(purchases)
    kinds = Counter(answer["type"] for answers in service.answers().values() for answer in answers)
    print(f"{len(names)} faults: {dict(Counter(names))}\nAnswers: {dict(kinds)}")
    print(f"{purchases.total() - len(purchases)} identical repeats of purchases")
