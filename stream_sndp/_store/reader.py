"""Reads any network's committed state from Redis, whichever worker owns it."""

import asyncio
from collections.abc import AsyncIterator

from stream_sndp._engine import Ledger, Network
from stream_sndp._kafka.topics import home_partition
from stream_sndp._store.checkpoint import Checkpoint, SetAside
from stream_sndp._store.connection import RedisConnection
from stream_sndp._store.news import Additions, Mark, Whole, read_news
from stream_sndp._store.partition import (
    Keys,
    check_format,
    decode_position,
    decode_set_aside,
    layout_key,
    read_snapshot,
)


class Reader:
    def __init__(self, redis: RedisConnection, prefix: str) -> None:
        self._redis = redis
        self._prefix = prefix

    async def names(self) -> list[str]:
        """The open networks, sorted."""
        client = await self._redis.client()
        return sorted(
            [
                name.decode()
                async for keys in self._all_keys()
                for name in await client.zrangebyscore(keys.names, 1, 1)
            ]
        )

    async def ledger(self, name: str) -> Ledger | None:
        """A private copy of what is stored under a name, as of one commit."""
        client, partitions = await self._redis.client(), await self.partitions()
        if not partitions:
            return None
        stored = await client.hgetall(Keys(self._prefix, home_partition(name, partitions)).network(name))
        fields = {field.decode(): value for field, value in stored.items()}
        return await asyncio.to_thread(Ledger.restore, name, fields) if fields else None

    async def news(self, name: str, mark: Mark, known: Network | None) -> Whole | Additions:
        """What a copy of a network lacks, as of one commit."""
        if not (partitions := await self.partitions()):
            return Whole(Mark(), {})
        keys = Keys(self._prefix, home_partition(name, partitions))
        return await read_news(self._redis.run_script, keys, name, mark, known)

    async def set_aside(self) -> dict[str, str]:
        """The networks that are not being served, each with the reason."""
        client = await self._redis.client()
        return {
            name: entry.reason
            async for keys in self._all_keys()
            for name, entry in decode_set_aside(await client.hgetall(keys.aside)).items()
        }

    async def position(self, partition: int) -> Checkpoint:
        client = await self._redis.client()
        return decode_position(await client.hget(Keys(self._prefix, partition).head, "position"))

    async def stored_names(self, partition: int) -> list[str]:
        """The names of one partition that have state, open or not, or that are set aside."""
        client, keys = await self._redis.client(), Keys(self._prefix, partition)
        return [
            name.decode()
            for name in (*await client.zrange(keys.names, 0, -1), *await client.hkeys(keys.aside))
        ]

    async def snapshot(
        self, partition: int, name: str
    ) -> tuple[Checkpoint, SetAside | None, dict[str, bytes]]:
        return await read_snapshot(self._redis.run_script, Keys(self._prefix, partition), name)

    async def partitions(self) -> int:
        """How many partitions Redis knows of: 0 before the first worker."""
        client = await self._redis.client()
        stored_format, partitions = await client.hmget(layout_key(self._prefix), ["format", "partitions"])
        check_format(int(stored_format or 0))
        return int(partitions or 0)

    async def _all_keys(self) -> AsyncIterator[Keys]:
        for partition in range(await self.partitions()):
            yield Keys(self._prefix, partition)
