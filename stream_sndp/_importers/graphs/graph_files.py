"""General graph files: GML, GraphML and node-link JSON.

networkx reads all three, but it refuses repeated labels and undeclared parallel edges, and it does
not keep the order and direction of the edges.
"""

import html
import re
from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Link, Order, Point, Site, finite, quoted
from stream_sndp._importers.fields import (
    COST_WORDS,
    degrees_of,
    find_ends,
    find_value,
    id_of,
    is_on_globe,
    on_globe,
    words,
)
from stream_sndp._importers.geometry.features import Layer, is_shape
from stream_sndp._importers.geometry.named_lines import lay_line, orient_lines
from stream_sndp._importers.geometry.systems import find_system
from stream_sndp._importers.markup import json_maps
from stream_sndp._importers.names import join_alike
from stream_sndp._importers.options import Options
from stream_sndp._importers.selection import selected

# A node or an edge: where it stands, and its attributes.
Record = tuple[str, dict[str, Any]]
# A GML list: the line, key and value of each entry.
_GmlList = list[tuple[int, str, Any]]

_GML_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|\[|\]|[^\s\[\]"]+|"|\n')


def read_gml(text: str, options: Options) -> Draft:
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
    draft = _draft("GML", records["node"], records["edge"], options)
    _set_mirrors(draft, about.get("directed") == "1", about.get("multigraph") == "1")
    if any(key == "graphics" for _, _, node in graphs[0] if isinstance(node, list) for _, key, _ in node):
        _mark_as_drawing(draft)
    draft.use_labels_as_ids()
    return draft


def _mark_as_drawing(draft: Draft) -> None:
    """An editor's x and y are pixels. What the user knows of the costs is in the edges' labels."""
    if draft.on_earth:
        return
    draft.not_to_scale = "the coordinates are the pixels of a drawing"
    labelled = all(re.search(r"^\W*\d", str(link.fields.get("label", ""))) for link in draft.links)
    if labelled and not any(set(words(name)) & set(COST_WORDS) for name in draft.field_names):
        draft.cost_field = "label"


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
    for name in ("pos", "risks"):
        if values := [value for _, key, value in entries if key == name and isinstance(value, str)]:
            fields[name] = [value for value in values if value not in ("_networkx_list_start", "[]")]
    if isinstance(fields.get("risks"), list) and len(fields["risks"]) == 1:
        fields["risks"] = fields["risks"][0]
    return fields


def read_graphml(root: Element, options: Options) -> Draft:
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"the file holds {len(graphs)} graphs; import takes one")
    if root.find(".//hyperedge") is not None:
        raise InputError("the graph has hyperedges, but a link joins two nodes")
    keys = root.findall("key")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}

    linked = {edge.get(end) for edge in graphs[0].iter("edge") for end in ("source", "target")}

    def records(tag: str) -> Iterable[Record]:
        defaults = {
            names[key.get("id")]: default.strip()
            for key in keys
            if key.get("for", "all") in (tag, "all") and (default := key.findtext("default"))
        }
        for number, element in enumerate(graphs[0].iter(tag), 1):
            if element.find("graph") is not None and element.get("id") not in linked:
                continue  # a box drawn round other nodes
            data = {
                names.get(item.get("key"), item.get("key", "")): (item.text or "").strip()
                for item in element.findall("data")
                if not len(item)
            }
            own = {name: value for name in ("id", "source", "target") if (value := element.get(name))}
            yield f"{tag} {number}", defaults | _yed_fields(element) | data | own

    draft = _draft("GraphML", list(records("node")), records("edge"), options)
    # yEd has elements of its own, and Gephi gives each node a size and a colour.
    if root.find(".//Geometry") is not None or {"size", "r", "g", "b"} <= set(names.values()):
        _mark_as_drawing(draft)
    about = {names.get(item.get("key"), item.get("key")): item.text for item in graphs[0].findall("data")}
    _set_system(draft, about.get("crs"))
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


def read_node_link(document: Mapping[str, Any], options: Options) -> Draft:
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
    draft = _draft("node-link JSON", nodes, edges, options)
    _set_mirrors(draft, document.get("directed") is True, document.get("multigraph") is True)
    if by_position:
        draft.use_labels_as_ids()
    about = document.get("graph")
    _set_system(draft, about.get("crs") if isinstance(about, dict) else None)
    if isinstance(about, dict) and isinstance(matrix := about.get("demands"), dict):  # as topohub writes it
        rows = ((s, row) for s, row in matrix.items() if isinstance(row, dict))
        draft.orders = [
            Order(s, t, "graph.demands", fields={"volume": row[t]})
            for s, row in rows
            for t in row
            if row[t] and s != t
        ]
    return draft


def _set_system(draft: Draft, crs: object) -> None:
    """OSMnx names the system of x and y, and keeps each street's course in WKT."""
    if not isinstance(crs, str) or draft.on_earth or not all(site.point for site in draft.sites.values()):
        return
    try:
        system = find_system(crs.removeprefix("+init="))
        draft.system = system.in_own_unit_if_true(np.array([site.point for site in draft.sites.values()]))
        lines = Layer("")
        for link in draft.links:
            if is_shape(shape := link.fields.get("geometry")):
                lines.add_text(link.where, {"link": link}, str(shape))
    except InputError as error:
        draft.system, draft.not_to_scale = None, str(error)
        return
    for line in lines.lines:
        if line.parts:
            lay_line(line.fields["link"], line.parts, draft.system)
    orient_lines(draft, draft.links)


def _set_mirrors(draft: Draft, directed: bool, multigraph: bool) -> None:
    draft.mirrors = "always" if directed else "never" if multigraph else "if all"
    if directed:
        draft.notes.append("The graph is directed, but a bought edge serves both directions.")


def _draft(format_name: str, nodes: list[Record], edges: Iterable[Record], options: Options) -> Draft:
    draft = Draft(format_name, places="as given")
    points = [degrees_of(fields, where) for where, fields in nodes]
    draft.on_earth = any(points)
    try:
        for (where, _), point in zip(nodes, points, strict=True):
            if point:
                on_globe(point, where)
    except InputError as error:
        if all(is_on_globe(point[::-1]) for point in points if point):
            raise
        draft.on_earth, draft.not_to_scale = False, str(error)
        draft.notes.append("`lon` and `lat` are not degrees, so the nodes have x and y.")
    if not draft.on_earth:
        points = [_plane_point(fields, where) or p for (where, fields), p in zip(nodes, points, strict=True)]
    for (where, fields), point in zip(nodes, points, strict=True):
        label = find_value(fields, "label", "name")
        name = id_of(label, f"{where}: the label") if str(label or "").strip() else None
        draft.add_site(Site(id_of(fields.get("id"), f"{where}: the id"), name, point), where)
    ends = None
    for where, fields in selected(list(edges), lambda edge: edge[1], options.where, draft):
        ends = ("source", "target") if "source" in fields and "target" in fields else find_ends(fields)
        ends = options.pair("from", "to", fields) or ends
        if ends is None:
            raise InputError(
                f"{where}: the edge needs a source and a target, or --column from=NAME and to=NAME"
            )
        u, v = (id_of(fields.pop(end), f"{where}: the {end}") for end in ends)
        given_id = fields.pop(options.columns.get("id", "id"), None)
        edge_id = None if given_id in (None, "") else id_of(given_id, f"{where}: the id")
        draft.links.append(Link(u, v, where, fields, edge_id))
    if not nodes:
        draft.sites = {end: Site(end) for link in draft.links for end in (link.u, link.v)}
        join_alike(draft, options.alike, ends or ("source", "target"))
    draft.check_link_ends()
    return draft


def _plane_point(fields: Mapping[str, Any], where: str) -> Point | None:
    position = fields.get("pos")
    if not isinstance(position, list) or len(position) != 2:
        position = [find_value(fields, "x"), find_value(fields, "y")]
    return None if None in position else (finite(position[0], where), finite(position[1], where))
