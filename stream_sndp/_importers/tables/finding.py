"""The tables in a sheet: lists under a header, one below another, or a matrix."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import quoted, typed
from stream_sndp._importers.fields import ends_among, plain, usual_ends
from stream_sndp._importers.geometry.features import is_shape
from stream_sndp._importers.options import Options, named
from stream_sndp._importers.tables import headers
from stream_sndp._importers.tables.matrices import matrix_as_list, starts_with_matrix
from stream_sndp._importers.tables.sheets import HEADER_WITHIN_ROWS, Row, Sheet
from stream_sndp._wording import counted, some

DEMAND_TITLE = re.compile("demand|(?<![a-z])order|(?-i:Order)|arrival|customer|traffic|forecast", re.I)
LINK_TITLE = re.compile("edge|link|candidate", re.I)
_TOTALS = ("total", "totals", "grandtotal", "subtotal", "sum", "summe")
_SAMPLED_ROWS = 200

Record = tuple[str, dict[str, Any]]


@dataclass(eq=False)
class Table:
    sheet: Sheet
    #: The sheet's, or the line above the header where a sheet holds several tables.
    title: str
    header: headers.Header
    options: Options
    body: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_matrix: bool = False
    #: What stands above its header may be a table that was not recognised.
    is_below_data: bool = False

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self.header.names)))

    @cached_property
    def _sample(self) -> list[dict[str, Any]]:
        return [dict(zip(self.header.names, row.cells, strict=False)) for row in self.body[:_SAMPLED_ROWS]]

    @cached_property
    def ends(self) -> tuple[str, str] | None:
        if self.is_matrix:
            return self.names[0], self.names[1]
        if chosen := headers.chosen_ends(self.names, self.options):
            return chosen
        by_name = headers.header_ends(self.header.names, self.options)
        return by_name and (ends_among(self.names, self._sample) or (None if self.shapes else by_name))

    @property
    def ends_hold_dates(self) -> bool:
        return not (headers.chosen_ends(self.names, self.options) or ends_among(self.names, self._sample))

    @cached_property
    def shapes(self) -> str | None:
        """The column of points or lines in WKT."""
        wanted = self.options.columns.get("geometry")
        if wanted == "" or named(self.names, wanted or ""):
            return named(self.names, wanted or "")
        return next(
            (name for name in self.names if any(is_shape(row.get(name)) for row in self._sample)), None
        )

    @property
    def has_lines(self) -> bool:
        cells = (str(row.get(self.shapes or "", ""))[:40].upper() for row in self._sample)
        return any(cell and "POINT" not in cell and not cell.startswith("0101") for cell in cells)

    @cached_property
    def risk_columns(self) -> list[str] | None:
        return None if self.ends or self.shapes else headers.risk_columns(self.names, self.options)

    @property
    def lists_sites(self) -> bool:
        return not (self.ends or self.has_lines) and bool(
            self.shapes or headers.axis_columns(self.names, self.options)
        )

    @property
    def is_plain(self) -> bool:
        """See `Draft.places`."""
        usual = self.ends is not None and self.ends == usual_ends(tuple(self.names))
        return usual and self.sheet.is_plain and self.header.is_plain and not self.is_matrix

    @cached_property
    def records(self) -> list[Record]:
        """Each row of data by the columns' names, and where it stands. Adds to `notes`."""
        return self.records_of(self.body)

    def as_record(self, row: Row) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for column, name in enumerate(self.header.names):
            if name:
                record[name] = either_way(record[name], row.at(column)) if name in record else row.at(column)
        return record

    def records_of(self, rows: list[Row]) -> list[Record]:
        sheet = self.sheet
        for kind, numbers in (("hidden row", sheet.hidden_rows), ("struck-through row", sheet.struck_rows)):
            if not (marked := [row for row in rows if row.number in numbers]):
                continue
            which = f"{counted(len(marked), kind)} ({some(map(sheet.where, marked))})"
            if self.options.hidden == "keep":
                self.notes.append(f"Used: {which}.")
            else:
                self.notes.append(f"LEFT OUT: {which}. --hidden keep reads such rows too.")
                rows = [row for row in rows if row.number not in numbers]
        if unseen := [
            name for column, name in enumerate(self.header.names) if name and column in sheet.hidden_columns
        ]:
            self.notes.append(f"Hidden, but read like the others: the column {some(map(repr, unseen))}.")
        if merged := [sheet.where(row) for row in rows if row.number in sheet.merged_rows]:
            self.notes.append(f"A merged cell counts in each of its rows: {some(merged)}.")
        return list(self._records(rows))

    def _records(self, rows: list[Row]) -> Iterator[Record]:
        names, delimiter = self.header.names, self.sheet.delimiter
        width = max(position for position, name in enumerate(names) if name) + 1
        for row in rows:
            where, record = self.sheet.where(row), self.as_record(row)
            missing = [end for end in self.ends or () if record[end] == ""]
            is_drawn = self.shapes is not None and record[self.shapes] != ""
            first = str(row.filled[0])
            # Without ends to be missing, a remark or a total shows only by its first word.
            is_remark = not self.ends and (
                first.startswith("# ") or (row is rows[-1] and plain(first) in _TOTALS)
            )
            if is_remark or ((missing or (self.shapes and not self.ends)) and not is_drawn):
                if not str(row.cells[0]).startswith(("#", "```")) and plain(first) not in _TOTALS:
                    lacking = missing[0] if missing else self.shapes
                    raise InputError(
                        f"{where}: the row has no {quoted(lacking)}. Fill it in, or delete the row. "
                        f"Among links, --where {typed(f'{lacking}!=')} leaves such rows out"
                    )
                self.notes.append(f"Not used: {where}, which starts with {quoted(first)}.")
            elif delimiter and any(cell != "" for cell in row.cells[width:]):
                raise InputError(
                    f"{where}: more cells than the header's {width}. "
                    f'A number or name that holds {delimiter!r} needs double quotes, as in "a{delimiter}b"'
                )
            else:
                yield where, record


def either_way(one: Any, other: Any) -> Any:
    """A value that is given for each direction. As for a link that is listed twice, the higher counts."""
    try:
        return max(one, other, key=lambda value: Decimal(str(value).replace(",", ".")))
    except ArithmeticError:
        return other if one == "" else one


def find_tables(sheet: Sheet, options: Options) -> list[Table]:
    if matrix := matrix_as_list(sheet):
        names, rows, notes = matrix
        return [
            Table(sheet, sheet.title, headers.Header(names, False, False, False), options, rows, notes, True)
        ]
    rows = sheet.rows
    start = _first_header(sheet, options)
    if start is None:
        return []
    tables = [_table(sheet, start, options)]
    if start:
        tables[0].notes.append(
            f"Not used: {counted(start, 'row')} above the header ({sheet.where(rows[start])})."
        )
    tables[0].is_below_data = sum(len(row.filled) > 1 for row in rows[:start]) > 2
    heading = rows[start].filled
    captions = [_caption(rows[start - 1]) if start else ""]
    for index in range(start + 1, len(rows)):
        table, row = tables[-1], rows[index]
        if table.header.takes_next_row and not table.body and rows[index - 1].filled == heading:
            continue
        caption = _caption(rows[index - 1]) if table.body and len(heading) > 1 else ""
        repeats = row.filled == heading
        if not repeats and not headers.starts_another_table(row, bool(caption), options):
            table.body.append(row)
            continue
        if caption:
            table.body.pop()
        if not repeats or (caption and is_for_demands(caption) != is_for_demands(captions[-1])):
            tables.append(_table(sheet, index, options))
            captions.append(caption)
            heading = row.filled
        elif caption:  # one list, pasted together from several
            table.notes.append(
                f"Not used: {sheet.where(rows[index - 1])}, which starts with {quoted(caption)}."
            )
    for number, (table, caption) in enumerate(zip(tables, captions, strict=True), 1):
        if len(tables) > 1 or (table.is_below_data and is_for_demands(caption)):
            table.title = caption or f"{sheet.title} table {number}".strip()
    return tables


def has_table(sheet: Sheet, options: Options) -> bool:
    return _first_header(sheet, options) is not None or starts_with_matrix(sheet)


def is_for_demands(title: str) -> bool:
    return DEMAND_TITLE.search(title) is not None and not LINK_TITLE.search(title)


def _first_header(sheet: Sheet, options: Options) -> int | None:
    rows = sheet.rows
    for index, row in enumerate(rows[:HEADER_WITHIN_ROWS]):
        if headers.starts_a_table(row, rows[index + 1 : index + 20], options):
            return index
    return None


def _caption(row: Row) -> str:
    return row.filled[0] if len(row.filled) == 1 and isinstance(row.filled[0], str) else ""


def _table(sheet: Sheet, index: int, options: Options) -> Table:
    rows, row = sheet.rows, sheet.rows[index]
    above = rows[index - 1] if index and rows[index - 1].number == row.number - 1 else None
    if above and any(not isinstance(cell, str) or cell[:1].isdigit() for cell in above.filled):
        above = None
    below = rows[index + 1] if index + 1 < len(rows) else None
    return Table(
        sheet, sheet.title, headers.read_header(above, row, below, sheet.where(row), options), options
    )
