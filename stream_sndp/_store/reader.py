"""Reads any network's committed state from Redis, whichever worker owns it."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Any

import msgspec

from stream_sndp._engine import Ledger, Network
from stream_sndp._errors import SndpError
from stream_sndp._kafka.bookmarks import Bookmark
from stream_sndp._kafka.topics import home_partition
from stream_sndp._store.connection import RedisConnection
from stream_sndp._store.news import NEWS, Additions, Mark, Whole, news_arguments, read_news
from stream_sndp._store.partition import (
    Keys,
    check_format,
    decode_fields,
    decode_position,
    decode_set_aside,
    layout_key,
)
from stream_sndp._store.scripts import BACKLOG
from stream_sndp._store.set_aside import SetAside

_PARTITIONS_NAMED = 12

_SNAPSHOT = """
local position, aside = redis.call('HGET', KEYS[1], 'position'), redis.call('HGET', KEYS[2], ARGV[1])
return {position or '', aside or '', redis.call('HGETALL', KEYS[3]), redis.call('HGETALL', KEYS[4])}
"""


def _once_caught_up(script: str) -> str:
    """The script's first key is the partition's head."""
    ending = "local behind = backlog(KEYS[1])\nreturn {behind, behind or read()}"
    return f"{BACKLOG}local function read()\n{script}\nend\n{ending}"


_NEWS = _once_caught_up(NEWS)
_OPEN_NAMES = _once_caught_up("return redis.call('ZRANGEBYSCORE', KEYS[2], 1, 1)")
_FIELDS = _once_caught_up("return redis.call('HGETALL', KEYS[2])")


class CatchingUp(SndpError):
    """Redis may be behind what has been answered, so a read could be wrong. Try again shortly."""

    retry_after_s = 1


def _catching_up(backlogs: dict[int, list[int]]) -> CatchingUp:
    """Each partition's backlog is its offset, and the one that it must reach if that is known."""
    each = [
        f"partition {number} "
        + ("is being restored" if answered < 0 else f"is at offset {offset:,} of {answered:,}")
        for number, (offset, answered) in backlogs.items()
    ]
    more = [f"and {len(each) - _PARTITIONS_NAMED} more"] if len(each) > _PARTITIONS_NAMED else []
    progress = ", ".join(each[:_PARTITIONS_NAMED] + more) or "Redis is empty"
    return CatchingUp(f"The service is catching up with what it had answered: {progress}. Try again shortly.")


class Reader:
    """`names`, `ledger` and `news` raise CatchingUp rather than give an old state."""

    def __init__(self, redis: RedisConnection, prefix: str) -> None:
        self._redis = redis
        self._prefix = prefix
        self._partitions = 0

    async def names(self) -> list[str]:
        """The open networks, sorted."""
        if not (partitions := await self.partitions()):
            raise _catching_up({})
        names, backlogs = [], {}
        for number in range(partitions):
            keys = Keys(self._prefix, number)
            backlog, found = await self._redis.run_script(_OPEN_NAMES, [keys.head, keys.names], [])
            if backlog:
                backlogs[number] = backlog
            else:
                names += found
        if backlogs:
            raise _catching_up(backlogs)
        return sorted(map(bytes.decode, names))

    async def ledger(self, name: str) -> Ledger | None:
        """A private copy of what is stored under a name, as of one commit. Read its history on a thread."""
        fields = decode_fields(await self._read(_FIELDS, name, []))
        return (
            await asyncio.to_thread(Ledger.restore, name, fields, self.read_past(name), False)
            if fields
            else None
        )

    async def news(self, name: str, mark: Mark, known: Network | None) -> Whole | Additions:
        """What a copy of a network lacks, as of one commit. `known` is the network as of `mark`."""
        return read_news(await self._read(_NEWS, name, news_arguments(mark, known)))

    def read_past(self, name: str) -> Callable[[str], bytes]:
        """Gives a page of a network's history. The result blocks, so it is for use on another thread."""
        loop = asyncio.get_running_loop()

        async def read(field: str) -> bytes:
            keys = Keys(self._prefix, home_partition(name, self._partitions or await self.partitions() or 1))
            page: bytes | None = await (await self._redis.client()).hget(keys.past(name), field)
            if page is None:
                raise CatchingUp(f"The history of {name} changed while it was read. Try again shortly.")
            return page

        return lambda field: asyncio.run_coroutine_threadsafe(read(field), loop).result()

    async def set_aside(self) -> dict[str, str]:
        """The networks that are not being served, each with the reason."""
        client = await self._redis.client()
        return {
            name: entry.reason
            async for keys in self._all_keys()
            for name, entry in decode_set_aside(await client.hgetall(keys.aside)).items()
        }

    async def position(self, partition: int) -> Bookmark:
        client = await self._redis.client()
        return decode_position(await client.hget(Keys(self._prefix, partition).head, "position"))

    async def stored_names(self, partition: int) -> list[str]:
        """The names of one partition that have state, open or not, or that are set aside."""
        client, keys = await self._redis.client(), Keys(self._prefix, partition)
        return [
            name.decode()
            for name in (*await client.zrange(keys.names, 0, -1), *await client.hkeys(keys.aside))
        ]

    async def snapshot(self, partition: int, name: str) -> tuple[Bookmark, SetAside | None, dict[str, bytes]]:
        """All of a network's fields, with the position that they belong to, however old that is."""
        keys = Keys(self._prefix, partition)
        position, aside, fields, past = await self._redis.run_script(
            _SNAPSHOT, [keys.head, keys.aside, *keys.ledgers([name])], [name]
        )
        entry = msgspec.json.decode(aside, type=SetAside) if aside else None
        return decode_position(position), entry, decode_fields(fields + past)

    async def partitions(self) -> int:
        """How many partitions Redis knows of: 0 before the first worker."""
        client = await self._redis.client()
        stored_format, partitions = await client.hmget(layout_key(self._prefix), ["format", "partitions"])
        check_format(int(stored_format or 0))
        self._partitions = int(partitions or 0)
        return self._partitions

    async def _read(self, script: str, name: str, arguments: list[bytes | int]) -> Any:
        if not (partitions := await self.partitions()):
            raise _catching_up({})
        keys = Keys(self._prefix, number := home_partition(name, partitions))
        backlog, found = await self._redis.run_script(script, [keys.head, *keys.ledgers([name])], arguments)
        if backlog:
            raise _catching_up({number: backlog})
        return found

    async def _all_keys(self) -> AsyncIterator[Keys]:
        for partition in range(await self.partitions()):
            yield Keys(self._prefix, partition)
