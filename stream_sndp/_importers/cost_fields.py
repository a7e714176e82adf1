"""Which of a file's fields is the cost, and which the length."""

import math
import re
from collections.abc import Sequence

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._graph.metric import EARTH_RADIUS_KM
from stream_sndp._importers.columns import Columns, names_a_unit
from stream_sndp._importers.draft import Course, Draft, Link, typed
from stream_sndp._importers.fields import (
    COST_WORDS,
    LENGTH_WORDS,
    MONEY_WORDS,
    TIME_WORDS,
    is_bandwidth,
    plain,
    words,
)
from stream_sndp._importers.geometry.lengths import length
from stream_sndp._importers.geometry.systems import system_of
from stream_sndp._importers.numbers import split_amount
from stream_sndp._importers.units import KM, Kind, Unit, factor, parse_unit, unit_within
from stream_sndp._wording import some

_PER_WORDS = {"km", "kilometre", "kilometer", "mile", "mi", "metre", "meter", "ft", "foot", "unit", "rate"}
_TOTAL_WORDS = {"total", "amount", "sum", "summe", "gesamt", "betrag"}
_MORE_LENGTH_WORDS = ["länge", "longueur", "miles", "kilometres", "kilometers", *TIME_WORDS]
_NOT_OF_A_LINE = {"contract", "term", "lease", "months", "years", "wave", "max", "maximum", "prefix"}
_LABEL_WORDS = {
    *("id", "code", "ref", "reference", "centre", "center", "centro", "account", "owner", "source", "date"),
    *("type", "class", "category", "group", "level", "tier", "band", "zone", "model", "status", "rank"),
    *("factor", "multiplier", "discount", "note", "notes", "comment", "stelle", "art", "datum", "stufe"),
    *("post", "marker"),
}
# Prices that are one part of what a link costs.
_PART_WORDS = {
    *(
        "opex",
        "fee",
        "fees",
        "charge",
        "charges",
        "rent",
        "rental",
        "tariff",
        "tarif",
        "recurring",
        "setup",
        "upfront",
    ),
    *("install", "installation", "lease", "miete", "entgelt", "gebühr", "loyer"),
}
_NO_AMOUNT_WORDS = {"year", "years", "month", "months", "day", "days", "time", "start", "end", "term", "no"}
_OF_WORDS = {"of", "de", "du", "do", "di", "del"}
_STYLE_NAMES = {"color", "opacity", "dashArray"}  # Leaflet's
# What a GIS adds by itself, in the units of whatever system the layer had.
_GIS_LENGTH = re.compile("(?:shape|geom|geometry)?(?:st)?len(?:g|gth)?(?:shape|geom|geometry)?")
_SAMPLED_LINKS = 200


def is_rate(name: str) -> bool:
    """`Cost (EUR)` is a cost; `cost per km`, `price/km`, `cost_km` and `Unit cost` are rates."""
    parts = set(words(name))
    if ("per" in parts or "pro" in parts or "/" in name) and not _is_only_per_period(name):
        return True
    priced = parts & {*MONEY_WORDS, "eur", "usd", "gbp", "rate"} or re.search("[$€£]", name)
    per_metre = re.fullmatch(r"[^\W\d]+_m", name.casefold())
    return bool(priced and (parts & _PER_WORDS or per_metre) and not parts & _TOTAL_WORDS)


def _is_only_per_period(name: str) -> bool:
    unit, rest = unit_within(name, "money")
    divisors = len(re.findall(r"/|(?<![a-z])(?:per|pro)(?![a-z])", name, re.I))
    return bool(unit.period) and not unit.per and divisors == 1 and not any(map(is_bandwidth, rest))


def kind_of(name: str) -> Kind:
    """What a column's name says that it holds."""
    if is_length(name) and not is_rate(name):
        return "length" if set(words(name)).isdisjoint(TIME_WORDS) else "time"
    if is_bandwidth(name):
        return "bandwidth"
    is_money = set(words(name)) & {*MONEY_WORDS, *_PART_WORDS, *_TOTAL_WORDS, "rate"}
    return "money" if is_money or unit_within(name, "money")[0].is_stated else "number"


def is_label(name: str) -> bool:
    """Whether it says something about an amount, as `Cost centre` and `date of price` do, and is none."""
    parts = [word for word in words(name) if word != "list"]
    at = next((at for at, word in enumerate(parts) if word in COST_WORDS), None)
    if at is None:
        return False
    before, after = parts[:at], parts[at + 1 :]
    if after:
        return _LABEL_WORDS.issuperset(after)
    return len(before) == 2 and before[0] in _LABEL_WORDS and before[1] in _OF_WORDS


def is_length(name: str) -> bool:
    parts = set(words(name))
    return parts.isdisjoint(MONEY_WORDS) and not parts.isdisjoint([*LENGTH_WORDS, *_MORE_LENGTH_WORDS])


def could_be_cost(draft: Draft, name: str) -> bool:
    filled = (str(link.fields.get(name, "")).strip("0.") for link in draft.links)
    return not set(words(name)).isdisjoint(COST_WORDS) and not names_a_unit(name) and any(filled)


def check_no_price_is_left(draft: Draft, columns: Columns, chosen: str | None) -> None:
    """Without --cost: stop where the field chosen, if any, may not be the whole price."""
    is_price = chosen is not None and not set(words(chosen)).isdisjoint([*MONEY_WORDS, *_TOTAL_WORDS])
    if is_price and _TOTAL_WORDS & set(words(chosen or "")):
        return
    others = [name for name in columns.names if name != chosen and _is_a_price(draft, name, is_price)]
    if others:
        prices = [str(chosen)] * is_price + others
        terms = ["36*" * (unit_within(name, "money")[0].period == "month") + name for name in prices[:3]]
        raise InputError(
            f"{some(map(repr, prices))} could {'each ' * (len(prices) > 1)}be the cost, or a part of it. "
            f"Say what a link costs, as with --cost {typed('+'.join(terms) if len(terms) > 1 else prices[0])}"
        )


def _is_a_price(draft: Draft, name: str, only_parts: bool) -> bool:
    said, unit = set(words(name)), unit_within(name, "money")[0]
    is_money = bool(unit.name or said & set(MONEY_WORDS) or plain(name) in ("amount", "betrag", "quote"))
    if is_rate(name) or is_label(name) or kind_of(name) not in ("money", "number"):
        return False
    if not is_money and said & (_LABEL_WORDS | _NO_AMOUNT_WORDS):
        return False
    is_part = said & _PART_WORDS or (
        unit.period and (is_money or said & {"mrc", "nrc", "otc"} or len(said) == 1)
    )
    if only_parts and not is_part:
        return False
    cells = (split_amount(link.fields.get(name)) for link in draft.links[:_SAMPLED_LINKS])
    beside = [text for numbers, text in cells if any(numbers.values())]
    return bool(beside and (is_part or is_money)) or any(
        (own := parse_unit(text, "money")) and own.name for text in beside
    )


def usual_cost_field(draft: Draft, columns: Columns, has_distances: bool) -> str | None:
    """Money before weights, and weights before lengths. What is passed over is noted."""
    names = [name for name in columns.names if not names_a_unit(name)]
    rates = [name for name in names if is_rate(name) and could_be_cost(draft, name)]
    labels = [name for name in names if is_label(name)]
    names = [name for name in names if not is_rate(name) and not is_label(name)]
    if found := _only(names, MONEY_WORDS):
        draft.corrected |= bool({"per", "pro"} & set(words(found))) or "/" in found
        return found
    if labels:
        draft.pass_over(f"Passed over: {some(map(repr, labels))}, whose name is not that of an amount.")
    if rates:
        draft.pass_over(f"Passed over: {some(map(repr, rates))}, a rate. --cost 'RATE*LENGTH' multiplies.")
        totals = [name for name in names if _TOTAL_WORDS & set(words(name)) and not is_length(name)]
        if found := _only(totals, sorted(_TOTAL_WORDS)):
            return found
    lengths, false = _true_lengths(draft, names)
    if false:
        draft.pass_over(f"Passed over: {some(map(repr, false))}, which measures the map and not the ground.")
    if draft.system is not None and "weight" in names and not _STYLE_NAMES.isdisjoint(names):
        draft.pass_over("Passed over: 'weight', which beside a colour is the width of the drawn line.")
    elif found := _only(names, ["weight"]):
        # Graph editors give every edge a weight of 1 unless told otherwise.
        only_ones = all(_number(link.fields.get(found, 1)) == 1 for link in draft.links)
        if not only_ones or not (_best(lengths, LENGTH_WORDS) or (has_distances and draft.on_earth)):
            return found
        draft.pass_over(f"Passed over: {found!r}, which is 1 throughout.")
    found = _only(lengths, LENGTH_WORDS)
    if found and plain(found).startswith("shape") and not system_of(draft).on_earth:
        draft.notes.append(f"Check {found!r}: a GIS may give it in degrees or Mercator metres.")
    return found


def length_fields(draft: Draft, columns: Columns) -> list[str]:
    """The fields with the best claim to be the length."""
    names = [n for n in columns.filled if not (is_rate(n) or is_label(n) or names_a_unit(n))]
    return _best(_true_lengths(draft, names)[0], [*LENGTH_WORDS, *_MORE_LENGTH_WORDS])


def _best(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    for word in wanted:
        exact = [name for name in names if plain(name) == word]
        if matches := exact or [name for name in names if word in words(name)]:
            return matches
    return []


def _only(names: Sequence[str], wanted: Sequence[str]) -> str | None:
    if len(matches := _best(names, wanted)) > 1:
        raise InputError(f"{some(map(repr, matches))} could each be the cost. Choose one with --cost")
    return matches[0] if matches else None


def _true_lengths(draft: Draft, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The fields with lengths on the ground, and those with lengths on the map."""
    names = [name for name in names if is_length(name) and _NOT_OF_A_LINE.isdisjoint(words(name))]
    false = [name for name in names if _is_map_length(draft, name)]
    return [name for name in names if name not in false], false


def _is_map_length(draft: Draft, name: str) -> bool:
    """Whether a field holds the lines' lengths in degrees or in Mercator metres."""
    system = system_of(draft)
    drawn = [link for link in draft.links if link.distance and _number(link.fields.get(name)) > 0]
    sample = drawn[:: len(drawn) // _SAMPLED_LINKS + 1]
    if not sample or not system.on_earth:
        return False
    stated = np.array([_stated(link, name) for link in sample])
    courses = [system.to_earth(link.course) for link in sample if link.course is not None]

    def fits(lengths: Sequence[float], times: float, within: float) -> bool:
        return bool(np.mean(abs(np.array(lengths) * times / stated - 1) < within) > 0.8)

    kilometres = [length(course.tolist(), True) for course in courses]
    if any(
        fits(kilometres, float(factor(KM, Unit("length", unit))), 0.015) for unit in ("km", "m", "mi", "ft")
    ):
        return False
    in_mercator = [length(_mercator(course).tolist(), False) for course in courses]
    return (
        (plain(name) != "length" and _GIS_LENGTH.fullmatch(plain(name)) is not None)
        or fits([length(course.tolist(), False) for course in courses], 1, 0.005)
        or any(fits(in_mercator, times, 0.005) for times in (1, 1000))
    )


def _stated(link: Link, name: str) -> float:
    return _number(link.fields[name]) * link.share


def _mercator(course: Course) -> Course:
    lon, lat = np.radians(course).T
    return np.column_stack([lon * EARTH_RADIUS_KM, np.arcsinh(np.tan(lat)) * EARTH_RADIUS_KM])


def _number(value: object) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan
