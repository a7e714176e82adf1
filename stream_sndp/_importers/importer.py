"""A user's file as a log: recognise the format, read it, price the links, and say what was done."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._events import Arrival, Forecast, NetworkEvent, Unreadable, limits, parse_event, to_micros
from stream_sndp._events.oversize import forecast_excess, network_excess, request_excess
from stream_sndp._importers.benchmarks import sndlib, stp, tsplib
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._importers.connectivity import describe_connectivity
from stream_sndp._importers.costs import assign_costs
from stream_sndp._importers.draft import Draft, Link, Order, Site, quoted
from stream_sndp._importers.geometry import geojson
from stream_sndp._importers.graphs import graph_files
from stream_sndp._importers.links import merge_mirrors, settle_ids
from stream_sndp._importers.markup import declared_encoding, parse_json, parse_xml
from stream_sndp._importers.numbers import DecimalMark
from stream_sndp._importers.orders import resolve_orders
from stream_sndp._importers.tables import records as tables
from stream_sndp._importers.tables.sheets import csv_table
from stream_sndp._logs.streams import FilePath, file_label, read_bytes
from stream_sndp._logs.text import decode_text
from stream_sndp._wording import counted

_TOPOHUB = "topohub:"
_ZIP_MAGIC = b"PK\x03\x04"
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Imported:
    """The events of the log, and what the user should know about how they were made."""

    events: list[dict[str, Any]]
    notes: list[str]


def import_file(
    path: FilePath,
    *,
    network: str | None = None,
    k: int | None = None,
    cost: str | None = None,
    demands: FilePath | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Imported:
    """Read a network file, `-` or `topohub:NAME`. The arguments are the options of `stream-sndp import`."""
    with _blaming(path):
        draft = _read(path, encoding, cost)
        if not draft.links and not draft.metric:
            raise InputError(f"read as {draft.format_name}, it has no edges")
        if not draft.priced:
            assign_costs(draft, cost, decimal)
        merge_mirrors(draft)
        settle_ids(draft)
    with _blaming(demands or path):
        if demands is not None:
            if draft.orders:
                draft.notes.append(
                    f"--demands replaces the file's own {counted(len(draft.orders), 'demand')}."
                )
            draft.orders = _read_demands(demands, encoding, draft.notes)
        k = k or draft.default_k
        orders = resolve_orders(draft, draft.orders, k)
    stem = "network" if path == "-" else Path(Path(path).name.removesuffix(".gz")).stem
    name = network or draft.name or stem
    with _blaming(path):
        events = _events(draft, name, orders, k)

    size = len(draft.sites)
    edges = size * (size - 1) // 2 if draft.metric else len(draft.links)
    counts = f"{counted(size, 'node')}, {counted(edges, 'edge')}, {counted(len(orders), 'demand')}"
    notes = [f"Read {file_label(path)} ({draft.format_name}) as network {name!r}: {counts}.", *draft.notes]
    if owned := sum(link.owned for link in draft.links):
        notes.append(f"Owned already: {counted(owned, 'edge')}.")
    if defaulted := sum(order.k is None for order in draft.orders):
        notes.append(f"{counted(defaulted, 'arrival')} with k = {k}; --k chooses.")
    elif not orders and not draft.chances:
        notes.append("No arrivals: --demands adds them from a table.")
    return Imported(events, [*notes, *describe_connectivity(draft, orders)])


@contextmanager
def _blaming(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file_label(path)}: {error}") from None


def _read(path: FilePath, encoding: str | None, cost: str | None) -> Draft:
    if isinstance(path, str) and path.startswith(_TOPOHUB):
        return _read_topohub(path.removeprefix(_TOPOHUB))
    notes: list[str] = []
    content = _content(path, encoding, notes)
    draft = (
        tables.read_workbook(content)
        if isinstance(content, bytes)
        else _read_text(content, Path(path).suffix.lower(), cost)
    )
    draft.notes[:0] = notes
    return draft


def _content(path: FilePath, encoding: str | None, notes: list[str]) -> str | bytes:
    """The text of a file, or the bytes of a workbook."""
    data = read_bytes(path)
    if data.startswith(_ZIP_MAGIC):
        return data
    if data.startswith(_OLD_EXCEL_MAGIC):
        raise InputError("an .xls or password-protected workbook cannot be read. Save it as .xlsx or CSV")
    text = decode_text(data, encoding or declared_encoding(data), notes)
    if not text.strip():
        raise InputError("the file is empty")
    if "\0" in text:
        raise InputError("the file is neither text nor an .xlsx workbook")
    return text


def _read_text(text: str, suffix: str, cost: str | None) -> Draft:
    """The content decides the format, since files come with any name, or through a pipe."""
    start = text.lstrip()[:20_000]

    def has_line(pattern: str) -> bool:
        return re.search(rf"^[ \t]*(?:{pattern})", start, re.M | re.I) is not None

    if start.startswith("<"):
        root = parse_xml(text)
        if root.tag not in ("graphml", "network"):
            raise InputError(f"XML with the root {quoted(root.tag)} is neither GraphML nor an SNDlib network")
        return graph_files.read_graphml(root) if root.tag == "graphml" else sndlib.read_xml(root)
    if re.match(r"\{|\[\s*[\[{]", start) or suffix in (".json", ".geojson"):
        return _read_json(parse_json(text))
    if has_line(r"\?SNDlib|NODES[ \t]*\([ \t]*$"):
        return sndlib.read_native(text)
    if has_line(r"33D32945|SECTION[ \t]+Graph[ \t]*$"):
        return stp.read_stp(text)
    if has_line(r"DIMENSION[ \t]*:[ \t]*\d|EDGE_WEIGHT_TYPE[ \t]*:"):
        if cost not in (None, "distance"):
            raise InputError("TSPLIB defines its own costs; --cost can only be distance")
        return tsplib.read_tsplib(text, unrounded=cost == "distance")
    if has_line(r"graph\s*\["):
        return graph_files.read_gml(text)
    return tables.read_csv(text)


def _read_json(document: Any) -> Draft:
    if not isinstance(document, dict):
        document = {"edges": document}
    if document.get("type") in ("FeatureCollection", "Feature"):
        return geojson.read_geojson(document)
    if document.get("type") == "network" and "network" in document:
        raise InputError("this is a log already, and needs no import")
    return graph_files.read_node_link(document)


def _read_topohub(name: str) -> Draft:
    topology = Topology(name)
    draft = Draft(f"topohub {topology.key}", topology.name, on_earth="lon" in topology.nodes[0])
    x, y = ("lon", "lat") if draft.on_earth else ("x", "y")
    draft.sites = {
        node["id"]: Site(node["id"], node.get("name"), (node[x], node[y])) for node in topology.nodes
    }
    draft.links = [Link(edge["u"], edge["v"], name, {"dist": edge["cost"]}) for edge in topology.edges]
    draft.orders = [Order(s, t, name) for s, t in topology.traffic]
    return draft


def _read_demands(path: FilePath, encoding: str | None, notes: list[str]) -> list[Order]:
    content = _content(path, encoding, notes)
    table = tables.demand_sheet(content) if isinstance(content, bytes) else csv_table(content)
    return tables.read_orders(table, notes)


def _events(draft: Draft, name: str, orders: list[Order], k: int) -> list[dict[str, Any]]:
    opening: dict[str, Any] = {"type": "network", "network": name}
    if draft.root:
        opening["root"] = draft.root
    opening["nodes"] = [_node(site, draft.on_earth) for site in draft.sites.values()]
    opening |= {"metric": draft.metric} if draft.metric else {"edges": [_edge(link) for link in draft.links]}
    events = [opening]
    if draft.chances:
        pairs = [{"s": s, "t": t, "k": k, "p": p} for (s, t), p in draft.chances.items()]
        events.append({"type": "forecast", "network": name, "id": "scenarios", "demands": pairs})
    events += [{"type": "arrival", "network": name, "id": o.id, "s": o.s, "t": o.t, "k": o.k} for o in orders]
    for event in events:
        _check(event)
    return events


def _check(event: dict[str, Any]) -> None:
    """Refuse here, where the file can be named, what the engine would reject."""
    problem: object = None
    match parsed := parse_event(event):
        case Unreadable():
            problem = parsed.message
        case NetworkEvent():
            total = sum(to_micros(edge.cost) for edge in parsed.edges or [])
            over = total > to_micros(limits.MAX_TOTAL_COST)
            problem = network_excess(parsed) or (over and f"the costs sum to over {limits.MAX_TOTAL_COST:,}")
        case Forecast():
            problem = forecast_excess(parsed, None)
        case Arrival():
            problem = request_excess(parsed, None, depth=1)
    if problem:
        raise InputError(f"its {event['type']} event would be rejected: {problem}")


def _node(site: Site, on_earth: bool) -> dict[str, Any]:
    node: dict[str, Any] = {"id": site.id}
    if site.name not in (None, site.id):
        node["name"] = site.name
    if site.point:
        node.update(zip(("lon", "lat") if on_earth else ("x", "y"), site.point, strict=True))
    return node


def _edge(link: Link) -> dict[str, Any]:
    edge: dict[str, Any] = {"id": link.id} if link.id else {}
    edge |= {"u": link.u, "v": link.v, "cost": link.cost}
    if link.owned:
        edge["owned"] = True
    if link.estimated:
        edge["meta"] = {"cost": "estimated"}
    return edge
