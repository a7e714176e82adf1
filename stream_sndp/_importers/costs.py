"""Giving each link of a draft its cost, and saying where the costs came from."""

from decimal import Decimal
from statistics import median

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._events import Money, from_micros, limits, to_micros
from stream_sndp._importers.cost_fields import could_be_cost, is_length, usual_cost_field
from stream_sndp._importers.draft import Draft, Link, quoted
from stream_sndp._importers.geometry.lengths import place_among_neighbours
from stream_sndp._importers.geometry.systems import system_of
from stream_sndp._importers.numbers import Amounts, Cell, DecimalMark, read_amounts
from stream_sndp._importers.options import named
from stream_sndp._importers.units import is_per_length, unit_column, unit_in_name
from stream_sndp._wording import counted, some

_LENGTH_DECIMALS = 3
# Notes that may explain why there is no cost.
_CAUSES = (
    "Passed over",
    "The sites are not used",
    "The column",
    "Not placed",
    "Not among",
    "Not used: the sheet",
)
#: What `assign_costs` returns where the costs are measured on the map. No field has an empty name.
MEASURED = ""


def assign_costs(draft: Draft, choice: str | None, mark: DecimalMark | None) -> str | None:
    """Price the links, and return the field that did, or MEASURED.

    `choice` is a field's name, a product of two, `distance` or `unit`. Without it a field is sought,
    then coordinates.
    """
    names = draft.field_names
    asked, choice = choice is not None, choice or draft.cost_field
    drawn = any(link.distance is not None for link in draft.links)
    has_distances = drawn or any(site.point for site in draft.sites.values())
    field = usual_cost_field(draft, has_distances) if choice is None else named(names, choice)
    factors = [name for part in (choice or "").split("*") if (name := named(names, part.strip()))]
    if field is not None:
        unit = _from_fields(draft, [field], mark)
        if unit and is_per_length(unit) and not asked:
            raise InputError(
                f"{field!r} is in {unit}, so it is a rate. --cost '{field}*LENGTH' multiplies it by a column"
            )
        others = [name for name in names if name != field and could_be_cost(draft, name)]
        others += ["distance"] if has_distances and "distance" not in names and not draft.not_to_scale else []
        if others and not asked:
            draft.notes[-1] += f" --cost can choose {some(map(repr, others))} instead."
        return field
    if choice == "unit":
        for link in draft.links:
            link.cost = 1
        draft.notes.append("Costs: 1 for every edge.")
        return None
    if choice and len(factors) == choice.count("*") + 1 == 2:
        _from_fields(draft, factors, mark)
        return None
    if choice in (None, "distance") and has_distances:
        if draft.not_to_scale and not asked:
            fields = f"a field ({some(map(repr, names), 12)}), " if names else ""
            raise InputError(
                f"there is no cost field, and {draft.not_to_scale}. "
                f"--cost can be {fields}unit (1 for every edge), or distance to measure them as they are"
            )
        _from_coordinates(draft)
        return MEASURED
    problem = {None: "no cost field and no coordinates", "distance": "no coordinates to measure"}
    choices = some([*map(repr, names[:12]), *["distance"] * has_distances, "unit (1 for every edge)"], 14)
    places = "" if has_distances else ". --sites FILE gives the nodes' coordinates"
    places += "".join(f". {note.removesuffix('.')}" for note in draft.notes if note.startswith(_CAUSES))
    raise InputError(
        f"there is {problem.get(choice, f'no field {choice!r}')}. --cost can be {choices}{places}"
    )


def field_amounts(
    draft: Draft, links: list[Link], field: str, mark: DecimalMark | None, notes: list[str], lengths: bool
) -> Amounts:
    """A field's number for each of the links, in one unit."""
    units = unit_column(field, draft.field_names, [link.fields for link in links], lengths) or ""
    cells = [Cell(link.fields[field], link.where, str(link.fields.get(units) or "")) for link in links]
    amounts = read_amounts(cells, field, mark, draft.delimiter, notes, lengths)
    draft.used_fields |= {field, units}
    return Amounts(amounts.values, amounts.unit or unit_in_name(field))


def exact_amount(link: Link, amount: Decimal, field: str, what: str) -> Money:
    """The link's share of an amount, as events hold it."""
    if not 0 <= amount <= limits.MAX_TOTAL_COST or (amount and not to_micros(amount)):
        raise InputError(
            f"{link.where}: {field} {quoted(link.fields[field])} is no valid {what}: "
            f"it must be 0, or from 0.000001 to {limits.MAX_TOTAL_COST:,}"
        )
    return from_micros(to_micros(amount if link.share == 1 else amount * Decimal(link.share)))


def _from_fields(draft: Draft, fields: list[str], mark: DecimalMark | None) -> str | None:
    """Returns the unit of the first field, if it has one."""
    priced = []
    for link in draft.links:
        if not (missing := [field for field in fields if link.fields.get(field) in (None, "")]):
            priced.append(link)
        elif not link.owned:
            raise InputError(
                f"{link.where}: {link.label} has no {missing[0]}. Fill it in, or choose another --cost"
            )
    columns = [field_amounts(draft, priced, f, mark, draft.notes, is_length(f)) for f in fields]
    for link, (amount, *factor) in zip(
        priced, zip(*(each.values for each in columns), strict=True), strict=True
    ):
        link.cost = exact_amount(link, amount * factor[0] if factor else amount, fields[0], "cost")
    if cut := {link.where: None for link in priced if link.share != 1}:
        draft.notes.append(f"The pieces of a line share its {fields[-1]!r} by their lengths: {some(cut)}.")
    distinct = len({link.cost for link in priced})
    few = f", which has only {counted(distinct, 'distinct value')}" if distinct <= 3 < len(priced) / 5 else ""
    draft.notes.append(f"Costs: the field {' times '.join(map(repr, fields))}{few}.")
    return columns[0].unit


def measured(draft: Draft) -> list[float | None]:
    """The length of each link: along its line, else straight, with unplaced nodes among their neighbours."""
    system = system_of(draft)
    index = {key: position for position, key in enumerate(draft.sites)}
    given = np.array([site.point or (np.nan, np.nan) for site in draft.sites.values()], np.float64)
    ends = np.array([(index[link.u], index[link.v]) for link in draft.links], np.int64).reshape(-1, 2)
    points = place_among_neighbours(given.reshape(-1, 2), ends, system.in_degrees)
    decimals = _LENGTH_DECIMALS if system.in_kilometres else 6
    lengths: list[float | None] = []
    for link, straight in zip(draft.links, points[ends], strict=True):
        if link.distance is not None:
            lengths.append(round(link.distance, decimals))
        else:
            lengths.append(None if np.isnan(straight[0, 0]) else round(system.length(straight), decimals))
    return lengths


def is_measurable(draft: Draft, link: Link) -> bool:
    return link.distance is not None or bool(draft.sites[link.u].point and draft.sites[link.v].point)


def _from_coordinates(draft: Draft) -> None:
    for link, distance in zip(draft.links, measured(draft), strict=True):
        link.estimated = not is_measurable(draft, link)
        link.cost = 0 if distance is None else distance
    system = system_of(draft)
    draft.notes.append(f"Costs: distance by coordinates, {system.unit}.")
    if not system.on_earth and draft.system is None and _look_like_degrees(draft):
        draft.notes.append("If x and y are longitude and latitude, these costs are wrong: give --crs 4326.")
    _finish_estimates(draft)
    if free := [link.label for link in draft.links if not link.cost and link.u != link.v]:
        draft.notes.append(
            f"Free, since both ends are in one place: {counted(len(free), 'edge')} ({some(free)})."
        )


def _look_like_degrees(draft: Draft) -> bool:
    values = [value for site in draft.sites.values() for value in site.point or ()]
    return draft.points_fit_the_globe() and any(abs(value) > 1 and value % 1 for value in values)


def _finish_estimates(draft: Draft) -> None:
    """A dead end lands on its only neighbour, and an island nowhere. Neither link should be free."""
    estimated = [link for link in draft.links if link.estimated]
    if not estimated:
        return
    lengths = [link.cost for link in draft.links if link.cost and not link.estimated]
    if not lengths:
        raise InputError("too few nodes have coordinates to estimate distances. Give --cost a field, or unit")
    typical = round(median(map(float, lengths)), _LENGTH_DECIMALS)
    unmeasured = [link for link in estimated if not link.cost and link.u != link.v]
    for link in unmeasured:
        link.cost = typical
    unplaced = [site.id for site in draft.sites.values() if not site.point]
    fallback = f"; where that gives no length ({len(unmeasured)}), the median {typical}" if unmeasured else ""
    draft.notes.append(
        f"No coordinates for {counted(len(unplaced), 'node')} ({some(unplaced)}). Estimated the cost of "
        f"{counted(len(estimated), 'edge')}, marked in meta, by placing each among its neighbours{fallback}."
    )
