"""Giving each link of a draft its cost, and saying where the costs came from."""

import re
from collections.abc import Sequence
from decimal import Decimal
from statistics import median

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._events import Money
from stream_sndp._importers.columns import Amounts, Columns
from stream_sndp._importers.cost_fields import (
    check_no_price_is_left,
    could_be_cost,
    kind_of,
    usual_cost_field,
)
from stream_sndp._importers.draft import Draft, Link, typed
from stream_sndp._importers.formulas import Formula
from stream_sndp._importers.geometry.lengths import place_among_neighbours
from stream_sndp._importers.geometry.systems import system_of
from stream_sndp._importers.numbers import EXACT, event_amount
from stream_sndp._importers.options import named
from stream_sndp._importers.units import KM, Unit, common_unit
from stream_sndp._wording import counted, some

_LENGTH_DECIMALS = 3
#: What `assign_costs` returns where the costs are measured on the map. No field has an empty name.
MEASURED = ""


def assign_costs(draft: Draft, columns: Columns) -> str | None:
    """Price the links, and return the one field that did, or MEASURED.

    --cost is a field's name, a formula, `distance` or `unit`. Without it a field is sought, then coordinates.
    """
    names, asked = columns.names, columns.options.cost is not None
    choice = columns.options.cost or draft.cost_field
    drawn = any(link.distance is not None for link in draft.links)
    has_distances = drawn or any(site.point for site in draft.sites.values())
    if choice is None:
        field = usual_cost_field(draft, columns, has_distances)
        check_no_price_is_left(draft, columns, field)
    else:
        field = named(names, choice) if choice in names or not re.search(r"[+*]|[-/]\s*\d", choice) else None
    if field is not None:
        _from_field(draft, columns, field)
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
    if choice not in (None, "distance"):
        measurable = has_distances and not named(names, "distance")
        _from_formula(draft, columns, Formula(str(choice), [*names, *["distance"] * measurable]))
        return None
    if has_distances and (asked or not draft.not_to_scale):
        _from_coordinates(draft, columns)
        return MEASURED
    choices = some([*map(repr, names[:12]), "unit (1 for every edge)"], 14)
    if has_distances:
        raise InputError(
            f"there is no cost field, and {draft.not_to_scale}. "
            f"--cost can be {choices}, or distance to measure them as they are"
        )
    problem = "no coordinates to measure" if choice else "no cost field and no coordinates"
    raise draft.lacking(
        f"there is {problem}. --cost can be {choices}. --sites FILE gives the nodes' coordinates"
    )


def _priced(draft: Draft, fields: list[str]) -> list[Link]:
    """The links that have these fields. Only an owned one may lack them."""
    priced = []
    for link in draft.links:
        if not (missing := [field for field in fields if link.fields.get(field) in (None, "")]):
            priced.append(link)
        elif not link.owned:
            raise InputError(
                f"{link.where}: {link.label} has no {missing[0]}. Fill it in, or choose another --cost"
            )
    return priced


def _from_field(draft: Draft, columns: Columns, field: str) -> None:
    links, kind = _priced(draft, [field]), kind_of(field)
    amounts = columns.amounts(links, field, kind if kind in ("length", "time") else "money", "cost")
    if amounts.unit.per and columns.options.cost is None:
        raise InputError(
            f"{field!r} is in {amounts.unit}, so it is a rate. "
            f"--cost {typed(f'{field}*LENGTH')} multiplies it by a column"
        )
    _set_costs(draft, links, columns.in_log_unit(amounts), f"the field {field!r}")


def _from_formula(draft: Draft, columns: Columns, formula: Formula) -> None:
    fields = [name for name in formula.columns if name in columns.names]
    links = _priced(draft, fields)
    parts = [columns.amounts(links, name, kind_of(name)) for name in fields]
    if len(fields) < len(formula.columns):
        parts.append(_whole_lines(draft, links))
    prices = [part.unit._replace(period="", per="") for part in parts if part.unit.kind == "money"]
    unit = common_unit(prices or [Unit("money")])
    rate = next((part.unit.per for part in parts if part.unit.per), None)
    values, units = {}, []
    for part in parts:
        # The formula's own numbers count the periods, so those stay. A length is in the unit of its rate.
        if part.unit.kind == "money":
            target = unit._replace(period=part.unit.period, per=(part.unit.per and rate) or "")
        else:
            target = Unit("length", rate) if rate and part.unit.kind == "length" else part.unit
        known = part if part.unit.is_stated or part.unit.kind == "money" else part._replace(unit=target)
        values[part.name] = known.to(target, "the formula's other amounts", part.name)
        draft.corrected |= values[part.name] != part.values
        units += [f"{part.name!r} in {target}"] if target.is_stated else []
    costs = [
        formula.value({name: each[at] for name, each in values.items()}, link.where)
        for at, link in enumerate(links)
    ]
    source = f"{columns.options.cost}{f', with {some(units, 6)}' if units else ''}"
    _set_costs(draft, links, columns.in_log_unit(Amounts("--cost", costs, unit)), source)


def _whole_lines(draft: Draft, links: list[Link]) -> Amounts:
    """`distance` in a formula. A line is priced whole, and its pieces then share the price."""
    if unplaced := [link for link in links if not is_measurable(draft, link)]:
        raise InputError(
            f"{unplaced[0].where}: `distance` needs coordinates at both ends of {unplaced[0].label}"
        )
    of = dict(zip(draft.links, measured(draft), strict=True))
    lengths = [EXACT.divide(Decimal(str(of[link])), Decimal(link.share or 1)) for link in links]
    amounts = Amounts("distance", lengths, system_of(draft).length_unit)
    return Amounts("distance", amounts.to(KM, "distances", ""), KM) if system_of(draft).on_earth else amounts


def _set_costs(draft: Draft, links: list[Link], amounts: Amounts, source: str) -> None:
    for link, amount in zip(links, amounts.values, strict=True):
        link.cost = event_amount(amount, "cost", link.where, link.share)
    if cut := {link.where: None for link in links if link.share != 1}:
        draft.notes.append(f"The pieces of a line share its {amounts.name!r} by their lengths: {some(cut)}.")
    distinct = len({link.cost for link in links})
    few = f", which has only {counted(distinct, 'distinct value')}" if distinct <= 3 < len(links) / 5 else ""
    draft.cost_unit = unit = amounts.unit
    draft.notes.append(f"Costs: {source}{f', in {unit}' if unit.period or unit.times > 1 else ''}{few}.")


def in_log_unit(draft: Draft, columns: Columns, lengths: Sequence[Money]) -> tuple[list[Money], Unit]:
    """Lengths from the map, as --log-unit asks for them."""
    unit = system_of(draft).length_unit
    if columns.options.log_unit("length") in (None, unit):
        return list(lengths), unit
    amounts = columns.in_log_unit(Amounts("distance", [Decimal(str(each)) for each in lengths], unit))
    return [event_amount(round(each, 6), "length", "the map") for each in amounts.values], amounts.unit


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


def _from_coordinates(draft: Draft, columns: Columns) -> None:
    for link, distance in zip(draft.links, measured(draft), strict=True):
        link.estimated = not is_measurable(draft, link)
        link.cost = 0 if distance is None else distance
    system = system_of(draft)
    draft.notes.append(f"Costs: distance by coordinates, {system.unit}.")
    if not system.on_earth and draft.system is None and _look_like_degrees(draft):
        draft.notes.append("If x and y are longitude and latitude, these costs are wrong: give --crs 4326.")
    _finish_estimates(draft)
    costs, draft.cost_unit = in_log_unit(draft, columns, [link.cost for link in draft.links])
    for link, cost in zip(draft.links, costs, strict=True):
        link.cost = cost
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
