"""`import --against LOG`: which of the network's edges each of a file's links is."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence

from stream_sndp._errors import InputError
from stream_sndp._events import Money, to_micros
from stream_sndp._importers.draft import Draft, Link
from stream_sndp._importers.options import Options
from stream_sndp._importers.risks import is_derived
from stream_sndp._wording import some

_Trait = Callable[[Link], Hashable]
# From ratio to ratio, the changes that a mixed-up unit explains better than the market does.
_SUSPECT: Mapping[str, Sequence[tuple[float, float]]] = {
    "length": [(1.59, 1.63), (3, 1e30)],
    "cost": [(11, 13), (50, 1e30)],
    "capacity": [(500, 1e30)],
}
_ALWAYS_SUSPECT = 500


def _risks(link: Link) -> Hashable:
    return frozenset(risk for risk in link.risks if not is_derived(risk)) or None


def _length(link: Link) -> Hashable:
    return link.length and to_micros(link.length)


def _cost(link: Link) -> Hashable:
    return to_micros(link.cost)


def _capacity(link: Link) -> Hashable:
    return link.capacity and to_micros(link.capacity)


# What stays the same longest comes first.
_TRAITS: Sequence[Sequence[_Trait]] = [
    (_risks, _length, _capacity, _cost),
    (_risks, _length, _cost),
    (_risks, _length),
    (_risks, _cost),
    (_risks,),
    (_length, _cost),
    (_length,),
    (_cost,),
]


def match_links(links: Sequence[Link], edges: Sequence[Link], sure: bool = True) -> dict[Link, Link]:
    """By id and ends, else by ends and what tells parallel edges apart. Earlier edges are matched first.

    Where that leaves a guess, the import stops; or without `sure`, the link stays unmatched.
    """
    by_id = {edge.id: edge for edge in edges}
    matched = {link: edge for link in links if (edge := by_id.get(link.id)) and _ends(edge) == _ends(link)}
    taken = set(matched.values())
    free, rivals = defaultdict(list), defaultdict(list)
    for edge in (edge for edge in edges if edge not in taken):
        free[_ends(edge)].append(edge)
    for link in (link for link in links if link not in matched):
        rivals[_ends(link)].append(link)
    for ends, listed in rivals.items():
        matched |= _match_parallel(listed, free[ends], sure)
    return {link: matched[link] for link in links if link in matched}


def _ends(link: Link) -> frozenset[str]:
    return frozenset((link.u, link.v))


def _match_parallel(links: list[Link], edges: list[Link], sure: bool) -> dict[Link, Link]:
    matched: dict[Link, Link] = {}
    for traits in _TRAITS if len(links) > 1 or len(edges) > 1 else ():
        waiting = defaultdict(list)
        for edge in reversed(edges):
            waiting[tuple(trait(edge) for trait in traits)].append(edge)
        for link in links:
            key = tuple(trait(link) for trait in traits)
            is_telling = _cost in traits or any(key)
            if is_telling and (same := waiting[key]) and (_cost in traits or not _differ(same)):
                matched[link] = same.pop()
        taken = set(matched.values())
        links, edges = [link for link in links if link not in matched], [e for e in edges if e not in taken]
    if links and _differ(edges):
        if not sure:
            return matched
        raise InputError(
            f"{links[0].where}: {links[0].label} could be any of the edges {some(str(e.id) for e in edges)}, "
            "which have different risks. Give the rows those ids, in a column `id` or one that --column "
            "id=NAME names"
        )
    return matched | dict(zip(links, edges, strict=False))


def _differ(edges: Sequence[Link]) -> bool:
    return len(set(map(_risks, edges[:100]))) > 1


def check_same_units(matched: Mapping[Link, Link], draft: Draft, options: Options) -> None:
    """A log does not record its units, so a change of most amounts by a telling ratio is in doubt."""
    units = {"length": draft.length_unit, "cost": draft.cost_unit, "capacity": draft.capacity_unit}
    for field, unit in units.items():
        pairs: list[tuple[Money, Money]] = [
            (getattr(a, field), getattr(b, field)) for a, b in matched.items()
        ]
        ratios = sorted(max(float(a) / float(b), float(b) / float(a)) for a, b in pairs if a and b)
        if not ratios or unit is None or options.log_unit(unit.kind):
            continue
        usual = ratios[len(ratios) // 2]
        alike = sum(abs(ratio / usual - 1) < 0.25 for ratio in ratios)
        is_suspect = any(low <= usual <= high for low, high in _SUSPECT[field])
        if is_suspect and alike > len(ratios) / 2 and (alike > 1 or usual >= _ALWAYS_SUSPECT):
            example = {"length": "km", "cost": "EUR/month", "capacity": "Gbit/s"}[field]
            raise InputError(
                f"the {field} of most links differs from the log's {usual:.4g} times over, as another unit "
                "would "
                f"make it (the file's is {unit if unit.is_stated else 'not stated'}). Name the log's unit, "
                f"as with --log-unit {example}, and the "
                "file's amounts are converted. If the change is meant, name the file's unit there"
            )
