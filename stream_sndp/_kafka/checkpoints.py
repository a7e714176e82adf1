"""The form of the `checkpoints` topic, and how to read it. Its partition p belongs to input partition p.

A checkpoint is a list of segments: a copy of every ledger's fields, and then the changes since. A segment is
a stream of entries, cut into records. A marker lists the checkpoints that are kept, and only the last marker
counts. No key is written twice, so compaction removes nothing but what was given a tombstone.

A marker names the offset at which it expects to land, and is void anywhere else. So its writer has seen
everything before it, even if that is a worker that lost the partition long ago.
"""

import re
import zlib
from collections.abc import AsyncIterator, Iterable, Mapping
from hashlib import blake2b
from typing import Any, NamedTuple, Protocol

import msgpack
import msgspec
from aiokafka import TopicPartition

from stream_sndp._errors import SndpError, UnsafeToContinue
from stream_sndp._kafka.bookmarks import Bookmark
from stream_sndp._kafka.errors import truncated_topic
from stream_sndp._kafka.records import fingerprint
from stream_sndp._kafka.topics import Topics

FORMAT = 1
SEAL_BYTES = 16
MARKER = "marker-"
_KEY = re.compile(rb"([a-z0-9-]{1,40}):(\d{1,9})")
_FIRST_WINDOW = 8


class Records(Protocol):
    """What a Scanner does."""

    async def ranges(self, places: Iterable[TopicPartition]) -> dict[TopicPartition, range]: ...
    def read(self, wanted: Mapping[TopicPartition, range]) -> AsyncIterator[Any]: ...


class Entry(NamedTuple):
    """Changes to one ledger's fields. None deletes."""

    name: str
    is_open: bool
    fields: Mapping[str, bytes | None]


class Segment(msgspec.Struct, frozen=True, array_like=True):
    """Its records have the keys `token`:0, `token`:1 and so on, and follow each other from offset `first`."""

    token: str
    first: int
    count: int
    size_bytes: int


class Checkpoint(msgspec.Struct, frozen=True):
    position: Bookmark
    partitions: int
    segments: tuple[Segment, ...]
    written_at: float
    # It was made for an erasure: neither it, nor `demands` from its `Filled.start`, has a closed network.
    is_clean: bool = False


class Catalogue(msgspec.Struct, frozen=True):
    """What a marker says."""

    at: int = -1
    # The last two checkpoints, the newest first.
    recent: tuple[Checkpoint, ...] = ()
    # The input is deleted up to `start`, and will be up to `next_start` when that is old enough.
    start: Checkpoint | None = None
    next_start: Checkpoint | None = None
    is_trimmed: bool = True
    # The tokens of this marker and of the one before, which stands in if this one is damaged.
    markers: tuple[str, ...] = ()
    # What is to be given tombstones: for each token, the number of its keys.
    dropped: dict[str, int] = {}

    @property
    def kept(self) -> list[Checkpoint]:
        """The newest first."""
        named = [each for each in (*self.recent, self.next_start, self.start) if each]
        distinct = [each for index, each in enumerate(named) if each not in named[:index]]
        return sorted(distinct, key=lambda each: -each.position.offset)

    @property
    def from_start(self) -> list[Checkpoint]:
        """The oldest first, but none before `start`."""
        first = self.start.position.offset if self.start else 0
        return [each for each in reversed(self.kept) if each.position.offset >= first]

    @property
    def tokens(self) -> dict[str, int]:
        return {s.token: s.count for each in self.kept for s in each.segments} | dict.fromkeys(
            self.markers, 1
        )

    def covers(self, input_start: int) -> bool:
        """Whether the events before this offset were trimmed on purpose."""
        return self.start is not None and input_start <= self.start.position.offset


class Damaged(SndpError):
    """A checkpoint lacks a record, or has one that was changed."""


def key_of(token: str, number: int) -> bytes:
    return f"{token}:{number}".encode()


def sealed(key: bytes, content: bytes) -> bytes:
    return blake2b(content, digest_size=SEAL_BYTES, key=key).digest() + content


def pack_marker(catalogue: Catalogue) -> bytes:
    return bytes([FORMAT]) + zlib.compress(msgspec.msgpack.encode(catalogue))


def _content(record: Any) -> bytes | None:
    content = (record.value or b"")[SEAL_BYTES:]
    return content if content and sealed(record.key, content) == record.value else None


def _read_marker(record: Any) -> Catalogue | None:
    if not record.key.startswith(MARKER.encode()) or (content := _content(record)) is None:
        return None
    if content[0] > FORMAT:
        raise UnsafeToContinue(
            f"The checkpoints have format {content[0]}, and this version reads up to {FORMAT}. "
            "Upgrade stream-sndp to the version that wrote them."
        )
    catalogue = msgspec.msgpack.decode(zlib.decompress(content[1:]), type=Catalogue)
    return catalogue if catalogue.at == record.offset else None


class Checkpoints:
    """Those of one input partition, of `partitions`."""

    def __init__(self, records: Records, topics: Topics, number: int, partitions: int) -> None:
        self.place = TopicPartition(topics.checkpoints, number)
        self.input = TopicPartition(topics.arrivals, number)
        self.partitions = partitions
        self._records = records

    async def held(self, place: TopicPartition) -> range:
        return (await self._records.ranges([place]))[place]

    async def catalogue(self) -> tuple[Catalogue, int]:
        """The last marker, and the partition's end. What was written after that marker is `dropped`."""
        held, window = await self.held(self.place), _FIRST_WINDOW
        unread, catalogue = held, None
        later: list[tuple[int, str, int, bool]] = []
        while unread and catalogue is None:
            async for record in self._records.read({self.place: unread[-window:]}):
                if key := _KEY.fullmatch(record.key or b""):
                    catalogue = _read_marker(record) or catalogue
                    later.append((record.offset, key[1].decode(), int(key[2]) + 1, record.value is None))
            unread, window = unread[:-window], 8 * window
        catalogue = catalogue or Catalogue()
        dropped, kept = dict(catalogue.dropped), catalogue.tokens
        for offset, token, count, is_tombstone in sorted(later):
            if offset > catalogue.at and token not in kept:
                if not is_tombstone:
                    dropped[token] = max(count, dropped.get(token, 0))
                elif dropped.get(token) == count:
                    del dropped[token]
        return msgspec.structs.replace(catalogue, dropped=dropped), held.stop

    async def fits(self, checkpoint: Checkpoint) -> bool:
        """Whether the input topic is the one that it was made from, and has every event after it."""
        held, position = await self.held(self.input), checkpoint.position
        if checkpoint.partitions != self.partitions or not held.start <= position.offset <= held.stop:
            return False
        last = self._records.read({self.input: range(max(held.start, position.offset - 1), position.offset)})
        return position.offset == held.start or [fingerprint(r) async for r in last] == [position.fingerprint]

    async def entries(self, checkpoint: Checkpoint) -> AsyncIterator[list[Entry]]:
        """In order, a record's worth at a time. Raises Damaged, perhaps only at the end."""
        keys = {s.first + n: key_of(s.token, n) for s in checkpoint.segments for n in range(s.count)}
        offsets, unpacker = iter(keys), msgpack.Unpacker(max_buffer_size=0)
        wanted = range(min(keys, default=0), max(keys, default=-1) + 1)
        due = next(offsets, None)
        if wanted.stop <= (await self.held(self.place)).stop:
            async for record in self._records.read({self.place: wanted}):
                if record.offset in keys:
                    if (record.offset, record.key) != (due, keys[record.offset]) or not (
                        part := _content(record)
                    ):
                        break
                    unpacker.feed(part)
                    due = next(offsets, None)
                    yield [Entry(*each) for each in unpacker]
        if due is not None:
            raise Damaged(
                f"The checkpoint of partition {self.place.partition} at offset {checkpoint.position.offset} "
                f"is damaged: {self.place.topic} lacks its record at offset {due}, or has another."
            )

    async def fields(self, checkpoint: Checkpoint) -> dict[str, dict[str, bytes]]:
        """Of every ledger."""
        ledgers: dict[str, dict[str, bytes | None]] = {}
        async for entries in self.entries(checkpoint):
            for name, _, changes in entries:
                ledgers.setdefault(name, {}).update(changes)
        stored = {name: {f: v for f, v in each.items() if v is not None} for name, each in ledgers.items()}
        return {name: fields for name, fields in stored.items() if fields}


class Start(NamedTuple):
    """Where a partition's record begins, and every ledger's fields there."""

    position: Bookmark
    fields: dict[str, dict[str, bytes]]


async def read_start(checkpoints: Checkpoints | None, place: TopicPartition, input_start: int) -> Start:
    """For a reader of the whole record: the earliest checkpoint that is sound, if the input was trimmed."""
    if not input_start:
        return Start(Bookmark(), {})
    failure: SndpError = truncated_topic(place.topic, place.partition, input_start, state_covers_gap=False)
    if checkpoints and (catalogue := (await checkpoints.catalogue())[0]).covers(input_start):
        for checkpoint in catalogue.from_start:
            try:
                if await checkpoints.fits(checkpoint):
                    return Start(checkpoint.position, await checkpoints.fields(checkpoint))
            except Damaged as error:
                failure = error
    raise failure
