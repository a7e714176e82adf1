"""The columns of one table, or the fields of a map or graph: which were read, and their quantities."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import quoted, typed
from stream_sndp._importers.fields import BANDWIDTH_WORDS, LENGTH_WORDS, MONEY_WORDS, TIME_WORDS, words
from stream_sndp._importers.numbers import Cell, read_numbers, scaled
from stream_sndp._importers.options import Options, each_named, named
from stream_sndp._importers.units import (
    Kind,
    Unconvertible,
    Unit,
    common_unit,
    factor,
    parse_unit,
    unit_within,
)

_UNIT_WORDS = {"unit", "units", "uom", "einheit"}
_CURRENCY_WORDS = {"currency", "curr", "ccy", "währung", "devise", "moneda"}
_WORDS_OF: Mapping[Kind, Collection[str]] = {
    "length": LENGTH_WORDS,
    "time": TIME_WORDS,
    "money": MONEY_WORDS,
    "bandwidth": BANDWIDTH_WORDS,
    "number": (),
}
# A cost or a length may turn out to be another kind of thing than its name says.
_KINDS_IN_CELLS: Mapping[Kind, tuple[Kind, ...]] = {
    "length": ("length", "time"),
    "time": ("time", "length"),
    "money": ("money", "length", "time"),
    "bandwidth": ("bandwidth",),
    "number": ("money", "length", "time", "bandwidth"),
}


# A unit that is not known here converts to no other. Beside a price, most words in brackets are no unit.
_UNKNOWN_UNITS = dict.fromkeys(("money", "number"), r"[(\[](?!MRC|NET|VAT)([A-Z]{3}|(?i:cents?|pence))[)\]]")


class Row(Protocol):
    @property
    def where(self) -> str: ...
    @property
    def fields(self) -> Mapping[str, Any]: ...


class Amounts(NamedTuple):
    name: str
    values: list[Decimal]
    unit: Unit

    def to(self, target: Unit, whose: str, role: str) -> list[Decimal]:
        """The values in the unit of something else. `role` is what --unit calls that."""
        try:
            by = factor(self.unit, target)
        except Unconvertible:
            choose = ". --column length=NAME takes other lengths" if role == "length" else ""
            unstated = role if self.unit.is_stated and not target.is_stated else self.name
            raise InputError(
                f"{self.name!r} is {_said(self.unit)}, but {whose} are {_said(target)}, and that cannot be "
                f"converted. If a unit is missing or wrong, give --unit {typed(f'{unstated}=UNIT')}{choose}"
            ) from None
        return [scaled(value, by) for value in self.values]


def _said(unit: Unit) -> str:
    return f"in {unit}" if unit.is_stated else f"{unit.kind} in no stated unit"


class Columns:
    def __init__(
        self,
        rows: Sequence[Row],
        options: Options,
        notes: list[str],
        delimiter: str | None = None,
        units: Mapping[str, Unit] | None = None,
    ) -> None:
        """`delimiter` hints at the decimal mark. `units` are those that the format defines."""
        self.header = list(dict.fromkeys(name for row in rows for name in row.fields))
        ignored = each_named(self.header, options.ignore)
        self.names = [name for name in self.header if name not in ignored]
        self.filled = [n for n in self.names if any(row.fields.get(n) not in (None, "") for row in rows)]
        self.used: set[str] = set()
        self.options, self.notes = options, notes
        self._delimiter, self._units = delimiter, units or {}
        #: Some amount was converted that earlier releases took as it stood.
        self.converted = False

    @property
    def unused(self) -> list[str]:
        return [name for name in self.names if name not in self.used]

    def take(self, role: str, usual: Collection[str] = ()) -> str | None:
        if name := self.options.column(role, self.names, usual):
            self.used.add(name)
        return name

    def amounts(self, rows: Sequence[Row], name: str, kind: Kind, role: str = "") -> Amounts:
        """A column in one unit. A cell's own unit counts first, then that in its row, then the header's."""
        beside = _unit_columns(name, self.names, [row.fields for row in rows], kind)
        self.used |= {name, *beside}
        cells = [Cell(row.fields[name], row.where) for row in rows]
        stated = [tuple(str(row.fields.get(column) or "") for column in beside) for row in rows]
        return self.read(cells, name, kind, role, stated)

    def read(
        self,
        cells: Sequence[Cell],
        name: str,
        kind: Kind,
        role: str = "",
        stated: Iterable[tuple[str, ...]] = (),
    ) -> Amounts:
        header = self._header_unit(name, kind, role)
        numbers = read_numbers(cells, name, self.options.decimal, self._delimiter, self.notes)
        values, units, in_rows = [], [], iter(stated)
        for cell, (value, text) in zip(cells, numbers, strict=True):
            unit = header
            for each in filter(None, (*next(in_rows, ()), getattr(cell.value, "unit", "").strip("%"))):
                unit = _refined(unit, each) or unit._replace(name=each.upper())
            if text:
                own = parse_unit(text, *_KINDS_IN_CELLS[kind])
                if own is None or (kind == "money" and text.casefold() == "m"):  # metres, or millions
                    raise InputError(
                        f"{cell.where}: {name} {quoted(cell.value)} is not a number with a known unit"
                    )
                unit = _refined(unit, text) or own
                if own.times > 1:  # 1.2k is a way to write 1200
                    value, unit = value * own.times, unit._replace(times=1)
                elif own.name and unit.times > 1 and not all(text for _, text in numbers):
                    unit = unit._replace(times=1)
            values.append(value)
            units.append(unit)
        return self._in_one_unit(cells, Amounts(name, values, header), units)

    def _header_unit(self, name: str, kind: Kind, role: str) -> Unit:
        given = self.options.units
        if key := named(given, name) or named(given, role):
            if unit := parse_unit(given[key], *_KINDS_IN_CELLS[kind]):
                return unit
            raise InputError(f"--unit: {given[key]!r} is no known unit of {kind}, which {name!r} is")
        for each in _KINDS_IN_CELLS[kind] if kind in ("length", "time") else (kind,):
            if (unit := unit_within(name, each)[0]).is_stated:
                return unit
        bracket = re.search(_UNKNOWN_UNITS.get(kind, r"[(\[]\s*((?:[^\W\d]|/)+)\s*[)\]]"), name)
        return self._units.get(name) or Unit(kind, bracket[1] if bracket else "")

    def _in_one_unit(self, cells: Sequence[Cell], amounts: Amounts, units: list[Unit]) -> Amounts:
        name, values, _ = amounts
        kind = next((unit.kind for unit in units if unit.is_stated), amounts.unit.kind)
        units = [unit if unit.is_stated else Unit(kind) for unit in units]
        # Nothing is nothing in any unit.
        counted = [each for each in zip(units, cells, values, strict=True) if each[2]]
        first_in = {unit: cell for unit, cell, _ in reversed(counted)}
        if len(first_in) < 2:
            return Amounts(name, values, next(iter(first_in or units), amounts.unit))
        target = common_unit(first_in)
        try:
            factors = {unit: factor(unit, target) for unit in first_in}
            for unit in first_in if Unit(kind) in first_in else ():
                factor(Unit(kind), unit)
        except Unconvertible:
            one, *others = dict.fromkeys(unit for unit, _, _ in counted)
            other = next((unit for unit in others if not _converts(one, unit)), others[0])
            raise InputError(
                f"{first_in[other].where}: {name} {quoted(first_in[other].value)} is in another unit than "
                f"{quoted(first_in[one].value)} ({first_in[one].where}): {other} and {one}. Convert them "
                "to one. "
                f"--unit {typed(f'{name}=UNIT')} is for the cells that state none"
            ) from None
        if set(factors.values()) != {1}:
            self.converted |= kind == "money" or (kind == "length" and amounts.unit.is_stated)
            listed = " and ".join(sorted(map(str, first_in)))
            self.notes.append(f"{name!r} is in {listed}; all are converted to {target}.")
        pairs = zip(values, units, strict=True)
        return Amounts(name, [value and scaled(value, factors[unit]) for value, unit in pairs], target)

    def in_log_unit(self, amounts: Amounts) -> Amounts:
        """As --log-unit asks. What states no unit is in that one already."""
        if (wanted := self.options.log_unit(amounts.unit.kind)) is None:
            return amounts
        source = amounts.unit if amounts.unit.is_stated else wanted
        target = wanted._replace(name=wanted.name or source.name, period=wanted.period or source.period)
        source = source._replace(period=source.period or target.period)
        values = amounts._replace(unit=source).to(target, "the log's amounts", amounts.name)
        return Amounts(amounts.name, values, target)


def _refined(unit: Unit, text: str) -> Unit | None:
    if text == "$" and unit.kind == "money" and unit.name[-1:] in ("D", "$"):  # the header says whose dollars
        return unit
    own = parse_unit(text, *_KINDS_IN_CELLS[unit.kind])
    return own and own.over(unit)


def _converts(source: Unit, target: Unit) -> bool:
    try:
        return bool(factor(source, target))
    except Unconvertible:
        return False


def names_a_unit(name: str) -> bool:
    """Whether a column holds units, as `Length unit` does, and not amounts."""
    *before, last = words(name) or [""]
    if last == "code" and before:
        last = before.pop()
    return last in _UNIT_WORDS | _CURRENCY_WORDS and not {"per", "in", "local"} & set(before)


def holds_periods(cells: Collection[object]) -> bool:
    """Whether all say how often something is billed."""
    units = (parse_unit(str(cell), "money") for cell in cells)
    return bool(cells) and all(unit and unit.period for unit in units)


def _unit_columns(
    amounts: str, names: Collection[str], records: Collection[Mapping[str, Any]], kind: Kind
) -> list[str]:
    """The columns that give each row's unit for the column `amounts`: its scale, and its billing period."""
    if kind == "number":
        return []
    texts = {
        name: {value for record in records if isinstance(value := record.get(name), str) and value}
        for name in names
        if name != amounts
    }
    found = [name] if (name := _scale_column(amounts, texts, kind)) else []
    is_once = not {"setup", "install", "installation", "upfront", "capex"}.isdisjoint(words(amounts))
    if kind == "money" and not (is_once or unit_within(amounts, kind)[0].period):
        found += [name for name, cells in texts.items() if holds_periods(cells) and _is_billing(name)][:1]
    return found


def _is_billing(name: str) -> bool:
    """An inspection may be yearly too."""
    other = {
        "inspection",
        "maintenance",
        "review",
        "report",
        "reporting",
        "test",
        "audit",
        "renewal",
        "notice",
    }
    return other.isdisjoint(words(name))


def _scale_column(amounts: str, texts: Mapping[str, set[str]], kind: Kind) -> str | None:
    def fits(cell: str) -> bool:
        unit = parse_unit(cell, kind)
        return unit is not None and bool(unit.name or unit.per)

    candidates = [name for name in texts if names_a_unit(name)]
    for name in candidates:
        if set(words(name)) & set(words(amounts)) - _UNIT_WORDS - {
            "max",
            "maximum",
            "limit",
            "link",
            "module",
        }:
            return name
    # `Price unit` is that of `Cost`, unless there is a `Price` too.
    taken = {word for name in (amounts, *texts) if not names_a_unit(name) for word in words(name)}
    for name in candidates:
        rest = set(words(name)) - {"code"}
        if rest & set(_WORDS_OF[kind]) - taken or (rest <= _CURRENCY_WORDS and kind == "money"):
            return name
    # A bare `Unit` may as well be that of another column, or a department.
    for name in (name for name in texts if set(words(name)) - {"of", "measure"} <= _UNIT_WORDS):
        if any(map(fits, texts[name])):
            return name
    for name in (name for name in texts if not names_a_unit(name)):  # in a language that is not known here
        if all(map(fits, texts[name])) and len({parse_unit(cell, kind) for cell in texts[name]}) > 1:
            return name
        if any(
            fits(cell) and unit_within(cell, kind)[0].per
            for cell in texts[name]
            if "/" in cell or "per" in cell
        ):
            return name
    return None
