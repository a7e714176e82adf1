"""A user's file as a log: read it, price the links, add the demands, and say what was done."""

import gc
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._events import encode
from stream_sndp._importers import attributes, doubts
from stream_sndp._importers.capacities import assign_capacities
from stream_sndp._importers.changes import Standing
from stream_sndp._importers.columns import Columns
from stream_sndp._importers.connectivity import describe_connectivity
from stream_sndp._importers.costs import MEASURED, assign_costs
from stream_sndp._importers.draft import Draft, Order
from stream_sndp._importers.events import Event, check_revision, checked, demand_events, opening_event
from stream_sndp._importers.geometry.courses import finish_places
from stream_sndp._importers.geometry.risks import add_risks_within
from stream_sndp._importers.links import merge_repeats, settle_ids
from stream_sndp._importers.mappings import Header, compare_headers, header_of, options_of, save_mapping
from stream_sndp._importers.new_orders import changed_orders
from stream_sndp._importers.options import ROLES, Options, named, no_column, one_by_one
from stream_sndp._importers.orders import NodeFinder, forecast_pairs, resolve_orders
from stream_sndp._importers.reading import blaming, read_demands, read_draft
from stream_sndp._importers.requirements import add_bandwidths, add_requirements
from stream_sndp._importers.risks import assign_risks
from stream_sndp._importers.ties import add_ties, in_turn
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
    options, saved_headers = options_of(given)
    draft = read_draft(path, options)
    of_links = Columns(draft.links, options, draft.notes, draft.delimiter, draft.units)
    with blaming(path):
        _finish_links(draft, of_links)
    size = len(draft.sites)
    edges = size * (size - 1) // 2 if draft.metric else len(draft.links)
    counts = f"{counted(size, 'node')}, {counted(edges, 'edge')}"
    stem = "network" if path == "-" else Path(Path(path).name.removesuffix(".gz")).stem
    name = options.network or draft.name or stem
    standing = None if options.against is None else Standing(options.against, name, options)
    name = standing.network.name if standing else name
    headers = {"links": header_of(of_links)}
    with blaming(path):
        draft.notes += compare_headers(saved_headers, headers, options)
        settle_ids(draft, defaults=standing is None)
        events = standing.update_to(draft) if standing else [opening_event(draft, name, options.revision)]

    k = options.k or draft.default_k
    nodes = NodeFinder(draft)
    with blaming(options.forecast or path):
        events += _forecast(draft, name, nodes, k, options)
    with blaming(options.demands or path):
        orders, of_demands = _orders(draft, nodes, k, standing, options)
        if (
            any("risk" in order.terms.get("diverse", ()) for order in orders)
            and "risks" not in options.columns
        ):
            doubts.check_risks_are_read(draft, options)
        if orders:
            headers["demands"] = header_of(of_demands)
            draft.notes += compare_headers(saved_headers, {"demands": headers["demands"]}, options)
        orders, demands = _demand_events(draft, name, orders, standing, options)
    events += demands
    check_revision(events, standing.revision if standing else options.revision)
    _check_names_are_columns(options, [*saved_headers.values(), *headers.values()], draft)
    if not (draft.orders or draft.chances or options.forecast or standing):
        draft.notes.append("No arrivals: --demands adds them from a table.")
    if (draft.corrected or of_links.converted) and not standing:
        draft.notes.append(
            "Versions before 0.3 read this file otherwise. If a network is open from it, "
            "--against LOG prints the update that corrects it."
        )
    if options.save_mapping:
        save_mapping(options.save_mapping, options, name, saved_headers | headers)
    counts += f", {counted(len(draft.orders), 'demand')}"
    heading = f"Read {file_label(path)} ({draft.format_name}) as network {name!r}: {counts}."
    return Imported(events, [heading, *draft.notes, *describe_connectivity(draft, orders)])


def _finish_links(draft: Draft, columns: Columns) -> None:
    """Give the links their costs, lengths, risks, capacities and courses, and merge those that are one."""
    options = columns.options
    columns.used |= draft.used_fields
    if not draft.links and not draft.metric:
        hint = f". Its {counted(len(draft.sites), 'site')} can place another file's links, with --sites"
        if not (draft.sites and draft.is_ofds):  # which publishes its nodes apart
            raise draft.lacking(f"read as {draft.format_name}, it has no edges{hint if draft.sites else ''}")
        draft.notes.append(f"It has NO edges{hint}.")
    cost_field = None
    attributes.assign_keys(draft, columns)
    doubts.check_rows_all_count(draft.links, columns, draft.selected_by.get("--where", {}), "--where")
    if draft.links and not draft.priced:
        attributes.assign_owned(draft, columns)
        cost_field = assign_costs(draft, columns)
        attributes.assign_lengths(draft, columns, cost_field)
        assign_risks(draft, columns)
    has_prices = draft.cost_unit.kind == "money" and options.cost != "unit"
    doubts.check_one_period(draft.links, columns, "--where", has_prices)
    if draft.metric and options.asks_for_capacity:
        raise InputError("capacities need listed edges, and this file gives a metric")
    assign_capacities(draft, columns)
    kept = attributes.kept_columns(columns)
    for link in draft.links if kept else ():
        link.meta = attributes.meta_of(link.fields, kept)
    if options.snap and all(link.course is None for link in draft.links):
        draft.notes.append("--snap changes nothing, since the file draws no lines.")
    merge_repeats(draft, columns)
    draft.unread_fields = columns.unused
    columns.used.update(kept)
    if draft.delimiter is not None and columns.unused:
        draft.notes.append(f"Not used: the column {some(map(repr, columns.unused), 6)}.")
    if options.risk_within:
        add_risks_within(draft, options.risk_within)
    finish_places(draft, options.asks_for_places, cost_field == MEASURED)
    if owned := sum(link.owned for link in draft.links):
        draft.notes.append(f"Owned already: {counted(owned, 'edge')}.")


def _orders(
    draft: Draft, nodes: NodeFinder, k: int, standing: Standing | None, options: Options
) -> tuple[list[Order], Columns]:
    if options.demands is not None:
        if draft.orders:
            draft.notes.append(f"--demands replaces the file's own {counted(len(draft.orders), 'demand')}.")
        draft.orders, draft.demand_delimiter = read_demands(options.demands, draft, options, forecast=False)
    columns = Columns(draft.orders, options, draft.notes, draft.demand_delimiter, draft.units)
    orders = resolve_orders(draft.orders, columns, nodes, k)
    edge_ids = {link.id or f"e{position}" for position, link in enumerate(draft.links)}
    add_requirements(draft, orders, columns, nodes, edge_ids)
    add_ties(orders, columns, standing.demands if standing else ())
    add_bandwidths(draft, orders, columns)
    doubts.check_rows_all_count(
        orders, columns, draft.selected_by.get("--demand-where", {}), "--demand-where"
    )
    doubts.check_one_period(orders, columns, "--demand-where", has_prices=False)
    doubts.check_nothing_is_asked(orders, columns)
    columns.used.update(kept := attributes.kept_columns(columns))
    for order in orders if kept else ():
        if meta := attributes.meta_of(order.fields, kept):
            order.terms["meta"] = meta
    if columns.unused:
        draft.notes.append(f"Not used: the demands' column {some(map(repr, columns.unused), 6)}.")
    if defaulted := sum(order.k is None for order in draft.orders):
        draft.notes.append(f"{counted(defaulted, 'arrival')} with k = {k}; --k chooses.")
    return orders, columns


def _demand_events(
    draft: Draft, name: str, orders: list[Order], standing: Standing | None, options: Options
) -> tuple[list[Order], list[Event]]:
    """The orders that are new, and the events for them and for those that changed."""
    before, after = list[Event](), list[Event]()
    if standing:
        numbered = {str(order.id) for order, row in zip(orders, draft.orders, strict=True) if row.id is None}
        orders, before, after = changed_orders(standing, orders, numbered, draft.notes)
    if any(link.is_limited for link in draft.links) and (
        lacking := [o for o in orders if "bandwidth" not in o.terms]
    ):
        raise InputError(
            f"{lacking[0].where}: the links have capacities, so {lacking[0].s} - {lacking[0].t} needs a "
            "bandwidth. "
            "--capacity reads it, --column bandwidth=NAME says where, and --bandwidth gives one to those "
            "without"
        )
    arrivals = demand_events(name, in_turn(orders), options.batch)
    if len(orders) > 1 and not options.batch:
        draft.notes.append("The demands arrive one by one. If all are known now, --batch usually costs less.")
    elif options.batch and len(arrivals) > 1:
        draft.notes.append(f"The demands are too many for one batch, and make {len(arrivals)}.")
    return orders, before + arrivals + after


def _check_names_are_columns(options: Options, headers: list[Header], draft: Draft) -> None:
    names = [name for header in headers for name in (*header.read, *header.unread)]
    for wanted in one_by_one(names, options.meta):
        if not named(names, wanted):
            raise no_column("--meta", wanted, names)
    names += [name for _, row in draft.modules[:1] for name in row]
    for wanted in options.units:
        if not named([*names, *ROLES, "cost"], wanted):
            raise no_column("--unit", wanted, names)


def _forecast(draft: Draft, name: str, nodes: NodeFinder, k: int, options: Options) -> list[Event]:
    if options.forecast is not None:
        rows, delimiter = read_demands(options.forecast, draft, options, forecast=True)
        columns = Columns(rows, options, draft.notes, delimiter)
        add_bandwidths(draft, rows, columns)
        pairs = forecast_pairs(rows, columns, nodes, k)
        expected = sum(pair["p"] for pair in pairs)
        if columns.unused:
            draft.notes.append(f"Not used: the forecast's column {some(map(repr, columns.unused), 6)}.")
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
