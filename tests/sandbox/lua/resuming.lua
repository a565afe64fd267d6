-- A script a paragraph. Each keeps some state across its calls, which a rollback must put back.

-- Locals, upvalues and tables
local total, seen = 0, {}
local function note(n) total = total + n seen[#seen + 1] = total end
for i = 1, 8 do note(redis.call('INCRBY', 'n' .. i % 3, i)) end
return seen

-- A table that is changed while it is walked
local t, sum = {a = 1, b = 2, c = 3, d = 4}, 0
for k, v in pairs(t) do
  t[k] = nil
  sum = sum + redis.call('INCRBY', k, v)
end
return {sum, type(next(t))}

-- The position of gmatch
local out = {}
for word in string.gmatch('one two three two', '%a+') do out[#out + 1] = redis.call('INCR', word) end
return out

-- Random numbers
math.randomseed(42)
for _ = 1, 6 do redis.call('RPUSH', 'draws', math.random(1000000)) end
return math.random(1000000)

-- Recursion, with varargs
local function descend(depth, ...)
  if depth == 0 then return {...} end
  local below = descend(depth - 1, redis.call('INCR', 'depth'), ...)
  redis.call('RPUSH', 'ascent', depth)
  return below
end
return descend(6)

-- Inside pcall, which sees nothing but real errors
local caught = 0
for i = 1, 4 do
  local ok = pcall(function()
    redis.call('INCR', 'n')
    if i == 3 then redis.call('LPUSH', 'n', 'x') end
    redis.call('INCR', 'm')
  end)
  if not ok then caught = caught + 1 end
end
return {caught, redis.call('MGET', 'n', 'm')}

-- Inside xpcall and its handler
local handled = 0
local _, message = xpcall(function() redis.call('INCR', 'n') error('real', 0) end, function(e)
  handled = handled + 1
  return e .. redis.call('INCR', 'n')
end)
return {handled, message, redis.call('INCR', 'n')}

-- Inside a coroutine of the script's own
local counter = coroutine.wrap(function()
  for i = 1, 4 do coroutine.yield(redis.call('INCRBY', 'inner', i)) end
end)
local out = {}
for i = 1, 4 do out[i] = counter() + redis.call('INCR', 'outer') end
return out

-- Resuming a coroutine reports nothing but real errors
local c = coroutine.create(function() return redis.call('INCR', 'n'), redis.call('INCR', 'n') end)
redis.call('INCR', 'n')
return {coroutine.resume(c)}

-- Inside metamethods
local store = setmetatable({}, {
  __index = function(_, k) return redis.call('GET', k) end,
  __newindex = function(_, k, v) redis.call('SET', k, v) end,
  __concat = function(_, k) return redis.call('APPEND', k, '!') end,
})
store.a = 'x'
store.b = store.a .. 'y'
return {store .. 'b', store.b, redis.call('EXISTS', 'a', 'b')}

-- Inside an iterator
redis.call('RPUSH', 'queue', 'a', 'b', 'c')
local out = {}
for item in function() return redis.call('LPOP', 'queue') or nil end do
  out[#out + 1] = item .. redis.call('INCR', 'taken')
end
return out

-- Inside the callbacks of sort, gsub and load
redis.call('MSET', 'a', 3, 'b', 1, 'c', 2)
local names, compared = {'a', 'b', 'c'}, 0
table.sort(names, function(x, y)
  compared = compared + 1
  return redis.call('GET', x) < redis.call('GET', y)
end)
local text = string.gsub('a+b+c', '%a', function(k) return redis.call('INCR', k) end)
redis.call('RPUSH', 'source', 'return ', text)
return {names, compared, load(function() return redis.call('LPOP', 'source') or nil end)()}

-- A tail call, and a call from a compiled chunk
local function bump(k) return redis.call('INCR', k) end
local compiled = loadstring("return redis.call('INCRBY', ...)")
return {bump('n'), compiled('n', 10), bump('n')}

-- JSON and MessagePack between calls
local json = cjson.new()
for i = 1, 4 do
  local doc = cjson.decode(redis.call('GET', 'doc') or '[]')
  doc[i] = {math.pi * i, string.rep('x', 700 * i)}
  json.encode_number_precision(i + 2)
  redis.call('SET', 'doc', json.encode(doc))
  redis.call('APPEND', 'packed', cmsgpack.pack(i, doc[1][1]) .. struct.pack('>H', i))
end
return json.encode_number_precision()

-- The collector, and a weak table
local weak, kept = setmetatable({}, {__mode = 'v'}), {}
for i = 1, 6 do
  weak[i] = {redis.call('INCR', 'n')}
  if i % 2 == 0 then kept[i] = weak[i] end
  for _ = 1, 200 do local _ = {string.rep('garbage', 20) .. i} end
  collectgarbage('step')
end
collectgarbage()
return {type(weak[1]), weak[2], type(weak[3]), weak[4], redis.call('GET', 'n')}

-- A heap that grows, and shrinks again
local big = {}
for i = 1, 4 do
  big[i] = string.rep(tostring(redis.call('INCR', 'n')), 200000)
  if i == 3 then big = {} collectgarbage() end
end
return {#big[4], big[4]:sub(-1), redis.call('GET', 'n')}

-- KEYS and ARGV as a script has changed them
while #ARGV > 0 do redis.call('RPUSH', KEYS[1], table.remove(ARGV)) end
KEYS[1] = KEYS[1] .. ':other'
return redis.call('SET', KEYS[1], #ARGV)

-- Keys that lead to keys
redis.call('MSET', 'head', 'x', 'x', 'y', 'y', 'z')
local path, key = {}, 'head'
while key do
  path[#path + 1] = key
  key = redis.call('GETDEL', key)
end
return path

-- Every type, read and written in turn
for i = 1, 3 do
  redis.call('HINCRBY', 'h', 'f' .. i, redis.call('RPUSH', 'l', i))
  redis.call('ZADD', 'z', redis.call('HLEN', 'h'), 'm' .. redis.call('SADD', 's', i) * i)
  redis.call('XADD', 'x', i .. '-0', 'size', redis.call('ZCARD', 'z'))
  redis.call('SETBIT', 'bits', redis.call('XLEN', 'x'), 1)
end
redis.call('RENAME', 'l', 'moved')
return redis.call('ZUNIONSTORE', 'u', 2, 'z', 's')

-- An error after several writes keeps them
for i = 1, 3 do redis.call('RPUSH', 'l', i) end
redis.call('INCR', 'l')
