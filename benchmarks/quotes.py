"""How a quote's time depends on the network's history: in `Engine`, and over HTTP from a real worker.

`python -m benchmarks.quotes` prints the figures as JSON. Two copies of `backbone/europe` serve a short
history and one ten times as long. Then the same pairs are quoted on both in turn.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from benchmarks.streams import Event
from stream_sndp import Client, Engine
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._local.stack import local_stack

HISTORIES = {"short": 2_000, "long": 20_000}
QUOTES = 200


def _timed(service: Engine | Client, pairs: list[Event], after: Callable[[str, Event], object]) -> Any:
    seconds: dict[str, list[float]] = {name: [] for name in HISTORIES}
    for pair in pairs:
        for name, samples in seconds.items():
            start = time.perf_counter()
            service.quote(name, pair["s"], pair["t"], pair["k"])
            samples.append(time.perf_counter() - start)
            after(name, pair)
    short, long = (statistics.median(samples) for samples in seconds.values())
    return {
        "short_ms": round(1000 * short, 3),
        "long_ms": round(1000 * long, 3),
        "ratio": round(long / short, 2),
    }


def _figures(service: Engine | Client, pairs: list[Event]) -> dict[str, Any]:
    def order(name: str, pair: Event) -> None:
        service.connect(name, pair["s"], pair["t"], pair["k"])
        service.send({"type": "batch", "network": name, "arrivals": []})  # returns after the commit

    return {
        "first": _timed(service, pairs[:1], lambda name, pair: None),
        "repeated": _timed(service, pairs, lambda name, pair: None),
        "between_orders": _timed(service, pairs[: QUOTES // 4], order),
    }


def measure() -> dict[str, Any]:
    topology = Topology("backbone/europe")
    arrivals, pairs = topology.arrivals(max(HISTORIES.values()), k=2), topology.arrivals(QUOTES, k=2, seed=1)
    log = [topology.network_event(name) for name in HISTORIES]
    log += [each | {"network": name} for name, count in HISTORIES.items() for each in arrivals[:count]]
    engine = Engine()
    for event in log:
        engine.send(event)
    results = {"arrivals": HISTORIES, "engine": _figures(engine, pairs)}
    with local_stack(worker_settings={"SNDP_KERNELS": "compiled"}) as stack, stack.client(600) as client:
        publish = [sys.executable, "-m", "stream_sndp", "publish", "-", "--wait"]
        lines = "".join(f"{json.dumps(event)}\n" for event in log)
        variables = {name: value for name, value in os.environ.items() if not name.startswith("SNDP_")}
        subprocess.run(publish, input=lines, text=True, env=variables | stack.environment, check=True)
        return results | {"http": _figures(client, pairs)}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
