"""What an operator's commands do to a partition's keys, from outside any claim."""

import msgspec

from stream_sndp._kafka.bookmarks import Bookmark, Notes
from stream_sndp._store.partition import Keys, RunScript
from stream_sndp._store.set_aside import SetAside

# Each key of a network is swept when the rebuild first reads its name.
_START_OVER = """
redis.call('HSET', KEYS[1], 'position', ARGV[1], 'owner', '', 'server', '')
redis.call('HDEL', KEYS[1], 'epoch', 'attempt')
redis.call('UNLINK', KEYS[2], KEYS[3])
"""

_RETRY = """
if redis.call('HGET', KEYS[2], ARGV[1]) == ARGV[2] then redis.call('HSET', KEYS[2], ARGV[1], ARGV[3]) end
redis.call('HDEL', KEYS[1], 'epoch')
"""

_REFUSED_COMMANDS = """#!lua flags=no-writes
local refused = {}
for _, call in ipairs(cjson.decode(ARGV[1])) do
  if not redis.acl_check_cmd(call[1], KEYS[1], unpack(call, 2)) then refused[#refused + 1] = call[1] end
end
return refused
"""
# What the scripts and the readers send, each with as many arguments as it needs after its key.
_COMMANDS = {
    **dict.fromkeys(["DEL", "EXISTS", "HGETALL", "HKEYS", "HLEN", "UNLINK"], 0),
    **dict.fromkeys(["HDEL", "HEXISTS", "HGET", "HMGET", "ZREM", "ZSCORE"], 1),
    **dict.fromkeys(["HSET", "HSETNX", "ZADD", "ZRANGE", "ZRANGEBYSCORE"], 2),
}


async def refused_commands(run_script: RunScript, key: str) -> list[str]:
    """The commands that a worker needs, and that this Redis user may not send for the key."""
    calls = [[name, *["0"] * arguments] for name, arguments in _COMMANDS.items()]
    return sorted(
        name.decode() for name in await run_script(_REFUSED_COMMANDS, [key], [msgspec.json.encode(calls)])
    )


async def start_over(run_script: RunScript, keys: Keys, notes: Notes | None) -> None:
    """Fence the partition's owner, who then answers it again from the start of its record."""
    position = msgspec.json.encode(Bookmark(notes=notes))
    await run_script(_START_OVER, [keys.head, keys.names, keys.aside], [position])


async def retry_network(run_script: RunScript, keys: Keys, name: str, entry: SetAside) -> None:
    """Fence the partition's owner, who then tries this network again."""
    entries = map(msgspec.json.encode, (entry, msgspec.structs.replace(entry, held=False)))
    await run_script(_RETRY, [keys.head, keys.aside], [name, *entries])
