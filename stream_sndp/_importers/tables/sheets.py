"""Finding the table in a CSV file or an Excel workbook: its delimiter, its header and its rows."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import quoted
from stream_sndp._importers.fields import COST_WORDS, as_seen, find_ends, plain, words
from stream_sndp._logs.streams import MAX_FILE_BYTES
from stream_sndp._wording import counted

# Where a row stands, and its cells: text, or the numbers of a workbook. An empty cell is "".
Row = tuple[str, list[Any]]

NO_HEADER = "no header row names the two ends, such as from and to, source and target, or u and v"
_HEADER_WITHIN_ROWS = 100


@dataclass
class Table:
    title: str
    header: list[str]
    ends: tuple[str, str]
    rows: list[tuple[str, dict[str, Any]]]
    delimiter: str | None
    notes: list[str]


def csv_table(text: str) -> Table:
    for delimiter in ",;\t| ":
        try:
            found = any(
                _header_ends(cells) for _, cells in islice(_csv_rows(text, delimiter), _HEADER_WITHIN_ROWS)
            )
        except InputError:
            continue
        if found and (table := _table("", _csv_rows(text, delimiter, strict=True), delimiter)):
            return table
    raise InputError(f"read as a table, but {NO_HEADER}")


def _csv_rows(text: str, delimiter: str, strict: bool = False) -> Iterator[Row]:
    if strict:  # blanks after a closing quote are harmless; a quote that never closes is not
        text = (
            re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.M) if delimiter != " " else text
        )
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield f"line {line}", [_cleaned(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a quote is misplaced or never closed ({error})") from None


def workbook_tables(data: bytes) -> tuple[list[Table], list[str]]:
    """The tables of a workbook, and the titles of all its sheets."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise ValueError(f"it expands to over {MAX_FILE_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [(sheet.title, list(_sheet_rows(sheet))) for sheet in book.worksheets]
    except Exception as error:  # openpyxl lets through whatever a damaged part happens to raise
        raise InputError(f"not a readable .xlsx workbook ({error}). Save the table as .xlsx or CSV") from None
    tables = [table for title, rows in sheets if (table := _table(title, rows, None))]
    if not tables:
        raise InputError(NO_HEADER)
    return tables, [title for title, rows in sheets if rows]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers record a wrong size, which would cut the table short
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(cell is not None for cell in cells):
            yield f"sheet {sheet.title!r}, row {number}", [_cleaned(cell) for cell in cells]


def _cleaned(cell: Any) -> Any:
    if isinstance(cell, str):
        text = as_seen(cell)
        # Both are ways to keep a spreadsheet from interpreting a text: ="007" and '=name.
        if text.startswith('="') and text.endswith('"'):
            return text[2:-1]
        return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return "" if cell is None else cell


def _header_ends(cells: list[Any]) -> tuple[str, str] | None:
    names = [cell for cell in cells if isinstance(cell, str) and cell]
    ends = find_ends(names)
    if ends is None or len(plain(ends[0])) > 1:
        return ends
    # Single letters are also what people call nodes, so "A,B,10" or "A,B" must not pass for a header.
    others = [str(cell) for cell in cells if cell != "" and cell not in ends]
    if any(re.match(r"\W*\d", other) for other in others):
        return None
    named = any(word in (*COST_WORDS, "id", "k") for other in others for word in words(other))
    return ends if named or plain(ends[0]) != "a" else None


def _table(title: str, rows: Iterable[Row], delimiter: str | None) -> Table | None:
    filled = ((where, cells) for where, cells in rows if any(cell != "" for cell in cells))
    for above, (where, cells) in enumerate(islice(filled, _HEADER_WITHIN_ROWS)):
        if ends := _header_ends(cells):
            table = Table(title, [str(cell) for cell in cells], ends, [], delimiter, [])
            names = [plain(name) for name in table.header if plain(name)]
            if repeated := [name for name in table.header if names.count(plain(name)) > 1]:
                raise InputError(f"{where}: the header has the column {quoted(repeated[0])} twice")
            if above:
                table.notes.append(f"Not used: {counted(above, 'row')} above the header ({where}).")
            _add_rows(table, filled)
            return table
    return None


def _add_rows(table: Table, rows: Iterable[Row]) -> None:
    header = table.header
    width = max(position for position, name in enumerate(header) if name) + 1
    for where, cells in rows:
        texts = [str(cell) for cell in cells if cell != ""]
        if texts == [name for name in header if name]:  # tables pasted one below the other
            continue
        row = {name: cell for name, cell in zip(header, cells + [""] * width, strict=False) if name}
        if any(row[end] == "" for end in table.ends):
            is_comment = str(cells[0]).startswith("#")
            if not is_comment and plain(texts[0]) not in ("total", "totals", "grandtotal", "sum", "summe"):
                missing = next(end for end in table.ends if row[end] == "")
                raise InputError(f"{where}: the row has no {quoted(missing)}. Fill it in, or delete the row")
            table.notes.append(f"Not used: {where}, which starts with {quoted(texts[0])}.")
        elif table.delimiter and any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{where}: more cells than the header's {width}. "
                f"A number or name that holds {table.delimiter!r} needs quotes"
            )
        else:
            table.rows.append((where, row))
