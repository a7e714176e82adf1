"""The edges that a network holds, for spreadsheets, graph tools and GIS."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree

from stream_sndp._engine import Network
from stream_sndp._errors import InputError
from stream_sndp._events import Node, encode, from_micros
from stream_sndp._exports import tables
from stream_sndp._exports.loads import NEARLY_FULL, LinkLoad, link_loads
from stream_sndp._exports.meta import MetaColumns
from stream_sndp._exports.spreadsheet import plain_text
from stream_sndp._exports.tables import Row, Table
from stream_sndp._wording import counted, printable_json, some

# Scripts count on these, so every other group of columns appears only where some edge has a value in it.
_ALWAYS = {"id": "string", "u": "string", "v": "string", "cost": "double", "owned": "boolean"}
_ALWAYS |= {"seq": "int", "demand": "string", "round": "int"}
_GROUND = {"length": "double", "risks": "string"}
_ROOM = {"load": "double", "capacity": "double", "room": "double"}
_ROOM |= {"modules_bought": "string", "nearly_full": "boolean"}
_OUTAGE = {"down": "boolean"}
_EDGE_TYPES = _ALWAYS | _GROUND | _ROOM | _OUTAGE
_NODE_TYPES = {"name": "string", "lon": "double", "lat": "double", "x": "double", "y": "double"}


def held_edges(network: Network, edge_meta: Mapping[str, Any], nearly_full: float = NEARLY_FULL) -> Table:
    """The owned edges, then the bought ones in order of purchase. The summary names the nearly full."""
    topology, loads = network.topology, {each.id: each for each in link_loads(network, nearly_full)}
    meta = MetaColumns((edge_meta.get(edge) for edge in loads), [*_EDGE_TYPES, "source", "target"])
    rows = []
    for index, *holding in _holdings(network):
        edge = topology.edge_id(index)
        row = dict(zip(_ALWAYS, (edge, *topology.edge_ends(index), *holding), strict=True))
        row["length"] = None if topology.length is None else from_micros(topology.length.item(index))
        row["risks"] = topology.risks_of(index) or None
        rows.append(row | _use(loads[edge]) | meta.cells(edge_meta.get(edge)))
    groups = {
        tuple(_GROUND): any(row["length"] is not None or row["risks"] for row in rows),
        tuple(_ROOM): any(row["capacity"] is not None or row["load"] for row in rows),
        tuple(_OUTAGE): any(row["down"] for row in rows),
    }
    columns = [*_ALWAYS, *(name for group, is_used in groups.items() if is_used for name in group)]
    full = [each.id for each in loads.values() if each.nearly_full]
    summary = (
        f"{counted(len(full), 'edge')} at least {100 * nearly_full:g}% full: {some(full, 10)}" if full else ""
    )
    return Table(network.name, "edges", [*columns, *meta.names.values()], rows, summary)


def _holdings(network: Network) -> Iterator[tuple[Any, ...]]:
    """Each held edge's index, cost, `owned` and purchase. An owned edge costs its list price."""
    topology = network.topology
    for index in topology.owned.tolist():
        yield index, from_micros(topology.list_price.item(index)), True, None, None, None
    # An edge that was given up may have been bought again.
    latest: dict[int, tuple[Any, ...]] = {}
    for purchase in network.purchases():
        for edge in purchase.edges:
            latest.pop(index := topology.edge_index(edge.id), None)
            latest[index] = index, edge.cost, False, purchase.seq, purchase.demand, edge.round
    yield from (
        each for index, each in latest.items() if topology.is_held[index] and topology.is_bought[index]
    )


def _use(load: LinkLoad) -> Row:
    modules = [f"{each.count} x {plain_text(each.capacity)}" for each in load.modules]
    values = load.load, load.capacity, load.room, ";".join(modules) or None, load.nearly_full, load.down
    return dict(zip(_ROOM | _OUTAGE, values, strict=True))


def as_csv(held: Sequence[Table]) -> bytes:
    """One row per edge."""
    return tables.as_csv([table._replace(rows=list(map(_flat, table.rows))) for table in held])


def _flat(row: Row) -> Row:
    """A closing `;` keeps a lone risk with a comma or a blank in its name whole."""
    risks = row["risks"] or []
    return row | {"risks": [*risks, ""]} if len(risks) == 1 and {",", " "} & set(risks[0]) else row


def as_graphml(networks: Sequence[Network], held: Sequence[Table]) -> bytes:
    """The held edges of one network, and the nodes that they touch."""
    if len(networks) > 1:
        names = some(network.name for network in networks)
        raise InputError(
            f"GraphML takes one network, but the log has {len(networks)} ({names}). Give --network"
        )
    (table,) = held
    edge_columns = [
        name for name in dict.fromkeys([*_ALWAYS, *_GROUND, *table.columns]) if name not in ("id", "u", "v")
    ]
    # A key's id must be a plain word, and differ from those of the nodes' keys.
    keys = {name: name if name in _EDGE_TYPES else f"meta{at}" for at, name in enumerate(edge_columns)}
    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    declared = [("node", name, name, kind) for name, kind in _NODE_TYPES.items()]
    declared += [("edge", key, name, _EDGE_TYPES.get(name, "string")) for name, key in keys.items()]
    for owner, key, name, kind in declared:
        attributes = {"id": key, "for": owner, "attr.name": plain_text(name), "attr.type": kind}
        ElementTree.SubElement(root, "key", attributes)
    graph = ElementTree.SubElement(root, "graph", id=plain_text(table.network), edgedefault="undirected")

    def add(owner: str, data: Row, **names: str) -> None:
        element = ElementTree.SubElement(
            graph, owner, {name: plain_text(text) for name, text in names.items()}
        )
        for key, value in data.items():
            if value is not None:
                ElementTree.SubElement(element, "data", key=key).text = plain_text(value)

    for node in _touched_nodes(networks[0], table.rows).values():
        add("node", {name: getattr(node, name) for name in _NODE_TYPES}, id=node.id)
    for row in map(_flat, table.rows):
        add(
            "edge",
            {key: row[name] for name, key in keys.items()},
            id=row["id"],
            source=row["u"],
            target=row["v"],
        )
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def as_geojson(networks: Sequence[Network], held: Sequence[Table], notes: list[str]) -> bytes:
    """Each held edge along its course, else straight between its ends, if those have places."""
    features = []
    for network, table in zip(networks, held, strict=True):
        nodes = _touched_nodes(network, table.rows)
        for row in table.rows:
            course = network.topology.courses.get(network.topology.edge_index(row["id"]))
            ends = [[node.lon, node.lat] for node in (nodes[row["u"]], nodes[row["v"]])]
            points: list[Any] = ends if course is None or len(course) < 2 else course.tolist()
            geometry = None if any(None in point for point in points) else _line(points)
            given = (name for name in table.columns if name in _ALWAYS or row[name] is not None)
            properties = {"network": network.name} | {name: row[name] for name in given}
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    if unplaced := sum(feature["geometry"] is None for feature in features):
        if unplaced == len(features):
            raise InputError("GeoJSON needs nodes with `lon` and `lat`; use --format csv or graphml")
        notes.append(f"No geometry for {counted(unplaced, 'edge')}, since an end has no `lon` and `lat`.")
    return printable_json(encode({"type": "FeatureCollection", "features": features}, "json")) + b"\n"


def _touched_nodes(network: Network, rows: list[Row]) -> dict[str, Node]:
    touched = {end for row in rows for end in (row["u"], row["v"])}
    return {node.id: node for node in network.topology.nodes if node.id in touched}


def _line(points: list[list[float]]) -> dict[str, Any]:
    """RFC 7946 cuts a line at the antimeridian; uncut, a map would draw it the long way round."""
    points = [[math.remainder(lon, 360), lat] for lon, lat in points]
    parts = [points[:1]]
    for start, end in pairwise(points):
        if abs(start[0] - end[0]) > 180:
            rim = math.copysign(180, start[0])
            share = (rim - start[0]) / ((end[0] + 2 * rim - start[0]) or 1)
            lat = round(start[1] + share * (end[1] - start[1]), 7)
            parts[-1].append([rim, lat])
            parts.append([[-rim, lat]])
        parts[-1].append(end)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
