"""The importers on published files, against counts and optima that others worked out."""

import csv
import json
import re
from collections import defaultdict

import highspy
import networkx as nx
import pyproj
import pytest
import shapely

from stream_sndp import Purchase, Rejection
from stream_sndp._importers.importer import import_file
from tests.importers.files import arrivals, column, edges, nodes, notes, serve

pytestmark = pytest.mark.shared

MIRRORED = {"giul39": 86, "janos-us": 42}
WITH_A_BRIDGE = {"abilene", "ta2", "zib54"}
IN_PIXELS = {"atlanta", "france", "giul39", "ta2", "zib54"}


def table(shared, name):
    with open(shared / "data" / name) as file:
        return list(csv.DictReader(file))


def multigraph(imported):
    graph = nx.MultiGraph([edge[:2] for edge in edges(imported)])
    graph.add_nodes_from(nodes(imported))
    return graph


def test_every_sndlib_file_has_the_right_counts_and_runs(shared):
    paths = sorted((shared / "data/sndlib-native").iterdir())
    assert len(paths) == 14
    for path in paths:
        name, text, result = path.stem, path.read_text(), import_file(path)
        listed = [
            re.search(rf"^{section} \(\n(.*?)^\)", text, re.M | re.S)[1].count("\n")
            for section in ("NODES", "LINKS", "DEMANDS")
        ]
        listed[1] = MIRRORED.get(name, listed[1])
        assert [len(nodes(result)), len(edges(result)), len(arrivals(result))] == listed, name
        assert all(cost > 0 for _, _, cost in edges(result)), name
        assert ("x" in result.events[0]["nodes"][0]) == (name in IN_PIXELS), name
        assert f"1 component, {int(name in WITH_A_BRIDGE)} bridge" in notes(result), name

        (network,), answers = serve(result.events)
        rejected = [answer.code for answer in answers if isinstance(answer, Rejection)]
        assert network.seq + len(rejected) == listed[2], name
        foretold = re.search(r"will be rejected: (\d+)", notes(result))
        assert rejected == ["infeasible"] * (int(foretold[1]) if foretold else 0), name


def test_every_sndlib_xml_file_gives_the_log_of_its_native_twin(shared):
    paths = sorted((shared / "data/sndlib-xml").iterdir())
    assert len(paths) == 9
    for path in paths:
        assert import_file(path).events == import_file(shared / f"data/sndlib-native/{path.stem}.txt").events


@pytest.mark.parametrize("suffix", ["gml", "graphml"])
def test_every_zoo_file_has_the_right_counts_and_runs(shared, suffix):
    rows = table(shared, "zoo.csv")
    assert len(rows) == len(list((shared / f"data/zoo-{suffix}").iterdir()))
    for row in rows:
        name = row.pop("name")
        result = import_file(shared / f"data/zoo-{suffix}/{name}.{suffix}")
        graph, sites = multigraph(result), nodes(result).values()
        assert {
            "nodes": len(sites),
            "edges": len(edges(result)),
            "parallel_edges": len(edges(result)) - nx.Graph(graph).number_of_edges(),
            "duplicate_labels": len(sites) - len({site.get("name", site["id"]) for site in sites}),
            "nodes_without_coordinates": sum("lon" not in site for site in sites),
            "components": nx.number_connected_components(graph),
        } == {column: int(count) for column, count in row.items()}, name
        assert re.search(
            rf"^{row['components']} component.*, {len(list(nx.bridges(graph)))} bridge", notes(result), re.M
        )
        assert ("Estimated" in notes(result)) == (row["nodes_without_coordinates"] != "0"), name

        s, *_, t = sorted(max(nx.connected_components(graph), key=len))
        arrival = {"type": "arrival", "network": name, "id": "d", "s": s, "t": t, "k": 1}
        assert isinstance(serve([*result.events, arrival])[1][1], Purchase), name


def test_every_stp_file_has_its_declared_counts_and_opens(shared):
    paths = [*(shared / "data").glob("*/*.stp"), *(shared / "data").glob("*/*.gr")]
    assert len(paths) == 74
    for path in paths:
        declared = {word: int(n) for word, n in re.findall(r"^(\w+) (\d+)\s*$", path.read_text(), re.M)}
        result = import_file(path)
        assert (len(nodes(result)), len(edges(result))) == (declared["Nodes"], declared["Edges"]), path
        terminals = {end for s, t, _ in arrivals(result) for end in (s, t)}
        assert len(terminals) == declared.get("Terminals", 0), path
        assert not any(isinstance(answer, Rejection) for answer in serve(result.events[:2], "greedy")[1]), (
            path
        )


def shortest_tour(listed):
    """By integer programming: two edges at each node, and a new constraint for each short cycle found."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    used = {(u, v): solver.addBinary(obj=cost) for u, v, cost in listed}
    for node in nx.Graph(list(used)):
        solver.addConstr(solver.qsum(used[pair] for pair in used if node in pair) == 2)
    while True:
        solver.run()
        chosen = [
            pair for pair, value in zip(used, solver.getSolution().col_value, strict=True) if value > 0.5
        ]
        cycles = list(nx.connected_components(nx.Graph(chosen)))
        if len(cycles) == 1:
            return round(solver.getObjectiveValue())
        for cycle in cycles:
            solver.addConstr(
                solver.qsum(used[pair] for pair in used if cycle.issuperset(pair)) <= len(cycle) - 1
            )


def test_tsplib_distances_give_the_published_optimal_tours_and_the_metric_policy_runs(shared):
    rows = [row for row in table(shared, "tsplib.csv") if int(row["nodes"]) < 60]
    assert len(rows) == 11
    for row in rows:
        result = import_file(shared / f"data/tsplib/{row['name']}.tsp")
        assert shortest_tour(edges(result)) == int(row["optimal_tour"]), row
        assert serve(result.events, "metric")[0][0].seq == int(row["nodes"]) - 1, row


# Nodes and edges. Seven ends of Phase3's spans are at none of its 93 nodes.
OPERATORS_FILES = {
    "ofds/airtel-zambia.json": (35, 45),
    "ofds/broadband-infraco.json": (123, 134),
    "ofds/mtn-nigeria.json": (123, 148),
    "ofds/nita-uganda.json": (27, 30),
    "ofds/phase3-nigeria.json": (93 + 7, 115),
    "ofds/example-package.json": (2, 1),
    "ofds/example-spans.csv": (2, 1),
    "ofds/example-spans.geojson": (2, 1),
    "ofds/example-nodes.geojson": (2, 0),
    "gnpy/CORONET_CONUS_Topology.json": (75, 99, 39_185.64),
    "gnpy/CORONET_Global_Topology.json": (100, 136, 170_168.15),
    "gnpy/gnpy-CORONET_Global_Topology.xlsx": (100, 136, 170_168.15),
    "gnpy/gnpy-meshTopologyExampleV2.xls": (11, 12, 590),
}


@pytest.mark.parametrize("name", OPERATORS_FILES)
def test_every_ofds_and_gnpy_file_has_the_right_counts_and_runs(shared, name):
    result, expected = import_file(shared / "data" / name, network="n"), OPERATORS_FILES[name]
    found = len(nodes(result)), len(edges(result)), round(sum(column(result, "length")), 2)
    assert found[: len(expected)] == expected
    ends = [(u, v) for u, v, _ in edges(result) if u != v][:3]
    demands = [
        {"type": "arrival", "network": "n", "id": n, "s": s, "t": t, "k": 1} for n, (s, t) in enumerate(ends)
    ]
    assert serve([*result.events, *demands])[0][0].seq == len(demands)


def test_the_spans_of_phase3_that_run_together_share_a_risk(shared):
    path = shared / "data/ofds/phase3-nigeria.json"
    spans = json.loads(path.read_text())["networks"][0]["spans"]
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
    lines = shapely.transform(
        [shapely.LineString(s["route"]["coordinates"]) for s in spans], to_utm, interleaved=False
    )
    zones, risks = shapely.buffer(lines, 100), column(import_file(path, risk_within=100), "risks")
    pairs = [(a, b) for a, b in shapely.STRtree(zones).query(lines, "intersects").T if a < b]
    together = {(a, b): lines[a].intersection(zones[b]).length for a, b in pairs}
    long = [pair for pair, metres in together.items() if metres > 2000]
    assert all(set(risks[a]) & set(risks[b]) for a, b in long)
    complete = [
        together[pair] for pair in long if all(spans[n].get(e) for n in pair for e in ("start", "end"))
    ]
    assert (len(complete), round(max(complete) / 1000)) == (8, 18)


def test_the_branches_of_submarine_cables_join(shared):
    path = shared / "data/cables/telegeography-cable-geo.json"
    result = import_file(path, keep_both=True)
    pieces = defaultdict(nx.Graph)
    for edge in result.events[0]["edges"]:
        pieces[edge["id"].partition("#")[0]].add_edge(edge["u"], edge["v"])
    drawn = defaultdict(list)
    for cable in json.loads(path.read_text())["features"]:
        drawn[cable["properties"]["id"]] += map(shapely.LineString, cable["geometry"]["coordinates"])
    branched = 0
    for name, parts in drawn.items():
        tips = [shapely.boundary(part) for part in parts]
        touching = nx.Graph(shapely.STRtree(parts).query(tips, "dwithin", 1e-8).T.tolist())
        if len(touching) == len(parts) > 1 and nx.is_connected(touching):
            branched += 1
            assert nx.is_connected(pieces[name]), name
    assert branched > 100
    assert nx.is_connected(pieces["topaz"])  # which is cut at the antimeridian
    landed = import_file(path, sites=path.with_name("telegeography-landing-point-geo.json"), snap=1000)
    assert nx.edge_connectivity(nx.Graph(multigraph(landed)), "marseille-france", "mumbai-india") >= 2
