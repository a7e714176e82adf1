import datetime
import gzip
import unicodedata

import pytest

from stream_sndp import InputError
from tests.importers.files import arrivals, edges, nodes, notes
from tests.importers.writers import workbook

CLEAN = "from,to,cost\nKöln,São Paulo,1234.5\nSão Paulo,Bonn,90\nBonn,Köln,12000\n"
EDGES = [("Köln", "São Paulo", 1234.5), ("São Paulo", "Bonn", 90), ("Bonn", "Köln", 12000)]
ROWS = CLEAN.partition("\n")[2]


def with_costs(delimiter, *costs):
    rows = [("from", "to", "cost"), *((u, v, cost) for (u, v, _), cost in zip(EDGES, costs, strict=True))]
    return "".join(delimiter.join(row) + "\n" for row in rows)


SAVED_FORMS = {
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]},
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "unseen characters": CLEAN.replace("São P", "São\xa0P", 1).replace("Bonn", "\u200bBonn", 1),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks around cells": CLEAN.replace(",", " , "),
    "blanks around quotes": CLEAN.replace("Bonn,", ' "Bonn" ,'),
    "decimal commas": with_costs(";", "1234,5", "90", "12000"),
    "thousands points": with_costs(";", "1.234,50", "90", "12.000"),
    "thousands commas": with_costs(",", '"1,234.50"', "90", '"12,000"'),
    "thousands spaces": with_costs(";", "1\u202f234,5", "90", "12\xa0000"),
    "thousands apostrophes": with_costs(";", "1'234.5", "90", "12'000"),
    "currency": with_costs(";", "1.234,50 €", "90,00 €", "12.000,00 €").encode("cp1252"),
    "exponents": with_costs(",", "1.2345E+03", "9e1", "12000"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Links from A to B, 2026\n,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "header repeated": CLEAN.replace("90\n", "90\nfrom,to,cost\n"),
    "total row": CLEAN + "Total,,13324.5\n",
    **{
        header: f"{header}\n{ROWS}"
        for header in [
            "FROM,TO,COST",
            "Source,Target,Length",
            "u,v,weight",
            "A,B,Cost",
            "FromNode,ToNode,Price (EUR)",
            "Site A,Site Z,length_km",
            "node1,node2,Distance [km]",
        ]
    },
    "workbook": workbook(
        Sheet=[["Candidate links"], [], [None, "From", "To", "Cost"], *((None, *e) for e in EDGES)]
    ),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_table_gives_the_same_log_however_it_is_saved(imported, form):
    result = imported(SAVED_FORMS[form])
    assert edges(result) == EDGES
    for edge in result.events[0]["edges"]:
        assert edge.pop("length", edge["cost"]) == edge["cost"]
    assert result.events == imported(CLEAN).events


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_costs(";", "950", "1.234", "12"), "line 3: cost '1.234' is ambiguous.*--decimal"),
        (with_costs(";", "1,5", "2.5", "3"), r"line 3: cost '2.5' has a decimal point, but '1,5' \(line 2\)"),
        (with_costs(",", "1", "2,5", "3"), "line 3: more cells than the header"),
        (with_costs(",", "1 km", "2 mi", "3"), "line 3: .* another unit"),
        (with_costs(",", "1", "", "3"), "line 3: São Paulo - Bonn has no cost"),
        (with_costs(",", "1", "5x", "3"), "line 3: cost '5x' is not a number"),
        (with_costs(",", "1", "NaN", "3"), "line 3: cost 'NaN' is not a number"),
        (with_costs(",", "1", "-2", "3"), "line 3: cost '-2' is no valid cost"),
        (with_costs(",", "1", "1e-9", "3"), "line 3: cost '1e-9' is no valid cost"),
        (with_costs(",", "1", "1e999", "3"), "line 3: cost '1e999' is no valid cost"),
        (with_costs(",", "9e11", "9e11", "3"), "the costs sum to over"),
        (with_costs(",", "1", '"2', "3"), "line 3: a quote is misplaced or never closed"),
        (CLEAN + "Bonn,,5\n", "line 5: the row has no 'to'"),
        (CLEAN + f"Bonn,{'x' * 257},5\n", "257 characters"),
        ("A,B,10\nB,C,5\n", "no header row"),
        ("from,to,cost,Cost\nA,B,1,2\n", "'cost #3', 'Cost #4' could each be the cost"),
        ("from,to,cost,From\nA,B,1,C\n", "line 1: the header has the column 'from' twice"),
        ("from,to,cost 2025,cost 2026\nA,B,1,2\n", "could each be the cost"),
        ("from,to,cost per km\nA,B,1\n", "no cost field and no coordinates"),
        ("from,to,cost,owned\nA,B,1,maybe\n", "line 2: 'maybe' does not say whether"),
        ("from,to,cost\n", "it has no edges"),
        ("from,to,cost\nA,B,1\nŁódź,B,1\n".encode("cp1250"), "line 3: byte 0xa3 .*--encoding"),
        ("from,to,cost\nЯлт,B,1\n".encode("cp1251"), "line 2: .*--encoding"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as .xlsx"),
        (workbook(A=[["from", "to"]])[:-30], "not a readable .xlsx"),
        (workbook(A=[["from", "to"]], B=[["from", "to"]]), "'A', 'B' could each be it"),
        (
            workbook(A=[["u", "v", "cost"], [datetime.date(2026, 3, 1), "x", 1]]),
            "row 2: .* has become a date",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_wrong_or_ambiguous_gets_its_line_and_cause(imported, content, message):
    with pytest.raises(InputError, match=message):
        imported(content)


def test_options_settle_the_decimal_mark_and_the_code_page(imported):
    table = "from;to;cost\nŁódź;B;1.234\n".encode("cp1250")
    assert edges(imported(table, encoding="cp1250", decimal="comma")) == [("Łódź", "B", 1234)]
    assert edges(imported(table, encoding="cp1250", decimal="point")) == [("Łódź", "B", 1.234)]


def test_every_guess_is_said(imported):
    result = imported('from,to,cost\nKöln,Bonn,"1,200"\nbonn,X,5\nSum,,1205\n'.encode("cp1252"))
    assert edges(result)[0] == ("Köln", "Bonn", 1200)
    assert "2 rows above the header (line 3)" in notes(imported("Offer\nMay\n" + CLEAN))
    for said in [
        "Windows-1252. If 'Köln'",
        "line 2: cost '1,200' is read as 1200",
        "line 4",
        "'Bonn' and 'bonn'",
    ]:
        assert said in notes(result)


def test_costs_keep_every_digit_and_names_stay_as_typed(imported):
    (edge,) = edges(imported("u,v,cost\n007,NA,123456789012.345678\n"))
    assert tuple(map(str, edge)) == ("007", "NA", "123456789012.345678")


def test_cost_chooses_among_columns(imported):
    table = "from,to,Length,Price,lon1,lat1,lon2,lat2\nA,B,7,9,0,0,0,1\n"
    costs = {
        choice: edges(imported(table, cost=choice))[0][2] for choice in (None, "length", "distance", "unit")
    }
    assert costs == {None: 9, "length": 7, "distance": 111.195, "unit": 1}
    assert "Costs: the field 'Price'. --cost can choose 'Length', 'distance'" in notes(imported(table))
    assert "Lengths: the field 'Length'" in notes(imported(table))
    assert nodes(imported(table))["B"] == {"id": "B", "lon": 0, "lat": 1}
    with pytest.raises(InputError, match=r"no field 'prize'.*'Price'"):
        imported(table, cost="prize")


def test_parallel_links_stay_and_mirrored_ones_merge_at_the_higher_cost(imported):
    result = imported("u,v,cost\nA,B,5\nB,A,7\nA,B,7\nB,C,2\nC,B,3\nC,C,1\nC,C,1\n")
    assert edges(result) == [("A", "B", 5), ("B", "A", 7), ("B", "C", 3), ("C", "C", 1), ("C", "C", 1)]
    assert "B - C 2/3" in notes(result)
    assert "1 parallel edge and 2 self-loops" in notes(result)
    assert "1 component, 1 bridge (B - C)" in notes(result)


def test_edge_ids_stay_distinct_and_an_owned_link_needs_no_cost(imported):
    result = imported("id,u,v,cost,owned\n,A,B,1,\ne0,B,C,,YES\nx,C,D,1,no\nx,D,A,1,\n", repeats="keep")
    listed = result.events[0]["edges"]
    assert [edge["id"] for edge in listed] == ["e0#2", "e0", "x", "x#2"]
    assert [edge.get("owned") for edge in listed] == [None, True, None, None]


def test_a_second_table_gives_the_arrivals_and_k_fills_its_gaps(imported):
    result = imported(CLEAN, "Order ID;Source;Target;K;Mbit\no1;KÖLN;Bonn;1;5\n;Bonn;São Paulo;;5\n", k=3)
    assert arrivals(result) == [("Köln", "Bonn", 1), ("Bonn", "São Paulo", 3)]
    assert [event["id"] for event in result.events[1:]] == ["o1", "d2"]
    assert "'Mbit'" in notes(result)
    assert "will be rejected: 1 demand (Bonn - São Paulo)" in notes(result)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,Koln,Bonn,1", "line 2: the network has no node 'Koln'; did you mean 'Köln'"),
        ("a,Bonn,Bonn,1", "line 2: both ends"),
        ("a,Köln,Bonn,0", "line 2: k is 0"),
        ("a,Köln,Bonn,1.5", "line 2, column 'k': '1.5' is not a whole number"),
        ("a,Köln,Bonn,1\na,Bonn,Köln,1", "line 3: the id 'a' is taken by line 2"),
    ],
)
def test_a_bad_demand_is_named_with_its_own_file(imported, rows, message):
    with pytest.raises(InputError, match=rf"orders\.dat: {message}"):
        imported(CLEAN, f"id,s,t,k\n{rows}\n")


@pytest.mark.parametrize("table", ["A,B\nB,C\n", "d1,A,B\n", "Kunde,Ziel\nB,C\nA,B\nA,C\n"])
def test_a_demand_between_nodes_a_and_b_is_never_taken_for_the_header(imported, table):
    with pytest.raises(InputError, match="no header row"):
        imported("u,v,cost\nA,B,1\nB,C,1\n", table)


def test_a_workbook_brings_its_own_demands_and_names_the_sheets_left_out(imported):
    book = workbook(
        Notes=[["draft"]], Orders=[["from", "to"], [1, 2.0]], Sheet1=[["u", "v", "cost"], [1, 2, 0.1]]
    )
    result = imported(book, k=1)
    assert (edges(result), arrivals(result)) == ([("1", "2", 0.1)], [("1", "2", 1)])
    assert "the sheet 'Notes'" in notes(result)
    assert arrivals(imported("u,v,cost\n1,2,5\n", book)) == [("1", "2", 2)]
