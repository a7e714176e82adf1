"""Orders with bandwidth: their cost over one batch's design, and their time beside plain orders."""

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from benchmarks.cost import spend
from benchmarks.engine import median_ratios, seconds
from benchmarks.life import Life
from benchmarks.streams import Event
from stream_sndp._importers.benchmarks.topohub import Topology

NETWORKS = "cost266", "giul39", "ta2", "zib54", "nobel-us", "geant"
ORDERS = 40, 200
# The price of a link for each km, its modules with their price for each km, and the bandwidths to draw from.
TARIFFS = {
    "fibre and waves": (20, [(10, 2), (100, 8), (400, 20)], [1, 1, 1, 10, 10, 100]),
    "waves only": (0, [(10, 3), (40, 8)], [1, 1, 2, 2, 4, 10]),
}


def lit(topology: Topology, tariff: str) -> Event:
    per_km, modules, _ = TARIFFS[tariff]
    edges = [
        {"u": edge["u"], "v": edge["v"], "cost": per_km * km}
        | {"modules": [{"capacity": size, "cost": price * (km + 50)} for size, price in modules]}
        for edge in topology.edges
        for km in [round(edge["cost"]) + 1]
    ]
    return topology.network_event() | {"edges": edges}


def orders(topology: Topology, tariff: str, count: int, seed: int = 0) -> list[Event]:
    draw = random.Random(seed).choice
    return [each | {"bandwidth": draw(TARIFFS[tariff][2])} for each in topology.arrivals(count, 2, seed)]


def variants(topology: Topology, tariff: str, count: int) -> Iterator[tuple[str, str, list[Event]]]:
    arrivals, forecast = orders(topology, tariff, count, seed=count), topology.forecast_event(count, 2)
    entries = [{field: each[field] for field in ("id", "s", "t", "k", "bandwidth")} for each in arrivals]
    pairs = [pair | {"bandwidth": math.ceil(fmean(TARIFFS[tariff][2]))} for pair in forecast["demands"]]
    yield "batch", "guarded", [{"type": "batch", "network": topology.name, "arrivals": entries}]
    yield "greedy", "greedy", arrivals
    yield "guarded", "guarded", arrivals
    yield "guarded, true forecast", "guarded", [forecast | {"demands": pairs}, *arrivals]


def cost() -> dict[str, Any]:
    ratios: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    slowest_s = 0.0
    for topology in map(Topology, NETWORKS):
        for tariff, count in ((tariff, count) for tariff in TARIFFS for count in ORDERS):
            network, spent = lit(topology, tariff), {}
            for name, policy, events in variants(topology, tariff, count):
                taken = seconds(lambda: spent.update({name: spend(network, events, policy)}))  # noqa: B023
                slowest_s = max(slowest_s, taken)
            for name in list(spent)[1:]:
                for group in f"{tariff}, {count}", "mean":
                    ratios[name][group].append(spent[name] / spent["batch"])
    means = {
        name: {group: round(fmean(each), 3) for group, each in row.items()} for name, row in ratios.items()
    }
    return means | {"slowest batch s": round(slowest_s, 1)}


def speed() -> dict[str, float]:
    europe, tariff = Topology("backbone/europe"), "fibre and waves"
    network, further = lit(europe, tariff), orders(europe, tariff, 400, seed=1)
    standing = {count: Life(europe, network) for count in (1_000, 10_000)}
    for count, life in standing.items():
        life.seconds_for(orders(europe, tariff, count))

    def turn(number: int) -> dict[str, float]:
        plain = Life(europe).seconds_for(europe.arrivals(400, 2))
        wide = Life(europe, network).seconds_for(orders(europe, tariff, 400))
        later = [each | {"id": f"{number} {each['id']}"} for each in further[80 * number : 80 * number + 80]]
        few, many = (life.seconds_for(later) for life in standing.values())
        return {
            "ms an order": 1e3 * wide / 400,
            "/ a plain one": wide / plain,
            "ten times the demands": many / few,
        }

    return median_ratios(turn)


def measure() -> dict[str, Any]:
    return {"time": speed(), "cost / one batch's": cost()}
