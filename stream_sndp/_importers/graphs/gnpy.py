"""The JSON topologies of gnpy: a link is a chain of fibres and amplifiers from one site to another."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Link, Site, finite, quoted
from stream_sndp._importers.fields import degrees_of, id_of, on_globe
from stream_sndp._importers.markup import json_maps
from stream_sndp._importers.numbers import scaled
from stream_sndp._importers.units import KM, factor, parse_unit
from stream_sndp._wording import counted, some


def read_gnpy(document: Mapping[str, Any]) -> Draft:
    draft = Draft("gnpy JSON", mirrors="always", units={"length": KM})
    elements: dict[str, dict[str, Any]] = {}
    for number, element in enumerate(json_maps(document["elements"], "`elements`")):
        if (
            elements.setdefault(uid := id_of(element.get("uid"), f"elements[{number}]: the uid"), element)
            is not element
        ):
            raise InputError(f"elements[{number}]: there is already an element {quoted(uid)}")
    onward: dict[str, dict[str, None]] = defaultdict(dict)
    for number, connection in enumerate(json_maps(document["connections"], "`connections`")):
        ends = [
            id_of(connection.get(end), f"connections[{number}]: {end}") for end in ("from_node", "to_node")
        ]
        if unknown := [end for end in ends if end not in elements]:
            raise InputError(f"connections[{number}]: {quoted(unknown[0])} is not among the elements")
        onward[ends[0]][ends[1]] = None

    site_of = {
        uid: uid for uid, element in elements.items() if element.get("type") in ("Roadm", "Transceiver")
    }
    for uid in list(site_of):  # a transceiver belongs to the site of its ROADM
        for other in onward[uid]:
            kinds = {elements[each].get("type"): each for each in (uid, other) if each in site_of}
            if len(kinds) == 2:
                site_of[kinds["Transceiver"]] = kinds["Roadm"]
    for uid in dict.fromkeys(site_of.values()):
        location = _member(_member(elements[uid], "metadata"), "location")
        point = degrees_of(location, quoted(uid))
        city = location.get("city")  # YANG writes an empty value as [null]
        name = str((None if isinstance(city, list) else city) or uid.removeprefix("roadm ").strip())
        draft.sites[uid] = Site(uid, name, point and on_globe(point, quoted(uid)))
    draft.on_earth = any(site.point for site in draft.sites.values())

    passed: set[str] = set()
    dead_ends = []
    for start, first in ((uid, first) for uid in site_of for first in onward[uid]):
        uid, kilometres = first, Decimal(0)
        while uid not in site_of and len(onward[uid]) == 1 and uid not in passed:
            passed.add(uid)
            kilometres += _kilometres(elements[uid], quoted(uid))
            (uid,) = onward[uid]
        if uid not in site_of and onward[uid]:
            raise InputError(f"the line through {quoted(uid)} branches, but only a Roadm joins lines")
        if uid not in site_of:
            dead_ends.append(uid)
        elif site_of[start] != site_of[uid]:
            draft.links.append(Link(site_of[start], site_of[uid], quoted(first), {"length": kilometres}))
    if dead_ends:
        draft.notes.append(
            f"Not used, since it ends at no site: {counted(len(dead_ends), 'line')} ({some(dead_ends)})."
        )
    if free := [link.where for link in draft.links if not link.fields["length"]]:
        draft.notes.append(
            f"Of length 0, since it has no fibre: {counted(len(free), 'line')} ({some(free)})."
        )
    cities = [site.name for site in draft.sites.values()]
    if len(set(cities)) == len(cities):
        draft.use_labels_as_ids(always=True)
    return draft


def _member(entries: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    return member if isinstance(member := entries.get(name), dict) else {}


def _kilometres(element: Mapping[str, Any], where: str) -> Decimal:
    params = _member(element, "params")
    if "Fiber" not in str(element.get("type")) and "length" not in params:
        return Decimal(0)
    if (unit := parse_unit(str(params.get("length_units", "km")), "length")) is None:
        raise InputError(f"{where}: {quoted(params['length_units'])} is no unit of length")
    return scaled(Decimal(str(finite(params.get("length"), f"{where}, length"))), factor(unit, KM))
