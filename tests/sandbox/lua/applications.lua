#!lua name=applications
-- Scripts of the kinds that job queues, lock managers and rate limiters run. The time is an
-- argument, so that two servers can agree.

local FAR = 4102444800000

local function emit(prefix, ...)
  local id = redis.call('INCR', prefix .. 'event-id')
  redis.call('XADD', prefix .. 'events', 'MAXLEN', 20, id .. '-0', ...)
end

local function enqueue(prefix, id, priority)
  if priority == 0 then return redis.call('LPUSH', prefix .. 'wait', id) end
  local order = redis.call('INCR', prefix .. 'order')
  return redis.call('ZADD', prefix .. 'prioritized', priority * 0x100000000 + order, id)
end

local function job_add(keys, args)
  local prefix, now = keys[1], tonumber(args[1])
  local options = cmsgpack.unpack(args[3])
  local id = redis.call('INCR', prefix .. 'id')
  redis.call('HSET', prefix .. id, 'data', args[2], 'options', cjson.encode(options), 'added', now)
  if options.delay > 0 then
    redis.call('ZADD', prefix .. 'delayed', (now + options.delay) * 0x1000 + bit.band(id, 0xfff), id)
  else
    enqueue(prefix, id, options.priority)
  end
  emit(prefix, 'event', 'added', 'job', id)
  return tostring(id)
end

local function job_take(keys, args)
  local prefix, now, worker = keys[1], tonumber(args[1]), args[2]
  local due = redis.call('ZRANGEBYSCORE', prefix .. 'delayed', 0, (now + 1) * 0x1000 - 1, 'LIMIT', 0, 10)
  if #due > 0 then redis.call('ZREM', prefix .. 'delayed', unpack(due)) end
  for _, id in ipairs(due) do
    enqueue(prefix, id, cjson.decode(redis.call('HGET', prefix .. id, 'options')).priority)
  end
  local id = redis.call('RPOP', prefix .. 'wait') or redis.call('ZPOPMIN', prefix .. 'prioritized')[1]
  if not id then return nil end
  redis.call('LPUSH', prefix .. 'active', id)
  redis.call('SET', prefix .. id .. ':lock', worker, 'PXAT', FAR)
  redis.call('HINCRBY', prefix .. id, 'attempts', 1)
  emit(prefix, 'event', 'active', 'job', id)
  return {id, redis.call('HMGET', prefix .. id, 'data', 'attempts')}
end

local function job_finish(keys, args)
  local prefix, now, worker, outcome = keys[1], tonumber(args[1]), args[2], args[3]
  local id = redis.call('LINDEX', prefix .. 'active', -1)
  if not id then return -1 end
  if redis.call('GET', prefix .. id .. ':lock') ~= worker then
    return redis.error_reply('NOTOWNER of job ' .. id)
  end
  redis.call('DEL', prefix .. id .. ':lock')
  redis.call('LREM', prefix .. 'active', -1, id)
  if outcome == 'failed' and tonumber(redis.call('HGET', prefix .. id, 'attempts')) < 2 then
    return enqueue(prefix, id, 0)
  end
  redis.call('ZADD', prefix .. outcome, now, id)
  for _, old in ipairs(redis.call('ZRANGE', prefix .. outcome, 0, -4)) do
    redis.call('DEL', prefix .. old)
  end
  emit(prefix, 'event', outcome, 'job', id)
  return redis.call('ZREMRANGEBYRANK', prefix .. outcome, 0, -4)
end

-- Reentrant, and fair: waiters get it in the order in which they first asked.
local function lock_take(keys, args)
  local lock, waiters, owner = keys[1], keys[1] .. ':waiters', args[2]
  local first = redis.call('LINDEX', waiters, 0)
  local free = redis.call('EXISTS', lock) == 0 and (not first or first == owner)
  if free or redis.call('HEXISTS', lock, owner) == 1 then
    if free and first then redis.call('LPOP', waiters) end
    redis.call('HINCRBY', lock, owner, 1)
    redis.call('PEXPIREAT', lock, FAR + args[1])
    return nil
  end
  return redis.call('LPOS', waiters, owner) or redis.call('RPUSH', waiters, owner) - 1
end

local function lock_release(keys, args)
  if redis.call('HEXISTS', keys[1], args[2]) == 0 then return false end
  if redis.call('HINCRBY', keys[1], args[2], -1) > 0 then return 0 end
  redis.call('DEL', keys[1])
  redis.call('PUBLISH', keys[1] .. ':released', args[2])
  return 1
end

-- A sliding window, whose members record how many permits each request took.
local function limit_window(keys, args)
  local now, permits, used = tonumber(args[1]), tonumber(args[2]), 0
  redis.call('ZREMRANGEBYSCORE', keys[1], '-inf', now - 100)
  for _, member in ipairs(redis.call('ZRANGE', keys[1], 0, -1)) do
    used = used + select(2, struct.unpack('Bc0I', member))
  end
  if used + permits > 6 then return {0, used} end
  redis.call('ZADD', keys[1], now, struct.pack('Bc0I', #args[1], args[1], permits))
  return {1, used + permits}
end

local function limit_bucket(keys, args)
  local now, permits = tonumber(args[1]), tonumber(args[2])
  local state = redis.call('HMGET', keys[1], 'tokens', 'at')
  local tokens = math.min(5, (tonumber(state[1]) or 5) + (now - (tonumber(state[2]) or now)) / 70)
  local allowed = tokens >= permits
  tokens = allowed and tokens - permits or tokens
  redis.call('HSET', keys[1], 'tokens', string.format('%.4f', tokens), 'at', now)
  return {allowed, math.floor(tokens), math.ceil(math.max(0, permits - tokens) * 70)}
end

local operations = {
  {'job_add', job_add}, {'job_take', job_take}, {'job_finish', job_finish},
  {'lock_take', lock_take}, {'lock_release', lock_release},
  {'limit_window', limit_window}, {'limit_bucket', limit_bucket},
}
for i = 1, #operations do redis.register_function(operations[i][1], operations[i][2]) end
