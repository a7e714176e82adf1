"""Where the sites are: their layers, and the coordinate system that they share with the lines."""

from collections.abc import Sequence

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Course, Draft, Site
from stream_sndp._importers.fields import find_value, id_of, on_globe
from stream_sndp._importers.geometry.features import Layer, as_point
from stream_sndp._importers.geometry.systems import DEGREES, PLANE, System, find_system, system_of
from stream_sndp._importers.names import SiteIndex
from stream_sndp._importers.options import Options, named
from stream_sndp._wording import counted, some

SITE_NAMES = ("name", "label", "sitename", "nodename", "site", "node", "city", "pop", "title")
_PROJECTED = (
    "the coordinates are not degrees. They look projected, in a system that the file does not name "
    "(--crs takes its code, such as EPSG:25832, or plane)"
)


def site_layers(layers: Sequence[Layer], title: str | None) -> list[Layer]:
    layers = [layer for layer in layers if layer.points or layer.unplaced]
    names = [layer.name for layer in layers]
    chosen = [layer for layer in layers if title is None or layer.name == named(names, title)]
    if not chosen:
        raise InputError(
            f"there are no sites with coordinates{f' in {title!r}' if title else ''}. A table of sites has a "
            "name, and lon and lat; --column site=NAME, lon=NAME and lat=NAME name other columns"
            + (f". --site-sheet can be {some(map(repr, names), 12)}" if any(names) else "")
        )
    return chosen


def _all_points(layer: Layer) -> Course:
    points = np.array([feature.point for feature in layer.points], np.float64).reshape(-1, 2)
    return np.concatenate([points, *(part for feature in layer.features for part in feature.parts)])


def settle_system(draft: Draft, layer: Layer, options: Options) -> None:
    """The draft's system is the one that --crs or the layer names. Otherwise its numbers must tell."""
    points = _all_points(layer)
    if definition := options.crs or layer.crs:
        try:
            system = find_system(definition)
        except InputError as error:
            if options.crs:
                raise
            system, draft.not_to_scale = PLANE, str(error)
    elif (abs(points) <= 360).all():
        system = DEGREES
        if draft.format_name != "GeoJSON" and not layer.is_ofds and len(points):
            draft.notes.append(
                "No coordinate system is named, so the numbers count as degrees; --crs names one."
            )
    else:
        system, draft.not_to_scale = PLANE, _PROJECTED
    if draft.places == "as given" and not options.asks_for_places:
        system = system.in_own_unit_if_true(points)
    draft.system = system
    # These have always been taken for longitude and latitude.
    usual = any(code in (definition or "CRS84") for code in ("CRS84", "4326", "4258", "4269"))
    draft.on_earth = system.in_degrees and usual


def move_into(layer: Layer, system: System, draft: Draft, overruled: bool) -> None:
    """Bring a layer's coordinates into the system of the network."""
    own = system if overruled or not layer.crs or draft.not_to_scale else find_system(layer.crs)
    if own.in_degrees and (abs(_all_points(layer)) > (360, 90)).any():
        for feature in layer.features:
            for x, y in (
                [feature.point] if feature.point else np.concatenate([np.empty((0, 2)), *feature.parts])
            ):
                on_globe((float(x), float(y)), feature.where)
    if own.name == system.name:
        return
    if not (own.on_earth and system.on_earth):
        raise InputError(f"the sites are in {own.name}, but the lines in {system.name}. Give --crs")
    for feature in layer.features:
        feature.parts = [system.from_earth(own.to_earth(part)) for part in feature.parts]
        if feature.point:
            feature.point = as_point(system.from_earth(own.to_earth(np.array([feature.point])))[0])


def sites_of(layer: Layer, options: Options, few_names: bool = False) -> list[tuple[Site, str]]:
    """A layer's sites, and where each stands. With `few_names`, only `name` and `label` are names."""
    records = [(f.where, f.fields, f.point) for f in layer.points] + [
        (*each, None) for each in layer.unplaced
    ]
    names = list(dict.fromkeys(name for _, fields, _ in records for name in fields))
    id_field, name_field = (
        (options.column(role, names) for role in ("site", "site-name"))
        if records and not layer.has_plain_fields
        else ("", "")
    )
    sites, taken = [], set()
    for where, fields, point in records:
        given_id = fields.get(id_field) if id_field else find_value(fields, "id")
        label = (
            fields.get(name_field)
            if name_field
            else find_value(fields, *SITE_NAMES[: 2 if few_names else None])
        )
        name = None if label in (None, "") else id_of(label, f"{where}: the name")
        if given_id not in (None, "") or not point:
            key = id_of(name if given_id in (None, "") else given_id, f"{where}: the id")
        elif (key := name or f"{point[0]},{point[1]}") in taken:
            key = f"{key}#{where.split()[-1]}"
        taken.add(key)
        sites.append((Site(key, name, point), where))
    return sites


def distinct_sites(layers: Sequence[Layer], options: Options) -> dict[str, Site]:
    sites: dict[str, Site] = {}
    for layer in layers:
        for site, where in sites_of(layer, options):
            if sites.setdefault(site.id, site) != site:
                raise InputError(f"{where}: there is already another site with the id {site.id!r}")
    return sites


def place_sites(draft: Draft, layers: Sequence[Layer], options: Options) -> None:
    """Give the nodes that the links name the places of a list of sites, and add the rest of the list."""
    if not layers:
        return
    if draft.system is None and not draft.on_earth:
        for site in draft.sites.values():
            site.point = None
        draft.not_to_scale = None
        settle_system(draft, layers[0], options)
    for layer in layers:
        move_into(layer, system_of(draft), draft, overruled=False)
        draft.notes += layer.notes
    sites = distinct_sites(layers, options)
    index = SiteIndex(sites.values())
    node_of: dict[str, str] = {}
    renamed, unlisted = {}, []
    for node in draft.sites.values():
        keys = index.find(node.id) or index.find(node.name or "")
        if len(keys) > 1 or (
            keys == [node.id] and any(key.startswith(f"{node.id}#") for key in index.namesakes(node.id))
        ):
            problem = f"several sites are named {node.id!r}; give them ids and use those"
            if draft.places != "on request" or options.asks_for_places:
                raise InputError(problem)
            draft.pass_over(f"Not placed: {problem}.")
        elif not keys:
            unlisted.append(node.id)
        else:
            node.point, node.name = sites[keys[0]].point or node.point, node.name or sites[keys[0]].name
            if node_of.setdefault(keys[0], node.id) != node.id:  # one link gives the id, another the name
                renamed[node.id] = node_of[keys[0]]
    draft.aliases |= node_of
    if draft.places != "on request" or options.asks_for_places:
        if not node_of and draft.links:
            raise InputError(
                f"none of the links' ends ({some(unlisted)}) is among the sites ({some(sites)}). "
                "--column site=NAME chooses the column that names them"
            )
        draft.rename_sites(renamed)
    draft.sites |= {
        key: site
        for key, site in sites.items()
        if site.point and key not in node_of and key not in draft.sites
    }
    if unlisted:
        draft.pass_over(f"Not among the sites: {counted(len(unlisted), 'node')} ({some(unlisted)}).")
