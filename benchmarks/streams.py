"""Logs for the benchmarks, generated from `topohub` and from seeds."""

import random
from collections.abc import Iterator
from typing import Any, NamedTuple

from stream_sndp._importers.benchmarks.topohub import Topology

Event = dict[str, Any]

SNDLIB_NETWORKS = ("germany50", "cost266", "giul39", "india35", "janos-us-ca", "nobel-eu", "ta2", "zib54")
ARRIVALS_PER_NODE = {"light": 0.15, "medium": 0.5, "heavy": 2.0}


class Stream(NamedTuple):
    k: int
    load: str
    network: Event
    forecast: Event
    arrivals: list[Event]


def sndlib_streams(repeats: int) -> Iterator[Stream]:
    """Pairs drawn in proportion to each network's traffic, with the true forecast of them."""
    for name in SNDLIB_NETWORKS:
        topology = Topology(f"sndlib/{name}")
        for k in (2, 3):
            for load, per_node in ARRIVALS_PER_NODE.items():
                count = round(per_node * len(topology.nodes))
                network, forecast = topology.network_event(k_max=k), topology.forecast_event(count, k)
                for repeat in range(repeats):
                    arrivals = topology.arrivals(count, k, seed=1_000_000 * k + 1000 * count + repeat)
                    yield Stream(k, load, network, forecast, arrivals)


def misleading(stream: Stream) -> Event:
    """The stream's forecast with its nodes shuffled: the right amount of traffic, in the wrong places."""
    nodes = [node["id"] for node in stream.network["nodes"]]
    draw = random.Random(len(stream.arrivals)).random
    other = dict(zip(nodes, sorted(nodes, key=lambda _: draw()), strict=True))
    demands = [pair | {"s": other[pair["s"]], "t": other[pair["t"]]} for pair in stream.forecast["demands"]]
    return stream.forecast | {"demands": demands}


def exaggerated(stream: Stream, factor: float) -> Event:
    """The forecast of `factor` times as many arrivals as come."""
    demands = [pair | {"p": 1 - (1 - pair["p"]) ** factor} for pair in stream.forecast["demands"]]
    return stream.forecast | {"demands": demands}


def as_batches(arrivals: list[Event], size: int) -> list[Event]:
    entries = [{field: arrival[field] for field in ("id", "s", "t", "k")} for arrival in arrivals]
    batch = {"type": "batch", "network": arrivals[0]["network"]}
    return [batch | {"arrivals": entries[start : start + size]} for start in range(0, len(entries), size)]


def ring_trap(hops: int, closing_cost: int | None = None) -> list[Event]:
    """A path whose hops each want a second route. A spare serves one; a link a little dearer serves all."""
    spare_cost = 2 * hops
    edges = [{"u": hop, "v": hop + 1, "cost": cost} for cost in (1, spare_cost) for hop in range(hops)]
    edges.append({"u": 0, "v": hops, "cost": closing_cost or spare_cost + 1})
    arrivals = [{"type": "arrival", "id": hop, "s": hop, "t": hop + 1, "k": 2} for hop in range(hops)]
    return [event | {"network": "ring"} for event in ({"type": "network", "edges": edges}, *arrivals)]


def geometric(node_count: int, arrival_count: int, k: int) -> list[Event]:
    """Points scattered about a grid that wraps around, each joined to neighbours; uniform arrivals.

    The wrap gives every node the same degree: 4, or 8 where k needs it.
    """
    draw, side = random.Random(node_count).random, round(node_count**0.5)
    offsets = [(draw(), draw()) for _ in range(side * side)]
    steps = [(1, 0), (0, 1)] if k <= 4 else [(1, 0), (0, 1), (1, 1), (1, -1)]
    edges = []
    for u, (x, y) in enumerate(offsets):
        for across, down in steps:
            v = (u + across) % side + (u // side + down) % side * side
            length = ((across + offsets[v][0] - x) ** 2 + (down + offsets[v][1] - y) ** 2) ** 0.5
            edges.append({"u": u, "v": v, "cost": round(10 * length + 0.01, 2)})
    log: list[Event] = [{"type": "network", "edges": edges}]
    for number in range(arrival_count):
        s, step = int(draw() * len(offsets)), 1 + int(draw() * (len(offsets) - 1))
        log.append({"type": "arrival", "id": f"d{number}", "s": s, "t": (s + step) % len(offsets), "k": k})
    return [event | {"network": "geometric"} for event in log]
