"""Section 3 of the paper, claim by claim."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_sndp._graph import Demand
from stream_sndp._graph.trees import index_tree
from stream_sndp._graph.workspace import new_counters
from stream_sndp._offline import solve_exact
from stream_sndp._online.paper import PaperPolicy
from stream_sndp._routing.cycles import covering_cycles, cycle_cost
from stream_sndp._routing.hitting_set import choose_cycle, raise_weights
from stream_sndp._routing.setup import Setup
from tests.multigraphs import as_graph, as_networkx, connectivity, feasible, instances


def paper_policy(size, edges, seed=0):
    graph = as_graph(size, edges)
    return PaperPolicy(Setup(graph, np.empty(0, np.int32), graph.cost, seed))


def fed_cuts(decision):
    numbers = list(decision.memo[0]) if decision.memo else []
    while numbers:
        yield numbers[1 : 1 + numbers[0]]
        del numbers[: 1 + numbers[0]]


def base_cycle(edges, forest, edge):
    path = nx.shortest_path(forest, *edges[edge][:2])
    return {edge} | {next(iter(forest[a][b])) for a, b in nx.utils.pairwise(path)}


def covers(size, edges, cycle, cut):
    """The paper's definition: less the cut, the cycle joins an L-vertex to an R-vertex."""
    rest = as_networkx(size, edges, cycle - {arc >> 1 for arc in cut})
    left, right = ({edges[arc >> 1][(arc & 1) ^ head] for arc in cut} for head in (0, 1))
    return any(left & part and right & part for part in nx.connected_components(rest))


@settings(max_examples=150)
@given(instances(most_nodes=9, most_edges=26), st.integers(0, 5))
def test_cut_cover_theorem_an_optimal_edge_covers_every_fed_cut(instance, seed):
    size, edges, demands = instance
    policy, demands = paper_policy(size, edges, seed), feasible(size, edges, demands)
    cycles = policy.augmenter.cycles
    tree_edges = set(np.flatnonzero(cycles.tree.member).tolist())
    forest = as_networkx(size, edges, tree_edges)
    all_cycles = {edge: base_cycle(edges, forest, edge) for edge in set(range(len(edges))) - tree_edges}
    optimum = set(solve_exact(policy.graph, demands).edges)
    for demand in demands:
        for cut in fed_cuts(policy.serve(demand)):
            covering = covering_cycles(policy.graph, cycles, np.array(cut, np.int32), new_counters()).tolist()
            cut_tree_edges = tree_edges & {arc >> 1 for arc in cut}
            assert sorted(covering) == [
                edge
                for edge, cycle in sorted(all_cycles.items())
                if cycle & cut_tree_edges and covers(size, edges, cycle, cut)
            ]
            assert optimum & set(covering)


@given(instances(), st.integers(0, 5))
def test_round_one_is_the_tree_path_and_round_l_reaches_l_paths(instance, seed):
    size, edges, demands = instance
    policy, held = paper_policy(size, edges, seed), []
    for demand in feasible(size, edges, demands):
        decision = policy.serve(demand)
        rounds = dict(zip(decision.edges, decision.rounds, strict=True))
        assert all(policy.augmenter.cycles.tree.member[edge] for edge in rounds if rounds[edge] == 1)
        for level in range(1, demand.k + 1):
            so_far = held + [edge for edge in rounds if rounds[edge] <= level]
            assert connectivity(as_networkx(size, edges, so_far), demand.s, demand.t) >= level
        held += decision.edges


def parallel_cycles(costs):
    """A free tree edge, and beside it one base cycle of each cost."""
    graph = as_graph(2, [(0, 1, 0)] + [(0, 1, cost) for cost in costs])
    return graph, index_tree(graph, np.array([0], np.int32)), np.arange(1, len(costs) + 1, dtype=np.int32)


@given(st.lists(st.integers(1, 10**12), min_size=1, max_size=30))
def test_weights_rise_for_a_common_time_until_they_sum_to_one(costs):
    graph, tree, covering = parallel_cycles(costs)
    weight = np.zeros(len(costs) + 1)
    raise_weights(graph, tree, weight, covering)
    assert weight.sum() == pytest.approx(1, abs=1e-8)
    time = math.log1p(weight.max() * len(costs)) * min(costs)
    expected = [
        math.expm1(time / cycle_cost(graph, tree, edge)) / len(costs) for edge in range(1, len(weight))
    ]
    assert weight[1:].tolist() == pytest.approx(expected, abs=1e-9)
    before = weight.copy()
    raise_weights(graph, tree, weight, covering)
    assert weight.tolist() == pytest.approx(before.tolist(), abs=1e-8)


def test_a_cycle_past_its_threshold_beats_a_cheaper_one_that_is_not():
    graph, tree, covering = parallel_cycles([5, 7, 9])
    weight = np.zeros(4)
    assert choose_cycle(graph, tree, tree.member, weight, covering, 0, 100.0, new_counters()) == 1
    weight[2:] = 0.5
    assert choose_cycle(graph, tree, tree.member, weight, covering, 0, 100.0, new_counters()) == 2


def test_the_bound_on_k_doubles_as_arrivals_need_it():
    policy = paper_policy(2, [(0, 1, cost) for cost in range(1, 10)])
    bounds = []
    for k in (1, 3, 2, 4, 5):
        assert len(policy.serve(Demand(0, 1, k)).routes) == k
        bounds.append(policy.augmenter.k_bound)
    assert bounds == [1, 4, 4, 4, 8]
