"""One test for each claim of the paper's offline sections, in its order."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from stream_sndp._graph import Demand
from stream_sndp._graph.low_stretch import draw_base_tree
from stream_sndp._graph.trees import tree_distance
from stream_sndp._offline import lp_bound, solve_exact
from stream_sndp._offline.canonical import canonical_purchases
from stream_sndp._offline.forest import euler_tours, low_degree_forest, primal_dual_forest
from stream_sndp._offline.hitting_set import hitting_set_design
from stream_sndp._offline.metric import STRICTNESS, metric_design, metric_shares
from stream_sndp._online.metric import LowDegreeTree
from stream_sndp._routing.setup import Setup
from tests.offline.oracle import (
    COSTS,
    cost_of,
    distance_table,
    edge_list,
    random_instance,
    random_metric,
    random_pairs,
    serves,
)


def without(items, position):
    return items[:position] + items[position + 1 :]


def forest_of(table, pairs):
    """The forest on just the ends of these pairs, in the table's numbering."""
    nodes = sorted({node for pair in pairs for node in pair})
    links = primal_dual_forest(table[np.ix_(nodes, nodes)], [tuple(map(nodes.index, pair)) for pair in pairs])
    return [link._replace(u=nodes[link.u], v=nodes[link.v]) for link in links]


def as_graph(links):
    return nx.Graph([link[:2] for link in links])


def length_of(table, links):
    return sum(int(table[link[0], link[1]]) for link in links)


def forest_cases(count):
    """Near pairs stop growing early, so that later paths must cross stopped moats."""
    for seed in range(count):
        graph = random_metric(seed, 16)
        table, pairs = distance_table(graph), [pair[:2] for pair in random_pairs(seed, 16, 2 + seed % 5, 1)]
        for node in range(seed % 7):
            pairs.append((node, next(int(near) for near in table[node].argsort() if near != node)))
        yield seed, graph, table, pairs


@pytest.mark.parametrize("costs", ["small", "decimal", "mixed"])
def test_1_2_4_augment_serves_a_pair_on_top_of_the_design_without_it(costs):
    for seed in range(25):
        graph, demands = random_instance(seed, costs, nodes=9, edges=16, demands=5)
        setup = Setup(graph, np.empty(0, np.int32), graph.cost, seed)
        for position, augment in enumerate(canonical_purchases(setup, demands)):
            others = [
                edge for edges in canonical_purchases(setup, without(demands, position)) for edge in edges
            ]
            assert serves(graph, others + augment, [demands[position]]), seed


@pytest.mark.parametrize("costs", COSTS)
def test_3_9_hitting_sets_meet_every_demand(costs):
    for seed in range(30):
        graph, demands = random_instance(seed, costs, nodes=8, edges=16, demands=6, k_max=4)
        assert serves(graph, hitting_set_design(graph, demands, seed), demands), seed


def test_3_9_each_level_costs_twice_the_backboned_optimum_times_the_greedy_factor():
    for seed in range(30):
        graph, demands = random_instance(seed, "decimal", nodes=12, edges=30, demands=3, k_max=2)
        tree = draw_base_tree(graph, seed)
        stretched = np.maximum(graph.cost, [tree_distance(graph, tree, u, v) for u, v in edge_list(graph)])
        optimum = solve_exact(graph._replace(cost=stretched), demands).cost_micros
        # At level 2 a cut is one edge of a tree path.
        cuts = len(hitting_set_design(graph, [Demand(s, t, 1) for s, t, _ in demands], seed))
        bound = optimum + 2 * optimum * (1 + math.log(max(1, cuts)))
        assert cost_of(graph, hitting_set_design(graph, demands, seed)) <= bound, seed


def test_4_2_the_online_tree_has_degree_3_and_at_most_twice_the_cost_of_greedy():
    for seed in range(45):
        graph = random_metric(seed, 14)
        table, tree, links, greedy = distance_table(graph), LowDegreeTree(0), [], 0
        for terminal in range(1, 14):
            links.append((terminal, tree.attach(terminal, tree.nearest(table[terminal]))))
            greedy += int(table[terminal, :terminal].min())
            assert nx.is_tree(as_graph(links)), seed
            assert max(degree for _, degree in as_graph(links).degree) <= 3, seed
            assert length_of(table, links) <= 2 * greedy, seed
        optimum = solve_exact(graph, [Demand(0, node, 1) for node in range(1, 14)]).cost_micros
        assert optimum <= greedy <= math.ceil(math.log2(14)) * optimum, seed


def test_4_2_2_the_forest_joins_every_pair_for_twice_the_lp_and_its_tour_for_twice_that():
    for seed, graph, table, pairs in forest_cases(60):
        forest = forest_of(table, pairs)
        assert nx.is_forest(as_graph(forest)), seed
        assert all(nx.has_path(as_graph(forest), *pair) for pair in pairs), seed
        assert length_of(table, forest) <= 2 * lp_bound(graph, [Demand(*pair, 1) for pair in pairs]).micros, (
            seed
        )
        tours = euler_tours(forest)
        assert all(nx.has_path(as_graph(tours), link.u, link.v) for link in forest), seed
        assert max(Counter(node for edge in tours for node in edge).values()) <= 2, seed
        assert length_of(table, tours) <= 2 * length_of(table, forest), seed


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_4_3_the_metric_design_is_feasible_and_within_10_times_the_optimum(k):
    for seed in range(21):
        nodes = max(k + 1, 3 + seed % 8)
        graph, demands = random_metric(seed, nodes), random_pairs(seed, nodes, 1 + seed % 4, k)
        edges = metric_design(graph, graph.cost, demands)
        assert serves(graph, edges, demands), seed
        assert cost_of(graph, edges) <= 10 * solve_exact(graph, demands).cost_micros, seed


def test_4_2_3_a_link_that_a_pair_does_not_witness_is_bought_without_that_pair():
    for seed, _, table, pairs in forest_cases(150):
        forest = forest_of(table, pairs)
        steps = nx.Graph([(link.u, link.v, {"step": link.step}) for link in forest])
        for position, pair in enumerate(pairs):
            joined_at = max(
                steps.edges[edge]["step"] for edge in nx.utils.pairwise(nx.shortest_path(steps, *pair))
            )
            others = as_graph(forest_of(table, without(pairs, position)))
            for link in forest:
                if link.step <= joined_at and position not in link.witnesses:
                    assert others.has_edge(link.u, link.v), seed


def test_4_4_the_modified_forest_has_degree_3_twice_the_cost_and_keeps_the_witnesses():
    for seed, _, table, pairs in forest_cases(150):
        forest = forest_of(table, pairs)
        modified = low_degree_forest(forest)
        assert max(degree for _, degree in as_graph(modified).degree) <= 3, seed
        assert length_of(table, modified) <= 2 * length_of(table, forest), seed
        assert all(1 <= len(link.witnesses) <= 2 for link in modified), seed
        for position, pair in enumerate(pairs):
            witnessed = [link for link in modified if position in link.witnesses]
            usable = as_graph(witnessed + forest_of(table, without(pairs, position)))
            for u, v in nx.utils.pairwise(nx.shortest_path(as_graph(forest), *pair)):
                assert nx.has_path(usable, u, v), seed


@pytest.mark.parametrize("ks", [(1,), (2,), (3,), (1, 3)], ids=str)
def test_4_5_metric_shares_sum_to_at_most_the_optimum_and_are_32_strict(ks):
    for seed in range(18):
        graph = random_metric(seed, 9)
        demands = [demand for k in ks for demand in random_pairs(seed + k, 9, 4 // len(ks), k)]
        charges = metric_shares(graph, graph.cost, demands)
        assert sum(charge.micros for charge in charges) <= solve_exact(graph, demands).cost_micros, seed
        for position, (share, augment) in enumerate(charges):
            others = metric_design(graph, graph.cost, without(demands, position))
            assert serves(graph, others + augment, [demands[position]]), seed
            # The share is rounded down to a micro.
            assert cost_of(graph, augment) < STRICTNESS * len(ks) * (share + 1), seed
