"""The `meta` of edges, which only the log has: the engine does not store it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from stream_sndp._events import Answer, Checkpoint, Event, NetworkEvent, NetworkOpened, NetworkUpdated, Update


class EdgeMeta:
    """Follows a log's events and answers. `of[network][edge id]` is the latest that was accepted."""

    def __init__(self) -> None:
        self.of: dict[str, dict[str, Any]] = defaultdict(dict)
        self.notes: dict[str, str] = {}
        self._parts: dict[tuple[object, ...], dict[int, NetworkEvent | Update]] = defaultdict(dict)

    def observe(self, event: Event, answers: Sequence[Answer]) -> None:
        if isinstance(event, Checkpoint):
            self.notes[event.network] = (
                f"{event.network} starts at a checkpoint, which has no `meta` of edges."
            )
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
