"""CSV in which a user's text stays text."""

import csv
import io
import re
from collections.abc import Iterable
from decimal import Decimal

from stream_sndp._events import encode

# Spreadsheets also run what follows blanks, and in some locales the full-width signs.
_FORMULA_START = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# Where the list separator is a semicolon, a spreadsheet starts a new cell there, even inside our quotes.
_FORMULA_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[=+\-@])')
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")


def csv_document(columns: Iterable[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Beyond ASCII it starts with a byte-order mark, without which Excel misreads it."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _cell(value: object) -> str:
    if not isinstance(value, str | list | dict):
        return plain_text(value)
    text = _FORMULA_AFTER_SEMICOLON.sub(";'", plain_text(value))
    return f"'{text}" if _FORMULA_START.match(text) else text


def plain_text(value: object, separator: str = ";") -> str:
    if isinstance(value, list):
        return separator.join(map(plain_text, value))
    if isinstance(value, dict):
        value = encode(value, "json").decode()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | Decimal):
        return f"{Decimal(str(value)):f}"
    # XML cannot hold most control characters, and a terminal would obey them.
    return "" if value is None else _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(value))
