"""What a link has besides its cost: whether it is owned, its length and its risks.

Lengths and risks are extras. Where they cannot be used the file is read without them, with a note,
unless --column asks for them by name.
"""

from statistics import median_low
from string import digits

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._importers.cost_fields import length_fields
from stream_sndp._importers.costs import MEASURED, exact_amount, field_amounts, is_measurable, measured
from stream_sndp._importers.draft import Draft, quoted
from stream_sndp._importers.fields import OWNED_NAMES, find_value, is_owned, listed, plain
from stream_sndp._importers.geometry.systems import system_of
from stream_sndp._importers.names import similar_name
from stream_sndp._importers.options import Options, named
from stream_sndp._importers.units import KILOMETRES
from stream_sndp._wording import counted, some

_RISK_NAMES = [
    stem + ending
    for stem in ("risk", "srlg", "srg", "sharedrisk", "riskgroup", "sharedriskgroup", "sharedrisklinkgroup")
    for ending in ("s", "", "ids", "id")
]
_NO_RISK = {"-", "\u2013", "none", "no", "n/a", "na", "nan", "null"}
# Slack and a rough drawing explain a stated length up to this many times the drawn one, or this much less.
_MOST_LENGTH_FACTOR = 10
_RATINGS = {"low", "medium", "moderate", "high", "very low", "very high", "critical", "yes", "true", "false"}


def assign_owned(draft: Draft, options: Options) -> None:
    field = options.column("owned", draft.field_names, OWNED_NAMES)
    if field is None:
        return
    draft.used_fields.add(field)
    for link in draft.links:
        value = (
            link.fields.get(field) if "owned" in options.columns else find_value(link.fields, *OWNED_NAMES)
        )
        link.owned = is_owned(value, link.where)


def assign_lengths(draft: Draft, options: Options, cost_field: str | None) -> None:
    """From a field, else from the map."""
    asked = options.columns.get("length")
    if asked == "":
        return
    if asked == "distance" and not named(draft.field_names, asked):
        if not _from_map(draft, cost_field, asked=True):
            raise InputError("--column length=distance needs coordinates for every node")
    elif asked:
        _from_field(draft, str(options.column("length", draft.field_names)), options, cost_field)
    else:
        fields = length_fields(draft)
        try:
            if cost_field not in fields and len(fields) > 1:
                raise InputError(f"{some(map(repr, fields))} could each be it; --column length=NAME chooses")
            if fields:
                _from_field(draft, cost_field if cost_field in fields else fields[0], options, cost_field)
                return
        except InputError as error:
            draft.notes.append(f"The file's lengths are not used: {error}.")
        _from_map(draft, cost_field, asked=False)


def _from_field(draft: Draft, field: str, options: Options, cost_field: str | None) -> None:
    for link in draft.links:
        if link.fields.get(field) in (None, ""):
            raise InputError(f"{link.where}: {link.label} has no {field}")
    notes: list[str] = []
    amounts = field_amounts(draft, draft.links, field, options.decimal, notes, lengths=True)
    pairs = zip(draft.links, amounts.values, strict=True)
    lengths = [exact_amount(link, amount, field, "length") for link, amount in pairs]
    if sum(amounts.values) > limits.MAX_TOTAL_LENGTH:
        raise InputError(f"{field} sums to over {limits.MAX_TOTAL_LENGTH:,}")
    for link, length in zip(draft.links, lengths, strict=True):
        link.length = length
    draft.length_unit = amounts.unit or draft.length_unit
    draft.notes += notes if field != cost_field else []
    draft.notes.append(
        f"Lengths: the field {field!r}{f', in {draft.length_unit}' if draft.length_unit else ''}."
    )
    _compare_with_drawing(draft, field)


def _compare_with_drawing(draft: Draft, field: str) -> None:
    """Point out lengths that are likely in another unit than their name or the other lines say."""
    ratios = {
        link: float(link.length) / link.distance for link in draft.links if link.length and link.distance
    }
    if not ratios or not system_of(draft).in_kilometres:
        return
    unit = KILOMETRES.get(draft.length_unit or "")
    usual = float(1 / unit) if unit else median_low(ratios.values())
    if odd := {
        link.where: None
        for link, ratio in ratios.items()
        if not 1 / _MOST_LENGTH_FACTOR < ratio / usual < _MOST_LENGTH_FACTOR
    }:
        draft.notes.append(
            f"Check {field!r}: on {counted(len(odd), 'line')} ({some(odd)}) it is over {_MOST_LENGTH_FACTOR} "
            "times off the drawn length. --column length=distance measures the lines."
        )


def _from_map(draft: Draft, cost_field: str | None, asked: bool) -> bool:
    system = system_of(draft)
    if cost_field == MEASURED:
        for link in draft.links:
            link.length = link.cost
        draft.notes.append("Lengths: the same as the costs.")
    elif not (asked or system.on_earth) or not draft.links:
        return False
    elif unplaced := [link.label for link in draft.links if not is_measurable(draft, link)]:
        if len(unplaced) < len(draft.links):
            count = counted(len(unplaced), "edge")
            draft.notes.append(f"No lengths, for want of coordinates at {count} ({some(unplaced)}).")
        return False
    else:
        for link, distance in zip(draft.links, measured(draft), strict=True):
            link.length = distance
        drawn = any(link.distance is not None for link in draft.links)
        draft.notes.append(
            f"Lengths: {'along the lines' if drawn else 'straight from end to end'}, {system.unit}."
        )
    draft.length_unit = system.length_unit
    return True


def assign_risks(draft: Draft, options: Options) -> None:
    field = options.column("risks", draft.field_names, _RISK_NAMES)
    fields = [field] if field else []
    if "risks" not in options.columns:  # `SRLG 1`, `SRLG 2`...
        fields += [n for n in draft.field_names if n != field and plain(n).rstrip(digits) in _RISK_NAMES]
    if not fields:
        return
    field = fields[0]
    try:
        risks = [_risks([link.fields.get(each) for each in fields], link.where) for link in draft.links]
        distinct = {risk for each in risks for risk in each}
        if len(distinct) > limits.MAX_RISKS:
            raise InputError(f"there are {len(distinct):,} risks; the limit is {limits.MAX_RISKS:,}")
        if distinct and "risks" not in options.columns and all(map(_is_rating, distinct)):
            raise InputError(
                f"{field!r} holds ratings such as {min(distinct)!r}, not names of what links share; "
                f"--column risks={field!r} takes them for names"
            )
    except InputError as error:
        if "risks" in options.columns:
            raise
        draft.notes.append(f"The file's risks are not used: {error}.")
        return
    if options.alike != "keep":
        risks = _with_one_spelling(risks, draft.notes)
    for link, each in zip(draft.links, risks, strict=True):
        link.risks = each
    draft.used_fields.update(fields)
    draft.has_risk_field = True
    exposed = counted(sum(map(bool, risks)), "edge")
    count = counted(len({risk for each in risks for risk in each}), "risk")
    draft.notes.append(f"Risks: the field {some(map(repr, fields))}, with {count} on {exposed}.")


def _with_one_spelling(risks: list[tuple[str, ...]], notes: list[str]) -> list[tuple[str, ...]]:
    """Two names for one duct would let both of a customer's routes run through it."""
    first: dict[str, str] = {}
    names = dict.fromkeys(risk for each in risks for risk in each)
    spelling = {name: first.setdefault(similar_name(name), name) for name in names}
    if alike := [f"{usual!r} and {name!r}" for name, usual in spelling.items() if name != usual]:
        notes.append(f"Alike, so one risk each: {some(alike)}. --alike keep parts them.")
    return [tuple(dict.fromkeys(spelling[risk] for risk in each)) for each in risks]


def _risks(values: list[object], where: str) -> tuple[str, ...]:
    for value in values:
        if any(isinstance(item, dict | list) for item in (value if isinstance(value, list) else [value])):
            raise InputError(f"{where}: {quoted(value)} is not a list of names")
    # A column with gaps has been through floats, so 7 is there as 7.0.
    names = (n.removesuffix(".0") if n[:-2].isdigit() else n for value in values for n in listed(value))
    risks = tuple(dict.fromkeys(name for name in names if name.casefold() not in _NO_RISK))
    if len(risks) > limits.MAX_RISKS_PER_EDGE:
        raise InputError(f"{where}: {len(risks)} risks; the limit is {limits.MAX_RISKS_PER_EDGE}")
    if any(len(risk) > limits.MAX_ID_CHARS for risk in risks):
        raise InputError(f"{where}: a risk's name has over {limits.MAX_ID_CHARS} characters")
    return risks


def _is_rating(risk: str) -> bool:
    return risk.casefold() in _RATINGS or risk.endswith("%") or (risk[:2] == "0." and risk[2:].isdigit())
