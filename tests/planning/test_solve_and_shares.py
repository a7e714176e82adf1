import random
from collections import Counter
from decimal import Decimal

import networkx as nx
import pytest

from stream_sndp import Engine, Infeasible, InputError, Rejected, shares, solve
from stream_sndp._events import to_micros
from stream_sndp._planning.lower_bound import lower_bound_log
from stream_sndp._planning.reading import read_instances
from stream_sndp._planning.sharing import share_instance
from stream_sndp._planning.solving import solve_instance
from tests.offline.oracle import brute_force_optimum, edge_list, random_instance, serves


def random_case(seed):
    """Edges as in a `network` event, some owned; and the arrays in which those cost nothing."""
    graph, demands = random_instance(seed, "decimal", demands=5)
    draw = random.Random(seed)
    edges = [
        {
            "id": edge,
            "u": u,
            "v": v,
            "cost": Decimal(graph.cost.item(edge)) / 10**6,
            "owned": draw.random() < 0.2,
        }
        for edge, (u, v) in enumerate(edge_list(graph))
    ]
    owned = [edge["id"] for edge in edges if edge["owned"]]
    graph.cost[owned] = 0
    return edges, [tuple(demand) for demand in demands], graph, owned


def total_micros(result):
    return sum(map(to_micros, result.shares.values()))


def points(*coordinates):
    graph = nx.empty_graph(len(coordinates))
    nx.set_node_attributes(graph, dict(enumerate(coordinates)), "pos")
    return graph


@pytest.mark.parametrize("method", ["exact", "jain", "hitting-set"])
def test_owned_edges_are_used_and_never_bought(method):
    for seed in range(25):
        edges, demands, graph, owned = random_case(seed)
        solution, optimum = solve(edges, demands, method), brute_force_optimum(graph, demands)
        bought = list(map(int, solution.edges))
        assert not set(bought) & set(owned)
        assert serves(graph, bought + owned, demands)
        assert (
            to_micros(solution.lower_bound) <= optimum <= to_micros(solution.cost) == graph.cost[bought].sum()
        )
        assert solution.optimal or method != "exact"
        assert not solution.optimal or to_micros(solution.cost) == optimum


def test_a_multigraph_gets_its_own_edges_back():
    graph = nx.MultiGraph([((0, 0), "b", {"km": 5}), ((0, 0), "b", {"km": 1}), ((0, 0), "b", {"km": 2})])
    solution = solve(graph, [((0, 0), "b", 2)], cost="km")
    assert solution.edges == [((0, 0), "b", 1), ((0, 0), "b", 2)]
    assert graph.edge_subgraph(solution.edges).size("km") == solution.cost == 3


def test_the_metric_method_serves_the_points_on_which_the_printed_gadget_fails():
    solution = solve(points((0, 0), (3, 0), (-2, 0), (5, 0)), [(0, 1, 2)], "metric", metric="euclidean")
    assert nx.edge_connectivity(nx.Graph(solution.edges), 0, 1) == 2


def test_wrong_calls_name_their_cause():
    path = [("a", "b", 1), ("b", "c", 1)]
    with pytest.raises(Infeasible, match="a and c have at most 1"):
        solve(path, [("a", "c", 2)])
    with pytest.raises(Rejected, match="no node z"):
        solve(path, [("a", "z", 1)])
    with pytest.raises(InputError, match=r"a demand is \(s, t, k\)"):
        solve(path, [("a", "b")])
    with pytest.raises(InputError, match="one of exact, lp"):
        solve(path, [], "best")
    with pytest.raises(InputError, match="time limit"):
        solve(path, [], time_limit_s=float("nan"))
    with pytest.raises(InputError, match="no edge joins a and c"):
        shares(path, [("a", "b", 1)], "metric")
    with pytest.raises(InputError, match="more than k = 2 nodes"):
        solve([("a", "b", 1)] * 2, [("a", "b", 2)], "metric")


@pytest.mark.parametrize("policy", ["guarded", "paper"])
def test_usage_splits_each_bought_edge_among_its_published_routes_and_sums_exactly(policy):
    for seed in range(20):
        edges, demands, _, _ = random_case(seed)
        log = [{"type": "network", "network": "n", "policy": policy, "edges": edges}]
        log += [
            {"type": "arrival", "network": "n", "id": i, "s": s, "t": t, "k": k}
            for i, (s, t, k) in enumerate(demands)
        ]
        engine, expected = Engine(), Counter()
        answers = [engine.send(event) for event in log][1:]
        for purchase, _ in answers:
            for edge in purchase.edges:
                users = [
                    share.demand for _, share in answers if any(edge.id in route for route in share.routes)
                ]
                for user in users or [purchase.demand]:
                    expected[user] += edge.cost / max(1, len(users))
        result = share_instance(read_instances(log, own_policies=True).instances[0], "usage", None)
        assert total_micros(result) == to_micros(result.cost) == sum(to_micros(p.cost) for p, _ in answers)
        assert all(
            amount == pytest.approx(expected[name], abs=2e-5) for name, amount in result.shares.items()
        )


def test_an_odd_micro_goes_to_the_earliest_demand():
    result = shares([("a", "b", 1)], dict.fromkeys("xyz", ("a", "b", 1)))
    assert result.shares == {"x": 0.333334, "y": 0.333333, "z": 0.333333}


def test_strict_shares_sum_to_the_lp_bound_and_augment_keeps_to_the_strictness():
    for seed in range(15):
        edges, demands, graph, owned = random_case(seed)
        named = {demand: demand for demand in demands if demand[0] < demand[1]}
        result = shares(edges, named, "strict")
        assert (
            total_micros(result)
            == to_micros(solve(edges, named, "lp").cost)
            <= brute_force_optimum(graph, named)
        )
        assert shares(edges, dict(reversed(named.items())), "strict").shares == result.shares
        for demand, share in result.shares.items():
            others = shares(edges, {name: name for name in named if name != demand}, "strict")
            added = list(map(int, result.augment[demand]))
            assert serves(graph, [*map(int, others.edges), *added, *owned], [demand])
            assert graph.cost[added].sum() <= result.strictness * max(1, to_micros(share)) * (1 + 1e-12)


def test_metric_shares_stay_below_the_optimum_when_listed_costs_are_no_metric():
    graph = nx.complete_graph(3)
    nx.set_edge_attributes(graph, {(0, 1): 1000, (0, 2): 1, (1, 2): 1}, "cost")
    assert 0 < shares(graph, [(0, 1, 1)], "metric").shares[0] <= solve(graph, [(0, 1, 1)]).cost == 2


def test_the_lower_bound_log_has_optimum_depth_plus_1_and_a_growing_ratio():
    ratios = []
    for depth in (2, 5, 8):
        instances = [read_instances(lower_bound_log(depth, seed)).instances[0] for seed in range(8)]
        assert solve_instance(instances[0], "exact", None).cost == depth + 1
        ratios.append(sum(instance.network.total_micros for instance in instances) / 8e6 / (depth + 1))
    assert 1 <= ratios[0] < ratios[1] < ratios[2]
