"""Names that look alike. Programs and people write one site in several ways, and it must stay one."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Literal

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Site, quoted, typed
from stream_sndp._wording import some

_WHOLE_NUMBER = re.compile(r"0*(\d+?)(?:[.,]0{1,2})?")
_PLACEHOLDER = re.compile(
    r"n\.?/?a\.?|nan|<?null>?|none|tb[acd]|unknown|unbekannt|\(blank\)|\\n|[\W_]{1,4}", re.I
)


def same_name(name: str) -> str:
    """Equal for 2, 2.0 and 002, and for a name with and without a full stop."""
    name = name.rstrip(".,;") or name
    return number[1] if len(name) < 40 and (number := _WHOLE_NUMBER.fullmatch(name)) else name


def similar_name(name: str) -> str:
    """Equal also where only case, spacing or the width of the characters differs, and for 1E+02 and 100."""
    name = unicodedata.normalize("NFKC", name)
    if re.fullmatch(r"\d(?:\.\d{1,15})?E\+\d\d", name):
        name = f"{Decimal(name):f}"
    return same_name(" ".join(name.casefold().split()))


class SiteIndex:
    """Finds sites by id, then by name, then by what looks like either."""

    def __init__(self, sites: Iterable[Site]) -> None:
        self._keys: dict[tuple[int, str], list[str]] = defaultdict(list)
        for site in sites:
            self._keys[0, site.id].append(site.id)
            self._keys[1, site.name or site.id].append(site.id)
            for name in {similar_name(site.id), similar_name(site.name or site.id)}:
                self._keys[2, name].append(site.id)

    def find(self, name: str) -> list[str]:
        """The ids of the sites with the best claim to the name."""
        keys = self._keys
        return keys.get((0, name)) or keys.get((1, name)) or keys.get((2, similar_name(name)), [])

    def namesakes(self, name: str) -> list[str]:
        return self._keys.get((1, name), [])


def is_placeholder(name: str) -> bool:
    """Whether it stands where a name is missing. A picture may be a name."""
    return bool(_PLACEHOLDER.fullmatch(name)) and unicodedata.category(name[0]) != "So"


def _check_ends_are_known(draft: Draft, columns: Sequence[str]) -> None:
    """Links with an unknown end would all meet there."""
    unknown = set(filter(is_placeholder, draft.sites))
    if all(len(name) < 4 for name in draft.sites):  # among codes, NA is one
        unknown = unknown - {"NA", "NAN"}
    for link in draft.links if unknown else ():
        for end, column in zip((link.u, link.v), columns, strict=True):
            if end in unknown:
                raise InputError(
                    f"{link.where}: {quoted(end)} stands for an unknown site. Fill it in, leave such rows "
                    "out "
                    f"with --where {typed(f'{column}!={end}')}, or make it a site with --alike keep"
                )


def join_alike(draft: Draft, choice: Literal["join", "keep"] | None, columns: Sequence[str]) -> None:
    """For files in which a node exists by being named: join the spellings of one, or point them out."""
    if choice != "keep":
        _check_ends_are_known(draft, columns)
        linked = {(link.u, link.v) for link in draft.links}
        groups = [
            group
            for group in _groups(draft, similar_name if choice else same_name)
            if choice or not _told_apart(draft, group, linked)
        ]
        if groups:
            draft.rename_sites({name: min(group, key=_oddness) for group in groups for name in group})
            draft.notes.append(f"Alike, so one node each: {_listed(groups)}. --alike keep parts them.")
    if groups := _groups(draft, similar_name):
        draft.notes.append(
            f"Different nodes, though they look alike: {_listed(groups)}. --alike join joins them."
        )


def _groups(draft: Draft, key: Callable[[str], str]) -> list[list[str]]:
    spellings = defaultdict(list)
    for name in draft.sites:
        spellings[key(name)].append(name)
    return [group for group in spellings.values() if len(group) > 1]


def _told_apart(draft: Draft, group: list[str], linked: set[tuple[str, str]]) -> bool:
    places = {draft.sites[name].point for name in group} - {None}
    return len(places) > 1 or any((a, b) in linked for a in group for b in group if a != b)


def _oddness(name: str) -> tuple[bool, int]:
    """Programs drop leading zeros and add `.0`, so the original is 002 before 2 before 2.0."""
    return re.search(r"[.,;]0*$", name) is not None, -len(name) if name.isdigit() else 0


def _listed(groups: list[list[str]]) -> str:
    return some(" and ".join(map(repr, group)) for group in groups)
