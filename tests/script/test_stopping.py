"""Endless and greedy scripts: others go on, and stopping one leaves no trace."""

import pytest

from harness.resp import OK, Error, Null
from harness.settings import SANITIZED
from harness.wait import wait_until
from script.steering import (
    ENDLESS,
    GATE,
    each_way,
    figure,
    reserve,
    runner_for,
    spoil,
    start_script,
    wait_for_scripts,
)

NOT_BUSY = Error("NOTBUSY No scripts in execution right now.")
WRITES = "redis.call('SET', 'trace', 1) redis.call('PUBLISH', 'news', 'trace') "
SILENCE_S = 0.05


def test_a_killed_script_leaves_no_trace(server):
    client, watcher, subscriber = server.connect(), server.connect(), server.connect()
    subscriber.call("SUBSCRIBE", "news")
    watcher.call("WATCH", "trace")
    assert client.call("SCRIPT", "KILL") == NOT_BUSY
    runner = start_script(server, "EVAL", f"{WRITES} while true do pcall(load, tostring) end", 0)

    assert client.call("GET", "trace") == Null.BULK
    assert client.call("FUNCTION", "KILL") == NOT_BUSY
    assert client.call("SCRIPT", "KILL") == OK
    assert runner.read().text.startswith("ERR Script killed by user with SCRIPT KILL...")
    assert watcher.block([("GET", "trace")]) == [Null.BULK]
    assert runner.call("EVAL", "return redis.call('PUBLISH', 'news', 'later')", 0) == 1
    assert subscriber.read()[2] == b"later"
    assert client.call("SCRIPT", "KILL") == NOT_BUSY


def test_killing_a_script_undoes_its_block(server):
    client, runner = server.connect(), server.connect()
    runner.queue([("SET", "before", 1), ("EVAL", WRITES + ENDLESS, 0), ("SET", "after", 1)])
    runner.send("EXEC")
    wait_for_scripts(client, 1)
    assert client.call("SCRIPT", "KILL") == OK
    assert runner.read().text.startswith("EXECABORT Transaction discarded because of: ERR Script")
    assert client.call("DBSIZE") == 0


def test_a_running_function_is_shown_and_killed_and_outlives_its_library(server):
    client = server.connect(3)
    library = f"#!lua name=l\nredis.register_function('spin', function() {ENDLESS} end)"
    client.call("FUNCTION", "LOAD", library)
    runner = start_script(server, "FCALL", "spin", 1, "k", "v")
    assert client.call("FUNCTION", "FLUSH") == OK

    running = client.call("FUNCTION", "STATS")[b"running_script"]
    assert running[b"name"] == b"spin"
    assert running[b"command"] == [b"FCALL", b"spin", b"1", b"k", b"v"]
    assert client.call("SCRIPT", "KILL") == NOT_BUSY
    assert client.call("FUNCTION", "KILL") == OK
    assert "FUNCTION KILL" in runner.read().text


def test_others_go_on_while_endless_scripts_hold_every_worker(start_server):
    server = start_server("--txn-workers", 1)
    client = server.connect()
    runners = [start_script(server, "EVAL", ENDLESS, 0) for _ in range(3)]
    wait_until(lambda: figure(client, "worker_threads") == 4, "there is a spare worker")
    assert client.call("EVAL", "redis.call('SET', 'k', 1) return redis.call('DBSIZE')", 0) == 1

    for left, oldest in enumerate(runners):
        assert client.call("SCRIPT", "KILL") == OK
        assert oldest.read().code == "ERR"
        wait_for_scripts(client, len(runners) - left - 1)


def test_the_server_stops_with_endless_scripts_running_and_queued(start_server):
    server = start_server("--txn-workers", 1)
    start_script(server, "EVAL", ENDLESS, 0).close()
    for _ in range(5):
        server.connect().send("EVAL", WRITES + ENDLESS, 0)
    server.stop()


def test_a_reservation_lapses_at_the_busy_threshold(start_server):
    server = start_server("--txn-reserve-after", 1, "--busy-reply-threshold", 600_000)
    client, writer = server.connect(), server.connect()
    script = f"redis.call('INCR', 'hot') for _ = 1, 1e4 do end {GATE}"
    runner = start_script(server, "EVAL", script, 0)

    def is_held_up():
        writer.send("INCR", "hot")
        if writer.is_silent(SILENCE_S) and figure(client, "waits"):
            return True
        writer.read()
        return False

    wait_until(is_held_up, "a write waits for the script")
    client.configure("lua-time-limit", 0)
    assert writer.read() >= 2
    for _ in range(3):
        spoil(client, "INCR", "hot")
    assert figure(client, "reservations") == 1
    assert runner.is_silent(0)
    assert server.log().count("has outrun busy-reply-threshold") == 1


def test_a_script_that_has_stopped_the_clock_lets_go_at_the_busy_threshold(start_server):
    server = start_server("--txn-inline-commands", 0, "--busy-reply-threshold", 600_000)
    client, reader = server.connect(), server.connect()
    script = f"""
        redis.call('HSET', 'h', 'f', 1)
        redis.call('HPEXPIRE', 'h', 1, 'FIELDS', 1, 'f')
        redis.call('HGET', 'h', 'f')
        while tonumber(redis.call('INFO', 'transactions'):match('expiry:(%d+)')) >= 4 do end
        {GATE}"""
    start_script(server, "EVAL", script, 0)
    wait_until(lambda: figure(client, "rollbacks_expiry") == 4, "it runs under its locks")
    reader.send("HGET", "h", "f")
    wait_until(lambda: figure(client, "waits"), "a read waits for the script")
    client.configure("busy-reply-threshold", 0)
    assert reader.read() == Null.BULK


@each_way
def test_a_script_past_a_limit_is_undone(client, way):
    run = runner_for(client, way)
    client.configure("script-memory-limit", "2mb")
    greedy = [
        "local t = {} for i = 1, 1e9 do t[i] = i end",
        "pcall(string.rep, 'x', 1e7)",
        "local t = {('x'):rep(1000)} for _ = 1, 40 do t = {t, t} end return t",
        "while true do redis.log(redis.LOG_DEBUG, ('x'):rep(1000)) end",
    ]
    for script, limit in [*((script, "memory") for script in greedy), (ENDLESS, "time")]:
        client.configure("script-time-limit", 20 if limit == "time" else 0)
        request = ("EVAL", WRITES + script, 0)
        error = client.block([request]) if way == "block" else run(*request)
        assert f"ERR Script exceeded script-{limit}-limit" in error.text
        assert client.call("EXISTS", "trace") == 0


def test_garbage_of_growing_sizes_is_used_again(client):
    client.configure("script-memory-limit", "3mb")
    script = """
        local text = ''
        for _ = 1, 600 do text = text .. ('x'):rep(500) collectgarbage() end
        return #text"""
    assert client.call("EVAL", script, 0) == 300_000


@pytest.mark.skipif(SANITIZED, reason="resident memory says little under a sanitizer")
def test_a_large_heap_is_given_back(server, client):
    before = server.memory_bytes()
    assert client.call("EVAL", "return #string.rep(('x'):rep(1e4), 5e3)", 0) == 50_000_000
    assert server.memory_bytes("VmHWM") > before + 40_000_000
    assert server.memory_bytes() < before + 25_000_000


def test_a_reply_that_is_too_deep_is_an_error(client):
    nest = "local t = {} for _ = 2, ARGV[1] do t = {t} end return t"
    assert isinstance(client.call("EVAL", nest, 0, 100), list)
    for script in (
        nest,
        "local t = {} t[1], t[2] = t, t return t",
        "local t = {} t.map = t return t",
    ):
        assert client.call("EVAL", script, 0, 1001) == Error("ERR reached lua stack limit")


@pytest.mark.parametrize(
    "work",
    [
        "for _ = 1, 50 do redis.call('BITOP', 'NOT', 'other', 'bits') end",
        "for _ = 1, 50 do local _ = text .. 'y' end",
        "for _ = 1, 50 do local _ = text < text end",
        "for _ = 1, 50 do local _ = text + 1 end",
    ],
)
def test_a_few_slow_steps_do_not_escape_the_time_limit(client, work):
    client.call("SETRANGE", "bits", 4 << 20, "x")
    client.configure("script-time-limit", 5)
    setup = "local text = ARGV[1] collectgarbage('stop')"
    error = client.call("EVAL", f"{setup} {work}", 0, "0" * (0 if "BITOP" in work else 4 << 20))
    assert "script-time-limit" in error.text


@pytest.mark.parametrize(
    ("before", "after", "arguments"),
    [("1", "", "ARGV[1]"), ("", "x", "ARGV[1]"), ("", "f", "ARGV[1], 16")],
)
def test_skipping_the_blanks_around_a_number_counts_as_work(client, before, after, arguments):
    client.configure("script-time-limit", 5)
    script = f"for _ = 1, 50 do tonumber({arguments}) end"
    error = client.call("EVAL", script, 0, before + " " * (4 << 20) + after)
    assert "script-time-limit" in error.text


@pytest.mark.parametrize("stop", [("CLIENT", "KILL", "USER", "u"), ("ACL", "DELUSER", "u")])
@pytest.mark.parametrize("rest", [ENDLESS, ""], ids=["running", "waiting to commit"])
def test_a_script_ends_with_its_client_or_its_user(start_server, stop, rest):
    flags = ("--txn-reserve-after", 1, "--txn-lease", 10_000, "--txn-inline-commands", 0)
    server = start_server(*flags, "--txn-workers", 1, "--io-threads", 1)
    client, runner = server.connect(), server.connect()
    holder = reserve(server, "trace")
    client.call("ACL", "SETUSER", "u", "on", "nopass", "+@all", "~*", "&*")
    runner.call("AUTH", "u", "x")
    runner.send("EVAL", WRITES + rest, 0)
    wait_until(lambda: figure(client, "running_scripts" if rest else "waits"), "it is under way")

    assert client.call(*stop) == 1
    assert runner.read_until_closed() == b""
    assert holder.call("ROLLBACK") == OK
    wait_for_scripts(client, 0)
    assert client.call("KEYS", "*") == []  # which the one worker takes up after the script


def test_a_block_that_ends_at_shutdown_can_still_ask_about_scripts(start_server):
    server = start_server("--txn-reserve-after", 1, "--txn-lease", 10_000)
    client, runner = server.connect(), server.connect()
    reserve(server, "k")
    runner.queue([("SET", "k", 1), ("SCRIPT", "KILL"), ("FUNCTION", "STATS"), ("INFO",)])
    runner.send("EXEC")
    wait_until(lambda: figure(client, "waits"), "the block waits")
    server.stop()


@pytest.mark.skipif(SANITIZED, reason="it is about the allocator's figures, and takes long")
def test_going_round_the_same_keys_takes_no_memory(client):
    client.configure("txn-memory-limit", "1mb")
    script = """
        local keys = {}
        for i = 1, 1000 do keys[i] = i % 2 end
        for _ = 1, 400 do redis.call('EXISTS', unpack(keys)) end"""
    assert client.block([("PING",), ("EVAL", script, 0)])[1] == Null.BULK
