"""A user's file as a log: read it, price the links, add the demands, and say what was done."""

import gc
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._events import encode
from stream_sndp._importers.attributes import assign_lengths, assign_owned, assign_risks
from stream_sndp._importers.changes import Standing
from stream_sndp._importers.connectivity import describe_connectivity
from stream_sndp._importers.costs import MEASURED, assign_costs
from stream_sndp._importers.draft import Draft, Order
from stream_sndp._importers.events import Event, checked, demand_events, opening_event
from stream_sndp._importers.fields import on_globe
from stream_sndp._importers.formats import Map, read_content
from stream_sndp._importers.geometry.courses import finish_places
from stream_sndp._importers.geometry.features import Layer
from stream_sndp._importers.geometry.maps import read_map
from stream_sndp._importers.geometry.risks import add_risks_within
from stream_sndp._importers.geometry.sites import place_sites, site_layers
from stream_sndp._importers.geometry.systems import find_system
from stream_sndp._importers.links import merge_repeats, settle_ids
from stream_sndp._importers.new_orders import new_orders
from stream_sndp._importers.options import Options
from stream_sndp._importers.orders import NodeFinder, forecast_pairs, resolve_orders
from stream_sndp._importers.requirements import add_requirements
from stream_sndp._importers.tables.choosing import Book
from stream_sndp._importers.tables.demands import read_orders
from stream_sndp._importers.tables.records import read_book, site_layer
from stream_sndp._logs.streams import FilePath, file_label
from stream_sndp._wording import counted, some


@dataclass(frozen=True)
class Imported:
    """The events of the log, and what the user should know about how they were made."""

    events: list[dict[str, Any]]
    notes: list[str]


@contextmanager
def _without_collection() -> Iterator[None]:
    """An import makes millions of objects and few cycles. The collector would only slow it down."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def import_file(path: FilePath, **given: Any) -> Imported:
    """Read a network file, `-` or `topohub:NAME`. The keywords are the fields of `Options`."""
    options = Options(**given)
    draft = _read(path, options)
    with _blaming(path):
        _finish_links(draft, options)
    size = len(draft.sites)
    edges = size * (size - 1) // 2 if draft.metric else len(draft.links)
    counts = f"{counted(size, 'node')}, {counted(edges, 'edge')}"
    if owned := sum(link.owned for link in draft.links):
        draft.notes.append(f"Owned already: {counted(owned, 'edge')}.")
    stem = "network" if path == "-" else Path(Path(path).name.removesuffix(".gz")).stem
    name = options.network or draft.name or stem
    standing = None if options.against is None else Standing(options.against, name, options)
    name = standing.network.name if standing else name
    with _blaming(path):
        settle_ids(draft, defaults=standing is None)
        events = standing.update_to(draft, draft.notes) if standing else [opening_event(draft, name)]

    k = options.k or draft.default_k
    nodes = NodeFinder(draft)
    with _blaming(options.forecast or path):
        forecast = _forecast(draft, name, nodes, k, options)
    with _blaming(options.demands or path):
        orders = _orders(draft, nodes, k, standing, options)
        arrivals = demand_events(name, orders, options.batch)
    if not (draft.orders or forecast or standing):
        draft.notes.append("No arrivals: --demands adds them from a table.")
    if len(orders) > 1 and not options.batch:
        draft.notes.append("The demands arrive one by one. If all are known now, --batch usually costs less.")
    elif options.batch and len(arrivals) > 1:
        draft.notes.append(f"The demands are too many for one batch, and make {len(arrivals)}.")
    counts += f", {counted(len(draft.orders), 'demand')}"
    heading = f"Read {file_label(path)} ({draft.format_name}) as network {name!r}: {counts}."
    return Imported(
        events + forecast + arrivals, [heading, *draft.notes, *describe_connectivity(draft, orders)]
    )


def _orders(
    draft: Draft, nodes: NodeFinder, k: int, standing: Standing | None, options: Options
) -> list[Order]:
    if options.demands is not None:
        if draft.orders:
            draft.notes.append(f"--demands replaces the file's own {counted(len(draft.orders), 'demand')}.")
        draft.orders = _read_orders(options.demands, draft, options, forecast=False)
    orders = resolve_orders(draft.orders, nodes, k)
    edge_ids = {link.id or f"e{position}" for position, link in enumerate(draft.links)}
    add_requirements(draft, orders, options, nodes, edge_ids)
    if defaulted := sum(order.k is None for order in draft.orders):
        draft.notes.append(f"{counted(defaulted, 'arrival')} with k = {k}; --k chooses.")
    if standing is None:
        return orders
    numbered = {
        str(order.id) for order, listed in zip(orders, draft.orders, strict=True) if listed.id is None
    }
    return new_orders(standing.network, orders, numbered, draft.notes)


@contextmanager
def _blaming(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file_label(path)}: {error}") from None


def _read(path: FilePath, options: Options) -> Draft:
    notes: list[str] = []
    with _blaming(options.sites or path):
        sites = _read_sites(options.sites, options, notes) if options.sites else []
    with _blaming(path):
        content = read_content(path, options, notes)
        if isinstance(content, Book):
            draft = read_book(content, sites, options)
        elif isinstance(content, Map):
            draft = Draft(
                content.format_name, places="as given" if content.format_name == "GeoJSON" else "best"
            )
            read_map(draft, content.layers, sites, options)
        else:
            place_sites(draft := content, sites, options)
        if options.crs and (draft.system is None or isinstance(content, Draft)) and not sites:
            _name_the_system(draft, options.crs)
    idle = {
        "--sheet": options.sheets and isinstance(content, Draft),
        "--site-sheet": options.site_sheet and isinstance(content, Draft) and not sites,
        "--demand-sheet": options.demand_sheet and not isinstance(content, Book) and not options.demands,
    }
    if option := next((option for option, is_idle in idle.items() if is_idle), None):
        raise InputError(f"{option} does not apply to {file_label(path)}, which is {draft.format_name}")
    draft.notes[:0] = notes
    return draft


def _read_sites(path: FilePath, options: Options, notes: list[str]) -> list[Layer]:
    content = read_content(path, options, notes)
    if isinstance(content, Book):
        table = content.sites(options.site_sheet, required=True)
        return site_layers([site_layer(table, options)] if table else [], None)
    return site_layers(content.layers if isinstance(content, Map) else [], options.site_sheet)


def _name_the_system(draft: Draft, crs: str) -> None:
    """For the x and y of a table or a graph."""
    draft.system, draft.not_to_scale = find_system(crs), None
    draft.on_earth = draft.system.in_degrees
    for site in draft.sites.values():
        if site.point and draft.on_earth:
            on_globe(site.point, f"node {site.id!r}")
    for link in draft.links:
        link.distance = None if link.course is None else draft.system.length(np.asarray(link.course))


def _finish_links(draft: Draft, options: Options) -> None:
    """Give the links their costs, lengths, risks and courses, and merge those that are one."""
    if not draft.links and not draft.metric:
        hint = f". Its {counted(len(draft.sites), 'site')} can place another file's links, with --sites"
        if not (draft.sites and draft.format_name.startswith("OFDS")):  # which publishes its nodes apart
            passed_over = "".join(
                f". {note.removesuffix('.')}" for note in draft.notes if note.startswith("Not")
            )
            raise InputError(
                f"read as {draft.format_name}, it has no edges{passed_over}{hint if draft.sites else ''}"
            )
        draft.notes.append(f"It has NO edges{hint}.")
    cost_field = None
    if draft.links and not draft.priced:
        assign_owned(draft, options)
        cost_field = assign_costs(draft, options.cost, options.decimal)
        assign_lengths(draft, options, cost_field)
        assign_risks(draft, options)
    if options.snap and all(link.course is None for link in draft.links):
        draft.notes.append("--snap changes nothing, since the file draws no lines.")
    merge_repeats(draft, options.keep_both)
    if draft.delimiter is not None and (
        unused := [n for n in draft.field_names if n not in draft.used_fields]
    ):
        draft.notes.append(f"Not used: the column {some(map(repr, unused), 6)}.")
    if options.risk_within:
        add_risks_within(draft, options.risk_within)
    finish_places(draft, options.asks_for_places, cost_field == MEASURED)


def _read_orders(path: FilePath, draft: Draft, options: Options, forecast: bool) -> list[Order]:
    book = read_content(path, options, draft.notes)
    if not isinstance(book, Book):
        raise InputError(f"it is {book.format_name}, but a table is needed: CSV or a workbook")
    table = book.demands(forecast)
    if not forecast:
        draft.demand_delimiter = table.sheet.delimiter or ""
    return read_orders(table, draft.notes, options, forecast)


def _forecast(draft: Draft, name: str, nodes: NodeFinder, k: int, options: Options) -> list[Event]:
    if options.forecast is not None:
        pairs = forecast_pairs(_read_orders(options.forecast, draft, options, forecast=True), nodes, k)
        expected = sum(pair["p"] for pair in pairs)
        draft.notes.append(
            f"Forecast: {counted(len(pairs), 'pair')}, of which {expected:.3g} are expected to come."
        )
        forecast_id = f"forecast-{hashlib.sha256(encode(pairs, 'json')).hexdigest()[:8]}"
    else:
        pairs = [{"s": s, "t": t, "k": k, "p": p} for (s, t), p in draft.chances.items()]
        forecast_id = "scenarios"
    return (
        [checked({"type": "forecast", "network": name, "id": forecast_id, "demands": pairs})] if pairs else []
    )
