"""The links' courses: which are the same, and how they go into a log."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import shapely

from stream_sndp._events import limits
from stream_sndp._importers.draft import Course, Draft, Link
from stream_sndp._importers.geometry.features import as_point
from stream_sndp._importers.geometry.systems import DEGREES, METRES_PER_DEGREE, System, system_of

# Two copies of a line differ by rounding, or by points added along the way.
_SAME_METRES = 0.2
_DRAWN_TO_METRES = 2
# At some twenty bytes a point, this keeps the event well within its limit.
_MAX_POINTS = 2_000_000


def course_numbers(draft: Draft) -> dict[Link, int]:
    """A number for each drawn link, the same for those that join the same nodes by the same way."""
    system = system_of(draft)
    between = defaultdict(list)
    numbers = {}
    for number, link in enumerate(draft.links):
        if link.course is not None:
            between[min(link.u, link.v), max(link.u, link.v)].append(
                (link.distance, number, link, link.course)
            )
            numbers[link] = number
    for parallel in between.values():
        for (_, _, link, course), (_, _, other, other_course) in pairwise(
            sorted(parallel, key=lambda p: p[:2])
        ):
            if _same_way(course, other_course, system):
                numbers[other] = numbers[link]
    return numbers


def _same_way(course: Course, other: Course, system: System) -> bool:
    if np.array_equal(course, other) or np.array_equal(course, other[::-1]):
        return True
    scale = system.scale(course[:1])
    a, b = (shapely.linestrings((unwrapped(each, system) - course[0]) * scale) for each in (course, other))
    slack = _SAME_METRES if system.on_earth else min(_SAME_METRES, a.length / 1e5)
    return bool(abs(a.length - b.length) <= 10 * slack and shapely.hausdorff_distance(a, b) <= slack)


def unwrapped(course: Course, system: System) -> Course:
    """The course without a jump at the antimeridian."""
    if not system.in_degrees or np.ptp(course[:, 0]) <= 180:
        return course
    return np.column_stack([np.unwrap(course[:, 0], period=360), course[:, 1]])


def simplified(courses: list[Course], tolerance: float) -> list[Course]:
    sizes = [len(course) for course in courses]
    lines = shapely.linestrings(np.concatenate(courses), indices=np.repeat(np.arange(len(courses)), sizes))
    lines = shapely.simplify(lines, tolerance, preserve_topology=False)
    kept = np.split(shapely.get_coordinates(lines), np.cumsum(shapely.get_num_coordinates(lines))[:-1])
    return [new if len(new) > 1 else old[[0, -1]] for new, old in zip(kept, courses, strict=True)]


def finish_places(draft: Draft, asked: bool, measured: bool) -> None:
    """Bring the nodes to longitude and latitude where they may be, and the courses in any case.

    A course then runs from node to node, with no more points than a map needs. It is dropped if the
    nodes' own coordinates say as much.
    """
    system = system_of(draft)
    links = [link for link in draft.links if link.course is not None]
    courses = [system.to_earth(_node_to_node(draft, link)) for link in links] if system.on_earth else []
    if draft.places == "on request" and not (asked or measured):
        ends = {end for link in draft.links for end in (link.u, link.v)}
        draft.sites = {key: site for key, site in draft.sites.items() if key in ends}
        for site in draft.sites.values():
            site.point = site.name = None
        if draft.site_sheet or links:
            option = f"--site-sheet {draft.site_sheet!r}" if draft.site_sheet else "--column geometry=NAME"
            draft.notes.append(f"The nodes get no coordinates unless {option} asks for them.")
        draft.on_earth = False
    elif system.on_earth and not draft.on_earth:
        if draft.places != "as given" or asked or (measured and system.in_kilometres):
            placed = [site for site in draft.sites.values() if site.point]
            points = system.to_earth(np.array([site.point for site in placed], np.float64).reshape(-1, 2))
            for site, point in zip(placed, points, strict=True):
                site.point = as_point(point)
            draft.on_earth = True
        else:
            draft.notes.append(
                "The nodes keep the file's x and y. With --crs they get longitude and latitude."
            )
    for link in links:
        link.course = None
    for link, course in zip(links, _thinned(courses), strict=False):
        link.course = course if len(course) > 2 or not draft.on_earth else None


def _node_to_node(draft: Draft, link: Link) -> Course:
    assert link.course is not None
    start, end = (draft.sites[key].point for key in (link.u, link.v))
    return np.array([start or link.course[0], *link.course.tolist(), end or link.course[-1]], np.float64)


def _thinned(courses: list[Course]) -> list[Course]:
    courses = [unwrapped(course, DEGREES) for course in courses]
    tolerance = _DRAWN_TO_METRES / METRES_PER_DEGREE
    too_long = list(range(len(courses)))
    while too_long:
        for index, course in zip(
            too_long, simplified([courses[i] for i in too_long], tolerance), strict=True
        ):
            courses[index] = course
        over = sum(map(len, courses)) > _MAX_POINTS + 2 * len(courses)
        too_long = [i for i in too_long if len(courses[i]) > (2 if over else limits.MAX_COURSE_POINTS)]
        tolerance *= 2
    for course in courses:
        course[:, 0] -= np.round(course[:, 0] / 360) * 360
    return [course.round(6) for course in courses]
