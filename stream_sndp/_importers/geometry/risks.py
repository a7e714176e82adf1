"""Shared risks from the map: links that run side by side, or cross, can be cut at one stroke."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._importers.draft import Course, Draft, Link
from stream_sndp._importers.geometry.courses import simplified, unwrapped
from stream_sndp._importers.geometry.nearby import Numbers, Segments, close_pairs, segments_of
from stream_sndp._importers.geometry.systems import System, system_of
from stream_sndp._wording import counted, some

# Lines that leave a site 6 degrees apart stay within a distance for ten times that distance.
_LEAVING = 10


class _Stretch(NamedTuple):
    """Where a link is close to another, in metres from its start."""

    start: float
    end: float
    crosses: bool

    @property
    def metres(self) -> float:
        return self.end - self.start


def add_risks_within(draft: Draft, metres: float) -> None:
    system = system_of(draft)
    if draft.metric or not (system.on_earth or draft.system) or draft.not_to_scale:
        raise InputError(
            "--risk-within needs to know where on Earth the links run: give coordinates with --sites, "
            "or their system with --crs"
        )
    links, courses = draft.links, [_course(draft, link) for link in draft.links]
    if straight := sum(link.course is None for link in links):
        draft.notes.append(f"Taken as straight lines, since none is drawn: {counted(straight, 'edge')}.")
    tolerance = (
        metres
        / 50
        / system.scale(np.array([course[0] for course in courses]).reshape(-1, 2)).max(initial=1e-9)
    )
    segments = segments_of(
        simplified([unwrapped(c, system) for c in courses], tolerance) if links else [], system
    )
    steps = np.hypot(*((segments.end - segments.start) * system.scale((segments.start + segments.end) / 2)).T)
    totals = np.bincount(segments.owner, steps, len(links))
    starts = np.cumsum(totals) - totals
    travelled = np.cumsum(steps) - steps
    lengths = totals.tolist()

    shared = {
        (a, b): found
        for (a, b), stretches in _stretches(
            segments, steps, travelled - starts[segments.owner], metres, system
        ).items()
        if (found := [each for each in stretches if _counts(each, links[a], links[b], lengths[a], metres)])
    }
    pairs = {
        (a, b): max(found, key=lambda stretch: stretch.metres)
        for (a, b), found in shared.items()
        if a < b and ((b, a) in shared or any(stretch.crosses for stretch in found))
    }
    names: Counter[str] = Counter()
    for group, stretch in _groups(pairs, shared):
        middle = starts[group[0]] + (stretch.start + stretch.end) / 2
        at = max(int(np.searchsorted(travelled, middle, "right")) - 1, 0)
        place = (
            segments.start[at]
            + (segments.end[at] - segments.start[at]) * (middle - travelled[at]) / steps[at]
        )
        x, y = system.to_earth(place[None])[0]
        kind = "crossing" if _only_crosses(shared[group[0], group[1]], metres) else "corridor"
        name = f"{kind}@{x:.3f}/{y:.3f}"
        names[name] += 1
        for index in group:
            links[index].risks += (name if names[name] == 1 else f"{name}#{names[name]}",)
    _describe(draft, pairs, shared, names.total(), metres)
    _fit_the_limit(draft)


def is_from_the_map(risk: str) -> bool:
    return risk.startswith(("crossing@", "corridor@"))


def _course(draft: Draft, link: Link) -> Course:
    if link.course is not None:
        return link.course
    if unplaced := [end for end in (link.u, link.v) if not draft.sites[end].point]:
        raise InputError(
            f"--risk-within cannot tell where {link.label} runs: {unplaced[0]} has no coordinates"
        )
    return np.array([draft.sites[end].point for end in (link.u, link.v)], np.float64)


def _stretches(
    segments: Segments, steps: Numbers, offsets: Numbers, metres: float, system: System
) -> dict[tuple[int, int], list[_Stretch]]:
    """For each link and each other one, where the first is within `metres` of the second."""
    found: dict[tuple[int, int], list[_Stretch]] = defaultdict(list)
    for this, that, move in close_pairs(segments, segments, metres, system):
        apart = segments.owner[this] != segments.owner[that]
        this, that = this[apart], that[apart]
        a, b, c, d = (
            segments.start[this],
            segments.end[this],
            segments.start[that] + move,
            segments.end[that] + move,
        )
        # The scale where the two segments' boxes overlap.
        low, high = (
            np.maximum(np.minimum(a, b), np.minimum(c, d)),
            np.minimum(np.maximum(a, b), np.maximum(c, d)),
        )
        scale = system.scale((low + high) / 2)
        first, last, crosses = _within((b - a) * scale, (c - a) * scale, (d - a) * scale, metres)
        near = first < last
        this, that = this[near], that[near]
        start, end = (offsets[this] + along[near] * steps[this] for along in (first, last))
        order = np.argsort(start, kind="stable")
        columns = (segments.owner[this], segments.owner[that], start, end, crosses[near])
        for link, other, *stretch in zip(*(column[order].tolist() for column in columns), strict=True):
            _extend(found[link, other], _Stretch(*stretch), metres)
    for pair, stretches in found.items():
        if len(stretches) > 1:  # chunks come in no order
            found[pair] = []
            for each in sorted(stretches):
                _extend(found[pair], each, metres)
    return found


def _extend(stretches: list[_Stretch], new: _Stretch, metres: float) -> None:
    if stretches and stretches[-1].start <= new.start <= stretches[-1].end + metres / 10:
        old = stretches.pop()
        new = _Stretch(old.start, max(old.end, new.end), old.crosses or new.crosses)
    stretches.append(new)


def _within(step: Course, start: Course, end: Course, metres: float) -> tuple[Numbers, Numbers, Numbers]:
    """For segments from the origin to `step`, and others from `start` to `end`: the first and last share
    of the way at which the one is within `metres` of the other, and whether they cross.

    What is within reach of a segment is a rectangle with a disc at each end.
    """

    def dot(a: Course, b: Course) -> Numbers:
        return np.asarray((a * b).sum(axis=1))

    def between(rate: Numbers, low: Numbers, high: Numbers) -> Numbers:
        rate = np.where(abs(rate) < 1e-12, 1e-12, rate)
        return np.sort([low / rate, high / rate], axis=0)

    size = np.maximum(np.hypot(*(end - start).T), 1e-12)
    along = (end - start) / size[:, None]
    across = along[:, ::-1] * (1, -1)
    lengthwise = between(dot(step, along), dot(start, along), dot(start, along) + size)
    sideways = between(dot(step, across), dot(start, across) - metres, dot(start, across) + metres)
    spans = [np.array([np.maximum(lengthwise[0], sideways[0]), np.minimum(lengthwise[1], sideways[1])])]
    square = np.maximum(dot(step, step), 1e-24)
    for centre in (start, end):
        nearest = dot(centre, step) / square
        off = centre - nearest[:, None] * step
        room = (metres**2 - dot(off, off)) / square
        half = np.sign(room) * np.sqrt(abs(room))
        spans.append(np.array([nearest - half, nearest + half]))
    first = np.min([np.where(low <= high, low, np.inf) for low, high in spans], axis=0)
    last = np.max([np.where(low <= high, high, -np.inf) for low, high in spans], axis=0)
    meets = sideways.mean(axis=0)
    crosses = (
        (abs(dot(step, across)) > 1e-9)
        & (np.maximum(lengthwise[0], 0) <= meets)
        & (meets <= np.minimum(lengthwise[1], 1))
    )
    return np.maximum(first, 0), np.minimum(last, 1), crosses


def _counts(stretch: _Stretch, link: Link, other: Link, length: float, metres: float) -> bool:
    """Whether a stretch is more than it takes to leave a common site, or to pass by."""
    reaches = (link.u, stretch.start <= metres), (link.v, stretch.end >= length - metres)
    leaving = sum(reached and end in (other.u, other.v) for end, reached in reaches)
    if not leaving:
        return stretch.crosses or stretch.metres > metres
    never_parts = stretch.metres >= 0.99 * length and (leaving == 2 or length > 2 * metres)
    return never_parts or stretch.metres > leaving * _LEAVING * metres


def _only_crosses(stretches: list[_Stretch], metres: float) -> bool:
    together = sum(stretch.metres for stretch in stretches)
    return together <= _LEAVING * metres and any(stretch.crosses for stretch in stretches)


def _groups(
    pairs: dict[tuple[int, int], _Stretch], shared: dict[tuple[int, int], list[_Stretch]]
) -> Iterator[tuple[list[int], _Stretch]]:
    """Links that are all close to each other in one place get one risk, and not one for each pair."""
    later = defaultdict(list)
    for a, b in sorted(pairs):
        later[a].append(b)
    covered: set[tuple[int, int]] = set()
    for a, b in sorted(pairs):
        if (a, b) in covered:
            continue
        stretch, group = pairs[a, b], [a, b]
        middle = (stretch.start + stretch.end) / 2
        for c in later[a]:
            is_there = any(each.start <= middle <= each.end for each in shared[a, c])
            if c != b and is_there and all((min(m, c), max(m, c)) in pairs for m in group):
                group.append(c)
        covered.update((m, n) for m in group for n in group if m < n)
        yield group, stretch


def _describe(
    draft: Draft,
    pairs: dict[tuple[int, int], _Stretch],
    shared: dict[tuple[int, int], list[_Stretch]],
    risks: int,
    metres: float,
) -> None:
    if not pairs:
        draft.notes.append(f"Risks from the map: none. No two links cross, or run within {metres:g} m.")
        return
    side_by_side = sorted(
        (-sum(each.metres for each in shared[pair]), pair)
        for pair in pairs
        if not _only_crosses(shared[pair], metres)
    )
    longest = some(
        f"{draft.links[a].label} and {draft.links[b].label} for {-length / 1000:.1f} km"
        for length, (a, b) in side_by_side
    )
    draft.notes.append(
        f"Risks from the map: {risks:,}. Within {metres:g} m of each other: "
        f"{counted(len(side_by_side), 'pair')} of links{f' ({longest})' if longest else ''}. "
        f"Crossing: {counted(len(pairs) - len(side_by_side), 'pair')}. "
        "Demands keep clear of them with --diverse risk."
    )


def _fit_the_limit(draft: Draft) -> None:
    """Merge the last risks of an edge that has too many. That bars more pairs of routes, never fewer."""
    crowded = [link for link in draft.links if len(link.risks) > limits.MAX_RISKS_PER_EDGE]
    holders = defaultdict(list)
    for link in draft.links if crowded else ():
        for risk in link.risks:
            holders[risk].append(link)
    for link in crowded:
        kept, *merged = link.risks[limits.MAX_RISKS_PER_EDGE - 1 :] or ("",)
        for risk in merged:
            for holder in holders.pop(risk):
                holder.risks = tuple(dict.fromkeys(kept if each == risk else each for each in holder.risks))
                holders[kept].append(holder)
    if crowded:
        draft.notes.append(
            f"An edge holds {limits.MAX_RISKS_PER_EDGE} risks, so some were merged on "
            f"{counted(len(crowded), 'edge')} ({some(link.label for link in crowded)}). "
            "That may bar routes that are in fact diverse."
        )
