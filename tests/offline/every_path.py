"""Small terrains and orders with requirements, judged by trying every path. Nothing here uses the kernels."""

import itertools
import random

import networkx as nx
import numpy as np

from stream_sndp._graph import build_graph, subgraph
from stream_sndp._offline.requirements import Stage
from stream_sndp._routing.orders import Order, Requirements, Risks, Terrain
from tests.offline.oracle import COSTS, edge_list

NODES, EDGES, RISKS = 6, 13, 5


def random_terrain(draw, graph):
    risks = [draw.sample(range(RISKS), draw.choice([0, 0, 1, 1, 2])) for _ in graph.cost]
    end = np.cumsum([len(each) for each in risks], dtype=np.int32)
    ids = np.array([risk for each in risks for risk in each], np.int32)
    lengths = np.array([draw.randint(0, 6) for _ in graph.cost])
    return Terrain(graph, lengths, Risks(np.append(0, end[:-1]).astype(np.int32), end, ids, RISKS))


def random_order(draw):
    def some(items, chance):
        return (draw.choice(items),) if draw.random() < chance else ()

    s, t, other = draw.sample(range(NODES), 3)
    risk_diverse, unavoidable = draw.random() < 0.5, draw.random() < 0.5
    wanted = Requirements(
        node_diverse=draw.random() < 0.4,
        risk_diverse=risk_diverse,
        except_risks=some(range(RISKS), 0.4 * (risk_diverse and not unavoidable)),
        except_unavoidable=risk_diverse and unavoidable,
        max_length=draw.choice([None, draw.randint(3, 12)]),
        avoid_nodes=some([other], 0.1),
        avoid_edges=some(range(EDGES), 0.1),
        avoid_risks=some(range(RISKS), 0.1),
    )
    return Order(s, t, draw.choice([1, 2, 2, 2, 3]), None if draw.random() < 0.15 else wanted)


def random_stages(seed, count=1, costs="small", orders=8):
    """From stage to stage prices fall, edges come and go, and lengths and risks are drawn anew."""
    draw = random.Random(seed)
    ends = [(draw.randrange(NODES), draw.randrange(NODES)) for _ in range(EDGES)]
    price, stages = [COSTS[costs](draw) for _ in ends], []
    for _ in range(count):
        graph = build_graph(NODES, *zip(*ends, strict=True), price)
        if count > 1:
            graph = subgraph(graph, draw.sample(range(EDGES), EDGES - 2))
        terrain = random_terrain(draw, graph)
        wanted = (random_order(draw) for _ in range(orders // count))
        stages.append(Stage(terrain, [order for order in wanted if servings(terrain, order)]))
        price = [draw.choice([each, each, each // 2, 0]) for each in price]
    return [stage for stage in stages if stage.orders]


def servings(terrain, order):
    """The edges of every choice of k routes that meets the order."""
    s, t, k, wanted = order[:4]
    wanted, graph = wanted or Requirements(), nx.MultiGraph()
    graph.add_nodes_from((s, t))
    for edge, (u, v) in enumerate(edge_list(terrain.graph)):
        is_avoided = (
            edge in wanted.avoid_edges
            or {u, v} & {*wanted.avoid_nodes}
            or {*terrain.risks.of(edge)} & {*wanted.avoid_risks}
        )
        if terrain.graph.member[edge] and not is_avoided:
            graph.add_edge(u, v, key=edge)
    paths = list(nx.all_simple_edge_paths(graph, s, t))
    risks = [{risk for *_, edge in path for risk in terrain.risks.of(edge)} for path in paths]
    excepted = set.intersection(*risks) if wanted.except_unavoidable and paths else set(wanted.except_risks)
    routes = []
    for path, on_path in zip(paths, risks, strict=True):
        edges = {edge for *_, edge in path}
        parts = {("edge", edge) for edge in edges}
        parts |= {("node", u) for u, *_ in path[1:] if wanted.node_diverse}
        parts |= {("risk", risk) for risk in on_path - excepted if wanted.risk_diverse}
        if wanted.max_length is None or terrain.measure[list(edges)].sum() <= wanted.max_length:
            routes.append((edges, parts))
    return {
        frozenset().union(*(edges for edges, _ in choice))
        for choice in itertools.combinations(routes, k)
        if not any(one[1] & other[1] for one, other in itertools.combinations(choice, 2))
    }


def least_spend(stages):
    """Over every choice of routes for every order, each edge at its cost when first used."""
    spends = {0: 0}
    for terrain, orders in stages:
        cost = terrain.graph.cost.tolist()
        for order in orders:
            after = {}
            for edges in servings(terrain, order):
                mask = sum(1 << edge for edge in edges)
                for held, spend in spends.items():
                    total = spend + sum(cost[edge] for edge in edges if not held >> edge & 1)
                    after[held | mask] = min(total, after.get(held | mask, total))
            spends = after
    return min(spends.values())


def serves_all(stages, edges):
    return all(
        any(serving <= set(edges) for serving in servings(terrain, order))
        for terrain, orders in stages
        for order in orders
    )
