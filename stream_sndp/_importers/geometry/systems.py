"""Coordinate systems: where a point is on Earth, and how long a step on the map is there."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._graph.metric import EARTH_RADIUS_KM
from stream_sndp._importers.draft import Course, Draft, quoted
from stream_sndp._importers.geometry.lengths import length
from stream_sndp._importers.units import KM, Unit

METRES_PER_DEGREE = float(EARTH_RADIUS_KM) * 1000 * np.pi / 180
# National grids and UTM are within a tenth of this; Mercator is nowhere.
_TRUE_WITHIN = 0.005
_CODE = re.compile(r"(?:.*?(EPSG|ESRI|IGNF)(?:[:/]+[\d.]*)?[:/])?(\w+)", re.I | re.S)
# A definition can name files for PROJ to open.
_NAMES_A_FILE = re.compile(r"PARAMETERFILE|GEOIDMODEL|(?:grids|init|file|model)\s*=\s*(?!@null\b)", re.I)


@dataclass(frozen=True)
class System:
    name: str
    in_degrees: bool = False
    #: pyproj's transformer to longitude and latitude, for a system that needs one.
    projection: Any = None
    #: Lengths are taken on the map, in its own unit. Only for a projection that is true to scale.
    own_unit: str | None = None

    @property
    def on_earth(self) -> bool:
        return self.in_degrees or self.projection is not None

    @property
    def in_kilometres(self) -> bool:
        return self.on_earth and self.own_unit is None

    @property
    def length_unit(self) -> Unit:
        return KM if self.in_kilometres else Unit("length", self.own_unit or "")

    @property
    def unit(self) -> str:
        """How lengths are measured, for a note."""
        if self.in_kilometres:
            return "great-circle kilometres"
        return f"in the {self.own_unit} of {self.name}" if self.own_unit else "in the file's plane units"

    def to_earth(self, points: Course) -> Course:
        return points if self.projection is None else self._transformed(points, "FORWARD")

    def from_earth(self, points: Course) -> Course:
        return points if self.projection is None else self._transformed(points, "INVERSE")

    def _transformed(self, points: Course, direction: str) -> Course:
        moved = np.column_stack(self.projection.transform(*points.T.tolist(), direction=direction))
        if not np.isfinite(moved).all() or (direction == "FORWARD" and (abs(moved[:, 1]) > 90).any()):
            raise InputError(f"some points lie outside {self.name}. Name the right system with --crs")
        return moved

    def length(self, course: Course) -> float:
        return length((self.to_earth(course) if self.in_kilometres else course).tolist(), self.in_kilometres)

    def scale(self, points: Course) -> Course:
        """Metres for a step of 1 in x and in y, at each point. A plane counts as being in metres."""
        if self.in_degrees:
            across = np.maximum(np.cos(np.radians(points[:, 1])), 1e-3)
            return np.column_stack([across * METRES_PER_DEGREE, np.full(len(points), METRES_PER_DEGREE)])
        if self.projection is None or not len(points):
            return np.ones_like(points)
        from pyproj import Geod

        step = 1e-5 if self.projection.source_crs.is_geographic else 1.0
        here = self.to_earth(points).T
        beside = (self.to_earth(points + offset).T for offset in np.eye(2) * step)
        metres = [Geod(ellps="WGS84").inv(*here.tolist(), *there.tolist())[2] for there in beside]
        return np.asarray(np.maximum(np.column_stack(metres) / step, 1e-6))

    def in_own_unit_if_true(self, points: Course) -> "System":
        """The system with lengths taken on the map, if that is as good as on the ground at these points."""
        if self.projection is None or not self.projection.source_crs.is_projected:
            return self
        metres = self.projection.source_crs.axis_info[0].unit_conversion_factor
        if (abs(self.scale(points[:: len(points) // 1000 + 1]) / metres - 1) > _TRUE_WITHIN).any():
            return self
        return replace(self, own_unit="m" if metres == 1 else "ft" if round(metres, 4) == 0.3048 else "units")


DEGREES = System("longitude and latitude", in_degrees=True)
PLANE = System("a plane")


def system_of(draft: Draft) -> System:
    return draft.system or (DEGREES if draft.on_earth else PLANE)


@lru_cache(maxsize=32)
def find_system(definition: str) -> System:
    """The system of a code such as EPSG:25832, in any of its spellings, of WKT or PROJ text, or `plane`."""
    text = definition.strip()
    if text.casefold() == "plane":
        return PLANE
    if "CRS84" in text[:100].upper() and "[" not in text:
        return DEGREES
    if "[" not in text and "+proj=" not in text:
        code = _CODE.fullmatch(text[:200])
        text = f"{code[1] or 'EPSG'}:{code[2]}" if code else "unknown:0"
    if _NAMES_A_FILE.search(text):
        raise InputError("the coordinate system refers to another file, which is not opened. Give --crs")
    import pyproj

    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        crs = pyproj.CRS(text).to_2d()
        if crs.is_engineering:
            return PLANE
        from_greenwich = not crs.prime_meridian or not crs.prime_meridian.longitude
        if crs.is_geographic and from_greenwich and crs.axis_info[0].unit_name.casefold() == "degree":
            return DEGREES
        if crs.is_geographic or crs.is_projected:
            name = text if len(text) < 20 else crs.name
            return System(name, projection=pyproj.Transformer.from_crs(crs, 4326, always_xy=True))
    except (pyproj.exceptions.ProjError, ValueError):
        pass
    raise InputError(
        f"{quoted(definition)} is no known system of a map. --crs takes a code such as EPSG:25832, or plane"
    )
