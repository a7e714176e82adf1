"""`circuits`, `failures`, `availability` and `bills`, as a planner calls them."""

import csv
import io
import json
from decimal import Decimal

import pytest

from stream_sndp import InputError
from stream_sndp._engine import Ledger
from stream_sndp._engine.resuming import checkpoint_events
from stream_sndp._events import parse_event
from tests.docs.pages import Reader, blocks_of
from tests.engine.storing import arrival
from tests.tools import ROOT


def edge(name, cost, **more):
    return {"id": name, "u": name[0], "v": name[1], "cost": cost, "length": 10 * cost} | more


# A triangle whose sides from a lie in one duct, with a spur to d.
TOWN = [
    {
        "type": "network",
        "nodes": [{"id": "a", "name": "Aachen"}, {"id": "b", "name": "Bonn"}, {"id": "c", "name": "=Celle"}],
        "edges": [
            edge("ab", 1, risks=["duct"], meta={"supplier": "Acme", "circuit": 7}),
            edge("cb", 2, meta={"supplier": "Acme", "circuit": 8}),
            edge("ac", 4, risks=["duct"]),
            edge("cd", 3),
            edge("ad", 90),
        ],
    },
    arrival("bank", "ac", 2, meta={"customer": "Bank; Co", "state": "NRW"}),
    arrival("shop", "db", 1),
    arrival("gone", "ab", 1),
    {"type": "cancel", "id": "gone"},
]


def table(result):
    assert result.exit_code == 0, result.output
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_circuits_gives_each_route_with_its_sites_by_name_and_the_meta_of_order_and_links(command):
    assert command("circuits", TOWN, "--csv").stdout.splitlines() == [
        "network,demand,route,from,to,state,bandwidth,length,customer,meta.state,link.supplier,link.circuit,sites,links",
        "n,bank,1,Aachen,'=Celle,working,,30,Bank; Co,NRW,Acme,7;8,Aachen;Bonn;'=Celle,ab;cb",
        "n,bank,2,Aachen,'=Celle,working,,40,Bank; Co,NRW,,,Aachen;'=Celle,ac",
        "n,shop,1,d,Bonn,working,,50,,,Acme,8,d;'=Celle;Bonn,cd;cb",
    ]
    assert command("circuits", TOWN, "--meta", "supplier").stdout.splitlines()[:3] == [
        "n: 3 routes of 2 demands",
        "demand  route  from    to      state    length  link.supplier  sites                 links",
        "bank        1  Aachen  =Celle  working      30  Acme           Aachen; Bonn; =Celle  ab; cb",
    ]
    first, *_ = json.loads(command("circuits", TOWN, "--json").stdout)["circuits"]
    assert (first["sites"], first["link.circuit"]) == (["Aachen", "Bonn", "=Celle"], [7, 8])
    with pytest.raises(InputError, match="'suplier' in its `meta`; there is customer, state, supplier"):
        command("circuits", TOWN, "--meta", "suplier")


def test_failures_ranks_every_held_link_site_and_risk(command):
    rows = table(command("failures", TOWN, "--csv"))
    assert [
        (row["kind"], row["id"], row["cut_off"], row["impaired"], row["ending_here"]) for row in rows
    ] == [
        ("site", "c", "2", "0", "1"),
        ("link", "cb", "1", "1", ""),
        ("site", "b", "1", "1", "1"),
        ("link", "cd", "1", "0", ""),
        ("site", "a", "1", "0", "1"),
        ("site", "d", "1", "0", "1"),
        ("risk", "duct", "1", "0", ""),
        ("link", "ab", "0", "1", ""),
        ("link", "ac", "0", "1", ""),
    ]
    result = command("failures", TOWN, "--csv", "--top", "2", "--demands")
    assert [(row["name"], row["effect"], row["demand"], row["customer"]) for row in table(result)][2:] == [
        ("'=Celle - Bonn", "cut_off", "shop", ""),
        ("'=Celle - Bonn", "impaired", "bank", "Bank; Co"),
    ]
    assert "7 of 9 single failures would cut off a demand; these are the worst 2" in result.stderr


def test_availability_lists_those_below_the_target_and_repeats_its_assumptions(command):
    options = "--cuts-per-km 0.01 --repair-hours 24 --cuts-per-risk 0 --below --json"
    report = json.loads(command("availability", TOWN, *options.split()).stdout)
    assert (report["target"], report["repair_hours"], report["below_target"]) == (99.99, 24, 1)
    (shop,) = report["demands"]
    assert shop["demand"] == "shop" and shop["minutes_down_per_year"] == pytest.approx(
        0.5 * 24 * 60, rel=0.002
    )


@pytest.mark.parametrize(
    "words",
    [
        "availability --target nan",
        "availability --target 101",
        "availability --cuts-per-km -1",
        "availability --repair-hours inf",
        "circuits --csv --json",
        "failures --meta customer",
        "bills --period may --term 3",
        "bought --nearly-full nan",
    ],
)
def test_options_that_make_no_sense_are_refused_by_name(command, words):
    name, *options = words.split()
    result = command(name, TOWN, *options)
    assert (result.exit_code, result.stdout) == (2, "") and options[0] in result.stderr.splitlines()[-1]


def test_the_bills_of_a_period_are_its_statements_and_add_up_to_its_total(command):
    events = [
        *TOWN,
        {"type": "settle", "id": "may"},
        {"type": "cancel", "id": "bank"},
        {"type": "settle", "id": "june"},
    ]
    may = table(command("bills", events, "--period", "may", "--csv"))
    assert [(row["demand"], row["customer"]) for row in may] == [("bank", "Bank; Co"), ("shop", ""), ("", "")]
    assert sum(Decimal(row["due"]) for row in may) == 10
    assert command("bills", events).stdout.splitlines() == [
        "n: june bills the whole spend so far, since it has no `term`: 10 in all",
        "period  item         demand  due  alone",
        "june    demand       shop      5      5",
        "june    unallocated            5",
    ]
    with pytest.raises(InputError, match="no `settle` with the id 'july'; it has june, may"):
        command("bills", events, "--period", "july")


def test_networks_share_one_csv_and_have_a_json_line_each(command):
    events = [*TOWN, TOWN[0] | {"network": "empty"}, TOWN[0] | {"network": "m"}]
    events.append(arrival("d", "ab", 1, network="m", meta="plain text"))
    rows = table(command("circuits", events, "--csv"))
    assert [(row["network"], row["meta"]) for row in rows] == [("n", "")] * 3 + [("m", "plain text")]
    lines = command("failures", events, "--json").stdout.splitlines()
    assert [len(json.loads(line)["failures"]) for line in lines] == [9, 0, 4]
    assert "empty: 0 of 0 demands below" in command("availability", events).stdout


@pytest.mark.parametrize("name", ["report.md", "reports.md"])
@pytest.mark.slow
def test_the_examples_of_the_docs_run(name, tmp_path):
    Reader(tmp_path, {}).follow(blocks_of((ROOT / "docs" / name).read_text()))
    assert len(list(tmp_path.glob("polska.*"))) == 2


def test_columns_that_an_import_keeps_reach_the_reports(command, imported):
    orders = "from,to,k,Customer\nA,C,1,Bank\n"
    links = "from,to,cost,Supplier\nA,B,1,Acme\nB,C,2,Byte\n"
    events = imported(links, demands=orders, meta=["Supplier", "Customer"]).events
    (row,) = table(command("circuits", events, "--csv"))
    assert (row["Customer"], row["link.Supplier"]) == ("Bank", "Acme;Byte")
    assert {row["Supplier"] for row in table(command("bought", events))} == {"Acme", "Byte"}


def test_a_trimmed_log_has_the_same_reports_but_says_that_it_lacks_the_meta_of_edges(command):
    ledger, fields, settle = Ledger("n", "greedy"), {}, {"type": "settle", "id": "may", "term": 2}
    for event in TOWN:
        fields |= ledger.apply(parse_event(event | {"network": "n"}), "test").changes
    trimmed = [
        *checkpoint_events("n", {name: value for name, value in fields.items() if value is not None}),
        settle,
    ]
    for name, *options in (
        ["bills"],
        ["failures", "--demands"],
        ["availability"],
        ["circuits", "--meta", "customer"],
    ):
        assert command(name, trimmed, *options).stdout == command(name, [*TOWN, settle], *options).stdout
    for name in "circuits", "bought":
        assert "no `meta` of edges" in command(name, trimmed).stderr
