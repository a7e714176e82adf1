"""`--where COLUMN=VALUE`: the rows that count."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft
from stream_sndp._importers.names import similar_name
from stream_sndp._importers.options import named, no_column
from stream_sndp._wording import counted, some

_Item = TypeVar("_Item")


def cell_key(value: object) -> str:
    """Equal for cells that a person would call the same. A workbook's date has a time of day."""
    return "" if value is None else similar_name(str(value).removesuffix(" 00:00:00"))


def conditions(texts: Sequence[str], names: Collection[str], option: str) -> dict[tuple[str, bool], set[str]]:
    """The values by column, and by whether they are wanted or barred."""
    found: dict[tuple[str, bool], set[str]] = {}
    for text in texts:
        if not (match := re.fullmatch(r"(.+?)(!?)=(.*)", text, re.S)):
            raise InputError(f"{option} {text!r} is not COLUMN=VALUE or COLUMN!=VALUE")
        if (name := named(names, match[1].strip())) is None:
            raise no_column(option, match[1], names)
        found.setdefault((name, not match[2]), set()).update(map(cell_key, [match[3], *match[3].split(",")]))
    return found


def selected(
    items: list[_Item],
    fields_of: Callable[[_Item], Mapping[str, Any]],
    texts: Sequence[str],
    draft: Draft,
    option: str = "--where",
) -> list[_Item]:
    if not texts or not items:
        return items
    rules = conditions(texts, dict.fromkeys(name for item in items for name in fields_of(item)), option)
    kept = []
    for item in items:
        fields = fields_of(item)
        if all((cell_key(fields.get(name)) in values) == wanted for (name, wanted), values in rules.items()):
            kept.append(item)
        elif option == "--where":
            draft.left_out.update(
                cell_key(value) for value in fields.values() if isinstance(value, str | int)
            )
    if not kept:
        name = next(iter(rules))[0]
        present = dict.fromkeys(repr(str(fields_of(item).get(name, ""))) for item in items)
        raise InputError(f"{option} leaves no row. The column {name!r} has {some(present, 8)}")
    draft.selected_by[option] = {name: (name, True) in rules for name, _ in rules}
    if dropped := len(items) - len(kept):
        draft.notes.append(f"Left out by {option}: {counted(dropped, 'row')} of {len(items):,}.")
        draft.corrected |= option == "--where"
    return kept
