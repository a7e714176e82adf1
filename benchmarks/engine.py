"""The engine's speed and memory, as ratios within one run.

Events go in as JSON and answers come out as MessagePack, as in a worker.
"""

import gc
import time
import tracemalloc
from collections.abc import Callable
from itertools import pairwise
from statistics import median
from typing import Any

from benchmarks import streams
from benchmarks.networkx_script import NetworkxScript
from benchmarks.streams import Event
from stream_sndp._engine import Ledger, Ledgers, warm_up
from stream_sndp._events import Rejection, decode_event, encode
from stream_sndp._importers.benchmarks.topohub import Topology

TRIALS = 3


def payloads(events: list[Event]) -> list[bytes]:
    return [encode(event, "json") for event in events]


def feed(ledgers: Ledgers, events: list[bytes]) -> None:
    for payload in events:
        for answer in ledgers.apply(decode_event(payload), "benchmark"):
            if isinstance(answer, Rejection):
                raise RuntimeError(answer.message)
            encode(answer, "msgpack")


def seconds(action: Callable[[], object]) -> float:
    """Of CPU."""
    gc.collect()
    start = time.process_time()
    action()
    return time.process_time() - start


def median_ratios(turn: Callable[[int], dict[str, float]]) -> dict[str, float]:
    """Each figure's median over five turns. A turn measures a thing beside its baseline."""
    turns = [turn(number) for number in range(5)]
    return {name: float(f"{median(each[name] for each in turns):.3g}") for name in turns[0]}


def phase_seconds(*phases: list[Event]) -> list[float]:
    """The median time of each phase of one log."""
    encoded, trials = [payloads(phase) for phase in phases], []
    for _ in range(TRIALS):
        ledgers = Ledgers()
        trials.append(
            [seconds(lambda phase=phase, ledgers=ledgers: feed(ledgers, phase)) for phase in encoded]
        )
    return [median(times) for times in zip(*trials, strict=True)]


def run_script(script: NetworkxScript, arrivals: list[Event]) -> None:
    for arrival in arrivals:
        if len(script.connect(arrival["s"], arrival["t"], arrival["k"])) != arrival["k"]:
            raise RuntimeError(f"the script did not serve {arrival}")


def europe() -> dict[str, float]:
    topology = Topology("backbone/europe")
    network, arrivals = topology.network_event(), topology.arrivals(10_000, 2)
    (ours,) = phase_seconds([network, *arrivals[:400]])
    theirs = seconds(lambda: run_script(NetworkxScript(topology.edges), arrivals[:400]))
    _, first, rest = phase_seconds([network], arrivals[:1000], arrivals[1000:])
    return {
        "engine s": ours,
        "networkx s": theirs,
        "speed-up": theirs / ours,
        "time of 10,000 arrivals / 1,000": (first + rest) / first,
    }


def world() -> dict[str, float]:
    """Both start from the edges that the engine holds after the earlier arrivals."""
    topology = Topology("backbone/world")
    arrivals = topology.arrivals(6300, 2)
    earlier, timed = [topology.network_event(), *arrivals[:6000]], arrivals[6000:]
    _, ours = phase_seconds(earlier, timed)
    ledgers, script = Ledgers(), NetworkxScript(topology.edges)
    feed(ledgers, payloads(earlier))
    (network,) = ledgers.networks.values()
    for edge in network.bought_edges:
        script.hold(*network.topology.edge_ends(edge))
    theirs = seconds(lambda: run_script(script, timed))
    feed(ledgers, payloads(timed))
    buying = sum(bool(purchase.edges) for purchase in list(network.purchases())[-len(timed) :])
    return {
        "engine ms an arrival": 1e3 * ours / len(timed),
        "networkx ms an arrival": 1e3 * theirs / len(timed),
        "speed-up": theirs / ours,
        "share that buys": buying / len(timed),
    }


def kept_bytes(*phases: list[Event]) -> list[int]:
    """The memory that each phase of one log leaves in use."""
    encoded, ledgers, levels = [payloads(phase) for phase in phases], Ledgers(), [0]
    tracemalloc.start()
    for phase in encoded:
        feed(ledgers, phase)
        gc.collect()
        levels.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return [after - before for before, after in pairwise(levels)]


def geometric(node_count: int, k: int = 2, arrival_count: int = 200) -> dict[str, float]:
    network, *arrivals = streams.geometric(node_count, arrival_count, k)
    opening, serving = phase_seconds([network], arrivals)
    memory = sum(kept_bytes([network], arrivals))
    return {
        "open s": opening,
        "ms an arrival": 1e3 * serving / len(arrivals),
        "memory MB": memory / 1e6,
        "bytes an edge": memory / len(network["edges"]),
    }


def bytes_an_arrival() -> float:
    topology = Topology("backbone/europe")
    arrivals = topology.arrivals(20_000, 2)
    return kept_bytes([topology.network_event()], arrivals)[1] / len(arrivals)


def complete_metric(node_count: int = 5000) -> dict[str, float]:
    nodes = [{"id": node, "x": node * 7919 % 5003, "y": node * 104_729 % 4999} for node in range(node_count)]
    common = {"network": "metric"}
    network = common | {
        "type": "network",
        "policy": "metric",
        "metric": "euclidean",
        "root": 0,
        "nodes": nodes,
    }
    arrivals = [common | {"type": "arrival", "id": node, "s": node, "t": 0, "k": 3} for node in range(1, 501)]
    opening, serving = phase_seconds([network], arrivals)
    return {"open s": opening, "ms an arrival": 1e3 * serving / len(arrivals)}


def with_forecast() -> dict[str, float]:
    topology = Topology("germany50")
    network, arrivals = topology.network_event(), topology.arrivals(25, 2)
    _, plain = phase_seconds([network], arrivals)
    _, foreseeing = phase_seconds([network, topology.forecast_event(25, 2)], arrivals)
    return {"ms an arrival without": 1e3 * plain / 25, "ms an arrival with": 1e3 * foreseeing / 25}


def restoring(key: str, arrival_count: int = 400) -> dict[str, float]:
    """What a worker pays for a network that is not in its cache, and for keeping it there."""
    topology, ledger, fields = Topology(key), Ledger(key), {}
    for payload in payloads([topology.network_event(key), *topology.arrivals(arrival_count, 2, network=key)]):
        fields |= ledger.apply(decode_event(payload), "benchmark").changes
    fields = {
        field: data for field, data in fields.items() if data is not None and not field.startswith("past:")
    }
    taken = median(seconds(lambda: Ledger.restore(key, fields)) for _ in range(TRIALS))
    return {"ms": 1e3 * taken, "cache KB": Ledger.restore(key, fields).size_bytes / 1e3}


def measure() -> dict[str, Any]:
    warm_up()
    small, large = geometric(10_000), geometric(100_000)
    results = {
        "europe": europe(),
        "world": world(),
        "10,000 nodes": small,
        "100,000 nodes": large,
        "growth": {figure: large[figure] / small[figure] for figure in small},
        "10,000 nodes, k = 8": geometric(10_000, k=8),
        "memory": {"bytes an arrival": bytes_an_arrival()},
        "complete metric, 5,000 nodes, k = 3": complete_metric(),
        "forecast, germany50": with_forecast(),
        **{f"restoring {key}": restoring(key) for key in ("germany50", "backbone/europe", "backbone/world")},
    }
    return {
        name: {figure: float(f"{value:.3g}") for figure, value in each.items()}
        for name, each in results.items()
    }
