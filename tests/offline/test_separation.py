import itertools

import networkx as nx
import numpy as np

from stream_sndp._graph import Demand, build_graph
from stream_sndp._offline.demands import demand_rows
from stream_sndp._offline.separation import thin_cuts


def test_one_long_flow_is_paused_for_the_clock_and_still_ends_in_a_thin_cut():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(120, 120))
    graph = build_graph(len(grid), *zip(*grid.edges, strict=True), [1] * len(grid.edges))
    capacity = np.repeat(np.random.default_rng(0).uniform(0, 0.01, len(grid.edges)), 2)
    s, t = 20 * 120 + 20, 100 * 120 + 100
    # Both ends are wide open, so the flow has to fill the whole grid.
    capacity[np.repeat(np.abs(graph.ends[0::2] - 7200) > 4000, 2)] = 1
    calls = list(thin_cuts(graph, capacity, demand_rows([Demand(s, t, 2)]), nested=8))
    assert len(calls) > 1
    cuts = list(itertools.chain(*calls))
    assert len(cuts) == 8
    for arcs in cuts:
        assert capacity[arcs].sum() < 2
        removed = zip(graph.ends[arcs].tolist(), graph.ends[arcs ^ 1].tolist(), strict=True)
        assert not nx.has_path(nx.restricted_view(grid, (), list(removed)), s, t)
