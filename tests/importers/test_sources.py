"""Networks that come from Python: networkx graphs and topohub."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from stream_sndp import InputError, Rejection
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._logs.graphs import network_event
from tests.importers.files import serve


def test_a_graph_becomes_an_event_that_opens():
    graph = nx.MultiGraph()
    graph.add_node((0, 1), pos=np.array([1.0, 2.0]), colour="red")
    graph.add_edge((0, 1), 7, km=np.float64(1.5), id="x", owned=np.True_)
    graph.add_edge((0, 1), 7, km=np.int64(2))
    event = network_event("n", graph, cost="km", policy="greedy", root=7, k_max=None)
    assert event == {
        "type": "network",
        "network": "n",
        "policy": "greedy",
        "root": "7",
        "nodes": [{"id": "(0, 1)", "x": 1, "y": 2}, {"id": "7"}],
        "edges": [
            {"id": "x", "u": "(0, 1)", "v": "7", "cost": 1.5, "owned": True},
            {"u": "(0, 1)", "v": "7", "cost": 2},
        ],
    }
    assert serve([event])[1][0].edges == 2


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.DiGraph([(1, 2, {"cost": 1})]), "directed"),
        (nx.Graph([(1, "1", {"cost": 1})]), "same text"),
        (nx.Graph([(1, 2, {"weight": 1})]), r"no attribute 'cost' \(it has 'weight'\)"),
    ],
)
def test_a_graph_that_would_be_misread_is_refused(graph, message):
    with pytest.raises(InputError, match=message):
        network_event("n", graph)


@pytest.mark.parametrize("name", ["sndlib/abilene", "gabriel/25/0"])
def test_drawn_arrivals_depend_on_the_seed_alone_and_are_all_feasible(name):
    topology = Topology(name)
    drawn = topology.arrivals(60, k=3, seed=1)
    assert drawn == Topology(name).arrivals(60, k=3, seed=1) != topology.arrivals(60, k=3, seed=2)
    graph = nx.Graph((edge["u"], edge["v"]) for edge in topology.edges)
    assert [each["k"] for each in drawn] == [
        min(3, nx.edge_connectivity(graph, d["s"], d["t"])) for d in drawn
    ]
    assert not any(
        isinstance(answer, Rejection) for answer in serve([topology.network_event(), *drawn], "greedy")[1]
    )


def test_the_forecast_gives_the_chance_that_a_pair_is_drawn():
    topology = Topology("germany50")
    likeliest = max(topology.forecast_event(20, k=2)["demands"], key=lambda pair: pair["p"])
    drawn = [(arrival["s"], arrival["t"]) for arrival in topology.arrivals(20 * 500, k=2)]
    streams = Counter(
        (likeliest["s"], likeliest["t"]) in drawn[start : start + 20] for start in range(0, len(drawn), 20)
    )
    assert streams[True] / 500 == pytest.approx(likeliest["p"], abs=0.06)


@pytest.mark.parametrize(
    ("name", "hint"), [("germany5", "sndlib/germany50"), ("abilene", "topozoo/Abilene"), ("../x", "try")]
)
def test_an_unknown_or_shared_name_gets_suggestions(name, hint):
    with pytest.raises(InputError, match=hint):
        Topology(name)
