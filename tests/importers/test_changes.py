"""`import --against`: this month's file as an update."""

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
    assert [edge["id"] for edge in content(back)["edges"]] == ["ab", "ca"]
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
    with pytest.raises(InputError, match=r"line 2: A - C may be a new demand, or 'd.' on other terms"):
        monthly(JANUARY, "from,to,k\nA,C,1\n")


def test_a_changed_order_becomes_a_modify(monthly):
    def sent(row, **options):
        events = monthly(JANUARY, f"id,from,to,k,max km,avoid,Customer\n{row}\n", **options).events
        assert not any(isinstance(answer, Rejection) for answer in serve(monthly.events)[1])
        return [{key: event[key] for key in event.keys() - {"network", "id"}} for event in events]

    modify = {"type": "modify", "demand": "bank"}
    sent("bank,A,C,1,5,,Bank")
    for _ in range(2):
        assert sent("bank,C,A,2,,B,Bank") == [
            modify | {"k": 2, "max_length": None, "avoid": {"nodes": ["B"]}}
        ]
        assert sent("bank,A,C,2,,B,Bank") == []
        assert sent("bank,A,C,1,5,,Bank") == [modify | {"k": 1, "max_length": 5, "avoid": None}]
    assert sent("bank,A,B;D,1,5,,Bank", meta=["Customer"]) == [
        modify | {"t": ["B", "D"], "meta": {"Customer": "Bank"}}
    ]
    assert serve(monthly.events)[0][0].demand("bank").t == ["B", "D"]


def test_a_tie_may_name_a_standing_order_and_a_cancelled_one_is_not_sent_again(monthly):
    monthly(JANUARY, "id,from,to,k\nmain,A,C,1\nold,A,B,1\n")
    monthly.events.append({"type": "cancel", "network": "net", "id": "old"})
    result = monthly(JANUARY, "id,from,to,k,diverse from\nbackup,A,C,1,main\nold,A,B,2,\n")
    assert [(event["id"], event["diverse_from"]) for event in result.events] == [("backup", ["main"])]
    assert "CANCELLED in the log, so not sent; a new id orders one again: old" in notes(result)
    result = monthly(JANUARY, "id,from,to,k,diverse from\nmain,A,C,1,third\nthird,B,D,1,\n")
    assert [event["type"] for event in result.events] == ["arrival", "modify"]
    monthly.events.append({"type": "cancel", "network": "net", "id": "third"})
    assert monthly(JANUARY, "id,from,to,k,diverse from\nmain,A,C,1,third\n").events == []
    assert "Will be REJECTED, and stay as they are: main" in notes(
        monthly(JANUARY, "id,from,to,k\nmain,A,C,9\n")
    )


def test_capacities_and_bandwidths_are_followed_when_asked_for(monthly):
    links, orders = (
        "id,from,to,cost,capacity,modules\nab,A,B,4,{},{}\n".format,
        "id,from,to,k,bw\no,A,B,1,{}\n".format,
    )
    monthly(links(10, "10:5"), orders(8), capacity=True)
    assert monthly(links(20, "10:6"), orders(9)).events == []
    update, modify = monthly(links(20, "10:6"), orders(25), capacity=True).events
    assert update["change"] == [{"id": "ab", "modules": [{"capacity": 10, "cost": 6}], "capacity": 20}]
    assert modify["bandwidth"] == 25
    assert monthly(links(20, "10:6"), orders(25), capacity=True).events == []  # with a module bought since
    for table, options, message in (
        (links(1, "10:6"), {"capacity": True}, "would be rejected: .*ab"),
        (links("", "") + "bc,B,C,1,5,1:1\n", {"capacity": True}, "cannot lose its limit"),
        (links(20, "") + "bc,B,C,1,5,\n", {}, "would have no limit. Give --capacity"),
    ):
        with pytest.raises(InputError, match=message):
            monthly(table, **options)


def test_kept_columns_are_followed(monthly):
    table = "id,from,to,cost,Supplier\nab,A,B,4,Acme\n"
    monthly(table, meta=["Supplier"])
    assert monthly(table, meta=["Supplier"]).events == monthly(table.replace("Acme", "Net")).events == []
    assert content(monthly(table.replace("Acme", "Net"), meta=["Supplier"])) == {
        "change": [{"id": "ab", "meta": {"Supplier": "Net"}}]
    }


def test_a_link_without_an_id_comes_back_under_its_own_unless_the_revision_is_older(monthly):
    full = "from,to,cost\nA,B,1\nC,B,2\n"
    for revision, name in (2, "e2"), (3, "e1"):
        monthly.events = []
        monthly(full, revision=revision)
        monthly("from,to,cost\nA,B,1\n")
        assert [edge["id"] for edge in content(monthly(full.replace("C,B", "B,C")))["edges"]] == [name]


def test_parallel_links_keep_their_risks_when_their_prices_change(monthly):
    table = "from,to,cost,risks\nA,B,{},bridge\nA,B,{},rail\nA,B,{},hill\n"
    monthly(table.format(1, 2, 3))
    assert content(monthly(table.format(2, 3, 1))) == {
        "change": [{"id": f"e{n}", "cost": cost} for n, cost in enumerate((2, 3, 1))]
    }
    with pytest.raises(InputError, match="could be any of the edges e0, e1, e2"):
        monthly("from,to,cost\nA,B,7\nA,B,8\nA,B,9\n")


@pytest.mark.parametrize(
    ("header", "first", "second", "unit"),
    [
        ("price,length (m)", "10,4000", "20,5000", "km"),
        ("price,miles", "10,2.485485", "20,3.106856", "km"),
        ("price per year,km", "120,4", "240,5", "EUR/month"),
    ],
)
def test_a_change_of_unit_is_not_sent_as_a_change(monthly, header, first, second, unit):
    monthly("from,to,price,km\nA,B,10,4\nB,C,20,5\n")
    table = f"from,to,{header}\nA,B,{first}\nB,C,{second}\n"
    with pytest.raises(InputError, match=f"--log-unit {unit}"):
        monthly(table)
    assert monthly(table, log_units=[unit]).events == []


def test_a_misread_file_is_corrected_by_an_update(monthly):
    edges = [{"id": name, "u": "A", "v": "B", "cost": 1} for name in ("L1", "L1#2")]
    monthly.events.append({"type": "network", "network": "net", "revision": 2, "edges": edges})
    assert content(monthly("id,from,to,cost\nL1,A,B,1\nL1,A,B,1\n")) == {"remove": ["L1#2"]}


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


def test_an_older_network_is_upgraded_on_request(monthly):
    monthly("from,to,cost\nA,B,1\n", revision=1)
    with pytest.raises(InputError, match=r"takes no updates. --revision 3 upgrades it"):
        monthly("from,to,cost,km\nA,B,1,5\n")
    upgrade, update = monthly("from,to,cost,km\nA,B,1,5\n", revision=2).events
    assert (upgrade["revision"], update["change"]) == (2, [{"id": "e0", "length": 5}])
    with pytest.raises(InputError, match="`capacity` needs 3"):
        monthly("from,to,cost,capacity\nA,B,1,5\n", capacity=True)
    assert len(monthly("from,to,cost,capacity\nA,B,1,5\n", capacity=True, revision=3).events) == 2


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
        monthly(table, "from,to,k\n{},{},1\n".format(*rows[0][1:3]), repeats="keep", **options)
        topology = serve(monthly.events)[0][0].topology
        present = [edge for edge in range(topology.edge_count) if not topology.removed[edge]]
        listed = [
            (*topology.edge_ends(edge), from_micros(topology.list_price.item(edge))) for edge in present
        ]
        assert sorted(listed) == sorted(row[1:] for row in rows)
