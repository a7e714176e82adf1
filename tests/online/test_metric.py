from itertools import combinations, permutations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stream_sndp import Engine, replay
from stream_sndp._graph.metric import complete_graph
from stream_sndp._online.metric import LowDegreeTree
from stream_sndp._routing.gadget import _cheapest_matching, gadget
from tests.multigraphs import as_networkx, connectivity

# Few distinct values, so that points coincide and cluster.
points = st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 3, 50, 51, 1000])] * 2), min_size=2, max_size=9)


def gadget_connectivity(places, u, v, k):
    graph = complete_graph(np.array(places, float), on_sphere=False)
    edges = [(a, b, 0) for a, b in combinations(range(len(places)), 2)]
    return connectivity(as_networkx(len(places), edges, gadget(graph, graph.cost, u, v, k)), u, v)


@given(points, st.integers(1, 8))
def test_the_gadget_k_connects_any_two_nodes(places, k):
    k = min(k, len(places) - 1)
    assert all(gadget_connectivity(places, 0, v, k) >= k for v in range(1, len(places)))


def test_the_gadget_k_connects_nodes_that_are_among_each_others_nearest():
    assert gadget_connectivity([(0, 0), (3, 0), (-2, 0), (5, 0)], 0, 1, 2) == 2


@given(
    st.integers(1, 5).flatmap(lambda size: st.lists(st.integers(0, 20), min_size=size**2, max_size=size**2))
)
def test_the_matching_is_the_cheapest_of_all(entries):
    size = int(len(entries) ** 0.5)
    cost = np.array(entries, np.int64).reshape(size, size)
    rows = _cheapest_matching(cost)
    assert sorted(rows) == list(range(size))
    assert cost[rows, range(size)].sum() == min(
        cost[order, range(size)].sum() for order in permutations(range(size))
    )


@given(points, st.lists(st.tuples(st.integers(1, 8), st.integers(1, 4)), max_size=8), st.data())
def test_every_policy_serves_a_complete_network_from_coordinates(places, wanted, data):
    policy = data.draw(st.sampled_from(["metric", "metric", "guarded", "paper", "greedy"]))
    nodes = [{"id": node, "x": x, "y": y} for node, (x, y) in enumerate(places)]
    log = [{"type": "network", "policy": policy, "metric": "euclidean", "root": 0, "nodes": nodes}]
    log += [
        {"type": "arrival", "id": index, "s": node, "t": 0, "k": k} for index, (node, k) in enumerate(wanted)
    ]
    result = replay([event | {"network": "n"} for event in log]).networks["n"]
    assert result.arrivals == sum(node < len(places) and k < len(places) for node, k in wanted)


def test_terminals_nearest_to_the_root_form_a_chain_and_not_a_star():
    tree = LowDegreeTree(root=0)
    assert [tree.attach(terminal, nearest=0) for terminal in (1, 2, 3)] == [0, 1, 2]
    assert tree.attach(4, nearest=2) == 2


def test_parallel_edges_may_give_more_paths_than_the_gadget_can():
    engine = Engine()
    engine.open("n", [("r", "a", 1), ("r", "a", 2)], policy="metric", root="r")
    assert engine.connect("n", "a", "r", 2).purchase.total == 3


def test_a_broken_triangle_inequality_is_served_and_reported():
    engine = Engine()
    opened = engine.open("n", [("a", "b", 1), ("b", "c", 1), ("a", "c", 2.5)], policy="metric", root="a")
    violation = opened.triangle_violation
    assert (violation.u, violation.v, violation.via, violation.amount) == ("a", "c", "b", 0.5)
    assert engine.connect("n", "a", "c", 2).purchase.total == 4.5
    sound = engine.open("m", [("a", "b", 1), ("b", "c", 1), ("a", "c", 2)], policy="metric", root="a")
    assert sound.triangle_violation is None
