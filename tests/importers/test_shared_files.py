"""The files that earlier versions got wrong, and more published ones, with their right results."""

import json

import pytest

from stream_sndp import CostShare, InputError
from stream_sndp._importers.importer import import_file
from tests.importers.files import advice, edges, nodes, requests, serve, spend

pytestmark = pytest.mark.shared


@pytest.mark.parametrize(
    ("file", "demands", "option", "right"),
    [
        ("srlg-pgarray.csv", "k2-risk.csv", None, 400),
        ("srlg-slash.csv", "k2-risk.csv", "--risk-separator", 400),
        ("srlg-words.csv", "k2-risk.csv", "--risk-separator", 400),
        ("srlg-number.xlsx", "k2-risk.csv", "--risk-separator", 400),
        ("srlg-sheet.csv", "k2-risk.csv", None, 400),
        ("dup-row.csv", "k2.csv", None, 700),
        ("row-per-srlg.csv", "k2.csv", None, 700),
        ("row-per-year.csv", "k2.csv", "--where", "infeasible"),
        ("end-em-dash.csv", "k2.csv", "--where", "infeasible"),
        ("km-links.csv", "orders-max-km.csv", None, 400),
        ("ms-links.csv", "orders-us.csv", None, 400),
        ("eur-links.csv", "eur-orders.csv", None, "over_budget"),
        ("knot.csv", "orders-disjointness.csv", None, 520),
        ("../data/ofds/mtn-nigeria.json", "ikeja-ibadan.csv", None, "infeasible"),
        ("period-column.csv", "k1.csv", None, 750),
        ("mrc-nrc.csv", "k1.csv", "--cost", 19_800),
        ("status.csv", "k1.csv", "--where", 700),
        ("all-per-month.csv", "k1.csv", None, 750),
    ],
)
def test_a_file_is_read_rightly_or_stops_with_the_option_that_does(shared, file, demands, option, right):
    path, options = shared / "files-2" / file, {"demands": shared / "files-2" / demands}
    if option:
        with pytest.raises(InputError) as refusal:
            import_file(path, **options)
        options |= advice(refusal, option)
    assert spend(import_file(path, **options).events) == right


def test_ofds_lengths_in_kilometres_stay_so(shared):
    result = import_file(
        shared / "files-2/ofds-km.json", demands=shared / "files-2/k1.csv", max_length="100km"
    )
    assert requests(result, "max_length") == [100]


def test_updates_follow_neither_a_swap_nor_a_unit(shared):
    folder = shared / "files-2"
    (update,) = import_file(
        folder / "par-1-next.csv", against=folder / "par-1.jsonl", remove_held=True
    ).events
    assert update["change"] == [{"id": f"e{n}", "cost": cost} for n, cost in enumerate((125, 150, 120))]
    with pytest.raises(InputError, match="1000 times over") as refusal:
        import_file(folder / "unit-1-next.csv", against=folder / "unit-1.jsonl")
    assert not import_file(
        folder / "unit-1-next.csv", against=folder / "unit-1.jsonl", **advice(refusal, "--log-unit")
    ).events


@pytest.mark.parametrize(
    ("file", "counts"),
    [
        ("files-2/sites-off-earth.csv", (2, 1)),
        ("files-2/ofds-book.zip", (2, 1)),
        ("data/other/ofds-rwanda.xlsx", (52, 68)),
        ("data/other/ofds-bcs-kenya.xlsx", (12, 11)),
        ("data/other/ofds-bcs-kenya-csv.zip", (12, 11)),
        ("data/other/ofds-bofinet.json", (61, 57)),
        ("data/other/gnpy-yang.json", (13, 15)),
        ("data/other/nsfnet.n2p", (14, 21)),
    ],
)
def test_a_published_file_has_its_counts(shared, file, counts):
    result = import_file(shared / file)
    assert (len(nodes(result)), len(edges(result))) == counts


def test_polska_with_capacity_serves_all_its_demands(shared):
    answers = serve(import_file(shared / "data/sndlib-native/polska.txt", capacity=True).events)[1]
    assert sum(isinstance(answer, CostShare) for answer in answers) == 66


@pytest.mark.parametrize("name", ["polska", "cost266", "germany50", "france", "atlanta"])
def test_sndlibs_capacities_are_those_of_the_streams_made_from_it(shared, name):
    lines = (shared / "capacity/arrivals.jsonl").read_text().splitlines()
    expected = next(json.loads(line) for line in lines if f"sndlib-{name}-" in line)["edges"]
    for path in (shared / "data").glob(f"sndlib-*/{name}.*"):
        found = import_file(path, capacity=True).events[0]["edges"]
        assert [{key: edge[key] for key in edge.keys() - {"id", "length"}} for edge in found] == expected
