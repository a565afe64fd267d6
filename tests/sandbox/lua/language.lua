-- A script a line. Each must do as it does on Redis.

local names = {} for name in pairs(_G) do if name:sub(1, 2) ~= '__' then names[#names + 1] = name end end table.sort(names) return names
local names = {} for _, l in ipairs{'string', 'table', 'math', 'coroutine', 'bit', 'cjson', 'struct'} do for name, v in pairs(_G[l]) do names[#names + 1] = l .. '.' .. name .. type(v) end end table.sort(names) return names
local n = 0 for _ in next, math do n = n + 1 end table.foreach(bit, function() n = n + 100 end) return n
return {type(rawget(_G, 'redis')), type(rawget(_G, 'nothing')), type(rawget(string, 'rep')), _G._G == _G, _VERSION}
return {type(getmetatable(_G)), type(getmetatable(string)), type(getmetatable('')), getmetatable('').__index == string, type(getmetatable(1))}
return nothing
return _G[1]
return _G[{}]
return string.nothing
return cjson.encode(bit)
return #cmsgpack.pack(math)
return setmetatable({}, getmetatable(_G)).nothing
return {pcall(function() return os end)}
KEYS[1] = 'mine' ARGV.x = 1 return KEYS
local t = setmetatable({}, {__index = _G}) t.tostring = 1 return {t.tostring, type(t.tonumber), type(tostring)}
local t = setmetatable({}, {__metatable = 'locked'}) return {getmetatable(t), pcall(setmetatable, t, {})}
local t = setmetatable({}, {__index = function() return 1 end, __newindex = error}) rawset(t, 'a', 2) return {t.a, t.b, type(rawget(t, 'b'))}

leak = 1
function leak() end
tostring = nil
_G.redis = {}
redis.call = nil
string.rep = nil
cjson.encode = nil
math.pi = 3
rawset(_G, 'leak', 1)
rawset(redis, 'call', 1)
setmetatable(_G, nil)
setmetatable(table, {})
getmetatable(_G).__index = nil
getmetatable('').__index = {}
getmetatable('').__index.rep = nil
rawset(getmetatable(''), '__index', {})
setmetatable(getmetatable(_G), {})
table.insert(_G, 1)
table.insert(string, 1, 1)
setmetatable({}, {__newindex = string}).rep = 1
select(2, pairs(string)).rep = nil
rawget(_G, 'string').rep = nil
loadstring('leak = 1')()
collectgarbage() collectgarbage() string.rep = nil
local function f() leak = 1 end return f()
coroutine.wrap(function() leak = 1 end)()

return {pcall(error)}
return {pcall(error, 'text')}
return {pcall(error, {err = 'ERR table'})}
return type(select(2, pcall(error, {code = 1})))
return {pcall(function(...) return select('#', ...), ... end, 1, 2, 3)}
return {pcall()}
return {pcall(1)}
return {xpcall(function() error('inner', 0) end, function(e) return e .. '!' end)}
return {xpcall(function() redis.call('INCRBY', 'n', 'x') end, function(e) return e.err end)}
return {pcall(redis.call, 'INCRBY', 'n', 'x')}
error('plain')
error('no position', 0)
error({err = 'MINE own code'})
assert(false, 'asserted')
local t = nil return t.x
return 1 + {}
return 'unfinished
return +

return {unpack({1, 2, 3})}
return {unpack({1, 2, 3}, 2)}
return {unpack({[-1] = 'a', [0] = 'b', 'c'}, -1, 1)}
return select('#', unpack({}, 1, 7000))
return select('#', unpack({}, 3, 2))
return select('#', unpack({}, 2147483647, 2147483647))
return unpack({}, 1, 8000)
return unpack({}, 0, 2147483647)
return unpack({}, -2147483648, 2147483647)
return unpack('text')
local t, order = {}, {} for i = 1, 30 do t[('key'):rep(i) .. i] = i end for _, i in pairs(t) do order[#order + 1] = i end return order
return pairs(nil)
return next({}, 'absent')
return {tonumber('10', 16), tonumber('10', 10), tonumber('10', nil), tonumber(7), type(tonumber({})), type(tonumber(nil))}
return tonumber()
return tonumber('1', 99)

return loadstring('return ...')(1)
return select(2, loadstring('return +'))
return select(2, loadstring('return +', '=name'))
return select(2, loadstring('\27Lua'))
return type(loadstring(string.dump(function() end)))
local parts = {'return ', 4, '2'} return load(function() return table.remove(parts, 1) end)()
local parts = {'return +'} return select(2, load(function() return table.remove(parts) end))
return select(3, pcall(load, function() error('from the reader') end))
return select(3, pcall(load, function() return {} end))
return load('text')

return type(coroutine.running())
coroutine.yield(1)
return {pcall(coroutine.yield)}
return coroutine.wrap(function() return type(coroutine.running()) end)()
local c = coroutine.create(function(a) return coroutine.yield(a + 1) * 2 end) return {select(2, coroutine.resume(c, 1)), coroutine.status(c), select(2, coroutine.resume(c, 5)), coroutine.status(c), select(2, coroutine.resume(c))}
return coroutine.wrap(function() error('inside') end)()
return coroutine.create(tostring)

local t = {} table.insert(t, 'a') table.insert(t, 1, 'b') table.insert(t, 3, 'c') table.insert(t, 9, 'd') return {t, t[9]}
local t = {1, 2, 3} table.insert(t, -1, 'x') return {t[-1], type(t[0]), type(t[1]), t[2], t[4]}
table.insert({})
table.insert({}, 1, 2, 3)
table.insert(nil, 1)
local t = {1, 2, 3, 4} return {table.remove(t), table.remove(t, 1), select('#', table.remove(t, 7)), select('#', table.remove({})), t}
return {table.concat({1, 2.5, 'x'}, ', '), table.concat({}, 'x'), table.concat({1, 2, 3}, '', 2, 3), table.maxn({[7] = 1, x = 2}), table.getn({1, 2})}
return table.concat({1, {}})
local t = {} for i = 1, 900 do t[i] = i * 7919 % 1009 end table.sort(t) return t
local t = {} for i = 1, 400 do t[i] = {i % 5, i} end table.sort(t, function(a, b) return a[1] < b[1] end) return t
local t = {} for i = 1, 400 do t[i] = i end t[200] = 'x' return {pcall(table.sort, t)}
table.sort({3, 'x', 1})
table.sort({1, 2, 3, 4, 5}, function() return true end)
table.sort({1, 2}, 3)
local t = {3, 1, 2} table.sort(t, rawequal) return t
return {table.foreachi({5, 6}, math.max), table.foreachi({5, 6}, function(i, v) if i == 2 then return v end end)}

return {('ab'):rep(3), ('x'):rep(0), ('x'):rep(-1), (''):rep(5), ('abc'):rep(2.9), string.rep(12, 2), #('abc'):rep(1001)}
return ('x'):rep()
return {('aBc'):upper(), ('aBc'):lower(), ('a\0c'):reverse(), ('%5.2f|%-4s|%q|%x'):format(1.5, 'a', 'b\n', 255), string.upper(1e20)}
return string.format('%d', 'x')
return string.upper()
return {string.find('a.b', '.', 1, true), string.find('a\0b', '\0b'), string.find('abc', '', 10), string.find('abc', 'b', -2), string.find(1234, 3)}
return {string.gsub('hello world', '(%w+) (%w+)', '%2 %1 %0 %%'), string.gsub('abc', '', '-'), string.gsub('abc', '%w', 'x', 2), string.gsub('abc', 'b', 'x%')}
return {string.gsub('$a $b $c', '%$(%w)', {a = 1, b = false}), string.gsub('abc', '()(.)', function(i, c) if i > 1 then return c .. i end end)}
return string.gsub('abc', 'b', {b = {}})
return string.gsub('abc', 'b', true)
return string.gsub('abc', 'b', '%2')
return string.match('a', ('()'):rep(33))
return #{string.match('a', ('()'):rep(32))}
local r = {} for k, v in string.gfind('a=1, b=2', '(%w+)=(%w+)') do r[#r + 1] = k .. v end return r
return {string.match('f(a(b)c)d', '%b()'), string.match('THE (quick) fox', '%f[%a]%l+'), string.match('x"y"', '(["\'])(.-)%1')}
return #string.match(('a'):rep(100000), '^(.-)$')

math.randomseed(10) return {math.random(1000), math.random(-5, 5), tostring(math.random()), math.random(2147483647)}
math.randomseed(-7) local t = {} for i = 1, 50 do t[i] = math.random(1e6) end return t
return math.random(0)
return math.random(3, 1)
return math.random(1, 2, 3)
return math.randomseed()
return {bit.tobit(2^32 + 5), bit.bnot(0), bit.bxor(5, 3, 1), bit.arshift(-256, 4), bit.rol(1, 33), bit.bswap(1), bit.tohex(255), bit.tohex(255, -2), bit.tohex(1, 99)}
return {bit.tohex(65535, -2147483648), bit.tohex(65535, 2147483648), bit.tohex(65535, '-2147483648'), bit.tohex(65535, 2^31 + 2^32)}
return bit.band('x')

return {cjson.encode({}), cjson.encode({1, 'a/\n', {b = true}, cjson.null}), cjson.encode(1e15), cjson.encode(0.1), cjson.encode({[1] = 1, [3] = 3})}
return {cjson.decode('[1, "\\u00e9\\ud83d\\ude00", [2.5e3]]'), cjson.decode('null') == cjson.null, cjson.decode('{"a":{"b":7}}').a.b}
return cjson.encode({[1000] = 1})
return cjson.encode({[true] = 1})
return cjson.encode(tostring)
return cjson.encode(0/0)
return cjson.encode()
local t = {} t[1] = t return cjson.encode(t)
return cjson.decode('{"a":')
return cjson.decode('[1] x')
return cjson.decode('"\\x"')
return cjson.decode(('['):rep(1001))
return #cjson.encode(cjson.decode('"' .. ('x'):rep(100000) .. '"'))
for _ = 1, 100 do pcall(cjson.decode, '[1,') pcall(cjson.encode, {tostring}) end return cjson.encode({1})
local j = cjson.new() j.encode_sparse_array(true) j.encode_number_precision(3) return {j.encode({[1000] = math.pi}), cjson.encode(math.pi)}
local j = cjson.new() return {j.encode_keep_buffer(), j.encode_keep_buffer(false), j.encode({1}), j.encode_keep_buffer('on'), j.encode({2}), j.decode_max_depth(), j.encode_sparse_array()}
return cjson.new().encode_keep_buffer('maybe')
return cjson.new().encode_max_depth(0)
for _ = 1, 50 do cjson.new().encode({1}) collectgarbage() end return cjson.encode({2})

return cmsgpack.pack(nil, true, false, tostring, {}, {1, 2}, {a = 1}, {[2] = 1}, {[1.5] = 1}, 1/0, -1/0, 0.5, 0.1, 2^63, -2^63, 2^64)
local t = {} t[1] = t return cmsgpack.pack(t)
local t = {} for i = 1, 65536 do t[i] = 1 end local a = cmsgpack.pack(t) t[65536] = nil return {a:sub(1, 6), cmsgpack.pack(t):sub(1, 6), #cmsgpack.unpack(a)}
local r = {} for _, n in ipairs{31, 32, 255, 256, 65535, 65536} do local p = cmsgpack.pack(('x'):rep(n)) r[#r + 1] = {p:sub(1, 6), #cmsgpack.unpack(p)} end return r
return {tostring(cmsgpack.unpack('\207\255\255\255\255\255\255\255\255')), tostring(cmsgpack.unpack('\211\128\0\0\0\0\0\0\0'))}
return cmsgpack.pack()
return cmsgpack.unpack()
return select('#', cmsgpack.unpack(''))
return cmsgpack.unpack('\196\1a')
return cmsgpack.unpack('\129\192\1')
return cmsgpack.unpack('\221\255\255\255\255\1')
return cmsgpack.unpack('\219\255\255\255\255a')
return cmsgpack.unpack(('\1'):rep(9000))
return {{cmsgpack.unpack_one('\1\2')}, {cmsgpack.unpack_one('\1\2', 1)}, {cmsgpack.unpack_one('\1\2', 2)}, {cmsgpack.unpack_limit('\1\2\3', 2)}, {cmsgpack.unpack_limit('\1\2', 0)}, {cmsgpack.unpack_limit('\1\2', 0, 1)}}
return cmsgpack.unpack_one('\1\2', 3)
return cmsgpack.unpack_one('\1\2', -1)

return {struct.pack('>I2c0s', 3, 'abc', 'de'), struct.unpack('>I2c0s', '\0\3abcde\0')}
return {struct.size('!bd'), struct.size('!4bi8'), struct.size('bi3xc5'), struct.size('z'), struct.size('')}
return {struct.pack('>i12', -2), struct.pack('<L', 2^63), struct.pack('b', 300), struct.unpack('b', 'abc', 3)}
return struct.pack('i33', 1)
return struct.pack('z', 1)
return struct.pack('!3i', 1)
return struct.pack('c99999999999', 'a')
return struct.pack('c5', 'a')
return struct.pack('i')
return struct.unpack('b', 'a', 0)
return struct.unpack('b', 'a', -1)
return struct.unpack('c2147483647', 'a')
return struct.unpack('bc0', '\255a')
return struct.unpack('c0', 'a')
return struct.unpack('s', 'a')
return struct.unpack(('b'):rep(9000), ('b'):rep(9000))
return struct.size('s')
return struct.size('c0')
