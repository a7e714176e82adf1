"""The state in Redis, and the scripts that read and change it.

    <prefix>:layout                      hash: the format of these keys, the number of partitions
    <prefix>:v1:{<p>}:head               hash: the epoch of partition p, its position, perhaps an Attempt
    <prefix>:v1:{<p>}:names              sorted set: every stored name, scored 1 when its network is open
    <prefix>:v1:{<p>}:aside              hash: name -> SetAside
    <prefix>:v1:{<p>}:network:<name>     hash: the fields of the network's ledger

A name comes last in its key and after the hash tag, so no name reaches another key or slot.

The epoch is a token that every claim and every commit replaces. Whoever finds its own last token there
knows that nobody else wrote and that nothing was lost. It is random, not counted, because a counter
would repeat after a rollback.
"""

import secrets
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from typing import Any

import msgpack
import msgspec

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._store.checkpoint import Attempt, Checkpoint, SetAside

FORMAT = 1
# The same keys, once they hold what only contract 2 accepts. The first release stops when it sees this.
FORMAT_WITH_ADDITIONS = 2
# One read returns networks until it has this much, so that a batch cannot load more than fits.
READ_BYTES = 16 << 20

RunScript = Callable[[str, Sequence[str], Sequence[str | bytes | int]], Awaitable[Any]]

_LAYOUT = """
redis.call('HSETNX', KEYS[1], 'format', ARGV[1])
redis.call('HSETNX', KEYS[1], 'partitions', ARGV[2])
return redis.call('HMGET', KEYS[1], 'format', 'partitions')
"""

_CLAIM = """
local head, names, aside = KEYS[1], KEYS[2], KEYS[3]
redis.call('HSET', head, 'epoch', ARGV[1])
local position = redis.call('HGET', head, 'position')
if not position then redis.call('UNLINK', names, aside) end
return {position or '', redis.call('HGETALL', aside), redis.call('HGET', head, 'attempt') or ''}
"""

_NOTE_ATTEMPT = """
if redis.call('HGET', KEYS[1], 'epoch') ~= ARGV[1] then return false end
if ARGV[2] == '' then return redis.call('HDEL', KEYS[1], 'attempt') end
return redis.call('HSET', KEYS[1], 'attempt', ARGV[2])
"""

_RAISE_FORMAT = """
if tonumber(redis.call('HGET', KEYS[1], 'format') or 0) < tonumber(ARGV[1]) then
  redis.call('HSET', KEYS[1], 'format', ARGV[1])
end
"""

# A read is fenced like a write: answers computed from a rolled-back Redis would be published before
# their commit could fail. A listed network without its key means that keys were lost one by one;
# dropping the head makes the next claim rebuild the partition.
_READ = """
local head, names = KEYS[1], KEYS[2]
if redis.call('HGET', head, 'epoch') ~= ARGV[1] then return false end
local networks, room = {}, tonumber(ARGV[2])
for i = 3, #KEYS do
  local fields = {}
  if redis.call('ZSCORE', names, ARGV[i]) then
    fields = redis.call('HGETALL', KEYS[i])
    if #fields == 0 then redis.call('DEL', head) return false end
  else
    redis.call('UNLINK', KEYS[i])
  end
  networks[#networks + 1] = fields
  for _, text in ipairs(fields) do room = room - #text end
  if room <= 0 then break end
end
return networks
"""

# A script that fails keeps its earlier writes, so every check comes first. Redis checks its memory
# limit at a script's first write only, which is why that write is one that it refuses when full.
_COMMIT = """
local head, names, aside = KEYS[1], KEYS[2], KEYS[3]
local epoch = redis.call('HGET', head, 'epoch')
if epoch == ARGV[2] then return 1 end
if epoch ~= ARGV[1] then return false end
local networks, set_aside, released = unpack(cmsgpack.unpack(ARGV[4]))
redis.call('HLEN', aside)
local listed = {}
for i, network in ipairs(networks) do
  listed[i] = redis.call('ZSCORE', names, network[1])
  if (redis.call('HLEN', KEYS[3 + i]) > 0) ~= (listed[i] ~= false) then
    redis.call('DEL', head)
    return false
  end
end

local function in_chunks(command, key, values)
  for i = 1, #values, 2000 do
    redis.call(command, key, unpack(values, i, math.min(i + 1999, #values)))
  end
end
redis.call('HSET', head, 'epoch', ARGV[2], 'position', ARGV[3])
for i, network in ipairs(networks) do
  local key, name, open, written, deleted = KEYS[3 + i], unpack(network)
  in_chunks('HDEL', key, deleted)
  in_chunks('HSET', key, written)
  if #written == 0 and redis.call('EXISTS', key) == 0 then
    redis.call('ZREM', names, name)
  elseif listed[i] ~= tostring(open) then
    redis.call('ZADD', names, open, name)
  end
end
in_chunks('HSET', aside, set_aside)
in_chunks('HDEL', aside, released)
return 1
"""

_SNAPSHOT = """
local position, aside = redis.call('HGET', KEYS[1], 'position'), redis.call('HGET', KEYS[2], ARGV[1])
return {position or '', aside or '', redis.call('HGETALL', KEYS[3])}
"""


class Fenced(Exception):
    """Redis no longer holds what this worker last wrote: it lost data, or another worker took over."""


class Keys:
    """The names of one partition's keys."""

    def __init__(self, prefix: str, partition: int) -> None:
        self._stem = f"{prefix}:v{FORMAT}:{{{partition}}}:"
        self.head = self._stem + "head"
        self.names = self._stem + "names"
        self.aside = self._stem + "aside"

    def network(self, name: str) -> str:
        return f"{self._stem}network:{name}"


def layout_key(prefix: str) -> str:
    return f"{prefix}:layout"


def check_format(stored: int) -> None:
    if stored > FORMAT_WITH_ADDITIONS:
        raise UnsafeToContinue(
            f"Redis holds state of format {stored}, and this version reads up to {FORMAT_WITH_ADDITIONS}. "
            "Upgrade stream-sndp to the version that wrote it."
        )


async def record_layout(run_script: RunScript, prefix: str, partitions: int) -> int:
    """Note the format and the number of partitions on first use. Returns the number on record."""
    stored_format, stored_partitions = await run_script(_LAYOUT, [layout_key(prefix)], [FORMAT, partitions])
    check_format(int(stored_format))
    return int(stored_partitions)


async def read_snapshot(
    run_script: RunScript, keys: Keys, name: str
) -> tuple[Checkpoint, SetAside | None, dict[str, bytes]]:
    """A network's fields, with the position that they belong to. It needs no claim."""
    position, aside, fields = await run_script(_SNAPSHOT, [keys.head, keys.aside, keys.network(name)], [name])
    entry = msgspec.json.decode(aside, type=SetAside) if aside else None
    return decode_position(position), entry, _fields(fields)


def decode_position(stored: bytes | None) -> Checkpoint:
    return msgspec.json.decode(stored, type=Checkpoint) if stored else Checkpoint()


def decode_set_aside(fields: Mapping[bytes, bytes]) -> dict[str, SetAside]:
    return {name.decode(): msgspec.json.decode(entry, type=SetAside) for name, entry in fields.items()}


def _pairs(flat: Sequence[bytes]) -> dict[bytes, bytes]:
    return dict(zip(flat[::2], flat[1::2], strict=True))


def _fields(flat: Sequence[bytes]) -> dict[str, bytes]:
    return dict(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True))


class PartitionStore:
    """One partition's state, as one claim sees it. Each method is safe to retry."""

    def __init__(self, run_script: RunScript, prefix: str, partition: int) -> None:
        self._run_script = run_script
        self._keys = Keys(prefix, partition)
        self._claim = secrets.token_hex(8)
        self._commits = 0
        self._layout_key = layout_key(prefix)
        self._has_locked_out = False

    async def claim(self) -> tuple[Checkpoint, dict[str, SetAside], Attempt | None]:
        """Fence every earlier owner. Returns where to read on, what is set aside, and what was under way."""
        keys = [self._keys.head, self._keys.names, self._keys.aside]
        stored, aside, attempt = await self._run_script(_CLAIM, keys, [self._epoch()])
        unfinished = msgspec.json.decode(attempt, type=Attempt) if attempt else None
        return decode_position(stored), decode_set_aside(_pairs(aside)), unfinished

    async def note_attempt(self, attempt: Attempt | None) -> None:
        encoded = msgspec.json.encode(attempt) if attempt else b""
        if await self._run_script(_NOTE_ATTEMPT, [self._keys.head], [self._epoch(), encoded]) is None:
            raise Fenced

    async def lock_out_the_release(self) -> None:
        """It would reject the events that this version is about to accept, if it took the partition back."""
        if not self._has_locked_out:
            await self._run_script(_RAISE_FORMAT, [self._layout_key], [FORMAT_WITH_ADDITIONS])
            # It may have taken the partition a moment ago.
            await self.read([])
            self._has_locked_out = True

    async def read(self, names: Sequence[str]) -> dict[str, dict[str, bytes]]:
        """The stored fields of the first of `names`: as many as fit in READ_BYTES, and at least one."""
        keys = [self._keys.head, self._keys.names, *map(self._keys.network, names)]
        networks = await self._run_script(_READ, keys, [self._epoch(), READ_BYTES, *names])
        if networks is None:
            raise Fenced
        return dict(zip(names, map(_fields, networks), strict=False))

    async def commit(
        self,
        position: Checkpoint,
        changes: Mapping[str, Mapping[str, bytes | None]],
        open_names: Collection[str],
        aside: Mapping[str, SetAside | None],
    ) -> None:
        """Write the changes (None deletes) and advance the position: all of it, or nothing."""
        networks = [
            (
                name,
                int(name in open_names),
                [item for pair in fields.items() if pair[1] is not None for item in pair],
                [field for field, value in fields.items() if value is None],
            )
            for name, fields in changes.items()
        ]
        set_aside = [item for n, entry in aside.items() if entry for item in (n, msgspec.json.encode(entry))]
        released = [name for name, entry in aside.items() if entry is None]
        # Lua's MessagePack has no binary type; its strings hold any bytes.
        packed = msgpack.packb((networks, set_aside, released), use_bin_type=False)
        keys = [self._keys.head, self._keys.names, self._keys.aside, *map(self._keys.network, changes)]
        arguments: list[str | bytes] = [
            self._epoch(),
            self._epoch(ahead=1),
            msgspec.json.encode(position),
            packed,
        ]
        if await self._run_script(_COMMIT, keys, arguments) is None:
            raise Fenced
        self._commits += 1

    def _epoch(self, ahead: int = 0) -> str:
        return f"{self._claim}.{self._commits + ahead}"
