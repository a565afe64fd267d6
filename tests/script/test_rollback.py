"""Conflicts: what they undo, what they keep, and that no script can tell."""

import itertools
import random

import pytest

from harness.resp import OK, Error, Null
from harness.wait import in_parallel, repeating, wait_until
from script.steering import GATE, each_way, figure, open_gate, runner_for, spoil, start_script
from server.engine import SEVERAL_THREADS, Counters, each_placement, each_policy, scaled

READS = 3000
LATE_CONFLICT = f"""
local seen, count = {{}}, 0
local function note(value) count = count + 1 seen[count] = value end
for i = 1, {READS} do note(redis.call('INCR', 'key:' .. i % 50)) end
redis.log(redis.LOG_WARNING, 'the script got here')
local hot = redis.call('GET', 'hot')
redis.call('RPUSH', 'seen', hot)
redis.log(redis.LOG_WARNING, 'the script saw', hot)
note(hot)
{GATE}
return {{count, seen[{READS}], hot}}
"""


@each_policy
def test_a_late_conflict_keeps_the_work_before_it(start_server, policy):
    server = start_server("--txn-policy", policy, "--txn-reserve-after", 0)
    client = server.connect()
    client.call("SET", "hot", 0)
    runner = start_script(server, "EVAL", LATE_CONFLICT, 0)
    hot = b"%d" % spoil(client, "INCR", "hot")
    open_gate(server)

    assert runner.read() == [READS + 1, READS // 50, hot]
    assert client.call("LRANGE", "seen", 0, -1) == [hot]
    assert client.call("GET", "key:0") == b"%d" % (READS // 50)
    assert server.log().count("the script got here") == server.log().count("the script saw") == 1
    counters = Counters.read(client)
    if policy == "abort":
        assert counters.commands_kept == 0
        assert counters.commands_redone > READS
    else:
        assert counters.commands_kept >= 0.7 * READS * counters.rollbacks
    assert b"hot" in repr(client.call("CONFLICTS", "KEYS")).encode()


@pytest.mark.parametrize(
    "wrapped",
    [
        "pcall(body)",
        "xpcall(body, function() caught = true end)",
        "coroutine.resume(coroutine.create(body))",
        "table.sort({1, 2}, body)",
        "string.gsub('a', '.', body)",
        "for _ in body do end",
        "local _ = setmetatable({}, {__index = body}).x",
    ],
)
def test_a_rollback_passes_through_whatever_called_the_command(start_server, wrapped):
    server = start_server("--txn-reserve-after", 0)
    client = server.connect()
    script = f"""
        local entered, caught, hot = 0, false
        local function body()
            entered = entered + 1
            hot = redis.call('INCRBY', 'hot', 0)
            {GATE}
        end
        redis.call('INCR', 'runs')
        {wrapped}
        return {{entered, caught, hot}}"""
    runner = start_script(server, "EVAL", script, 0)
    hot = spoil(client, "INCR", "hot")
    open_gate(server)
    assert runner.read() == [1, Null.BULK, hot]
    assert client.call("GET", "runs") == b"1"


def test_a_script_in_a_block_is_rolled_back_with_it(start_server):
    server = start_server("--txn-reserve-after", 0)
    client, runner = server.connect(), server.connect()
    script = f"local hot = redis.call('INCRBY', 'hot', 0) {GATE} return hot"
    runner.queue([("INCR", "runs"), ("EVAL", script, 0), ("INCR", "hot")])
    runner.send("EXEC")
    wait_until(lambda: figure(client, "running_scripts"), "it runs")
    hot = spoil(client, "INCR", "hot")
    open_gate(server)
    assert runner.read() == [1, hot, hot + 1]


def test_a_script_that_only_reads_is_rolled_back_once_and_holds_nobody_up(start_server):
    server = start_server("--txn-reserve-after", 1)
    client = server.connect()
    client.call("MSET", "a", 0, "b", 0)
    script = f"local a = redis.call('GET', 'a') {GATE} return a - redis.call('GET', 'b')"
    runner = start_script(server, "EVAL", script, 0)
    both = ("EVAL", "redis.call('INCR', 'a') return redis.call('INCR', 'b')", 0)
    spoil(client, *both)
    client.pipeline([both] * 20)
    open_gate(server)
    assert runner.read() == 0
    assert figure(client, "rollbacks") == 1


ACCOUNTS = 12
TRANSFER = """
local from, to = 'account:' .. ARGV[1], 'account:' .. ARGV[2]
redis.call('SET', from, (redis.call('GET', from) or 0) - 1)
for _ = 1, ARGV[3] do end
redis.call('INCR', to)
return redis.call('INCR', 'transfers')
"""
# An inconsistent view would make it spin for ever, even if it were going to be rolled back.
AUDIT = f"""
local total = 0
for i = 1, {ACCOUNTS} do
    total = total + (redis.call('GET', 'account:' .. i) or 0)
    for _ = 1, 3000 do end
end
while total ~= 0 do end
return redis.call(ARGV[1], 'audits')
"""


@each_policy
@each_placement
def test_scripts_side_by_side_are_serializable(start_server, rng, policy, placement):
    server = start_server("--txn-policy", policy, *placement, *SEVERAL_THREADS)
    rounds = scaled(40)

    def transfers(seed):
        client, draw = server.connect(), random.Random(seed)

        def request():
            accounts = [draw.randint(1, ACCOUNTS) for _ in range(2)]
            return ("EVAL", TRANSFER, 0, *accounts, draw.choice([0, 0, 0, 9000, 40000]))

        replies = [client.pipeline([request() for _ in range(4)]) for _ in range(rounds)]
        return [*itertools.chain(*replies), *client.block([request(), request()])]

    def audit(client, last):
        return lambda: check(client.call("EVAL", AUDIT, 0, last))

    def check(reply):
        assert isinstance(reply, int), reply

    seeds = [rng.random() for _ in range(3)]
    with repeating(audit(server.connect(), "EXISTS"), audit(server.connect(), "INCR")):
        numbers = in_parallel(*(lambda seed=seed: transfers(seed) for seed in seeds))
    assert sorted(itertools.chain(*numbers)) == list(range(1, 3 * (4 * rounds + 2) + 1))


def test_a_script_that_outruns_its_loop_has_done_nothing_there(server):
    client, subscriber, watcher = server.connect(), server.connect(), server.connect()
    client.configure("txn-inline-commands", 8)
    subscriber.call("SUBSCRIBE", "news")
    start = "redis.call('PUBLISH', 'news', 'x') local n = redis.call('INCR', 'n') "
    short = ("EVAL", start + "return n", 0)
    assert client.call(*short) == 1
    assert figure(client, "worker_commits") == 0

    excesses = ["for _ = 1, 1e5 do end", "redis.call('DBSIZE')", "string.rep('x', 1e6)"]
    excesses += ["for _ = 1, 7 do redis.call('PING') end"]
    for done, excess in enumerate(excesses, 1):
        assert client.call("EVAL", f"{start} {excess} return n", 0) == done + 1
        assert figure(client, "worker_commits") == done
    watcher.call("PUBLISH", "news", "end")
    messages = [subscriber.read()[2] for _ in range(len(excesses) + 2)]
    assert messages == [b"x"] * (len(excesses) + 1) + [b"end"]


def test_a_script_goes_back_to_the_loop_when_it_is_short_again(client):
    client.configure("txn-inline-commands", 64)
    for turns in (1e5, 1, 1, 1):
        client.call("EVAL", "for _ = 1, ARGV[1] do end", 0, turns)
    assert figure(client, "worker_commits") == 2


FAILS = """#!lua flags=atomic
redis.call('APPEND', 'large', 'y')
redis.call('RPUSH', 'list', 'y')
redis.call('DEL', 'doomed')
redis.call('PUBLISH', 'news', 'undone')
if ARGV[1] == 'flush' then redis.call('FLUSHALL') redis.call('SET', 'large', 'y') end
if ARGV[1] == 'return' then return redis.error_reply('SOLD out') end
redis.call('INCR', 'large')
"""


@each_way
def test_an_error_undoes_an_atomic_script_and_says_what_failed(server, way):
    client, subscriber = server.connect(), server.connect()
    subscriber.call("SUBSCRIBE", "news")
    client.pipeline([("MSET", "large", "x" * 9000, "doomed", 1), ("RPUSH", "list", "x")])
    run = runner_for(client, way)

    error = run("EVAL", FAILS, 0, "call")
    assert error.text.startswith("ERR value is not an integer")
    assert error.text.endswith("@user_script:8. Command 5 ('incr') failed. The script was undone.")
    assert run("EVAL", FAILS, 0, "flush").code == "ERR"
    assert run("EVAL", FAILS, 0, "return") == Error("SOLD out")
    assert client.pipeline([("STRLEN", "large"), ("LLEN", "list"), ("GET", "doomed")]) == [
        9000,
        1,
        b"1",
    ]
    assert run("EVAL", "#!lua flags=atomic\nreturn redis.call('PUBLISH', 'news', 'kept')", 0) == 1
    assert subscriber.read()[2] == b"kept"


@each_policy
def test_an_atomic_script_in_a_block_undoes_only_itself(start_server, policy):
    client = start_server("--txn-policy", policy).connect()
    for padding in (0, 10):
        client.call("FLUSHALL")
        before = [("SET", "large", "x" * 9000), ("APPEND", "large", "x"), ("SET", "doomed", 1)]
        after = [("STRLEN", "large"), ("EXISTS", "doomed", "list")]
        replies = client.block([*[("PING",)] * padding, *before, ("EVAL", FAILS, 0), *after])
        assert replies[-4] == OK
        assert replies[-3].code == "ERR"
        assert replies[-2:] == [9001, 1]
        assert client.pipeline(after) == [9001, 1]


@each_way
def test_a_script_wakes_a_blocked_client_once_it_commits(server, way):
    client, waiter = server.connect(), server.connect()
    waiter.send("BLPOP", "queue", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1", "it blocks")
    script = "redis.call('RPUSH', 'queue', 'a', 'b') return redis.call('LPOP', 'queue')"
    assert runner_for(client, way)("EVAL", script, 0) == b"a"
    assert waiter.read() == [b"queue", b"b"]
