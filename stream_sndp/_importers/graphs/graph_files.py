"""General graph files: GML, GraphML and node-link JSON.

networkx reads all three, but it refuses repeated labels and undeclared parallel edges, and it does
not keep the order and direction of the edges.
"""

import html
import re
from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Link, Order, Point, Site, finite, quoted
from stream_sndp._importers.fields import degrees_of, find_ends, find_value, id_of, is_owned
from stream_sndp._importers.markup import json_maps

# A node or an edge: where it stands, and its attributes.
Record = tuple[str, dict[str, Any]]
# A GML list: the line, key and value of each entry.
_GmlList = list[tuple[int, str, Any]]

_GML_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|\[|\]|[^\s\[\]"]+|"|\n')


def read_gml(text: str) -> Draft:
    graphs = [
        value for _, key, value in _parse_gml(text) if key.lower() == "graph" and isinstance(value, list)
    ]
    if len(graphs) != 1:
        raise InputError(f"the file holds {len(graphs)} graphs; import takes one")
    records: dict[str, list[Record]] = {"node": [], "edge": []}
    for line, key, value in graphs[0]:
        if key.lower() in records and isinstance(value, list):
            records[key.lower()].append((f"line {line}", _gml_fields(value)))
    about = _gml_fields(graphs[0])
    draft = _draft("GML", records["node"], records["edge"])
    _set_mirrors(draft, about.get("directed") == "1", about.get("multigraph") == "1")
    draft.use_labels_as_ids()
    return draft


def _parse_gml(text: str) -> _GmlList:
    stack: list[_GmlList] = [[]]
    line, key = 1, None
    for match in _GML_TOKEN.finditer(text):
        token = match[0]
        if token == "\n" or token.startswith("#"):
            pass
        elif key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and re.fullmatch(r"[^\W\d][\w.-]*", token):
            key = token
        elif key is None or token in ("]", '"'):
            raise InputError(f"line {line}: expected a GML {'value' if key else 'key'}, not {quoted(token)}")
        else:
            value = [] if token == "[" else re.sub(r"&#?\w{1,8};", _entity, token.strip('"'))
            stack[-1].append((line, key, value))
            if isinstance(value, list):
                stack.append(value)
            key = None
        line += token.count("\n")
    if len(stack) > 1 or key:
        raise InputError("the file ends before its closing `]`: it is incomplete")
    return stack[0]


def _entity(match: re.Match[str]) -> str:
    return html.unescape(match[0])


def _gml_fields(entries: _GmlList) -> dict[str, Any]:
    fields: dict[str, Any] = {key: value for _, key, value in entries if isinstance(value, str)}
    for _, key, value in entries:
        if key == "graphics" and isinstance(value, list):
            fields = {axis: number for _, axis, number in value if axis in ("x", "y")} | fields
    # networkx writes a tuple as a repeated key.
    if position := [value for _, key, value in entries if key == "pos" and isinstance(value, str)]:
        fields["pos"] = position
    return fields


def read_graphml(root: Element) -> Draft:
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"the file holds {len(graphs)} graphs; import takes one")
    if root.find(".//hyperedge") is not None:
        raise InputError("the graph has hyperedges, but a link joins two nodes")
    keys = root.findall("key")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}

    def records(tag: str) -> Iterable[Record]:
        defaults = {
            names[key.get("id")]: default.strip()
            for key in keys
            if key.get("for", "all") in (tag, "all") and (default := key.findtext("default"))
        }
        for number, element in enumerate(graphs[0].iter(tag), 1):
            data = {
                names.get(item.get("key"), item.get("key", "")): (item.text or "").strip()
                for item in element.findall("data")
                if not len(item)
            }
            own = {name: value for name in ("id", "source", "target") if (value := element.get(name))}
            yield f"{tag} {number}", defaults | _yed_fields(element) | data | own

    draft = _draft("GraphML", list(records("node")), records("edge"))
    default = "true" if graphs[0].get("edgedefault") == "directed" else "false"
    _set_mirrors(
        draft, any(edge.get("directed", default) == "true" for edge in graphs[0].iter("edge")), False
    )
    draft.use_labels_as_ids()
    return draft


def _yed_fields(element: Element) -> dict[str, Any]:
    """The label and place that the yEd editor keeps in its own elements. Its y axis points down."""
    fields: dict[str, Any] = {}
    if label := (element.findtext(f"data//{element.tag.title()}Label") or "").strip():
        fields["label"] = label
    if (box := element.find("data//Geometry")) is not None:
        fields |= {"x": box.get("x"), "y": -finite(box.get("y"), f"node {quoted(element.get('id'))}")}
    return fields


def read_node_link(document: Mapping[str, Any]) -> Draft:
    lists = [name for name in ("edges", "links") if document.get(name)]
    if len(lists) != 1:
        raise InputError("node-link JSON needs its edges in either `edges` or `links`")
    nodes = [(f"nodes[{n}]", node) for n, node in enumerate(json_maps(document.get("nodes", []), "`nodes`"))]
    edges = [
        (f"{lists[0]}[{n}]", edge) for n, edge in enumerate(json_maps(document[lists[0]], f"`{lists[0]}`"))
    ]
    by_position = not any("id" in node for _, node in nodes)  # as D3 writes it
    if by_position:
        named = any(isinstance(edge.get("source"), str) for _, edge in edges)
        nodes = [
            (where, {"id": node.get("name") if named else n} | node) for n, (where, node) in enumerate(nodes)
        ]
    draft = _draft("node-link JSON", nodes, edges)
    _set_mirrors(draft, document.get("directed") is True, document.get("multigraph") is True)
    if by_position:
        draft.use_labels_as_ids()
    about = document.get("graph")
    if isinstance(about, dict) and isinstance(matrix := about.get("demands"), dict):  # as topohub writes it
        rows = ((s, row) for s, row in matrix.items() if isinstance(row, dict))
        draft.orders = [Order(s, t, "graph.demands") for s, row in rows for t in row if row[t] and s != t]
    return draft


def _set_mirrors(draft: Draft, directed: bool, multigraph: bool) -> None:
    draft.mirrors = "always" if directed else "never" if multigraph else "if all"
    if directed:
        draft.notes.append("The graph is directed, but a bought edge serves both directions.")


def _draft(format_name: str, nodes: list[Record], edges: Iterable[Record]) -> Draft:
    draft = Draft(format_name)
    points = [degrees_of(fields, where) for where, fields in nodes]
    draft.on_earth = any(points)
    if not draft.on_earth:
        points = [_plane_point(fields, where) for where, fields in nodes]
    for (where, fields), point in zip(nodes, points, strict=True):
        label = find_value(fields, "label", "name")
        name = id_of(label, f"{where}: the label") if str(label or "").strip() else None
        draft.add_site(Site(id_of(fields.get("id"), f"{where}: the id"), name, point), where)
    for where, fields in edges:
        ends = ("source", "target") if "source" in fields and "target" in fields else find_ends(fields)
        if ends is None:
            raise InputError(f"{where}: the edge needs a source and a target")
        u, v = (id_of(fields.pop(end), f"{where}: the {end}") for end in ends)
        given_id = fields.pop("id", None)
        edge_id = None if given_id in (None, "") else id_of(given_id, f"{where}: the id")
        draft.links.append(Link(u, v, where, fields, edge_id, is_owned(fields, where)))
    if not nodes:
        draft.sites = {end: Site(end) for link in draft.links for end in (link.u, link.v)}
    draft.check_link_ends()
    return draft


def _plane_point(fields: Mapping[str, Any], where: str) -> Point | None:
    position = fields.get("pos")
    if not isinstance(position, list) or len(position) != 2:
        position = [find_value(fields, "x"), find_value(fields, "y")]
    return None if None in position else (finite(position[0], where), finite(position[1], where))
