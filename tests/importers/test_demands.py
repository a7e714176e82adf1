"""Requirements, batches and forecasts."""

import json

import pytest

from stream_sndp import CostShare, InputError, Rejection
from stream_sndp._events import limits
from stream_sndp._importers.importer import import_file
from tests.importers.files import column, notes, serve
from tests.importers.writers import workbook
from tests.service.forked import stream_sndp

LINKS = (
    "id,from,to,cost,km,risks\nab,A,B,4,10,duct\n"
    "bc,B,C,3,10,\nac,A,C,5,15,duct\nad,A,D,9,30,B\ndc,D,C,9,30,\n"
)


def terms(result):
    basic = ("type", "network", "id", "s", "t", "k")
    return [{key: value for key, value in event.items() if key not in basic} for event in result.events[1:]]


def test_each_requirement_comes_from_its_column_and_is_honoured(imported):
    result = imported(
        LINKS,
        "from;to;Diverse;Except risks;Max length (km);Avoid;Avoid risks;Max cost\n"
        "A;C;;;;;;\nA;C;Node, risk;duct;20,5;;;1.000,50\nA;C;risk;Unavoidable;;ab|node:B;;\nB;D;edge;;;;;\n",
    )
    assert terms(result) == [
        {},
        {"diverse": ["node", "risk"], "except_risks": ["duct"], "max_length": 20.5, "max_cost": 1000.5},
        {"diverse": ["risk"], "except_risks": "unavoidable", "avoid": {"edges": ["ab"], "nodes": ["B"]}},
        {},
    ]
    routes = [answer.routes for answer in serve(result.events)[1] if isinstance(answer, CostShare)]
    assert sorted(routes[2]) == [["ac"], ["ad", "dc"]]


def test_options_fill_the_cells_that_are_empty(imported):
    options = {"diverse": "risk", "except_risks": "unavoidable", "max_length": "70000m", "avoid": ["risk:B"]}
    result = imported(LINKS, "from,to,diverse,max_length,avoid edges\nA,C,,,\nA,C,node,25,dc\n", **options)
    assert terms(result) == [
        {"diverse": ["risk"], "except_risks": "unavoidable", "max_length": 70, "avoid": {"risks": ["B"]}},
        {"diverse": ["node"], "max_length": 25, "avoid": {"risks": ["B"], "edges": ["dc"]}},
    ]


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [
        ("diverse", "yes", "does not say what is diverse"),
        ("except_risks", "duct", "only where `diverse` has `risk`"),
        ("max_length", "short", "not a number"),
        ("max_length", "5 ms", "is in ms, but the links' lengths are in km"),
        ("max_cost", "-1", "is not from 0"),
        ("avoid", "B", "write node:B or risk:B"),
        ("avoid", "Z", "no node, edge or risk"),
        ("avoid_nodes", "A", "ends there"),
        ("avoid_edges", "B", "no edge 'B'"),
    ],
)
def test_a_requirement_that_cannot_be_read_is_never_dropped(imported, name, cell, message):
    with pytest.raises(InputError, match=message):
        imported(LINKS, f"from,to,{name}\nA,C,{cell}\n")


def test_an_option_that_could_have_no_effect_says_so(imported):
    with pytest.raises(InputError, match="needs the links' lengths"):
        imported("u,v,cost\nA,B,1\n", "from,to\nA,B\n", max_length=5)
    with pytest.raises(InputError, match="there are no demands"):
        imported(LINKS, diverse="node")
    with pytest.raises(InputError, match="needs --diverse risk"):
        imported(LINKS, "from,to\nA,B\n", except_risks="unavoidable")
    assert "No edge has a risk" in notes(imported("u,v,cost\nA,B,1\n", "from,to\nA,B\n", diverse="risk"))


def test_topohub_has_lengths_and_takes_requirements():
    result = import_file("topohub:polska", diverse="node", max_length=1200)
    assert column(result, "length") == column(result, "cost")
    shares = [answer for answer in serve(result.events[:8])[1] if isinstance(answer, CostShare)]
    assert len(shares) == 7
    assert all(max(share.lengths) <= 1200 and not share.shared_nodes for share in shares)


@pytest.mark.slow
def test_a_batch_is_pointed_to_and_costs_less():
    one_by_one, together = (import_file("topohub:polska", batch=batch) for batch in (False, True))
    assert "--batch" in notes(one_by_one)
    assert [event["type"] for event in together.events] == ["network", "batch"]
    (single,), (joint,) = (serve(result.events)[0] for result in (one_by_one, together))
    assert joint.seq == single.seq == 66
    assert joint.total_micros < single.total_micros


def test_too_many_demands_make_several_batches(imported, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BATCH_ARRIVALS", 2)
    result = imported(LINKS, "from,to\nA,B\nA,C\nA,D\n", batch=True, diverse="node")
    assert [[each["id"] for each in batch["arrivals"]] for batch in result.events[1:]] == [
        ["d1", "d2"],
        ["d3"],
    ]
    assert not any(isinstance(answer, Rejection) for answer in serve(result.events)[1])


@pytest.mark.parametrize(
    "table",
    [
        "from,to,p\nA,C,0.3\nb,D,1\n",
        "from;to;Chance\nA;C;30 %\nB;D;1,0\n",
        "from,to,Probability (%)\nA,C,30\nB,D,100\n",
        workbook(
            lambda sheet: [setattr(cell, "number_format", "0%") for cell in sheet["C"]],
            S=[["from", "to", "chance %"], ["A", "C", 0.3], ["B", "D", 1]],
        ),
    ],
    ids=["plain", "per cent", "per cent in the header", "per cent in the format"],
)
def test_a_table_of_chances_becomes_a_forecast_before_the_arrivals(imported, saved, table):
    result = imported(LINKS, "from,to\nA,B\n", forecast=saved(table, "chances.dat"))
    assert [event["type"] for event in result.events] == ["network", "forecast", "arrival"]
    assert result.events[1]["demands"] == [
        {"s": "A", "t": "C", "k": 2, "p": 0.3},
        {"s": "B", "t": "D", "k": 2, "p": 1},
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("from,to,p\nA,C,30\n", "line 2: '30' is no chance"),
        ("from,to,p\nA,C,\n", "line 2: A - C has no chance"),
        ("from,to,p\nA,C,0.1\nC,A,0.2\n", "line 3: C - A has a chance already"),
        ("from,to,odds\nA,C,1\n", "a forecast needs a column .*--column p=NAME"),
    ],
)
def test_a_doubtful_forecast_is_refused(imported, saved, table, message):
    with pytest.raises(InputError, match=rf"chances\.csv: {message}"):
        imported(LINKS, forecast=saved(table, "chances.csv"))


@pytest.mark.slow
def test_an_imported_forecast_can_be_planned_for(saved):
    forecast = saved("from,to,p\nA,C,1\n", "chances.csv")
    log = stream_sndp("import", "-", "--forecast", forecast, "--column", "risks=", input=LINKS).stdout
    assert "duct" not in log
    plan = stream_sndp("plan", "stochastic", "-", "--inflation", "3", "--json", input=log)
    assert sorted(json.loads(plan.stdout)["buy"]) == ["ab", "ac", "bc"]
