"""A matrix with the same sites along its top and down its side, as a list of pairs."""

import re

from stream_sndp._errors import InputError
from stream_sndp._importers.fields import COST_WORDS, words
from stream_sndp._importers.names import similar_name
from stream_sndp._importers.tables.sheets import Row, Sheet
from stream_sndp._wording import counted, some

_TOP_WITHIN_ROWS = 10
_NO_LINK = {"", "-", "--", "\u2013", "\u2014", "x", "inf", "infinity", "\u221e", "n/a", "na", "nan"}
_TOTALS = {"total", "sum", "summe"}


def matrix_as_list(sheet: Sheet, whole: bool = True) -> tuple[list[str], list[Row], list[str]] | None:
    """A header, a row for each filled cell, and notes. Unless `whole`, the sheet may be just its start."""
    for index, top in enumerate(sheet.rows[:_TOP_WITHIN_ROWS]):
        rows = sheet.rows[index + 1 :]
        if len(top.filled) < 2 or len(rows) < 2:
            continue
        side = next(column for column, cell in enumerate(rows[0].cells) if cell != "")
        # R leaves out the corner, so its top row is one cell short.
        shift = int(
            sheet.delimiter is not None and len(top.cells) == len(rows[-1].cells) - 1 and top.at(side) != ""
        )
        across = {c + shift: cell for c, cell in enumerate(top.cells) if c + shift > side and cell != ""}
        across = {column: cell for column, cell in across.items() if _key(cell) not in _TOTALS}
        tops = {_key(cell) for cell in across.values()}
        if _key(rows[1].at(side)) not in tops and _key(rows[0].at(side)) not in tops:
            continue
        rows = [row for row in rows if _key(row.at(side)) not in _TOTALS]
        common = len(tops & {_key(row.at(side)) for row in rows})
        # A triangle may leave out its first row and last column.
        needed = min(len(tops), len(rows)) if not whole else max(len(tops), len(rows))
        if common >= max(2, needed - 1) and len(tops) == len(across) and _holds_amounts(rows, across):
            titles = " ".join(str(cell) for row in sheet.rows[:index] for cell in row.filled)
            return _as_list(
                sheet, rows, side, across, f"{top.at(side) if not shift else ''} {titles} {sheet.title}"
            )
    return None


def _key(cell: object) -> str:
    return similar_name(str(cell))


def _holds_amounts(rows: list[Row], across: dict[int, object]) -> bool:
    cells = (str(row.at(column)).casefold() for row in rows[:5] for column in across)
    return all(cell in _NO_LINK or re.match(r"(?:\w{3} |\W*)\d", cell) for cell in cells)


def _as_list(
    sheet: Sheet, rows: list[Row], side: int, across: dict[int, object], titles: str
) -> tuple[list[str], list[Row], list[str]]:
    listed, zeros = [], []
    spelling = {_key(cell): cell for cell in across.values()}
    for row in rows:
        if row.at(side) == "":
            raise InputError(f"{sheet.where(row)}: the matrix's row names no site")
        site = spelling.get(_key(row.at(side)), row.at(side))
        for column, other in across.items():
            text = str(row.at(column)).casefold()
            if other is site or text in _NO_LINK:
                continue
            if text.strip("0.,"):
                listed.append(Row(row.number, [site, other, row.at(column)]))
            else:
                zeros.append(f"{site} - {other}")
    said = [word.removesuffix("s") for word in words(titles)]
    name = next((word for word in COST_WORDS if word in said), "cost")
    notes = [f"Read as a matrix of {counted(len(across), 'site')}; its cells are the field {name!r}."]
    if zeros:
        notes.append(f"A 0 in the matrix counts as an empty cell: {some(zeros)}.")
    return ["from", "to", name], listed, notes
