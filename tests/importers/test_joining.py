"""Which lines of a map are joined, and how long they are."""

import random
import re

import networkx as nx
import pytest

from stream_sndp import InputError
from tests.importers.files import column, costs, edges, nodes, notes, serve
from tests.importers.samples import RING, SIDES, A, B, C, geojson, in_system, line, parts, sites

SITES = sites(A=A, B=B, C=C)
MIDWAY = [10.05, 50.0]


def advised_snap(result):
    return float(re.search(r"--snap (\S+) closes", notes(result))[1])


@pytest.mark.parametrize("street", [[A, MIDWAY, B], [A, B]], ids=["at a vertex", "between vertices"])
def test_a_line_that_ends_on_another_joins_it(imported, street):
    result = imported(geojson(*SITES, line(*street), line(B, C), line(MIDWAY, C)), "from,to,k\nA,C,1\n")
    assert costs(result) == [3.574, 3.574, 11.12, 11.679]
    assert serve(result.events, "greedy")[1][1].total == 15.253


@pytest.mark.parametrize("trunk", [line(A, B, C), parts([A, B], [B, C]), parts([C, B], [A, B])])
def test_a_line_joins_a_site_that_it_passes_through(imported, trunk):
    result = imported(geojson(*SITES, trunk, line(C, A)))
    assert sorted(costs(result)) == [7.147, 11.12, 13.215]
    assert "0 bridges" in notes(result)


def test_a_line_with_named_ends_joins_a_site_on_its_way_only_if_that_has_no_other(imported):
    trunk, spur = line(A, B, u="A", v="B"), line(MIDWAY, C, u="M", v="C")
    assert [(u, v) for u, v, _ in edges(imported(geojson(trunk, spur)))] == [
        ("A", "M"),
        ("M", "B"),
        ("M", "C"),
    ]
    ring = geojson(trunk, spur, line(B, C, u="B", v="C"))
    assert len(edges(imported(ring))) == 3
    assert "A - B passes M. --join position" in notes(imported(ring))
    assert len(edges(imported(ring, join="position"))) == 4


def test_a_second_site_in_one_place_is_named(imported):
    result = imported(geojson(*sites(A=A, Annex=A, B=B), line(A, B)))
    assert edges(result) == [("A", "B", 7.147)]
    assert "gets the lines that end there: Annex (at A)" in notes(result)


def test_a_ring_that_is_drawn_in_one_stroke_with_its_feeder_is_closed(imported):
    assert "1 bridge (A - 10.05,50.0)" in notes(imported(geojson(*SITES, line(A, B, C, MIDWAY))))


def test_the_pieces_of_a_line_share_its_price_and_length_and_keep_its_risks(imported):
    trunk = line(A, [10.025, 50.0], B, id="t", price=100, km=8, risks="duct")
    result = imported(geojson(*sites(A=A, M=[10.025, 50.0], B=B), trunk))
    assert costs(result) == pytest.approx([25, 75], abs=1e-4)
    assert column(result, "length") == pytest.approx([2, 6], abs=1e-4)
    assert (column(result, "id"), column(result, "risks")) == (["t", "t#2"], [["duct"], ["duct"]])
    assert "share its 'price'" in notes(result)


@pytest.mark.parametrize("draw", [line, lambda a, m, b: parts([a, m], [m, b])], ids=["whole", "in parts"])
def test_lines_that_only_cross_do_not_join_even_at_a_common_vertex(imported, draw):
    result = imported(geojson(draw(A, MIDWAY, B), draw([10.05, 49.9], MIDWAY, [10.05, 50.1])))
    assert len(edges(result)) == 2
    assert "2 components" in notes(result)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("names", [{}, {"from": "A", "to": "B"}], ids=["by position", "by name"])
def test_parts_may_come_in_any_order_and_direction(imported, seed, names):
    draw = random.Random(seed)
    pieces = [[[10 + n / 50, 50], [10 + (n + 1) / 50, 50]][:: draw.choice([1, -1])] for n in range(5)]
    draw.shuffle(pieces)
    result = imported(geojson(*sites(A=A, B=B), parts(*pieces, **names)))
    ((u, v, cost),) = edges(result)
    assert ({u, v}, cost) == ({"A", "B"}, 7.147)


@pytest.mark.parametrize("first", [line(B, A), parts([MIDWAY, B], [A, MIDWAY])], ids=["backwards", "parts"])
def test_the_other_lines_say_which_end_of_a_line_is_which(imported, first):
    first["properties"] = {"from": "A", "to": "B"}
    result = imported(
        geojson(first, line(B, C, **{"from": "B", "to": "C"}), line(C, A, **{"from": "C", "to": "A"}))
    )
    assert edges(result) == RING
    assert [[node["lon"], node["lat"]] for node in nodes(result).values()] == [A, B, C]


@pytest.mark.parametrize(
    "cable",
    [
        parts([[178, -18], [180, -17]], [[-180, -17], [-172, -14]]),
        parts([[-172, -14], [-179.9998, -17]], [[178, -18], [179.978, -17]]),
        line([178, -18], [180, -17], [-172, -14]),
        line([178, -18], [180, -17], [188, -14]),
    ],
    ids=["cut", "cut short", "uncut", "past 180"],
)
def test_a_line_over_the_antimeridian_is_one_edge(imported, cable):
    result = imported(geojson(*sites(A=[178, -18], C=[-172, -14]), cable))
    assert len(nodes(result)) == 2
    assert costs(result) == [pytest.approx(1159.144, abs=0.002 if "179.9" not in str(cable) else 0.5)]


def test_two_branches_that_leave_their_trunk_in_one_place_join_it(imported):
    result = imported(geojson(parts([A, B], [[10.05, 49.9], MIDWAY], [MIDWAY, [10.05, 50.1]])))
    assert (len(edges(result)), "1 component" in notes(result)) == (4, True)


def test_a_line_over_the_antimeridian_passes_the_sites_there_and_no_others(imported):
    result = imported(geojson(*sites(Near=[-179, 5], Far=[0, 5]), line([170, 5], [-170, 5])))
    assert [(u, v) for u, v, _ in edges(result)] == [("170.0,5.0", "Near"), ("Near", "-170.0,5.0")]


NEAR_MISSES = {
    "between ends": [*SITES, line(A, B), line([10.10002, 50.00001], C), line(C, A)],
    "sites beside the ends": [
        *sites(**{name: [x + 3e-5, y + 2e-5] for name, (x, y) in zip("ABC", (A, B, C), strict=True)}),
        *(line(*side) for side in SIDES),
    ],
}


@pytest.mark.parametrize("case", NEAR_MISSES)
def test_a_near_miss_is_reported_and_the_advised_snap_closes_it(imported, case):
    content = geojson(*NEAR_MISSES[case])
    result = imported(content)
    assert len(nodes(result)) > 3
    snapped = imported(content, snap=advised_snap(result))
    assert edges(snapped) == [(u, v, pytest.approx(km, abs=0.002)) for u, v, km in RING]
    assert "Near misses" not in notes(snapped)


@pytest.mark.parametrize("end", [49.99995, 50.00005], ids=["short", "past"])
def test_snap_joins_an_end_to_the_side_of_a_line(imported, end):
    content = geojson(line(A, B), line([10.05, 49.9], [10.05, end]))
    assert "is 5.56 m from the line" in notes(result := imported(content))
    assert "2 components" in notes(imported(content, snap=5))
    assert "1 component" in notes(imported(content, snap=advised_snap(result)))


def test_snap_never_merges_two_sites(imported):
    twin = [10.10001, 50.0]
    result = imported(geojson(*sites(A=A, B=B, Twin=twin, C=C), line(A, B), line(twin, C)), snap=50)
    assert {"B", "Twin"} < nodes(result).keys()


@pytest.mark.parametrize("copy", [[A, B], [B, A], [A, MIDWAY, B], [A, [10.1000001, 50]]])
def test_a_line_stored_twice_is_never_two_routes(imported, copy):
    content = geojson(*sites(A=A, B=B), line(A, B, id=1), line(*copy, id=2))
    result = imported(content, "from,to\nA,B\n")
    assert edges(result) == RING[:1]
    assert serve(result.events)[1][-1].code == "infeasible"
    assert "--keep-both" in notes(result)
    kept = imported(content, "from,to\nA,B\n", keep_both=True, diverse="risk")
    assert len(edges(kept)) == 2
    assert serve(kept.events)[1][-1].code == "infeasible"


def test_a_line_that_covers_part_of_another_adds_no_second_route(imported):
    assert costs(imported(geojson(line(A, B), line(A, MIDWAY)))) == [3.574, 3.574]


def test_two_circuits_sketched_as_one_straight_line_stay_two_with_a_common_risk(imported):
    result = imported(geojson(line(A, B, u="A", v="B", price=1), line(A, B, u="A", v="B", price=2)))
    assert costs(result) == [1, 2]
    assert column(result, "risks") == [["same-course:A - B"]] * 2


@pytest.mark.parametrize("day", ["2027-01-0{}", "0{}.01.2027", "1/{}/27", "2027-01-0{}T10:00:00Z"])
def test_dates_in_start_and_end_are_no_sites(imported, day):
    lines = (line(*side, start=day.format(n + 1), end=day.format(9)) for n, side in enumerate(SIDES))
    assert edges(imported(geojson(*SITES, *lines))) == RING


def test_ends_that_disagree_with_the_map_stop_the_import_until_join_chooses(imported):
    content = geojson(*SITES, *(line(*side, start=2020 + n, end=2030 + n) for n, side in enumerate(SIDES)))
    with pytest.raises(InputError, match=r"--join position .* --join names"):
        imported(content)
    assert edges(imported(content, join="position")) == RING
    assert edges(imported(content, join="names"))[0] == ("2020", "2030", 7.147)


UTM = [[500000, 5540000], [503000, 5540000], [503000, 5544000]]


def triangle(corners, properties=({}, {}, {})):
    return [line(corners[n], corners[(n + 1) % 3], **properties[n]) for n in range(3)]


def test_a_true_projection_keeps_its_metres_and_forgives_float_noise(imported):
    lines = triangle(UTM)
    lines[1]["geometry"]["coordinates"][0] = [503000.0004, 5540000]
    result = imported(geojson(*lines, **in_system(25832)))
    assert (costs(result), len(nodes(result))) == ([3000, 4000, 5000], 3)
    on_earth = imported(geojson(*lines, **in_system(25832)), crs="EPSG:25832")
    assert costs(on_earth) == pytest.approx([3, 4, 5], rel=0.004)
    assert next(iter(nodes(on_earth).values()))["lon"] == 9


def test_projected_coordinates_without_a_system_are_not_guessed_at(imported):
    content = geojson(*triangle(UTM))
    with pytest.raises(InputError, match=r"look projected.*--crs"):
        imported(content)
    assert costs(imported(content, crs="plane")) == [3000, 4000, 5000]
    assert costs(imported(content, crs="32632")) == pytest.approx([3, 4, 5], rel=0.004)
    with pytest.raises(InputError, match="are they swapped"):
        imported(geojson(line([35, 139], [36, 140])))


@pytest.mark.parametrize("code", [4283, 4674, 4979, 7844])
def test_every_system_in_degrees_is_measured_on_the_ground(imported, code):
    assert costs(imported(geojson(*triangle([A, B, C]), **in_system(code)))) == [km for _, _, km in RING]


MERCATOR = [[1113194.91, 8399737.89], [1224514.4, 8399737.89], [1224514.4, 8625823.2]]
DEGREES = [[10, 60], [11, 60], [11, 61]]
GROUND = [55.597, 111.195, 123.942]


def test_mercator_metres_are_no_distance(imported):
    result = imported(geojson(*triangle(MERCATOR), **in_system(3857)))
    assert costs(result) == GROUND
    assert [[node["lon"], node["lat"]] for node in nodes(result).values()] == DEGREES


@pytest.mark.parametrize("field", ["Shape_Length", "Shape__Length", "length"])
@pytest.mark.parametrize(
    "stated", [[1, 1, 1.414214], [111319.49, 226085.31, 252005.15]], ids=["degrees", "mercator"]
)
def test_a_length_that_was_measured_on_the_map_is_passed_over(imported, field, stated):
    result = imported(geojson(*triangle(DEGREES, [{field: each} for each in stated])))
    assert costs(result) == column(result, "length") == GROUND
    assert f"Passed over: '{field}'" in notes(result)


def test_a_length_that_was_measured_on_the_ground_is_used(imported):
    metres = [55800, 111420, 124200]
    assert costs(imported(geojson(*triangle(DEGREES, [{"Shape_Length": each} for each in metres])))) == metres


@pytest.mark.parametrize("seed", range(5))
def test_a_grid_is_the_same_network_however_its_streets_are_drawn(imported, seed):
    draw, size = random.Random(seed), 5
    place = {(x, y): [10 + x / 100, 50 + y / 100] for x in range(size) for y in range(size)}
    features = sites(**{f"{x}/{y}": point for (x, y), point in place.items()})
    for fixed in range(size):
        for street in ([place[fixed, n] for n in range(size)], [place[n, fixed] for n in range(size)]):
            cut = draw.randrange(1, size - 1)
            halves = [half[:: draw.choice([1, -1])] for half in (street[: cut + 1], street[cut:])]
            features += draw.choice(
                [[line(street[0], street[-1])], [parts(*halves)], [line(*half) for half in halves]]
            )
            features += [line(*halves[0])] * draw.randrange(2)
    draw.shuffle(features)
    expected = {frozenset(f"{x}/{y}" for x, y in edge) for edge in nx.grid_2d_graph(size, size).edges}
    found = [frozenset((u, v)) for u, v, _ in edges(imported(geojson(*features)))]
    assert (set(found), len(found)) == (expected, len(expected))


def test_a_course_runs_from_node_to_node_and_is_thinned_to_the_limit(imported):
    zigzag = [[10 + n / 50_000, 50 + (n % 2) * (1 + n % 7) / 10_000] for n in range(5001)]
    result = imported(geojson(*SITES, line(*zigzag), line(B, [10.1, 50.05], C)))
    winding, straight = column(result, "course")
    assert (winding[0], winding[-1], straight) == (A, B, None)
    assert 100 < len(winding) <= 2000
