"""The state in Redis, as a partition's owner reads and changes it.

    <prefix>:layout                      hash: the format of these keys, the number of partitions
    <prefix>:v1:{<p>}:head               hash: the epoch of partition p, its Bookmark, perhaps an Attempt,
                                         and whether it may be read
    <prefix>:v1:{<p>}:names              sorted set: every stored name, scored 1 when its network is open
    <prefix>:v1:{<p>}:aside              hash: name -> SetAside
    <prefix>:v1:{<p>}:network:<name>     hash: the fields of the network's ledger
    <prefix>:v1:{<p>}:past:<name>        hash: those of its fields that are only history

A name comes last in its key and after the hash tag, so no name reaches another key or slot.

The epoch is a token that every claim and every commit replaces. Whoever finds its own last token there
knows that nobody else wrote and that nothing was lost. It is random, not counted, because a counter
would repeat after a rollback.
"""

import secrets
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import msgpack
import msgspec

from stream_sndp._engine.stored import PAST
from stream_sndp._errors import UnsafeToContinue
from stream_sndp._kafka.bookmarks import Bookmark
from stream_sndp._store import scripts
from stream_sndp._store.set_aside import Attempt, SetAside

FORMAT = 1
# The same keys, with the number of the contract whose additions they hold. Earlier releases stop at that.
NEWEST_FORMAT = 3
# One read returns networks until it has this much, so that a batch cannot load more than fits.
READ_BYTES = 16 << 20
_PAGES_PER_READ = 128

RunScript = Callable[[str, Sequence[str], Sequence[str | bytes | int]], Awaitable[Any]]
Changes = Mapping[str, Mapping[str, bytes | None]]


class Fenced(Exception):
    """Redis no longer holds what this worker last wrote: it lost data, or another worker took over."""


class Stored(NamedTuple):
    """A ledger's fields, without its past."""

    fields: dict[str, bytes]
    is_open: bool
    has_past: bool


class Keys:
    """The names of one partition's keys."""

    def __init__(self, prefix: str, partition: int) -> None:
        self._stem = f"{prefix}:v{FORMAT}:{{{partition}}}:"
        self.head = self._stem + "head"
        self.names = self._stem + "names"
        self.aside = self._stem + "aside"

    def network(self, name: str) -> str:
        return f"{self._stem}network:{name}"

    def past(self, name: str) -> str:
        return f"{self._stem}past:{name}"

    def ledgers(self, names: Collection[str]) -> list[str]:
        return [key for name in names for key in (self.network(name), self.past(name))]


def layout_key(prefix: str) -> str:
    return f"{prefix}:layout"


def check_format(stored: int) -> None:
    if stored > NEWEST_FORMAT:
        raise UnsafeToContinue(
            f"Redis holds state of format {stored}, and this version reads up to {NEWEST_FORMAT}. "
            "Upgrade stream-sndp to the version that wrote it."
        )


async def record_layout(run_script: RunScript, prefix: str, partitions: int) -> int:
    """Note the format and the number of partitions on first use. Returns the number on record."""
    stored_format, stored = await run_script(scripts.LAYOUT, [layout_key(prefix)], [FORMAT, partitions])
    check_format(int(stored_format))
    return int(stored)


def decode_position(stored: bytes | None) -> Bookmark:
    return msgspec.json.decode(stored, type=Bookmark) if stored else Bookmark()


def decode_set_aside(fields: Mapping[bytes, bytes]) -> dict[str, SetAside]:
    return {name.decode(): msgspec.json.decode(entry, type=SetAside) for name, entry in fields.items()}


def decode_fields(flat: Sequence[bytes]) -> dict[str, bytes]:
    return dict(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True))


def _encoded(value: Bookmark | Attempt | None) -> bytes:
    return b"" if value is None else msgspec.json.encode(value)


def _sorted_changes(fields: Mapping[str, bytes | None]) -> tuple[list[str | bytes], ...]:
    """What is written and what is deleted, and then the same for the past."""
    lists: tuple[list[str | bytes], ...] = [], [], [], []
    for field, value in fields.items():
        first = 2 if field.startswith(PAST) else 0
        if value is None:
            lists[first + 1].append(field)
        else:
            lists[first].extend((field, value))
    return lists


class PartitionStore:
    """One partition's state, as one claim sees it. Each script is safe to run twice."""

    def __init__(self, run_script: RunScript, prefix: str, partition: int) -> None:
        self._run_script = run_script
        self._keys = keys = Keys(prefix, partition)
        self._own_keys = [keys.head, keys.names, keys.aside]
        self._claim = secrets.token_hex(8)
        self._commits = 0
        self._is_in_doubt = False
        self._layout_key = layout_key(prefix)
        self._format = FORMAT

    async def claim(self) -> tuple[Bookmark, dict[str, SetAside], Attempt | None]:
        """Fence every earlier owner. Returns where to read on, what is set aside, and what was under way."""
        stored, aside, attempt = await self._fenced(scripts.CLAIM, self._own_keys, self._claim)
        unfinished = msgspec.json.decode(attempt, type=Attempt) if attempt else None
        entries = dict(zip(aside[::2], aside[1::2], strict=True))
        return decode_position(stored), decode_set_aside(entries), unfinished

    async def resume(self, answered: int, position: Bookmark | None = None) -> None:
        """End the claim. The partition may be read once it has reached the offset `answered`."""
        await self._fenced(scripts.RESUME, [self._keys.head], answered, _encoded(position))

    async def note_attempt(self, attempt: Attempt | None) -> None:
        await self._fenced(scripts.NOTE_ATTEMPT, [self._keys.head], _encoded(attempt))

    async def lock_out_before(self, contract: int) -> None:
        """An earlier release would reject the events that are about to be accepted, if it took over."""
        if contract > self._format:
            await self._run_script(scripts.RAISE_FORMAT, [self._layout_key], [contract])
            # It may have taken the partition a moment ago.
            await self.read([])
            self._format = contract

    async def read(self, names: Sequence[str], max_bytes: int = READ_BYTES) -> dict[str, Stored]:
        """The first of `names`: as many as fit in `max_bytes`, and at least one."""
        keys = [self._keys.head, self._keys.names, *self._keys.ledgers(names)]
        found = await self._fenced(scripts.READ, keys, max_bytes, *names)
        return {
            name: Stored(decode_fields(flat), bool(score), bool(chunks))
            for name, (flat, score, chunks) in zip(names, found, strict=False)
        }

    async def past(self, name: str) -> AsyncIterator[dict[str, bytes]]:
        """A few pages at a time. Those that are written or deleted meanwhile may be left out."""
        keys = [self._keys.head, self._keys.past(name)]
        fields = await self._fenced(scripts.QUERY, keys, "HKEYS")
        for first in range(0, len(fields), _PAGES_PER_READ):
            some = fields[first : first + _PAGES_PER_READ]
            values = await self._fenced(scripts.QUERY, keys, "HMGET", *some)
            yield {f.decode(): value for f, value in zip(some, values, strict=True) if value is not None}

    async def names(self, only_open: bool = False) -> list[str]:
        keys = [self._keys.head, self._keys.names]
        return list(
            map(bytes.decode, await self._fenced(scripts.QUERY, keys, "ZRANGEBYSCORE", int(only_open), 1))
        )

    async def clear(self, position: Bookmark | None) -> None:
        """Forget every ledger, before a checkpoint is loaded."""
        await self._change(scripts.CLEAR, self._own_keys, _encoded(position))

    async def commit(
        self,
        position: Bookmark | None,
        changes: Changes,
        open_names: Collection[str],
        aside: Mapping[str, SetAside | None],
    ) -> None:
        """Write the changes (None deletes) and advance the position: all of it, or nothing.

        The pieces of a checkpoint come without a position.
        """
        networks = [(name, int(name in open_names), *_sorted_changes(each)) for name, each in changes.items()]
        set_aside = [item for n, entry in aside.items() if entry for item in (n, msgspec.json.encode(entry))]
        released = [name for name, entry in aside.items() if entry is None]
        # Lua's MessagePack has no binary type; its strings hold any bytes.
        packed = msgpack.packb((networks, set_aside, released), use_bin_type=False)
        keys = [*self._own_keys, *self._keys.ledgers(changes)]
        await self._change(scripts.COMMIT, keys, _encoded(position), packed)

    async def _change(self, script: str, keys: Sequence[str], *arguments: bytes) -> None:
        # After a change whose outcome is unknown, the next would be taken for its repeat.
        if self._is_in_doubt:
            raise Fenced
        self._is_in_doubt = True
        await self._fenced(script, keys, f"{self._claim}.{self._commits + 1}", *arguments)
        self._commits, self._is_in_doubt = self._commits + 1, False

    async def _fenced(self, script: str, keys: Sequence[str], *arguments: str | bytes | int) -> Any:
        result = await self._run_script(script, keys, [f"{self._claim}.{self._commits}", *arguments])
        if result is None:
            raise Fenced
        return result
