"""The real courses of lines, made small enough for a page."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from stream_sndp._graph import Floats, Indices

# A course is a list of pieces, each x, y, dx, dy, dx, dy... in millionths of the map's extent.
Pieces = list[list[int]]
_UNITS = 1_000_000
# About 2 MB. Beyond it, courses are drawn less finely.
MAX_POINTS = 250_000


def cut_at_rim(course: Floats, west: float) -> list[Floats]:
    """Its longitudes lie in the 360 degrees from `west`. What leaves at one side enters at the other."""
    pieces, start = [], 0
    entry = np.empty((0, 2))
    for last in np.flatnonzero(np.abs(np.diff(course[:, 0])) > 180).tolist():
        (lon, lat), (next_lon, next_lat) = course[last], course[last + 1]
        out, back = (west + 360, west) if lon > next_lon else (west, west + 360)
        before, after = abs(out - lon), abs(next_lon - back)
        crossing = lat + (next_lat - lat) * before / (before + after or 1)
        pieces.append(np.vstack([entry, course[start : last + 1], (out, crossing)]))
        entry, start = np.array([(back, crossing)]), last + 1
    return [*pieces, np.vstack([entry, course[start:]])] if pieces else [course]


def thinned(points: Floats, sizes: Indices, edges: list[int]) -> dict[int, Pieces]:
    """Of pieces in the unit square, end to end, with each one's size and edge. Straight edges drop out."""
    import shapely

    lines = shapely.linestrings(points, indices=np.repeat(np.arange(len(sizes)), sizes))
    tolerance = 1 / _UNITS
    lines = shapely.simplify(lines, tolerance, preserve_topology=False)
    while (shapely.get_num_coordinates(lines) - 2).sum() > MAX_POINTS:
        tolerance *= 2
        lines = shapely.simplify(lines, tolerance, preserve_topology=False)
    kept = np.rint(shapely.get_coordinates(lines) * _UNITS).astype(np.int64)
    starts = np.concatenate([[0], np.cumsum(shapely.get_num_coordinates(lines))])
    moves = np.diff(kept, axis=0, prepend=0)
    moves[starts[:-1]] = kept[starts[:-1]]
    flat = moves.ravel().tolist()
    courses: dict[int, Pieces] = {}
    for edge, (start, stop) in zip(edges, pairwise(starts.tolist()), strict=True):
        courses.setdefault(edge, []).append(flat[2 * start : 2 * stop])
    return {edge: pieces for edge, pieces in courses.items() if len(pieces) > 1 or len(pieces[0]) > 4}


def placed_by_courses(places: Floats, ends: Indices, courses: Mapping[int, Floats]) -> Floats:
    """Nodes without a longitude lie where their lines end."""
    by_course = np.full_like(places, np.nan)
    for edge, course in courses.items():
        by_course[ends[edge]] = course[0], course[-1]
    return np.where(np.isnan(places), by_course, places)
