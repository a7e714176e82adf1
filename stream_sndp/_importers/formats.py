"""Recognising a file by its content, since files come with any name, or through a pipe."""

import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from stream_sndp._errors import InputError
from stream_sndp._importers.archives import ZIP_MAGIC, Archive
from stream_sndp._importers.benchmarks import sndlib, stp, tsplib
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._importers.draft import Draft, Link, Order, Site, quoted
from stream_sndp._importers.geometry import geojson, gis
from stream_sndp._importers.geometry.features import Layer
from stream_sndp._importers.geometry.kml import kml_layer
from stream_sndp._importers.graphs import graph_files
from stream_sndp._importers.graphs.gnpy import read_gnpy
from stream_sndp._importers.graphs.net2plan import is_net2plan, read_net2plan
from stream_sndp._importers.markup import declared_encoding, parse_json, parse_xml
from stream_sndp._importers.options import Options
from stream_sndp._importers.tables import workbooks
from stream_sndp._importers.tables.choosing import Book
from stream_sndp._importers.tables.finding import has_table
from stream_sndp._importers.tables.ofds import with_shapes
from stream_sndp._importers.tables.sheets import Row, Sheet, csv_sheet
from stream_sndp._importers.units import KM
from stream_sndp._importers.unread import refuse_known_archive, refuse_known_format
from stream_sndp._logs.streams import FilePath, read_bytes
from stream_sndp._logs.text import decode_text
from stream_sndp._wording import some

_TOPOHUB = "topohub:"
_MAP_SUFFIXES = (".shp", ".gpkg", ".kml", ".geojson", ".json")


class Map(NamedTuple):
    format_name: str
    layers: list[Layer]


Content = Draft | Map | Book


def read_content(path: FilePath, options: Options, notes: list[str]) -> Content:
    if isinstance(path, str) and path.startswith(_TOPOHUB):
        return _read_topohub(path.removeprefix(_TOPOHUB))
    data = read_bytes(path)
    if data.startswith(ZIP_MAGIC):
        return _read_archive(data, options, notes)
    if data.startswith(workbooks.XLS_MAGIC):
        return Book("Excel", workbooks.xls_sheets(data), options)

    def beside(suffix: str) -> bytes | None:
        paths = (Path(path).with_suffix(each) for each in (suffix, suffix.upper()))
        return next((read_bytes(each) for each in paths if path != "-" and each.is_file()), None)

    return _read_file(data, PurePosixPath(Path(path).name), beside, options, notes)


def _read_file(
    data: bytes,
    name: PurePosixPath,
    beside: Callable[[str], bytes | None],
    options: Options,
    notes: list[str],
) -> Content:
    if name.suffix.lower() in gis.SHAPEFILE_PARTS:
        raise InputError(f"this is one part of a Shapefile; import {name.stem}.shp")
    if data.startswith(gis.SHAPEFILE_MAGIC):
        parts = {suffix: part for suffix in gis.SHAPEFILE_PARTS if (part := beside(suffix)) is not None}
        return Map("Shapefile", [gis.shapefile_layer(name.stem, data, parts, options.encoding)])
    if data.startswith(gis.GEOPACKAGE_MAGIC):
        return Map("GeoPackage", gis.geopackage_layers(data))
    refuse_known_format(
        data[:8000].decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", "replace")
    )
    return _read_text(_text(data, options, notes), name.suffix.lower(), options)


def _text(data: bytes, options: Options, notes: list[str]) -> str:
    text = decode_text(data, options.encoding or declared_encoding(data), notes)
    if not text or text.isspace():
        raise InputError("the file is empty")
    if "\0" in text:
        raise InputError("the file is neither text nor a workbook, Shapefile or GeoPackage")
    return text


def _read_archive(data: bytes, options: Options, notes: list[str]) -> Content:
    archive = Archive(data)
    refuse_known_archive(archive.names)
    if "[Content_Types].xml" in archive.names:
        return Book("Excel", workbooks.xlsx_sheets(data), options)
    if "content.xml" in archive.names:
        return Book("OpenDocument", workbooks.ods_sheets(archive.read("content.xml")), options)
    members = {name.lower(): name for name in archive.names}
    maps, sheets, used = [], [], set()
    has_maps = any(name.endswith(_MAP_SUFFIXES) for name in members)
    for key, member in members.items():
        path = PurePosixPath(member)

        def beside(suffix: str, stem: str = key.removesuffix(path.suffix.lower())) -> bytes | None:
            used.add(stem + suffix)
            return archive.read(members[stem + suffix]) if stem + suffix in members else None

        try:
            if key.endswith(_MAP_SUFFIXES):
                if not isinstance(
                    content := _read_file(archive.read(member), path, beside, options, notes), Map
                ):
                    raise InputError("it is no map; unpack it first")
                for layer in content.layers:
                    layer.name = layer.name or path.stem
                maps.append(content)
                used.add(key)
            elif key.endswith(".csv") and not has_maps:
                sheets.append(_csv(_text(archive.read(member), options, notes), options, path.stem))
                used.add(key)
        except InputError as error:
            raise InputError(f"{quoted(member)}: {error}") from None
    if not maps and not sheets:
        raise InputError(
            f"the archive holds no map and no CSV table, only {some(archive.names) or 'folders'}"
        )
    if unused := [member for key, member in members.items() if key not in used]:
        notes.append(f"Not used: the archive's {some(unused)}.")
    if sheets:
        return Book("zipped CSV", sheets, options)
    return Map(f"zipped {maps[0].format_name}", [layer for each in maps for layer in each.layers])


def _csv(text: str, options: Options, title: str = "") -> Sheet:
    """Without a table, the sheet still shows its first rows in the message."""
    return (
        csv_sheet(text, lambda sheet: has_table(with_shapes(sheet), options), title)
        or csv_sheet(text[:20_000].rpartition("\n")[0].replace('"', ""), _has_columns, title)
        or Sheet(title, [Row(1, [text.strip()[:200].partition("\n")[0]])], ",")
    )


def _has_columns(sheet: Sheet) -> bool:
    return all(len(row.cells) > 1 for row in sheet.rows[-2:]) and bool(sheet.rows)


def _read_text(text: str, suffix: str, options: Options) -> Content:
    start = text[:1_000_000].lstrip()[:20_000]

    def has_line(pattern: str) -> bool:
        return re.search(rf"^[ \t]*(?:{pattern})", start, re.M | re.I) is not None

    if start.startswith("<"):
        root = parse_xml(text)
        if root.tag in ("kml", "Document"):
            return Map("KML", [kml_layer(root)])
        if is_net2plan(root):
            return read_net2plan(root, options)
        if root.tag != "graphml" and root.find("networkStructure") is None:
            raise InputError(
                f"XML with the root {quoted(root.tag)} is neither GraphML nor KML nor a network of SNDlib "
                "or Net2Plan"
            )
        return (
            graph_files.read_graphml(root, options)
            if root.tag == "graphml"
            else sndlib.read_xml(root, options)
        )
    if re.match(r"\{|\[\s*[\[{]", start) or suffix in (".json", ".geojson"):
        return _read_json(parse_json(text, geojson.packed), options)
    if has_line(r"\?SNDlib|NODES[ \t]*\([ \t]*$"):
        return sndlib.read_native(text, options)
    if has_line(r"33D32945|SECTION[ \t]+Graph[ \t]*$"):
        return stp.read_stp(text)
    if has_line(r"DIMENSION[ \t]*:[ \t]*\d|EDGE_WEIGHT_TYPE[ \t]*:"):
        if options.cost not in (None, "distance"):
            raise InputError("TSPLIB defines its own costs; --cost can only be distance")
        return tsplib.read_tsplib(text, unrounded=options.cost == "distance")
    if has_line(r"graph\s*\["):
        return graph_files.read_gml(text, options)
    return Book("CSV", [_csv(text, options)], options)


def _read_json(document: Any, options: Options) -> Content:
    if not isinstance(document, dict):
        document = {"edges": document}
    if geojson.is_map(document):
        return Map(
            "GeoJSON" if "Feature" in str(document.get("type")) else "JSON", geojson.json_layers(document)
        )
    topology = document.get("gnpy-network-topology:topology", document)  # its YANG form
    if isinstance(topology, dict) and "elements" in topology and "connections" in topology:
        return read_gnpy(topology)
    first = document["edges"][0] if isinstance(document.get("edges"), list) and document["edges"] else None
    if any(
        isinstance(each, dict) and each.get("type") == "network" and "network" in each
        for each in (document, first)
    ):
        raise InputError("this is a log already, and needs no import")
    return graph_files.read_node_link(document, options)


def _read_topohub(name: str) -> Draft:
    topology = Topology(name)
    draft = Draft(f"topohub {topology.key}", topology.name, on_earth="lon" in topology.nodes[0])
    x, y = ("lon", "lat") if draft.on_earth else ("x", "y")
    draft.units = {"dist": KM} if draft.on_earth else {}
    draft.sites = {
        node["id"]: Site(node["id"], node.get("name"), (node[x], node[y])) for node in topology.nodes
    }
    draft.links = [Link(edge["u"], edge["v"], name, {"dist": edge["cost"]}) for edge in topology.edges]
    draft.orders = [
        Order(s, t, name, fields={"volume": volume}) for (s, t), volume in topology.traffic.items()
    ]
    return draft
