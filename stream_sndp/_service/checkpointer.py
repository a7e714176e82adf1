"""Writes a partition's checkpoints, in steps between its batches.

Most are only the changes since the last. A fresh copy of the ledgers is read from Redis while batches go on,
so its ledgers are of different ages. The changes made meanwhile follow it, and bring all to one offset.
"""

import logging
from collections.abc import AsyncIterator, Collection
from functools import partial

from msgspec.structs import replace

from stream_sndp._engine import Ledger, StateError
from stream_sndp._kafka.checkpoints import Checkpoint, Damaged, Entry, Segment
from stream_sndp._service.checkpoint_log import CheckpointLog, SegmentWriter
from stream_sndp._service.claim import Claim, Steps
from stream_sndp._service.demands import DemandTopic
from stream_sndp._store.partition import Changes, Stored

log = logging.getLogger(__name__)

_MAX_SEGMENTS = 200
_NAMES_PER_READ = 500
# While no checkpoint can be written, changes are kept up to this many steps' worth.
_MAX_HELD_STEPS = 8
_BYTES_PER_FIELD = 100


class _Recent:
    """The changes since some commit."""

    def __init__(self) -> None:
        self.size_bytes = 0
        self._entries: dict[str, tuple[bool, dict[str, bytes | None]]] = {}

    def add(self, changes: Changes, open_names: Collection[str]) -> None:
        for name, fields in changes.items():
            known = self._entries[name][1] if name in self._entries else {}
            known.update(fields)
            self._entries[name] = name in open_names, known
            self.size_bytes += _BYTES_PER_FIELD * len(fields) + sum(map(len, filter(None, fields.values())))

    def entries(self) -> list[Entry]:
        return [Entry(name, *rest) for name, rest in self._entries.items()]


class Checkpointer:
    def __init__(self, claim: Claim, checkpoints: CheckpointLog, demands: DemandTopic) -> None:
        self._claim, self._log, self._demands = claim, checkpoints, demands
        self._upkeep = upkeep = claim.services.upkeep
        self._due_at = upkeep.clock() + upkeep.checkpoint_s
        # The checkpoint that `_recent` follows, if there is one.
        self._last: Checkpoint | None = None
        self._recent: _Recent | None = None
        # An erasure has had `demands` filled anew, and whether a network has been closed since.
        self._is_erasing = self._has_closed = False

    @property
    def lag(self) -> int:
        """The events that an empty Redis would have to apply again."""
        recent = self._log.catalogue.recent
        return max(0, self._claim.position.offset - (recent[0].position.offset if recent else 0))

    def go_on(self) -> None:
        """Go on from the last checkpoint, if Redis is exactly there."""
        if (recent := self._log.catalogue.recent) and recent[0].position == self._claim.position:
            self._last, self._recent = recent[0], _Recent()

    def start_afresh(self) -> None:
        self._last = self._recent = None

    def note(self, changes: Changes, open_names: Collection[str]) -> None:
        """What a batch has committed."""
        self._has_closed |= any(name not in open_names and None in changes[name].values() for name in changes)
        if self._recent:
            self._recent.add(changes, open_names)
            if self._recent.size_bytes > _MAX_HELD_STEPS * self._upkeep.step_bytes:
                self.start_afresh()

    def hurry(self) -> None:
        self._due_at = 0

    def due(self) -> Steps | None:
        claim, upkeep = self._claim, self._upkeep
        is_time = upkeep.clock() >= self._due_at
        is_full = self._recent is not None and self._recent.size_bytes > upkeep.step_bytes
        if not upkeep.checkpoint_s or not (is_time or is_full) or not self._is_possible():
            return None
        is_next_start = self._is_next_start()
        is_news = self._last is None or self._last.position != claim.position
        return self._write(is_next_start) if is_next_start or is_news else None

    def _is_possible(self) -> bool:
        """A network that is set aside needs events from before. A rebuild must first pass what is kept."""
        claim, catalogue = self._claim, self._log.catalogue
        offset, binding = claim.position.offset, catalogue.kept if claim.backlog else [catalogue.start]
        is_behind = any(each and each.position.offset > offset for each in binding)
        return offset > 0 and not claim.progress.aside and not is_behind

    def _is_next_start(self) -> bool:
        """Whether to make this checkpoint the one that the input is next trimmed to."""
        claim, start, trim = self._claim, self._log.catalogue.start, self._upkeep.trim
        if trim == "off" or self._log.catalogue.next_start or claim.backlog:
            return False
        if start and start.position == claim.position and (start.is_clean or trim == "input"):
            return False
        if trim == "all" and not self._is_erasing and self._demands.is_settled:
            self._demands.fill_anew()
            self._is_erasing, self._has_closed = True, False
        return trim == "input" or (self._is_erasing and self._demands.is_settled)

    async def _write(self, is_next_start: bool) -> Steps:
        claim, checkpoints = self._claim, self._log
        await checkpoints.open()
        await claim.store.read([])
        is_erasing, writer = is_next_start and self._is_erasing, SegmentWriter(checkpoints)
        last = self._last if (self._last,) == checkpoints.catalogue.recent[:1] else None
        if last is None or is_erasing or self._is_too_long(last.segments):
            last = self._last = None
            self._recent = _Recent()
            async for entries in self._copy():
                await writer.add(entries)
                yield
        if self._recent is None or not self._is_possible():
            return
        await writer.add(self._recent.entries())
        segments = (*(last.segments if last else ()), *await writer.finish())
        is_clean = is_erasing and not self._has_closed and not self._demands.has_deleted
        checkpoint = Checkpoint(
            claim.position, checkpoints.stored.partitions, segments, self._upkeep.clock(), is_clean
        )
        catalogue = replace(checkpoints.catalogue, recent=(checkpoint, *checkpoints.catalogue.recent[:1]))
        await checkpoints.declare(replace(catalogue, next_start=checkpoint) if is_next_start else catalogue)
        self._last, self._recent = checkpoint, _Recent()
        self._is_erasing &= not is_next_start
        self._due_at = self._upkeep.clock() + self._upkeep.checkpoint_s
        log.debug("Partition %d has a checkpoint at offset %d", claim.number, claim.position.offset)

    def _is_too_long(self, segments: tuple[Segment, ...]) -> bool:
        """Copying whenever the changes outweigh the last copy keeps writing and restoring in proportion."""
        copy_bytes, *more = [segment.size_bytes for segment in segments] or [0]
        return len(segments) >= _MAX_SEGMENTS or sum(more) > max(copy_bytes, self._upkeep.step_bytes)

    async def _copy(self) -> AsyncIterator[list[Entry]]:
        claim, done = self._claim, 0
        names = await claim.store.names()
        while done < len(names):
            found = await claim.store.read(names[done : done + _NAMES_PER_READ], self._upkeep.step_bytes)
            done += len(found)
            if self._upkeep.trim != "off":
                await claim.services.threads.run(partial(_check, found), claim.number)
            yield [Entry(name, each.is_open, each.fields) for name, each in found.items() if each.fields]
            for name, each in found.items():
                if each.has_past:
                    async for pages in claim.store.past(name):
                        yield [Entry(name, each.is_open, pages)]


def _check(found: dict[str, Stored]) -> None:
    """Damage in Redis could not be mended once the input is trimmed."""
    for name, stored in found.items():
        try:
            Ledger.restore(name, stored.fields)
        except StateError as error:
            raise Damaged(f"{error}. `stream-sndp republish` rebuilds it") from error
