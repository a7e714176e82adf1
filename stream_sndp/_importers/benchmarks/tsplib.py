"""Symmetric TSPLIB instances as complete networks, with the distances of Reinelt's TSPLIB 95 document."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._importers.draft import Draft, Link, Order, Site, finite, quoted, whole
from stream_sndp._wording import some

Coordinates = Sequence[float]
# The numbers of a section, each with its line.
_Numbers = list[tuple[str, str]]

_MAX_COORDINATE = 1e15


def _nearest(length: float) -> int:
    return int(length + 0.5)


def _euclidean(a: Coordinates, b: Coordinates) -> float:
    return math.sqrt(sum((p - q) * (p - q) for p, q in zip(a, b, strict=True)))


def _pseudo_euclidean(a: Coordinates, b: Coordinates) -> int:
    return math.ceil(math.sqrt(((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2) / 10))


def _degrees(value: float) -> float:
    """From DDD.MM. The published optima need the degrees truncated, though the document rounds them."""
    return int(value) + 5 * (value - int(value)) / 3


def _geographical(a: Coordinates, b: Coordinates) -> int:
    # TSPLIB's own values of pi and of the Earth's radius.
    lat_a, lon_a, lat_b, lon_b = (3.141592 * _degrees(value) / 180 for value in (*a, *b))
    q1, q2, q3 = math.cos(lon_a - lon_b), math.cos(lat_a - lat_b), math.cos(lat_a + lat_b)
    return int(6378.388 * math.acos(max(-1, min(1, 0.5 * ((1 + q1) * q2 - (1 - q1) * q3)))) + 1)


_DISTANCES: dict[str, Callable[[Coordinates, Coordinates], int]] = {
    "CEIL_2D": lambda a, b: math.ceil(_euclidean(a, b)),
    "ATT": _pseudo_euclidean,
    "GEO": _geographical,
    **dict.fromkeys(("EUC_2D", "EUC_3D"), lambda a, b: _nearest(_euclidean(a, b))),
    **dict.fromkeys(("MAN_2D", "MAN_3D"), lambda a, b: _nearest(sum(_gaps(a, b)))),
    **dict.fromkeys(("MAX_2D", "MAX_3D"), lambda a, b: _nearest(max(_gaps(a, b)))),
}
# The columns that row i of n lists. In a symmetric matrix, columns read like the other triangle's rows.
_LAYOUTS: dict[str, Callable[[int, int], range]] = {
    "FULL_MATRIX": lambda i, n: range(n),
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), lambda i, n: range(i + 1, n)),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), lambda i, n: range(i)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), lambda i, n: range(i, n)),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), lambda i, n: range(i + 1)),
}


def _gaps(a: Coordinates, b: Coordinates) -> Iterator[float]:
    return (abs(p - q) for p, q in zip(a, b, strict=True))


def read_tsplib(text: str, unrounded: bool) -> Draft:
    """`unrounded` asks for a metric by coordinates, which has no list of edges, and so holds more nodes."""
    header, sections = _parse(text)
    if (kind := header.get("TYPE", "TSP")).split()[:1] != ["TSP"]:
        raise InputError(f"TYPE is {quoted(kind)}; only symmetric instances, TYPE TSP, are networks")
    size = whole(header.get("DIMENSION", "missing"), "DIMENSION")
    rule = header.get("EDGE_WEIGHT_TYPE", "missing")
    if rule != "EXPLICIT" and rule not in _DISTANCES:
        raise InputError(f"EDGE_WEIGHT_TYPE is {quoted(rule)}, not one of EXPLICIT, {', '.join(_DISTANCES)}")
    if size > limits.MAX_METRIC_NODES or (not unrounded and math.comb(size, 2) > limits.MAX_EDGES):
        raise InputError(
            f"{size:,} nodes make {math.comb(size, 2):,} edges; the limit is {limits.MAX_EDGES:,}. With "
            f"--cost distance, which is not rounded as in TSPLIB, it is {limits.MAX_METRIC_NODES:,} nodes"
        )
    draft = Draft("TSPLIB", root="1", on_earth=rule == "GEO")
    names = [str(node) for node in range(1, size + 1)]
    draft.sites = {name: Site(name) for name in names}
    draft.orders = [Order("1", name, f"node {name}") for name in names[1:]]

    section = "DISPLAY_DATA_SECTION" if rule == "EXPLICIT" else "NODE_COORD_SECTION"
    axes = 3 if rule.endswith("3D") else 2
    points = []
    if rule != "EXPLICIT" or section in sections:
        points = _coordinates(sections.pop(section, []), section, size, axes)
    for site, point in zip(draft.sites.values(), points, strict=False):
        lat, lon = (round(_degrees(value), 6) for value in point[:2])
        site.point = (lon, lat) if draft.on_earth else (point[0], point[1])

    if unrounded:
        if "EDGE_DATA_SECTION" in sections:
            raise InputError("the file lists its edges, so it is no complete metric: leave out --cost")
        if not points or axes == 3:
            raise InputError("--cost distance needs two coordinates for each node")
        draft.metric = "haversine" if draft.on_earth else "euclidean"
        draft.notes.append(f"Costs: {draft.metric} distance by coordinates, not TSPLIB's {rule}.")
    else:
        if rule == "EXPLICIT":
            layout = header.get("EDGE_WEIGHT_FORMAT", "missing")
            weights = _matrix(sections.pop("EDGE_WEIGHT_SECTION", []), layout, size)
        else:
            weights = [_DISTANCES[rule](a, b) for a, b in combinations(points, 2)]
        no_fields: dict[str, str] = {}
        pairs = zip(combinations(names, 2), weights, strict=True)
        draft.links = [Link(u, v, rule, no_fields, cost=weight) for (u, v), weight in pairs]
        if "EDGE_DATA_SECTION" in sections:
            allowed = _edge_data(sections.pop("EDGE_DATA_SECTION"), header.get("EDGE_DATA_FORMAT", ""), size)
            draft.links = [link for link in draft.links if (int(link.u), int(link.v)) in allowed]
        draft.notes.append(f"Costs: TSPLIB's {rule} distances.")
    draft.priced = True
    draft.notes.append("Each node is to be connected to the root, node 1, as the `metric` policy needs.")
    if sections:
        draft.notes.append(f"Not used: {some(sections)}.")
    return draft


def _parse(text: str) -> tuple[dict[str, str], dict[str, _Numbers]]:
    header: dict[str, str] = {}
    sections: dict[str, _Numbers] = {}
    numbers = None
    for number, raw in enumerate(text.split("\n"), 1):
        line, where = raw.strip(), f"line {number}"
        if line.upper() == "EOF":
            break
        if opening := re.fullmatch(r"(\w+_SECTION)\s*:?", line.upper()):
            numbers = sections.setdefault(opening[1], [])
        elif entry := re.fullmatch(r"([A-Z_]+)\s*:\s*(.*)", line.upper()):
            header[entry[1]], numbers = entry[2], None
        elif numbers is not None:
            numbers += [(value, where) for value in line.split()]
        elif line:
            raise InputError(f"{where}: expected `KEYWORD : value` or a section, not {quoted(line)}")
    return header, sections


def _coordinates(numbers: _Numbers, section: str, size: int, axes: int) -> list[Coordinates]:
    if len(numbers) != size * (axes + 1):
        raise InputError(f"{section} has {len(numbers)} numbers, but {size} nodes need {size * (axes + 1)}")
    points: dict[int, Coordinates] = {}
    for start in range(0, len(numbers), axes + 1):
        node, where = whole(*numbers[start]), numbers[start][1]
        if node in points or not 1 <= node <= size:
            raise InputError(f"{where}: node {node} is listed twice, or is not between 1 and {size}")
        points[node] = [finite(*number) for number in numbers[start + 1 : start + axes + 1]]
        if max(map(abs, points[node])) > _MAX_COORDINATE:
            raise InputError(f"{where}: a coordinate is beyond {_MAX_COORDINATE:g}")
    return [points[node] for node in sorted(points)]


def _edge_data(numbers: _Numbers, layout: str, size: int) -> set[tuple[int, int]]:
    """The pairs i < j that have an edge. A -1 ends the section, and each list of neighbours."""
    lists: list[list[int]] = [[]]
    for value, where in numbers:
        if value == "-1":
            lists.append([])
        elif 1 <= (node := whole(value, where)) <= size:
            lists[-1].append(node)
        else:
            raise InputError(f"{where}: node {node} is not between 1 and {size}")
    if layout == "ADJ_LIST":
        pairs = [(nodes[0], other) for nodes in lists for other in nodes[1:]]
    elif layout == "EDGE_LIST" and not len(lists[0]) % 2 and not any(lists[1:]):
        pairs = list(zip(lists[0][::2], lists[0][1::2], strict=True))
    else:
        raise InputError(
            "EDGE_DATA_SECTION needs EDGE_DATA_FORMAT: ADJ_LIST, or EDGE_LIST and pairs of nodes"
        )
    return {(min(pair), max(pair)) for pair in pairs}


def _matrix(numbers: _Numbers, layout: str, size: int) -> list[int]:
    """The weights of the pairs i < j, in that order."""
    if layout not in _LAYOUTS:
        raise InputError(f"EDGE_WEIGHT_FORMAT is {quoted(layout)}, not one of {', '.join(_LAYOUTS)}")
    cells = [(i, j) for i in range(size) for j in _LAYOUTS[layout](i, size)]
    if len(numbers) != len(cells):
        raise InputError(f"EDGE_WEIGHT_SECTION has {len(numbers)} numbers, but {layout} needs {len(cells)}")
    weights: dict[tuple[int, int], int] = {}
    for (i, j), (value, where) in zip(cells, numbers, strict=True):
        if i != j and weights.setdefault((min(i, j), max(i, j)), weight := whole(value, where)) != weight:
            raise InputError(f"{where}: the distance between {i + 1} and {j + 1} differs by direction")
    return [weights[pair] for pair in combinations(range(size), 2)]
