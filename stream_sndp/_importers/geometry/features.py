"""What every map format comes down to: layers of points and lines, with their fields."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Course, Point, finite, quoted

# About a centimetre, in degrees.
_DECIMALS = 7
_MAX_COORDINATE = 1e15
_WKT = re.compile(
    r"(?:SRID=(\d+);)?\s*((?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON|CURVE)|GEOMETRYCOLLECTION"
    r"|COMPOUNDCURVE|CIRCULARSTRING)\s*(?:ZM?|M)?\s*(?:\(.*\)|EMPTY))",
    re.I | re.S,
)
_HEX_WKB = re.compile(r"010[1-7]0000[028AE]0(?:[0-9A-F]{2}){16,}", re.I)
_MAX_COLLECTIONS = 100


@dataclass(slots=True)
class Feature:
    """A point, or a line in one or more parts. With neither, its fields may still name a link's ends."""

    where: str
    fields: dict[str, Any]
    point: Point | None = None
    parts: list[Course] = field(default_factory=list)


@dataclass(eq=False)
class Layer:
    name: str
    #: The definition of its coordinate system, if the file gives one.
    crs: str | None = None
    features: list[Feature] = field(default_factory=list)
    #: Sites without a place: where each stands in the file, and its fields.
    unplaced: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    #: Its lines are the spans of the Open Fibre Data Standard.
    is_ofds: bool = False
    #: Its sites have just `id` and `name`, whatever their columns were called.
    has_plain_fields: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def points(self) -> list[Feature]:
        return [feature for feature in self.features if feature.point]

    @property
    def lines(self) -> list[Feature]:
        return [feature for feature in self.features if not feature.point]

    def add(self, where: str, fields: dict[str, Any], geometry: Any) -> None:
        """Add what a GeoJSON geometry holds. In a collection with lines, a point is only their label."""
        points, parts, others = [], [], []
        waiting = [geometry] if geometry else []
        for member in waiting:
            if not isinstance(member, Mapping):
                raise InputError(f"{where}: a geometry must be an object")
            kind, coordinates = member.get("type"), member.get("coordinates")
            several = list(coordinates) if isinstance(coordinates, list | tuple) else []
            if kind == "GeometryCollection" and isinstance(member.get("geometries"), list):
                waiting += member["geometries"]
            elif kind == "Point" or (kind == "MultiPoint" and len(several) == 1):
                points.append(_point(coordinates if kind == "Point" else several[0], where))
            elif kind in ("LineString", "MultiLineString"):
                lines = [coordinates] if kind == "LineString" else several or [None]
                parts += [as_course(line, where) for line in lines]
            elif kind in ("MultiPoint", "Polygon", "MultiPolygon", "Model"):
                others.append(str(kind))
            elif kind is not None:
                raise InputError(
                    f"{where}: {quoted(kind)} is no usable geometry, such as Point or LineString"
                )
        if parts or not (points or others):
            self.features.append(Feature(where, fields, parts=parts))
        elif points:
            self.features.append(Feature(where, fields, points[0]))
        else:
            self.skipped[others[0]] += 1

    def add_text(self, where: str, fields: dict[str, Any], text: str) -> None:
        """Add what WKT holds, or the hexadecimal WKB that PostGIS writes."""
        wkt = _WKT.fullmatch(text)
        try:
            if text.upper().count("COLLECTION") > _MAX_COLLECTIONS:
                raise ValueError("too many collections")
            with np.errstate(all="ignore"):  # an endless coordinate gets its message below
                shape = shapely.from_wkt(wkt[2] if wkt else text) if wkt or not is_shape(text) else _wkb(text)
        except (shapely.errors.ShapelyError, ValueError, NotImplementedError) as error:
            raise InputError(f"{where}: {quoted(text)} is not a point or line in WKT ({error})") from None
        if srid := (wkt and wkt[1]) or shapely.get_srid(shape):
            if self.crs not in (None, f"EPSG:{srid}"):
                raise InputError(f"{where}: the line is in EPSG:{srid}, but those before it in {self.crs}")
            self.crs = f"EPSG:{srid}"
        self.add_shape(where, fields, shape)

    def add_shape(self, where: str, fields: dict[str, Any], shape: Any) -> None:
        self.add(where, fields, None if shape is None or shape.is_empty else _as_geojson(shape, where))


def _wkb(text: str) -> Any:
    if text.count("0107000") > _MAX_COLLECTIONS:
        raise ValueError("too many collections")
    return shapely.from_wkb(text)


def _as_geojson(shape: Any, where: str) -> Any:
    if shape.geom_type == "LineString":  # the common case, without a tuple for each point
        return {"type": "LineString", "coordinates": shapely.get_coordinates(shape).tolist()}
    if not hasattr(shape, "__geo_interface__") or "Curve" in shape.geom_type or "Circ" in shape.geom_type:
        raise InputError(
            f"{where}: a {shape.geom_type} cannot be read. Save the layer with straight segments"
        )
    return shape.__geo_interface__


def is_shape(cell: object) -> bool:
    return isinstance(cell, str) and bool(_WKT.fullmatch(cell) or _HEX_WKB.fullmatch(cell))


def as_course(coordinates: Any, where: str) -> Course:
    if isinstance(coordinates, np.ndarray):
        return coordinates
    if not isinstance(coordinates, list | tuple) or len(coordinates) < 2:
        raise InputError(f"{where}: a line needs two or more positions")
    return np.array([_point(position, where) for position in coordinates], np.float64)


def _point(position: Any, where: str) -> Point:
    if not isinstance(position, list | tuple) or len(position) < 2:
        raise InputError(f"{where}: a position is a list of longitude and latitude")
    x, y = finite(position[0], where), finite(position[1], where)
    if abs(x) + abs(y) > _MAX_COORDINATE:
        raise InputError(f"{where}: a coordinate is beyond {_MAX_COORDINATE:g}")
    return round(x, _DECIMALS), round(y, _DECIMALS)


def as_point(row: Any) -> Point:
    return round(float(row[0]), _DECIMALS), round(float(row[1]), _DECIMALS)
