"""How far a partition is, and which networks its coming events are known to open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._kafka.bookmarks import Bookmark
from stream_sndp._kafka.openings import Opening
from stream_sndp._online import POLICIES
from stream_sndp._store.set_aside import SetAside


@dataclass
class Progress:
    """How far a partition is.

    The cursor is behind the committed position only while networks that were set aside catch up: the
    partition is read again for their events alone.
    """

    committed: Bookmark
    aside: dict[str, SetAside]
    catching_up: set[str] = field(init=False)
    cursor: Bookmark = field(init=False)

    def __post_init__(self) -> None:
        self.catching_up = {name for name, entry in self.aside.items() if not entry.held}
        self.cursor = self._first_needed()

    def is_due(self, network: str | None, offset: int) -> bool:
        """Whether this network's event at this offset is to be answered now."""
        if network in self.aside:
            return network in self.catching_up and offset >= self.aside[network].position.offset
        return offset >= self.committed.offset

    def advance(self, cursor: Bookmark, failed: Mapping[str, SetAside]) -> dict[str, SetAside | None]:
        """Move past a batch. Returns the changes to the networks set aside; None releases one."""
        self.catching_up -= failed.keys()
        changes: dict[str, SetAside | None] = dict(failed)
        caught_up = cursor.offset >= self.committed.offset
        for name in self.catching_up:
            if (entry := self.aside[name]).position.offset < cursor.offset:
                changes[name] = None if caught_up else SetAside(entry.reason, cursor)
        for name, change in changes.items():
            if change is None:
                del self.aside[name]
                self.catching_up.remove(name)
            else:
                self.aside[name] = change
        if caught_up:
            self.committed = cursor
        self.cursor = self._first_needed()
        return changes

    def _first_needed(self) -> Bookmark:
        positions = (self.aside[name].position for name in self.catching_up)
        return min(positions, key=lambda position: position.offset, default=self.committed)


class Announced:
    """Networks that were announced as open, and whose opening is not in the state: Redis is behind."""

    def __init__(self, openings: Iterable[Opening]) -> None:
        self.by_name = {opening.answer.network: opening for opening in openings}
        self.by_offset = {opening.offset: opening for opening in self.by_name.values()}
        for opening in self.by_name.values():
            answer = opening.answer
            if answer.revision not in POLICIES.get(answer.policy, {}):
                raise UnsafeToContinue(
                    f"The network {answer.network!r} was opened with revision {answer.revision} of "
                    f"the policy {answer.policy}, which is too new. Upgrade stream-sndp."
                )

    def forget(self, name: str) -> None:
        if opening := self.by_name.pop(name, None):
            self.by_offset.pop(opening.offset, None)
