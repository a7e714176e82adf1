"""Users' `meta` as columns."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._wording import shorten, some

# Beyond this the keys are data rather than names, and each `meta` goes into one column.
_MOST_COLUMNS = 200
_WHOLE = "meta"


class MetaColumns:
    """A column for each key of these `meta`, or each of the `chosen`. One that is `taken` gets a prefix."""

    def __init__(
        self, metas: Iterable[Any], taken: Collection[str], chosen: Collection[str] = (), prefix: str = ""
    ) -> None:
        self.keys = list(dict.fromkeys(key for meta in metas for key in _fields(meta)))
        self._is_whole = not chosen and len(self.keys) > _MOST_COLUMNS
        shown = [_WHOLE] if self._is_whole else [key for key in self.keys if not chosen or key in chosen]
        self.names: dict[str, str] = {}
        # In any case of letters, since neither a GIS nor `import` tells `Cost` from `cost`.
        used = {"network", *(name.casefold() for name in taken)}
        for key in shown:
            name = f"{prefix}{key}"
            while name.casefold() in used:
                name = f"meta.{name}"
            self.names[key] = name
            used.add(name.casefold())

    def cells(self, meta: Any) -> dict[str, Any]:
        fields = {_WHOLE: meta} if self._is_whole else _fields(meta)
        return {name: fields.get(key) for key, name in self.names.items()}


def check_chosen(chosen: Iterable[str], keys: Iterable[str]) -> None:
    known = dict.fromkeys(keys)
    for key in chosen:
        if key not in known:
            there = f"; there is {some(known, 20)}" if known else ". `import --meta` keeps a file's columns"
            raise InputError(f"--meta: nothing in this report has {shorten(key)!r} in its `meta`{there}")


def _fields(meta: Any) -> Mapping[str, Any]:
    return meta if isinstance(meta, dict) else {} if meta is None else {_WHOLE: meta}
