"""Amounts as people write them: 1234.5, 1,234.50, 1.234,50 €, 1 234,5 km."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Literal, NamedTuple

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import quoted
from stream_sndp._importers.units import CURRENCY, KILOMETRES, unit_name

DecimalMark = Literal["point", "comma"]

# Not k: a unit is dropped, and that would change the amount. An m counts only among lengths.
_UNIT = rf"{CURRENCY}|km|miles|mi|ms|m|ft"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>{_UNIT})?\s*(?P<digits>.*?)\s*(?P<after>{_UNIT})?", re.I | re.S
)
_SPACES = " '\u2019"
_MAX_CHARS = 100


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{2}})*(?:[{thousands}{_SPACES}]\d{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d{{1,3}})?", re.ASCII
    )


_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {
    "point": _number_pattern(".", ","),
    "comma": _number_pattern(",", "."),
}
_TO_PLAIN = {"point": str.maketrans("", "", "," + _SPACES), "comma": str.maketrans(",", ".", "." + _SPACES)}


class Cell(NamedTuple):
    value: object
    where: str
    #: From a column of units.
    unit: str | None = None


class Amounts(NamedTuple):
    values: list[Decimal]
    unit: str | None


def read_amounts(
    cells: Sequence[Cell],
    column: str,
    mark: DecimalMark | None,
    delimiter: str | None,
    notes: list[str],
    lengths: bool = False,
) -> Amounts:
    """The numbers of one column, in one unit."""
    for cell in () if lengths else cells:
        if isinstance(cell.value, str) and re.search(r"\d\s*m$", cell.value, re.I):  # millions, perhaps
            raise InputError(f"{cell.where}: {column} {quoted(cell.value)} is not a number")
    return _in_one_unit(cells, _numbers(cells, column, mark, delimiter, notes), column, notes)


def _numbers(
    cells: Sequence[Cell], column: str, mark: DecimalMark | None, delimiter: str | None, notes: list[str]
) -> list[Decimal]:
    """A column has one decimal mark throughout.

    1,234 could be either 1234 or 1.234. Any cell that can be read only one way settles it for the
    column. Failing that, a table with commas between its cells has decimal points; others need `mark`.
    """
    readings = [_readings(cell, column) for cell in cells]
    marks: set[DecimalMark] = {mark} if mark else {"point", "comma"}
    settled_by = "--decimal"
    for cell, reading in zip(cells, readings, strict=True):
        if not marks & reading.keys():
            raise InputError(
                f"{cell.where}: {column} {quoted(cell.value)} has a decimal {min(reading)}, "
                f"but {settled_by} has a decimal {min(marks)}"
            )
        if marks - reading.keys():
            marks, settled_by = marks & reading.keys(), f"{quoted(cell.value)} ({cell.where})"
    if len(marks) == 1:
        return [reading[min(marks)] for reading in readings]
    for cell, reading in zip(cells, readings, strict=True):
        if reading["point"] == reading["comma"]:
            continue
        doubt = f"{cell.where}: {column} {quoted(cell.value)}"
        if delimiter not in (",", None):
            raise InputError(
                f"{doubt} is ambiguous: {reading['point']} with a decimal point, {reading['comma']} with a "
                "decimal comma. Give --decimal point or --decimal comma"
            )
        if "," in str(cell.value):
            notes.append(
                f"{doubt} is read as {reading['point']}. For {reading['comma']}, give --decimal comma."
            )
            break
    return [reading["point"] for reading in readings]


def _readings(cell: Cell, column: str) -> dict[DecimalMark, Decimal]:
    """What the cell means under each decimal mark that fits it."""
    value = cell.value
    readings: dict[DecimalMark, Decimal] = {}
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        if (number := Decimal(str(value))).is_finite():
            readings = {"point": number, "comma": number}
    elif isinstance(value, str) and (match := _parts(value)):
        digits = match["sign"] + match["digits"].replace("\u2212", "-")
        if digits in ("-", "\u2013") and (match["before"] or match["after"]):  # the accounting format's zero
            digits = "0"
        digits = re.sub(r"(?<=\d[.,])[-\u2013]{1,2}$", "00", digits)  # 1.200,- has no cents
        for mark, pattern in _PATTERNS.items():
            if pattern.fullmatch(digits):
                readings[mark] = Decimal(digits.translate(_TO_PLAIN[mark]))
    if not readings:
        raise InputError(f"{cell.where}: {column} {quoted(value)} is not a number")
    return readings


def _parts(text: str) -> re.Match[str] | None:
    # NFKC makes plain ones of full-width digits and of no-break and thin spaces.
    return _AMOUNT.fullmatch(unicodedata.normalize("NFKC", text).strip()) if len(text) <= _MAX_CHARS else None


def _unit_of(cell: Cell) -> str | None:
    unit = cell.unit or getattr(cell.value, "unit", None)
    if isinstance(cell.value, str) and not (cell.value[:1] + cell.value[-1:]).isdigit():
        match = _parts(cell.value)
        unit = (match and (match["before"] or match["after"])) or unit
    return unit_name(unit) if unit else None


def _in_one_unit(cells: Sequence[Cell], amounts: list[Decimal], column: str, notes: list[str]) -> Amounts:
    """Lengths in several units become kilometres. Nothing else can be converted."""
    units = [_unit_of(cell) for cell in cells]
    first_of = {unit: cell for unit, cell in reversed(list(zip(units, cells, strict=True))) if unit}
    if len(first_of) < 2:
        return Amounts(amounts, next(iter(first_of), None))
    if all(unit in KILOMETRES for unit in units):
        notes.append(f"{column!r} is in {' and '.join(sorted(first_of))}; all are converted to km.")
        return Amounts([each * KILOMETRES[str(u)] for each, u in zip(amounts, units, strict=True)], "km")
    one, other, *_ = dict.fromkeys(filter(None, units))
    raise InputError(
        f"{first_of[other].where}: {column} {quoted(first_of[other].value)} is in another unit than "
        f"{quoted(first_of[one].value)} ({first_of[one].where}): {other} and {one}. Convert them to one"
        + (", or give every cell its unit" if one in KILOMETRES and other in KILOMETRES else "")
    )
