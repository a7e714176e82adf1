"""Risks from the map."""

import itertools
import json
import random

import pytest
import shapely

from stream_sndp import InputError
from tests.importers.files import column, notes
from tests.importers.samples import geojson, in_system, line, sites
from tests.service.forked import stream_sndp


def at(east, north, lat=60):
    """Longitude and latitude, some metres from a place where a degree of longitude is half as long."""
    return [10 + east / 55_597.5, lat + north / 111_195]


def drawn(*lines, **options):
    return geojson(*(line(*(at(*point) for point in each)) for each in lines), **options)


def sharing(result):
    risks = [set(each or ()) for each in column(result, "risks")]
    return {(a, b) for a, b in itertools.combinations(range(len(risks)), 2) if risks[a] & risks[b]}


EAST = [(0, 0), (10_000, 0)]


@pytest.mark.parametrize(
    ("other", "shares"),
    [
        ([(0, 0), (0, 10_000)], False),
        ([(0, 0), (10_000, 2_000)], False),
        ([(0, 0), (300, 40), (400, 5_000)], False),
        ([(0, 0), (2_500, 40), (2_600, 5_000)], True),
        ([(0, 0), (200, 3_000), (4_000, 90), (7_000, 90), (8_000, 3_000)], True),
        ([(2_000, 90), (8_000, 90)], True),
        ([(2_000, 110), (8_000, 110)], False),
        ([(5_000, -3_000), (5_000, 3_000)], True),
        ([(0, 0), (2_000, 3_000), (5_000, -3_000)], True),
        ([(5_000, 60), (5_000, 3_000)], False),
        ([(0, 0), (5_000, 3_000), (10_000, 0)], False),
        ([(0, 0), (5_000, 30), (10_000, 0)], True),
    ],
    ids=[
        *(
            "leaves at once",
            "leaves slowly",
            "leaves after a few streets",
            "shares the way out",
            "comes back",
        ),
        *("beside", "just too far", "crosses", "leaves and crosses", "stops short", "other way", "same way"),
    ],
)
def test_links_share_a_risk_where_they_cross_or_stay_close(imported, other, shares):
    assert bool(sharing(imported(drawn(EAST, other), risk_within=100))) == shares


@pytest.mark.parametrize(("gap", "shares"), [(90, True), (110, False)])
def test_metres_are_metres_east_and_west_in_mercator_and_at_the_antimeridian(imported, gap, shares):
    north = drawn([(0, 0), (0, 5_000)], [(gap, 0), (gap, 5_000)])
    mercator = geojson(*(line([x, 8_399_738], [x, 8_409_738]) for x in (0, 2 * gap)), **in_system(3857))
    rim = geojson(*(line([lon, 0], [lon, 0.1]) for lon in (180 - gap / 222_390, gap / 222_390 - 180)))
    for content in (north, mercator, rim):
        assert bool(sharing(imported(content, risk_within=100))) == shares


def test_links_in_one_duct_have_one_risk_and_the_note_gives_the_stretch(imported):
    result = imported(drawn(*([(0, 5 * n), (4_000, 5 * n)] for n in range(5))), risk_within=50)
    assert column(result, "risks") == [["corridor@10.036/60.000"]] * 5
    assert "10 pairs of links" in notes(result)
    assert "for 4.0 km" in notes(result)


def test_three_crossings_in_three_places_are_three_risks(imported):
    lines = EAST, [(1_000, -1_000), (6_000, 5_000)], [(9_000, -1_000), (4_000, 5_000)]
    assert [len(risks) for risks in column(imported(drawn(*lines), risk_within=10), "risks")] == [2, 2, 2]


def test_an_edge_with_too_many_crossings_still_shares_a_risk_with_each(imported):
    rungs = ([(100 + 120 * n, -500), (100 + 120 * n, 500)] for n in range(80))
    result = imported(drawn(EAST, *rungs), risk_within=10)
    assert len(column(result, "risks")[0]) == 64
    assert sharing(result) >= {(0, rung) for rung in range(1, 81)}
    assert "merged" in notes(result)


@pytest.mark.parametrize("seed", range(4))
def test_random_lines_agree_with_buffers(imported, seed):
    draw = random.Random(seed)
    lines = [[(draw.uniform(0, 3e3), draw.uniform(0, 3e3)) for _ in range(3)] for _ in range(14)]
    found, shapes = sharing(imported(drawn(*lines), risk_within=100)), shapely.linestrings(lines)
    for (a, one), (b, other) in itertools.combinations(enumerate(shapes), 2):
        together = min(one.intersection(other.buffer(100)).length, other.intersection(one.buffer(100)).length)
        if one.crosses(other) or together > 250:
            assert (a, b) in found
        elif together < 95:
            assert (a, b) not in found


def test_a_table_needs_places_and_its_links_count_as_straight(imported, saved):
    table = "from,to,cost,risks\nA,C,1,lease\nB,D,1,\n"
    with pytest.raises(InputError, match="give coordinates with --sites"):
        imported(table, risk_within=10)
    places = saved("name,lon,lat\nA,0,0\nB,1,0\nC,1,1\nD,0,1\n", "sites.csv")
    result = imported(table, risk_within=10, sites=places)
    assert column(result, "risks") == [["lease", "crossing@0.500/0.500"], ["crossing@0.500/0.500"]]
    assert "Taken as straight lines" in notes(result)


@pytest.mark.slow
def test_a_map_leads_to_risk_diverse_routes_a_report_and_an_export(saved, tmp_path):
    ways = {
        "road": [(0, 0), (5_000, 200), (10_000, 0)],
        "verge": [(0, 0), (5_000, 230), (10_000, 0)],
        "hills": [(0, 0), (5_000, 4_000), (10_000, 0)],
    }
    lines = (line(*(at(*point) for point in way), id=name) for name, way in ways.items())
    path = saved(geojson(*sites(West=at(0, 0), East=at(10_000, 0)), *lines), "valley.geojson")
    orders = saved("from,to\nWest,East\n", "orders.csv")

    def log(*options):
        return stream_sndp("import", path, "--demands", orders, "--risk-within", "50", *options).stdout

    def share(events):
        return json.loads(stream_sndp("run", "-", "--policy", "greedy", input=events).stdout.splitlines()[-1])

    plain, diverse = share(log()), log("--diverse", "risk")
    assert sorted(plain["routes"]) == [["road"], ["verge"]]
    assert plain["shared_risks"][0].startswith("corridor@")
    assert sorted(share(diverse)["routes"]) == [["hills"], ["road"]]
    stream_sndp("report", "-", "-o", tmp_path / "valley.html", input=diverse)
    assert "hills" in (tmp_path / "valley.html").read_text(encoding="utf-8")
    exported = json.loads(stream_sndp("bought", "-", "--format", "geojson", input=diverse).stdout)
    courses = {each["properties"]["id"]: each["geometry"]["coordinates"] for each in exported["features"]}
    assert courses["hills"][1] == pytest.approx(at(5_000, 4_000))
