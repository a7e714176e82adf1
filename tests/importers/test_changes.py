"""`import --against`: this month's file as an update."""

import json
import random

import pytest

from stream_sndp import InputError, Rejection
from stream_sndp._events import encode, from_micros
from tests.importers.files import arrivals, notes, serve
from tests.importers.samples import A, B, C, geojson, line, sites

JANUARY = "id,from,to,cost,km\nab,A,B,4,1\nbc,B,C,3,1\nca,C,A,5,1\nad,A,D,20,1\ndc,D,C,20,1\n"
ORDERS = "from,to\nA,C\n"


@pytest.fixture
def monthly(imported, saved):
    """Import a file against all that the earlier calls gave."""

    def call(content, demands=None, **options):
        log = saved(b"\n".join(encode(event, "json") for event in call.events), "log.jsonl")
        result = imported(content, demands, against=log if call.events else None, **options)
        call.events += result.events
        call.events[0]["policy"] = "greedy"  # the quicker one
        return result

    call.events = []
    return call


def content(result):
    (update,) = result.events
    return {key: value for key, value in update.items() if key not in ("type", "network", "id")}


def test_an_update_holds_what_changed_and_the_notes_say_it(monthly):
    monthly(JANUARY, ORDERS, network="metro")
    february = "id,from,to,cost,km,owned,risks\nbc,C,B,3,2,,\nab,A,B,4,1,,duct\n"
    february += "ca,C,A,5,1,,\nad,A,D,25,1,yes,\nae,A,E,7,3,,\n"
    result = monthly(february)
    assert content(result) == {
        "nodes": [{"id": "E"}],
        "edges": [{"id": "ae", "u": "A", "v": "E", "cost": 7, "length": 3}],
        "change": [
            {"id": "bc", "length": 2},
            {"id": "ab", "risks": ["duct"]},
            {"id": "ad", "cost": 25, "owned": True},
        ],
        "remove": ["dc"],
    }
    for said in ["as network 'metro'", "ad (A - D) from 20 to 25", "Withdrawn candidates: 1, dc (D - C)"]:
        assert said in notes(result)
    again = monthly(february)
    assert (again.events, "Nothing has changed" in notes(again)) == ([], True)


def test_a_held_edge_goes_only_with_the_flag_and_the_notes_tell_the_consequences(monthly):
    monthly(JANUARY, ORDERS)
    without = JANUARY.replace("ca,C,A,5,1\n", "")
    kept = monthly(without)
    assert kept.events == []
    assert "KEPT, though not in the file, since bought or owned: ca (C - A). --remove-held" in notes(kept)
    lost = monthly(without, remove_held=True)
    assert content(lost) == {"remove": ["ca"]}
    assert "It repairs 1 demand (d1), for 40." in notes(lost)
    assert "1 demand DEGRADED: d1" in notes(monthly(without.replace("ab,A,B,4,1\n", ""), remove_held=True))
    back = monthly(JANUARY)
    assert [edge["id"] for edge in content(back)["edges"]] == ["ab#2", "ca#2"]
    assert monthly(JANUARY).events == []


def test_rows_without_ids_are_matched_by_their_ends_and_prices_whatever_their_order(monthly):
    monthly("from,to,cost\n001,002,4\n001,002,9\n002,003,3\n", "from,to,k\n001,002,1\n")
    result = monthly("from,to,cost\n3,1,5\n3,2,3\n1,2,9\n1,2,6\n")
    assert content(result) == {
        "edges": [{"id": "e3", "u": "003", "v": "001", "cost": 5}],
        "change": [{"id": "e0", "cost": 6}],
    }


def test_an_id_that_moved_to_other_ends_is_a_new_edge(monthly):
    monthly(JANUARY)
    result = monthly(JANUARY.replace("dc,D,C", "dc,D,B"))
    assert ([edge["id"] for edge in content(result)["edges"]], content(result)["remove"]) == (
        ["dc#2"],
        ["dc"],
    )


def test_a_change_that_comes_again_is_not_taken_for_a_repeat(monthly):
    for price in "45454":
        monthly(JANUARY.replace("A,B,4", f"A,B,{price}"))
        assert serve(monthly.events)[0][0].topology.list_price[0] == int(price) * 10**6


def test_only_new_demands_are_sent(monthly):
    monthly(JANUARY, "id,from,to\n,A,C\nbank,A,B\n")
    result = monthly(JANUARY, "id,from,to\n,B,D\nbank,B,A\n,A,C\n,A,C\n")
    assert [(event["id"], event["s"]) for event in result.events] == [("d2", "B"), ("d3", "A")]
    assert not any(isinstance(answer, Rejection) for answer in serve(monthly.events)[1])
    assert arrivals(monthly(JANUARY, "id,from,to\n,B,D\nbank,B,A\n")) == []
    with pytest.raises(InputError, match="'bank' was accepted on other terms"):
        monthly(JANUARY, "id,from,to\nbank,A,D\n")


def test_a_map_changes_its_courses_and_keeps_its_risks_unless_they_are_sought_again(monthly):
    def valley(bend):
        return geojson(
            *sites(A=A, B=B, C=C),
            line(A, B, price=1),
            line(A, [10.05, bend], B, price=2),
            line(B, C, price=3),
        )

    monthly(valley(50.0002), risk_within=50)
    assert set(content(monthly(valley(49.9)))["change"][0]) == {"id", "length", "course"}
    assert content(monthly(valley(49.9), risk_within=50))["change"] == [
        {"id": "e0", "risks": []},
        {"id": "e1", "risks": []},
    ]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("from,to,cost\nX,Y,1\n", {}, "no node in common"),
        ("from,to,cost\nA,E,1\n", {}, "the new edge A - E .* needs one"),
        (JANUARY, {"network": "metor"}, "no network named 'metor'. --network can be metro"),
    ],
)
def test_a_file_that_does_not_fit_the_log_is_refused(monthly, table, options, message):
    monthly(JANUARY, network="metro")
    with pytest.raises(InputError, match=message):
        monthly(table, **options)


def test_a_network_of_revision_1_is_told_the_event_that_upgrades_it(monthly):
    monthly("from,to,cost\nA,B,1\n")
    monthly.events[0]["revision"] = 1
    with pytest.raises(InputError, match="First send it") as refusal:
        monthly("from,to,cost,km\nA,B,1,5\n")
    monthly.events.append(json.loads(str(refusal.value).partition("First send it")[2]))
    assert content(monthly("from,to,cost,km\nA,B,1,5\n")) == {"change": [{"id": "e0", "length": 5}]}


@pytest.mark.parametrize("seed", range(4))
def test_after_each_month_the_network_is_the_files(monthly, seed):
    draw = random.Random(seed)
    for _ in range(6):
        rows = [
            (f"l{n}" if seed % 2 else "", *sorted(draw.sample("ABCDE", 2)), draw.randint(1, 4))
            for n in range(9)
        ]
        table = "id,from,to,cost\n" + "".join(",".join(map(str, row)) + "\n" for row in draw.sample(rows, 9))
        options = {"remove_held": True} if monthly.events else {}
        monthly(table, "from,to,k\n{},{},1\n".format(*rows[0][1:3]), **options)
        topology = serve(monthly.events)[0][0].topology
        present = [edge for edge in range(topology.edge_count) if not topology.removed[edge]]
        listed = [
            (*topology.edge_ends(edge), from_micros(topology.list_price.item(edge))) for edge in present
        ]
        assert sorted(listed) == sorted(row[1:] for row in rows)
