"""Lengths from coordinates, and places for the nodes that have none."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stream_sndp._graph.metric import EARTH_RADIUS_KM
from stream_sndp._importers.draft import Point

_SETTLING_ROUNDS = 200


def length(course: Sequence[Point], on_earth: bool) -> float:
    """The length of a line through the points: great-circle kilometres on Earth, else plane units."""
    return sum((_great_circle_km if on_earth else math.dist)(a, b) for a, b in pairwise(course))


def _great_circle_km(a: Point, b: Point) -> float:
    (lon_a, lat_a), (lon_b, lat_b) = map(math.radians, a), map(math.radians, b)
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(haversine)))


def place_among_neighbours(
    points: NDArray[np.float64], ends: NDArray[np.integer], on_earth: bool
) -> NDArray[np.float64]:
    """Fill each row of NaN in `points` with the centre of its neighbours. `ends` has a row per edge.

    A node with no path to a placed one stays NaN.
    """
    missing = np.isnan(points[:, 0])
    if not missing.any():
        return points
    # Averaging directions rather than degrees keeps a node between Tokyo and Seattle in the Pacific.
    space = np.nan_to_num(_directions(points) if on_earth else points)
    tails, heads = np.concatenate([ends, ends[:, ::-1]]).T
    wanted = missing[heads] & (heads != tails)
    tails, heads = tails[wanted], heads[wanted]
    placed = ~missing
    for _ in range(_SETTLING_ROUNDS):
        counts = np.bincount(heads, placed[tails], len(points))
        sums = np.column_stack([np.bincount(heads, axis[tails], len(points)) for axis in space.T])
        moved = counts > 0
        space[moved] = sums[moved] / counts[moved, None]
        placed = placed | moved
    if on_earth:
        x, y, z = space.T
        space = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    return np.where((missing & placed)[:, None], space, points)


def _directions(points: NDArray[np.float64]) -> NDArray[np.float64]:
    lon, lat = np.radians(points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
