"""Numbers as people write them: 1234.5, 1,234.50, 1.234,50 €, 1 234,5 km."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from stream_sndp._errors import InputError
from stream_sndp._events import Money, from_micros, limits, to_micros
from stream_sndp._importers.draft import quoted
from stream_sndp._importers.units import CURRENCY

DecimalMark = Literal["point", "comma"]

#: For all arithmetic on amounts, whatever the caller's settings. Events hold 19 digits at most.
EXACT = Context(prec=60)

_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>[kM]?(?:{CURRENCY}))?\s*"
    r"(?P<digits>[-+\u2212\u2013\d.,'\u2019 ]*[-\u2013\d.,](?:e[-+]?\d+)?)\s*(?P<after>\D*)",
    re.I,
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


class Measured(Decimal):
    """A workbook's number, with the unit that its format shows."""

    unit: str


class Grouped(int):
    """A workbook's whole number that is shown with commas. Someone may have typed a list: 101,102."""

    @property
    def shown(self) -> str:
        return f"{self:,}"


class Cell(NamedTuple):
    value: object
    where: str


def split_amount(value: object) -> tuple[dict[DecimalMark, Decimal], str]:
    """What a cell means under each decimal mark that fits it, and the text beside its number."""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        number = Decimal(str(value))
        return {"point": number, "comma": number} if number.is_finite() else {}, ""
    if not isinstance(value, str) or len(value) > _MAX_CHARS:
        return {}, ""
    # NFKC makes plain ones of full-width digits and of no-break and thin spaces.
    if not (match := _AMOUNT.fullmatch(unicodedata.normalize("NFKC", value).strip())):
        return {}, ""
    digits = match["sign"] + match["digits"].replace("\u2212", "-")
    beside = f"{match['before'] or ''} {match['after']}".strip()
    if digits in ("-", "\u2013") and beside:  # the accounting format's zero
        digits = "0"
    digits = re.sub(r"(?<=\d[.,])[-\u2013]{1,2}$", "00", digits)  # 1.200,- has no cents
    fitting = (mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(digits))
    return {mark: Decimal(digits.translate(_TO_PLAIN[mark])) for mark in fitting}, beside


def read_numbers(
    cells: Sequence[Cell], column: str, mark: DecimalMark | None, delimiter: str | None, notes: list[str]
) -> list[tuple[Decimal, str]]:
    """Each cell's number and the text beside it. A column has one decimal mark throughout.

    1,234 could be either 1234 or 1.234. Any cell that can be read only one way settles it for the
    column. Failing that, a table with commas between its cells has decimal points; others need `mark`.
    """
    parts = [split_amount(cell.value) for cell in cells]
    marks: set[DecimalMark] = {mark} if mark else {"point", "comma"}
    settled_by = "--decimal"
    for cell, (reading, _) in zip(cells, parts, strict=True):
        if not reading:
            raise InputError(f"{cell.where}: {column} {quoted(cell.value)} is not a number")
        if not marks & reading.keys():
            raise InputError(
                f"{cell.where}: {column} {quoted(cell.value)} has a decimal {min(reading)}, "
                f"but {settled_by} has a decimal {min(marks)}"
            )
        if marks - reading.keys():
            marks, settled_by = marks & reading.keys(), f"{quoted(cell.value)} ({cell.where})"
    for cell, (reading, _) in zip(cells, parts, strict=True) if len(marks) > 1 else ():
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
    return [(reading[max(marks)], beside) for reading, beside in parts]


def scaled(amount: Decimal, by: Fraction) -> Decimal:
    return amount if by == 1 else EXACT.divide(EXACT.multiply(amount, by.numerator), by.denominator)


def event_amount(amount: Decimal, what: str, where: str, share: float = 1) -> Money:
    """A share of an amount, as events hold it."""
    if not 0 <= amount <= limits.MAX_TOTAL_COST or (amount and not to_micros(amount)):
        raise InputError(
            f"{where}: {what} {quoted(f'{amount:g}'.replace('+', ''))} is no valid {what}: "
            f"it is not 0, and is not from 0.000001 to {limits.MAX_TOTAL_COST:,}"
        )
    return from_micros(to_micros(amount if share == 1 else EXACT.multiply(amount, Decimal(share))))
