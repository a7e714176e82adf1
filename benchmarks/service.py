"""The service on Apache Kafka and Redis, beside a plain Faust agent and a bare aiokafka loop.

`python -m benchmarks.service` prints the figures as JSON. Everything runs on this machine, the broker
included; the networks are copies of SNDlib's germany50 under the default policy, with k = 2.
"""

import asyncio
import json
import random
import statistics
import time
import urllib.request
from contextlib import AsyncExitStack
from itertools import cycle
from pathlib import Path
from typing import Any

import redis
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.service_probe import PARTITIONS, Event, Probe
from stream_sndp._engine import Ledgers, warm_up
from stream_sndp._events import decode_event, encode
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._kafka.topics import home_partition
from stream_sndp._local.apache import ApacheKafka
from stream_sndp._local.redis import RedisServer
from stream_sndp._local.worker import WorkerProcess
from stream_sndp._store.partition import Keys

NETWORKS = 100
# Arrivals per network. Young networks buy often; grown ones mostly have what an arrival needs.
YOUNG, GROWN = 50, 250
ROUND_TRIPS = 1000
PAUSE_S = 0.004
LARGE_GRID_SIDE = 316
SETTLED_DEMANDS = 10_000

_BASELINES = str(Path(__file__).with_name("service_baselines.py"))
_EDGES_PER_PART = 10_000
_WORKER = "worker"


class Workload:
    def __init__(self) -> None:
        self.topology = topology = Topology("germany50")
        # Drawing is slow, so the networks take different samples of one long draw.
        self._pairs = topology.arrivals(5000, k=2)
        self._rng, self._count = random.Random(0), 0
        self.names = [f"net-{number}" for number in range(NETWORKS)]

    def openings(self, names: list[str]) -> list[Event]:
        return [self.topology.network_event(name, seed=seed) for seed, name in enumerate(names)]

    def arrivals(self, names: list[str], each: int) -> list[Event]:
        return [self.arrival(name) for _ in range(each) for name in names]

    def arrival(self, name: str) -> Event:
        self._count += 1
        return {**self._rng.choice(self._pairs), "network": name, "id": f"d{self._count}"}


def _milliseconds(seconds: list[float]) -> dict[str, float]:
    p99 = statistics.quantiles(seconds, n=100, method="inclusive")[98]
    figures = {"median_ms": statistics.median(seconds), "p99_ms": p99, "max_ms": max(seconds)}
    return {name: round(1000 * value, 2) for name, value in figures.items()} | {"samples": len(seconds)}


def metric(worker: Probe, name: str) -> float:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"{worker.process.url}/metrics") as response:
        families = text_string_to_metric_families(response.read().decode())
    return sum(sample.value for family in families for sample in family.samples if sample.name == name)


async def serve_and_commit(worker: Probe, events: list[Event]) -> None:
    """Wait until Redis has these events too, and not only Kafka their answers."""

    def committed() -> float:
        return metric(worker, "sndp_decision_seconds_count")

    target = committed() + len(events)
    await worker.send(events)
    while committed() < target:
        worker.process.check_running()
        await asyncio.sleep(0.05)


def _engine_seconds(phases: dict[str, list[Event]]) -> dict[str, float]:
    """The same events without any server: decode, decide, encode."""
    warm_up()
    ledgers, seconds = Ledgers(), {}
    for phase, events in phases.items():
        payloads = [encode(event, "msgpack") for event in events]
        started_at = time.perf_counter()
        for payload in payloads:
            for answer in ledgers.apply(decode_event(payload), ""):
                encode(answer, "msgpack")
        seconds[phase] = time.perf_counter() - started_at
    return seconds


async def _throughput(probes: dict[str, Probe], client: redis.Redis, load: Workload) -> dict[str, Any]:
    phases = {
        "young": load.openings(load.names) + load.arrivals(load.names, YOUNG),
        "grown": load.arrivals(load.names, GROWN),
    }
    arrivals = {"young": NETWORKS * YOUNG, "grown": NETWORKS * GROWN}
    seconds: dict[str, dict[str, float]] = {name: {} for name in probes}
    round_trips = {}

    def scripts_and_batches() -> tuple[float, float]:
        scripts = client.info("commandstats")["cmdstat_evalsha"]["calls"]
        return scripts, metric(probes[_WORKER], "sndp_batch_seconds_count")

    for name in sorted(probes, key=_WORKER.__eq__):
        for phase, events in phases.items():
            before = scripts_and_batches()
            outputs = arrivals[phase] if name == _WORKER else len(events)
            seconds[name][phase] = await probes[name].drain_backlog_s(events, outputs)
            if name == _WORKER:
                scripts, batches = (
                    now - then for now, then in zip(scripts_and_batches(), before, strict=True)
                )
                round_trips[phase] = round(scripts / batches, 2)
    seconds["engine_alone"] = await asyncio.to_thread(_engine_seconds, phases)
    rates = {
        name: {phase: round(arrivals[phase] / taken[phase]) for phase in phases}
        | {"all": round(sum(arrivals.values()) / sum(taken.values()))}
        for name, taken in seconds.items()
    }
    return {
        "arrivals": arrivals,
        "arrivals_per_s": rates,
        "worker_over_faust": {
            phase: round(rate / rates["faust"][phase], 2) for phase, rate in rates[_WORKER].items()
        },
        "redis_round_trips_per_batch": round_trips,
    }


async def _latency(probes: dict[str, Probe], load: Workload) -> dict[str, Any]:
    """One arrival at a time. The programs take turns, so that a noisy moment falls on all of them."""
    fresh = [f"fresh-{number}" for number in range(6)]
    await serve_and_commit(probes[_WORKER], load.openings(fresh))
    for probe in probes.values():
        await probe.listen()
    seconds: dict[str, list[float]] = {name: [] for name in probes}
    for arrival in load.arrivals(load.names, 1 + ROUND_TRIPS // NETWORKS):
        for name, probe in probes.items():
            seconds[name].append(await probe.round_trip_s(arrival))
            await asyncio.sleep(PAUSE_S)
    # The first round opens connections, and lets the broker compile this path.
    figures = {name: _milliseconds(taken[NETWORKS:]) for name, taken in seconds.items()}
    young = []
    for arrival in load.arrivals(fresh, YOUNG):
        young.append(await probes[_WORKER].round_trip_s(arrival))
        await asyncio.sleep(PAUSE_S)
    ratios = {
        key: round(figures[_WORKER][key] / figures["aiokafka"][key], 2) for key in ("median_ms", "p99_ms")
    }
    return figures | {
        "worker_on_young_networks": _milliseconds(young),
        "worker_over_aiokafka": {key.removesuffix("_ms"): ratio for key, ratio in ratios.items()},
    }


def _grid_parts(name: str, side: int) -> list[Event]:
    rng, nodes = random.Random(0), range(side * side)
    pairs = [(n, n + 1) for n in nodes if (n + 1) % side] + [(n, n + side) for n in nodes[:-side]]
    edges = [{"u": u, "v": v, "cost": rng.randint(50, 150)} for u, v in pairs]
    chunks = [edges[start : start + _EDGES_PER_PART] for start in range(0, len(edges), _EDGES_PER_PART)]
    header = {"type": "network", "network": name, "parts": len(chunks)}
    return [{**header, "part": number, "edges": chunk} for number, chunk in enumerate(chunks, 1)]


async def _beside(
    worker: Probe, load: Workload, event: Event, counter: str
) -> tuple[float, dict[str, float]]:
    """The seconds until a heavy event shows in the counter, and the other partitions' latency meanwhile."""
    home = home_partition(event["network"], PARTITIONS)
    others = cycle(name for name in load.names if home_partition(name, PARTITIONS) != home)
    before, seconds = metric(worker, counter), []
    started_at = time.perf_counter()
    await worker.send([event])
    while not seconds or metric(worker, counter) == before:
        for _ in range(20):
            seconds.append(await worker.round_trip_s(load.arrival(next(others))))
            await asyncio.sleep(PAUSE_S)
    return round(time.perf_counter() - started_at, 2), _milliseconds(seconds)


async def _large_opening(worker: Probe, load: Workload) -> dict[str, Any]:
    parts = _grid_parts("grid", LARGE_GRID_SIDE)
    await serve_and_commit(worker, parts[:-1])
    seconds, others = await _beside(worker, load, parts[-1], "sndp_networks_opened_total")
    return {"nodes": LARGE_GRID_SIDE**2, "opening_s": seconds, "other_partitions": others}


async def _long_settle(worker: Probe, load: Workload) -> dict[str, Any]:
    topology = Topology("backbone/europe")
    arrivals = topology.arrivals(SETTLED_DEMANDS, k=2, network="billed")
    worker.stop_listening()
    await serve_and_commit(worker, [topology.network_event("billed"), *arrivals])
    await worker.listen()
    settle = {"type": "settle", "network": "billed", "id": "month"}
    seconds, others = await _beside(worker, load, settle, "sndp_changes_total")
    return {"demands": SETTLED_DEMANDS, "settling_s": seconds, "other_partitions": others}


async def _redis_bytes(worker: Probe, client: redis.Redis, key: str, count: int) -> dict[str, Any]:
    """Bytes sent to Redis and kept there. The second round asks for the same pairs, and buys nothing."""
    topology, name = Topology(key), f"sized-{key}"
    keys = Keys(_WORKER, home_partition(name, PARTITIONS)).ledgers([name])

    def stored() -> int:
        return sum(client.memory_usage(each, samples=0) or 0 for each in keys)

    await serve_and_commit(worker, [topology.network_event(name)])
    figures = {"nodes": len(topology.nodes), "edges": len(topology.edges), "arrivals": count}
    figures["stored_when_opened"] = stored()
    first = topology.arrivals(count, k=2, network=name)
    for label, arrivals in (("new_pair", first), ("known_pair", [{**a, "id": f"r{a['id']}"} for a in first])):
        sent, kept = client.info("stats")["total_net_input_bytes"], stored()
        await serve_and_commit(worker, arrivals)
        figures[f"written_per_{label}"] = round(
            (client.info("stats")["total_net_input_bytes"] - sent) / count
        )
        figures[f"stored_per_{label}"] = round((stored() - kept) / count)
    return figures


async def _measure(broker: ApacheKafka, server: RedisServer) -> dict[str, Any]:
    programs = {
        _WORKER: ("-m", "stream_sndp", "worker"),
        **{n: (_BASELINES, n) for n in ("faust", "aiokafka")},
    }
    client, load = redis.Redis.from_url(server.url), Workload()
    async with AsyncExitStack() as stack:
        probes = {}
        for name, arguments in programs.items():
            settings = {"SNDP_PREFIX": name, "SNDP_SESSION_TIMEOUT_S": 30}
            probes[name] = await stack.enter_async_context(
                Probe(WorkerProcess(broker.address, server.url, settings, arguments=arguments))
            )
        # Untimed, so that every program has joined its group and the broker's code is compiled.
        events = load.openings(["warm-up"]) + load.arrivals(["warm-up"], 3000)
        for name, probe in probes.items():
            await probe.serve(events, len(events) - (name == _WORKER))

        worker = probes[_WORKER]
        about = client.info("server")
        store = about.get("server_name", "redis")
        results = {"store": f"{store} {about[f'{store}_version']}"}
        results |= {"networks": NETWORKS, "partitions": PARTITIONS}
        results["throughput"] = await _throughput(probes, client, load)
        results["latency"] = await _latency({name: probes[name] for name in (_WORKER, "aiokafka")}, load)
        results["large_opening"] = await _large_opening(worker, load)
        results["long_settle"] = await _long_settle(worker, load)
        worker.stop_listening()
        results["redis_bytes"] = {
            key: await _redis_bytes(worker, client, key, 400)
            for key in ("germany50", "backbone/europe", "backbone/world")
        }
        return results


def measure() -> dict[str, Any]:
    with ApacheKafka(heap_mb=768, quick_start=False) as broker, RedisServer() as server:
        return asyncio.run(_measure(broker, server))


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
