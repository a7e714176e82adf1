"""The edges that a network holds, for spreadsheets, graph tools and GIS."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple
from xml.etree import ElementTree

from stream_sndp._engine import Network
from stream_sndp._errors import InputError
from stream_sndp._events import Money, Node, encode, from_micros
from stream_sndp._exports.spreadsheet import csv_document, plain_text
from stream_sndp._wording import counted, printable_json, some

_COLUMNS = ["network", "id", "u", "v", "cost", "owned", "seq", "demand", "round", "length", "risks"]
_GRAPHML_TYPES = {
    "node": {"name": "string", "lon": "double", "lat": "double", "x": "double", "y": "double"},
    "edge": {"cost": "double", "owned": "boolean", "seq": "int", "demand": "string", "round": "int"}
    | {"length": "double", "risks": "string"},
}


class HeldEdge(NamedTuple):
    """`cost` is the price paid, and `seq`, `demand` and `round` are those of its purchase.

    An owned edge has its list price, and None for the others.
    """

    network: str
    id: str
    u: str
    v: str
    cost: Money
    owned: bool
    seq: int | None = None
    demand: str | None = None
    round: int | None = None
    length: Money | None = None
    risks: list[str] | None = None


def held_edges(network: Network) -> Iterator[HeldEdge]:
    """The owned edges, then the bought ones in order of purchase. Those that were lost are left out."""
    topology = network.topology

    def held(index: int, cost: Money, owned: bool, *purchase: Any) -> HeldEdge:
        edge = HeldEdge(
            network.name, topology.edge_id(index), *topology.edge_ends(index), cost, owned, *purchase
        )
        length = None if topology.length is None else from_micros(topology.length.item(index))
        return edge._replace(length=length, risks=topology.risks_of(index) or None)

    for index in topology.owned.tolist():
        yield held(index, from_micros(topology.list_price.item(index)), True)
    for purchase in network.purchases():
        for edge in purchase.edges:
            if not topology.removed[index := topology.edge_index(edge.id)]:
                yield held(index, edge.cost, False, purchase.seq, purchase.demand, edge.round)


def as_csv(networks: Sequence[Network]) -> bytes:
    """One row per edge."""
    edges = [edge for network in networks for edge in held_edges(network)]
    # Scripts that read a network without lengths or risks count on the first nine columns alone.
    width = len(_COLUMNS) - (0 if any(edge.length is not None or edge.risks for edge in edges) else 2)
    return csv_document(_COLUMNS[:width], ([_flat(value) for value in edge[:width]] for edge in edges))


def _flat(value: object) -> object:
    """A list as one text. A closing `;` keeps a lone name with a comma or a blank in it whole."""
    if not isinstance(value, list):
        return value
    return ";".join(value) + (";" if len(value) == 1 and {",", " "} & set(value[0]) else "")


def as_graphml(networks: Sequence[Network]) -> bytes:
    """The held edges of one network, and the nodes that they touch."""
    if len(networks) > 1:
        names = some(network.name for network in networks)
        raise InputError(
            f"GraphML takes one network, but the log has {len(networks)} ({names}). Give --network"
        )
    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    for owner, types in _GRAPHML_TYPES.items():
        for name, kind in types.items():
            ElementTree.SubElement(
                root, "key", {"id": name, "for": owner, "attr.name": name, "attr.type": kind}
            )
    graph = ElementTree.SubElement(root, "graph", id=plain_text(networks[0].name), edgedefault="undirected")

    def add(owner: str, item: Node | HeldEdge, **ends: str) -> None:
        attributes = {name: plain_text(value) for name, value in {"id": item.id, **ends}.items()}
        element = ElementTree.SubElement(graph, owner, attributes)
        for name in _GRAPHML_TYPES[owner]:
            if (value := getattr(item, name)) is not None:
                ElementTree.SubElement(element, "data", key=name).text = plain_text(_flat(value))

    edges = list(held_edges(networks[0]))
    for node in _touched_nodes(networks[0], edges).values():
        add("node", node)
    for edge in edges:
        add("edge", edge, source=edge.u, target=edge.v)
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def as_geojson(networks: Sequence[Network], notes: list[str]) -> bytes:
    """Each held edge along its course, else straight between its ends, if those have places."""
    features = []
    for network in networks:
        edges = list(held_edges(network))
        nodes = _touched_nodes(network, edges)
        for edge in edges:
            course = network.topology.courses.get(network.topology.edge_index(edge.id))
            ends = [[node.lon, node.lat] for node in (nodes[edge.u], nodes[edge.v])]
            points: list[Any] = ends if course is None or len(course) < 2 else course.tolist()
            geometry = None if any(None in point for point in points) else _line(points)
            properties = {k: v for k, v in edge._asdict().items() if v is not None or k not in _COLUMNS[-2:]}
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    if unplaced := sum(feature["geometry"] is None for feature in features):
        if unplaced == len(features):
            raise InputError("GeoJSON needs nodes with `lon` and `lat`; use --format csv or graphml")
        notes.append(f"No geometry for {counted(unplaced, 'edge')}, since an end has no `lon` and `lat`.")
    return printable_json(encode({"type": "FeatureCollection", "features": features}, "json")) + b"\n"


def _touched_nodes(network: Network, edges: list[HeldEdge]) -> dict[str, Node]:
    touched = {end for edge in edges for end in (edge.u, edge.v)}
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
