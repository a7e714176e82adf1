"""From the links that a file lists to undirected edges with distinct ids."""

from collections import Counter, defaultdict, deque

from stream_sndp._importers.draft import Draft, Link
from stream_sndp._wording import counted, some


def merge_mirrors(draft: Draft) -> None:
    """Make one edge of a link and its listing in the other direction, at the higher of their costs."""
    if draft.mirrors == "never":
        return
    proper = [link for link in draft.links if link.u != link.v]
    # Equal costs go first, so that among parallel links each finds its own mirror.
    pairs, single = _pair_off(proper, by_cost=True)
    unequal_pairs, single = _pair_off(single, by_cost=False)
    pairs += unequal_pairs
    if not pairs or (draft.mirrors == "if all" and single):
        return
    unequal = [f"{a.u} - {a.v} {a.cost}/{b.cost}" for a, b in unequal_pairs]
    for link, mirror in pairs:
        link.cost, link.owned = max(link.cost, mirror.cost), link.owned or mirror.owned
    mirrors = {mirror for _, mirror in pairs}
    draft.links = [link for link in draft.links if link not in mirrors]
    examples = some(f"{a.u} - {a.v}" for a, _ in pairs)
    draft.notes.append(
        f"Listed once in each direction, so one edge each: {counted(len(pairs), 'link')} ({examples}). "
        "Parallel edges are listed in the same direction."
    )
    if unequal:
        draft.notes.append(f"The directions differ in cost, and the higher one counts: {some(unequal)}.")


def _pair_off(links: list[Link], by_cost: bool) -> tuple[list[tuple[Link, Link]], list[Link]]:
    """Each link with a later one that runs the same way backwards, and the links left over."""
    waiting: dict[object, deque[Link]] = defaultdict(deque)
    pairs = []
    for link in links:
        cost = link.cost if by_cost else None
        if opposite := waiting.get((link.v, link.u, link.course and link.course[::-1], cost)):
            pairs.append((opposite.popleft(), link))
        else:
            waiting[link.u, link.v, link.course, cost].append(link)
    paired = {link for pair in pairs for link in pair}
    return pairs, [link for link in links if link not in paired]


def settle_ids(draft: Draft) -> None:
    """Keep the file's edge ids. Where they repeat, or clash with the default `e<position>`, add a suffix."""
    given = {link.id for link in draft.links if link.id is not None}
    if not given:
        return
    taken: set[str] = set()
    suffixes: Counter[str] = Counter()
    renamed = []
    for position, link in enumerate(draft.links):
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
