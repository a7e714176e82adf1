"""Units from the cell to the event, prices as formulas, kept columns, and mapping files."""

import datetime
import json
from decimal import Decimal, localcontext

import pytest

from stream_sndp import InputError
from stream_sndp._importers.importer import import_file
from tests.importers.files import advice, column, costs, notes, requests
from tests.importers.samples import A, B, C, geojson, in_system, line, sites
from tests.importers.writers import workbook


@pytest.mark.parametrize(
    ("length", "name", "cell", "limit"),
    [
        ("length (km)", "max km", "50", 50),
        ("length_m", "MaxLength", "2 km", 2000),
        ("km", "Max. distance [mi]", "10", 16.09344),
        ("length", "max length", "50km", 50),
        ("km", "max length (km) (km)", "50", 50),
        ("length (m)", "maxlength", "50", 50),
        ("latency (ms)", "max length (us)", "5000", 5),
        ("delay_us", "Latency limit", "1.5 ms", 1500),
        ("latency", "max latency (ms)", "5", 5),
        ("latency (s)", "max_delay", "20 \u00b5s", 0.00002),
    ],
)
def test_a_limit_is_brought_to_the_unit_of_the_lengths(imported, length, name, cell, limit):
    result = imported(f"from,to,cost,{length}\nA,B,1,1\n", f"from,to,{name}\nA,B,{cell}\n")
    assert requests(result, "max_length") == [limit]


@pytest.mark.parametrize(
    ("cost", "name", "cell", "limit"),
    [
        ("cost (kEUR)", "max cost (EUR)", "5000", 5),
        ("Price in T€", "max price", "€ 500", 0.5),
        ("cost (lakh INR)", "max cost (INR)", "50000", 0.5),
        ("cost EUR", "max cost (k€)", "5", 5000),
        ("cost (EUR m)", "max_cost", "250 kEUR", 0.25),
        ("cost (EUR '000)", "max cost", "7", 7),
        ("price per month", "max cost per year", "1200", 100),
        ("cost", "max cost", "$1.5k", 1500),
        ("cost (CAD)", "max cost (CAD)", "$9", 9),
    ],
)
def test_a_budget_is_brought_to_the_unit_of_the_costs(imported, cost, name, cell, limit):
    result = imported(f"from,to,{cost}\nA,B,100\n", f"from,to,{name}\nA,B,{cell}\n")
    assert (costs(result), requests(result, "max_cost")) == ([100], [limit])


@pytest.mark.parametrize(
    ("links", "orders", "settled"),
    [
        ("cost,km", "max latency", None),
        ("cost,latency", "max km", None),
        ("cost (USD),km", "max cost (EUR)", None),
        ("cost (XOF),km", "max cost (EUR)", None),
        ("km,fibres", "max cost (EUR)", None),
        ("cost,length", "max length (m)", {"length": "m"}),
        ("cost,length (furlongs)", "max length (km)", {"length (furlongs)": "km"}),
        ("cost,km", "max cost (kEUR)", {"cost": "kEUR"}),
        ("cost,km", "max cost per month", {"cost": "EUR/month"}),
    ],
)
def test_what_cannot_be_converted_stops(imported, links, orders, settled):
    files = f"from,to,{links}\nA,B,1,1\n", f"from,to,{orders}\nA,B,5\n"
    with pytest.raises(InputError, match=r"cannot be converted.*--unit"):
        imported(*files)
    if settled:
        assert 5 in imported(*files, units=settled).events[1].values()


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("price,billing period", ("400,monthly", "4200,Annual", "2700,quarterly"), [400, 350, 900]),
        ("cost", ("400/month", "€4200 p.a.", "900 EUR per month"), [400, 350, 900]),
        ("cost", ("400/mo", "350/mo", "0"), [400, 350, 0]),
        ("cost", ("1.2k", "3 Mio. €", "7"), [1200, 3_000_000, 7]),
        ("cost,currency", ("4,kEUR", "900,EUR", "1,MEUR"), [4000, 900, 1_000_000]),
    ],
)
def test_a_columns_prices_are_brought_to_one_unit(imported, name, cells, expected):
    rows = "".join(f"A,{end},{cell}\n" for end, cell in zip("BCD", cells, strict=True))
    assert costs(imported(f"from,to,{name}\n{rows}")) == expected


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("cost", "400/month", "350"),
        ("cost", "400/month", "90/week"),
        ("cost,period", "400,monthly", "9000,one-off"),
        ("cost (EUR)", "400", "$350"),
        ("km", "4 ms", "4"),
    ],
)
def test_amounts_with_no_fixed_ratio_stop(imported, name, first, second):
    with pytest.raises(InputError, match=r"line 3: .* another unit"):
        imported(f"from,to,{name}\nA,B,{first}\nB,C,{second}\n")


def test_the_log_may_be_in_other_units_than_the_file(imported):
    table = "from,to,yearly price,length (m)\nA,B,1200,1500\n"
    result = imported(table, "from,to,max km\nA,B,2\n", log_units=["km", "EUR/month"])
    assert (costs(result), column(result, "length"), requests(result, "max_length")) == ([100], [1.5], [2])
    assert costs(imported(geojson(line(A, B)), log_units=["m"])) == [7147]
    with pytest.raises(InputError, match="--unit: there is no column 'lenght'"):
        imported(table, units={"lenght": "km"})


PRICES = "from,to,NRC (EUR),MRC,Length (m),price/km,12,a-b\nA,B,900.10,0.1,2500,40,7,5\n"


@pytest.mark.parametrize(
    ("formula", "cost"),
    [
        ("NRC+36*MRC", 903.7),
        ("=nrc + 3 * (mrc + 0.2)", 901),
        ("price/km * Length (m)", 100),
        ("NRC (EUR)/3", 300.033333),
        ("12*[12] - -1", 85),
        ("a-b", 5),
        ("20-a-b-5", 10),
        ("100/10/5", 2),
        ('"MRC"*3', 0.3),
    ],
)
def test_a_price_may_be_a_formula(imported, formula, cost):
    with localcontext(prec=3):
        assert costs(imported(PRICES, cost=formula)) == [cost]


def test_a_formula_is_exact_and_adds_like_to_like(imported):
    assert costs(imported("from,to,x\nA,B,99999999999.999999\n", cost="x*3/3")) == [
        Decimal("99999999999.999999")
    ]
    assert costs(imported("from,to,NRC (kEUR),MRC (EUR)\nA,B,2,10\n", cost="NRC+36*MRC")) == [2360]
    with pytest.raises(InputError, match="cannot be converted"):
        imported("from,to,NRC (USD),MRC (EUR)\nA,B,2,10\n", cost="NRC+36*MRC")


def test_a_formula_may_use_a_term_and_a_billing_period(imported):
    table = "from,to,Setup,Rent,Billed,Term\nA,B,120,10,monthly,12\nB,C,120,240,yearly,36\n"
    assert costs(imported(table, cost="Setup+Term*Rent")) == [240, 840]


def test_distance_in_a_formula_is_in_kilometres(imported):
    assert costs(imported(geojson(line(A, B)), cost="1200*distance")) == [8576.4]
    projected = geojson(line([500000, 5540000], [503000, 5540000]), **in_system(25832))
    assert costs(imported(projected, cost="1200*distance")) == [3600]
    assert costs(imported("from,to,Distance (km)\nA,B,2\n", cost="1200*distance")) == [2400]
    cut = geojson(*sites(M=[10.05, 50]), line(A, B))
    assert sum(costs(imported(cut, cost="500+100*distance"))) == pytest.approx(1214.7, abs=0.2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("MRC**2", "unexpected"),
        ("max(MRC)", "no field 'max'"),
        ("__import__('os')", "no field"),
        ("(MRC+1", "incomplete"),
        ("MRC+1)", "unexpected"),
        ("MRC+", "incomplete"),
        ("1,5*MRC", "no field '1,5'"),
        ("NRC/(MRC-0.1)", "line 2: .* divides by zero"),
        ("MRC-1", "line 2: .* no valid cost"),
        ("(" * 2000, "over 1,000 characters"),
    ],
    ids=lambda text: text[:12],
)
def test_a_formula_is_arithmetic_and_nothing_else(imported, formula, message):
    with pytest.raises(InputError, match=message):
        imported(PRICES, cost=formula)


def test_columns_can_be_kept_as_meta(imported):
    book = workbook(
        Links=[
            ["from", "to", "cost", "Supplier", "Until"],
            ["A", "B", 4, "Acme", datetime.date(2030, 1, 31)],
            ["B", "C", 3],
        ],
        Orders=[["from", "to", "Customer"], ["A", "B", "Bank"]],
    )
    result = imported(book, meta=["supplier,until", "Customer"])
    assert column(result, "meta") == [{"Supplier": "Acme", "Until": "2030-01-31"}, None]
    assert requests(result, "meta") == [{"Customer": "Bank"}]
    assert column(imported(geojson(line(A, C, owner={"share": 0.5})), meta=["owner"]), "meta") == [
        {"owner": {"share": 0.5}}
    ]
    with pytest.raises(InputError, match="--meta: there is no column 'Vendor'"):
        imported(book, meta=["Vendor"])


JANUARY = "Ort,Ziel,NRC,MRC,SRLG,Status,Note\nA,B,100,10,duct,live,\nA,C,1,1,,retired,\n"


@pytest.fixture
def mapping(saved, tmp_path):
    choices = {
        "cost": "NRC+36*MRC",
        "where": ["Status=live"],
        "columns": {"from": "Ort", "to": "Ziel"},
        "k": 1,
    }
    modules, orders = (
        saved("capacity,cost\n10,5\n", "modules.csv"),
        saved("from,to,bandwidth\nA,B,1\n", "orders.csv"),
    )
    path = tmp_path / "metro.json"
    import_file(
        saved(JANUARY, "january.csv"),
        demands=orders,
        modules=modules,
        diverse="risk",
        save_mapping=path,
        **choices,
    )
    return path


def test_next_months_file_needs_only_the_mapping(imported, mapping):
    result = imported(JANUARY.replace("100", "200"), mapping=mapping)
    assert result.events[0]["network"] == "january"
    assert (costs(result), column(result, "modules")) == ([560], [[{"capacity": 10, "cost": 5}]])
    result = imported(JANUARY, "from,to,bandwidth\nA,B,2\n", mapping=mapping, cost="MRC")
    assert (costs(result), requests(result, "k"), requests(result, "diverse")) == ([10], [1], [["risk"]])


def test_a_changed_header_is_noticed(imported, mapping):
    assert "(gone: 'Note'; new: 'Remark')" in notes(
        imported(JANUARY.replace("Note", "Remark"), mapping=mapping)
    )
    with pytest.raises(InputError, match=r"header of the demands .*new: 'max cost'"):
        imported(JANUARY, "from,to,bandwidth,max cost\nA,B,1,9\n", mapping=mapping)
    renamed = JANUARY.replace("SRLG", "Shared")
    with pytest.raises(InputError, match=r"gone: 'SRLG'; new: 'Shared'.*--save-mapping"):
        imported(renamed, mapping=mapping)
    imported(renamed, mapping=mapping, columns={"risks": "Shared"}, save_mapping=mapping)
    assert column(imported(renamed, mapping=mapping), "risks") == [["duct"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to", "not a usable mapping file"),
        ({"options": {"against": "x"}}, "'against' is no option"),
        ({"options": {"k": "two"}}, r"Expected `int"),
        ({"options": {"snap": -1}}, "above 0"),
    ],
)
def test_a_broken_mapping_file_is_refused(imported, saved, content, message):
    with pytest.raises(InputError, match=message):
        imported(JANUARY, mapping=saved(json.dumps(content), "mapping.json"))


def test_saving_a_mapping_never_overwrites_another_file(saved):
    path = saved(table := "from,to,cost\nA,B,1\n")
    with pytest.raises(InputError, match="left alone"):
        import_file(path, save_mapping=path)
    assert path.read_text() == table


def test_a_limit_is_not_held_against_lengths_that_are_too_short(imported):
    orders = "from,to,k,max km\nA,B,1,5\n"
    content = geojson(*sites(A=A, B=B), line(A, B, price=1, length_km=3))
    with pytest.raises(InputError, match="less than the straight line") as refusal:
        imported(content, orders)
    assert column(imported(content, orders, **advice(refusal, "--column")), "length") == [7.147]
    assert column(imported(content, orders, columns={"length": "length_km"}), "length") == [3]
