"""The sheets of .xlsx, .xls and .ods workbooks, with what their formats and layout say about the cells."""

import datetime
import io
import re
import warnings
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element

from stream_sndp._errors import InputError
from stream_sndp._importers.markup import parse_xml
from stream_sndp._importers.numbers import Grouped, Measured
from stream_sndp._importers.tables.sheets import Row, Sheet, cleaned
from stream_sndp._importers.units import is_unit

XLS_MAGIC = b"\xd0\xcf\x11\xe0"
# A few bytes can claim a cell in the millionth row, or repeat one as often.
_MAX_CELLS = 30_000_000
_MAX_COLUMNS = 16_384
_LAYOUT_TAG = re.compile(rb"<(?:\w+:)?(row|col|mergeCell)\b([^<>]*)>")

# The column of a merged cell, and its first and last row.
_Merge = tuple[int, int, int]


class Padded(int):
    """A whole number that its format shows with leading zeros, as sites are often numbered."""

    shown: str

    def __str__(self) -> str:
        return self.shown


class _Budget:
    def __init__(self) -> None:
        self._cells = 0

    def spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > _MAX_CELLS:
            raise ValueError(f"it spans over {_MAX_CELLS:,} cells")


@contextmanager
def _reading(kind: str) -> Iterator[_Budget]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that are not read
            yield _Budget()
    except Exception as error:  # the libraries let through whatever a damaged part happens to raise
        raise InputError(
            f"not a readable {kind} workbook ({error}). Save it as .xlsx or CSV, without a password"
        ) from None


def xlsx_sheets(data: bytes) -> list[Sheet]:
    import openpyxl
    from openpyxl.utils import range_boundaries

    sheets = []
    with _reading(".xlsx") as budget:
        for page in openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        ).worksheets:
            page.reset_dimensions()  # some writers record a wrong size, which would cut the table short
            sheet = Sheet(page.title, [], hidden=page.sheet_state != "visible")
            for number, cells in enumerate(page.iter_rows(), 1):
                budget.spend(len(cells) + 5)
                _append(sheet, number, [_shown(cell.value, cell.number_format) for cell in cells])
                if all(_is_struck(cell) for cell in cells if cell.value is not None):
                    sheet.struck_rows.add(number)
            # openpyxl gives the layout only by building every cell, of merged ranges too.
            merges = []
            with page._get_source() as source:
                layout = source.read()
            for tag in _LAYOUT_TAG.finditer(layout):
                if tag[1] == b"mergeCell" or b"hidden" in tag[2]:
                    about = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", tag[2].decode()))
                    if tag[1] == b"mergeCell":
                        column, first, _, last = range_boundaries(about["ref"])
                        merges.append((column - 1, first, last))
                    elif about.get("hidden") in ("1", "true") and tag[1] == b"row":
                        sheet.hidden_rows.add(int(about["r"]))
                    elif about.get("hidden") in ("1", "true"):
                        columns = range(int(about["min"]) - 1, min(int(about["max"]), _MAX_COLUMNS))
                        budget.spend(len(columns))
                        sheet.hidden_columns.update(columns)
            sheets.append(_fill_down(sheet, merges, budget))
    return sheets


def _is_struck(cell: Any) -> bool:
    try:
        return bool(cell.font.strike)
    except IndexError:  # some writers list no fonts
        return False


def xls_sheets(data: bytes) -> list[Sheet]:
    import xlrd

    sheets = []
    with _reading(".xls") as budget:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _shown(
                bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value,
                style and style.format_str,
            )

        for page in book.sheets():
            sheet = Sheet(page.name, [], hidden=bool(page.visibility), is_plain=False)
            for index in range(page.nrows):
                budget.spend(page.row_len(index))
                _append(sheet, index + 1, [value(cell) for cell in page.row(index)])
                styles = (book.xf_list[cell.xf_index] for cell in page.row(index) if cell.value != "")
                if all(book.font_list[style.font_index].struck_out for style in styles):
                    sheet.struck_rows.add(index + 1)
            sheet.hidden_rows = {index + 1 for index, about in page.rowinfo_map.items() if about.hidden}
            sheet.hidden_columns = {index for index, about in page.colinfo_map.items() if about.hidden}
            merges = [(column, first + 1, last) for first, last, column, _ in page.merged_cells]
            sheets.append(_fill_down(sheet, merges, budget))
    return sheets


def ods_sheets(content: bytes) -> list[Sheet]:
    """`content` is the archive's content.xml."""
    with _reading(".ods") as budget:
        root = parse_xml(content.decode("utf-8-sig"))
        styles = {
            _attributes(style).get("name"): dict(item for each in style for item in _attributes(each).items())
            for style in root.iter("style")
        }
        return [_ods_sheet(table, styles, budget) for table in root.iterfind("body/spreadsheet/table")]


def _ods_sheet(table: Element, styles: dict[str | None, dict[str, str]], budget: _Budget) -> Sheet:
    about = _attributes(table)
    hidden = styles.get(about.get("style-name", ""), {}).get("display") == "false"
    sheet = Sheet(about.get("name", ""), [], hidden=hidden, is_plain=False)
    merges = []
    number = 1
    for row in table.iter("table-row"):
        cells: list[Any] = []
        column, is_struck = 0, True
        for cell in row:
            about = _attributes(cell)
            repeats = int(about.get("number-columns-repeated", 1))
            if cell.tag == "table-cell" and (value := _ods_value(cell, about)) != "":
                budget.spend(column - len(cells) + max(repeats, 0))
                cells += [""] * (column - len(cells)) + [value] * repeats
                merges.append((column, number, number + int(about.get("number-rows-spanned", 1)) - 1))
                style = styles.get(about.get("style-name", ""), {})
                is_struck &= style.get("text-line-through-style", "none") != "none"
            column += repeats
        about = _attributes(row)
        repeats = int(about.get("number-rows-repeated", 1))
        for each in range(number, number + repeats) if cells else ():
            budget.spend(len(cells) + 20)
            _append(sheet, each, cells.copy())
            if about.get("visibility", "visible") != "visible":
                sheet.hidden_rows.add(each)
            if is_struck:
                sheet.struck_rows.add(each)
        number += repeats
    return _fill_down(sheet, merges, budget)


def _attributes(element: Element) -> dict[str, str]:
    # LibreOffice repeats `value-type` in a namespace of its own, after the standard one.
    return {name.rpartition("}")[2]: value for name, value in reversed(element.attrib.items())}


def _ods_value(cell: Element, about: dict[str, str]) -> Any:
    for blank in cell.iter("s"):
        blank.text = " "
    text = "\n".join("".join(paragraph.itertext()) for paragraph in cell.findall("p"))
    kind = about.get("value-type")
    if kind in ("float", "currency", "percentage"):
        unit = about.get("currency") or re.sub(r"[\d\s.,'+-]", "", text)
        style = "#,##0" if re.fullmatch(r"\d{1,3}(?:,\d{3})+", text) else f'0 "{unit}"'
        return _shown(float(about["value"]), "0" * len(text) if text.isdigit() else style)
    if kind == "date":
        return datetime.datetime.fromisoformat(about["date-value"])
    return about["boolean-value"] == "true" if kind == "boolean" else cleaned(text)


def _append(sheet: Sheet, number: int, cells: list[Any]) -> None:
    if (row := Row(number, cells)).filled:
        sheet.rows.append(row)


def _shown(value: Any, style: str | None) -> Any:
    """The cell's value, with the leading zeros or the unit that its format adds."""
    value = cleaned(value)
    if not style or style == "General" or type(value) not in (int, float):
        return value
    if isinstance(value, int) and not style.strip("0") and len(str(value)) < len(style):
        padded = Padded(value)
        padded.shown = str(value).zfill(len(style))
        return padded
    if unit := _unit_in_format(style):
        measured = Measured(str(value))
        measured.unit = unit
        return measured
    if isinstance(value, int) and value >= 1000 and re.fullmatch("#+,#*0", style):
        return Grouped(value)
    return value


@lru_cache(maxsize=256)
def _unit_in_format(style: str) -> str | None:
    """Of `#,##0 [$€-407]`, `0.0 "km"` or `$#,##0`."""
    bare = re.sub(r"\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].", r"\1", style.partition(";")[0])
    unit = " ".join(re.sub(r'General|[\\"#0?,.()+-]', "", bare).split())
    return unit if is_unit(unit) or unit == "%" else None


def _fill_down(sheet: Sheet, merges: Iterable[_Merge], budget: _Budget) -> Sheet:
    """A cell that is merged over several rows holds for each of them."""
    numbers = [row.number for row in sheet.rows]
    for column, first, last in merges:
        start = bisect_right(numbers, first)
        if start and numbers[start - 1] == first and (value := sheet.rows[start - 1].at(column)) != "":
            for row in sheet.rows[start : bisect_right(numbers, last)]:
                budget.spend(column + 1)
                row.cells.extend([""] * (column + 1 - len(row.cells)))
                row.cells[column] = value
                sheet.merged_rows.add(row.number)
    return sheet
