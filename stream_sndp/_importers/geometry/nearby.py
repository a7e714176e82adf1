"""Which points and segments lie within some metres of each other, in any coordinate system."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Course
from stream_sndp._importers.geometry.systems import System

Indices = NDArray[np.int64]
Numbers = NDArray[np.float64]

_CHUNK = 2_000
# Each takes some hundred bytes while it is examined.
_MAX_PAIRS = 20_000_000


class Segments(NamedTuple):
    """Straight stretches. Each is the `position`th of the course `owner`. A point is one of no length."""

    start: Course
    end: Course
    owner: Indices
    position: Indices

    def shapes(self, chosen: slice = slice(None)) -> NDArray[np.object_]:
        start, end = self.start[chosen], self.end[chosen]
        made = (
            shapely.points(start)
            if self.start is self.end
            else shapely.linestrings(np.stack([start, end], 1))
        )
        return np.asarray(made)


def segments_of(courses: Sequence[Course], system: System) -> Segments:
    sizes = np.array([len(course) for course in courses], np.int64)
    points = np.concatenate([np.empty((0, 2)), *courses])
    owner = np.repeat(np.arange(len(courses)), sizes)
    position = np.arange(len(points)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    start, end = _wrapped(points[:-1], system), points[1:].copy()
    if system.in_degrees:  # the short way round, even if that leads past 180
        end[:, 0] -= np.round((end[:, 0] - start[:, 0]) / 360) * 360
    real = (owner[:-1] == owner[1:]) & (start != end).any(axis=1)
    return Segments(start[real], end[real], owner[:-1][real], position[:-1][real])


def dots_of(points: Course, system: System) -> Segments:
    places = _wrapped(points.reshape(-1, 2), system)
    return Segments(places, places, np.arange(len(places)), np.zeros(len(places), np.int64))


def _wrapped(points: Course, system: System) -> Course:
    points = points.copy()
    if system.in_degrees:
        points[:, 0] -= np.round(points[:, 0] / 360) * 360
    return points


def close_pairs(
    these: Segments, those: Segments, metres: float, system: System
) -> Iterator[tuple[Indices, Indices, Course]]:
    """Every pair within `metres`, and some more, in chunks: the two indices, and how far to move the second.

    The move is a turn round the Earth, for pairs that meet across the antimeridian.
    """
    tree = shapely.STRtree(those.shapes())
    found = 0
    for first in range(0, len(these.start), _CHUNK):
        chosen = slice(first, first + _CHUNK)
        start, end, shapes = these.start[chosen], these.end[chosen], these.shapes(chosen)
        reach = 1.05 * metres / np.minimum(system.scale(start), system.scale(end)).min(axis=1)
        beyond_rim = system.in_degrees and abs(np.concatenate([start, end])[:, 0]).max() + reach.max() > 90
        for turn in (0, 360, -360) if beyond_rim else (0,):
            move = np.array([turn, 0.0])
            moved = shapely.transform(shapes, lambda points, move=move: points - move) if turn else shapes
            this, that = tree.query(moved, predicate="dwithin", distance=reach)
            if (found := found + len(this)) > _MAX_PAIRS + 10 * len(these.start):
                raise InputError(
                    f"too many lines lie within {metres:g} m of each other. Give a shorter distance"
                )
            yield this + first, that, move


class Hits(NamedTuple):
    """Points near segments: how far along the segment, from 0 to 1, and how many metres off it."""

    point: Indices
    segment: Indices
    along: Numbers
    metres: Numbers


def nearest_hits(points: Course, segments: Segments, metres: float, system: System) -> Hits:
    """The nearest place of each owner within `metres` of each point, by point and then distance."""
    dots = dots_of(points, system)
    scales = system.scale(dots.start)
    found = [Hits(*np.empty((2, 0), np.int64), *np.empty((2, 0)))]
    for segment, point, move in close_pairs(segments, dots, metres, system):
        scale = scales[point]
        step = (segments.end[segment] - segments.start[segment]) * scale
        offset = (dots.start[point] + move - segments.start[segment]) * scale
        along = np.clip((offset * step).sum(axis=1) / np.maximum((step * step).sum(axis=1), 1e-30), 0, 1)
        gap = np.hypot(*(offset - along[:, None] * step).T)
        near = gap <= metres
        found.append(Hits(point[near], segment[near], along[near], gap[near]))
    hits = Hits(*map(np.concatenate, zip(*found, strict=True)))
    order = np.lexsort((hits.segment, hits.metres, hits.point))
    pair = hits.point[order] * (len(segments.owner) + segments.owner.max(initial=0) + 1)
    order = order[np.sort(np.unique(pair + segments.owner[hits.segment[order]], return_index=True)[1])]
    return Hits(hits.point[order], hits.segment[order], hits.along[order], hits.metres[order])
