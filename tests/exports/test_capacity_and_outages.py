"""The reports on networks with bandwidths, outages, leases and periods."""

import csv
import io
import json
from collections import Counter
from decimal import Decimal

import pytest

from stream_sndp._engine import Ledgers
from stream_sndp._events import parse_event
from stream_sndp._exports.failures import failures
from stream_sndp._logs.reading import load_events
from tests.engine.storing import arrival
from tests.importers.files import edges
from tests.report.pages import lives_in

MODULES = [{"capacity": 10, "cost": 2}, {"capacity": 100, "cost": 9}]
METRO = [
    {
        "type": "network",
        "nodes": [{"id": node, "lon": lon, "lat": lon % 2} for lon, node in enumerate("abc")],
        "edges": [
            {"id": "ab", "u": "a", "v": "b", "cost": 30, "length": 1, "modules": MODULES},
            {"id": "bc", "u": "b", "v": "c", "cost": 20, "length": 1},
            {"id": "ac", "u": "a", "v": "c", "cost": 100, "length": 1, "capacity": 200},
        ],
    },
    arrival("bank", "ac", 2, bandwidth=105),
    arrival("shop", "bc", 1, bandwidth=0.5),
]


def update(name, **fields):
    return {"type": "update", "id": name, **fields}


def cells(result, *columns):
    assert result.exit_code == 0, result.output
    return [[row[column] for column in columns] for row in csv.DictReader(io.StringIO(result.stdout))]


def test_bought_gives_each_links_load_room_and_modules_and_names_the_nearly_full(command):
    result = command("bought", [*METRO, update("cut", down={"edges": ["bc"]})])
    assert sorted(
        cells(result, "id", "load", "capacity", "room", "modules_bought", "nearly_full", "down")
    ) == [
        ["ab", "105", "110", "5", "1 x 100;1 x 10", "true", "false"],
        ["ac", "105", "200", "95", "", "false", "false"],
        ["bc", "105.5", "", "", "", "false", "true"],
    ]
    assert result.stderr == "n: 1 edge at least 80% full: ab\n"
    assert "2 edges at least 52.5% full" in command("bought", METRO, "--nearly-full", "52.5").stderr


@pytest.mark.parametrize("kind", ["csv", "graphml", "geojson"])
def test_a_file_with_loads_imports_again(command, imported, kind):
    written = command(
        "bought", [*METRO, update("cut", down={"edges": ["bc"]})], "--format", kind
    ).stdout_bytes
    assert sorted(cost for _, _, cost in edges(imported(written))) == [20, 30, 100]


def test_a_link_that_was_given_up_and_bought_again_is_listed_once_without_its_old_modules(command):
    again = [{"type": "cancel", "id": "bank"}, update("lease", release=["ab", "ac"])]
    result = command("bought", [*METRO, *again, arrival("new", "ab", 1, bandwidth=1)])
    assert cells(result, "id", "demand", "capacity", "modules_bought") == [
        ["bc", "bank", "", ""],
        ["ab", "new", "10", "1 x 10"],
    ]


def test_circuits_says_which_routes_are_down_or_missing_and_where_each_ends(command):
    branch = {"type": "arrival", "id": "branch", "s": "c", "t": ["a", "b"], "k": 2, "bandwidth": 1}
    change = {"type": "modify", "id": "m", "demand": "shop", "bandwidth": 7}
    events = [*METRO, branch, change, update("storm", remove=["ab"], down={"edges": ["bc"]})]
    assert sorted(
        cells(command("circuits", events, "--csv"), "demand", "to", "state", "bandwidth", "links")
    ) == [
        ["bank", "c", "missing", "105", ""],
        ["bank", "c", "working", "105", "ac"],
        ["branch", "a", "working", "1", "ac"],
        ["branch", "b", "down", "1", "bc"],
        ["shop", "c", "down", "7", "bc"],
    ]


def test_failures_ranks_by_bandwidth_too_and_starts_from_todays_outage(command):
    result = command("failures", [*METRO, update("cut", down={"edges": ["ab"]})], "--csv")
    assert cells(result, "id", "cut_off", "cut_off_bandwidth", "impaired") == [
        ["c", "2", "105.5", "0"],
        ["ac", "1", "105", "0"],
        ["a", "1", "105", "0"],
        ["bc", "1", "0.5", "0"],
        ["b", "1", "0.5", "0"],
        ["ab", "0", "0", "0"],
    ]


def test_bills_with_a_term_are_what_a_settle_gives_and_keep_the_customer_of_that_time(command):
    events = [*METRO[:2], METRO[2] | {"meta": {"customer": "Old"}}]
    later = [{"type": "settle", "id": "now", "term": 7}]
    later.append({"type": "modify", "id": "m", "demand": "shop", "meta": {"customer": "New"}})
    settled = cells(command("bills", [*events, *later], "--csv"), "demand", "due", "customer")
    assert settled == cells(command("bills", events, "--term", "7", "--csv"), "demand", "due", "customer")
    report = json.loads(
        command("bills", [*events, *later], "--term", "7", "--json").stdout, parse_float=Decimal
    )
    assert (settled[1][2], report["bills"][1]["customer"]) == ("Old", "New")
    assert sum(bill["due"] for bill in report["bills"]) == report["total"] == pytest.approx(23, abs=1e-5)


@pytest.mark.parametrize("revision", [1, 2])
def test_a_network_of_an_earlier_revision_has_its_reports_too(command, revision):
    old = {"type": "network", "revision": revision, "edges": [{"u": "a", "v": "b", "cost": 6}]}
    events = [old, arrival("d", "ab", 1)]
    assert cells(command("bills", events, "--term", "3", "--csv"), "demand", "due") == [["d", "2"], ["", "0"]]
    assert cells(command("circuits", events, "--csv"), "sites") == [["a;b"]]


@pytest.mark.shared
def test_each_failure_harms_those_whom_an_outage_of_it_would(shared):
    ledgers, effects = Ledgers("greedy"), Counter()
    for events in lives_in(shared / "cases/random-orders.jsonl"):
        for source, event in load_events(events):
            ledgers.apply(event, source)
        ledger = ledgers.ledger(events[0]["network"])
        before = {each.id: each.working for each in ledger.network.statuses()}
        hit = failures(ledger.network, by_demand=True).rows
        for row in failures(ledger.network).rows:
            kind = {"link": "edges", "site": "nodes", "risk": "risks"}[row["kind"]]
            trial = ledger.copy()
            down = update("trial", network=ledger.name, down={kind: [row["id"]]})
            if len(trial.apply(parse_event(down), "trial").answers) > 1:
                continue  # it gave a degraded demand its turn
            harmed = {
                each.id: "impaired" if each.working else "cut_off"
                for each in trial.network.statuses()
                if each.working < before[each.id]
            }
            assert {each["demand"]: each["effect"] for each in hit if each["rank"] == row["rank"]} == harmed
            effects.update(harmed.values())
    assert effects["impaired"] and effects["cut_off"]
