"""What checkpoints save in a rebuild, and what they cost in throughput, on Apache Kafka and Redis.

`python -m benchmarks.service_checkpoints` prints the figures as JSON.
"""

import asyncio
import json
import statistics
import time
from contextlib import AsyncExitStack
from datetime import datetime
from typing import Any

import redis

from benchmarks.service import Workload, metric, serve_and_commit
from benchmarks.service_probe import Event, Probe
from stream_sndp._local.apache import ApacheKafka
from stream_sndp._local.redis import RedisServer
from stream_sndp._local.worker import WorkerProcess

NETWORKS, STANDING = 4, 100
SHORT_HISTORY = 3_000
REBUILDS, ROUNDS, ARRIVALS_PER_ROUND = 3, 5, 4_000
# Far more often than by default, so that every round pays for several.
FREQUENT_S = 0.25


def _history(load: Workload, events: int) -> list[Event]:
    """Orders come and go, and the same number stand at the end."""
    names = load.names[:NETWORKS]
    log, arrivals = load.openings(names), load.arrivals(names, STANDING + events // 2 // NETWORKS)
    for number, arrival in enumerate(arrivals):
        log.append(arrival)
        if (gone := number - STANDING * NETWORKS) >= 0:
            log.append({"type": "cancel", "network": arrivals[gone]["network"], "id": arrivals[gone]["id"]})
    return log


async def _rebuild_s(probe: Probe, client: redis.Redis, load: Workload) -> float:
    """From being assigned its partitions, so without starting Python, to a new answer for each network."""
    worker = probe.process
    await asyncio.to_thread(worker.stop)
    client.flushall()
    target = await probe.output_count() + NETWORKS
    await probe.send(load.arrivals(load.names[:NETWORKS], 1))
    worker.start(wait=False)
    await probe.wait_for(target)
    answered_at = time.time()
    assigned = [line for line in worker.output().splitlines() if "Assigned partitions" in line][-1]
    return answered_at - datetime.fromisoformat(assigned.split()[0]).timestamp()


async def _rebuilds(broker: ApacheKafka, events: int) -> dict[str, Any]:
    load = Workload()
    with RedisServer() as server:
        settings = {"SNDP_PREFIX": f"history-{events}", "SNDP_SESSION_TIMEOUT_S": 30}
        async with Probe(WorkerProcess(broker.address, server.url, settings)) as probe:
            await asyncio.to_thread(probe.process.wait_until_ready)
            await serve_and_commit(probe, log := _history(load, events))
            client = redis.Redis.from_url(server.url)
            seconds = [await _rebuild_s(probe, client, load) for _ in range(REBUILDS)]
            repeats = (
                await probe.output_count() - sum(e["type"] == "arrival" for e in log) - REBUILDS * NETWORKS
            )
    return {
        "events": len(log),
        "seconds": round(statistics.median(seconds), 3),
        "repeated_purchases": repeats,
    }


async def _throughput(broker: ApacheKafka) -> dict[str, Any]:
    """The two workers take turns at the same events, so that a noisy moment falls on both."""
    load, intervals = Workload(), {"without": 0, "with": FREQUENT_S}
    names = load.names[:24]
    async with AsyncExitStack() as stack:
        server, probes = stack.enter_context(RedisServer()), {}
        for label, seconds in intervals.items():
            settings = {"SNDP_PREFIX": label, "SNDP_SESSION_TIMEOUT_S": 30, "SNDP_CHECKPOINT_S": seconds}
            probes[label] = await stack.enter_async_context(
                Probe(WorkerProcess(broker.address, server.url, settings))
            )
        warm_up = load.openings(names) + load.arrivals(names, 60)
        for probe in probes.values():
            await probe.serve(warm_up, len(warm_up) - len(names))
        wall: dict[str, list[float]] = {label: [] for label in probes}
        cpu: dict[str, list[float]] = {label: [] for label in probes}
        for _ in range(ROUNDS):
            events = load.arrivals(names, ARRIVALS_PER_ROUND // len(names))
            for label, probe in probes.items():
                before = metric(probe, "process_cpu_seconds_total")
                wall[label].append(await probe.drain_backlog_s(events, len(events)))
                # The last checkpoint of a round is paid for too.
                await asyncio.sleep(2 * FREQUENT_S)
                cpu[label].append(metric(probe, "process_cpu_seconds_total") - before)

    def ratio(seconds: dict[str, list[float]]) -> float:
        return round(
            statistics.median(a / b for a, b in zip(seconds["without"], seconds["with"], strict=True)), 2
        )

    return {
        "checkpoint_every_s": FREQUENT_S,
        "arrivals_per_s": {
            label: round(len(events) / statistics.median(each)) for label, each in wall.items()
        },
        "throughput_with_over_without": ratio(wall),
        "the_same_by_cpu_time": ratio(cpu),
    }


async def _measure(broker: ApacheKafka) -> dict[str, Any]:
    throughput = await _throughput(broker)
    short, long = [await _rebuilds(broker, events) for events in (SHORT_HISTORY, 10 * SHORT_HISTORY)]
    ratio = round(long["seconds"] / short["seconds"], 2)
    return {"throughput": throughput, "rebuild": {"short": short, "long": long, "long_over_short": ratio}}


def measure() -> dict[str, Any]:
    with ApacheKafka(heap_mb=512) as broker:
        return asyncio.run(_measure(broker))


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
