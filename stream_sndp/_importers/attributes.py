"""What a link has besides its cost: whether it is owned, its length and its risks.

Lengths and risks are extras. Where they cannot be used the file is read without them, with a note,
unless --column asks for them by name.
"""

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._importers.cost_fields import length_fields
from stream_sndp._importers.costs import MEASURED, exact_amount, field_amounts, is_measurable, measured
from stream_sndp._importers.draft import Draft, quoted
from stream_sndp._importers.fields import OWNED_NAMES, find_value, is_owned, listed
from stream_sndp._importers.geometry.systems import system_of
from stream_sndp._importers.options import Options, named
from stream_sndp._wording import counted, some

_RISK_NAMES = [
    stem + ending
    for stem in ("risk", "srlg", "srg", "sharedrisk", "riskgroup", "sharedriskgroup", "sharedrisklinkgroup")
    for ending in ("s", "", "ids", "id")
]
_NO_RISK = {"-", "\u2013", "none", "no", "n/a", "na", "nan", "null"}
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
    if field is None:
        return
    try:
        risks = [_risks(link.fields.get(field), link.where) for link in draft.links]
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
    for link, each in zip(draft.links, risks, strict=True):
        link.risks = each
    draft.used_fields.add(field)
    draft.has_risk_field = True
    exposed = counted(sum(map(bool, risks)), "edge")
    draft.notes.append(f"Risks: the field {field!r}, with {counted(len(distinct), 'risk')} on {exposed}.")


def _risks(value: object, where: str) -> tuple[str, ...]:
    if any(isinstance(item, dict | list) for item in (value if isinstance(value, list) else [value])):
        raise InputError(f"{where}: {quoted(value)} is not a list of names")
    # A column with gaps has been through floats, so 7 is there as 7.0.
    names = (name.removesuffix(".0") if name[:-2].isdigit() else name for name in listed(value))
    risks = tuple(dict.fromkeys(name for name in names if name.casefold() not in _NO_RISK))
    if len(risks) > limits.MAX_RISKS_PER_EDGE:
        raise InputError(f"{where}: {len(risks)} risks; the limit is {limits.MAX_RISKS_PER_EDGE}")
    if any(len(risk) > limits.MAX_ID_CHARS for risk in risks):
        raise InputError(f"{where}: a risk's name has over {limits.MAX_ID_CHARS} characters")
    return risks


def _is_rating(risk: str) -> bool:
    return risk.casefold() in _RATINGS or risk.endswith("%") or (risk[:2] == "0." and risk[2:].isdigit())
