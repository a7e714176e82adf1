import json

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_sndp import InputError
from stream_sndp._importers.importer import import_file
from tests.importers import samples
from tests.importers.files import arrivals, column, edges, nodes, notes, serve
from tests.importers.samples import GML, GRAPHML, SNDLIB_NATIVE, SNDLIB_XML, feature, geojson

DEGREE_KM = 111.195
ALL = [
    "SNDLIB_NATIVE",
    "SNDLIB_XML",
    "GML",
    "GRAPHML",
    "NODE_LINK",
    "GEOJSON",
    "STEINLIB",
    "STOCHASTIC",
    "TSPLIB",
]


@pytest.mark.parametrize("content", [SNDLIB_NATIVE, SNDLIB_XML], ids=["native", "xml"])
def test_sndlib_gives_links_costs_and_demands(imported, content):
    result = imported(content, k=1)
    assert edges(result) == [("A", "B", 8), ("B", "C", 5), ("B", "C", 5)]
    assert arrivals(result) == [("B", "C", 1), ("A", "C", 1)]
    assert nodes(result)["C"] == {"id": "C", "lon": 11, "lat": 51}
    assert "Costs: the field 'module_cost'" in notes(result)
    assert "limits on the paths of 1 demand" in notes(result)
    assert edges(imported(content, cost="routingCost"))[0] == ("A", "B", 1.5)
    assert edges(imported(content, cost="distance"))[1] == ("B", "C", DEGREE_KM)


def test_sndlib_prefers_setup_costs_and_knows_drawing_positions(imported):
    assert edges(imported(SNDLIB_NATIVE.replace("2.50 0.00", "2.50 99")))[1][2] == 99
    assert nodes(imported(SNDLIB_NATIVE.replace("51.0", "510")))["A"] == {"id": "A", "x": 10, "y": 50}
    assert nodes(imported(SNDLIB_XML.replace("geographical", "pixel")))["A"] == {"id": "A", "x": 10, "y": 50}


@pytest.mark.parametrize("content", [GML, GRAPHML], ids=["gml", "graphml"])
def test_zoo_files_keep_shared_labels_and_parallel_edges_and_own_up_to_estimates(imported, content):
    result = imported(content)
    assert edges(result) == [
        ("Lebanon#0", "None", DEGREE_KM),
        ("None", "Lebanon#1", DEGREE_KM),
        ("Lebanon#1", "Köln & Co", DEGREE_KM),
        ("Köln & Co", "Lebanon#1", DEGREE_KM),
        ("Köln & Co", "Far", DEGREE_KM),
    ]
    assert ["meta" in edge for edge in result.events[0]["edges"]] == [True, True, False, False, True]
    assert nodes(result)["Lebanon#1"]["name"] == "Lebanon"
    assert nodes(result)["Far"] == {"id": "Far"}
    assert "No coordinates for 2 nodes (None, Far). Estimated the cost of 3 edges" in notes(result)
    assert "1 component, 3 bridges" in notes(result)


def test_a_demand_names_a_node_by_label_or_by_the_files_id_but_not_by_a_shared_label(imported):
    assert arrivals(imported(GML, "from,to\n0,far\n")) == [("Lebanon#0", "Far", 2)]
    with pytest.raises(InputError, match="write one of Lebanon#0, Lebanon#1"):
        imported(GML, "from,to\nLebanon,Far\n")


def test_xml_is_read_in_the_code_page_that_it_declares(imported):
    polish = GRAPHML.replace("utf-8", "windows-1250").replace("Far", "Łódź")
    assert "Łódź" in nodes(imported(polish.encode("cp1250")))


WRITERS = {
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "node-link": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("directed", [False, True])
def test_what_networkx_writes_comes_back(imported, writer, directed):
    listed = [("Köln", 'B "x"', 1.5), ("Köln", 'B "x"', 2), ('B "x"', "C", 0)]
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(listed, weight="cost")
    graph.add_node("alone")
    result = imported(WRITERS[writer](graph.to_directed() if directed else graph))
    assert edges(result) == listed
    assert "2 components (of 3, 1 nodes)" in notes(result)


def test_a_yed_drawing_gives_its_labels_and_places(imported):
    node = (
        '<node id="n{}"><data key="d0"><y:ShapeNode><y:Geometry x="{}" y="{}"/>'
        "<y:NodeLabel>{}</y:NodeLabel></y:ShapeNode></data></node>"
    ).format
    graph = f'<graph>{node(0, 0, 0, "Top")}{node(1, 3, 4, "Low")}<edge source="n0" target="n1"/></graph>'
    drawing = f'<graphml xmlns:y="http://www.yworks.com/xml/graphml">{graph}</graphml>'
    with pytest.raises(InputError, match=r"pixels of a drawing.*or distance to measure them as they are"):
        imported(drawing)
    result = imported(drawing, cost="distance")
    assert edges(result) == [("Top", "Low", 5)]
    assert nodes(result)["Low"] == {"id": "Low", "x": 3, "y": -4}


@pytest.mark.parametrize("ends", [(0, 1), ("A", "B")])
def test_json_nodes_without_ids_go_by_position_or_name(imported, ends):
    link = {"source": ends[0], "target": ends[1], "value": 3}
    document = json.dumps({"nodes": [{"name": "A"}, {"name": "B"}], "links": [link]})
    assert edges(imported(document, cost="value")) == [("A", "B", 3)]


def test_node_link_keeps_ids_and_the_opposite_edges_of_a_multigraph(imported):
    result = imported(samples.NODE_LINK)
    assert edges(result) == [("1", "b", 2.5), ("b", "1", 2.5)]
    assert nodes(result)["1"] == {"id": "1", "name": "One", "x": 0, "y": 0}
    assert edges(imported(samples.NODE_LINK.replace("true", "false"), cost="distance")) == [("1", "b", 5)]


def test_geojson_lines_join_at_their_ends_and_cost_their_own_length(imported):
    result = imported(samples.GEOJSON)
    assert edges(result) == [("Hub", "1.0,0.0", DEGREE_KM), ("1.0,0.0", "Hub", 333.585)]
    assert "1 Polygon" in notes(result)


def test_geojson_properties_name_the_ends_and_the_price(imported):
    line = feature("LineString", [[500, 0], [500, 30]], From="A", To="B", price=7, id="x")
    result = imported(geojson(line, crs={"properties": {"name": "EPSG:25832"}}))
    assert (edges(result), column(result, "id")) == ([("A", "B", 7)], ["x"])
    assert nodes(result)["B"] == {"id": "B", "x": 500, "y": 30}


def test_topohub_gives_lengths_and_the_traffic_matrix():
    result = import_file("topohub:germany50")
    assert (len(nodes(result)), len(edges(result)), len(arrivals(result))) == (50, 88, 662)
    assert ("Aachen", "Koeln", 61.63) in edges(result)
    assert "0 bridges. Every pair can have k = 2" in notes(result)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SNDLIB_NATIVE[: SNDLIB_NATIVE.index("  L4")], "ends inside its LINKS section"),
        (SNDLIB_NATIVE.replace("L3 ( B C )", "L3 ( B Z )"), "line 14: node 'Z' is not among"),
        (SNDLIB_NATIVE.replace("1.50 0.00", "1.50"), "line 12: expected"),
        (SNDLIB_XML[:-30], "not well-formed XML: .*line"),
        (GML[:-3], "incomplete"),
        (GML + GML, "holds 2 graphs"),
        (GML.replace("id 1 ", "id 0 "), "line 5: there is already a node with the id '0'"),
        (GML.replace("Latitude 0.0", "Latitude 120"), "line 4: .* not on Earth"),
        (GML.replace("Longitude", "Other"), "no cost field and no coordinates"),
        (GRAPHML.replace("</graph>", "<hyperedge/></graph>"), "hyperedges"),
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "declares entities"),
        ("<svg/>", "neither GraphML nor"),
        (samples.NODE_LINK.replace("2.5", "true"), r"links\[0\]: weight 'True' is not a number"),
        (samples.NODE_LINK.replace('"x": 3', '"x": 3, "x": 4'), "'x' has two values"),
        ('{"nodes": [}', "line 1, column 12: not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"type":"network","network":"n"}\n{}', "needs no import"),
        (geojson(feature("LineString", [[0, 0]])), "feature 1: a line needs two"),
        ("", "the file is empty"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_file_that_cannot_be_read_whole_is_refused_with_the_reason(imported, content, message):
    with pytest.raises(InputError, match=message):
        imported(content)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_format_survives_a_windows_editor(imported, name, encoding):
    text = getattr(samples, name)
    assert imported(text.replace("\n", " \r\n\r\n").encode(encoding)).events == imported(text).events


@pytest.mark.parametrize("name", ALL)
@settings(max_examples=100)
@given(
    start=st.integers(0, 2000),
    length=st.integers(0, 12),
    filling=st.sampled_from(["", "\n", " ", "0", "-1", "1e999", "null", "[]", "{}", '"', ")", ",", "x"]),
)
def test_a_damaged_file_gives_an_error_or_a_log_that_opens(imported, name, start, length, filling):
    text = getattr(samples, name)
    start %= len(text)
    try:
        result = imported(text[:start] + filling + text[start + length :])
    except InputError as error:
        assert "net.dat: " in str(error)
    else:
        assert len(serve(result.events[:1], "greedy")[0]) == 1
