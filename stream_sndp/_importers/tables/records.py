"""Tables of edges and of demands."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Link, Order, Point, Site, finite, quoted, whole
from stream_sndp._importers.fields import END_NAMES, find_name, is_owned, on_globe, plain
from stream_sndp._importers.tables.sheets import Table, csv_table, workbook_tables
from stream_sndp._wording import some

_DEMAND_SHEET = re.compile("demand|order|arrival|customer", re.I)
_EDGE_SHEET = re.compile("edge|link|candidate", re.I)
_K_NAMES = ["k", "paths", "disjointpaths", "routes", "connectivity", "redundancy"]
_PLAIN_SIGNS = str.maketrans(",\u2212\uff0e\uff0d", ".-.-")
_AXES = {True: (("lon", "longitude", "lng", "long"), ("lat", "latitude")), False: (("x",), ("y",))}


def read_csv(text: str) -> Draft:
    table = csv_table(text)
    return _edges(Draft("CSV", delimiter=table.delimiter), table)


def read_workbook(data: bytes) -> Draft:
    """The edges of a workbook, and its demands if a sheet is named for them."""
    tables, titles = workbook_tables(data)
    demands = [table for table in tables if _DEMAND_SHEET.search(table.title)] if len(tables) > 1 else []
    edges = _only_sheet([table for table in tables if table not in demands], _EDGE_SHEET, "edges")
    # Numbers typed as text in a workbook give no hint of their decimal mark.
    draft = _edges(Draft("Excel", delimiter=""), edges)
    used = [edges]
    if demands:
        used.append(_only_sheet(demands, _DEMAND_SHEET, "demands"))
        draft.orders = read_orders(used[1], draft.notes)
    if unused := [title for title in titles if title not in (table.title for table in used)]:
        draft.notes.append(f"Not used: the sheet {some(map(repr, unused))}.")
    return draft


def demand_sheet(data: bytes) -> Table:
    return _only_sheet(workbook_tables(data)[0], _DEMAND_SHEET, "demands")


def _only_sheet(tables: list[Table], title: re.Pattern[str], what: str) -> Table:
    matches = [table for table in tables if title.search(table.title)] or tables
    if len(matches) != 1:
        choices = f"; {some(repr(table.title) for table in matches)} could each be it" if matches else ""
        raise InputError(f"exactly one sheet must be named for the {what}{choices}")
    return matches[0]


def _edges(draft: Draft, table: Table) -> Draft:
    draft.mirrors = "always"
    draft.notes += table.notes
    id_column = find_name(table.header, ["id", "edgeid", "linkid", "edge", "link"])
    columns = _coordinate_columns(table, draft)
    for where, row in table.rows:
        u, v = (_name(row.pop(end), where) for end in table.ends)
        sites = [draft.sites.setdefault(end, Site(end)) for end in (u, v)]
        for site, (x, y) in zip(sites, columns, strict=False):
            if point := _point(row.pop(x), row.pop(y), where, draft.on_earth):
                if site.point not in (None, point):
                    raise InputError(
                        f"{where}: {quoted(site.id)} is at {point}, but was at {site.point} before"
                    )
                site.point = point
        link_id = _name(row.pop(id_column), where) if id_column else ""
        draft.links.append(Link(u, v, where, row, link_id or None, is_owned(row, where)))
    spellings: dict[str, str] = {}
    if alike := [
        f"{other!r} and {key!r}"
        for key in draft.sites
        if (other := spellings.setdefault(" ".join(key.casefold().split()), key)) != key
    ]:
        draft.notes.append(f"Different nodes, though only case or spacing differs: {some(alike)}.")
    return draft


def _coordinate_columns(table: Table, draft: Draft) -> list[tuple[str, str]]:
    """For each end, its two columns: from_lon and from_lat, lon1 and lat1, x_a and y_a..."""
    for on_earth, axes in _AXES.items():
        for ends in [tuple(map(plain, table.ends)), *END_NAMES]:
            found = [
                find_name(table.header, [form for name in axis for form in (end + name, name + end)])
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


def _name(cell: Any, where: str) -> str:
    if isinstance(cell, datetime.date | datetime.time):
        raise InputError(
            f"{where}: the name {cell} has become a date. Format its column as text and retype it"
        )
    return str(cell)


def read_orders(table: Table, notes: list[str]) -> list[Order]:
    id_column = find_name(table.header, ["id", "demandid", "orderid", "arrivalid"])
    k_column = find_name(table.header, _K_NAMES)
    notes += table.notes
    if unused := [name for name in table.header if name and name not in (*table.ends, id_column, k_column)]:
        notes.append(f"Not used: the demands' column {some(map(repr, unused), 6)}.")
    orders = []
    for where, row in table.rows:
        s, t = (_name(row[end], where) for end in table.ends)
        order_id = _name(row[id_column], where) if id_column else ""
        orders.append(Order(s, t, where, order_id or None, _k(row, k_column, where)))
    return orders


def _k(row: Mapping[str, Any], column: str | None, where: str) -> int | None:
    if column is None or row[column] == "":
        return None
    return whole(str(row[column]).replace(",", "."), f"{where}, column {quoted(column)}")
