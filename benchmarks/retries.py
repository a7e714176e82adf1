"""How the time of a retry depends on the history, on Apache Kafka.

Two networks on partitions of their own serve a short history and one ten times as long. Then their first
order is repeated, with a worker's `url` and without, and so is a recent update.
"""

import json
import statistics
import time
from collections.abc import Callable
from typing import Any

from stream_sndp import Client
from stream_sndp._kafka.topics import home_partition
from stream_sndp._local.stack import local_stack

ORDERS = {"short": 3_000, "long": 30_000}
PARTITIONS, BATCH, SITES, RUNS = 4, 200, 20, 5


def _timed(retry: Callable[[str], object]) -> dict[str, float]:
    seconds: dict[str, list[float]] = {name: [] for name in ORDERS}
    for _ in range(RUNS):
        for name, samples in seconds.items():
            start = time.perf_counter()
            retry(name)
            samples.append(time.perf_counter() - start)
    short, long = map(statistics.median, seconds.values())
    return {"short_ms": round(1000 * short), "long_ms": round(1000 * long), "ratio": round(long / short, 2)}


def measure() -> dict[str, Any]:
    assert len({home_partition(name, PARTITIONS) for name in ORDERS}) == len(ORDERS)
    ring = [(site, (site + 1) % SITES, 1) for site in range(SITES)]
    with (
        local_stack("apache", worker_settings={"SNDP_PARTITIONS": PARTITIONS}) as stack,
        stack.client(600) as client,
        Client(stack.kafka, timeout_s=600) as without_url,
    ):
        for name, count in ORDERS.items():
            client.open(name, ring, policy="greedy")
            client.connect(name, 0, 1, 1, id="first")
            for start in range(0, count, BATCH):
                orders = [{"id": n, "s": 0, "t": 1 + n % 9, "k": 1} for n in range(start, start + BATCH)]
                client.send({"type": "batch", "network": name, "arrivals": orders})
            client.update(name, "last", nodes=[{"id": "new"}])
        return {
            "orders": ORDERS,
            "order_with_url": _timed(lambda name: client.connect(name, 0, 1, 1, id="first")),
            "order_without_url": _timed(lambda name: without_url.connect(name, 0, 1, 1, id="first")),
            "recent_update": _timed(lambda name: without_url.update(name, "last", nodes=[{"id": "new"}])),
        }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
