"""Small random instances, and their right answers by enumeration. Nothing here uses the kernels."""

import itertools
import random

import networkx as nx
import numpy as np

from stream_sndp._graph import Demand, build_graph

COSTS = {
    "small": lambda draw: draw.randint(0, 9) * 10**6,
    "equal": lambda draw: 10**6,
    "decimal": lambda draw: draw.randint(1, 3 * 10**6),
    # Beyond a float's 53 bits, and apart by single micros.
    "huge": lambda draw: 5 * 10**16 + draw.randint(0, 3),
    "mixed": lambda draw: draw.choice([0, 1, 2, 10**6, 10**12 + 1, 6 * 10**16]),
}


def edge_list(graph):
    return list(zip(graph.ends[0::2].tolist(), graph.ends[1::2].tolist(), strict=True))


def connectivity(graph, edges, s, t):
    ends, network = edge_list(graph), nx.Graph()
    network.add_nodes_from((s, t))
    for u, v in (ends[edge] for edge in set(edges)):
        network.add_edge(u, v, capacity=network.get_edge_data(u, v, {"capacity": 0})["capacity"] + 1)
    return nx.maximum_flow_value(network, s, t)


def serves(graph, edges, demands):
    return all(connectivity(graph, edges, s, t) >= k for s, t, k in demands)


def cost_of(graph, edges):
    return sum(graph.cost[list(edges)].tolist())


def random_instance(seed, costs="small", nodes=6, edges=12, demands=4, k_max=3, rooted=False):
    """A multigraph, loops and separate components included, with feasible demands."""
    draw = random.Random(seed)
    ends = [(draw.randrange(nodes), draw.randrange(nodes)) for _ in range(edges)]
    graph = build_graph(nodes, *zip(*ends, strict=True), [COSTS[costs](draw) for _ in ends])
    wanted = []
    for _ in range(demands):
        s, t = (0, draw.randrange(1, nodes)) if rooted else draw.sample(range(nodes), 2)
        if k := min(draw.randint(1, k_max), connectivity(graph, range(edges), s, t)):
            wanted.append(Demand(s, t, k))
    return graph, wanted


def random_metric(seed, nodes):
    """A complete graph on points that are spread, clustered or coincident, in turn.

    Distances are along the axes, so the triangle inequality is exact and ties are common.
    """
    draw = random.Random(seed)
    centres = [(draw.randrange(1000), draw.randrange(1000)) for _ in range(nodes if seed % 3 == 0 else 4)]
    spread = (300, 8, 1)[seed % 3]
    points = [[axis + draw.randrange(spread) for axis in draw.choice(centres)] for _ in range(nodes)]
    ends = list(itertools.combinations(range(nodes), 2))
    lengths = [sum(abs(a - b) for a, b in zip(points[u], points[v], strict=True)) * 10**6 for u, v in ends]
    return build_graph(nodes, *zip(*ends, strict=True), lengths)


def random_pairs(seed, nodes, count, k):
    draw = random.Random(-seed)
    return [Demand(*draw.sample(range(nodes), 2), k) for _ in range(count)]


def distance_table(graph):
    table = np.zeros((len(graph.degree),) * 2, np.int64)
    table[graph.ends[0::2], graph.ends[1::2]] = graph.cost
    return table + table.T


def cut_rows(graph, demands):
    """Every cut that some demand crosses: which edges are in it, and how many it needs."""
    for side in itertools.product((False, True), repeat=len(graph.degree) - 1):
        inside = np.array([*side, False])
        if need := max((k for s, t, k in demands if inside[s] != inside[t]), default=0):
            yield inside[graph.ends[0::2]] != inside[graph.ends[1::2]], need


def brute_force_optimum(graph, demands):
    """Each subset of the edges is a number with a bit for each edge."""
    sizes, costs = np.zeros((2, 1), np.int64)
    for cost in graph.cost:
        sizes, costs = np.append(sizes, sizes + 1), np.append(costs, costs + cost)
    subsets, bits = np.arange(len(sizes)), 1 << np.arange(len(graph.cost))
    for crossing, need in cut_rows(graph, demands):
        subsets = subsets[sizes[subsets & bits[crossing].sum()] >= need]
    return int(costs[subsets].min())
