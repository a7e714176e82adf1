"""What could change a route, a price or a promise stops the import, and the message's advice settles it."""

import datetime
import re

import pytest

from stream_sndp import InputError
from tests.importers.files import advice, arrivals, column, costs, edges, notes, requests, spend
from tests.importers.samples import A, B, C, geojson, line
from tests.importers.writers import workbook, zipped

ONE, TWO, APART = "from,to,k\nA,C,1\n", "from,to,k\nA,C,2\n", "from,to,k,diverse\nA,C,2,risk\n"
TRIANGLE = "from,to,cost,km\nA,C,100,90\nA,B,200,15\nB,C,200,15\n"


def with_column(name, *cells):
    rows = zip(("A,B,400", "A,C,100", "B,C,300"), cells, strict=True)
    return f"from,to,cost,{name}\n" + "".join(f"{row},{cell}\n" for row, cell in rows)


def with_risks(*cells):
    return "from,to,cost,srlg\n" + "".join(
        f'A,C,{cost},"{cell.replace(chr(34), chr(34) * 2)}"\n'
        for cost, cell in zip((100, 110, 300), cells, strict=True)
    )


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Status", "Active", "Decommissioned"),
        ("Circuit status", "In service", "Planned"),
        ("state", "up", "down"),
        ("Remark", "", "ceased"),
        ("Active", "yes", "no"),
        ("retired", "", "x"),
        ("Phase", "built", "proposed"),
        ("Decommission date", "", "2020-01-01"),
        ("Frequency", "Y", "M"),
        ("Fiscal year", "2026", "2025"),
        ("scenario", "base", "cheap"),
        ("Period (months)", "12", "1"),
    ],
)
def test_a_column_that_says_which_rows_count_stops_until_they_are_chosen(imported, name, good, bad):
    table = with_column(name, good, bad, good)
    with pytest.raises(InputError, match=re.escape(f"the column '{name}' has")) as refusal:
        imported(table)
    assert spend(imported(table, ONE, **advice(refusal, "--where")).events) == 700
    assert spend(imported(table, ONE, **advice(refusal, "--ignore")).events) == 100


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Status", ("Active", "active", "In service")),
        ("State", ("TX", "CA", "NV")),
        ("Year built", (1999, 2004, 2020)),
        ("Order date", ("2026-01-01", "2026-02-01", "")),
        ("Supplier", ("Acme", "Retired Engineers Ltd", "")),
        ("Capacity", ("10G", "1G", "lots")),
        ("Frequency", ("18 GHz", "23 GHz", "80 GHz")),
        ("Lease end", (2030, 2031, 2032)),
        ("Maintenance", ("yearly", "monthly", "yearly")),
    ],
)
def test_a_column_that_cannot_matter_never_stops_the_import(imported, name, cells):
    assert costs(imported(with_column(name, *cells), APART)) == [400, 100, 300]


def test_rows_are_chosen_before_they_are_judged(imported):
    table = "from,to,cost,status\nA,B,1,live\nA,,n/a,retired\nB,C,2,ceased\n"
    assert edges(imported(table, where=["status=LIVE"])) == [("A", "B", 1)]
    with pytest.raises(InputError, match="has 'live', 'ceased'"):
        imported(table, where=["status!=retired"])
    with pytest.raises(
        InputError, match=r"leaves no row. The column 'status' has 'live', 'retired', 'ceased'"
    ):
        imported(table, where=["status=active"])
    with pytest.raises(InputError, match="no column 'state'"):
        imported(table, where=["state=live"])


def test_a_retired_line_joins_nothing_on_a_map(imported):
    middle = [10.05, 50]
    content = geojson(line(A, B, status="operational"), line(middle, C, status="decommissioned"))
    with pytest.raises(InputError, match="'status'") as refusal:
        imported(content)
    assert len(edges(imported(content, **advice(refusal, "--where")))) == 1


def test_cancelled_orders_are_not_ordered(imported):
    orders = "from,to,status\nA,C,cancelled\nA,B,new\n"
    with pytest.raises(InputError, match="'status'") as refusal:
        imported(TRIANGLE, orders)
    assert arrivals(imported(TRIANGLE, orders, **advice(refusal, "--demand-where"))) == [("A", "B", 2)]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("Minimum term", 12, 36),
        ("valid since", datetime.date(2025, 1, 1), datetime.date(2026, 1, 1)),
        ("billed", "monthly", "yearly"),
        ("as of", "1.1.2025", "1.1.2026"),
    ],
)
def test_one_links_offers_for_several_terms_are_not_two_routes(imported, name, first, second):
    book = workbook(S=[["from", "to", "cost", name], ["A", "C", 100, first], ["A", "C", 90, second]])
    with pytest.raises(InputError, match="for A - C") as refusal:
        imported(book)
    assert spend(imported(book, TWO, **advice(refusal, "--where")).events) == "infeasible"
    assert len(edges(imported(book, **advice(refusal, "--repeats")))) == 2


@pytest.mark.parametrize("name", ["id", "Circuit ID", "Circuit"])
def test_rows_of_one_link_become_one_edge_with_all_their_risks(imported, name):
    table = (
        f"{name},from,to,cost,srlg\nL1,A,C,100,bridge\nL2,A,B,300,\nL3,B,C,300,\n" + "L1,A,C,100,tunnel\n" * 2
    )
    result = imported(table, TWO)
    assert (column(result, "risks")[0], spend(result.events)) == (["bridge", "tunnel"], 700)
    assert "--against LOG" in notes(result)


@pytest.mark.parametrize(
    "rows", ["id,from,to,cost\nL1,A,C,100\nL1,A,C,120\n", "from,to,cost\nA,C,120\nA,C,120\n"]
)
def test_a_row_that_may_be_a_repeat_stops(imported, rows):
    with pytest.raises(InputError, match=r"line 3: .* line 2.*--repeats merge.*--repeats keep"):
        imported(rows)
    assert costs(imported(rows, repeats="merge")) == [120]
    assert len(costs(imported(rows, repeats="keep"))) == 2


def test_an_id_on_two_different_links_stops(imported):
    with pytest.raises(InputError, match="'L1' is also that of A - B") as refusal:
        imported(table := "id,from,to,cost\nL1,A,B,1\nL1,B,C,1\n")
    assert column(imported(table, **advice(refusal, "--repeats")), "id") == ["L1", "L1#2"]


@pytest.mark.parametrize("gap", ["\u2014", "-", "?", "TBD", "n/a", "NULL", "(blank)", "NA"])
def test_links_with_an_unknown_end_do_not_meet_there(imported, gap):
    table = f"Side A,Side Z,cost\nA,Birch,100\nA,{gap},110\nC,{gap},120\nBirch,C,300\n"
    with pytest.raises(InputError, match=r"line 3: .* unknown site") as refusal:
        imported(table)
    assert spend(imported(table, TWO, **advice(refusal, "--where")).events) == "infeasible"
    assert len(edges(imported(table, **advice(refusal, "--alike")))) == 4


@pytest.mark.parametrize(
    "form",
    [
        "{%s,%s}",
        '{"%s","%s"}',
        "['%s', '%s']",
        '["%s","%s"]',
        "('%s', '%s')",
        "{'%s', '%s'}",
        "(2:%s,%s)",
        "['%s' '%s']",
        'c("%s", "%s")',
        "frozenset({%s, %s})",
        "[%s %s]",
        "[np.int64(%s), np.int64(%s)]",
        "'%s','%s'",
    ],
)
def test_a_list_that_a_program_wrote_is_split(imported, form):
    result = imported(with_risks(form % (101, 102), form % (102, 103), "{}"), APART)
    assert (column(result, "risks"), spend(result.events)) == ([["101", "102"], ["102", "103"], None], 400)


@pytest.mark.parametrize(
    "cells",
    [
        ("D1/D2", "D2/D3"),
        ("SRLG1 SRLG2", "SRLG2"),
        ("D1 D2", "D3 D2"),
        ("bridge + rail", "rail"),
        ("bridge and rail", "hill and rail"),
        ("bridge rail", "rail hill"),
        ("a;b,c", "c"),
        ("101-102", "102"),
        ("101.102", "102.103"),
        ("D1:D2", "D2:D3"),
        ("D1\u3001D2", "D2"),
    ],
)
def test_risk_names_that_look_like_lists_stop(imported, cells):
    table = with_risks(*cells, "other")
    with pytest.raises(InputError, match=r"line 2: .* may be a list") as refusal:
        imported(table)
    assert spend(imported(table, APART, **advice(refusal, "--risk-separator")).events) == 400
    assert spend(imported(table, APART, risk_separator="none").events) == 210


@pytest.mark.parametrize(
    "cells",
    [
        ("Duct 1", "Duct 2"),
        ("North bridge", "South bridge"),
        ("DU-1", "DU-2"),
        ("A/B", "C/D"),
        ("Bridge (old)", "x"),
    ],
)
def test_names_that_only_resemble_each_other_stay_whole(imported, cells):
    assert column(imported(with_risks(*cells, "")), "risks") == [[cells[0]], [cells[1]], None]


def test_a_range_stops_and_a_duct_named_for_its_ends_does_not(imported):
    with pytest.raises(InputError, match="'100-103' may be a list, and spans another"):
        imported(with_risks("100-103", "102", ""))
    assert column(imported("from,to,cost,srlg\nS1,S2,1,S1-S2\nS2,S3,1,S2-S3\n"), "risks") == [
        ["S1-S2"],
        ["S2-S3"],
    ]


def test_a_list_that_a_workbook_stored_as_one_number_stops(imported):
    def grouped(sheet):
        sheet["D2"].number_format = sheet["C2"].number_format = "#,##0"

    book = workbook(grouped, S=[["from", "to", "cost", "srlg"], ["A", "C", 1000, 101102], ["A", "C", 9, 102]])
    with pytest.raises(InputError, match="'101,102' may be a list") as refusal:
        imported(book)
    result = imported(book, **advice(refusal, "--risk-separator"))
    assert (column(result, "risks"), costs(result)) == ([["101", "102"], ["102"]], [1000, 9])


LINKS = [
    ["Circuit ID", "from", "to", "cost"],
    ["L1", "A", "C", 100],
    ["L2", "A", "C", 110],
    ["L3", "A", "C", 300],
]


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "risks",
    [
        [["srlg", "links"], ["bridge", "L1;L2"]],
        [["SRLG ID", "Link ID"], ["bridge", "L1"], ["bridge", "l2"]],
        [["Risk", "Note", "Link 1", "Link 2"], ["bridge", "old", "L1", "L2"]],
        [["Name", "Member links"], ["bridge", "L1 L2"]],
    ],
)
def test_a_table_may_list_each_risks_links(imported, saved, risks):
    for content in (
        workbook(Links=LINKS, SRLGs=risks),
        zipped({"links.csv": as_csv(LINKS), "groups.csv": as_csv(risks)}),
        f"Links\n{as_csv(LINKS)}\nSRLGs\n{as_csv(risks)}",
    ):
        assert spend(imported(content, APART).events) == 400
    assert spend(imported(as_csv(LINKS), APART, risks=saved(as_csv(risks), "risks.csv")).events) == 400


def test_a_risks_table_that_names_no_link_stops_unless_that_was_left_out(imported):
    book = workbook(Links=LINKS, SRLGs=[["srlg", "links"], ["bridge", "L1;L2"], ["rail", "L9"]])
    with pytest.raises(InputError, match="row 3: the risk 'rail' lists 'L9', which is no link's id"):
        imported(book)
    book = workbook(Links=LINKS, SRLGs=[["srlg", "links"], ["bridge", "L1;L2"]])
    assert column(imported(book, where=["cost!=110"]), "risks") == [["bridge"], None]


def test_what_may_name_risks_stops_only_a_demand_that_depends_on_them(imported):
    table = with_risks("7", "7", "8").replace("srlg", "Duct")
    assert spend(imported(table, TWO).events) == 210
    with pytest.raises(InputError, match="the column 'Duct' may name some") as refusal:
        imported(table, APART)
    assert spend(imported(table, APART, **advice(refusal, "--column")).events) == 400
    book = workbook(Links=LINKS, SRLGs=[["Gruppe", "Strecken"], ["bridge", "L1;L2"]])
    with pytest.raises(InputError, match="the sheet 'SRLGs' may name some") as refusal:
        imported(book, APART)
    assert (
        spend(imported(book, APART, columns={"risk-name": "Gruppe", "risk-links": "Strecken"}).events) == 400
    )
    assert spend(imported(book, APART, **advice(refusal, "--ignore")).events) == 210


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Max hops", 3),
        ("Protection", "1+1"),
        ("latency", 5),
        ("max RTT (ms)", 9),
        ("Exclude", "B"),
        ("via", "B"),
        ("Backup site", "B"),
        ("Product", "node-disjoint"),
        ("Budget", 50),
        ("price cap", 50),
        ("path count", 3),
        ("max length (hops)", 2),
    ],
)
def test_an_unread_column_that_looks_like_a_requirement_stops(imported, name, cell):
    orders = f"from,to,k,{name}\nA,C,1,{cell}\n"
    with pytest.raises(InputError, match="looks like a requirement") as refusal:
        imported(TRIANGLE, orders)
    assert spend(imported(TRIANGLE, orders, **advice(refusal, "--ignore")).events) == 100


def test_other_columns_of_the_orders_only_get_a_note(imported):
    orders = (
        "from,to,Customer,Priority,Max bandwidth,Required date,Min "
        "term,Protection,Notes\nA,C,Bank,1,10G,2027-01-01,12,none,call first\n"
    )
    result = imported(TRIANGLE, orders)
    assert requests(result, "bandwidth") == [None]
    assert "Left out: the demands' 'Max bandwidth'. --capacity reads" in notes(result)


@pytest.mark.parametrize(
    "names", ["MRC,NRC", "Setup cost,Monthly fee", "capex,opex", "Rent (EUR),Fibres", "Amount,Fibres"]
)
def test_no_price_is_passed_over(imported, names):
    table = f"from,to,km,{names}\nA,B,40,300,20\n"
    with pytest.raises(InputError, match="be the cost, or a part of it") as refusal:
        imported(table)
    assert costs(imported(table, **advice(refusal, "--cost")))[0] >= 300
