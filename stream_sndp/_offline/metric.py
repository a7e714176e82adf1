"""Section 4.2 of the paper: a design and strict cost shares on a complete metric.

The paper has one k. Here each k gets a forest of its own, so its bounds grow by the number of
different k. `length` is the metric; it differs from the graph's costs only on owned edges.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from stream_sndp._graph import Demand, Graph, Micros
from stream_sndp._graph.metric import edges_from, worst_triangle
from stream_sndp._offline.forest import Link, euler_tours, low_degree_forest, primal_dual_forest
from stream_sndp._routing.gadget import gadget, nearest_neighbours
from stream_sndp._routing.setup import Setup

# The shares as the paper defines them sum to at most this many times the optimum.
STRICTNESS = 32

# Owned edges, or (u, v, via) for an edge that costs more than a detour.
Flaw = Literal["owned"] | tuple[int, int, int]


class _Class(NamedTuple):
    """The demands of one k, by position, and their forest on node indices."""

    k: int
    positions: list[int]
    forest: list[Link]


class Charge(NamedTuple):
    """A demand's share, and the edges that add it to the design made without it."""

    micros: int
    augment: list[int]


def metric_flaw(setup: Setup) -> Flaw | None:
    """What keeps the bounds of this section from holding on a complete network with listed costs. O(n³)."""
    if len(setup.owned):
        return "owned"
    excess, u, v, via = worst_triangle(setup.graph, setup.list_price)
    return (u, v, via) if excess else None


def metric_design(graph: Graph, length: Micros, demands: Sequence[Demand]) -> list[int]:
    """Algorithm 4: k-connect the neighbours on a tour of each tree. At most 10 times the optimum (4.3).

    The graph must be complete and have more than k nodes. O(t·n log n) for t terminals, plus the forest.
    """
    edges = set()
    for k, _, forest in _classes(graph, length, demands):
        for u, v in euler_tours(forest):
            edges.update(gadget(graph, length, u, v, k))
    return sorted(edges)


def metric_shares(graph: Graph, length: Micros, demands: Sequence[Demand]) -> list[Charge]:
    """Section 4.2.3: a demand pays for k-connecting the links that it witnesses in the low-degree forest.

    The shares sum to at most the optimum, and Augment costs at most 32 shares (4.5).
    """
    bounds, augments = [0] * len(demands), [set[int]() for _ in demands]
    classes = list(_classes(graph, length, demands))
    for k, positions, forest in classes:
        for u, v, _, witnesses in low_degree_forest(forest):
            stars = [edge for end in (u, v) for edge in nearest_neighbours(graph, length, end, k).values()]
            bound = 2 * sum(length[stars].tolist()) + k * int(edges_from(graph, length, u)[1][v])
            edges = gadget(graph, length, u, v, k)
            for witness in witnesses:
                bounds[positions[witness]] += bound
                augments[positions[witness]].update(edges)
    return [
        Charge(bound // (STRICTNESS * len(classes)), sorted(edges))
        for bound, edges in zip(bounds, augments, strict=True)
    ]


def _classes(graph: Graph, length: Micros, demands: Sequence[Demand]) -> Iterator[_Class]:
    for k in sorted({demand.k for demand in demands}):
        positions = [position for position, demand in enumerate(demands) if demand.k == k]
        # On the terminals alone: the bound charges each node of the forest for its k nearest.
        nodes = sorted({node for position in positions for node in demands[position][:2]})
        point = {node: index for index, node in enumerate(nodes)}
        distance = np.array([edges_from(graph, length, node)[1][nodes] for node in nodes])
        np.fill_diagonal(distance, 0)
        pairs = [(point[demands[position].s], point[demands[position].t]) for position in positions]
        forest = primal_dual_forest(distance, pairs)
        yield _Class(k, positions, [link._replace(u=nodes[link.u], v=nodes[link.v]) for link in forest])
