import csv
import io
import json

import networkx as nx
import pytest

from stream_sndp import InputError
from tests.importers.files import column, edges
from tests.service.forked import stream_sndp

HELD = [("B", "Köln", 90), ("A", "B", 0.000001), ("A", "Köln", 300)]


def metro(name="metro", far="Köln", lons=(13.4, 14, 15)):
    return [
        {
            "type": "network",
            "network": name,
            "nodes": [
                {"id": node, "lon": lon, "lat": 50} for node, lon in zip(["A", "B", far], lons, strict=False)
            ],
            "edges": [
                {"u": "A", "v": "B", "cost": 0.000001},
                {"u": "B", "v": far, "cost": 90, "owned": True},
                {"u": "A", "v": far, "cost": 300},
                {"u": "A", "v": "unused", "cost": 1},
            ],
        },
        {"type": "arrival", "network": name, "id": "d1", "s": "A", "t": far, "k": 2},
    ]


FORMATS = ["csv", "graphml", "geojson"]


@pytest.fixture
def bought(command):
    return lambda events, kind="csv": command("bought", events, "--format", kind).stdout_bytes


def test_csv_lists_owned_and_bought_edges_with_their_arrival(bought):
    assert bought(metro()).decode().splitlines() == [
        "\ufeffnetwork,id,u,v,cost,owned,seq,demand,round",
        "metro,e1,B,Köln,90,true,,,",
        "metro,e0,A,B,0.000001,false,1,d1,1",
        "metro,e2,A,Köln,300,false,1,d1,2",
    ]


@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-1", "@SUM(1)", " =1", "\t=1", "\r=1", "a;=1", 'a",=1', "a\n=1"]
)
def test_no_text_in_a_csv_becomes_a_formula(bought, name):
    text = bought(metro(name, far=name)).decode()
    for delimiter in ",;\t":
        rows = list(csv.reader(io.StringIO(text), delimiter=delimiter))
        assert len(rows) == 4
        assert not [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@"))]


def test_networkx_reads_the_graphml_whatever_the_names_hold(bought):
    graph = nx.parse_graphml(bought(metro(far="<&\x1b"), "graphml"))
    assert set(graph) == {"A", "B", "<&\\x1b"}
    assert graph.nodes["A"] == {"lon": 13.4, "lat": 50}
    assert graph.edges["A", "B"] == {
        "id": "e0",
        "cost": 1e-6,
        "owned": False,
        "seq": 1,
        "demand": "d1",
        "round": 1,
    }


@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_imports_again(imported, bought, kind):
    result = imported(bought(metro(far="=Köln"), kind))
    assert edges(result) == [(u, v.replace("Köln", "=Köln"), cost) for u, v, cost in HELD]
    assert [edge.get("owned") for edge in result.events[0]["edges"]] == [True, None, None]


def test_geojson_cuts_a_line_at_the_antimeridian_and_says_what_has_no_place(command):
    result = command("bought", metro(lons=(170, -170)), "--format", "geojson")
    features = json.loads(result.stdout)["features"]
    assert features[1]["geometry"]["coordinates"] == [[[170, 50], [180, 50]], [[-180, 50], [-170, 50]]]
    assert [feature["geometry"] is None for feature in features] == [True, False, True]
    assert "2 edges" in result.stderr
    with pytest.raises(InputError, match="needs nodes with `lon` and `lat`"):
        command("bought", metro(lons=()), "--format", "geojson")


def test_commands_lead_from_two_tables_to_the_bought_edges(saved):
    orders = saved("from,to,k\nA,C,1\nA,C,2\n", "orders.csv")
    table = "from;to;price\nA;B;1,5\nB;C;2\n"
    imported = stream_sndp("import", "-", "--network", "metro", "--demands", orders, input=table)
    assert "(CSV) as network 'metro': 3 nodes, 2 edges, 2 demands" in imported.stderr
    log = imported.stdout + "".join(json.dumps(event) + "\n" for event in metro("other"))
    bought = stream_sndp("bought", "-", "--network", "metro", "--policy", "greedy", input=log)
    assert sorted(bought.stdout.splitlines()[1:]) == [
        "metro,e0,A,B,1.5,false,1,d1,1",
        "metro,e1,B,C,2,false,1,d1,1",
    ]
    assert "1 rejection" in bought.stderr
    refused = stream_sndp("bought", "-", "--format", "graphml", "--policy", "greedy", input=log, code=2)
    assert "Give --network" in refused.stderr


def test_a_failed_import_prints_no_events_and_no_raw_control_characters():
    result = stream_sndp("import", "-", input="from,to,cost\nA,B,1\n\x1b[2J,B,\n", code=2)
    assert result.stdout == ""
    assert "standard input: line 3: \\x1b[2J - B has no cost" in result.stderr


def changed_metro():
    """The first edge is bought and then dearer, and the third is lost."""
    opening, arrival = metro(far="C")
    for edge in opening["edges"]:
        edge["length"] = 2.5
    opening["edges"][0] |= {"risks": ["=duct", "bridge"], "course": [[13.4, 50], [13.7, 51], [14, 50]]}
    opening["edges"][1] |= {"risks": ["Main St, north"]}
    update = {
        "type": "update",
        "network": "metro",
        "id": "u",
        "change": [{"id": "e0", "cost": 7}],
        "remove": ["e2"],
    }
    return [opening, arrival, update]


def test_csv_gives_lengths_risks_and_the_price_paid_but_no_lost_edge(bought):
    assert bought(changed_metro()).decode().splitlines() == [
        "network,id,u,v,cost,owned,seq,demand,round,length,risks",
        'metro,e1,B,C,90,true,,,,2.5,"Main St, north;"',
        "metro,e0,A,B,0.000001,false,1,d1,1,2.5,'=duct;bridge",
    ]


@pytest.mark.parametrize("kind", FORMATS)
def test_lengths_and_risks_import_again(imported, bought, kind):
    result = imported(bought(changed_metro(), kind))
    assert (column(result, "length"), column(result, "risks")) == (
        [2.5, 2.5],
        [["Main St, north"], ["=duct", "bridge"]],
    )


def test_geojson_follows_each_course(bought):
    straight, winding = json.loads(bought(changed_metro(), "geojson"))["features"]
    assert straight["geometry"]["coordinates"] == [[14, 50], [15, 50]]
    assert winding["geometry"]["coordinates"] == [[13.4, 50], [13.7, 51], [14, 50]]


def test_a_wrong_name_gets_the_logs_networks():
    log = "".join(json.dumps(metro(f"n{number}")[0]) + "\n" for number in range(5))
    refused = stream_sndp("bought", "-", "--network", "metro", input=log, code=2)
    assert "no network named 'metro'; it names n0, n1, n2, n3, n4" in refused.stderr


@pytest.mark.parametrize(
    "words",
    [f"bought --format {kind}" for kind in FORMATS]
    + ["report -o - --time-limit 0"]
    + [
        f"{name} {form}"
        for name in ("circuits", "failures --demands", "availability", "bills")
        for form in ("", "--csv", "--json")
    ],
)
def test_no_output_has_a_raw_control_character(command, words):
    name = "a\x1b[2J\x07\x7f\x9b\u2028"
    opening, arrival = metro(name, far=name)
    opening["edges"] = [edge | {"length": 1, "meta": {name: [name]}} for edge in opening["edges"]]
    events = [
        opening,
        arrival | {"meta": {name: {name: name}}},
        {"type": "settle", "network": name, "id": name},
    ]
    first, *options = words.split()
    printed = command(first, events, *options).output
    assert "[2J" in printed and not set(printed) & set("\x1b\x07\x7f\x9b\u2028")


def with_meta():
    """It opens in two parts, the second first. One update is rejected, and the next changes a supplier."""
    opening, arrival = metro()
    first, second, third, unused = opening.pop("edges")
    first["meta"], third["meta"] = {"Supplier": "Acme", "cost": "estimated", "=x": 2.5}, {"Supplier": "Old"}
    parts = [
        opening | {"part": 2, "parts": 2, "edges": [third, unused], "nodes": []},
        opening | {"part": 1, "parts": 2, "edges": [first, second]},
    ]
    update = {"type": "update", "network": "metro", "id": "u"}
    rejected = update | {"change": [{"id": "e0", "meta": {"Supplier": "Wrong"}}], "remove": ["none"]}
    return [
        *parts,
        arrival,
        rejected,
        update | {"change": [{"id": "e2", "meta": {"Supplier": "New"}}, {"id": "e0", "cost": 5}]},
    ]


def test_each_format_has_the_meta_that_was_last_accepted(bought):
    rows = list(csv.reader(io.StringIO(bought(with_meta()).decode("utf-8-sig"))))
    assert [row[9:] for row in rows] == [
        ["Supplier", "meta.cost", "'=x"],
        ["", "", ""],
        ["Acme", "estimated", "2.5"],
        ["New", "", ""],
    ]
    graph = nx.parse_graphml(bought(with_meta(), "graphml"))
    assert (graph.edges["A", "Köln"]["Supplier"], graph.edges["A", "B"]["meta.cost"]) == ("New", "estimated")
    features = json.loads(bought(with_meta(), "geojson"))["features"]
    assert [feature["properties"].get("Supplier") for feature in features] == [None, "Acme", "New"]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_file_with_meta_imports_again(imported, bought, kind):
    assert edges(imported(bought(with_meta(), kind))) == HELD


def test_keys_that_are_too_many_for_columns_share_one(bought):
    opening, arrival = metro()
    opening["edges"][1]["meta"] = meta = {str(number): number for number in range(201)}
    owned, *_ = csv.DictReader(io.StringIO(bought([opening, arrival]).decode()))
    assert len(owned) == 10 and json.loads(owned["meta"]) == meta
