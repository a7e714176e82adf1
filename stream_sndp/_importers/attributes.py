"""What a link has besides its cost and risks: whether it is owned, its length, and the columns that it keeps.

Lengths are extras. Where they cannot be used the file is read without them, with a note, unless
--column asks for them by name.
"""

import datetime
from collections.abc import Mapping, Sequence
from decimal import Decimal
from statistics import median_low
from typing import Any

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._importers.columns import Columns
from stream_sndp._importers.cost_fields import kind_of, length_fields
from stream_sndp._importers.costs import MEASURED, in_log_unit, is_measurable, measured
from stream_sndp._importers.draft import Draft, Link, typed
from stream_sndp._importers.fields import OWNED_NAMES, find_name, find_value, is_owned
from stream_sndp._importers.geometry.named_lines import is_too_short
from stream_sndp._importers.geometry.systems import system_of
from stream_sndp._importers.numbers import event_amount
from stream_sndp._importers.options import each_named, named
from stream_sndp._importers.units import KM, METRES, Unconvertible, Unit, factor
from stream_sndp._wording import counted, some

# Slack and a rough drawing explain a stated length up to this many times the drawn one, or this much less.
_MOST_LENGTH_FACTOR = 10
_KEY_NAMES = [
    *(
        thing + ending
        for thing in ("circuit", "span", "segment", "cable")
        for ending in ("id", "no", "number", "ref")
    ),
    *("lineid", "serviceid", "linkno", "linknumber", "linkref", "circuit", "cid", "ref", "reference"),
]


def assign_keys(draft: Draft, columns: Columns) -> None:
    field = None if "id" in columns.options.columns else find_name(columns.names, _KEY_NAMES)
    for link in draft.links:
        link.key = link.id or str(link.fields.get(field or "") or "") or None


def assign_owned(draft: Draft, columns: Columns) -> None:
    if (field := columns.take("owned", OWNED_NAMES)) is None:
        return
    is_chosen = "owned" in columns.options.columns
    for link in draft.links:
        value = link.fields.get(field) if is_chosen else find_value(link.fields, *OWNED_NAMES)
        link.owned = is_owned(value, link.where)


def kept_columns(columns: Columns) -> list[str]:
    """Those that --meta names."""
    return each_named(columns.header, columns.options.meta)


def meta_of(fields: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: _as_json(value) for name in names if (value := fields.get(name)) not in (None, "")}


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_as_json, value))
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Decimal):
        return float(value) if Decimal(str(float(value))) == value else str(value)
    is_plain = value is None or type(value) in (bool, float) or (type(value) is int and abs(value) < 2**53)
    return value if is_plain else str(value)


def assign_lengths(draft: Draft, columns: Columns, cost_field: str | None) -> None:
    """From a field, else from the map."""
    asked = columns.options.columns.get("length")
    if asked == "":
        return
    if asked == "distance" and not named(columns.names, asked):
        if not _from_map(draft, columns, cost_field, asked=True):
            raise InputError("--column length=distance needs coordinates for every node")
    elif asked:
        _from_field(draft, columns, str(columns.take("length")), cost_field)
    else:
        fields = length_fields(draft, columns)
        try:
            if cost_field not in fields and len(fields) > 1:
                raise InputError(f"{some(map(repr, fields))} could each be it; --column length=NAME chooses")
            if fields:
                _from_field(draft, columns, cost_field if cost_field in fields else fields[0], cost_field)
                return
        except InputError as error:
            draft.notes.append(f"The file's lengths are not used: {error}.")
            if any(link.distance is None for link in draft.links):  # a straight line is too short
                draft.length_doubt = f"the file's are not used: {error}. --column length=distance measures"
        _from_map(draft, columns, cost_field, asked=False)


def _from_field(draft: Draft, columns: Columns, field: str, cost_field: str | None) -> None:
    for link in draft.links:
        if link.fields.get(field) in (None, ""):
            raise InputError(f"{link.where}: {link.label} has no {field}")
    noted = len(draft.notes)
    amounts = columns.amounts(draft.links, field, "time" if kind_of(field) == "time" else "length", "length")
    if field == cost_field:
        del draft.notes[noted:]
    stated = {
        link: float(value) * link.share for link, value in zip(draft.links, amounts.values, strict=True)
    }
    amounts = amounts._replace(unit=_held_against_the_drawing(draft, stated, amounts.unit, field))
    drawn_in, amounts = amounts.unit, columns.in_log_unit(amounts)
    pairs = zip(draft.links, amounts.values, strict=True)
    lengths = [event_amount(amount, "length", link.where, link.share) for link, amount in pairs]
    if sum(amounts.values) > limits.MAX_TOTAL_LENGTH:
        raise InputError(f"{field} sums to over {limits.MAX_TOTAL_LENGTH:,}")
    for link, length in zip(draft.links, lengths, strict=True):
        link.length = length
    draft.length_unit = unit = amounts.unit
    draft.notes.append(f"Lengths: the field {field!r}{f', in {unit}' if unit.is_stated else ''}.")
    if "length" not in columns.options.columns:
        _check_reach(draft, stated, drawn_in, field)


def _held_against_the_drawing(draft: Draft, stated: dict[Link, float], unit: Unit, field: str) -> Unit:
    """The unit, which the drawn lines tell if nothing else does. Lengths that do not fit it are noted."""
    system = system_of(draft)
    drawn = {link: _kilometres(draft, link) for link in stated} if system.in_kilometres else {}
    ratios = {link: stated[link] / km for link, km in drawn.items() if km and stated[link]}
    if unit.kind != "length" or not ratios:
        return KM if draft.is_ofds and not unit.is_stated else unit
    usual = median_low(ratios.values())
    if not unit.is_stated:
        # OFDS prescribes kilometres, but its own example is in metres.
        unit = METRES if 700 < usual < 3000 else KM if draft.is_ofds or 0.9 < usual < 3 else unit
    usual = _per_kilometre(unit) or usual
    if odd := {
        link.where: None
        for link, ratio in ratios.items()
        if not 1 / _MOST_LENGTH_FACTOR < ratio / usual < _MOST_LENGTH_FACTOR
    }:
        draft.notes.append(
            f"Check {field!r}: on {counted(len(odd), 'line')} ({some(odd)}) it is over {_MOST_LENGTH_FACTOR} "
            "times off the drawn length. --column length=distance measures the lines."
        )
    return unit


def _kilometres(draft: Draft, link: Link) -> float | None:
    """As drawn. The places in other files than maps may be mere sketches."""
    return link.distance if link.distance is not None or not draft.is_ofds else _straight(draft, link)


def _straight(draft: Draft, link: Link) -> float:
    ends = [draft.sites[link.u].point, draft.sites[link.v].point]
    return system_of(draft).length(np.array(ends)) if all(ends) else 0


def _per_kilometre(unit: Unit) -> float | None:
    try:
        return float(factor(KM, unit)) if unit.is_stated else None
    except Unconvertible:
        return None


def _check_reach(draft: Draft, stated: dict[Link, float], unit: Unit, field: str) -> None:
    if not system_of(draft).in_kilometres or not (per_km := _per_kilometre(unit)):
        return
    placed = (link for link in stated if _kilometres(draft, link))
    if short := [
        link.where for link in placed if is_too_short(stated[link] / per_km, _straight(draft, link))
    ]:
        draft.length_doubt = (
            f"{field!r} is less than the straight line between the sites at {some(short)}. "
            f"--column length=distance measures the lines, and --column {typed(f'length={field}')} trusts it"
        )
        draft.notes.append(f"{draft.length_doubt}.")


def _from_map(draft: Draft, columns: Columns, cost_field: str | None, asked: bool) -> bool:
    system = system_of(draft)
    if cost_field == MEASURED:
        lengths, draft.length_unit = [link.cost for link in draft.links], draft.cost_unit
        draft.notes.append("Lengths: the same as the costs.")
    elif not (asked or system.on_earth) or not draft.links:
        return False
    elif unplaced := [link.label for link in draft.links if not is_measurable(draft, link)]:
        if len(unplaced) < len(draft.links):
            count = counted(len(unplaced), "edge")
            draft.notes.append(f"No lengths, for want of coordinates at {count} ({some(unplaced)}).")
        return False
    else:
        lengths, draft.length_unit = in_log_unit(draft, columns, [each or 0.0 for each in measured(draft)])
        drawn = any(link.distance is not None for link in draft.links)
        draft.notes.append(
            f"Lengths: {'along the lines' if drawn else 'straight from end to end'}, {system.unit}."
        )
    for link, length in zip(draft.links, lengths, strict=True):
        link.length = length
    return True
