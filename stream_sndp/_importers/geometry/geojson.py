"""GeoJSON, and the JSON of the Open Fibre Data Standard (OFDS), as layers."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.fields import find_ends
from stream_sndp._importers.geometry.features import Layer, as_course
from stream_sndp._importers.markup import json_maps


def packed(entries: dict[str, Any]) -> dict[str, Any]:
    """A JSON object, with a line's positions as an array: a twentieth of the memory of parsed numbers."""
    with suppress(InputError):  # it is raised again once the feature's number is known
        if entries.get("type") == "LineString":
            entries["coordinates"] = as_course(entries.get("coordinates"), "")
        elif entries.get("type") == "MultiLineString" and isinstance(entries.get("coordinates"), list):
            entries["coordinates"] = [as_course(part, "") for part in entries["coordinates"]]
    return entries


def is_map(document: Mapping[str, Any]) -> bool:
    networks = document.get("networks")
    return (
        document.get("type") in ("FeatureCollection", "Feature")
        or "spans" in document
        or (isinstance(networks, list) and "nodes" not in document and "edges" not in document)
    )


def json_layers(document: Mapping[str, Any]) -> list[Layer]:
    if document.get("type") in ("FeatureCollection", "Feature"):
        return _geojson_layers(document)
    networks = [document] if "spans" in document else json_maps(document["networks"], "`networks`")
    return [_ofds_layer(network, number) for number, network in enumerate(networks, 1)]


def _geojson_layers(document: Mapping[str, Any]) -> list[Layer]:
    """One layer, or one for each network of OFDS, whose ids hold only within it."""
    features = (
        [document] if document["type"] == "Feature" else json_maps(document.get("features"), "`features`")
    )
    crs = _crs(document.get("crs"))
    layers: dict[str | None, Layer] = {}
    listed_ends: set[object] = set()
    for number, feature in enumerate(features, 1):
        where = f"feature {number}"
        geometry, properties = (feature.get(member) or {} for member in ("geometry", "properties"))
        if not isinstance(geometry, dict) or not isinstance(properties, dict):
            raise InputError(f"{where}: `geometry` and `properties` must be objects")
        fields = ({"id": feature["id"]} if "id" in feature else {}) | properties
        network = fields["network"] if isinstance(fields.get("network"), dict) else {}
        key = str(network["id"]) if "id" in network else None
        if key not in layers:
            layers[key] = Layer(str(network.get("name") or key or ""), crs, is_ofds=key is not None)
        layer = layers[key]
        for end in find_ends(fields) or ():
            if isinstance(node := fields[end], dict):  # OFDS copies the whole node into each of its spans
                layer.is_ofds, fields[end] = True, node.get("id", node.get("name"))
                if (key, str(fields[end])) not in listed_ends and node.get("location"):
                    listed_ends.add((key, str(fields[end])))
                    layer.add(
                        f"{where}, {end}", {"id": fields[end], "name": node.get("name")}, node["location"]
                    )
        layer.add(where, fields, geometry)
    return list(layers.values())


def _crs(member: Any) -> str | None:
    """Files from before RFC 7946 may name a system. One that is given by a link is not fetched."""
    if not isinstance(member, dict):
        return str(member) if member else None
    about = member["properties"] if isinstance(member.get("properties"), dict) else member
    return str(about.get("name") or about.get("code") or about.get("href") or "unnamed") if member else None


def _ofds_layer(network: Mapping[str, Any], number: int) -> Layer:
    layer = Layer(str(network.get("name") or network.get("id") or number), is_ofds=True)
    for position, node in enumerate(json_maps(network.get("nodes", []), "`nodes`")):
        if node.get("location"):
            layer.add(f"nodes[{position}]", node, node["location"])
        else:
            layer.unplaced.append((f"nodes[{position}]", node))
    for position, span in enumerate(json_maps(network.get("spans", []), "`spans`")):
        fields = {"start": None, "end": None} | span
        layer.add(f"spans[{position}]", fields, fields.pop("route", None))
    for link in network["links"] if isinstance(network.get("links"), list) else ():
        if isinstance(link, dict) and link.get("rel") != "describedby":
            layer.notes.append("The network links to more data, which is not fetched.")
            break
    return layer
