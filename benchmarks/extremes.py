"""Events at the limits: the CPU time of the slowest event of each log, and the process's peak memory."""

import json
import random
import resource
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks import streams
from benchmarks.streams import Event
from stream_sndp._engine import Ledger, warm_up
from stream_sndp._events import Rejection, decode_event, encode, limits


def complete(count: int, k: int, **requirements: Any) -> Iterator[Event]:
    draw, size = random.Random(0), limits.MAX_METRIC_NODES
    nodes = [{"id": node, "x": draw.randrange(10**4), "y": draw.randrange(10**4)} for node in range(size)]
    yield {"type": "network", "metric": "euclidean", "nodes": nodes}
    pairs = (dict(zip("st", draw.sample(range(size), 2), strict=True)) for _ in range(count))
    yield {
        "type": "batch",
        "arrivals": [pair | {"id": at, "k": k, **requirements} for at, pair in enumerate(pairs)],
    }


def grid(**requirements: Any) -> Iterator[Event]:
    """Of nearly the most nodes. Each run of ten links shares a risk. Then a twentieth of it is lost."""
    network, *arrivals = streams.geometric(limits.MAX_NODES - 200, limits.MAX_BATCH_ARRIVALS, 2)
    for number, edge in enumerate(network["edges"]):
        edge |= {"length": edge["cost"], "risks": [number // 10]}
    yield network
    (batch,) = streams.as_batches(arrivals, len(arrivals))
    yield batch | {"arrivals": [entry | requirements for entry in batch["arrivals"]]}
    yield {"type": "settle", "id": "bills"}
    yield {
        "type": "update",
        "id": "storm",
        "remove": [f"e{edge}" for edge in range(0, len(network["edges"]), 20)],
    }


def most_edges() -> Iterator[Event]:
    """A ring of 10,000 nodes, each joined to the next hundred."""
    size, draw = 10_000, random.Random(0).randrange
    edges = [
        {"u": u, "v": (u + step) % size, "cost": step + draw(50)}
        for u in range(size)
        for step in range(1, 101)
    ]
    yield {"type": "network", "edges": edges}
    yield {"type": "arrival", "id": "far", "s": 0, "t": size // 2, "k": limits.MAX_K, "diverse": ["node"]}


def long_line() -> Iterator[Event]:
    hops = 50_000
    yield {
        "type": "network",
        "edges": [{"u": hop, "v": hop + 1, "cost": 1, "owned": True} for hop in range(hops)],
    }
    yield {
        "type": "batch",
        "arrivals": [{"id": at, "s": 0, "t": hops, "k": 1} for at in range(limits.MAX_BATCH_ARRIVALS)],
    }


def with_modules(log: Iterator[Event], kinds: int) -> Iterator[Event]:
    """Sizes with no common divisor, at nearly one price a unit, make the cheapest mix hard to find."""
    menu = [{"capacity": 10 + 7**kind / 1e6 + kind, "cost": 10 + kind} for kind in range(kinds)]
    for event in log:
        for edge in event.get("edges", ()):
            edge["modules"] = menu
        for number, order in enumerate(event.get("arrivals", [event] * (event["type"] == "arrival"))):
            order["bandwidth"] = 1_000.5 + number
        yield event | ({"term": 12} if event["type"] == "settle" else {})


def backbone() -> Iterator[Event]:
    topology = streams.Topology("backbone/world")
    yield topology.network_event()
    yield from streams.as_batches(topology.arrivals(limits.MAX_BATCH_ARRIVALS, 2), limits.MAX_BATCH_ARRIVALS)
    yield {"type": "settle", "id": "bills"}


LOGS: dict[str, Callable[[], Iterator[Event]]] = {
    "complete, k = 32": lambda: complete(1, limits.MAX_K),
    "complete, a full batch": lambda: complete(limits.MAX_BATCH_ARRIVALS, 2),
    "complete, a batch with a limit": lambda: complete(100, 4, diverse=["node"], max_length=5_000),
    "grid, a full batch": grid,
    "grid, a full batch with risks": lambda: grid(diverse=["node", "risk"]),
    "a million edges, k = 32": most_edges,
    "long routes, a full batch": long_line,
    "grid, a full batch with modules": lambda: with_modules(grid(), 3),
    "world, a full batch with modules": lambda: with_modules(backbone(), 8),
    "a million edges with modules": lambda: with_modules(most_edges(), 1),
}


def run_one(name: str) -> dict[str, Any]:
    encoded = [encode(event | {"network": "n"}, "json") for event in LOGS[name]()]
    warm_up()
    ledger, times_s, outcomes = Ledger("n"), [], Counter[str]()
    for payload in encoded:
        start = time.process_time()
        answers = ledger.apply(decode_event(payload), "benchmark").answers
        published = [encode(answer, "msgpack") for answer in answers]
        times_s.append(round(time.process_time() - start, 1))
        outcomes.update(
            each.code if isinstance(each, Rejection) else each.__struct_config__.tag for each in answers
        )
        del answers, published
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
    return {"CPU s by event": times_s, "peak MB": peak_mb, "answers": outcomes}


def measure() -> dict[str, Any]:
    """Each in a process of its own, so that the peak is its own."""
    return {
        name: json.loads(subprocess.check_output([sys.executable, "-m", __name__, name])) for name in LOGS
    }


if __name__ == "__main__":
    print(json.dumps(run_one(sys.argv[1])))
