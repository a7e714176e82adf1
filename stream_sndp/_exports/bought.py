"""The edges that a network holds, for spreadsheets, graph tools and GIS."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

from stream_sndp._engine import Network
from stream_sndp._errors import InputError
from stream_sndp._events import Money, Node, encode, from_micros
from stream_sndp._exports.spreadsheet import csv_document, plain_text
from stream_sndp._wording import counted, some

_COLUMNS = ["network", "id", "u", "v", "cost", "owned", "seq", "demand", "round"]
_GRAPHML_TYPES = {
    "node": {"name": "string", "lon": "double", "lat": "double", "x": "double", "y": "double"},
    "edge": {"cost": "double", "owned": "boolean", "seq": "int", "demand": "string", "round": "int"},
}


class HeldEdge(NamedTuple):
    """`seq`, `demand` and `round` are those of its purchase, and None for an owned edge."""

    network: str
    id: str
    u: str
    v: str
    cost: Money
    owned: bool
    seq: int | None = None
    demand: str | None = None
    round: int | None = None


def held_edges(network: Network) -> Iterator[HeldEdge]:
    """The owned edges, then the bought ones in order of purchase."""
    topology = network.topology
    for index in topology.owned.tolist():
        price = from_micros(topology.list_price.item(index))
        yield HeldEdge(network.name, topology.edge_id(index), *topology.edge_ends(index), price, owned=True)
    for purchase in network.purchases():
        for edge in purchase.edges:
            yield HeldEdge(
                network.name,
                edge.id,
                edge.u,
                edge.v,
                edge.cost,
                False,
                purchase.seq,
                purchase.demand,
                edge.round,
            )


def as_csv(networks: Sequence[Network]) -> bytes:
    """One row per edge."""
    return csv_document(_COLUMNS, (edge for network in networks for edge in held_edges(network)))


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
                ElementTree.SubElement(element, "data", key=name).text = plain_text(value)

    edges = list(held_edges(networks[0]))
    for node in _touched_nodes(networks[0], edges).values():
        add("node", node)
    for edge in edges:
        add("edge", edge, source=edge.u, target=edge.v)
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return document + b"\n"


def as_geojson(networks: Sequence[Network], notes: list[str]) -> bytes:
    """A straight line for each held edge. An edge with an end of unknown place has no geometry."""
    features = []
    for network in networks:
        edges = list(held_edges(network))
        nodes = _touched_nodes(network, edges)
        for edge in edges:
            geometry = _line(nodes[edge.u], nodes[edge.v])
            features.append({"type": "Feature", "geometry": geometry, "properties": edge._asdict()})
    if unplaced := sum(feature["geometry"] is None for feature in features):
        if unplaced == len(features):
            raise InputError("GeoJSON needs nodes with `lon` and `lat`; use --format csv or graphml")
        notes.append(f"No geometry for {counted(unplaced, 'edge')}, since an end has no `lon` and `lat`.")
    return encode({"type": "FeatureCollection", "features": features}, "json") + b"\n"


def _touched_nodes(network: Network, edges: list[HeldEdge]) -> dict[str, Node]:
    touched = {end for edge in edges for end in (edge.u, edge.v)}
    return {node.id: node for node in network.topology.nodes if node.id in touched}


def _line(u: Node, v: Node) -> dict[str, Any] | None:
    if u.lon is None or u.lat is None or v.lon is None or v.lat is None:
        return None
    start, end = [math.remainder(u.lon, 360), u.lat], [math.remainder(v.lon, 360), v.lat]
    if abs(start[0] - end[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    # RFC 7946 cuts a line at the antimeridian; uncut, a map would draw it the long way round.
    rim = math.copysign(180, start[0])
    share = (rim - start[0]) / ((end[0] + 2 * rim - start[0]) or 1)
    lat = round(u.lat + share * (v.lat - u.lat), 7)
    return {"type": "MultiLineString", "coordinates": [[start, [rim, lat]], [[-rim, lat], end]]}
