from hypothesis import given

from stream_sndp._graph import Demand, new_workspace, subgraph
from stream_sndp._routing.design import design_network, essential_demands
from tests.multigraphs import as_graph, as_networkx, connectivity, feasible, instances


def serves(size, edges, chosen, demands):
    graph = as_networkx(size, edges, chosen)
    return all(connectivity(graph, s, t) >= k for s, t, k in demands)


@given(instances(most_demands=5))
def test_a_design_serves_every_demand_and_has_no_edge_to_spare(instance):
    size, edges, demands = instance
    graph, demands, held = (
        as_graph(size, edges),
        feasible(size, edges, demands),
        list(range(0, len(edges), 7)),
    )
    design = design_network(
        graph, new_workspace(graph), demands, held=subgraph(graph, held), rounds=5
    ).tolist()
    assert not set(design) & set(held)
    assert serves(size, edges, held + design, demands)
    assert not any(serves(size, edges, {*held, *design} - {edge}, demands) for edge in design)


@given(instances())
def test_a_design_is_feasible_when_its_work_runs_out(instance):
    size, edges, demands = instance
    graph, demands = as_graph(size, edges), feasible(size, edges, demands)
    assert serves(
        size, edges, design_network(graph, new_workspace(graph), demands, work=10).tolist(), demands
    )


def test_local_search_finds_the_hub_that_routing_in_turn_misses():
    edges = [(0, 1, 19), (1, 2, 19), (0, 3, 10), (1, 3, 10), (2, 3, 10)]
    graph, demands = as_graph(4, edges), [Demand(0, 1, 1), Demand(1, 2, 1)]
    assert design_network(graph, new_workspace(graph), demands, rounds=0).tolist() == [0, 1]
    assert design_network(graph, new_workspace(graph), demands).tolist() == [2, 3, 4]


def test_a_demand_that_stronger_ones_imply_is_not_essential():
    demands = [Demand(0, 2, 2), Demand(0, 1, 3), Demand(1, 2, 3), Demand(2, 3, 1)]
    assert essential_demands(demands) == demands[1:]
