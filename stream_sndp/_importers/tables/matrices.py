"""A matrix with the same sites along its top and down its side, as a list of pairs."""

import re
from collections.abc import Collection

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import quoted
from stream_sndp._importers.fields import COST_WORDS, words
from stream_sndp._importers.names import similar_name
from stream_sndp._importers.tables.sheets import Row, Sheet
from stream_sndp._wording import counted, some

_TOP_WITHIN_ROWS = 10
_NO_LINK = {"", "-", "--", "\u2013", "\u2014", "x", "inf", "infinity", "\u221e", "n/a", "na", "nan"}
_TOTALS = {"total", "sum", "summe"}


def starts_with_matrix(sheet: Sheet) -> bool:
    return _outline(sheet) is not None


def matrix_as_list(sheet: Sheet) -> tuple[list[str], list[Row], list[str]] | None:
    """A header, a row for each filled cell, and notes."""
    if (outline := _outline(sheet)) is None:
        return None
    rows, side, across, _ = outline
    tops, sides = [_key(cell) for cell in across.values()], [_key(row.at(side)) for row in rows]
    names, listed, notes = _as_list(sheet, *outline)
    pairs = [frozenset(row.cells[:2]) for row in listed]
    # Only a triangle may leave out a site: its first along one side, and its last along the other.
    is_triangle = len(set(pairs)) == len(pairs)
    for own, other, labels in (
        (sides, tops, [row.at(side) for row in rows]),
        (tops, sides, [*across.values()]),
    ):
        for position, key in enumerate(own):
            opposite = other[-1 if position == 0 else 0]
            excused = position in (0, len(own) - 1) and set(other) - set(own) <= {opposite}
            if key not in other and not (is_triangle and excused):
                raise InputError(
                    f"the matrix has {quoted(labels[position])} in {'a row' if own is sides else 'a column'} "
                    "only. Give its rows and columns the same sites"
                )
    return names, listed, notes


def _outline(sheet: Sheet) -> tuple[list[Row], int, dict[int, object], str] | None:
    """The rows, the column of their names, the name of each other column, and the titles above them."""
    for index, top in enumerate(sheet.rows[:_TOP_WITHIN_ROWS]):
        rows = sheet.rows[index + 1 :]
        if len(top.filled) < 2 or len(rows) < 2:
            continue
        side = next(column for column, cell in enumerate(rows[0].cells) if cell != "")
        # R leaves out the corner, so its top row is one cell short.
        is_short = sheet.delimiter is not None and len(top.cells) == len(rows[-1].cells) - 1
        shift = int(is_short and top.at(side) != "")
        across = {c + shift: cell for c, cell in enumerate(top.cells) if c + shift > side and cell != ""}
        if {_key(cell) for cell in across.values()}.isdisjoint(_key(row.at(side)) for row in rows[:2]):
            continue
        rows = [row for row in rows if _key(row.at(side)) not in _TOTALS]
        sides = {_key(row.at(side)) for row in rows}
        across = {
            column: cell
            for column, cell in across.items()
            if _key(cell) in sides or (_key(cell) not in _TOTALS and _holds_amounts(rows, [column]))
        }
        tops = {_key(cell) for cell in across.values()}
        is_square = len(tops & sides) >= max(2, 0.6 * min(len(tops), len(rows))) and len(sides) == len(rows)
        is_data = index and len(sheet.rows[index - 1].filled) >= len(top.filled)
        if is_square and not is_data and len(tops) == len(across) and _holds_amounts(rows, across):
            above = [cell for row in sheet.rows[:index] for cell in row.filled]
            return (
                rows,
                side,
                across,
                " ".join(map(str, ["" if shift else top.at(side), *above, sheet.title])),
            )
    return None


def _key(cell: object) -> str:
    return similar_name(str(cell))


def _holds_amounts(rows: list[Row], columns: Collection[int]) -> bool:
    """Mostly, that is: a bad cell should get its own message."""
    cells = [str(row.at(column)).casefold() for row in rows[:5] for column in columns]
    return sum(cell in _NO_LINK or bool(re.match(r"(?:\w{3} |\W*)\d", cell)) for cell in cells) > 0.7 * len(
        cells
    )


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
