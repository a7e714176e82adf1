"""Real topologies from the `topohub` package, and seeded arrivals on them."""

import difflib
import random
from bisect import bisect
from importlib.resources import files
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import topohub

from stream_sndp._errors import InputError
from stream_sndp._graph import Demand, build_graph, new_workspace
from stream_sndp._graph.flows import min_cut

# The chances of a forecast are rounded to this many decimals, to keep its event short.
_DECIMALS = 6


def find_key(name: str) -> str:
    """The full key, such as `sndlib/germany50`, of a topology named with or without its group."""
    root = Path(str(files("topohub"))) / "data"
    keys = sorted(path.relative_to(root).with_suffix("").as_posix() for path in root.rglob("*.json"))
    matches = [key for key in keys if f"/{key.lower()}".endswith(f"/{name.lower()}")]
    if len(matches) == 1:
        return matches[0]
    near = matches[:5] or difflib.get_close_matches(name, keys, cutoff=0.5) or ["sndlib/germany50"]
    problem = "several topologies" if matches else "no topology"
    raise InputError(f"topohub has {problem} named {name!r}; try {' or '.join(near)}")


class Topology:
    """One topology. An edge costs its length, and nodes go by their names where those are distinct."""

    def __init__(self, name: str) -> None:
        self.key = find_key(name)
        self.name = self.key.split("/", 1)[1].replace("/", "-")
        data = topohub.get(self.key)
        nodes = data["nodes"]
        named = len({node["name"] for node in nodes if node.get("name")}) == len(nodes)
        ids = {str(node["id"]): str(node["name" if named else "id"]) for node in nodes}
        on_earth = not self.key.startswith("gabriel/") and all(
            abs(node["pos"][0]) <= 180 and abs(node["pos"][1]) <= 90 for node in nodes
        )
        self.nodes: list[dict[str, Any]] = [
            {"id": ids[str(node["id"])]}
            | dict(zip(("lon", "lat") if on_earth else ("x", "y"), node["pos"], strict=True))
            | ({"name": node["name"]} if node.get("name") and not named else {})
            for node in nodes
        ]
        self.edges: list[dict[str, Any]] = [
            {"u": ids[str(edge["source"])], "v": ids[str(edge["target"])], "cost": edge["dist"]}
            for edge in data["edges"]
        ]
        #: Volume by pair, both directions added up. Empty without a traffic matrix.
        self.traffic: dict[tuple[str, str], float] = {}
        for source, row in data["graph"]["demands"].items():
            for target, volume in row.items():
                s, t = sorted((ids[str(source)], ids[str(target)]))
                if s != t and volume > 0:
                    self.traffic[s, t] = self.traffic.get((s, t), 0) + volume
        self._index = {node["id"]: index for index, node in enumerate(self.nodes)}

    def network_event(self, network: str | None = None, **header: Any) -> dict[str, Any]:
        """The event that opens the topology. `header` adds `policy`, `k_max` and so on."""
        opening = {"type": "network", "network": network or self.name, **header}
        return opening | {"nodes": self.nodes, "edges": self.edges}

    def arrivals(self, count: int, k: int, seed: int = 0, network: str | None = None) -> list[dict[str, Any]]:
        """Arrivals d1, d2, ... drawn with replacement: in proportion to the traffic, or else uniformly.

        k is lowered where the topology offers fewer paths, so none is infeasible.
        """
        draw = random.Random(seed).random  # the one method whose stream Python promises to keep
        pairs, bounds = list(self.traffic), list(accumulate(self.traffic.values()))

        def draw_pair() -> tuple[str, str]:
            if pairs:
                return pairs[bisect(bounds, draw() * bounds[-1])]
            size = len(self.nodes)
            first, step = int(draw() * size), 1 + int(draw() * (size - 1))
            return self.nodes[first]["id"], self.nodes[(first + step) % size]["id"]

        demands: list[dict[str, Any]] = []
        while len(demands) < count:
            demands += self._demands([draw_pair() for _ in range(count - len(demands))], k)
        common = {"type": "arrival", "network": network or self.name}
        return [common | {"id": f"d{number}"} | demand for number, demand in enumerate(demands, 1)]

    def forecast_event(self, count: int, k: int, network: str | None = None) -> dict[str, Any]:
        """The true forecast for `arrivals(count, k)`. Needs a traffic matrix."""
        if not self.traffic:
            raise InputError(f"{self.key} has no traffic matrix to forecast from")
        total = sum(self.traffic.values())
        demands = self._demands(list(self.traffic), k)
        for demand in demands:
            share = self.traffic[demand["s"], demand["t"]] / total
            demand["p"] = round(1 - (1 - share) ** count, _DECIMALS)
        demands = [demand for demand in demands if demand["p"] > 0]
        return {"type": "forecast", "network": network or self.name, "id": "traffic", "demands": demands}

    def _demands(self, pairs: list[tuple[str, str]], k: int) -> list[dict[str, Any]]:
        """The connected pairs, each with k or as many paths as it can have."""
        u, v = (np.array([self._index[edge[end]] for edge in self.edges], np.int32) for end in "uv")
        graph = build_graph(len(self.nodes), u, v, np.zeros(len(u), np.int64))
        workspace = new_workspace(graph)
        demands = []
        for s, t in pairs:
            cut = min_cut(graph, workspace, Demand(self._index[s], self._index[t], k))
            if cut is None or cut:
                demands.append({"s": s, "t": t, "k": k if cut is None else len(cut)})
        return demands
