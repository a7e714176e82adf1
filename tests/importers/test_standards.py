"""OFDS in all its forms, gnpy's YANG form, Net2Plan, and formats that are not read."""

import json
import sqlite3
from contextlib import closing

import pytest

from stream_sndp import InputError
from stream_sndp._importers.importer import import_file
from tests.importers.files import column, costs, edges, nodes, notes, requests, spend
from tests.importers.samples import A, B, C
from tests.importers.writers import workbook, write_layer, zipped


def package(*spans):
    places = {"a": A, "b": B, "c": C}
    listed = [
        {"id": k, "name": k.upper(), "location": {"type": "Point", "coordinates": p}}
        for k, p in places.items()
    ]
    drawn = [
        {"id": f"s{n}", "start": "a", "end": "b", "route": {"type": "LineString", "coordinates": route}}
        | more
        for n, (route, more) in enumerate(spans)
    ]
    return json.dumps({"networks": [{"id": "n", "nodes": listed, "spans": drawn}]})


@pytest.mark.parametrize(("length", "limit"), [(8, 100), (8000, 100_000)])
def test_the_drawn_course_tells_kilometres_from_metres(imported, length, limit):
    result = imported(package(([A, B], {"fibreLength": length})), "from,to\nA,B\n", max_length="100km")
    assert (column(result, "length"), requests(result, "max_length")) == ([length], [limit])


def test_a_span_stored_twice_is_one_edge_and_its_capacity_is_in_gigabits(imported):
    result = imported(package(([A, B], {"capacity": 10}), ([A, B], {"capacity": 10})), capacity=True)
    assert (edges(result), column(result, "capacity")) == ([("A", "B", 7.147)], [10_000])


def test_a_span_is_no_shorter_than_the_straight_line_between_its_sites(imported):
    result = imported(package(([A, [10.03, 50]], {})), "from,to,k,max km\nA,B,1,5\n")
    assert (costs(result), spend(result.events)) == ([7.147], "infeasible")
    assert "--against LOG" in notes(result)


@pytest.mark.parametrize("split", [False, True])
def test_a_workbook_or_zipped_csv_is_read_past_its_other_sheets(imported, split):
    suffix = "/coordinates" if split else ""
    shapes = (
        ["10;50", "10.1;50", "10,50;10.1,50"]
        if split
        else ["POINT (10 50)", "POINT (10.1 50)", "LINESTRING (10 50, 10.1 50)"]
    )
    sheets = {
        "links": [["id", "links/0/href", "links/0/rel"], ["n", "schema.json", "describedby"]],
        "nodes": [
            ["id", "nodes/0/id", "nodes/0/name", f"nodes/0/location{suffix}"],
            ["n", "1", "Alder", shapes[0]],
            ["n", "2", "Birch", shapes[1]],
        ],
        "spans": [
            [
                "id",
                "spans/0/id",
                "spans/0/start",
                "spans/0/end",
                f"spans/0/route{suffix}",
                "spans/0/fibreLength",
            ],
            ["n", "s", "1", "2", shapes[2], ""],
        ],
    }
    texts = {
        f"{name}.csv": "\n".join('"' + '","'.join(row) + '"' for row in rows) for name, rows in sheets.items()
    }
    for content in workbook(**sheets), zipped(texts):
        result = imported(content, "from,to,k,max km\nAlder,Birch,1,9\n")
        assert (nodes(result)["2"], spend(result.events)) == (
            {"id": "2", "name": "Birch", "lon": 10.1, "lat": 50},
            7.147,
        )


def test_a_geopackages_spans_name_their_ends_by_feature_id(tmp_path):
    path = tmp_path / "ofds.gpkg"
    write_layer(
        path, [A, B, C], layer="nodes", ofds_id=["3", "1", "2"], name=["A", "B", "C"], network_id=[1] * 3
    )
    write_layer(
        path,
        [[A, B], [B, C]],
        layer="spans",
        ofds_id=["ab", "bc"],
        start=[1, 2],
        end=[2, 3],
        network_id=[1] * 2,
    )
    result = import_file(path)
    assert (edges(result), column(result, "id")) == ([("A", "B", 7.147), ("B", "C", 11.12)], ["ab", "bc"])
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM nodes WHERE name = 'C'")
    with pytest.raises(InputError, match="feature 2: its end is '3', but no node has that feature id"):
        import_file(path)


def test_a_mistyped_geometry_is_not_dropped(imported):
    with pytest.raises(InputError, match="'point' is no usable geometry"):
        imported(package(([A, B], {})).replace("Point", "point"))


def test_gnpy_in_its_yang_form(imported):
    place = {"location": {"latitude": "1.0", "longitude": "2.0", "city": [None]}}
    elements = [{"uid": f"roadm {name}", "type": "Roadm", "metadata": place} for name in "AB"]
    elements.append({"uid": "f", "type": "Fiber", "params": {"length": "2500.0", "length_units": "m"}})
    connections = [{"from_node": "roadm A", "to_node": "f"}, {"from_node": "f", "to_node": "roadm B"}]
    document = {"gnpy-network-topology:topology": {"elements": elements, "connections": connections}}
    assert edges(imported(json.dumps(document))) == [("A", "B", 2.5)]


NET2PLAN = """<network version="6">
<node id="2" name="A" xCoord="10" yCoord="50"/><node id="3" name="B" xCoord="11" yCoord="50"/>
<layer id="1" name="fibre" linkCapacityUnitsName="Gbps" demandTrafficUnitsName="Mbps">
 <link id="4" originNodeId="2" destinationNodeId="3" capacity="5.0" lengthInKm="80.0"/>
 <link id="5" originNodeId="3" destinationNodeId="2" capacity="5.0" lengthInKm="80.0"/>
 <demand id="6" ingressNodeId="2" egressNodeId="3" offeredTraffic="7.0" bidirectionalPairId="7"/>
 <demand id="7" ingressNodeId="3" egressNodeId="2" offeredTraffic="9.0" bidirectionalPairId="6"/>
</layer>%s<srg id="8" nodes="" links="5"/></network>"""


def test_a_design_of_net2plan(imported):
    result = imported(NET2PLAN % "", capacity=True)
    assert (edges(result), column(result, "risks")) == ([("A", "B", 80)], [["srg8"]])
    assert (column(result, "capacity"), requests(result, "bandwidth")) == ([5000], [9])
    layered = (
        NET2PLAN % '<layer id="9" name="IP"><link id="10" originNodeId="2" destinationNodeId="3"/></layer>'
    )
    with pytest.raises(InputError, match="--layer can be 'fibre', 'IP'"):
        imported(layered)
    assert costs(imported(layered, sheets=["Fibre"])) == [80]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('{"ietf-network:networks": {"network": []}}', "RFC 8345"),
        ('<networks xmlns="urn:ietf:params:xml:ns:yang:ietf-network"><network/></networks>', "RFC 8345"),
        ('{"tapi-common:context": {}}', "TAPI"),
        ('{"type": "Topology", "arcs": []}', "TopoJSON"),
        ('<?xml version="1.0"?>\n<gexf/>', "GEXF"),
        ("graph G {\n a -- b\n}", "Graphviz"),
        ("*Vertices 2\n", "Pajek"),
        ("@nodes\nlabel\n", "LEMON"),
        (b"%PDF-1.7\n\x00\xff", "PDF"),
        (zipped({"[Content_Types].xml": "", "visio/document.xml": ""}), "Visio"),
    ],
    ids=lambda value: value if len(value) < 9 else "",
)
def test_a_format_that_is_not_read_is_called_by_its_name(imported, content, name):
    with pytest.raises(InputError, match=f"this is .*{name}.*, which import does not read"):
        imported(content)
