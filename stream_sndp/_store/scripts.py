"""The scripts that a partition's owner runs on Redis. `partition.py` describes the keys."""

# Redis takes a new id when it restarts, and a replica has its own. So a change shows that writes may be lost.
_SERVER = """
local function server()
  local info = redis.pcall('INFO', 'server')
  return type(info) == 'string' and string.match(info, 'run_id:(%x+)') or 'unknown'
end
"""

# For an owner who has just found its own last epoch, and so knows that nothing was lost.
_CONFIRM = (
    _SERVER
    + """
local function confirm(head)
  local confirmed, now = redis.call('HGET', head, 'server'), server()
  if confirmed ~= '' and confirmed ~= now then redis.call('HSET', head, 'server', now) end
end
"""
)

# For readers: false if the partition may be read, else its offset and the one that it must reach, or -1.
BACKLOG = (
    _SERVER
    + """
local function backlog(head)
  local epoch, position, owner, confirmed, answered =
    unpack(redis.call('HMGET', head, 'epoch', 'position', 'owner', 'server', 'answered'))
  if not epoch and not position then return {0, -1} end
  -- An earlier release has the partition, and tells nothing.
  if not owner or (epoch and string.match(epoch, '^(.*)%.') ~= owner) then return false end
  local offset = tonumber(string.match(position or '', '^{"offset":(%d+)') or 0)
  if confirmed ~= server() then return {offset, -1} end
  return offset < tonumber(answered or 0) and {offset, tonumber(answered)}
end
"""
)

LAYOUT = """
redis.call('HSETNX', KEYS[1], 'format', ARGV[1])
redis.call('HSETNX', KEYS[1], 'partitions', ARGV[2])
return redis.call('HMGET', KEYS[1], 'format', 'partitions')
"""

RAISE_FORMAT = """
if tonumber(redis.call('HGET', KEYS[1], 'format') or 0) < tonumber(ARGV[1]) then
  redis.call('HSET', KEYS[1], 'format', ARGV[1])
end
"""

# Reads go on through an ordinary change of owner. After any other they wait for RESUME.
CLAIM = (
    _SERVER
    + """
local head, names, aside = KEYS[1], KEYS[2], KEYS[3]
local position, confirmed = unpack(redis.call('HMGET', head, 'position', 'server'))
local now = server()
local is_sound = confirmed == now or (position and not confirmed)
redis.call('HSET', head, 'epoch', ARGV[1], 'owner', ARGV[2], 'server', is_sound and now or '')
if not position then redis.call('UNLINK', names, aside) end
return {position or '', redis.call('HGETALL', aside), redis.call('HGET', head, 'attempt') or ''}
"""
)

RESUME = (
    _SERVER
    + """
if redis.call('HGET', KEYS[1], 'epoch') ~= ARGV[1] then return false end
redis.call('HSET', KEYS[1], 'server', server(), 'answered', ARGV[2])
if ARGV[3] ~= '' then redis.call('HSET', KEYS[1], 'position', ARGV[3]) end
return 1
"""
)

# Each key of a network is swept when its name is next read or loaded.
CLEAR = """
local head, names, aside = KEYS[1], KEYS[2], KEYS[3]
local epoch = redis.call('HGET', head, 'epoch')
if epoch == ARGV[2] then return 1 end
if epoch ~= ARGV[1] then return false end
redis.call('HSET', head, 'epoch', ARGV[2], 'server', '', 'position', ARGV[3])
if ARGV[3] == '' then redis.call('HDEL', head, 'position') end
redis.call('UNLINK', names, aside)
return 1
"""

NOTE_ATTEMPT = """
if redis.call('HGET', KEYS[1], 'epoch') ~= ARGV[1] then return false end
if ARGV[2] == '' then return redis.call('HDEL', KEYS[1], 'attempt') end
return redis.call('HSET', KEYS[1], 'attempt', ARGV[2])
"""

# A read is fenced like a write: answers computed from a rolled-back Redis would be published before
# their commit could fail. A listed network without its key means that keys were lost one by one;
# dropping the head makes the next claim rebuild the partition.
READ = (
    _CONFIRM
    + """
local head, names = KEYS[1], KEYS[2]
if redis.call('HGET', head, 'epoch') ~= ARGV[1] then return false end
confirm(head)
local networks, room = {}, tonumber(ARGV[2])
for i = 3, #ARGV do
  local key, past = KEYS[2 * i - 3], KEYS[2 * i - 2]
  local fields, score = {}, redis.call('ZSCORE', names, ARGV[i])
  if score then
    fields = redis.call('HGETALL', key)
    if #fields == 0 then redis.call('DEL', head) return false end
  else
    redis.call('UNLINK', key, past)
  end
  networks[#networks + 1] = {fields, tonumber(score or 0), redis.call('HLEN', past)}
  for _, text in ipairs(fields) do room = room - #text end
  if room <= 0 then break end
end
return networks
"""
)

# One command that reads one key.
QUERY = """
if redis.call('HGET', KEYS[1], 'epoch') ~= ARGV[1] then return false end
return redis.call(ARGV[2], KEYS[2], unpack(ARGV, 3))
"""

# A script that fails keeps its earlier writes, so every check comes first. Redis checks its memory
# limit at a script's first write only, which is why that write is one that it refuses when full.
# Without a position it loads a piece of a checkpoint.
COMMIT = (
    _CONFIRM
    + """
local head, names, aside = KEYS[1], KEYS[2], KEYS[3]
local epoch = redis.call('HGET', head, 'epoch')
if epoch == ARGV[2] then return 1 end
if epoch ~= ARGV[1] then return false end
local networks, set_aside, released = unpack(cmsgpack.unpack(ARGV[4]))
local is_loading = ARGV[3] == ''
redis.call('HLEN', aside)
local listed = {}
for i, network in ipairs(networks) do
  listed[i] = redis.call('ZSCORE', names, network[1])
  redis.call('HLEN', KEYS[3 + 2 * i])
  if (redis.call('HLEN', KEYS[2 + 2 * i]) > 0) ~= (listed[i] ~= false) and (listed[i] or not is_loading) then
    redis.call('DEL', head)
    return false
  end
end

local function in_chunks(command, key, values)
  for i = 1, #values, 2000 do
    redis.call(command, key, unpack(values, i, math.min(i + 1999, #values)))
  end
end
redis.call('HSET', head, 'epoch', ARGV[2])
if not is_loading then redis.call('HSET', head, 'position', ARGV[3]) end
confirm(head)
for i, network in ipairs(networks) do
  local key, past = KEYS[2 + 2 * i], KEYS[3 + 2 * i]
  local name, open, written, deleted, past_written, past_deleted = unpack(network)
  if not listed[i] then redis.call('UNLINK', key, past) end
  in_chunks('HDEL', key, deleted)
  in_chunks('HSET', key, written)
  in_chunks('HDEL', past, past_deleted)
  in_chunks('HSET', past, past_written)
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
)
