"""Never the wrong column, the wrong table or two nodes for one site."""

import pytest
import xlwt
from openpyxl.styles import Font

from stream_sndp import InputError
from stream_sndp._importers.tables import workbooks
from tests.importers import samples
from tests.importers.files import arrivals, column, costs, edges, nodes, notes
from tests.importers.writers import old_workbook, open_document, workbook

TRIANGLE = [("A", "B", 4), ("B", "C", 3), ("C", "A", 5)]
ROWS = "A,B,4\nB,C,3\nC,A,5\n"
LINKS = [("from", "to", "cost"), *TRIANGLE]


def merging(*ranges):
    return lambda sheet: [sheet.merge_cells(each) for each in ranges]


def formatting(**formats):
    return lambda sheet: [setattr(sheet[cell], "number_format", style) for cell, style in formats.items()]


@pytest.mark.parametrize(
    ("rate", "per_km"),
    [
        *((name, 1) for name in ["cost_km", "Unit cost", "Price (EUR/km)", "EUR km"]),
        ("CostPerMile", 1 / 1.609344),
        ("cost_m", 1000),
    ],
)
def test_a_rate_is_never_the_cost(imported, rate, per_km):
    table = f"from,to,Length (km),{rate}\nA,B,10,500\nA,C,100,400\n"
    assert costs(imported(table)) == [10, 100]
    assert "a rate" in notes(imported(table))
    assert costs(imported(table, cost=f"{rate}*Length (km)")) == pytest.approx(
        [5000 * per_km, 40000 * per_km]
    )
    assert costs(imported(f"from,to,km,{rate},Total\nA,B,10,500,5000\n")) == [5000]


def test_a_rate_may_show_only_in_its_unit(imported):
    rows = [["from", "to", "price", "km"], ["A", "B", 500, 10]]
    for content in (
        "from,to,price,km,unit\nA,B,500,10,EUR/km\n",
        workbook(formatting(C2='0 "€/km"'), S=rows),
    ):
        with pytest.raises(InputError, match=r"it is a rate. --cost 'price\*LENGTH'"):
            imported(content)
        assert costs(imported(content, cost="price*km")) == [5000]
    with pytest.raises(InputError, match="TOTAL and money per km"):
        imported("from,to,price,basis\nA,B,500,per km\nB,C,900,total\n")


@pytest.mark.parametrize(
    "label", ["Cost centre", "cost_id", "Price list date", "PriceLevel", "Centre de coût", "Length class"]
)
def test_what_describes_an_amount_is_neither_cost_nor_length(imported, label):
    table = f"from,to,{label},km\nA,B,4711,10\nA,C,4712,100\n"
    assert costs(result := imported(table)) == column(result, "length") == [10, 100]
    assert f"Passed over: {label!r}" in notes(result)
    assert costs(imported(table, cost=label)) == [4711, 4712]
    assert costs(imported(table.replace("km", "Cost (EUR)"))) == [10, 100]


@pytest.mark.parametrize(
    "name", ["List price", "Price list", "Cost to date", "Price (class A)", "Group price"]
)
def test_a_price_may_say_which_it_is(imported, name):
    assert costs(imported(f"from,to,{name},km\nA,B,500,10\n")) == [500]


def test_a_column_of_units_may_call_the_amount_by_another_word(imported):
    with pytest.raises(InputError, match="it is a rate"):
        imported("from,to,cost,price unit\nA,B,500,per km\n")
    assert costs(imported("from,to,distance,length unit\nA,B,800,m\nB,C,2,km\n")) == [0.8, 2]
    assert costs(imported("from,to,cost,price,price unit\nA,B,5000,500,per km\n")) == [5000]


def graphml(keys, node, edge):
    ends = ((1, 2, 4), (2, 3, 3), (3, 1, 50))
    body = "".join(node.format(n=n, name=name) for n, name in enumerate("ABC", 1))
    body += "".join(f'<edge source="n{u}" target="n{v}">{edge.format(km)}</edge>' for u, v, km in ends)
    return f'<graphml xmlns:y="http://www.yworks.com/xml/graphml">{keys}<graph>{body}</graph></graphml>'


def test_a_weight_of_one_throughout_gives_way_to_lengths(imported):
    content = graphml("", '<node id="n{n}"/>', '<data key="weight">1.0</data><data key="length_km">{}</data>')
    assert costs(imported(content)) == [4, 3, 50]
    assert costs(imported(content.replace("length_km", "other"))) == [1, 1, 1]
    assert costs(imported(content.replace(">1.0<", ">2<", 1))) == [2, 1, 1]


def test_a_drawing_costs_what_its_labels_say_and_its_boxes_are_no_sites(imported):
    node = (
        '<node id="n{n}"><data key="g"><y:ShapeNode><y:Geometry x="{n}00" y="0"/>'
        "<y:NodeLabel>{name}</y:NodeLabel></y:ShapeNode></data></node>"
    )
    content = graphml(
        "", node, '<data key="e"><y:PolyLineEdge><y:EdgeLabel>{}</y:EdgeLabel></y:PolyLineEdge></data>'
    )
    boxed = content.replace('<node id="n1">', '<node id="n0"><graph><node id="n1">')
    boxed = boxed.replace('<node id="n3">', '</graph></node><node id="n3">').replace('"n1"', '"n0::n1"')
    for drawing in (content, boxed):
        result = imported(drawing)
        assert (list(nodes(result)), costs(result), column(result, "length")) == (
            list("ABC"),
            [4, 3, 50],
            [None] * 3,
        )


def test_a_graph_with_a_cost_needs_no_usable_coordinates(imported):
    node = '<node id="n{n}"><data key="lon">55577{n}</data><data key="lat">6651832</data></node>'
    assert costs(imported(graphml("", node, '<data key="length">{}</data>'))) == [4, 3, 50]
    with pytest.raises(InputError, match="look projected"):
        imported(graphml("", node, ""))


def test_x_and_y_are_degrees_where_the_graph_or_an_option_says_so(imported):
    content = graphml("", '<node id="n{n}"><data key="x">1{n}.5</data><data key="y">60</data></node>', "")
    assert "give --crs 4326" in notes(imported(content))
    assert costs(imported(content, crs="4326"))[0] == 55.597
    assert costs(imported(content.replace("<graph>", '<graph><data key="crs">epsg:4326</data>')))[0] == 55.597


@pytest.mark.parametrize(
    "body",
    [
        "EDGE_LIST\nEDGE_DATA_SECTION\n1 2\n2 3\n3 4\n4 1\n-1",
        "ADJ_LIST\nEDGE_DATA_SECTION\n1 2 4 -1\n3 2 4 -1\n-1",
    ],
)
def test_tsplib_keeps_to_the_edges_that_it_lists(imported, body):
    result = imported(samples.TSPLIB.replace(" EOF", f"EDGE_DATA_FORMAT: {body}"))
    assert edges(result) == [("1", "2", 3), ("1", "4", 4), ("2", "3", 4), ("3", "4", 3)]


KM_ROWS = [(u, v, 9, cost) for u, v, cost in TRIANGLE]
SAME_TRIANGLE = {
    "price merged over both header rows": workbook(
        merging("A1:C1", "D1:D2"), S=[["Route", None, None, "Price"], ["From", "To", "km"], *KM_ROWS]
    ),
    "the same, saved as CSV": "Route,,,Price\nFrom,To,km,\nA,B,9,4\nB,C,9,3\nC,A,9,5\n",
    "ends merged over both header rows": workbook(
        merging("A1:A2", "B1:B2", "C1:C2"), S=[["From", "To", "km", "Price"], [None] * 3 + ["EUR"], *KM_ROWS]
    ),
    "price above its sub-heading": workbook(
        S=[[None] * 3 + ["Price"], ["From", "To", "km", "net"], *KM_ROWS]
    ),
    "a row of units": "from,to,cost\n,,EUR\n" + ROWS,
    "east and west": workbook(
        S=[
            [None, None, "east", "west"],
            ["Node A", "Node Z", "km", "km"],
            ["A", "B", 4],
            ["B", "C", 2, 3],
            ["C", "A", None, 5],
        ]
    ),
    "xls": old_workbook(Links=LINKS),
    "ods": open_document(
        *LINKS, '<t:table-row t:number-rows-repeated="1048000"><t:table-cell/></t:table-row>'
    ),
    "pypsa": "name,bus0,bus1,length,capital_cost\nl1,A,B,9,4\nl2,B,C,9,3\nl3,C,A,9,5\n",
    "circuits": "Circuit ID,Side A,Side Z,Cost\nc1,A,B,4\nc2,B,C,3\nc3,C,A,5\n",
    "cables": "side_a_device,side_a_name,side_b_device,side_b_name,length\n"
    "A,e0,B,e0,4\nB,e1,C,e0,3\nC,e1,A,e1,5\n",
    "dates beside the ends": "Start,End,Site A,Site B,cost\n"
    + "".join(f"2027-01-01,2027-06-30,{r}\n" for r in ROWS.split()),
    "regions under titles": "North\nfrom,to,cost\nA,B,4\n\nSouth\nfrom,to,cost\nB,C,3\nC,A,5\n",
    "a hidden older sheet": workbook(
        lambda s: setattr(s, "sheet_state", "hidden"), Links=LINKS[:2], Now=LINKS
    ),
}


@pytest.mark.parametrize("form", SAME_TRIANGLE)
def test_a_table_gives_its_links_however_it_is_laid_out(imported, form):
    assert edges(imported(SAME_TRIANGLE[form])) == TRIANGLE


@pytest.mark.parametrize(
    "content",
    [
        "Site A,Site B,Length,Length unit\nA,B,800,m\nB,C,1,Miles\nA,C,12,km\n",
        "from,to,distance,unit\nA,B,800,m\nB,C,1,mi\nA,C,12,km\n",
        "from,to,length\nA,B,800 m\nB,C,1 mi\nA,C,12 km\n",
        workbook(
            formatting(C2='0 "m"', C3="0\\ \\m\\i", C4='#,##0.0" km"'),
            S=[["from", "to", "length"], ["A", "B", 800], ["B", "C", 1], ["A", "C", 12]],
        ),
    ],
    ids=["own column", "bare column", "in the cells", "in the formats"],
)
def test_lengths_in_several_units_become_kilometres(imported, content):
    result = imported(content)
    assert costs(result) == column(result, "length") == [0.8, 1.609344, 12]


@pytest.mark.parametrize(
    "content",
    [
        "from,to,price,currency\nA,B,4000,SEK\nA,C,900,EUR\n",
        "from,to,price,Valuta\nA,B,4000,SEK\nA,C,900,EUR\n",
        "from,to,price,Price unit\nA,B,4000,SEK\nA,C,900,€\n",
        workbook(formatting(C2="#,##0 [$SEK]", C3="[$€-407] #,##0.00"), S=LINKS),
        old_workbook(formats={(1, 2): '0 "SEK"', (2, 2): "0 €"}, S=LINKS),
        open_document(
            LINKS[0],
            *(
                ["A", "B", f'<t:table-cell o:value-type="currency" o:currency="{c}" o:value="4"/>']
                for c in ("SEK", "EUR")
            ),
        ),
    ],
    ids=["currency", "other language", "unit", "xlsx", "xls", "ods"],
)
def test_mixed_currencies_are_refused(imported, content):
    with pytest.raises(InputError, match=r"another unit.*EUR and SEK"):
        imported(content)


def test_one_currency_may_be_spelled_in_several_ways_and_a_dash_is_the_accountants_zero(imported):
    table = 'from,to,price,currency\nA,B," $ 4,000.00 ",USD\nB,C, $ -   ,usd\nA,C,900,$\n'
    assert costs(imported(table)) == [4000, 0, 900]
    with pytest.raises(InputError, match="'5m' is not a number"):
        imported("from,to,price\nA,B,5m\n")


def test_stacked_tables_give_links_sites_and_demands(imported):
    content = (
        "INTERFACES_TABLE\nnode_object_name\tremote_node_object_name\tcost\n"
        + "".join(f"{u}\t{v}\t{cost}\n{v}\t{u}\t{cost}\n" for u, v, cost in TRIANGLE)
        + "\nNODES_TABLE\nname\tlon\tlat\nA\t0\t0\nB\t1\t0\nC\t1\t1\n"
        + "\nDEMANDS_TABLE\nsource\tdest\ttraffic\nA\tC\t50\n"
    )
    result = imported(content)
    assert (edges(result), arrivals(result), nodes(result)["C"]["lat"]) == (TRIANGLE, [("A", "C", 2)], 1)
    assert costs(imported(content, cost="unit")) == [1, 1, 1]


@pytest.mark.parametrize("second", ["from,to,k\nA,C,1\n", "\nOrders\nfrom,to,cost\nA,C,1\n"])
def test_demands_below_the_links_are_no_links(imported, second):
    result = imported(f"from,to,cost\n{ROWS}{second}")
    assert (edges(result), [pair[:2] for pair in arrivals(result)]) == (TRIANGLE, [("A", "C")])


def test_two_different_tables_of_links_need_a_choice(imported):
    content = f"from,to,cost\n{ROWS}\nsource,target,km\nA,C,1\n"
    with pytest.raises(InputError, match=r"'table 1', 'table 2' could each be it. Choose with --sheet"):
        imported(content)
    assert edges(imported(content, sheets=["table 2"])) == [("A", "C", 1)]


@pytest.mark.parametrize("title", ["Links", "Strecken"])
def test_a_sheet_of_demands_never_stands_in_for_links_that_are_not_understood(imported, title):
    sheets = {
        title: [["Ort", "Gegenstelle", "cost"], *TRIANGLE],
        "Demands": [["from", "to", "price"], ["A", "C", 900]],
    }
    with pytest.raises(InputError, match=rf"--column from=NAME.*'{title}', row 1 are 'Ort', 'Gegenstelle'"):
        imported(workbook(**sheets))
    result = imported(workbook(**sheets), columns={"from": "ort", "to": "Gegenstelle"})
    assert (edges(result), arrivals(result)) == (TRIANGLE, [("A", "C", 2)])


@pytest.mark.parametrize("demands", ["Demands\nfrom,to,price\nA,C,900\n", "source,dest,traffic\nA,C,50\n"])
def test_nor_do_demands_that_stand_below_such_links(imported, demands):
    content = f"here,there,cost\n{ROWS}\n{demands}"
    with pytest.raises(InputError, match="looks like demands"):
        imported(content, cost="unit")
    result = imported(content, columns={"from": "here", "to": "there"})
    assert (edges(result), arrivals(result)) == (TRIANGLE, [("A", "C", 2)])


def test_a_file_of_demands_is_no_network_unless_its_ends_are_named(imported):
    with pytest.raises(InputError, match="looks like demands"):
        imported("from,to,k,price\nA,C,2,900\n")
    assert costs(imported("from,to,k,price\nA,C,2,900\n", columns={"from": "from", "to": "to"})) == [900]


HIDDEN_ROW = '<t:table-row t:visibility="filter">{}</t:table-row>'.format(
    "".join(f"<t:table-cell><x:p>{text}</x:p></t:table-cell>" for text in "AC1")
)


@pytest.mark.parametrize(
    "content",
    [
        workbook(lambda s: setattr(s.row_dimensions[5], "hidden", True), Links=[*LINKS, ("A", "C", 1)]),
        old_workbook(lambda s: setattr(s.row(4), "hidden", True), Links=[*LINKS, ("A", "C", 1)]),
        open_document(*LINKS, HIDDEN_ROW),
    ],
    ids=["xlsx", "xls", "ods"],
)
def test_a_hidden_row_is_left_out_and_named(imported, content):
    assert edges(result := imported(content)) == TRIANGLE
    assert "1 hidden row (sheet 'Links', row 5). --hidden keep" in notes(result)
    assert costs(imported(content, hidden="keep", keep_both=True)) == [4, 3, 5, 1]


def striking(cells):
    return lambda sheet: [setattr(sheet[cell], "font", Font(strike=True)) for cell in cells.split()]


DROPPED = ("A", "C", 1)
STRUCK = xlwt.easyxf("font: struck_out on")


@pytest.mark.parametrize(
    "content",
    [
        workbook(striking("A2 A5 B5 C5"), Links=[*LINKS, DROPPED]),
        old_workbook(lambda s: [s.write(4, *each, STRUCK) for each in enumerate(DROPPED)], Links=LINKS),
        open_document(
            *LINKS,
            [f'<t:table-cell t:style-name="gone"><x:p>{each}</x:p></t:table-cell>' for each in DROPPED],
            styles='<o:style o:name="gone"><o:text-properties o:text-line-through-style="solid"/></o:style>',
        ),
    ],
    ids=["xlsx", "xls", "ods"],
)
def test_a_row_that_is_struck_through_is_left_out_and_named(imported, content):
    assert edges(result := imported(content)) == TRIANGLE
    assert "1 struck-through row (sheet 'Links', row 5). --hidden keep" in notes(result)
    assert costs(imported(content, hidden="keep", keep_both=True)) == [4, 3, 5, 1]


FAN = [LINKS[0], ("A", "B", 4), (None, "C", 5)]


@pytest.mark.parametrize(
    "content",
    [
        workbook(merging("A2:A3"), S=FAN),
        old_workbook(lambda sheet: sheet.write_merge(1, 2, 0, 0, "A"), S=FAN),
        open_document(
            LINKS[0],
            ['<t:table-cell t:number-rows-spanned="2"><x:p>A</x:p></t:table-cell>', "B", 4],
            ["<t:covered-table-cell/>", "C", 5],
        ),
    ],
    ids=["xlsx", "xls", "ods"],
)
def test_a_merged_cell_holds_for_each_of_its_rows(imported, content):
    assert edges(imported(content)) == [("A", "B", 4), ("A", "C", 5)]


def test_a_workbook_that_repeats_its_cells_without_end_is_refused(imported, monkeypatch):
    monkeypatch.setattr(workbooks, "_MAX_CELLS", 1000)
    with pytest.raises(InputError, match="spans over 1,000 cells"):
        imported(
            open_document(
                *LINKS, HIDDEN_ROW.replace('t:visibility="filter"', 't:number-rows-repeated="9999"')
            )
        )


@pytest.mark.parametrize(
    "content",
    [
        workbook(Distances=[[None, "A", "B", "C"], ["A", 0, 4, 5], ["B", 4, 0, 3], ["C", 5, 3, 0]]),
        "Road km\nFrom/To;A;B;C\nA;-;4;5\nB;;-;3\nC;;;-\n",
        "km,A,B,C,Remark\nB,4,,,old\nC,5,3,,new\n",
        "A,B,C\nA,0,4,5\nB,4,0,3\nC,5,3,0\n",
    ],
    ids=["full", "upper", "lower", "no corner"],
)
def test_a_matrix_gives_a_link_for_each_filled_cell(imported, content):
    assert sorted((*sorted((u, v)), c) for u, v, c in edges(imported(content))) == [
        ("A", "B", 4),
        ("A", "C", 5),
        ("B", "C", 3),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",A,B,C\nAa,0,4,5\nB,4,0,3\nC,5,3,0\n", "'Aa' in a row only"),
        (",A,B,C,People\nA,0,4,5,90\nB,4,0,3,80\nC,5,3,0,70\n", "'People' in a column only"),
        (",A,B,C\nA,0,4,far\nB,4,0,3\nC,5,3,0\n", "line 2: cost 'far' is not a number"),
    ],
)
def test_a_matrix_with_a_stray_name_or_cell_is_refused(imported, content, message):
    with pytest.raises(InputError, match=message):
        imported(content)


def test_a_zero_in_a_matrix_is_no_link_and_no_demand(imported):
    matrix = ",A,B,C\nA,0,4,0\nB,4,0,3\nC,0,3,0\n"
    result = imported(matrix, matrix, k=1)
    assert (edges(result), arrivals(result)) == (TRIANGLE[:2], [("A", "B", 1), ("B", "C", 1)])
    assert "A 0 in the matrix" in notes(result)


def test_a_sheet_of_sites_places_the_nodes(imported):
    places = [["Name", "Latitude", "Longitude"], ["A", 50, 10], ["B", 50, 10.1], ["C", 50.1, 10.1]]
    assert edges(imported(workbook(Sites=places, Links=[row[:2] for row in LINKS]))) == samples.RING
    with pytest.raises(InputError, match="row 5, coordinates: 'north' is not a number"):
        imported(workbook(Sites=[*places, ["D", "north", 1]], Links=[row[:2] for row in LINKS]))
    priced = workbook(Sites=places, Links=LINKS)
    assert "--site-sheet 'Sites'" in notes(imported(priced))
    assert nodes(imported(priced, site_sheet="Sites"))["C"] == {"id": "C", "lon": 10.1, "lat": 50.1}


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("1,2.0,4\n2,3.0,3\n3,1.0,5\n", ["1", "2", "3"]),
        ("1.0,2.0,4\n2.0,3.0,3\n3.0,1.0,5\n", ["1.0", "2.0", "3.0"]),
        ("001,002,4\n002,003,3\n3,1,5\n", ["001", "002", "003"]),
        ("1.,2,4\n2,3,3\n3,1,5\n", ["1", "2", "3"]),
    ],
)
def test_one_site_stays_one_however_its_number_is_written(imported, rows, names):
    result = imported("from,to,cost\n" + rows, "from,to\n1,3\n")
    assert (list(nodes(result)), costs(result)) == (names, [4, 3, 5])
    assert arrivals(result) == [(names[0], names[2], 2)]


def test_names_that_look_alike_are_named_and_an_option_decides(imported):
    table = "from,to,cost\nA.,B,4\nb,C,3\nC,A,5\n1.1,1.10,1\n01,1,1\n"
    assert list(nodes(result := imported(table))) == ["A", "B", "b", "C", "1.1", "1.10", "01", "1"]
    assert "'A.' and 'A'. --alike keep" in notes(result)
    assert "'B' and 'b', '01' and '1'. --alike join" in notes(result)
    assert "b" not in nodes(imported(table, alike="join"))
    assert {"A.", "A"} < nodes(imported(table, alike="keep")).keys()


def test_a_number_is_named_as_its_cell_shows_it(imported):
    book = workbook(formatting(A2="000", B2="000", C2="000"), S=[LINKS[0], (1, 2, 4)])
    result = imported(book, "from,to\n001,002\n")
    assert (edges(result), arrivals(result)) == ([("001", "002", 4)], [("001", "002", 2)])
    with pytest.raises(InputError, match="#N/A is a formula's error"):
        imported("from,to,cost\nA,#N/A,1\n")


def test_two_directions_with_their_own_ids_and_prices_can_both_be_kept(imported):
    table = "link id,from,to,price\nL1,A,B,100\nL2,B,A,250\n"
    assert costs(imported(table)) == [250]
    assert "(L1 and L2), --keep-both" in notes(imported(table))
    assert costs(imported(table, keep_both=True)) == [100, 250]


def test_lengths_and_risks_come_from_their_columns(imported):
    result = imported(
        'from,to,cost,km,SRLG\nA,B,4,1.5,duct 7; bridge\nB,A,4,2,tunnel\nB,C,3,2,"7,8"\nC,A,5,3,-\n'
    )
    assert column(result, "length") == [2, 2, 3]
    assert column(result, "risks") == [["duct 7", "bridge", "tunnel"], ["7", "8"], None]


@pytest.mark.parametrize(
    ("name", "cell", "role"),
    [
        ("length", "", "length"),
        ("length", "far", "length"),
        ("length", "-1", "length"),
        ("risks", "x" * 300, "risks"),
    ],
    ids=["empty", "text", "negative", "long name"],
)
def test_lengths_or_risks_that_cannot_be_used_are_left_out_unless_asked_for(imported, name, cell, role):
    table = f"from,to,cost,{name}\nA,B,4,1\nB,C,3,{cell}\n"
    assert column(result := imported(table), role) == [None, None]
    assert "are not used: line 3" in notes(result)
    with pytest.raises(InputError, match="line 3"):
        imported(table, columns={role: name})


def test_a_rating_is_no_shared_risk(imported):
    table = "from,to,cost,risk\nA,B,4,High\nB,C,3,low\n"
    assert column(imported(table), "risks") == [None, None]
    assert column(imported(table, columns={"risks": "risk"}), "risks") == [["High"], ["low"]]


def test_options_name_any_column_and_sheet(imported):
    links = [["Nr", "P", "Q", "Betrag", "Meter", "Rohr", "Eigen"], ["x", "A", "B", 4, 900, "r1", "ja"]]
    book = workbook(Alt=LINKS, Neu=links, Kunden=[["Wer", "Hier", "Dort", "Wege"], ["bank", "B", "A", 1]])
    roles = ["id", "from", "to", "length", "risks", "owned", "demand-id", "demand-from", "demand-to", "k"]
    names = ["Nr", "P", "Q", "Meter", "Rohr", "Eigen", "Wer", "Hier", "Dort", "Wege"]
    result = imported(
        book,
        sheets=["neu"],
        demand_sheet="Kunden",
        cost="Betrag",
        columns=dict(zip(roles, names, strict=True)),
    )
    edge = {"id": "x", "u": "A", "v": "B", "cost": 4, "owned": True, "length": 900, "risks": ["r1"]}
    assert (result.events[0]["edges"], arrivals(result), result.events[1]["id"]) == (
        [edge],
        [("B", "A", 1)],
        "bank",
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"colour": "x"}}, "knows no role 'colour'"),
        ({"columns": {"from": "x"}}, "go together"),
        ({"columns": {"from": "x", "to": "y"}}, "no header row has both columns"),
        ({"columns": {"risks": "duct"}}, "there is no column 'duct'"),
        ({"sheets": ["Other"]}, "there is no 'Other'. The tables are 'Links'"),
        ({"site_sheet": "Links"}, "names lon and lat"),
        ({"crs": "EPSG:1"}, "no known system"),
    ],
)
def test_an_option_that_fits_nothing_is_refused(imported, options, message):
    with pytest.raises(InputError, match=message):
        imported(workbook(Links=LINKS), **options)


def test_risks_may_stand_in_numbered_columns(imported):
    table = "from,to,cost,SRLG 1,SRLG 2\nA,B,4,duct,bridge\nB,C,3,,bridge\n"
    assert column(imported(table), "risks") == [["duct", "bridge"], ["bridge"]]
    assert column(imported(table, columns={"risks": "SRLG 1"}), "risks") == [["duct"], None]


def test_two_spellings_of_a_risk_are_one_risk(imported):
    table = "from,to,cost,risks\nA,B,4,Duct 1;07\nA,B,3,duct  1;7\n"
    assert column(result := imported(table), "risks") == [["Duct 1", "07"]] * 2
    assert "one risk each: 'Duct 1' and 'duct  1', '07' and '7'. --alike keep" in notes(result)
    assert column(imported(table, alike="keep"), "risks") == [["Duct 1", "07"], ["duct  1", "7"]]


@pytest.mark.parametrize("back", ["A,B,5,reverse", "B,A,5,reverse", "A,B,5,Z-A", "B,A,5,forward"])
def test_a_column_may_say_that_a_row_runs_the_other_way(imported, back):
    table = "from,to,cost,Direction\nA,B,4,forward\n{}\n".format
    assert edges(imported(table(back))) == [("A", "B", 5)]
    assert costs(imported(table(back), keep_both=True)) == costs(imported(table("A,B,5,forward"))) == [4, 5]
