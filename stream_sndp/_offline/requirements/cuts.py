"""Sets of edges that a need's routes must cross several times, and that a fractional design leaves thin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Demand, Flags, Floats, Graph, Indices, build_graph
from stream_sndp._offline.demands import demand_rows
from stream_sndp._offline.relaxation import INTEGRALITY
from stream_sndp._offline.requirements.needs import Need
from stream_sndp._offline.separation import thin_cuts

_NESTED_CUTS = 4
# A search for an obstacle is costly, so a row that is violated by less is not worth one.
_LEAST_VIOLATION = 0.02


class Cut(NamedTuple):
    """Every design that serves the need has `least` of these edges."""

    edges: Indices
    least: int


def split_nodes(graph: Graph) -> Graph:
    """Node v becomes an entrance v and an exit n + v, joined by edge 2m + v. Edge e becomes e and m + e."""
    nodes, u, v = np.arange(len(graph.degree)), graph.ends[0::2], graph.ends[1::2]
    tails = np.concatenate((u + len(nodes), v + len(nodes), nodes))
    return build_graph(
        2 * len(nodes), tails, np.concatenate((v, u, nodes + len(nodes))), np.zeros(len(tails))
    )


def flow_cuts(need: Need, use: Floats, split: Graph | None) -> Iterator[Cut]:
    """Menger's cuts. With `split`, a transit node in a cut stands for one edge. Finds one if there is any."""
    return _cuts(need, use, need.usable, need.order.k, split)


def risk_cuts(need: Need, use: Floats, split: Graph | None) -> Iterator[Cut]:
    """When one risk fails, k - 1 routes must remain."""
    for edges in need.exclusive_risks:
        # A risk that carries no more than one route takes no more away.
        if use[edges].sum() > 1 + _LEAST_VIOLATION:
            remaining = need.usable.copy()
            remaining[edges] = False
            yield from _cuts(need, use, remaining, need.order.k - 1, split)


def _cuts(need: Need, use: Floats, usable: Flags, k: int, split: Graph | None) -> Iterator[Cut]:
    graph, use = need.ground.graph, np.where(usable, use, 0)
    edge_count, node_count, (s, t, *_) = len(use), len(graph.degree), need.order
    if split is None:
        capacity, demands = np.repeat(use, 2), [Demand(s, t, k), Demand(t, s, k)]
    else:
        graph, capacity = split, np.zeros(len(split.ends))
        capacity[0::2] = np.concatenate((use, use, np.ones(node_count)))
        demands = [Demand(node_count + s, t, k), Demand(node_count + t, s, k)]
    for demand in demands:
        found = False
        for cuts in thin_cuts(graph, capacity, demand_rows([demand]), _NESTED_CUTS):
            need.ground.deadline.remaining_s()
            for arcs in cuts:
                crossing = (arcs if split is None else arcs[arcs % 2 == 0]) >> 1
                edges = np.unique(crossing[crossing < 2 * edge_count] % edge_count)
                least = k - int(np.count_nonzero(crossing >= 2 * edge_count))
                if use[edges].sum() < least - INTEGRALITY / 2:
                    found = True
                    yield Cut(edges[usable[edges]], least)
        if not found:
            return


def obstacles(need: Need, use: Floats, random: np.random.Generator) -> Iterator[Cut]:
    """If j routes cannot get round some edges, the others and one more cross them. A heuristic."""
    for fewer in (*need.with_fewer_routes, need):
        least = need.order.k - fewer.order.k + 1
        rest = need.usable & (use > INTEGRALITY)
        taken: list[int] = []
        while (found := fewer.within(rest)).routes is not None and use[taken].sum() < 2 * least:
            need.ground.deadline.remaining_s()
            taken.append(found.routes.item(use[found.routes].argmin()))
            rest[taken[-1]] = False
        if found.routes is None and found.proven:
            _widen(fewer, rest, np.array(sorted(taken, key=lambda edge: -use[edge]), np.int32))
            if use[need.usable & ~rest].sum() < least - _LEAST_VIOLATION:
                yield Cut(least_obstacle(fewer, rest, use, random), least)
                return


def least_obstacle(need: Need, rest: Flags, use: Floats, random: np.random.Generator) -> Indices:
    """The edges that stay outside of `rest`, which cannot serve the need, when it takes all that it can."""
    unused = np.flatnonzero(need.usable & ~rest & (use <= INTEGRALITY))
    # What stays outside is then dear, and so the row lifts the bound.
    price = need.ground.graph.cost[unused] * random.uniform(0.5, 1, len(unused))
    _widen(need, rest, unused[price.argsort()])
    return np.flatnonzero(need.usable & ~rest).astype(np.int32)


def _widen(need: Need, rest: Flags, edges: np.ndarray) -> None:
    """Add each edge in turn to `rest`, unless that might serve the need. Tries many at a time."""
    if not len(edges):
        return
    need.ground.deadline.remaining_s()
    rest[edges] = True
    found = need.within(rest)
    if found.routes is not None or not found.proven:
        rest[edges] = False
        if len(edges) > 1:
            _widen(need, rest, edges[: len(edges) // 2])
            _widen(need, rest, edges[len(edges) // 2 :])
