"""What has been committed to one network since a reader last looked."""

from typing import NamedTuple

from stream_sndp._engine import Network
from stream_sndp._store.partition import Keys, RunScript

# Under one claim, steps and records are only ever added. After a rollback or a new claim, what the reader
# holds may be of another history. A forecast replaces the last one, so it is told by its hash.
_NEWS = """
local head, network = KEYS[1], KEYS[2]
local epoch = redis.call('HGET', head, 'epoch') or ''
local claim, commits = string.match(epoch, '^(.*)%.(%d+)$')
local known_claim, known_commits = string.match(ARGV[1], '^(.*)%.(%d+)$')
if not claim or claim ~= known_claim or tonumber(commits) < tonumber(known_commits)
    or redis.call('HEXISTS', network, 'network') == 0 or redis.call('HEXISTS', network, 'closed') == 1 then
  return {epoch, '', redis.call('HGETALL', network)}
end
if epoch == ARGV[1] then return {epoch, ARGV[2], {}, {}, ''} end

local function from(prefix, first)
  local values = {}
  while true do
    local value = redis.call('HGET', network, prefix .. (first + #values))
    if not value then return values end
    values[#values + 1] = value
  end
end
local forecast = redis.call('HGET', network, 'forecast') or ''
local hash = redis.sha1hex(forecast)
if hash == ARGV[2] then forecast = '' end
return {epoch, hash, from('', tonumber(ARGV[3])), from('log:', tonumber(ARGV[4])), forecast}
"""


class Mark(NamedTuple):
    """The commit that a reader has seen, and the hash of the forecast at that time if it knows it."""

    epoch: bytes = b""
    forecast_hash: bytes = b""


class Whole(NamedTuple):
    mark: Mark
    fields: dict[str, bytes]


class Additions(NamedTuple):
    """`forecast` is empty unless it may have changed."""

    mark: Mark
    steps: list[bytes]
    records: list[bytes]
    forecast: bytes


async def read_news(
    run_script: RunScript, keys: Keys, name: str, mark: Mark, known: Network | None
) -> Whole | Additions:
    """`known` is the network as of `mark`. One round trip, which changes nothing."""
    firsts = (0, 0) if known is None else (known.seq + 1, len(known.book.packed_records))
    epoch, forecast_hash, *rest = await run_script(_NEWS, [keys.head, keys.network(name)], [*mark, *firsts])
    if len(rest) > 1:
        return Additions(Mark(epoch, forecast_hash), *rest)
    [flat] = rest
    return Whole(Mark(epoch), dict(zip(map(bytes.decode, flat[::2]), flat[1::2], strict=True)))
