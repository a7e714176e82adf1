"""`--capacity`, and orders with several ends or a tie."""

import json
import logging

import networkx as nx
import pytest

from stream_sndp import InputError, Rejection
from stream_sndp._logs.graphs import add_capacity, network_event
from tests.importers.files import column, costs, notes, requests, serve, spend
from tests.importers.writers import workbook

LINKS = "from,to,cost,km,capacity\nA,B,10,2,10G\nB,C,10,3,100 Mbit/s\nA,C,50,4,1 Gbps\n"
ORDERS = "from,to,k,bandwidth\nA,C,1,200M\n"
SNDLIB = """?SNDlib native format
NODES (
 A ( 1 1 )
 B ( 2 2 )
)
LINKS (
 L1 ( A B ) 0.00 0.00 0.00 156.00 ( 155.00 100.00 622.00 300.00 )
 L2 ( A B ) 40.00 7.00 0.00 0.00 ( %s )
)
DEMANDS (
 D1 ( A B ) 1 195.00 UNLIMITED
)
"""


def menus(result):
    return [[(each["capacity"], each["cost"]) for each in menu or ()] for menu in column(result, "modules")]


def test_capacities_are_read_only_when_asked_for(imported):
    plain = imported(LINKS, ORDERS)
    assert (column(plain, "capacity"), requests(plain, "bandwidth"), spend(plain.events)) == (
        [None] * 3,
        [None],
        20,
    )
    assert "Left out: the links' 'capacity'" in notes(plain)
    assert "Left out: the demands' 'bandwidth'" in notes(plain)
    result = imported(LINKS, ORDERS, capacity=True)
    assert (column(result, "capacity"), requests(result, "bandwidth")) == ([10_000, 100, 1000], [200])
    assert spend(result.events) == 50
    assert column(imported(LINKS, capacity=True, log_units=["Gbit/s"]), "capacity") == [10, 0.1, 1]


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("capacity", "2.5G"),
        ("Capacity (Gbit/s)", "2.5"),
        ("speed", "2500 Mb/s"),
        ("Gbps", "2.5"),
        ("bandwidth,unit", "2500000,kbps"),
        ("capacity_mbps", "2500"),
        ("capacity", "2.5GbE"),
        ("Link speed", "0.0025 Tbit/s"),
    ],
)
def test_a_capacity_may_state_its_unit_anywhere(imported, name, cell):
    assert column(imported(f"from,to,cost,{name}\nA,B,1,{cell}\n", capacity=True), "capacity") == [2500]


@pytest.mark.parametrize(
    ("links", "orders", "message"),
    [
        (LINKS, "from,to\nA,C\n", "A - C needs a bandwidth.*--bandwidth"),
        (LINKS, "from,to,bandwidth\nA,C,5\n", "no stated unit.*--unit bandwidth=UNIT"),
        ("from,to,cost,capacity\nA,C,1,10\n", ORDERS, "no stated unit.*--unit capacity=UNIT"),
        (LINKS, "from,to,bandwidth\nA,C,-5G\n", "line 2: .* no valid bandwidth"),
        (LINKS + "C,D,1,1,40\n", None, "line 5: .* another unit"),
        (LINKS + "C,D,1,1,4 GB/s\n", None, "line 5: .* known unit"),
        ("from,to,cost,capacity (MB/s)\nA,C,1,10\n", None, "in MB/s, .* cannot be converted"),
        ("from,to,cost,capacity,speed\nA,C,1,10,1\n", None, "could each be the capacity"),
        ("from,to,cost,modules\nA,C,1,0:5\n", None, "line 2: a module's capacity must be above 0"),
        ("from,to,cost,modules\nA,C,1,2x10\n", None, "line 2: the modules must be a list of CAPACITY:COST"),
    ],
)
def test_a_doubtful_bandwidth_stops(imported, links, orders, message):
    with pytest.raises(InputError, match=message):
        imported(links, orders, capacity=True)


def test_options_give_what_the_tables_lack(imported):
    result = imported(
        "from,to,cost,capacity\nA,C,1,10\nA,B,1,\n",
        "from,to,bw\nA,C,\nA,B,1G\n",
        bandwidth="5M",
        units={"capacity": "G"},
    )
    assert (column(result, "capacity"), requests(result, "bandwidth")) == ([10_000, None], [5, 1000])
    assert "WITHOUT a limit, since the file gives none: 1 edge (A - B)" in notes(result)


def test_one_table_of_modules_prices_all_links(imported, saved):
    links = [
        ["from", "to", "cost (EUR)", "length (m)", "modules"],
        ["A", "B", 9, 2000],
        ["B", "C", 9, 500, "1G:7"],
    ]
    modules = [["Capacity", "Price (kEUR)", "Price per km"], ["10G", 0.1, 10], ["100G", 0.4, ""]]
    text = "".join(";".join(map(str, row)) + "\n" for row in modules)
    expected = [[(10_000, 120), (100_000, 400)], [(1000, 7)]]
    assert menus(imported(workbook(Links=links), modules=saved(text, "modules.csv"))) == expected
    assert menus(imported(workbook(Links=links, Modules=modules), capacity=True)) == expected
    assert menus(imported(workbook(Links=links, Modules=modules))) == [[], []]
    with pytest.raises(InputError, match="'Price per km' needs the links' lengths"):
        imported("from,to,cost (EUR)\nA,B,1\n", modules=saved(text, "modules.csv"))


def test_the_two_directions_of_a_link_give_the_lesser_capacity(imported):
    result = imported("from,to,cost,capacity,modules\nA,B,1,10,5:2\nB,A,1,4,5:3\n", capacity=True)
    assert (column(result, "capacity"), menus(result)) == ([4], [[(5, 3)]])


def test_sndlib_gives_setup_costs_modules_installed_capacity_and_volumes(imported):
    multiples = " ".join(f"{20 * n} {n // 2 * 45 + n % 2 * 35}" for n in range(1, 41))
    result = imported(SNDLIB % multiples, capacity=True)
    assert (costs(result), column(result, "capacity"), column(result, "owned")) == (
        [156, 0],
        [None, 40],
        [None, True],
    )
    assert menus(result) == [[(155, 100), (622, 300)], [(20, 35), (40, 45)]]
    assert (requests(result, "bandwidth"), spend(result.events)) == ([195], 156 + 200 + 180)
    result = imported(SNDLIB % "1 9 2 17 4 33 8 65 16 129 17 137 32 250 64 490 128 900", capacity=True)
    assert [size for size, _ in menus(result)[1]] == [1, 2, 4, 8, 16, 32, 64, 128]
    assert "LEFT OUT on 1 edge" in notes(result)


def test_node_link_json_and_a_forecast_have_bandwidths_too(imported, saved):
    edge = {"source": "A", "target": "B", "cost": 1, "capacity": 3, "modules": [{"capacity": 2.5, "cost": 4}]}
    forecast = saved("from,to,p,bandwidth\nA,B,0.5,2\n", "forecast.csv")
    result = imported(json.dumps({"edges": [edge]}), forecast=forecast, capacity=True)
    assert (menus(result), result.events[1]["demands"][0]["bandwidth"]) == ([[(2.5, 4)]], 2)


def test_a_revision_can_be_chosen_unless_the_file_needs_a_later_one(imported):
    assert imported(LINKS, ORDERS, revision=2).events[0]["revision"] == 2
    with pytest.raises(InputError, match="revision 2, and `capacity` needs 3"):
        imported(LINKS, revision=2, capacity=True)


STAR = "from,to,cost\nA,X,1\nA,Y,5\nX,DC1,1\nY,DC1,1\nY,DC2,3\n"


@pytest.mark.parametrize(
    "orders",
    [
        "to,diverse\nA,DC1;DC2,end",
        "to,diverse\nA,dc1 or DC2,end",
        'to,diverse\nA,"DC1, DC2",node',
        "to,to 2,diverse\nA,DC1,DC2,end",
    ],
)
def test_an_order_may_have_several_ends(imported, orders):
    result = imported(STAR, f"from,{orders}\n")
    assert (requests(result, "t"), spend(result.events)) == ([["DC1", "DC2"]], 10)


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("rows", ["main,\nbackup,main", "backup,Main\nmain,-", "main,backup\nbackup,main"])
def test_an_order_may_keep_apart_from_another_wherever_that_stands(imported, rows, batch):
    orders = "from,to,id,diverse from\n" + "".join(f"A,DC1,{row}\n" for row in rows.split("\n"))
    events = imported(STAR, orders, k=1, batch=batch).events
    listed = events[1]["arrivals"] if batch else events[1:]
    assert [(each["id"], each.get("diverse_from")) for each in listed] == [
        ("main", None),
        ("backup", ["main"]),
    ]
    assert not any(isinstance(answer, Rejection) for answer in serve(events, "greedy")[1])
    assert spend(events) == 8


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,A,DC1,,b", "'b' is no other demand's id"),
        ("a,A,DC1,,a", "'a' is no other demand's id"),
        ("a,A,DC1,,b\nb,A,DC1,,c\nc,A,DC1,,a", "each wait for another"),
        ("a,A,DC1,end,", "`end` needs several ends"),
        ("a,A,DC1;A,,", "both ends"),
        ("a,A,DC1;DC9,,", "no node 'DC9'"),
    ],
)
def test_ends_and_ties_that_cannot_be_are_refused(imported, rows, message):
    with pytest.raises(InputError, match=message):
        imported(STAR, f"id,from,to,diverse,diverse from\n{rows}\n")


def test_a_graph_gives_its_capacities_only_when_asked(caplog):
    graph = nx.Graph(
        [
            ("A", "B", {"cost": 1, "capacity": 5, "cards": [(10, 2)]}),
            ("B", "C", {"cost": 1, "capacity": float("inf")}),
        ]
    )

    def opened(capacity, modules):
        add_capacity(event := network_event("n", graph), graph, capacity, modules)
        return [(edge.get("capacity"), edge.get("modules")) for edge in event["edges"]]

    with caplog.at_level(logging.WARNING):
        assert opened(None, None) == [(None, None)] * 2
    assert "opens without the edge attribute 'capacity'" in caplog.text
    assert opened("capacity", "cards") == [(5, [{"capacity": 10, "cost": 2}]), (None, None)]
    for names, message in (
        (("speed", None), "no edge has"),
        (("cards", None), "must be a number"),
        ((None, "cost"), "pairs"),
    ):
        with pytest.raises(InputError, match=message):
            opened(*names)
