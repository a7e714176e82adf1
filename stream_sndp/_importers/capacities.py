"""`--capacity`: what each link comes with, and the modules that can be bought on it."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._events import Money, limits, to_micros
from stream_sndp._importers.columns import Amounts, Columns, Row, names_a_unit
from stream_sndp._importers.cost_fields import is_rate, kind_of
from stream_sndp._importers.draft import Draft, quoted
from stream_sndp._importers.fields import NOTHING, is_bandwidth, plain, words
from stream_sndp._importers.numbers import EXACT, Cell, event_amount
from stream_sndp._importers.units import KM, MBITS, Unit, parse_unit, unit_within
from stream_sndp._routing.modules import TOO_DEAR, cover_cost, new_kinds, set_menus
from stream_sndp._wording import counted, some

_UNLIMITED = NOTHING - {"none", "no", "false"} | {"unlimited", "no limit", "inf", "infinity", "\u221e"}
_NOT_THE_AMOUNT = {"details", "description", "type", "class", "used", "free", "spare", "id", "propagation"}
# More than this many kinds are no price list.
_MOST_LISTED = 100

_Menu = tuple[tuple[Money, Money], ...]


class _ModuleRow(NamedTuple):
    where: str
    fields: Mapping[str, Any]


def bandwidth_columns(columns: Columns) -> list[str]:
    return [
        name
        for name in columns.filled
        if (is_bandwidth(name) or plain(name) == "demand") and not names_a_unit(name)
        if _NOT_THE_AMOUNT.isdisjoint(words(name))
    ]


def chosen_column(columns: Columns, role: str, candidates: Sequence[str]) -> str | None:
    """The one that --column names, or else the only candidate."""
    if role in columns.options.columns:
        return columns.take(role)
    if len(candidates) > 1:
        raise InputError(
            f"{some(map(repr, candidates))} could each be the {role}. Choose with --column {role}=NAME"
        )
    columns.used.update(candidates)
    return next(iter(candidates), None)


def in_network_unit(draft: Draft, columns: Columns, amounts: Amounts) -> list[Decimal]:
    """Bandwidths that state their unit are brought to Mbit/s, or to that of --log-unit."""
    if wanted := columns.options.log_unit("bandwidth"):
        draft.capacity_unit = wanted
        return columns.in_log_unit(amounts).values
    if not any(amounts.values):
        return amounts.values
    if draft.capacity_unit is None:
        draft.capacity_unit = MBITS if amounts.unit.is_stated else amounts.unit
    return amounts.to(draft.capacity_unit, "the capacities", "capacity")


def assign_capacities(draft: Draft, columns: Columns) -> None:
    candidates = bandwidth_columns(columns)
    if not columns.options.asks_for_capacity:
        left = [*candidates, *(name for name in columns.names if plain(name) == "modules")]
        if left := [name for name in left if name not in columns.used]:
            columns.used.update(left)
            draft.notes.append(f"Left out: the links' {some(map(repr, left))}. --capacity reads capacities.")
        return
    if field := chosen_column(columns, "capacity", candidates):
        links = [link for link in draft.links if _is_limit(link.fields.get(field))]
        values = in_network_unit(draft, columns, columns.amounts(links, field, "bandwidth", "capacity"))
        for link, value in zip(links, values, strict=True):
            link.capacity = event_amount(value, "capacity", link.where)
    if own := columns.take("modules", ["modules"]):
        _add_own_modules(draft, columns, own)
    if draft.modules:
        _add_listed_modules(draft, columns)
    draft.has_capacity_field, draft.has_module_field = bool(field), bool(own or draft.modules)
    cut = []
    for link in draft.links:
        if len(link.modules) > limits.MAX_KINDS_OF_MODULE:
            link.modules, is_cut = _worth_buying(link.modules)
            cut += [link.label] * is_cut
        if link.modules and not link.capacity:
            link.capacity = None
    _describe(draft)
    if cut:
        draft.notes.append(
            f"An edge has {limits.MAX_KINDS_OF_MODULE} kinds of module at most, so those that save least are "
            f"LEFT OUT on {counted(len(cut), 'edge')} ({some(cut)})."
        )


def _is_limit(cell: object) -> bool:
    return cell is not None and str(cell).casefold() not in _UNLIMITED


def _describe(draft: Draft) -> None:
    free = [link.label for link in draft.links if not link.is_limited]
    if len(free) == len(draft.links):
        draft.notes.append("NO link has a limit. --column capacity=NAME or --modules FILE gives them one.")
        return
    fixed = counted(sum(link.capacity is not None for link in draft.links), "edge")
    extensible = counted(sum(bool(link.modules) for link in draft.links), "edge")
    unit = f", in {draft.capacity_unit}" if draft.capacity_unit and draft.capacity_unit.is_stated else ""
    draft.notes.append(f"Capacity{unit}: {fixed} with some from the start, {extensible} with modules.")
    if free:
        draft.notes.append(
            f"WITHOUT a limit, since the file gives none: {counted(len(free), 'edge')} ({some(free)})."
        )


def _add_own_modules(draft: Draft, columns: Columns, field: str) -> None:
    """A list of capacities and costs, or a cell such as `10G:120; 100G:480`."""
    offers = [(link, pair) for link in draft.links for pair in _pairs(link.fields.get(field), link.where)]
    sizes, prices = ([Cell(pair[at], link.where) for link, pair in offers] for at in (0, 1))
    capacities = in_network_unit(
        draft, columns, columns.read(sizes, "module capacity", "bandwidth", "capacity")
    )
    costs = as_costs(draft, columns.read(prices, "module cost", "money"))
    for (link, _), capacity, cost in zip(offers, capacities, costs, strict=True):
        link.modules += (_module(capacity, cost, link.where, link.share),)


def _pairs(value: object, where: str) -> list[Sequence[Any]]:
    if not isinstance(value, list):
        texts = re.split("[;|\n]", "" if value is None else str(value))
        value = [re.split("[:=@]", text) for text in texts if text.strip().casefold() not in NOTHING]
    pairs = [(each.get("capacity"), each.get("cost")) if isinstance(each, dict) else each for each in value]
    if len(pairs) > _MOST_LISTED or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs
    ):
        raise InputError(
            f"{where}: the modules must be a list of CAPACITY:COST, such as 10G:120;100G:480. "
            "--column modules= leaves them out"
        )
    return pairs


def _module(capacity: Decimal, cost: Decimal, where: str, share: float = 1) -> tuple[Money, Money]:
    if not capacity:
        raise InputError(f"{where}: a module's capacity must be above 0")
    return event_amount(capacity, "capacity", where), event_amount(cost, "cost of a module", where, share)


def as_costs(draft: Draft, amounts: Amounts) -> list[Decimal]:
    """What states no unit is in that of the links' costs."""
    unit = amounts.unit._replace(per="")
    if not unit.is_stated or not any(amounts.values):
        return amounts.values
    unit = unit._replace(period=unit.period or draft.cost_unit.period)
    return amounts._replace(unit=unit).to(draft.cost_unit, "the links' costs", "cost")


def _add_listed_modules(draft: Draft, of_links: Columns) -> None:
    """Each row of the table is offered on every link, for its price and its rate times the link's length."""
    rows = [_ModuleRow(*each) for each in draft.modules]
    if len(rows) > _MOST_LISTED:
        raise InputError(f"the table of modules has {len(rows):,} rows; the limit is {_MOST_LISTED}")
    columns = Columns(rows, of_links.options, draft.notes, draft.module_delimiter)
    money = [
        name
        for name in columns.names
        if kind_of(name) == "money" or (is_rate(name) and not is_bandwidth(name))
    ]
    money = [name for name in money if not names_a_unit(name)]
    rates = [name for name in money if unit_within(name, "money")[0].per or parse_unit(name, "length")]
    size = chosen_column(columns, "module-capacity", bandwidth_columns(columns))
    price = chosen_column(columns, "module-cost", [name for name in money if name not in rates])
    rate = chosen_column(columns, "module-rate", rates)
    if size is None or not (price or rate):
        raise InputError(
            "a table of modules needs a capacity, and a cost or a cost per km, but has "
            f"{some(map(repr, columns.names), 8)}. "
            "Name them with --column module-capacity=NAME, module-cost=NAME and module-rate=NAME"
        )
    capacities = in_network_unit(draft, columns, columns.amounts(rows, size, "bandwidth", "capacity"))
    fixed, per_length = (_prices(columns, rows, name) for name in (price, rate))
    if fixed.unit.per:
        raise InputError(
            f"{price!r} is in {fixed.unit}: give --column module-cost= --column module-rate=NAME"
        )
    lengths = _lengths(draft, per_length) if any(per_length.values) else [Decimal(0)] * len(draft.links)
    kinds = list(zip(rows, capacities, as_costs(draft, fixed), as_costs(draft, per_length), strict=True))
    for link, length in zip(draft.links, lengths, strict=True):
        if not link.modules:
            link.modules = tuple(
                _module(capacity, EXACT.fma(per, length, cost), row.where)
                for row, capacity, cost, per in kinds
            )


def _prices(columns: Columns, rows: Sequence[Row], name: str | None) -> Amounts:
    """An empty cell is 0."""
    filled = (
        [_ModuleRow(row.where, {**row.fields, name: row.fields[name] or 0}) for row in rows] if name else []
    )
    return (
        columns.amounts(filled, name, "money")
        if name
        else Amounts("", [Decimal(0)] * len(rows), Unit("money"))
    )


def _lengths(draft: Draft, rate: Amounts) -> list[Decimal]:
    if any(link.length is None for link in draft.links) or draft.length_doubt:
        why = draft.length_doubt or "--column length=NAME says where they are"
        raise InputError(f"{quoted(rate.name)} needs the links' lengths: {why}")
    lengths = Amounts("length", [Decimal(str(link.length)) for link in draft.links], draft.length_unit)
    return lengths.to(Unit("length", rate.unit.per) if rate.unit.per else KM, "the modules' rates", "length")


@lru_cache(maxsize=1024)
def _worth_buying(modules: _Menu) -> tuple[_Menu, bool]:
    """As many kinds as an edge may have, and whether some that would save money had to go too."""
    kept = list(dict.fromkeys(modules))
    for module in sorted(kept, reverse=True):
        if _markup(module, kept) <= 1:
            kept.remove(module)
    is_cut = len(kept) > limits.MAX_KINDS_OF_MODULE
    while len(kept) > limits.MAX_KINDS_OF_MODULE:
        kept.remove(min(kept, key=lambda module: _markup(module, kept)))
    return tuple(kept), is_cut


def _markup(module: tuple[Money, Money], menu: Sequence[tuple[Money, Money]]) -> Fraction:
    """How many times its price it costs to replace a module by others."""
    others = np.array([list(map(to_micros, each)) for each in menu if each != module], np.int64)
    if not len(others):
        return Fraction(TOO_DEAR)
    set_menus(
        kinds := new_kinds(1, len(others)), np.zeros(1, np.int32), others[None, :, 0], others[None, :, 1]
    )
    return Fraction(int(cover_cost(kinds, 0, to_micros(module[0]))) + 1, to_micros(module[1]) + 1)
