-- A script a line: values and errors on their way between commands, Lua and the client.

return {3.7, -3.7, 2^53, true, false, 'x', {1, {}}, nil, 'unseen'}
return nil
return true
return false
return 'a\0b', 'second'
return tostring
return cjson.null
return {ok = 'fine'}
return {err = 'MINE wrong'}
return {err = 'two\r\nlines'}
return {ok = 'two\r\nlines'}
return {{err = 'MINE inner'}, {ok = 'inner'}}
return {ok = 1}
return {double = 1.5}
return {big_number = '123456789012345678901234567890'}
return {map = {a = 1}}
return {set = {a = true}}
return {verbatim_string = {format = 'txt', string = 'text'}}
return setmetatable({}, {__index = function() return 'unseen' end})
return {KEYS, ARGV}
return redis.status_reply('fine')
return redis.error_reply('MINE wrong')
return redis.error_reply('-MINE wrong')
return redis.error_reply('word')
return redis.error_reply()
return redis.status_reply(1, 2)
return {redis.sha1hex(''), redis.sha1hex('abc'), redis.sha1hex(1)}
return redis.sha1hex()
return {redis.LOG_DEBUG, redis.LOG_WARNING, redis.REPL_NONE, redis.REPL_AOF, redis.REPL_REPLICA, redis.REPL_SLAVE, redis.REPL_ALL, redis.replicate_commands()}
return redis.log(redis.LOG_DEBUG, 'a', 'b')
return redis.log(redis.LOG_DEBUG)
return redis.set_repl(9)
return redis.setresp(4)
return redis.setresp()

return {redis.call('SET', 'k', 'v'), redis.call('GET', 'k'), redis.call('GET', 'absent'), redis.call('STRLEN', 'k'), redis.call('MGET', 'k', 'absent', 'k')}
return {redis.call('PING').ok, redis.call('TYPE', 'k').ok, type(redis.call('LPOP', 'absent', 2)), #redis.call('KEYS', '*')}
redis.call('MSET', 'a', 100000000, 'b', 1797811200123 * 4096, 'c', 0.5, 'd', -7) return redis.call('MGET', 'a', 'b', 'c', 'd')
redis.call('SET', 'n', '9007199254740993') return redis.call('INCR', 'n')
redis.call('HSET', 'h', 'f', 1) redis.call('ZADD', 'z', 1.5, 'm') redis.call('SADD', 's', 'm') return {redis.call('HGETALL', 'h'), redis.call('ZSCORE', 'z', 'm'), redis.call('SMEMBERS', 's'), redis.call('ZRANGE', 'z', 0, -1, 'WITHSCORES')}
redis.setresp(3) redis.call('HSET', 'h', 'f', 1) redis.call('ZADD', 'z', 1.5, 'm') redis.call('SADD', 's', 'm') return {redis.call('HGETALL', 'h'), redis.call('ZSCORE', 'z', 'm'), redis.call('SMEMBERS', 's'), redis.call('ZRANGE', 'z', 0, -1, 'WITHSCORES'), type(redis.call('GET', 'absent'))}
redis.setresp(3) return {true, false}
local a = redis.call('GET', 'absent') redis.setresp(3) local b = redis.call('GET', 'absent') redis.setresp(2) return {type(a), type(b), type(redis.call('GET', 'absent'))}
redis.call('XADD', 'x', '1-1', 'f', 'v') return {redis.call('XRANGE', 'x', '-', '+'), redis.call('XREAD', 'STREAMS', 'x', 0)}
return {redis.call('BLPOP', 'absent', 0), redis.call('BZPOPMIN', 'absent', 0), redis.call('BLMOVE', 'absent', 'b', 'LEFT', 'LEFT', 0)}
redis.call('SET', 'k', 0) redis.call('SELECT', 1) redis.call('SET', 'k', 1) local there = redis.call('GET', 'k') redis.call('SELECT', 0) return {there, redis.call('GET', 'k')}
redis.call('SET', 'a', 1) redis.call('FLUSHALL') redis.call('SET', 'b', 1) return {redis.call('DBSIZE'), redis.call('RANDOMKEY'), redis.call('SCAN', 0)}
redis.call('RPUSH', 'l', 2, 1) redis.call('MSET', 'w1', 9, 'w2', 8) return redis.call('SORT', 'l', 'BY', 'w*', 'GET', 'w*')
redis.call('SET', 'k', 'v', 'PX', 1) for _ = 1, 500000 do end return redis.call('GETDEL', 'k')
return redis.call('PUBLISH', 'channel', 'message')
local t = {} for i = 1, 3000 do t[i] = i end return redis.call('RPUSH', 'l', unpack(t))

redis.call('INCR', 'tries') redis.call('LPUSH', 'tries', 'x') redis.call('INCR', 'unreached')
redis.call('INCR', 'tries') error('after a write')
redis.call('SET', 'k', 'v') return {redis.pcall('INCR', 'k').err, redis.call('GET', 'k')}
redis.call('SET', 'k', 'v') return redis.pcall('LPUSH', 'k', 'x')
return redis.call()
return redis.call('NOTHING')
return redis.pcall('NOTHING')
return redis.call('GET')
return redis.call('GET', {})
return redis.call('SET', 'k', true)
return redis.call('MULTI')
return redis.call('SUBSCRIBE', 'channel')
return redis.call('EVAL', 'return 1', 0)
return redis.call('CONFIG', 'GET', 'port')
