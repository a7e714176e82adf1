"""GeoJSON: each line is a link, and points name the places where lines end."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Link, Point, Site, finite
from stream_sndp._importers.fields import find_ends, find_value, id_of, is_owned, on_globe
from stream_sndp._importers.markup import json_maps
from stream_sndp._wording import counted, some

# Ends meet when they agree to about a centimetre, in degrees.
_DECIMALS = 7

Course = tuple[Point, ...]


def read_geojson(document: Mapping[str, Any]) -> Draft:
    features = (
        [document] if document["type"] == "Feature" else json_maps(document.get("features"), "`features`")
    )
    # Files from before RFC 7946 may name a projected system.
    system = str(document.get("crs") or "CRS84")
    draft = Draft("GeoJSON", mirrors="always")
    draft.on_earth = any(code in system for code in ("CRS84", "4326", "4258", "4269"))
    places = _Places(draft)
    lines = []
    skipped: Counter[str] = Counter()
    for number, feature in enumerate(features, 1):
        where = f"feature {number}"
        geometry, properties = (feature.get(member) or {} for member in ("geometry", "properties"))
        if not isinstance(geometry, dict) or not isinstance(properties, dict):
            raise InputError(f"{where}: `geometry` and `properties` must be objects")
        fields = ({"id": feature["id"]} if "id" in feature else {}) | properties
        kind, coordinates = geometry.get("type"), geometry.get("coordinates")
        if kind == "Point":
            places.add_point(_point(coordinates, where, draft), fields, where)
        elif kind in ("LineString", "MultiLineString"):
            parts = (
                coordinates if kind == "MultiLineString" and isinstance(coordinates, list) else [coordinates]
            )
            lines.append((where, fields, [_course(part, where, draft) for part in parts or [None]]))
        elif kind is None and find_ends(fields):
            lines.append((where, fields, []))
        else:
            skipped[str(kind or "no geometry")] += 1
    for where, fields, parts in lines:
        _add_links(draft, places, where, fields, parts)
    draft.use_labels_as_ids()
    if skipped:
        kinds = some(f"{count} {kind}" for kind, count in skipped.items())
        draft.notes.append(f"Not used: {counted(skipped.total(), 'feature')} ({kinds}).")
    if places.joined_by_position:
        draft.notes.append("Lines join where their ends have the same coordinates, not where they cross.")
    return draft


class _Places:
    """Finds the site at a line's end, by the name that the line gives it or else by position."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._at: dict[Point, str] = {}
        self._named: dict[str, list[str]] = {}
        self.joined_by_position = False

    def add_point(self, point: Point, fields: Mapping[str, Any], where: str) -> None:
        given_id, label = find_value(fields, "id"), find_value(fields, "name", "label")
        name = None if label is None else id_of(label, f"{where}: the name")
        key = name or _position_text(point) if given_id is None else id_of(given_id, f"{where}: the id")
        if given_id is None and key in self._draft.sites:
            key = f"{key}#{where.split()[-1]}"
        self._draft.add_site(Site(key, name, point), where)
        self._at.setdefault(point, key)
        self._named.setdefault(name or key, []).append(key)

    def by_position(self, point: Point) -> str:
        self.joined_by_position = True
        if point not in self._at:
            key = self._at[point] = _position_text(point)
            self._draft.sites[key] = Site(key, point=point)
        return self._at[point]

    def by_name(self, name: str, point: Point | None, where: str) -> str:
        keys = self._named.get(name, [])
        if len(keys) > 1:
            keys = [key for key in keys if self._draft.sites[key].point == point]
            if len(keys) != 1:
                raise InputError(f"{where}: several points are named {name!r}; give them ids and use those")
            return keys[0]
        if name not in self._draft.sites and keys:
            return keys[0]
        site = self._draft.sites.setdefault(name, Site(name))
        if point and not site.point:
            site.point = point
            self._at.setdefault(point, name)
        return name


def _add_links(
    draft: Draft, places: _Places, where: str, fields: dict[str, Any], parts: list[Course]
) -> None:
    given_id = fields.pop("id", None)
    link_id = None if given_id is None else id_of(given_id, f"{where}: the id")
    owned = is_owned(fields, where)
    ends = find_ends(fields)
    if ends and all(fields[end] not in (None, "") for end in ends):
        course = tuple(point for part in parts for point in part) or None
        u, v = (
            places.by_name(id_of(fields.pop(end), f"{where}: {end}"), course[at] if course else None, where)
            for end, at in zip(ends, (0, -1), strict=True)
        )
        draft.links.append(Link(u, v, where, fields, link_id, owned, course))
        return
    if not parts:
        raise InputError(f"{where}: the link has neither a line nor names for both ends")
    courses = parts[:1]
    for part in parts[1:]:
        if part[0] == courses[-1][-1]:
            courses[-1] += part[1:]
        else:
            courses.append(part)
    if len(courses) > 1:
        # Each piece can be measured, but one price cannot be split among them.
        where, fields = f"{where}, whose pieces do not join and cannot share a cost", {}
    for course in courses:
        u, v = places.by_position(course[0]), places.by_position(course[-1])
        draft.links.append(Link(u, v, where, fields, link_id, owned, course))


def _course(coordinates: Any, where: str, draft: Draft) -> Course:
    if not isinstance(coordinates, list) or len(coordinates) < 2:
        raise InputError(f"{where}: a line needs two or more positions")
    return tuple(_point(position, where, draft) for position in coordinates)


def _point(position: Any, where: str, draft: Draft) -> Point:
    if not isinstance(position, list) or len(position) < 2:
        raise InputError(f"{where}: a position is a list of longitude and latitude")
    point = round(finite(position[0], where), _DECIMALS), round(finite(position[1], where), _DECIMALS)
    return on_globe(point, where) if draft.on_earth else point


def _position_text(point: Point) -> str:
    return f"{point[0]},{point[1]}"
