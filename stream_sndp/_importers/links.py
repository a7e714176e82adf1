"""From the links that a file lists to undirected edges with distinct ids."""

from collections import Counter, defaultdict, deque

from stream_sndp._errors import InputError
from stream_sndp._importers.columns import Columns
from stream_sndp._importers.doubts import check_rows_are_links
from stream_sndp._importers.draft import Draft, Link, quoted
from stream_sndp._importers.fields import find_name, plain
from stream_sndp._importers.geometry.courses import course_numbers
from stream_sndp._wording import counted, some

SAME_COURSE = "same-course:"

# A table may keep a link's ends in one order, and say in a column which way each row runs.
_DIRECTION_NAMES = ("direction", "dir", "richtung", "sens")
_BACKWARDS = {"reverse", "reversed", "rev", "backward", "backwards", "return", "ba", "za", "btoa", "ztoa"}

_Pairs = list[tuple[Link, Link]]


def merge_repeats(draft: Draft, columns: Columns) -> None:
    """Make one edge of a link and its other direction, its second row, or its copy on the map."""
    courses, options = course_numbers(draft), columns.options
    if not options.keep_both:
        _merge_mirrors(draft, columns, courses)
    if options.repeats == "merge" or not (options.repeats or options.keep_both):
        check_rows_are_links(draft.links, columns, draft.selected_by.get("--where", {}))
        _merge_rows(draft, asked=options.repeats == "merge")
    _merge_copies(draft, courses, options.keep_both)


def _merge_rows(draft: Draft, asked: bool) -> None:
    """Rows with one id that differ only in their risks are one link. Other rows that repeat are in doubt."""
    is_table = draft.delimiter is not None
    first_of: dict[object, Link] = {}
    pairs = []
    for link in draft.links:
        if link.course is not None or link.u == link.v or not (link.key or is_table):
            continue
        ends = frozenset((link.u, link.v))
        # Graph files count the edges of each pair from 0.
        name = link.id if link.id and is_table else (ends, link.key or repr(link.fields))
        if (first := first_of.setdefault(name, link)) is link:
            continue
        if ends != {first.u, first.v}:
            raise InputError(
                f"{link.where}: the id {quoted(link.id)} is also that of {first.label} ({first.where}). "
                "--repeats keep gives it a suffix, and --column id=NAME takes ids from another column"
            )
        if not asked and not (link.key and _terms(link) == _terms(first)):
            what = (
                f"{quoted(link.key)} is also at {first.where}, on other terms"
                if link.key
                else f"it repeats {first.where}"
            )
            raise InputError(
                f"{link.where}: {what}. If that is one link, give --repeats merge, and the higher cost "
                "counts. "
                "If they are two, give --repeats keep"
            )
        pairs.append((first, link))
    if pairs:
        names = dict.fromkeys(link.key or link.label for link, _ in pairs)
        draft.notes.append(
            f"Listed in several rows, so one edge each: {some(names)}. --repeats keep parts them."
        )
        draft.corrected = True
        _absorb(draft, pairs)


def _terms(link: Link) -> object:
    return link.cost, link.length, link.owned, link.capacity, link.modules


def _merge_mirrors(draft: Draft, columns: Columns, courses: dict[Link, int]) -> None:
    if draft.mirrors == "never":
        return
    direction = find_name(columns.names, _DIRECTION_NAMES) or ""
    proper = [link for link in draft.links if link.u != link.v]
    backwards = {link for link in proper if plain(str(link.fields.get(direction, ""))) in _BACKWARDS}
    # Equal costs go first, so that among parallel links each finds its own mirror.
    pairs, single = _pair_off(proper, backwards, courses, by_cost=True)
    unequal_pairs, single = _pair_off(single, backwards, courses, by_cost=False)
    pairs += unequal_pairs
    if not pairs or (draft.mirrors == "if all" and single):
        return
    draft.notes.append(
        f"Listed once in each direction, so one edge each: {counted(len(pairs), 'link')} "
        f"({some(a.label for a, _ in pairs)}). Parallel edges are listed in the same direction."
    )
    if backwards:
        columns.used.add(direction)
    if unequal := [f"{a.label} {a.cost}/{b.cost}" for a, b in unequal_pairs]:
        draft.notes.append(f"The directions differ in cost, and the higher one counts: {some(unequal)}.")
    own_ids = [f"{a.id} and {b.id}" for a, b in pairs if a.id != b.id and a.id and b.id]
    if unequal or own_ids:
        which = f" ({some(own_ids)})" if own_ids else ""
        draft.notes.append(f"If the two directions are different links{which}, --keep-both keeps them apart.")
    _absorb(draft, pairs)


def _pair_off(
    links: list[Link], backwards: set[Link], courses: dict[Link, int], by_cost: bool
) -> tuple[_Pairs, list[Link]]:
    """Each link with a later one that runs the same way backwards, and the links left over."""
    waiting: dict[object, deque[Link]] = defaultdict(deque)
    pairs = []
    for link in links:
        cost = link.cost if by_cost else None
        way, way_back = (link.u, link.v, link in backwards), (link.u, link.v, link not in backwards)
        mirrors = ((link.v, link.u, False), (link.v, link.u, True), way_back)
        if opposite := next(
            filter(None, (waiting.get((each, courses.get(link), cost)) for each in mirrors)), None
        ):
            pairs.append((opposite.popleft(), link))
        else:
            waiting[way, courses.get(link), cost].append(link)
    paired = {link for pair in pairs for link in pair}
    return pairs, [link for link in links if link not in paired]


def _merge_copies(draft: Draft, courses: dict[Link, int], keep_both: bool) -> None:
    first_on: dict[int, Link] = {}
    copies, kept = [], []
    for link in draft.links:
        if link in courses and (first := first_on.setdefault(courses[link], link)) is not link:
            # Between named ends, a straight line says nothing of where a circuit runs.
            is_sketch = link.named and link.course is not None and len(link.course) == 2
            # A span of OFDS is no circuit, and each copy of one has an id of its own.
            differs = link.cost != first.cost or (link.id != first.id and not draft.is_ofds)
            if keep_both or (is_sketch and differs):
                kept.append((first, link))
            else:
                draft.corrected |= is_sketch and link.id != first.id
                copies.append((first, link))
    if copies:
        dearer = ", at the higher cost" if any(a.cost != b.cost for a, b in copies) else ""
        draft.notes.append(
            f"Stored twice on one course, so one edge each{dearer}: {counted(len(copies), 'line')} "
            f"({some(a.label for a, _ in copies)}). --keep-both keeps them, with a common risk."
        )
        _absorb(draft, copies)
    for first, link in kept:
        risk = f"{SAME_COURSE}{first.label}"[:240] + (f":{first.id}"[:16] if first.id else "")
        first.risks, link.risks = (tuple(dict.fromkeys((*each.risks, risk))) for each in (first, link))
    if kept:
        draft.notes.append(
            f"Parallel edges on one course: {some(dict.fromkeys(a.label for a, _ in kept))}. They have a "
            "common risk, so only with --diverse risk do they not count as two routes."
        )


def _absorb(draft: Draft, pairs: _Pairs) -> None:
    for link, other in pairs:
        link.cost, link.owned = max(link.cost, other.cost), link.owned or other.owned
        if link.length is not None and other.length is not None:
            link.length = max(link.length, other.length)
        link.risks = tuple(dict.fromkeys(link.risks + other.risks))
        link.meta = {**(other.meta or {}), **(link.meta or {})}
        _absorb_capacity(link, other)
    absorbed = {other for _, other in pairs}
    draft.links = [link for link in draft.links if link not in absorbed]


def _absorb_capacity(link: Link, other: Link) -> None:
    """A demand needs its bandwidth in both directions: the lesser capacity counts, and the dearer module."""
    limited = [each for each in (link, other) if each.is_limited]
    if not limited:
        return
    prices = dict(limited[-1].modules)
    capacity = min(each.capacity or 0 for each in limited)
    link.modules = tuple(
        (size, max(cost, prices.get(size, 0))) for size, cost in limited[0].modules or prices.items()
    )
    link.capacity = capacity if capacity or not link.modules else None


def settle_ids(draft: Draft, defaults: bool) -> None:
    """Keep the file's edge ids. Where they repeat, or clash with the default `e<position>`, add a suffix.

    Without `defaults`, a link that has no id gets none.
    """
    given = {link.id for link in draft.links if link.id is not None}
    if not given:
        return
    taken: set[str] = set()
    suffixes: Counter[str] = Counter()
    renamed = []
    for position, link in enumerate(draft.links):
        if link.id is None and not defaults:
            continue
        name = base = f"e{position}" if link.id is None else link.id
        while name in taken or (name in given and name != link.id):
            suffixes[base] += 1
            name = f"{base}#{suffixes[base] + 1}"
        if link.id not in (None, name):
            renamed.append(name)
        taken.add(name)
        link.id = name
    if renamed:
        draft.notes.append(f"Edge ids that repeat got a suffix: {some(renamed)}.")
