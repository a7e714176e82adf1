"""Users' `meta` as columns. The engine stores none for edges, so that is read off the log."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._events import Answer, Event, NetworkEvent, NetworkOpened, NetworkUpdated, Update
from stream_sndp._wording import shorten, some

# Beyond this the keys are data rather than names, and each `meta` goes into one column.
_MOST_COLUMNS = 200
_WHOLE = "meta"


class EdgeMeta:
    """Follows a log's events and answers. `of[network][edge id]` is the latest that was accepted."""

    def __init__(self) -> None:
        self.of: dict[str, dict[str, Any]] = defaultdict(dict)
        self._parts: dict[tuple[object, ...], dict[int, NetworkEvent | Update]] = defaultdict(dict)

    def observe(self, event: Event, answers: Sequence[Answer]) -> None:
        if not isinstance(event, NetworkEvent | Update):
            return
        is_accepted = any(isinstance(answer, NetworkOpened | NetworkUpdated) for answer in answers)
        if not is_accepted and (answers or event.part is None):
            return
        upload = event.network, getattr(event, "id", None), event.upload, event.parts
        self._parts[upload][event.part or 0] = event
        if not is_accepted:
            return
        parts = [part for _, part in sorted(self._parts.pop(upload).items())]
        known = self.of[event.network]
        for index, edge in enumerate(edge for part in parts for edge in part.edges or ()):
            known[f"e{index}" if edge.id is None else edge.id] = edge.meta
        changes = (change for part in parts if isinstance(part, Update) for change in part.change or ())
        known.update((change.id, change.meta) for change in changes if change.meta is not None)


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
