"""Units of length and currencies, wherever a table states them: in a cell, its format or another column."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

from stream_sndp._importers.fields import LENGTH_WORDS, MONEY_WORDS, words

CURRENCY = (
    r"(?:US|R|A|AU|C|CA|NZ|HK|S)?[$]|[€£¥₹₦₩₺₽]|EUR|USD|GBP|CHF|JPY|CAD|AUD|PLN|SEK|NOK|DKK|CZK|INR"
    r"|BRL|CNY|HKD|HUF|KES|MXN|NGN|NZD|RON|SGD|ZAR|zł|Kč|kr\.?"
)
KILOMETRES = {
    "km": Decimal(1),
    "m": Decimal("0.001"),
    "cm": Decimal("0.00001"),
    "mi": Decimal("1.609344"),
    "yd": Decimal("0.0009144"),
    "ft": Decimal("0.0003048"),
    "in": Decimal("0.0000254"),
    "nmi": Decimal("1.852"),
}
_SPELLINGS = {
    "km": "kms|kilomet(?:er|re)s?",
    "m": "met(?:er|re)s?",
    "cm": "centimet(?:er|re)s?",
    "mi": "miles?",
    "yd": "yards?",
    "ft": "feet|foot",
    "in": "inch(?:es)?",
    "nmi": "nautical miles?",
    "EUR": "€|euros?",
    "USD": r"\$|us\$",
    "GBP": "£",
}
_RATE = re.compile(rf"(?:{CURRENCY})? ?(?:/|per ) ?\w+", re.I)
_UNIT_WORDS = {"unit", "units", "uom", "einheit"}
_CURRENCY_WORDS = {"currency", "curr", "ccy", "währung", "devise", "moneda"}


class Measured(Decimal):
    """A workbook's number, with the unit that its format shows."""

    unit: str


@lru_cache(maxsize=256)
def unit_name(text: str) -> str:
    """One spelling for each unit: `km` for Kilometers, `EUR` for €."""
    text = text.strip().rstrip(".").casefold()
    known = (name for name, forms in _SPELLINGS.items() if re.fullmatch(forms, text))
    return next(known, text if text in (*KILOMETRES, "ms") else text.upper())


def is_unit(text: str) -> bool:
    """Whether it is a length or a currency, perhaps per something."""
    unit = unit_name(text.partition("/")[0])
    return unit in KILOMETRES or re.fullmatch(CURRENCY, unit, re.I) is not None


def is_per_length(unit: str) -> bool:
    per = re.search(r"(?:/|\bper )\s*(\w+)", unit, re.I)
    return per is not None and unit_name(per[1]) in KILOMETRES


def unit_in_name(name: str) -> str | None:
    """The unit of `Length (km)` or `length_m`."""
    return next((u for word in words(name) if word != "in" and (u := unit_name(word)) in KILOMETRES), None)


def names_a_unit(name: str) -> bool:
    """Whether a column holds units, as `Length unit` does, and not amounts."""
    *before, last = words(name) or [""]
    if last == "code" and before:
        last = before.pop()
    return last in _UNIT_WORDS | _CURRENCY_WORDS and not {"per", "in", "local"} & set(before)


def unit_column(
    amounts: str, names: Collection[str], records: Collection[Mapping[str, Any]], lengths: bool
) -> str | None:
    """The column that gives each row's unit for the column `amounts`."""
    candidates = [name for name in names if name != amounts and names_a_unit(name)]
    for name in candidates:
        if set(words(name)) & set(words(amounts)) - _UNIT_WORDS:
            return name
    # `Price unit` is that of `Cost`, unless there is a `Price` too.
    taken = {word for name in names if not names_a_unit(name) for word in words(name)}
    synonyms = set(LENGTH_WORDS if lengths else MONEY_WORDS) - taken
    for name in candidates:
        rest = set(words(name)) - {"code"}
        if rest & synonyms or (rest <= _CURRENCY_WORDS and not lengths):
            return name
    # A bare `Unit` may as well be that of a capacity, or a department.
    for name in (name for name in names if set(words(name)) - {"of", "measure"} <= _UNIT_WORDS):
        units = {unit_name(str(value)) for record in records if (value := record.get(name))}
        if any(is_unit(unit) and (unit in KILOMETRES) == lengths for unit in units):
            return name
    for name in (name for name in names if not names_a_unit(name)):  # in a language that is not known here
        cells = {value for record in records if isinstance(value := record.get(name), str) and value}
        is_of_units = all(is_unit(cell) and (unit_name(cell) in KILOMETRES) == lengths for cell in cells)
        has_rates = not lengths and any(_RATE.fullmatch(cell) and is_per_length(cell) for cell in cells)
        if has_rates or (is_of_units and len(set(map(unit_name, cells))) > 1):
            return name
    return None
