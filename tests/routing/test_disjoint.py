from random import Random

import networkx as nx
import numpy as np
import pytest

from stream_sndp._graph import new_workspace
from stream_sndp._graph.workspace import new_counters
from stream_sndp._routing.disjoint import (
    ALL_PRIVATE,
    BARRED,
    NO_LANDMARKS,
    NONE_PRIVATE,
    UNREACHED,
    blocking_cut,
    cheapest_routes,
    new_scratch,
)
from stream_sndp._routing.orders import split_routes
from stream_sndp._routing.paths import distances
from tests.multigraphs import as_graph


def least_price(size, usable, s, t, k, node_diverse):
    """By networkx, with every node split."""
    split = nx.MultiDiGraph()
    for node in range(size):
        split.add_edge((node, "in"), (node, "out"), capacity=1 if node_diverse else k)
    for u, v, price in usable.values():
        split.add_edges_from([((u, "out"), (v, "in")), ((v, "out"), (u, "in"))], capacity=1, weight=price)
    split.nodes[s, "out"]["demand"], split.nodes[t, "in"]["demand"] = -k, k
    try:
        return nx.network_simplex(split)[0]
    except nx.NetworkXUnfeasible:
        return None


def visited(route, usable, s):
    nodes = [s]
    for u, v, _ in map(usable.__getitem__, route):
        nodes.append({u: v, v: u}[nodes[-1]])
    return nodes


@pytest.mark.parametrize("node_diverse", [False, True])
def test_the_routes_are_the_cheapest_or_the_cut_shows_that_there_are_none(node_diverse):
    rng, outcomes = Random(1), set()
    for _ in range(600):
        size, k = rng.randint(2, 14), rng.randint(1, 4)
        edges = [
            (rng.randrange(size), rng.randrange(size), rng.choice([0, 1, 2, 5, 30]))
            for _ in range(rng.randint(1, 34))
        ]
        graph, (s, t) = as_graph(size, edges), rng.sample(range(size), 2)
        free = np.array([rng.random() < 0.2 for _ in edges])
        price = np.where([rng.random() < 0.05 for _ in edges], BARRED, graph.cost)
        usable = {
            edge: (u, v, 0 if free[edge] else cost)
            for edge, (u, v, cost) in enumerate(edges)
            if price[edge] != BARRED
        }
        rows = [
            distances(graph, np.where(free, 0, graph.cost), node, new_counters())
            for node in range(rng.randrange(3))
        ]
        landmarks = np.array(rows, np.int64).reshape(-1, size) % UNREACHED
        scratch = new_scratch(new_workspace(graph))
        cheapest_routes(
            graph, scratch, graph.cost, free, NO_LANDMARKS, t, s, 2, ALL_PRIVATE
        )  # leaves its flow and labels behind
        first_private = ALL_PRIVATE if node_diverse else NONE_PRIVATE
        found = cheapest_routes(graph, scratch, price, free, landmarks, s, t, k, first_private)
        routes = split_routes(scratch.found[:found])
        least = least_price(size, usable, s, t, k, node_diverse)
        outcomes.add(least is None)
        if least is None:
            cut, cut_nodes = blocking_cut(graph, scratch)
            rest = nx.empty_graph(size)
            rest.add_edges_from((u, v) for edge, (u, v, _) in usable.items() if edge not in cut)
            rest.remove_nodes_from(cut_nodes)
            assert (routes, nx.has_path(rest, s, t)) == ([], False)
            assert len(cut) + len(cut_nodes) < k
            assert node_diverse or not cut_nodes
            continue
        used, walks = (
            [edge for route in routes for edge in route],
            [visited(route, usable, s) for route in routes],
        )
        assert (len(routes), len(set(used)), sum(usable[edge][2] for edge in used)) == (k, len(used), least)
        assert all(walk[-1] == t and len(set(walk)) == len(walk) for walk in walks)
        transit = [node for walk in walks for node in walk[1:-1]]
        assert not node_diverse or len(set(transit)) == len(transit)
    assert outcomes == {False, True}
