"""Writes one partition of the `checkpoints` topic. `_kafka/checkpoints.py` describes what is there."""

import secrets
from collections.abc import Iterable

import msgpack
from msgspec.structs import replace

from stream_sndp._kafka.checkpoints import (
    MARKER,
    Catalogue,
    Checkpoints,
    Entry,
    Segment,
    key_of,
    pack_marker,
    sealed,
)
from stream_sndp._kafka.topics import BrokerError
from stream_sndp._service.claim import Claim
from stream_sndp._service.outbox import FRAMING_BYTES, Message

_PART_BYTES = 500_000


class CheckpointLog:
    """`catalogue` is the one in force, as long as nobody else writes. A write finds that out, and fails."""

    def __init__(self, claim: Claim) -> None:
        layout, self._claim = claim.layout, claim
        records = claim.services.upkeep.records
        self.stored = Checkpoints(records, layout.topics, claim.number, layout.input_partitions)
        self.catalogue = Catalogue()
        self.part_bytes = min(_PART_BYTES, layout.max_message_bytes[self.stored.place.topic] - FRAMING_BYTES)
        # The offset that the next record must get. None if that is not known.
        self._end: int | None = None
        # What was written or dropped, and has no tombstones yet.
        self._garbage: dict[str, int] = {}

    async def open(self) -> None:
        """Read the catalogue, unless it is known."""
        if self._end is not None:
            return
        catalogue, end = await self.stored.catalogue()
        self._garbage = dict(catalogue.dropped)
        if catalogue.start and not await self.stored.fits(catalogue.start):
            # It is of another topic of this name, whose events must not be deleted for it.
            self._garbage |= catalogue.tokens
            catalogue = replace(catalogue, start=None, is_trimmed=True)
        self.catalogue, self._end = catalogue, end

    async def write_parts(self, token: str, first_number: int, parts: list[bytes]) -> int:
        """Returns the offset of the first."""
        keys = [key_of(token, number) for number in range(first_number, first_number + len(parts))]
        self._garbage[token] = first_number + len(parts)
        return await self._append(
            [Message(k, sealed(k, part), []) for k, part in zip(keys, parts, strict=True)]
        )

    async def declare(self, catalogue: Catalogue) -> None:
        """Put a catalogue in force, and only then delete what it no longer lists."""
        token, former = MARKER + secrets.token_hex(8), self.catalogue
        catalogue = replace(catalogue, at=self._end or 0, markers=(token, *former.markers[:1]))
        kept = catalogue.tokens
        dropped = {each: count for each, count in (self._garbage | former.tokens).items() if each not in kept}
        await self.write_parts(token, 0, [pack_marker(replace(catalogue, dropped=dropped))])
        self.catalogue, self._garbage = catalogue, dropped
        if dropped:
            keys = [key_of(each, number) for each, count in dropped.items() for number in range(count)]
            await self._append([Message(key, None, []) for key in keys])
        self._garbage = {}

    async def _append(self, messages: list[Message]) -> int:
        expected, self._end = self._end, None
        written = await self._claim.send(self.stored.place, messages)
        if written.start != expected or len(written) != len(messages):
            raise BrokerError(f"another worker wrote to {self.stored.place.topic}, or a write was repeated")
        self._end = written.stop
        return written.start


class SegmentWriter:
    def __init__(self, log: CheckpointLog) -> None:
        self._log = log
        self._segment = Segment(secrets.token_hex(8), 0, 0, 0)
        self._unwritten = bytearray()

    async def add(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._unwritten += msgpack.packb(tuple(entry))
        await self._write(len(self._unwritten) - len(self._unwritten) % self._log.part_bytes)

    async def finish(self) -> tuple[Segment, ...]:
        """The segment, unless it is empty."""
        await self._write(len(self._unwritten))
        return (self._segment,) if self._segment.count else ()

    async def _write(self, size_bytes: int) -> None:
        if not size_bytes:
            return
        segment, step = self._segment, self._log.part_bytes
        parts = [bytes(self._unwritten[start : start + step]) for start in range(0, size_bytes, step)]
        del self._unwritten[:size_bytes]
        first = await self._log.write_parts(segment.token, segment.count, parts)
        count = segment.count + len(parts)
        self._segment = Segment(segment.token, first - segment.count, count, segment.size_bytes + size_bytes)
