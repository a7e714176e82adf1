"""From a map's layers to sites and links."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Link, Point, Site
from stream_sndp._importers.fields import ends_among, find_ends, id_of
from stream_sndp._importers.geometry.features import Feature, Layer, as_point
from stream_sndp._importers.geometry.joining import join_by_position
from stream_sndp._importers.geometry.named_lines import lay_line, orient_lines
from stream_sndp._importers.geometry.sites import (
    distinct_sites,
    move_into,
    settle_system,
    site_layers,
    sites_of,
)
from stream_sndp._importers.geometry.systems import system_of
from stream_sndp._importers.names import SiteIndex, is_placeholder, join_alike
from stream_sndp._importers.options import Options, named
from stream_sndp._importers.selection import selected
from stream_sndp._wording import counted, some


def read_map(draft: Draft, layers: Sequence[Layer], more_sites: Sequence[Layer], options: Options) -> Draft:
    """Fill the draft from a file's layers, and from the points of a second file."""
    lines, points = _chosen(layers, options, draft)
    draft.mirrors = "always"
    is_ofds = any(layer.is_ofds for layer in lines + points)
    if is_ofds:
        draft.mark_as_ofds()
        draft.places = "best"
    settle_system(draft, (lines or points or [Layer("")])[0], options)
    for layer in {id(layer): layer for layer in lines + points}.values():
        move_into(layer, system_of(draft), draft, overruled=bool(options.crs))
    draft.pass_over(*(note for layer in layers for note in layer.notes))
    for layer in points:
        for site, where in sites_of(layer, options, draft.places == "as given"):
            if not (is_ofds and site.id in draft.sites and draft.sites[site.id].point == site.point):
                draft.add_site(site, where)
    for layer in more_sites:
        move_into(layer, system_of(draft), draft, overruled=False)
        draft.notes += layer.notes
        draft.sites |= distinct_sites([layer], options)
    listed = list(draft.sites.values())
    skipped = sum((layer.skipped for layer in layers), Counter[str]())
    features = [feature for layer in lines for feature in layer.lines]
    if "--where" not in draft.selected_by:
        features = selected(features, lambda feature: feature.fields, options.where, draft)
    _add_links(draft, features, skipped, options, is_ofds)
    order = dict.fromkeys(
        [*(site.id for site in listed), *(end for link in draft.links for end in (link.u, link.v))]
    )
    draft.sites = {key: draft.sites[key] for key in order if key in draft.sites}
    if not is_ofds:
        draft.use_labels_as_ids()
    if skipped:
        kinds = some(f"{count} {kind}" for kind, count in skipped.items())
        draft.pass_over(f"Not used: {counted(skipped.total(), 'feature')} ({kinds}).")
    return draft


def _chosen(layers: Sequence[Layer], options: Options, draft: Draft) -> tuple[list[Layer], list[Layer]]:
    """The layers that give the lines, and those that give the sites."""
    with_lines = [layer for layer in layers if layer.lines]
    names = [layer.name for layer in with_lines]
    if options.sheets:
        wanted = [named(names, name) for name in options.sheets]
        if None in wanted:
            choices = (
                f"Those are {some(map(repr, names), 12)}" if any(names) else "The file has no named layers"
            )
            raise InputError(f"{options.sheets[wanted.index(None)]!r} is no layer with lines. {choices}")
        lines = [layer for layer in with_lines if layer.name in wanted]
    elif len(with_lines) > 1:
        raise InputError(f"{some(map(repr, names), 12)} each have lines. Choose with --layer, once for each")
    else:
        lines = with_lines
    is_ofds = any(layer.is_ofds for layer in lines)
    points = [
        layer
        for layer in layers
        if (layer.points or layer.unplaced)
        and (layer in lines or not (layer.lines or (is_ofds and layer.is_ofds)))
    ]
    if options.site_sheet and not options.sites:
        points = site_layers(layers, options.site_sheet)
    if unused := [layer.name for layer in layers if layer not in lines + points and layer.features]:
        draft.pass_over(f"Not used: the layer {some(map(repr, unused))}.")
    return lines, points


def _add_links(
    draft: Draft, features: list[Feature], skipped: Counter[str], options: Options, is_ofds: bool
) -> None:
    records = [feature.fields for feature in features]
    names = list(dict.fromkeys(name for fields in records for name in fields))
    id_field = options.column("id", names, ["id"] if draft.places != "as given" else ()) or "id"
    if id_field not in names and draft.places != "as given" and (label := named(names, "name")):
        labels = {str(fields.get(label) or "")[:200] for fields in records} - {""}
        id_field = label if len(labels) == len(records) else id_field
    index = SiteIndex(draft.sites.values())
    listed = set(draft.sites)
    ends_of = _end_fields(features, names, options)
    for feature in features:
        where, fields = feature.where, feature.fields
        given = [fields.get(end) for end in ends_of[tuple(fields)] or ("", "")]
        if feature.parts:  # the drawing tells what a dash does not
            given = ["" if is_placeholder(str(end)) and not index.find(str(end)) else end for end in given]
        count = sum(end not in (None, "") for end in given)
        if not feature.parts and count < 2:
            if ends_of[tuple(fields)]:
                raise InputError(f"{where}: the link has neither a line nor names for both ends")
            skipped["no geometry"] += 1
            continue
        given_id = fields.get(id_field)
        link_id = None if given_id in (None, "") else id_of(given_id, f"{where}: the id")
        rest = {
            name: value
            for name, value in fields.items()
            if name not in (id_field, *(ends_of[tuple(fields)] or ()))
        }
        if count < (1 if is_ofds else 2):
            draft.links += [
                Link("", "", where, rest, link_id, course=part, named=is_ofds) for part in feature.parts
            ]
            continue
        link = Link("", "", where, rest, link_id)
        if feature.parts:
            lay_line(link, feature.parts, system_of(draft))
        link.u, link.v = (
            ""
            if value in (None, "")
            else _site_named(draft, index, id_of(value, f"{where}: {end}"), link, tip)
            for end, value, tip in zip(ends_of[tuple(fields)] or (), given, (0, -1), strict=True)
        )
        draft.links.append(link)
    with_names = [link for link in draft.links if link.u or link.v]
    astray = orient_lines(draft, with_names)
    if options.join is None and "from" not in options.columns and not is_ofds:
        _check_names(draft, with_names, astray, listed)
    if is_ofds:
        _note_spans(draft, len(listed), len(features))
        draft.use_labels_as_ids(always=True)  # its ids are mostly UUIDs
    if not listed and len(with_names) == len(draft.links):
        join_alike(draft, options.alike, next(filter(None, ends_of.values()), ("from", "to")))
    join_by_position(draft, options.snap, cut_named=not is_ofds or bool(options.snap))


def _end_fields(
    features: list[Feature], names: list[str], options: Options
) -> dict[tuple[str, ...], tuple[str, str] | None]:
    """For each set of fields that occurs, the two that name the ends."""
    kinds: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for feature in features:
        kinds.setdefault(tuple(feature.fields), []).append(feature.fields)
    if options.join == "position":
        return dict.fromkeys(kinds)
    if "from" in options.columns:
        first, second = (options.column(role, names) for role in ("from", "to"))
        return dict.fromkeys(kinds, (first, second) if first and second else None)
    return {kind: ends_among(kind, records) if find_ends(kind) else None for kind, records in kinds.items()}


def _site_named(draft: Draft, index: SiteIndex, name: str, link: Link, tip: int) -> str:
    keys = index.find(name) or [name]
    if len(keys) > 1 or (keys == [name] and name in draft.sites and len(index.namesakes(name)) > 1):
        tips: list[Point] = (
            [] if link.course is None else [as_point(link.course[at]) for at in (tip, -1 - tip)]
        )
        keys = [
            key for place in tips for key in index.namesakes(name) or keys if draft.sites[key].point == place
        ]
        if not keys:
            raise InputError(f"{link.where}: several points are named {name!r}; give them ids and use those")
    return draft.sites.setdefault(keys[0], Site(keys[0])).id


def _check_names(draft: Draft, links: list[Link], astray: list[Link], listed: set[str]) -> None:
    """Stop if the fields that look like ends are at odds with the drawing: years, say, or kilometre posts."""
    drawn = [link for link in links if link.course is not None]
    ends = {end for link in drawn for end in (link.u, link.v)}
    places = {draft.sites[end].point for end in ends}
    unknown = not ends & listed and any(draft.sites[key].point in places for key in listed)
    all_different = len(ends) == 2 * len(drawn) > len(places) + 1
    if unknown or all_different or len(astray) > len(drawn) / 2:
        raise InputError(
            f"{drawn[0].where}: fields seem to name the lines' ends ({drawn[0].label}), but they "
            "disagree with where the lines and sites lie. "
            "Give --join position to ignore them, or --join names to trust them. "
            "If the sites have those names in another field, give --column site=NAME"
        )
    if len(places) < len(ends):
        at = Counter(draft.sites[end].point for end in ends)
        together = sorted(end for end in ends if at[draft.sites[end].point] > 1)
        draft.notes.append(f"Different nodes in one place, as the lines name them: {some(together, 6)}.")


def _note_spans(draft: Draft, nodes: int, spans: int) -> None:
    if open_ended := {link.where: None for link in draft.links if not (link.u and link.v)}:
        draft.notes.append(
            f"The file lists {counted(nodes, 'node')} and {counted(spans, 'span')}, of which "
            f"{len(open_ended):,} lack an end ({some(open_ended)}). "
            "Such an end is the node in its place, or else a new one."
        )
    stated = [link.fields.get("fibreLength") not in (None, "") for link in draft.links]
    if not all(stated) and all(link.course is not None for link in draft.links):
        draft.cost_field = "distance"  # the standard leaves it optional
