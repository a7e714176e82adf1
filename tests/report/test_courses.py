"""Edges are drawn along their real courses."""

import math
from itertools import pairwise

import numpy as np
import pytest

from stream_sndp._events import Node
from stream_sndp._report import courses
from stream_sndp._report.layout import lay_out
from tests.engine.storing import arrival
from tests.report.pages import pixels


def laid_out(nodes, lines):
    """`lines` has a course, or None, by the pair of its ends. Returns the layout and each course's pieces."""
    given = {edge: np.array(line, float) for edge, line in enumerate(lines.values()) if line is not None}
    layout = lay_out(nodes, np.array(list(lines), np.int32), np.ones(len(lines), np.int64), given)
    return layout, {
        edge: [np.cumsum(np.reshape(piece, (-1, 2)), axis=0) / 1e6 for piece in pieces]
        for edge, pieces in layout.courses.items()
    }


def unplaced(count):
    return [Node(id=str(node)) for node in range(count)]


def test_a_course_across_the_antimeridian_is_one_line_and_places_its_ends_whatever_their_x_and_y():
    nodes = [Node(id="Fiji", x=9, y=9), Node(id="Samoa", x=0, y=0)]
    layout, drawn = laid_out(nodes, {(0, 1): [(178, -18), (180, -10), (-180, -10), (-172, -14)]})
    (line,) = drawn[0]
    assert line[[0, -1]] == pytest.approx(layout.points) and len(line) == 3
    assert line[0, 0] < line[1, 0] < line[2, 0] and line[1, 1] < line[2, 1] < line[0, 1]


def test_round_the_world_a_course_leaves_at_one_rim_and_enters_at_the_other():
    lines = {
        (0, 1): [(lon, abs(lon) / 10) for lon in range(-150, 151, 30)],
        (1, 0): [(150, 15), (170, 30), (-160, 60), (-150, 15)],
    }
    layout, drawn = laid_out(unplaced(2), lines)
    leaving, entering = drawn[1]
    assert (leaving[-1, 0], entering[0, 0], layout.wrap) == pytest.approx((1, 0, 1))
    degrees = (layout.points[0, 1] - leaving[-1, 1]) / (layout.points[0, 1] - entering[1, 1]) * (60 - 15)
    assert leaving[-1, 1] == entering[0, 1] and degrees == pytest.approx(40 - 15, abs=0.01)


def test_courses_are_never_mixed_into_a_plane_and_straight_ones_take_no_room():
    plane = [Node(id=str(node), x=node, y=node % 2) for node in range(5)]
    layout, drawn = laid_out(plane, {(0, 1): [(10, 50), (11, 52), (12, 50)], (1, 2): None, (3, 4): None})
    assert not drawn and layout.points[:, 0].tolist() == [0, 0.25, 0.5, 0.75, 1]
    lines = {
        (0, 1): [(0, 0), (1, 0), (2, 0)],
        (1, 2): None,
        (0, 2): [(0, 0), (0, 3), (4, 4)],
        (2, 2): [(4, 4)],
    }
    assert list(laid_out(unplaced(3), lines)[1]) == [2]


def test_large_geometry_is_thinned_and_keeps_its_shape(monkeypatch):
    monkeypatch.setattr(courses, "MAX_POINTS", 200)
    angles = np.linspace(0, math.pi, 50_000)
    _, drawn = laid_out(unplaced(2), {(0, 1): np.column_stack([np.cos(angles), np.sin(angles)])})
    (line,) = drawn[0]
    assert 50 < len(line) <= 202
    assert [math.dist((a + b) / 2, (0.5, 0.5)) for a, b in pairwise(line)] == pytest.approx(
        [0.5] * (len(line) - 1), abs=1e-3
    )


def zigzag():
    """Its ends lie on the south side, and it passes through the middle of the map."""
    course = [[179, -1], [179, 1], [180, 0], [-179.5, 0], [-179, -1]]
    opening = {"type": "network", "edges": [{"id": "cable", "u": "a", "v": "b", "cost": 1, "course": course}]}
    return [event | {"network": "n"} for event in (opening, arrival("d", "ab", 1))]


@pytest.mark.browser
def test_an_edge_is_drawn_and_clicked_along_its_course(show):
    page = show(zigzag(), compare=False)
    assert pixels(page, "fresh") > 3000
    page.click("#map")
    assert "1 cut off" in page.inner_text("#failure")


@pytest.mark.browser
def test_a_map_that_is_slow_to_draw_moves_as_a_picture_and_is_drawn_again_at_rest(show):
    page = show(zigzag(), compare=False)
    sharp = pixels(page, "fresh")
    page.evaluate("map.drawn.isSlow = true; map.zoom(0.5); window.moving = map.drawn")
    assert page.evaluate("Boolean(moving.picture)")
    page.wait_for_function("() => map.drawn !== moving")
    assert pixels(page, "fresh") == pytest.approx(sharp / 2, rel=0.15)
