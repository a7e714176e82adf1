"""Where each node goes on the page: by its coordinates, or else by the shape of the graph."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import networkx as nx
import numpy as np

from stream_sndp._events import Node
from stream_sndp._graph import Floats, Indices, Micros
from stream_sndp._importers.geometry.lengths import place_among_neighbours
from stream_sndp._report.courses import Pieces, cut_at_rim, placed_by_courses, thinned

# A network that leaves no wider stretch of longitude empty goes round the Earth.
_OPEN_SEA_DEGREES = 60
_PIVOTS = 16
_MAX_STRESS_NODES = 1000
_STRESS_WORK = 30_000_000


class Layout(NamedTuple):
    """Points within the unit square, y pointing down. `wrap` is once round the Earth, in x."""

    points: Floats
    placement: Literal["coordinates", "partly estimated", "computed"]
    wrap: float | None
    courses: dict[int, Pieces]


def lay_out(nodes: Sequence[Node], ends: Indices, prices: Micros, courses: Mapping[int, Floats]) -> Layout:
    """`courses` are rows of longitude and latitude, by the edge's place in `ends`."""
    on_globe = np.array([(node.lon, node.lat) for node in nodes], np.float64).reshape(-1, 2)
    on_globe = placed_by_courses(on_globe, ends, courses)
    on_plane = np.array([(node.x, node.y) for node in nodes], np.float64).reshape(-1, 2)
    placed = int((~np.isnan(on_globe[:, 0])).sum())
    # Courses can only be drawn on the globe, so they need no more than half the nodes there.
    on_earth = placed > sum(node.x is not None for node in nodes) or (
        bool(courses) and 2 * placed >= len(nodes)
    )
    given = on_globe if on_earth else on_plane
    known = ~np.isnan(given[:, 0])
    if 2 * known.sum() < len(nodes) or len(np.unique(given[known], axis=0)) < 2:
        return Layout(_in_unit_square(_by_distances(len(nodes), ends, prices))[0], "computed", None, {})
    points, wrap = place_among_neighbours(given, ends, on_earth), None
    pieces: list[tuple[int, Floats]] = []
    if on_earth:
        points, pieces, wrap = _projected(points, ends, courses)
    # An estimate may fall on its only neighbour, and a node with no placed neighbour has none.
    points[np.isnan(points[:, 0])] = np.nanmin(points, axis=0)
    points[~known] += _scatter(int((~known).sum())) * np.ptp(points, axis=0).max() / 50
    points, extent = _in_unit_square(np.concatenate([points, *(piece for _, piece in pieces)]))
    sizes, edges = np.array([len(piece) for _, piece in pieces]), [edge for edge, _ in pieces]
    return Layout(
        points[: len(nodes)],
        "coordinates" if known.all() else "partly estimated",
        wrap and wrap / extent,
        thinned(points[len(nodes) :], sizes, edges) if pieces else {},
    )


def _projected(
    points: Floats, ends: Indices, courses: Mapping[int, Floats]
) -> tuple[Floats, list[tuple[int, Floats]], float]:
    """Equirectangular, true to scale at the middle latitude, and cut where the network is not."""
    everything = np.concatenate([points, *courses.values()])
    lon, lat = everything[~np.isnan(everything[:, 0])].T
    ordered = np.unique((lon + 180) % 360 - 180)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    west = float(ordered[gaps.argmax()] + gaps.max() / 2) if gaps.max() > _OPEN_SEA_DEGREES else -180
    scale = np.array([max(0.2, math.cos(math.radians((lat.min() + lat.max()) / 2))), 1])

    def east_of_rim(places: Floats) -> Floats:
        places[:, 0] = (places[:, 0] - west) % 360 + west
        return places

    pieces = [
        (edge, piece * scale)
        for edge, course in courses.items()
        for piece in cut_at_rim(
            east_of_rim(np.concatenate([points[ends[edge, :1]], course, points[ends[edge, 1:]]])), west
        )
    ]
    return east_of_rim(points.copy()) * scale, pieces, 360 * float(scale[0])


def _in_unit_square(points: Floats) -> tuple[Floats, float]:
    if not len(points):
        return points, 1
    extent = float(np.ptp(points, axis=0).max()) or 1
    flipped = points * (1, -1)
    return np.round((flipped - flipped.min(axis=0)) / extent, 6), extent


def _scatter(count: int) -> Floats:
    """Unit steps in directions that differ as much as they can: the golden angle."""
    angles = np.arange(count) * math.pi * (3 - math.sqrt(5))
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _by_distances(size: int, ends: Indices, prices: Micros) -> Floats:
    """Each component drawn so that distances resemble path costs; the components set out in rows."""
    graph = nx.empty_graph(size)
    if len(prices):
        # Bounded, so that a free edge stays visible and a dear one does not squash the rest.
        lengths = np.clip(prices / max(1, np.median(prices)), 0.5, 2)
        graph.add_weighted_edges_from(zip(*ends.T.tolist(), lengths.tolist(), strict=True))
    components = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    drawings = [_draw_component(graph, component) for component in components]
    boxes = [np.ptp(drawing, axis=0) + 1 for drawing in drawings]
    row_width = 1.3 * math.sqrt(sum(width * height for width, height in boxes))
    points = np.zeros((size, 2))
    x = y = row_height = 0.0
    for component, drawing, (width, height) in zip(components, drawings, boxes, strict=True):
        if x > row_width:
            x, y, row_height = 0, y + row_height, 0
        points[component] = drawing - drawing.min(axis=0) + (x, y)
        x, row_height = x + width, max(row_height, height)
    return points


def _draw_component(graph: nx.Graph, nodes: list[int]) -> Floats:
    """Pivot MDS (Brandes and Pich, 2006); where all distances fit, then stress majorization."""
    if len(nodes) <= 2:
        return np.array([(float(position), 0.0) for position in range(len(nodes))])

    def distances_from(position: int) -> list[float]:
        found = nx.single_source_dijkstra_path_length(graph, nodes[position])
        return [found[node] for node in nodes]

    if small := len(nodes) <= _MAX_STRESS_NODES:
        distances = np.array([distances_from(position) for position in range(len(nodes))])
        pivots = distances[:: max(1, len(nodes) // 50)]
    else:
        rows = [distances_from(0)]
        while len(rows) < _PIVOTS:
            rows.append(distances_from(int(np.min(rows, axis=0).argmax())))
        pivots = np.array(rows)
    squares = pivots.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    points: Floats = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    points = points * pivots.max() / np.ptp(points, axis=0).max() + 0.2 * _scatter(len(nodes))
    return _reduce_stress(points, distances) if small else points


def _reduce_stress(points: Floats, distances: Floats) -> Floats:
    """Gansner, Koren and North (2004), on complex numbers."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse, pull = (
        np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(points)),
        weights * distances,
    )
    places = points[:, 0] + 1j * points[:, 1]
    for _ in range(min(200, _STRESS_WORK // distances.size)):
        apart = places[:, None] - places
        places = inverse @ (apart * (pull / np.maximum(np.abs(apart), 1e-9))).sum(axis=1)
    return np.column_stack([places.real, places.imag])
