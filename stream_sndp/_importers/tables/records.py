"""Tables of links and of sites."""

from collections.abc import Sequence
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Link, Point, Site, finite, quoted, typed
from stream_sndp._importers.fields import END_NAMES, LAT_NAMES, LON_NAMES, find_name, on_globe, plain, words
from stream_sndp._importers.geometry.features import Feature, Layer
from stream_sndp._importers.geometry.joining import join_by_position
from stream_sndp._importers.geometry.maps import read_map
from stream_sndp._importers.geometry.named_lines import lay_line, orient_lines
from stream_sndp._importers.geometry.sites import SITE_NAMES, move_into, place_sites, settle_system
from stream_sndp._importers.geometry.systems import system_of
from stream_sndp._importers.names import join_alike
from stream_sndp._importers.options import Options
from stream_sndp._importers.selection import selected
from stream_sndp._importers.tables.choosing import Book, no_header
from stream_sndp._importers.tables.demands import read_exposures, read_orders
from stream_sndp._importers.tables.finding import Record, Table
from stream_sndp._importers.tables.headers import axis_columns
from stream_sndp._importers.tables.sheets import Row, name_in
from stream_sndp._wording import some

_ID_NAMES = ["id", "edgeid", "linkid", "edge", "link"]
_MORE_ID_NAMES = ["circuitid", "spanid", "segmentid", "lineid"]
_SITE_ID_NAMES = ["id", "siteid", "nodeid", "sitecode", "code"]
_PLAIN_SIGNS = str.maketrans(",\u2212\uff0e\uff0d", ".-.-", "°")
_AXES = {True: (LON_NAMES, LAT_NAMES), False: (("x",), ("y",))}


def read_book(book: Book, more_sites: list[Layer], options: Options) -> Draft:
    """The links of a workbook or a CSV file, and the sites and demands that come with them."""
    table = book.links()
    # Numbers typed as text in a workbook give no hint of their decimal mark.
    draft = Draft(book.format_name, mirrors="always", delimiter=table.sheet.delimiter or "")
    records = _of_one_network(table, selected(table.body, table.as_record, options.where, draft))
    columns = _coordinate_columns(table, draft)
    if table.is_plain:
        draft.places = "as given" if columns else "on request"
    wants_sites = not options.sites and (options.site_sheet or not columns)
    if wants_sites and (sites := book.sites(options.site_sheet, required=not table.is_plain)):
        try:
            more_sites = [site_layer(sites, options)]
            draft.site_sheet = sites.title
        except InputError as error:
            if options.site_sheet or options.risk_within:
                raise
            draft.pass_over(f"The sites are not used: {str(error).rstrip('?')}.")
    draft.notes += table.notes
    ends = None if options.join == "position" and table.shapes else table.ends
    if ends and all(row[end] != "" for _, row in records for end in ends):
        _add_links(draft, table, records, columns, options)
        _add_places(draft, table, more_sites, options)
    else:
        draft.places = "best"
        read_map(draft, [_layer(table, records)], more_sites, options)
    if (demands := book.own_demands() if not options.demands else None) is not None:
        draft.orders = read_orders(demands, draft)
        draft.demand_delimiter = draft.delimiter
    for risks in book.risks(required=False) if options.columns.get("risks") != "" else ():
        read_exposures(risks, draft)
        draft.corrected = True
    if not options.modules:
        take_modules(draft, book.modules(required=False))
    for kind, titles in book.unused().items():
        draft.unused_sheets += titles
        if titles:
            draft.pass_over(f"Not used: the {kind} {some(map(repr, titles))}.")
    return draft


def take_modules(draft: Draft, table: Table | None, file: str = "") -> None:
    if table is not None:
        if not table.records:
            raise InputError("the table of modules has no rows")
        draft.modules = [(f"{file}, {where}" if file else where, row) for where, row in table.records]
        draft.module_delimiter = table.sheet.delimiter or ""
        draft.notes += table.notes


def _of_one_network(table: Table, rows: list[Row]) -> list[Record]:
    records = table.records_of(rows)
    if table.header.is_ofds and len(networks := {str(row.get("network id")) for _, row in records}) > 1:
        choice = typed(f"network id={min(networks)}")
        raise InputError(
            f"the table holds several OFDS networks, whose ids may clash. Choose one: --where {choice}"
        )
    return records


def _add_links(
    draft: Draft,
    table: Table,
    records: list[Record],
    columns: list[tuple[str, str]],
    options: Options,
) -> None:
    assert table.ends is not None
    id_column = options.column("id", table.names, _ID_NAMES + ([] if table.is_plain else _MORE_ID_NAMES))
    for where, row in records:
        u, v = (name_in(row.pop(end), where) for end in table.ends)
        sites = [draft.sites.setdefault(end, Site(end)) for end in (u, v)]
        for site, (x, y) in zip(sites, columns, strict=False):
            if point := _point(row.pop(x), row.pop(y), where, draft.on_earth and not options.crs):
                if site.point not in (None, point):
                    raise InputError(
                        f"{where}: {quoted(site.id)} is at {point}, but was at {site.point} before"
                    )
                site.point = point
        link_id = name_in(row.pop(id_column, ""), where) if id_column else ""
        draft.links.append(Link(u, v, where, row, link_id or None))
    if table.ends_hold_dates:
        raise InputError(f"{' and '.join(map(repr, table.ends))} hold dates, so {no_header()}")
    if not table.is_plain and not table.is_matrix:
        draft.notes.append(f"Ends: the columns {' and '.join(map(repr, table.ends))}.")
    if table.header.is_ofds:
        draft.mark_as_ofds()
        if table.shapes and not all(link.fields.get("fibreLength") for link in draft.links):
            draft.cost_field = "distance"
    join_alike(draft, options.alike, table.ends)


def _add_places(draft: Draft, table: Table, sites: Sequence[Layer], options: Options) -> None:
    """The courses in a column of WKT, and the places in a table of sites."""
    lines = Layer(table.title)
    drawn = [link for link in draft.links if link.fields.get(table.shapes or "", "") != ""]
    try:
        for link in drawn:
            lines.add_text(link.where, {"link": link}, str(link.fields[table.shapes or ""]))
        if lines.lines and not any(site.point for site in draft.sites.values()):
            settle_system(draft, lines, options)
            move_into(lines, system_of(draft), draft, overruled=True)
    except InputError as error:
        if not table.is_plain or options.asks_for_places or options.risk_within:
            raise
        draft.pass_over(f"The column {table.shapes!r} is not used: {error}.")
        lines, draft.system, draft.on_earth = Layer(""), None, False
    place_sites(draft, sites, options)
    for line in lines.lines:
        if line.parts:
            lay_line(line.fields["link"], line.parts, system_of(draft))
            draft.used_fields.add(table.shapes or "")
    orient_lines(draft, drawn)
    join_by_position(draft, options.snap, cut_named=not table.header.is_ofds or bool(options.snap))


def _layer(table: Table, records: list[Record]) -> Layer:
    layer = Layer(table.title, is_ofds=table.header.is_ofds)
    for where, row in records:
        if shape := str(row.pop(table.shapes or "")):
            layer.add_text(where, row, shape)
        else:
            layer.add(where, row, None)
    return layer


def site_layer(table: Table, options: Options) -> Layer:
    """A table of sites, each with an id or a name, and coordinates or a point in WKT."""
    axes = axis_columns(table.names, options)
    others = [name for name in table.names if name not in (*(axes or ()), table.shapes)]
    id_column = options.column("site", others, _SITE_ID_NAMES)
    name_column = options.column("site-name", others, [*SITE_NAMES, "location", "station", "bus"])
    if not id_column and not name_column:
        if len(others) != 1:
            raise InputError(
                f"which of the columns {some(map(repr, others), 8)} names the sites? Give --column site=NAME"
            )
        name_column = others[0]
    in_degrees = axes is not None and words(axes[0])[0] in LON_NAMES and not options.columns.get("lon")
    layer = Layer(table.title, "CRS84" if in_degrees else None, is_ofds=table.header.is_ofds)
    for where, row in table.records:
        fields = {
            key: name_in(row[column], where)
            for key, column in (("id", id_column), ("name", name_column))
            if column
        }
        if axes and (point := _point(row[axes[0]], row[axes[1]], where, in_degrees)):
            layer.features.append(Feature(where, fields, point))
        elif table.shapes and row[table.shapes] != "":
            layer.add_text(where, fields, str(row[table.shapes]))
        elif any(fields.values()):
            layer.unplaced.append((where, fields))
    layer.notes, layer.has_plain_fields = table.notes, True
    return layer


def _coordinate_columns(table: Table, draft: Draft) -> list[tuple[str, str]]:
    """For each end, its two columns: from_lon and from_lat, lon1 and lat1, x_a and y_a..."""
    for on_earth, axes in _AXES.items() if table.ends else ():
        for ends in [tuple(map(plain, table.ends or ())), *END_NAMES]:
            found = [
                find_name(table.names, [form for name in axis for form in (end + name, name + end)])
                for end in ends
                for axis in axes
            ]
            if len(names := [name for name in found if name]) == 4:
                draft.on_earth = on_earth
                return [(names[0], names[1]), (names[2], names[3])]
    return []


def _point(x: Any, y: Any, where: str, on_earth: bool) -> Point | None:
    if x == y == "":
        return None
    first, second = (finite(str(value).translate(_PLAIN_SIGNS), f"{where}, coordinates") for value in (x, y))
    return on_globe((first, second), where) if on_earth else (first, second)
