"""What has been committed to one network since a reader last looked."""

from typing import Any, NamedTuple

from stream_sndp._engine import Network
from stream_sndp._store.partition import decode_fields

# Under one claim, steps and records are only ever added, until a snapshot moves them to a page of the past.
# After a rollback or a new claim, what the reader holds may be of another history. A forecast replaces the
# last one, so it is told by its hash.
NEWS = """
local head, network = KEYS[1], KEYS[2]
local epoch = redis.call('HGET', head, 'epoch') or ''
local pages = redis.call('HLEN', KEYS[3])
local claim, commits = string.match(epoch, '^(.*)%.(%d+)$')
local known_claim, known_commits = string.match(ARGV[1], '^(.*)%.(%d+)$')
if not claim or claim ~= known_claim or tonumber(commits) < tonumber(known_commits)
    or pages ~= tonumber(ARGV[3])
    or redis.call('HEXISTS', network, 'network') == 0 or redis.call('HEXISTS', network, 'closed') == 1 then
  return {epoch, '', pages, redis.call('HGETALL', network)}
end
if epoch == ARGV[1] then return {epoch, ARGV[2], pages, {}, {}, ''} end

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
return {epoch, hash, pages, from('', tonumber(ARGV[4])), from('log:', tonumber(ARGV[5])), forecast}
"""


class Mark(NamedTuple):
    """The commit that a reader has seen, the forecast's hash then if it knows it, and the past's size."""

    epoch: bytes = b""
    forecast_hash: bytes = b""
    pages: int = 0


class Whole(NamedTuple):
    mark: Mark
    fields: dict[str, bytes]


class Additions(NamedTuple):
    """`forecast` is empty unless it may have changed."""

    mark: Mark
    steps: list[bytes]
    records: list[bytes]
    forecast: bytes


def news_arguments(mark: Mark, known: Network | None) -> list[bytes | int]:
    firsts = (0, 0) if known is None else (known.seq + 1, len(known.book.packed_records))
    return [*mark, *firsts]


def read_news(reply: list[Any]) -> Whole | Additions:
    mark, rest = Mark(*reply[:3]), reply[3:]
    return Additions(mark, *rest) if len(rest) > 1 else Whole(mark, decode_fields(rest[0]))
