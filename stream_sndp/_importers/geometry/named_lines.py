"""Lines whose fields name their ends. The names say what is joined, and the drawing only where."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from stream_sndp._importers.draft import Course, Draft, Link, Point
from stream_sndp._importers.geometry.features import as_point
from stream_sndp._importers.geometry.systems import METRES_PER_DEGREE, System, system_of
from stream_sndp._importers.units import KM, factor
from stream_sndp._wording import counted, some

_WITNESSES = 8
_SITE_METRES = 200
# A gap between two parts of a line, as a share of the line, up to which it is a slip of the pen.
_SLIP = 0.01
# Choosing the next part takes time in proportion to those left.
_MAX_PARTS_TO_ORDER = 5_000


def lay_line(link: Link, parts: Sequence[Course], system: System) -> None:
    """Give the link one course through all its parts, whatever their order and direction."""
    chain = _chained(parts, system) if len(parts) > 1 else parts
    link.course = np.concatenate(chain) if len(parts) > 1 else parts[0]
    link.distance = system.length(link.course)
    if len(parts) > 1 and (drawn := sum(map(system.length, parts))) < link.distance * (1 - _SLIP):
        link.distance = drawn


def _chained(parts: Sequence[Course], system: System) -> list[Course]:
    """Grow from the first part, each time by the part that ends nearest to either end."""
    if len(parts) > _MAX_PARTS_TO_ORDER:
        return list(parts)
    tips = np.array([(part[0], part[-1]) for part in parts])
    taken = np.zeros((len(parts), 2))
    taken[0] = np.inf
    chain = [parts[0]]
    for _ in parts[1:]:
        steps = tips - np.array([chain[-1][-1], chain[0][0]])[:, None, None]
        if system.in_degrees:
            steps[..., 0] = (steps[..., 0] + 180) % 360 - 180
        gaps = np.hypot(steps[..., 0], steps[..., 1]) + taken
        in_front, index, tip = np.unravel_index(gaps.argmin(), gaps.shape)
        chain.insert(0 if in_front else len(chain), parts[index] if tip == in_front else parts[index][::-1])
        taken[index] = np.inf
    return chain


def is_too_short(kilometres: float, straight: float) -> bool:
    """Whether a link cannot reach from site to site, though each may be some way across."""
    return kilometres < straight * (1 - _SLIP) - 2 * _SITE_METRES / 1000


def _lengthen(draft: Draft, link: Link) -> bool:
    """Add the ways from a line's ends to its sites, if it is too short without them."""
    system, start, end = system_of(draft), draft.sites[link.u].point, draft.sites[link.v].point
    assert link.course is not None and link.distance is not None
    if (start, end) == (as_point(link.course[0]), as_point(link.course[-1])):
        return False
    in_km = float(factor(system.length_unit, KM)) if system.own_unit != "units" else 1
    if not is_too_short(link.distance * in_km, system.length(np.array([start, end])) * in_km):
        return False
    link.distance = system.length(np.array([start, *link.course.tolist(), end]))
    return True


def orient_lines(draft: Draft, links: Sequence[Link]) -> list[Link]:
    """Turn each course to run from u to v, and place the sites that have no point at its ends.

    An end that is "" has no name. Returns the links that stay far from one of their sites.
    """
    system = system_of(draft)
    in_degrees = system.in_degrees
    # A site is not a point, so a short line may well end this far from its centre.
    slack = _SITE_METRES / METRES_PER_DEGREE if in_degrees else _SITE_METRES if system.on_earth else 0
    tips = {link: (as_point(c[0]), as_point(c[-1])) for link in links if (c := link.course) is not None}
    lines_at = defaultdict(list)
    for link in tips:
        lines_at[link.u].append(link)
        lines_at[link.v].append(link)

    def apart(a: Point, b: Point) -> float:
        return math.hypot(math.remainder(a[0] - b[0], 360) if in_degrees else a[0] - b[0], a[1] - b[1])

    def misfit(end: str, place: Point) -> float:
        if not end:
            return 0
        if point := draft.sites[end].point:
            return apart(point, place)
        return sum(min(apart(tip, place) for tip in tips[other]) for other in lines_at[end][:_WITNESSES])

    astray, short = [], []
    for link, (first, last) in tips.items():
        assert link.course is not None
        if misfit(link.u, last) + misfit(link.v, first) < misfit(link.u, first) + misfit(link.v, last):
            link.course, first, last = link.course[::-1], last, first
        for end, tip in ((link.u, first), (link.v, last)):
            if end and not draft.sites[end].point:
                draft.sites[end].point = tip
        if (
            link.u != link.v
            and max(misfit(link.u, first), misfit(link.v, last)) > apart(first, last) / 2 + slack
        ):
            astray.append(link)
        if link.u and link.v and system.on_earth and _lengthen(draft, link):
            short.append(link.where)
    if short:
        draft.corrected = True
        draft.notes.append(
            f"Shorter than the straight line between their sites, so measured on to those: {some(short)}."
        )
    if astray:
        examples = some(link.where for link in astray)
        draft.notes.append(
            f"Ending far from the site that it names: {counted(len(astray), 'line')} ({examples})."
        )
    return astray
