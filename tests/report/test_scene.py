import math
import random

import networkx as nx
import numpy as np
import pytest

from stream_sndp import CostShare
from stream_sndp._engine.timeline import moments_of
from stream_sndp._events import Node
from stream_sndp._graph import Demand, build_graph
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._offline import solve_exact
from stream_sndp._report.comparison import ball_bound, lower_bounds
from stream_sndp._report.layout import lay_out
from stream_sndp._report.scene import scene
from tests.importers.files import serve
from tests.service.forked import stream_sndp


def laid_out(nodes, edges):
    return lay_out(nodes, np.array(edges, np.int32).reshape(-1, 2), np.ones(len(edges), np.int64), {})


@pytest.mark.parametrize(("revision", "is_upgraded"), [(1, False), (1, True), (2, False)])
def test_the_routes_on_the_map_are_the_published_ones(revision, is_upgraded):
    topology = Topology("dfn-bwin")
    opening = topology.network_event(policy="greedy", revision=revision)
    arrivals = topology.arrivals(12, k=3)
    arrivals[6:6] = [{"type": "upgrade", "network": opening["network"], "revision": 2}] * is_upgraded
    opening["edges"] = [edge | {"owned": number < 3} for number, edge in enumerate(opening["edges"] * 5)]
    (network,), answers = serve([opening, *arrivals])
    assert network.definition.revision == revision + is_upgraded
    drawn = scene(network, moments_of(network))
    ids = drawn["edges"]["id"]
    assert len(ids) < drawn["edgeCount"]
    routes = [[[ids[edge] for edge in route] for route in found] for found in drawn["purchases"]["routes"]]
    assert routes == [answer.routes for answer in answers if isinstance(answer, CostShare)]


def test_no_point_of_the_lower_bound_exceeds_the_optimum_so_far():
    topology = Topology("polska")
    (network,), _ = serve([topology.network_event(), *topology.arrivals(6, k=2)], "greedy")
    demands = list(network.demands.values())
    points = lower_bounds(network, moments_of(network), 3600, 3600)["points"]
    assert [count for count, _ in points] == list(range(7))
    for count, bound in points[1:]:
        optimum = solve_exact(network.topology.graph, demands[:count]).cost_micros / 1e6
        assert optimum / 2 <= bound <= optimum
    rough = lower_bounds(network, moments_of(network), 0, 0)
    assert not rough["complete"] and 0 < rough["points"][-1][1] <= points[-1][1]


def test_the_ball_bound_never_exceeds_the_optimum_and_can_reach_it():
    tight = 0
    for seed in range(150):
        draw = random.Random(seed)
        ring = [(node, (node + 1) % 8) for node in range(8)]
        u, v = zip(*ring, *(draw.choices(range(8), k=2) for _ in range(4)), strict=True)
        graph = build_graph(8, u, v, [draw.choice([0, 2, 2, 6, 50]) for _ in u])
        demands = [Demand(*draw.sample(range(8), 2), draw.randint(1, 2)) for _ in range(draw.randint(1, 4))]
        bound, optimum = ball_bound(graph, demands), solve_exact(graph, demands).cost_micros
        assert bound <= optimum, seed
        tight += 0 < bound == optimum
    assert tight


def test_north_is_up_and_a_pacific_network_is_not_torn_at_the_date_line():
    places = [("Tokyo", 140, 36), ("Honolulu", -158, 21), ("Seattle", -122, 48)]
    nodes = [Node(id=name, lon=lon, lat=lat) for name, lon, lat in places]
    layout = laid_out([*nodes, Node(id="Repeater")], [(0, 3), (3, 1), (1, 2)])
    (tokyo, honolulu, seattle, repeater) = layout.points.tolist()
    assert tokyo[0] < repeater[0] < honolulu[0] < seattle[0]
    assert seattle[1] < tokyo[1] < honolulu[1]
    assert layout.placement == "partly estimated"


@pytest.mark.parametrize("side", [6, 33])
def test_without_coordinates_neighbours_are_drawn_near_and_no_two_nodes_on_one_spot(side):
    graph = nx.disjoint_union_all([nx.grid_2d_graph(side, side), nx.star_graph(4), nx.empty_graph(2)])
    layout = laid_out([Node(id=str(node)) for node in graph], list(graph.edges))
    assert len(np.unique(layout.points, axis=0)) == len(graph)
    assert layout.points.min() == 0 and layout.points.max() == 1
    assert max(math.dist(layout.points[u], layout.points[v]) for u, v in graph.edges) < 2 / side


@pytest.mark.slow
def test_the_command_writes_a_page_and_never_over_its_log(tmp_path):
    log, page = tmp_path / "log.jsonl", tmp_path / "map.html"
    text = '{"type":"network","network":"n","policy":"greedy","edges":[{"u":"Köln","v":"B","cost":1}]}\n'
    log.write_bytes(text.encode("utf-16"))
    assert stream_sndp("report", log, "-o", page).stdout == ""
    assert '"id":["Köln","B"]' in page.read_text(encoding="utf-8")
    assert "is the log itself" in stream_sndp("report", log, "-o", log, code=2).stderr
    assert "opens no network" in stream_sndp("report", "-", "-o", page, input="a,b\n", code=2).stderr
