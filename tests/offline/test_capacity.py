"""Designs with capacity, several ends and ties, against trying every choice of paths."""

import math
from collections import Counter
from itertools import combinations, product
from random import Random

import networkx as nx
import numpy as np
import pytest

from stream_sndp._graph import build_graph
from stream_sndp._offline.capacity import Circuit, Problem, bound_problem, program, search, solve_problem
from stream_sndp._routing.modules import UNLIMITED, Links, new_kinds, set_menus
from stream_sndp._routing.orders import Order, Requirements, Risks, Terrain, join_routes, split_routes

MENUS = [[], [(3, 10)], [(2, 9), (7, 20)]]
TERMS = [
    {},
    {},
    {"node_diverse": True},
    {"risk_diverse": True},
    {"risk_diverse": True, "except_unavoidable": True},
    {"max_length": 5},
    {"avoid_edges": (0,)},
]


def cover(menu, need):
    return 0 if need <= 0 else min((cost + cover(menu, need - size) for size, cost in menu), default=math.inf)


class Case:
    def __init__(self, seed):
        draw = Random(seed)
        self.pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), *(draw.sample(range(5), 2) for _ in range(3))]
        self.cost, self.length, self.capacity, self.menu, self.risk = (
            np.array([draw.randint(*span) for _ in self.pairs])
            for span in ((0, 20), (1, 3), (0, 5), (-1, 2), (0, 5))
        )
        self.orders = []
        for at in range(3):
            s, *ends = draw.sample(range(5), draw.choice([2, 2, 3]))
            wanted, several = Requirements(**draw.choice(TERMS)), tuple(ends) * (len(ends) > 1)
            ties = ("0",) * (at > 0 and draw.random() < 0.3)
            apart = bool(several) and draw.random() < 0.5
            k = draw.choice([1, 1, 2])
            self.orders.append(Order(s, ends[0], k, wanted, draw.randrange(5), several, apart, ties))
        self.peaks = draw.choice([[[0, 1, 2]], [[0, 1], [0, 2]]])

    def paths(self, order):
        usable = [at for at in range(len(self.pairs)) if at not in order.requirements.avoid_edges]
        graph, ends = nx.MultiGraph((*self.pairs[at], at, {}) for at in usable), order.sites[1:]
        graph.add_nodes_from(range(5))
        paths = nx.all_simple_edge_paths(graph, order.s, ends)
        return [tuple(at for *_, at in path) for path in paths if all(u not in ends for u, *_ in path)]

    def clash(self, asker, first, second, shared_sites):
        wanted, paths = asker.requirements, self.paths(asker)
        nodes = [{node for edge in edges for node in self.pairs[edge]} for edges in (first, second)]
        risks = {*self.risk[list(first)]} & {*self.risk[list(second)]}
        if wanted.except_unavoidable:
            risks = {risk for risk in risks if not all(risk in self.risk[list(path)] for path in paths)}
        return (
            {*first} & {*second}
            or (wanted.node_diverse and (nodes[0] & nodes[1]) - {*shared_sites})
            or (wanted.risk_diverse and risks)
        )

    def choices(self, order):
        limit, shared = order.requirements.max_length or math.inf, order.sites[: 1 if order.ends else 2]
        for paths in combinations(self.paths(order), order.k):
            stops = {end for path in paths for end in self.pairs[path[-1]] if end in order.ends}
            if (
                all(self.length[list(path)].sum() <= limit for path in paths)
                and not any(self.clash(order, *pair, shared) for pair in combinations(paths, 2))
                and (not order.end_diverse or len(stops) == order.k)
            ):
                yield frozenset(paths)

    def price(self, design):
        edges, highest = [sum(routes, ()) for routes in design], Counter()
        for order, own in zip(self.orders, edges, strict=True):
            if order.ties and self.clash(order, own, edges[0], {*order.sites} & {*self.orders[0].sites}):
                return math.inf
        for peak in self.peaks:
            highest |= Counter(edge for at in peak for edge in edges[at] * self.orders[at].bandwidth)
        limited = (edge for edge in highest if self.menu[edge] != UNLIMITED)
        modules = sum(cover(MENUS[self.menu[edge]], highest[edge] - self.capacity[edge]) for edge in limited)
        return modules + self.cost[list({*sum(edges, ())})].sum()

    def problem(self, design):
        graph, at = build_graph(5, *zip(*self.pairs, strict=True), self.cost), np.arange(8, dtype=np.int32)
        terrain = Terrain(graph, self.length, Risks(at, at + 1, self.risk.astype(np.int32), 6))
        kinds, table = new_kinds(3, 2), np.array([menu + [(0, 0)] * (2 - len(menu)) for menu in MENUS])
        set_menus(kinds, np.arange(3), table[:, :, 0], table[:, :, 1])
        links = Links(self.capacity, np.zeros(8, np.int64), self.menu.astype(np.int32), kinds)
        circuits = [
            Circuit(order, join_routes(sorted(routes)), [0] * len(order.ties))
            for order, routes in zip(self.orders, design, strict=True)
        ]
        return Problem(terrain, links, circuits, self.peaks)


@pytest.fixture(scope="module")
def cases():
    """Each starts from its dearest design."""
    found = []
    for case in map(Case, range(150)):
        prices = {each: case.price(each) for each in product(*map(case.choices, case.orders))}
        if prices := {design: price for design, price in prices.items() if price < math.inf}:
            found.append((case.problem(max(prices, key=prices.get)), prices))
    assert len(found) > 60
    return found


def price_of(layout, prices):
    return prices[tuple(frozenset(map(tuple, split_routes(routes))) for routes in layout.routes)]


def test_the_program_finds_and_proves_the_optimum(cases):
    for number, (problem, prices) in enumerate(cases):
        layout, bound = solve_problem(problem)
        assert layout.cost_micros == price_of(layout, prices) == bound.micros == min(prices.values()), number
        assert not bound.timed_out
        assert bound_problem(problem).micros <= bound.micros


def test_without_the_program_the_design_is_valid_and_the_bound_holds(cases, monkeypatch):
    monkeypatch.setattr(program, "_MOST_PAIRS", 0)
    monkeypatch.setattr(search, "_SEARCHES", 1)
    gaps = []
    for problem, prices in cases:
        layout, bound = solve_problem(problem)
        assert bound.micros <= min(prices.values()) <= layout.cost_micros == price_of(layout, prices)
        gaps.append(bound.micros / max(1, min(prices.values())))
    assert 0.5 < np.mean(gaps) < 1


def test_at_the_time_limit_the_services_routes_stand_in(cases):
    problem, prices = cases[0]
    layout, bound = solve_problem(problem, 1e-9)
    assert (layout.cost_micros, bound.micros, bound.timed_out) == (max(prices.values()), 0, True)
