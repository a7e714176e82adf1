from collections import Counter
from itertools import combinations, product
from random import Random

import networkx as nx
import numpy as np
import pytest

from stream_sndp._graph import build_graph
from stream_sndp._kernels.kernel import running
from stream_sndp._routing import effort
from stream_sndp._routing.annealing import design_with_capacity, work_for
from stream_sndp._routing.modules import UNLIMITED, Links, new_kinds, set_menus
from stream_sndp._routing.orders import Order, Requirements, Terrain, no_risks, split_routes
from stream_sndp._routing.router import Router

MENUS = [[], [(3, 10)], [(2, 9), (7, 20)]]


class Case:
    """Edges are (u, v, cost, capacity, load, menu), and orders (s, t, k, node-diverse, bandwidth)."""

    def __init__(self, edges, orders, held=(), scale=1):
        self.edges, self.orders, self.held = edges, orders, set(held)
        u, v, cost, capacity, load, menu = map(np.array, zip(*edges, strict=True))
        graph = build_graph(max(*u, *v) + 1, u, v, cost * scale)
        self.router, kinds = Router(Terrain(graph, graph.cost, no_risks())), new_kinds(len(MENUS), 2)
        table = np.array([each + [(0, 0)] * (2 - len(each)) for each in MENUS])
        set_menus(kinds, np.arange(len(MENUS)), table[:, :, 0], table[:, :, 1] * scale)
        self.links = Links(capacity, load, menu.astype(np.int32), kinds)

    def design(self, work=None):
        orders = [Order(s, t, k, Requirements(True) if apart else None) for s, t, k, apart, _ in self.orders]
        held = np.isin(np.arange(len(self.edges)), list(self.held))
        widths, work = [order[-1] for order in self.orders], work or work_for(len(orders))
        found = design_with_capacity(self.router, self.links, held, orders, widths, key=1, work=work)
        return [None if each is None else frozenset(map(tuple, split_routes(each))) for each in found]

    def choices(self, s, t, k, apart, _):
        graph = nx.MultiGraph((u, v, at, {}) for at, (u, v, *_) in enumerate(self.edges))
        for paths in combinations(nx.all_simple_edge_paths(graph, s, t), k):
            parts = [part for path in paths for _, v, at in path for part in (at, (v,))[: 1 + apart]]
            if all(count == 1 for part, count in Counter(parts).items() if part != (t,)):
                yield frozenset(tuple(at for *_, at in path) for path in paths)

    def score(self, design):
        """The orders without routes and the cost, which is infinite where an edge is overbooked."""
        added, cost = Counter(), 0
        for order, routes in zip(self.orders, design, strict=True):
            for edge in (edge for route in routes or () for edge in route):
                added[edge] += order[-1]
        for edge, width in added.items():
            *_, price, capacity, load, menu = self.edges[edge]
            cost += 0 if edge in self.held else price
            cost += 0 if menu == UNLIMITED else cover(MENUS[menu], load + width - capacity)
        return (np.inf if cost == np.inf else design.count(None)), cost


def cover(menu, need):
    return 0 if need <= 0 else min((cost + cover(menu, need - size) for size, cost in menu), default=np.inf)


def random_case(seed, scale=1):
    draw = Random(seed)
    pairs = [(0, 1), (1, 2), (2, 3), (3, 0), *(draw.sample(range(4), 2) for _ in range(2)), (1, 1)]
    edges = [
        (u, v, draw.randrange(30), room := draw.randrange(7), draw.randint(0, room) // 2, draw.randint(-1, 2))
        for u, v in pairs
    ]
    orders = [
        (*draw.sample(range(4), 2), draw.randint(1, 2), draw.random() < 0.4, draw.randrange(5))
        for _ in range(4)
    ]
    return Case(edges, orders, draw.sample(range(6), 2), scale)


@pytest.mark.parametrize("scale", [1, 10**15])
def test_small_designs_serve_the_most_orders_at_the_least_cost(scale):
    unserved = 0
    for seed in range(40):
        case = random_case(seed, scale)
        design, choices = case.design(), [[None, *case.choices(*order)] for order in case.orders]
        assert all(routes in allowed for routes, allowed in zip(design, choices, strict=True))
        assert case.score(design) == min(map(case.score, product(*choices))), seed
        unserved += design.count(None)
    assert unserved


def test_an_order_gives_way_to_one_that_has_no_other_route():
    edges = [(0, 1, 1, 5, 0, 0), (0, 2, 50, 5, 0, 0), (2, 1, 50, 5, 0, 0), (3, 0, 1, 9, 0, 0)]
    case = Case(edges, [(0, 1, 1, False, 4), (0, 2, 1, False, 1), (3, 1, 1, False, 5)])
    assert case.score(case.design()) == (0, 102)


def test_it_stops_at_its_work_and_at_the_routers_limit():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30))
    draw = Random(0)
    orders = [(*draw.sample(range(900), 2), 2, False, draw.randint(1, 5)) for _ in range(100)]
    case = Case([(u, v, draw.randint(5, 30), 0, 0, 2) for u, v in grid.edges], orders)
    counters, one_order = case.router.counters, 40_000
    assert 0 < case.design(work=200_000).count(None) < 100
    assert effort.spent(counters) < 200_000 + one_order
    before = effort.spent(counters)
    with effort.at_most(counters, 3_000_000):
        assert None not in case.design()
    assert effort.spent(counters) - before < 3_000_000 + one_order


def test_compiled_and_uncompiled_agree():
    def design(mode):
        case = random_case(3)
        with running(mode):
            return case.design(work=20_000), effort.spent(case.router.counters)

    assert design("uncompiled") == design("compiled")
