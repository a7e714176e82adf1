import itertools
import json
import random
from collections import Counter
from statistics import fmean

import networkx as nx
import pytest

from benchmarks.offline_optima import Enumeration, tiny_instance
from stream_sndp import Engine, InputError, plan_rent_or_buy, plan_stochastic, solve
from stream_sndp._offline import effort


@pytest.mark.parametrize("metric", [False, True])
def test_rent_or_buy_is_close_to_the_true_optimum_and_its_routes_add_up(metric):
    ratios = []
    for seed in range(12):
        graph, pairs = tiny_instance(seed, metric)
        factor, truth = (1.5, 2, 3)[seed % 3], Enumeration(graph, pairs)
        plan = plan_rent_or_buy(graph, [pair[:3] for pair in pairs], factor)
        totals = truth.rent_or_buy_totals(factor)
        assert plan.cost_buying_nothing == totals[0]
        assert totals[truth.mask(plan.buy)] <= plan.cost <= min(totals[0], plan.cost_buying_for_all)
        rented = Counter()
        for (s, t, k, _), routes in zip(pairs, plan.routes.values(), strict=True):
            edges = [edge for route in routes for edge in route]
            assert len(routes) == k
            assert len(set(edges)) == len(edges)
            assert all(nx.has_path(nx.Graph(route), s, t) for route in routes)
            rented.update(set(edges) - set(plan.buy))
        assert plan.buy_cost == factor * truth.price[truth.mask(plan.buy)]
        assert plan.cost == plan.buy_cost + sum(graph.edges[edge]["cost"] for edge in rented.elements())
        ratios.append(plan.cost / totals.min())
    assert min(ratios) >= 1
    assert fmean(ratios) <= 1.02


@pytest.mark.parametrize("metric", [False, True])
def test_a_stochastic_plan_is_close_to_the_true_optimum_and_never_understates_its_cost(metric):
    ratios = []
    for seed in range(8):
        graph, pairs = tiny_instance(seed, metric)
        inflation, truth = (1.5, 2, 4)[seed % 3], Enumeration(graph, pairs)
        plan, totals = plan_stochastic(graph, pairs, inflation), truth.stochastic_totals(inflation)
        assert plan.standard_error == 0
        assert totals[truth.mask(plan.buy)] - 1e-5 <= plan.cost
        assert plan.cost <= min(plan.cost_buying_nothing, plan.cost_buying_for_all)
        ratios.append(plan.cost / totals.min())
    assert fmean(ratios) <= 1.02


def test_a_sampled_estimate_lies_within_its_standard_error_of_the_truth():
    graph, pairs = tiny_instance(1, metric=False)
    draw = random.Random(1)
    pairs += [(*draw.sample(range(7), 2), 2, 0.1) for _ in range(4)]
    truth = Enumeration(graph, pairs)
    totals = truth.stochastic_totals(1.3)
    plans = [plan_stochastic(graph, pairs, 1.3, seed=seed) for seed in range(3)]
    for plan in plans:
        assert 0 < plan.standard_error < plan.cost / 20
        assert abs(plan.cost - totals[truth.mask(plan.buy)]) < 4 * plan.standard_error
    assert len({plan.cost for plan in plans}) == 3
    assert plan_stochastic(graph, pairs, 1.3, seed=2) == plans[2]


def test_certain_pairs_are_bought_for_and_impossible_ones_are_counted():
    ring = nx.cycle_graph(4)
    nx.set_edge_attributes(ring, 0.1, "cost")
    plan = plan_stochastic(ring, [(0, 1, 1, 1), (1, 2, 1, 0), (0, 2, 3, 0.5)], inflation=3)
    assert (plan.buy, plan.cost, plan.cost_buying_nothing, plan.infeasible) == ([(0, 1)], 0.1, 0.3, 1)


def test_with_factor_1_a_rent_or_buy_plan_is_a_plain_design():
    graph, pairs = tiny_instance(4, metric=False)
    demands = [pair[:3] for pair in pairs]
    assert plan_rent_or_buy(graph, demands, 1).cost == solve(graph, demands).cost


@pytest.mark.parametrize("metric", [None, "euclidean"])
def test_the_service_carries_on_from_a_plan(metric):
    graph = nx.empty_graph(4) if metric else nx.cycle_graph(4)
    nx.set_node_attributes(graph, {0: (0, 0), 1: (0, 1), 2: (1, 1), 3: (1, 0)}, "pos")
    nx.set_edge_attributes(graph, 1, "cost")
    nx.set_node_attributes(graph, {0: {"site": "roof"}}, "meta")
    event = plan_rent_or_buy(graph, [(0, 1, 1)] * 3, 2, metric=metric).network_event("next")
    engine = Engine()
    engine.send(json.loads(json.dumps(event)))
    assert engine.connect("next", 0, 1, 1).share.amount == 0
    assert engine.connect("next", 1, 2, 1).share.amount == 1
    assert event["nodes"][0]["meta"] == {"site": "roof"}


@pytest.mark.parametrize("factor", [0, 0.5, -1, float("nan"), float("inf"), "2", True, None])
def test_a_senseless_factor_is_refused(factor):
    with pytest.raises(InputError, match="buy factor must be a number from 1"):
        plan_rent_or_buy([("a", "b", 1)], [("a", "b", 1)], factor)


def star(leaves):
    return [(0, leaf, 10) for leaf in range(1, leaves + 1)]


def test_rare_pairs_are_bought_for_when_tomorrow_is_dear_enough():
    plan = plan_stochastic(star(9), [(0, leaf, 1, 1e-4) for leaf in range(1, 10)], inflation=200_000)
    assert (plan.cost, len(plan.buy), plan.cost_buying_nothing) == (90, 9, 1800)


def test_rare_pairs_count_beside_common_ones():
    # On a star each pair is decided alone, for the less of 10 today and 10 λp tomorrow.
    chances = [0.9] * 3 + [1e-4] * 6 + [1e-6] * 6
    pairs = [(0, leaf, 1, p) for leaf, p in enumerate(chances, 1)]
    for seed in range(3):
        plan = plan_stochastic(star(15), pairs, inflation=100_000, seed=seed)
        assert plan.buy == [f"e{edge}" for edge in range(9)]
        assert plan.cost == pytest.approx(96)


@pytest.mark.parametrize("uncertain", [3, 12])
def test_a_plan_cut_short_at_any_point_says_so_and_keeps_its_promises(monkeypatch, uncertain):
    pairs = [(0, leaf, 1, leaf / 13) for leaf in range(1, uncertain + 1)]
    demands = [pair[:3] for pair in pairs for _ in range(pair[1])]
    for readings in (1, 4, 12, 30):
        # Each look at the clock takes an hour.
        monkeypatch.setattr(effort, "monotonic", itertools.count(0, 3600).__next__)
        staged = plan_stochastic(star(12), pairs, 2, time_limit_s=3600 * readings)
        rented = plan_rent_or_buy(star(12), demands, 2, time_limit_s=3600 * readings)
        later = sum(20 * p for _, leaf, _, p in pairs if f"e{leaf - 1}" not in staged.buy)
        assert staged.cost == pytest.approx(staged.buy_cost + later)
        assert rented.cost == rented.buy_cost + sum(
            10 for [[edge]] in rented.routes.values() if edge not in rented.buy
        )
        for plan in staged, rented:
            assert plan.timed_out
            assert plan.cost <= min(plan.cost_buying_nothing, plan.cost_buying_for_all)
    monkeypatch.undo()
    assert not plan_stochastic(star(12), pairs, 2).timed_out
