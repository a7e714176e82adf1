"""The names in `avoid`, as people write them in a table, a flag or an address."""

import re
from collections.abc import Callable, Sequence

from stream_sndp._errors import InputError
from stream_sndp._wording import shorten

_MARKED = re.compile(r"(node|edge|risk)s?[:=](.+)", re.S)


def parse_avoided(text: str, kinds_of: Callable[[str], Sequence[str]], where: str) -> tuple[str, str]:
    """The field of `avoid` that a name belongs in, and the name without a mark such as `node:`.

    `kinds_of` says which of "nodes", "edges" and "risks" have a name. One that several have needs its mark.
    """
    if (marked := _MARKED.fullmatch(text)) and f"{marked[1]}s" in kinds_of(marked[2]):
        return f"{marked[1]}s", marked[2]
    kinds = kinds_of(text)
    if len(kinds) > 1:
        spellings = " or ".join(f"{kind[:-1]}:{shorten(text)}" for kind in kinds)
        raise InputError(f"{where}: {shorten(text)} names several things; write {spellings}")
    if kinds:
        return kinds[0], text
    if marked := _MARKED.fullmatch(re.sub(r"\s*([:=])\s*", r"\1", text, count=1)):
        return f"{marked[1]}s", marked[2]
    raise InputError(f"{where}: there is no node, edge or risk {shorten(text)} in the network")
