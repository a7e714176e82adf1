"""The same small network in each format that operators keep maps in."""

import json
import sqlite3
import sys
from contextlib import closing
from itertools import pairwise

import pyproj
import pytest

from stream_sndp import InputError
from stream_sndp._importers import archives, markup
from stream_sndp._importers.importer import import_file
from tests.importers.files import arrivals, column, costs, edges, nodes, notes
from tests.importers.samples import RING, SIDES, A, B, C, feature, geojson, in_system, line, sites
from tests.importers.writers import workbook, write_layer, zipped

PLACES = {"A": A, "B": B, "C": C}
KILOMETRES = [km for _, _, km in RING]


def kml(*extra):
    def text(points):
        return "<coordinates>\n" + "\n\t".join(f"{lon}, {lat},0" for lon, lat in points) + " </coordinates>"

    marks = [f"<name>{name}</name><Point>{text([place])}</Point>" for name, place in PLACES.items()]
    marks += [
        f"<name>{u}{v}</name>{data}<MultiGeometry><LineString>{text(side)}</LineString></MultiGeometry>"
        for (u, v, _), side, data in zip(RING, SIDES, extra or [""] * 3, strict=True)
    ]
    body = "".join(f"<Folder><Placemark>{mark}</Placemark></Folder>" for mark in marks)
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def wkt(side):
    return f"LINESTRING ({', '.join(f'{x} {y}' for x, y in side)})"


def projected(points, code):
    to_map = pyproj.Transformer.from_crs(4326, code, always_xy=True)
    return [list(to_map.transform(*point)) for point in points]


@pytest.mark.parametrize(
    "content", [kml(), zipped({"doc.kml": kml(), "files/pin.png": "x"})], ids=["kml", "kmz"]
)
def test_kml_gives_sites_and_named_lines(imported, content):
    result = imported(content)
    assert (edges(result), column(result, "id")) == (RING, ["AB", "BC", "CA"])


def test_kml_fields_come_from_extended_data_or_the_table_in_a_description(imported):
    content = kml(
        '<ExtendedData><Data name="price"><value>4</value></Data></ExtendedData>',
        '<ExtendedData><SchemaData><SimpleData name="price">3</SimpleData></SchemaData></ExtendedData>',
        "<description><![CDATA[<table><tr><td>price</td> <td>5</td></tr></table>]]></description>",
    )
    assert costs(imported(content)) == [4, 3, 5]


@pytest.mark.parametrize("code", [4326, 3857, 25832, 31467])
@pytest.mark.parametrize("form", ["shp", "zip", "gpkg"])
def test_gis_files_are_measured_on_the_ground_in_any_system(tmp_path, saved, code, form):
    suffix = "gpkg" if form == "gpkg" else "shp"
    path = write_layer(
        tmp_path / f"ring.{suffix}", [projected(s, code) for s in SIDES], f"EPSG:{code}", "ducts"
    )
    places = write_layer(
        path if form == "gpkg" else tmp_path / "pops.shp", [A, B, C], layer="pops", name=list("ABC")
    )
    if form == "zip":
        path = saved(zipped({f"gis/{each.name}": each.read_bytes() for each in tmp_path.iterdir()}))
    result = import_file(path, sites=places if form == "shp" else None)
    assert edges(result) == RING
    assert nodes(result)["C"]["lon"] == pytest.approx(10.1, abs=1e-6)


def test_a_shapefiles_fields_keep_their_accents_and_whole_numbers(tmp_path):
    fields = {"from": [1.0, 2.0, 3.0], "to": [2, 3, 1], "price": [4.5, 3, 5], "risks": ["Brücke", "", "Łódź"]}
    path = write_layer(tmp_path / "ring.shp", SIDES, **fields)
    for _ in ("with a .cpg", "without"):
        result = import_file(path)
        assert edges(result) == [("1", "2", 4.5), ("2", "3", 3), ("3", "1", 5)]
        assert column(result, "risks") == [["Brücke"], None, ["Łódź"]]
        path.with_suffix(".cpg").unlink(missing_ok=True)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"needs its \.dbf beside"):
        import_file(path)


def test_several_layers_of_lines_need_a_choice(tmp_path):
    write_layer(path := tmp_path / "net.gpkg", SIDES[:2], layer="built")
    write_layer(path, SIDES[2:], layer="planned")
    with pytest.raises(InputError, match=r"'built', 'planned' each have lines. Choose with --layer"):
        import_file(path)
    assert "Not used: the layer 'planned'" in notes(import_file(path, sheets=["built"]))
    assert costs(import_file(path, sheets=["built", "planned"])) == KILOMETRES


def test_a_missing_extra_is_named_with_its_install_command(tmp_path, monkeypatch):
    path = write_layer(tmp_path / "ring.gpkg", SIDES)
    monkeypatch.setitem(sys.modules, "pyogrio.raw", None)
    with pytest.raises(InputError, match=r"pip install 'stream-sndp\[gis\]'"):
        import_file(path)


@pytest.mark.parametrize(
    "table",
    [
        "WKT,name,cost\n"
        + "".join(f'"{wkt(side)}",x,{cost}\n' for side, cost in zip(SIDES, "435", strict=True)),
        "cost;geom\n" + "".join(f"{cost};{wkt(side)}\n" for side, cost in zip(SIDES, "435", strict=True)),
        workbook(
            S=[
                ["cost", "where"],
                *([c, f"SRID=4326;{wkt(s)}"] for s, c in zip(SIDES, (4, 3, 5), strict=True)),
            ]
        ),
    ],
    ids=["qgis", "semicolons", "workbook"],
)
def test_a_table_of_wkt_is_a_map(imported, table):
    result = imported(table)
    assert (len(nodes(result)), costs(result), column(result, "length")) == (3, [4, 3, 5], KILOMETRES)


def test_cells_may_stand_in_single_quotes(imported):
    result = imported(f"id,from,to,length,geometry\n1,A,B,4,'{wkt([A, B])}'\n2,B,C,3,'{wkt([C, B])}'\n")
    assert edges(result) == [("A", "B", 4), ("B", "C", 3)]
    assert nodes(result)["C"] == {"id": "C", "lon": 10.1, "lat": 50.1}


SITE_FILES = {
    "table": "Site;Longitude;Latitude\nA;10;50\nB;10,1;50\nC;10,1;50,1\n",
    "units and a total": "name,lon,lat\n-,deg,deg\nA,10,50\nB,10.1,50\nC,10.1,50.1\nTotal,30.2,150.1\n",
    "wkt": "name,WKT\n" + "".join(f"{name},POINT ({x} {y})\n" for name, (x, y) in PLACES.items()),
    "map": geojson(*sites(**PLACES)),
    "projected map": geojson(
        *sites(**dict(zip("ABC", projected([A, B, C], 3857), strict=True))), **in_system(3857)
    ),
}


@pytest.mark.parametrize("form", SITE_FILES)
@pytest.mark.parametrize(
    "links", [geojson(*(line(*s) for s in SIDES)), "from,to\nA,B\nB,C\nC,A\n"], ids=["map", "table"]
)
def test_sites_may_come_from_a_second_file(imported, saved, form, links):
    assert edges(imported(links, sites=saved(SITE_FILES[form], "sites.dat"))) == RING


def test_sites_that_match_no_end_stop_the_import_until_their_column_is_named(imported, saved):
    places = saved("name,key,lon,lat\nAston,A,10,50\nBray,B,10.1,50\n", "sites.csv")
    with pytest.raises(InputError, match="--column site=NAME"):
        imported("from,to,km\nA,B,7\n", sites=places)
    result = imported("from,to,km\nA,B,7\n", sites=places, columns={"site": "key"})
    assert nodes(result)["B"] == {"id": "B", "name": "Bray", "lon": 10.1, "lat": 50}


NODES = {
    name: {"id": f"{name}0f3c1e2-uuid", "name": name, "location": {"type": "Point", "coordinates": place}}
    for name, place in PLACES.items()
}
SPANS = [
    {"id": f"s{n}", "start": NODES[u]["id"], "end": NODES[v]["id"], "fibreLength": metres}
    | {"route": {"type": "LineString", "coordinates": side}}
    for n, ((u, v, _), side, metres) in enumerate(zip(RING, SIDES, (7200, 11200, 13300), strict=True))
]
NETWORK = {"id": "n", "name": "North", "nodes": list(NODES.values()), "spans": SPANS}
SPANS_CSV = "id,spans/0/id,spans/0/start,spans/0/end,spans/0/fibreLength\n" + "".join(
    f"n,{span['id']},{span['start']},{span['end']},{span['fibreLength']}\n" for span in SPANS
)
NODES_CSV = "id,nodes/0/id,nodes/0/name,nodes/0/location\n" + "".join(
    f"n,{NODES[name]['id']},{name},POINT ({x} {y})\n" for name, (x, y) in PLACES.items()
)
OFDS = {
    "json": json.dumps({"networks": [NETWORK]}),
    "geojson": geojson(
        *(
            line(*side, id=span["id"], start=NODES[u], end=NODES[v], fibreLength=span["fibreLength"])
            for (u, v, _), side, span in zip(RING, SIDES, SPANS, strict=True)
        )
    ),
    "csv": zipped({"spans.csv": SPANS_CSV, "nodes.csv": NODES_CSV, "networks.csv": "id,name\nn,North\n"}),
}


@pytest.mark.parametrize("form", OFDS)
def test_ofds_gives_spans_between_nodes_that_demands_can_name(imported, form):
    result = imported(OFDS[form], "from,to,max length\nA,C,20 km\n")
    assert costs(result) == column(result, "length") == [7200, 11200, 13300]
    assert column(result, "id") == ["s0", "s1", "s2"]
    assert [[node["lon"], node["lat"]] for node in nodes(result).values()] == [A, B, C]
    assert arrivals(result) == [(edges(result)[0][0], edges(result)[2][0], 2)]
    assert result.events[1]["max_length"] == 20_000


def test_ofds_spans_alone_are_a_network(imported):
    for table in (SPANS_CSV, SPANS_CSV.replace("\n", "\n,,-,-,m\n", 1)):
        assert costs(imported(table)) == [7200, 11200, 13300]


def test_an_ofds_span_without_an_end_or_a_length_is_taken_from_its_route(imported):
    spans = [*SPANS[:2], {"id": "s2", "end": NODES["A"]["id"], "route": SPANS[2]["route"]}]
    result = imported(json.dumps({"networks": [NETWORK | {"spans": spans}]}))
    assert edges(result) == RING
    assert "3 nodes and 3 spans, of which 1 lack an end" in notes(result)


def test_a_package_of_several_networks_needs_a_choice(imported):
    package = json.dumps({"networks": [NETWORK, NETWORK | {"name": "South", "spans": SPANS[:1]}]})
    with pytest.raises(InputError, match=r"'North', 'South'.*--layer"):
        imported(package)
    assert costs(imported(package, sheets=["South"])) == [7200]


def test_gnpy_links_are_chains_of_fibres_between_roadms(imported):
    def fibre(uid, length, unit):
        return {"uid": uid, "type": "Fiber", "params": {"length": length, "length_units": unit}}

    elements = [
        *(
            {"uid": f"roadm {city}", "type": "Roadm", "metadata": {"location": {"city": city}}}
            for city in "AB"
        ),
        {"uid": "trx A", "type": "Transceiver"},
        {"uid": "amp", "type": "Edfa"},
        *(fibre("east 1", 30, "km"), fibre("east 2", 10500, "m"), fibre("west", 40.5, "km")),
    ]
    chains = [
        ["trx A", "roadm A", "east 1", "amp", "east 2", "roadm B"],
        ["roadm B", "west", "roadm A", "trx A"],
    ]
    connections = [{"from_node": a, "to_node": b} for chain in chains for a, b in pairwise(chain)]
    result = imported(json.dumps({"elements": elements, "connections": connections}))
    assert (list(nodes(result)), edges(result)) == (["A", "B"], [("A", "B", 40.5)])
    document = json.dumps({"elements": elements, "connections": connections})
    assert costs(imported(document.replace("Fiber", "fibre"))) == [40.5]
    patched = {"elements": elements, "connections": [{"from_node": "roadm A", "to_node": "roadm B"}]}
    assert "Of length 0, since it has no fibre: 1 line" in notes(imported(json.dumps(patched)))


def test_what_a_file_refers_to_is_not_opened(imported, saved, tmp_path):
    other = saved(kml(), "other.kml")
    linking = f"<kml><NetworkLink><Link><href>{other}</href></Link></NetworkLink></kml>"
    with pytest.raises(InputError, match=r"no edges.*NetworkLink"):
        imported(linking)
    with pytest.raises(InputError, match="declares entities"):
        imported(f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{other}">]><kml>&e;</kml>')
    virtual = f"<OGRVRTDataSource><OGRVRTLayer name='x'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    with pytest.raises(InputError, match="neither GraphML"):
        import_file(saved(f"{virtual}</OGRVRTDataSource>", "virtual.shp"))
    shifted = {"properties": {"name": f"+proj=utm +zone=32 +nadgrids={other}"}}
    with pytest.raises(InputError, match="refers to another file"):
        imported(geojson(line([5e5, 5e6], [6e5, 5e6]), crs=shifted))
    assert edges(imported(zipped({"../unpacked.kml": kml()}))) == RING
    assert not (tmp_path.parent / "unpacked.kml").exists()


def test_a_view_in_a_geopackage_is_not_run(tmp_path):
    path = write_layer(tmp_path / "net.gpkg", SIDES, layer="ducts")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "ALTER TABLE ducts RENAME TO stored; CREATE VIEW ducts AS SELECT * FROM stored"
        )
    with pytest.raises(InputError, match="'ducts' is a view"):
        import_file(path)


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (archives, "MAX_FILE_BYTES", "expands to over"),
        (archives, "_HARMLESS_BYTES", "like a zip bomb"),
        (archives, "_MAX_MEMBERS", "holds 2 files"),
        (markup, "_MAX_ELEMENTS", "elements, the limit"),
    ],
)
def test_archives_and_xml_have_limits(imported, monkeypatch, module, limit, message):
    content = zipped({"doc.kml": kml(), "padding": bytes(2**20)})
    assert edges(imported(content)) == RING
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match=message):
        imported(content)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_a_gis_file_that_is_cut_off_is_refused(tmp_path, suffix):
    path = write_layer(tmp_path / f"ring.{suffix}", SIDES)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"cut off|not a readable"):
        import_file(path)


def test_a_file_of_sites_alone_points_to_the_option_for_it(imported):
    with pytest.raises(InputError, match=r"no edges.*--sites"):
        imported(geojson(feature("Point", A, name="A")))


def test_a_ring_in_kml_is_a_line_unless_it_outlines_an_area(imported):
    ring = "<LinearRing><coordinates>10,50 10.1,50 10.1,50.1 10,50</coordinates></LinearRing>"
    site = "<Placemark><name>B</name><Point><coordinates>10.1,50</coordinates></Point></Placemark>"
    area = f"<Polygon><outerBoundaryIs>{ring.replace('50', '51')}</outerBoundaryIs></Polygon>"
    result = imported(f"<kml><Placemark>{ring}</Placemark>{site}<Placemark>{area}</Placemark></kml>")
    assert costs(result) == [7.147, 24.334]
    assert "1 Polygon" in notes(result)


def test_the_width_of_a_drawn_line_is_no_cost(imported):
    assert costs(imported(geojson(line(A, B, weight=3, color="red")))) == [7.147]
    assert costs(imported(geojson(line(A, B, weight=3)))) == [3]


@pytest.mark.parametrize(("field", "first", "odd"), [("length_km", 7147, 2), ("length", 7.2, 1)])
def test_a_length_that_is_far_off_the_drawing_is_pointed_out(imported, field, first, odd):
    content = geojson(line(A, B, **{field: first}), line(B, C, **{field: 11120}))
    assert f"Check {field!r}: on {odd} line" in notes(imported(content))
    assert column(imported(content, columns={"length": "distance"}), "length") == [7.147, 11.12]
    assert "Check" not in notes(imported(geojson(line(A, B, length=7500), line(B, C, length=15000))))
