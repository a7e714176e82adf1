import itertools
import random

import numpy as np
import pytest

from stream_sndp._graph import build_graph
from stream_sndp._offline import effort
from stream_sndp._offline.requirements import Stage, bound_stages, needs, solve_stages
from stream_sndp._offline.requirements.route_program import cheapest_by_program
from stream_sndp._routing.orders import END, Found, Order, Requirements, Terrain, no_risks
from stream_sndp._routing.search import RouteSearch
from tests.offline.every_path import least_spend, random_order, random_stages, serves_all, servings
from tests.offline.oracle import cost_of


@pytest.mark.slow
@pytest.mark.parametrize("costs", ["small", "decimal", "huge"])
@pytest.mark.parametrize("count", [1, 3])
def test_the_optimum_agrees_with_trying_every_path(count, costs):
    for seed in range(25):
        if stages := random_stages(seed, count, costs):
            design, optimum = solve_stages(stages), least_spend(stages)
            assert design.cost_micros == design.bound_micros == optimum, seed
            assert serves_all(stages, design.edges), seed
            assert count > 1 or cost_of(stages[0].terrain.graph, design.edges) == optimum, seed
            assert bound_stages(stages).micros <= optimum, seed


def test_the_optimum_is_the_same_when_the_route_search_decides_nothing(monkeypatch):
    monkeypatch.setattr(RouteSearch, "cheapest", lambda *arguments, **steps: Found(None, proven=False))
    programs = []
    monkeypatch.setattr(
        needs, "cheapest_by_program", lambda *each: programs.append(1) or cheapest_by_program(*each)
    )
    for seed in range(12):
        if stages := random_stages(seed, 2):
            design = solve_stages(stages)
            assert design.cost_micros == design.bound_micros == least_spend(stages), seed
    assert programs


def test_a_search_cut_short_at_any_point_keeps_a_design_and_a_true_bound(monkeypatch):
    gaps = 0
    for seed in range(6):
        stages = random_stages(seed, 1 + seed % 2, "decimal", orders=12)
        optimum = least_spend(stages)
        for readings in (1, 10, 30, 60, 120):
            # Each look at the clock takes an hour.
            monkeypatch.setattr(effort, "monotonic", itertools.count(0, 3600).__next__)
            design = solve_stages(stages, time_limit_s=3600 * readings)
            assert serves_all(stages, design.edges)
            assert design.bound_micros <= optimum <= design.cost_micros
            assert design.timed_out != design.optimal
            gaps += design.timed_out
    assert gaps


def test_node_diversity_is_not_transitive():
    # Two triangles meet at node 1. The pairs 0-1 and 1-2 do not give 0-2 a way round it.
    ends = [(0, 1), (0, 3), (3, 1), (1, 2), (1, 4), (4, 2), (3, 4)]
    graph = build_graph(5, *zip(*ends, strict=True), [1, 1, 1, 1, 1, 1, 50])
    terrain, wanted = Terrain(graph, graph.cost, no_risks()), Requirements(node_diverse=True)
    orders = [Order(s, t, 2, wanted) for s, t in ((0, 1), (1, 2), (0, 2))]
    assert solve_stages([Stage(terrain, orders[:2])]).cost_micros == 6
    assert solve_stages([Stage(terrain, orders)]).cost_micros == 54


def test_one_order_as_an_integer_program_agrees_with_trying_every_path():
    feasible = []
    for seed in range(25):
        draw = random.Random(seed)
        for terrain, _ in random_stages(seed):
            for order in (random_order(draw) for _ in range(4)):
                routes, choices = (
                    cheapest_by_program(terrain, order, terrain.graph.cost),
                    servings(terrain, order),
                )
                feasible.append(routes is not None)
                assert feasible[-1] == bool(choices), seed
                if choices:
                    edges = frozenset(routes.tolist()) - {END}
                    assert edges in choices, seed
                    assert cost_of(terrain.graph, edges) == min(
                        cost_of(terrain.graph, each) for each in choices
                    )
    assert 20 < sum(feasible) < len(feasible) - 20


def test_the_integer_program_holds_a_length_limit_to_the_micro():
    graph, limit = build_graph(3, [0, 1, 0], [1, 2, 2], [1, 1, 9]), 2 * 10**14
    terrain = Terrain(graph, np.array([10**14, 10**14 + 1, limit]), no_risks())
    routes = cheapest_by_program(terrain, Order(0, 2, 1, Requirements(max_length=limit)), graph.cost)
    assert routes.tolist() == [2, END]
