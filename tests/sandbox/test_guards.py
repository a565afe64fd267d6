"""What would crash stock Lua, run for ever or outlive a script. None of this is sent to Redis."""

import pytest

from harness.resp import OK, Error, Null
from harness.settings import SANITIZED
from harness.wait import wait_until
from server.engine import each_placement

WITHHELD = "io os debug package require module dofile loadfile print getfenv setfenv newproxy"

TOO_DEEP = {
    "local function f() return 1 + f() end return f()": "stack overflow",
    "local function f(...) return 1 + f(1, ...) end return f(unpack({}, 1, 200))": "memory",
    "local t = {} setmetatable(t, {__index = function(t, k) return t[k] end}) return t.x": (
        "C stack overflow"
    ),
    "local function f() return (('x'):gsub('.', f)) end return f()": "C stack overflow",
    "local function f() return coroutine.wrap(f)() end return f()": "C stack overflow",
    "local function f() table.sort({1, 2}, f) end f()": "C stack overflow",
    "local function f() error(select(2, load(f)), 0) end f()": "C stack overflow",
    "local function f() f() end error(select(2, xpcall(f, f)))": "error in error handling",
    "assert(loadstring('return ' .. ('('):rep(9999)))": "too many syntax levels",
    "return ('a'):rep(300000):find(('a?'):rep(300000))": "pattern too complex",
    "local t = {} t[1] = t return t": "reached lua stack limit",
    "local t = {} t.map = {[t] = t} return t": "reached lua stack limit",
    "return cjson.decode(('['):rep(100000))": "too many nested",
    "cjson.decode_max_depth(1e9) return cjson.decode(('['):rep(1e6))": "too many nested",
    "cjson.encode_max_depth(1e9) local t = {} t.t = t return cjson.encode(t)": "excessive nesting",
    "return cmsgpack.unpack(('\\145'):rep(1e6))": "nested too deeply",
    "return cmsgpack.unpack(('\\129'):rep(1e6))": "nested too deeply",
}

# Lua finds a length by doubling, and takes this table's to be that of its last key.
HUGE = "local huge = {1, 2, 3, 4, " + ", ".join(f"[{5 << n}] = 1" for n in range(28)) + "} "
DOUBLED = "local t = {} for _ = 1, 60 do t = {t, t} end "
BACKTRACKING = "pcall(string.find, ('a'):rep(60), ('a*'):rep(30) .. 'b')"

ENDLESS = [
    "while true do pcall(function() while true do end end) end",
    "local function spin() while true do end end while true do xpcall(spin, spin) end",
    "while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
    "local function f(n) if n > 0 then for _ = 1, 9 do coroutine.wrap(f)(n - 1) end end end f(40)",
    BACKTRACKING,
    "string.gsub(('a'):rep(1e6), '.-b', '')",
    "string.match(('('):rep(1e6), '%b()')",
    "load(math.random)",
    "loadstring('return ' .. ('a and '):rep(1e6) .. 'a')",
    "table.insert({}, -2^31, 1)",
    HUGE + "table.remove(huge, 1)",
    HUGE + "table.foreachi(huge, math.randomseed)",
    HUGE + "table.sort(huge, rawequal)",
    DOUBLED + "cjson.encode(t)",
    "cjson.encode_sparse_array(false, 0) cjson.encode({[2^31 - 2] = 1})",
    "local t = {} for i = 1, 9 do t[i] = t end cmsgpack.pack(t)",
]

COPIES = "local t = {} for i = 1, 100 do t[i] = ARGV[1] end "
HUNGRY = [
    "return #('x'):rep(2^31)",
    "return #('xy'):rep(2^63)",
    "return #('x'):rep(2^25)",
    COPIES + "return #cjson.encode(t)",
    COPIES + "return #cmsgpack.pack(t)",
    COPIES + "return #struct.pack(('s'):rep(100), unpack(t))",
]


def run(client, script, *arguments):
    return client.call("EVAL", script, 0, *arguments)


def assert_refused(client, script, reason, *arguments):
    reply = run(client, script, *arguments)
    assert isinstance(reply, Error), (script, reply)
    assert reason in reply.text, script


def test_nothing_leads_out_of_the_sandbox(client):
    for name in WITHHELD.split():
        assert_refused(client, f"return {name}", f"nonexistent global variable '{name}'")
        assert run(client, f"return rawget(_G, '{name}')") == Null.BULK


def test_bytecode_is_not_loaded(client):
    bytecode = run(client, "return string.dump(function() return 1 end)")
    assert bytecode.startswith(b"\x1bLua")
    assert_refused(client, bytecode, "unexpected symbol")
    assert_refused(client, "assert(loadstring(ARGV[1]))", "unexpected symbol", bytecode)
    by_reader = "assert(load(function() return table.remove(ARGV) end))"
    assert_refused(client, by_reader, "unexpected symbol", bytecode)


def test_no_table_that_a_script_can_reach_takes_a_write(client):
    walk = """
        local seen, writable, count = {[KEYS] = true, [ARGV] = true}, {}, 0
        local function visit(t, path)
          if type(t) ~= 'table' or seen[t] then return end
          seen[t], count = true, count + 1
          if pcall(rawset, t, 'x', 1) or pcall(function() t[next(t) or 1] = 1 end)
              or pcall(table.insert, t, 1) or pcall(setmetatable, t, {}) then
            writable[#writable + 1] = path
          end
          visit(getmetatable(t), path .. ' metatable')
          visit(select(2, pairs(t)), path .. ' state')
          for k, v in pairs(t) do visit(v, path .. '.' .. tostring(k)) end
        end
        visit(_G, '_G')
        for _, v in pairs{'', 0, true, type, cjson.null, coroutine.create(visit)} do
          visit(getmetatable(v), type(v))
        end
        return {count, writable}"""
    assert run(client, walk) == [12, []]


def test_the_reader_of_load_may_run_the_collector(client):
    script = """
        local parts = {'error("named")'}
        local function read()
          collectgarbage()
          for i = 1, 100 do local _ = ('=(junk)' .. i):sub(-7) end
          return table.remove(parts)
        end
        return select(2, pcall(load(read)))"""
    assert run(client, script) == b"(load):1: named"


@pytest.mark.skipif(SANITIZED, reason="a sanitizer multiplies the hundreds of megabytes")
def test_lengths_that_would_overflow_an_int_are_refused_early(client):
    assert_refused(client, "assert(loadstring('[' .. ('='):rep(2^26)))", "source is too long")
    assert_refused(client, "cjson.encode(('x'):rep(2^27 + 1))", "string: too long")


@each_placement
def test_depth_gives_an_error(start_server, placement):
    client = start_server(*placement, "--script-memory-limit", "32mb").connect()
    for script, reason in TOO_DEEP.items():
        assert_refused(client, script, reason)


def test_endless_work_is_stopped_and_cannot_catch_that(start_server):
    client = start_server("--script-time-limit", 30).connect()
    assert run(client, HUGE + "return #huge") == 5 << 27
    for script in ENDLESS:
        assert_refused(client, f"redis.call('SET', 'trace', 1) {script}", "script-time-limit")
    assert client.call("EXISTS", "trace") == 0


def test_script_kill_stops_a_pattern_match(server):
    runner, killer = server.connect(), server.connect()
    runner.send("EVAL", BACKTRACKING, 0)
    wait_until(lambda: killer.call("SCRIPT", "KILL") == OK, "the script is running")
    assert "killed" in runner.read().text


def test_the_libraries_memory_counts_toward_the_limit(start_server):
    client = start_server("--script-memory-limit", "16mb").connect()
    value = "x" * 200_000
    for script in HUNGRY:
        assert_refused(client, script, "memory", value)
    failures = "pcall(cjson.encode, {ARGV[1], type}) pcall(struct.pack, 'si', ARGV[1])"
    assert run(client, f"for _ = 1, 100 do {failures} end return 1", value) == 1


def test_long_strings_that_differ_in_one_place_do_not_collide(client):
    """The order of a table's keys follows their hashes: if all were equal, it would not change."""
    script = """
        local before, after = ('x'):rep(ARGV[1]), ('y'):rep(ARGV[2])
        local t, order = {}, {}
        for i = 1, 16 do t[before .. string.char(ARGV[3] + i) .. after] = i end
        for _, i in pairs(t) do order[#order + 1] = i end
        return order"""
    for lengths in [(40, 41), (2000, 2001)]:
        assert run(client, script, *lengths, 64) != run(client, script, *lengths, 103)


def test_settings_do_not_outlive_a_script(client):
    look = "return {cjson.encode(math.pi), collectgarbage('setpause', 500)}"
    before = run(client, look)
    assert run(client, f"cjson.encode_number_precision(2) {look}")[0] == b"3.1"
    assert run(client, look) == before


def test_each_run_draws_other_random_numbers(client):
    run(client, "math.randomseed(1)")
    assert len({run(client, "return math.random(2^30)") for _ in range(5)}) == 5
