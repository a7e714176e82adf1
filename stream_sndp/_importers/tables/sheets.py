"""The cells of a CSV file or of a workbook's sheet, before anything is made of them."""

import csv
import datetime
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from stream_sndp._errors import InputError
from stream_sndp._importers.fields import as_seen
from stream_sndp._logs.streams import MAX_FILE_BYTES

HEADER_WITHIN_ROWS = 100
_FAILED_FORMULAS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NV", "#BEZUG!"}


class Row(NamedTuple):
    """Its cells are text, or the numbers and dates of a workbook. An empty cell is ""."""

    number: int
    cells: list[Any]

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell != ""]

    def at(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Sheet:
    title: str
    #: Those that are not empty.
    rows: list[Row]
    delimiter: str | None = None
    hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    #: Those whose every cell is struck through.
    struck_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    #: Rows that got a value from a merged cell above them.
    merged_rows: set[int] = field(default_factory=set)
    #: It is .xlsx or ordinary CSV. See `Draft.places`.
    is_plain: bool = True

    def where(self, row: Row) -> str:
        if self.delimiter is None:
            return f"sheet {self.title!r}, row {row.number}"
        return f"{self.title}, line {row.number}" if self.title else f"line {row.number}"


def csv_sheet(text: str, has_table: Callable[[Sheet], bool], title: str = "") -> Sheet | None:
    """The cells by the first delimiter under which the text starts with a table."""
    csv.field_size_limit(MAX_FILE_BYTES)  # a line in WKT can be long
    for delimiter in ",;\t| ":
        # Some exports put single quotes round the cells that hold a delimiter.
        mark = re.escape(delimiter)
        in_single = re.search(
            rf"(?:^|{mark})'[A-Za-z][^'\n]*{mark}[^'\n]*'(?:{mark}|$)", text[:100_000], re.M
        )
        quote = "'" if in_single and '"' not in text and delimiter != " " else '"'
        try:
            start = Sheet(
                title, list(islice(_rows(text, delimiter, quote), HEADER_WITHIN_ROWS + 20)), delimiter
            )
        except InputError:
            continue
        if has_table(start):
            rows = list(_rows(text, delimiter, quote, strict=True))
            return Sheet(title, rows, delimiter, is_plain=quote == '"' and not title)
    return None


def _rows(text: str, delimiter: str, quote: str, strict: bool = False) -> Iterator[Row]:
    if (
        strict and delimiter != " "
    ):  # blanks after a closing quote are harmless; a quote that never closes is not
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.M)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, quotechar=quote, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            if (row := Row(line, [cleaned(cell) for cell in cells])).filled:
                yield row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a quote is misplaced or never closed ({error})") from None


def cleaned(cell: Any) -> Any:
    if isinstance(cell, str):
        text = as_seen(cell)
        # Both are ways to keep a spreadsheet from interpreting a text: ="007" and '=name.
        if text.startswith('="') and text.endswith('"'):
            return text[2:-1]
        return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return "" if cell is None else cell


def name_in(cell: Any, where: str) -> str:
    if isinstance(cell, datetime.date | datetime.time):
        raise InputError(
            f"{where}: the name {cell} has become a date. Format its column as text and retype it"
        )
    if cell in _FAILED_FORMULAS:
        raise InputError(f"{where}: {cell} is a formula's error, not a name")
    return str(cell)
