"""Real topologies with made-up prices and shared risks, and arrivals with requirements on them."""

import math
import random
from collections import defaultdict
from itertools import combinations
from typing import Any

import networkx as nx
import shapely

from benchmarks.streams import Event
from stream_sndp._importers.benchmarks.topohub import Topology

# Two links that leave a site at a smaller angle than this are taken to share a duct.
DUCT_DEGREES = 20
GROUPS: dict[str, tuple[int, list[str], bool]] = {
    "node": (2, ["node"], False),
    "node3": (3, ["node"], False),
    "risk": (2, ["risk"], False),
    "length": (2, [], True),
    "all": (2, ["node", "risk"], True),
}


def network_with_risks(topology: Topology, seed: int = 0) -> Event:
    """A link costs 0.7 to 1.4 times its length. Links that cross or leave a site together share a risk."""
    draw = random.Random(seed).uniform
    place = {
        node["id"]: (node.get("lon", node.get("x")), node.get("lat", node.get("y")))
        for node in topology.nodes
    }
    edges: list[dict[str, Any]] = [
        {
            "u": edge["u"],
            "v": edge["v"],
            "cost": round(edge["cost"] * draw(0.7, 1.4)) + 1,
            "length": round(edge["cost"]) + 1,
        }
        for edge in topology.edges
    ]
    for number, pair in enumerate([*_common_ducts(edges, place), *_crossings(edges, place)]):
        for edge in pair:
            edges[edge].setdefault("risks", []).append(f"r{number}")
    return topology.network_event() | {"edges": edges}


def _common_ducts(edges: list[Event], place: dict[str, Any]) -> list[tuple[int, int]]:
    bearings = defaultdict(list)
    for index, edge in enumerate(edges):
        for here, there in (edge["u"], edge["v"]), (edge["v"], edge["u"]):
            (x, y), (far_x, far_y) = place[here], place[there]
            bearings[here].append((index, math.degrees(math.atan2(far_y - y, far_x - x))))
    return [
        (one, other)
        for leaving in bearings.values()
        for (one, bearing), (other, other_bearing) in combinations(leaving, 2)
        if abs((bearing - other_bearing + 180) % 360 - 180) < DUCT_DEGREES
    ]


def _crossings(edges: list[Event], place: dict[str, Any]) -> list[tuple[int, int]]:
    """A link that wraps around the globe is drawn the wrong way here, and is left out."""
    ends = [(place[edge["u"]], place[edge["v"]]) for edge in edges]
    on_globe = all(abs(x) <= 180 and abs(y) <= 90 for x, y in place.values())
    lines = [None if on_globe and abs(u[0] - v[0]) > 180 else shapely.LineString([u, v]) for u, v in ends]
    pairs = shapely.STRtree(lines).query(lines, predicate="crosses").T.tolist()
    return sorted((one, other) for one, other in pairs if one < other)


def arrivals_with_requirements(
    topology: Topology, network: Event, group: str, count: int, seed: int = 0
) -> list[Event]:
    """A limit is 1.2 to 2.5 times the pair's shortest path, so some arrivals cannot be served."""
    (k, diverse, has_limit), draw = GROUPS[group], random.Random(seed).uniform
    graph = nx.MultiGraph([(edge["u"], edge["v"], {"length": edge["length"]}) for edge in network["edges"]])
    arrivals = topology.arrivals(count, k, seed)
    for arrival in arrivals:
        if diverse:
            arrival["diverse"] = diverse
        if has_limit:
            shortest, _ = nx.bidirectional_dijkstra(graph, arrival["s"], arrival["t"], "length")
            arrival["max_length"] = round(shortest * draw(1.2, 2.5))
    return arrivals
