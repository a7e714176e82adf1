"""Giving each link of a draft its cost, and saying where the costs came from."""

from statistics import median

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._events import from_micros, limits, to_micros
from stream_sndp._importers.draft import Draft, Link, quoted
from stream_sndp._importers.fields import COST_WORDS, OWNED_NAMES, find_name, plain, words
from stream_sndp._importers.geometry.lengths import length, place_among_neighbours
from stream_sndp._importers.numbers import Cell, DecimalMark, read_amounts
from stream_sndp._wording import counted, some

_LENGTH_DECIMALS = 3


def assign_costs(draft: Draft, choice: str | None, mark: DecimalMark | None) -> None:
    """`choice` is a field's name, `distance` or `unit`. Without it a field is sought, then coordinates."""
    names = list(dict.fromkeys(name for link in draft.links for name in link.fields))
    asked, choice = choice is not None, choice or draft.cost_field
    if choice is None:
        field = _usual_cost_field(names)
    else:
        field = choice if choice in names else find_name(names, [plain(choice)])
    has_lengths = any(link.course for link in draft.links) or any(site.point for site in draft.sites.values())
    if field is not None:
        _from_field(draft, field, mark)
        others = [name for name in names if name != field and _could_be_cost(draft, name)]
        others += ["distance"] if has_lengths and "distance" not in names else []
        if others and not asked:
            draft.notes[-1] += f" --cost can choose {some(map(repr, others))} instead."
    elif choice == "unit":
        for link in draft.links:
            link.cost = 1
        draft.notes.append("Costs: 1 for every edge.")
    elif choice in (None, "distance") and has_lengths:
        _from_coordinates(draft)
    else:
        problem = {None: "no cost field and no coordinates", "distance": "no coordinates to measure"}
        choices = some([*map(repr, names[:12]), *["distance"] * has_lengths, "unit (1 for every edge)"], 14)
        raise InputError(f"there is {problem.get(choice, f'no field {choice!r}')}. --cost can be {choices}")
    if draft.delimiter is not None and (
        unused := [n for n in names if n not in (field, find_name(names, OWNED_NAMES))]
    ):
        draft.notes.append(f"Not used: the column {some(map(repr, unused), 6)}.")


def _could_be_cost(draft: Draft, name: str) -> bool:
    filled = (str(link.fields.get(name, "")).strip("0.") for link in draft.links)
    return not set(words(name)).isdisjoint(COST_WORDS) and any(filled)


def _usual_cost_field(names: list[str]) -> str | None:
    for word in COST_WORDS:
        exact = [name for name in names if plain(name) == word]
        # "Cost (EUR)" is a cost; "cost per km" and "price/km" are rates.
        near = [
            name for name in names if word in words(name) and "per" not in words(name) and "/" not in name
        ]
        if len(matches := exact or near) > 1:
            raise InputError(f"{some(map(repr, matches))} could each be the cost. Choose one with --cost")
        if matches:
            return matches[0]
    return None


def _from_field(draft: Draft, field: str, mark: DecimalMark | None) -> None:
    priced = []
    for link in draft.links:
        if link.fields.get(field) not in (None, ""):
            priced.append(link)
        elif not link.owned:
            raise InputError(
                f"{link.where}: {_ends(link)} has no {field}. Fill it in, or choose another --cost"
            )
    cells = [Cell(link.fields[field], link.where) for link in priced]
    for link, amount in zip(
        priced, read_amounts(cells, field, mark, draft.delimiter, draft.notes), strict=True
    ):
        if not 0 <= amount <= limits.MAX_TOTAL_COST or (amount and not to_micros(amount)):
            raise InputError(
                f"{link.where}: {field} {quoted(link.fields[field])} is no valid cost: "
                f"it must be 0, or from 0.000001 to {limits.MAX_TOTAL_COST:,}"
            )
        link.cost = from_micros(to_micros(amount))
    distinct = len({link.cost for link in priced})
    few = f", which has only {counted(distinct, 'distinct value')}" if distinct <= 3 < len(priced) / 5 else ""
    draft.notes.append(f"Costs: the field {field!r}{few}.")


def _from_coordinates(draft: Draft) -> None:
    index = {key: position for position, key in enumerate(draft.sites)}
    given = np.array([site.point or (np.nan, np.nan) for site in draft.sites.values()], np.float64)
    ends = np.array([(index[link.u], index[link.v]) for link in draft.links], np.int64).reshape(-1, 2)
    points = place_among_neighbours(given, ends, draft.on_earth).tolist()
    for link in draft.links:
        link.estimated = not (link.course or (draft.sites[link.u].point and draft.sites[link.v].point))
        course = link.course or (points[index[link.u]], points[index[link.v]])
        if not np.isnan(course[0][0]):
            link.cost = round(length(course, draft.on_earth), _LENGTH_DECIMALS if draft.on_earth else 6)
    unit = "great-circle kilometres" if draft.on_earth else "in the file's plane units"
    draft.notes.append(f"Costs: distance by coordinates, {unit}.")
    _finish_estimates(draft)
    if free := [link for link in draft.links if not link.cost and link.u != link.v]:
        draft.notes.append(
            f"Free, since both ends are in one place: {counted(len(free), 'edge')} ({_list(free)})."
        )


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


def _ends(link: Link) -> str:
    return f"{link.u} - {link.v}"


def _list(links: list[Link]) -> str:
    return some(map(_ends, links))
