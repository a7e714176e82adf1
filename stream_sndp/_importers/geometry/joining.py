"""Joining lines by where they lie: at their ends, where one ends on another, and at sites on the way."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

import numpy as np
from networkx.utils import UnionFind

from stream_sndp._importers.draft import Course, Draft, Link, Point, Site
from stream_sndp._importers.geometry.features import as_point
from stream_sndp._importers.geometry.nearby import Segments, dots_of, nearest_hits, segments_of
from stream_sndp._importers.geometry.systems import System, system_of
from stream_sndp._wording import counted, some

#: Nearer than this is the same place: six decimals of a degree are no finer.
TOUCHING_METRES = 0.1
# A miss is near within a hundredth of the typical line, kept between these two.
_NEAR_METRES = (5, 500)
# Publishers cut lines at the antimeridian, but not all of them exactly there.
_RIM_DEGREES = 179.9

# Where a line is cut: the segment, how far along it, and the node.
_Cut = tuple[int, float, str]


def join_by_position(draft: Draft, snap: float | None, cut_named: bool) -> None:
    """Give a node to each end that is "", and cut the lines where they join.

    The parts of one line come as links with the same `fields`. Lines with named ends are cut only if
    `cut_named`, and at a site only if that has no other way to them: a circuit may well bypass one.
    """
    system = system_of(draft)
    drawn = [link.course for link in draft.links if link.course is not None]
    if not drawn:
        return
    sample = segments_of(drawn[:: len(drawn) // 1000 + 1], system)
    steps = np.hypot(*((sample.end - sample.start) * system.scale(sample.start)).T)
    typical = median(np.bincount(sample.owner, steps, 1).tolist())
    if system.on_earth:
        touching, near = TOUCHING_METRES, min(max(typical / 100, _NEAR_METRES[0]), _NEAR_METRES[1])
    else:
        touching, near = min(TOUCHING_METRES, typical / 1e5), typical / 100
    within = max(snap or 0, touching)
    sites = set(draft.sites)
    if system.in_degrees:
        _meet_at_the_rim(draft.links)
    widest = _name_ends(draft, within)
    _glue_parts(draft, sites, within)
    cuts, misses, widest_cut = _find_cuts(draft, draft.links, sites, within, max(near, within), cut_named)
    draft.links = [piece for link in draft.links for piece in _pieces(link, cuts.get(link, []), system)]
    # A line may come back to itself, as a ring does that is drawn in one stroke with its feeder.
    was_cut = {id(link.fields) for link in cuts if not link.named}
    pieces = [link for link in draft.links if id(link.fields) in was_cut]
    if pieces and (again := _find_cuts(draft, pieces, sites, touching, touching, False)[0]):
        draft.links = [piece for link in draft.links for piece in _pieces(link, again.get(link, []), system)]
    _measure(draft.links, system)

    unit = " m" if system.on_earth else ""
    if not all(link.named for link in draft.links):
        draft.notes.append("Lines join where they end or pass a site, not where they only cross.")
    if cuts:
        places = dict.fromkeys(node for each in cuts.values() for _, _, node in each)
        draft.notes.append(
            f"Cut {counted(len(cuts), 'line')} where another ends or a site lies: {some(places)}."
        )
    if (widest := max(widest, widest_cut)) > touching:
        draft.notes.append(f"--snap closed gaps of up to {widest:.3g}{unit}.")
    if misses:
        examples = some(f"{node} is {gap:.3g}{unit} from {link}" for node, (gap, link) in misses.items())
        reach = max(gap for gap, _ in misses.values()) * 1.01
        draft.notes.append(
            f"Near misses, which are NOT joined: {len(misses):,} ({examples}). "
            f"--snap {max(math.ceil(reach), 1) if system.on_earth else f'{reach:.3g}'} closes them."
        )


def _course(link: Link) -> Course:
    assert link.course is not None
    return link.course


def _meet_at_the_rim(links: Sequence[Link]) -> None:
    """Extend to the antimeridian the ends that face each other across it."""
    facing = defaultdict(list)
    for link in links:
        for tip in () if link.named else (0, -1):
            lon, lat = _course(link)[tip].tolist()
            if _RIM_DEGREES < abs(lon) <= 180:
                facing[lat].append((link, tip, math.copysign(180, lon)))
    for lat, ends in facing.items():
        for link, tip, rim in ends if len({rim for _, _, rim in ends}) == 2 else ():
            link.course = np.insert(_course(link), len(_course(link)) if tip else 0, (rim, lat), axis=0)


def _name_ends(draft: Draft, within: float) -> float:
    """An end belongs to the nearest site in reach, else to the first end there. Returns the widest gap."""
    system = system_of(draft)
    node_at: dict[Point, str] = {}
    for site in draft.sites.values():
        if site.point:
            node_at.setdefault(site.point, site.id)
    loose: dict[Point, None] = {}
    tips = [(link, as_point(c[0]), as_point(c[-1])) for link in draft.links if (c := link.course) is not None]
    for link, first, last in tips:
        for end, tip in ((link.u, first), (link.v, last)):
            if end:
                node_at.setdefault(tip, end)
            else:
                loose[tip] = None
    if twins := [
        f"{site.id} (at {node_at[site.point]})"
        for site in draft.sites.values()
        if site.point in loose and node_at[site.point] != site.id
    ]:
        draft.notes.append(
            f"In the place of another site, which gets the lines that end there: {some(twins)}."
        )
    known = len(node_at)
    places = [*node_at, *(tip for tip in loose if tip not in node_at)]
    points = np.array(places, np.float64)
    hits = nearest_hits(points[known:], dots_of(points, system), within, system)
    neighbours = defaultdict(list)
    for index, other, gap in zip(
        (hits.point + known).tolist(), hits.segment.tolist(), hits.metres.tolist(), strict=True
    ):
        if other < index:
            neighbours[index].append((other >= known, gap, other))
    widest = 0.0
    # Only an end that is a node attracts others, or a row of close ends would all run together.
    is_node = [index < known for index in range(len(places))]
    for index, place in enumerate(places[known:], known):
        if nodes := [each for each in neighbours.get(index, ()) if is_node[each[2]]]:
            _, gap, other = min(nodes)
            node_at[place], widest = node_at[places[other]], max(widest, gap)
        else:
            is_node[index], node_at[place] = True, f"{place[0]},{place[1]}"
            draft.sites.setdefault(node_at[place], Site(node_at[place], point=place))
    for link, first, last in tips:
        link.u, link.v = link.u or node_at[first], link.v or node_at[last]
    return widest


def _glue_parts(draft: Draft, sites: set[str], within: float) -> None:
    """Make one link of the parts of a line that meet where there is no site, and no line ends."""
    meeting: dict[tuple[str, int], list[Link]] = defaultdict(list)
    for link in draft.links:
        for end in (link.u, link.v):
            meeting[end, id(link.fields)].append(link)
    stops = sites | {end for (end, _), parts in meeting.items() if len(parts) != 2 or parts[0] is parts[1]}
    stops |= _forks(draft, [key for key in draft.sites if key not in stops], within)
    glued: set[Link] = set()
    links = []
    for link in draft.links:
        if link in glued:
            continue
        glued.add(link)
        sides, ends = [], []
        for end in (link.v, link.u):
            side = []
            while end not in stops and (rest := [p for p in meeting[end, id(link.fields)] if p not in glued]):
                glued.add(part := rest[0])
                side.append(_course(part) if part.u == end else _course(part)[::-1])
                end = part.v if part.u == end else part.u
            sides.append(side)
            ends.append(end)
        if any(sides):
            before = [course[::-1] for course in reversed(sides[1])]
            link = replace(
                link, u=ends[1], v=ends[0], course=np.concatenate([*before, _course(link), *sides[0]])
            )
        links.append(link)
    draft.links = links
    used = {end for link in links for end in (link.u, link.v)} | sites
    draft.sites = {key: site for key, site in draft.sites.items() if key in used}


def _forks(draft: Draft, nodes: list[str], within: float) -> set[str]:
    """Those of the nodes where two parts of a line leave the side of a third."""
    system = system_of(draft)
    parts = Counter(id(link.fields) for link in draft.links)
    links = [link for link in draft.links if parts[id(link.fields)] > 2]
    ends = {(end, id(link.fields)) for link in links for end in (link.u, link.v)}
    segments = segments_of([_course(link) for link in links], system)
    hits = nearest_hits(
        np.array([draft.sites[key].point for key in nodes], np.float64), segments, within, system
    )
    near = (
        (nodes[point], links[owner])
        for point, owner in zip(hits.point, segments.owner[hits.segment], strict=True)
    )
    return {node for node, link in near if node not in (link.u, link.v) and (node, id(link.fields)) in ends}


def _find_cuts(
    draft: Draft, among: list[Link], sites: set[str], within: float, near: float, cut_named: bool
) -> tuple[dict[Link, list[_Cut]], dict[str, tuple[float, str]], float]:
    """The cuts of each link, the nearest miss of each node, and the widest gap that a cut closes."""
    system = system_of(draft)
    links = [link for link in among if link.course is not None]
    segments = segments_of([_course(link) for link in links], system)
    nodes = [site for site in draft.sites.values() if site.point]
    hits = nearest_hits(np.array([site.point for site in nodes], np.float64), segments, near, system)
    degree = Counter(end for link in draft.links for end in (link.u, link.v))
    steps = np.hypot(*((segments.end - segments.start) * system.scale(segments.start)).T)
    # A node at the end of a short drop is near the lines at its other end, and joined to them.
    stubs = {
        pair
        for link, metres in zip(links, np.bincount(segments.owner, steps, len(links)), strict=True)
        if metres <= 2 * near
        for pair in ((link.u, link.v), (link.v, link.u))
    }
    cuts: dict[Link, list[_Cut]] = defaultdict(list)
    missed, bypassed = [], list[str]()
    groups = UnionFind()
    for link in draft.links if any(link.named for link in links) else ():
        groups.union(link.u, link.v)
    widest = 0.0
    owners = segments.owner[hits.segment].tolist()
    for owner, point, segment, along, gap in zip(owners, *(column.tolist() for column in hits), strict=True):
        node, link = nodes[point].id, links[owner]
        if node in (link.u, link.v):
            continue
        tip = _tip_at(link, segments, segment, along)
        if link.named and node in sites and (tip or groups[node] == groups[link.u]):
            bypassed += [f"{link.label} passes {node}"] if gap <= within and not tip else []
            continue
        if gap <= within and tip is None and (cut_named or not link.named):
            cuts[link].append((segments.position.item(segment), along, node))
            widest = max(widest, gap)
        elif not ({node, tip} <= sites or (node, link.u) in stubs or (node, link.v) in stubs):
            missed.append((node, gap, link, tip))
    if bypassed and cut_named:
        draft.notes.append(
            f"NOT joined, as the line names other ends: {some(bypassed)}. --join position ignores names."
        )
    on_a_line = {node for each in cuts.values() for _, _, node in each}
    misses: dict[str, tuple[float, str]] = {}
    reported = set()
    for node, gap, link, tip in missed:
        is_loose = degree[node] < 2 and node not in on_a_line
        if (
            (is_loose or gap <= min(near, _NEAR_METRES[0]))
            and node not in misses
            and (tip, node) not in reported
        ):
            misses[node] = gap, tip or f"the line {link.label}"
            reported.add((node, tip))
    return cuts, misses, widest


def _tip_at(link: Link, segments: Segments, segment: int, along: float) -> str | None:
    """The link's node, if this place is an end of its course."""
    if along not in (0, 1):
        return None
    beyond = segment + (1 if along else -1)
    if 0 <= beyond < len(segments.owner) and segments.owner[beyond] == segments.owner[segment]:
        return None
    return link.v if along else link.u


def _pieces(link: Link, cuts: list[_Cut], system: System) -> list[Link]:
    if not cuts:
        return [link]
    course = _course(link)
    stops = [(0, course[0], link.u)]
    for position, along, node in sorted(cuts):
        step = course[position + 1] - course[position]
        if system.in_degrees:
            step[0] = math.remainder(step[0], 360)
        stops.append((position, np.array(as_point(course[position] + along * step)), node))
    stops.append((len(course) - 2, course[-1], link.v))
    return [
        replace(link, u=u, v=v, course=np.vstack([start, course[first + 1 : last + 1], end]), distance=None)
        for (first, start, u), (last, end, v) in pairwise(stops)
    ]


def _measure(links: Sequence[Link], system: System) -> None:
    pieces_of = defaultdict(list)
    for link in links:
        if link.course is not None:
            link.distance = system.length(link.course) if link.distance is None else link.distance
            pieces_of[id(link.fields)].append((link, link.distance))
    for pieces in pieces_of.values():
        total = sum(distance for _, distance in pieces)
        for link, distance in pieces:
            link.share = distance / total if total else 1 / len(pieces)
