"""kill -9 at any moment. CAPR_KILLS is how many times."""

import os
import threading
from contextlib import suppress

import pytest

from durability.home import numbers
from harness.resp import Error, Null
from harness.settings import SANITIZED
from harness.wait import in_parallel, wait_until

ACCOUNTS = [f"account:{n}" for n in range(50)]
KILLS = int(os.environ.get("CAPR_KILLS") or (2 if SANITIZED else 4))
TRANSFER = """
for i = 1, tonumber(ARGV[3]) do
  redis.call('DECRBY', ARGV[1], i)
  redis.call('INCRBY', ARGV[2], i)
end
return redis.call('INCR', KEYS[1])
"""


def in_block(pairs):
    def transfer(client, counter, source, target):
        moves = [("DECRBY", source, 3), ("INCRBY", target, 3)] * pairs
        return client.block([*moves, ("INCR", counter), ("PUBLISH", "done", counter)])[-2]

    return transfer


def in_script(pairs):
    return lambda client, counter, *ends: client.call("EVAL", TRANSFER, 1, counter, *ends, pairs)


def interactively(client, counter, source, target):
    commands = [("BEGIN",), ("DECRBY", source, 1), ("INCRBY", target, 1), ("INCR", counter)]
    replies = client.pipeline([*commands, ("COMMIT",)])
    if any(isinstance(reply, Error) for reply in replies):
        client.call("ROLLBACK")
        return 0
    return replies[-2]


WAYS = {
    "short-block": in_block(1),
    "long-block": in_block(60),
    "short-script": in_script(1),
    "long-script": in_script(300),
    "interactive": interactively,
}


def run_until_killed(run, rng, chore):
    """Returns, for each way's counter, the highest count that any client was told of."""
    start = dict(zip(WAYS, run.numbers(*WAYS), strict=True))
    told = [dict(start) for _ in range(3)]
    acknowledged, read, heard = told
    subscriber = run.connect()
    subscriber.call("SUBSCRIBE", "done")
    enough = rng.randrange(5, 25)
    pairs = [rng.sample(ACCOUNTS, 2) for _ in range(97)]
    has_ended = threading.Event()

    def repeat(step, client=None):
        client = client or run.connect()

        def job():
            with suppress(EOFError, ConnectionError):
                while True:
                    step(client)
            assert has_ended.is_set()

        return job

    def write(name):
        def step(client):
            count = WAYS[name](client, name, *pairs[acknowledged[name] % len(pairs)])
            assert isinstance(count, int), (name, count)
            acknowledged[name] = max(acknowledged[name], count)

        return step

    def look(client):
        read.update(zip(WAYS, numbers(client.call("MGET", *WAYS)), strict=True))

    def listen(client):
        heard[client.read()[2].decode()] += 1

    def kill():
        try:
            wait_until(
                lambda: all(acknowledged[name] >= start[name] + enough for name in WAYS),
                "every way has made transfers",
            )
        finally:
            has_ended.set()
            run.kill()

    jobs = [repeat(write(name)) for name in WAYS]
    jobs += [repeat(look), repeat(listen, subscriber), repeat(lambda client: client.call(chore))]
    in_parallel(*jobs, kill)
    return {name: max(counts[name] for counts in told) for name in WAYS}


@pytest.mark.parametrize("policy", ["everysec", "always"])
def test_whatever_a_client_was_told_survives_and_no_transfer_is_half_done(home, rng, policy):
    run = home.start("--appendfsync", policy)
    for kill in range(KILLS):
        told = run_until_killed(run, rng, ["BGREWRITEAOF", "BGSAVE"][kill % 2])
        run = home.start("--appendfsync", policy)
        assert sum(run.numbers(*ACCOUNTS)) == 0
        for name in WAYS:
            assert told[name] <= int(run.call("GET", name)) <= told[name] + 1, name


@pytest.mark.parametrize("chore", ["BGREWRITEAOF", "BGSAVE"])
def test_a_kill_in_the_middle_of_a_chore_leaves_nothing_behind(home, chore):
    run = home.start()
    run.call("RPUSH", "list", "before")
    with run.disk.being("slow"):
        run.call(chore)
        run.disk.await_waiting()
        run.call("RPUSH", "list", "during")
        run.kill()
    run = home.start()
    assert run.call("LRANGE", "list", 0, -1) == [b"before", b"during"]
    assert list(home.files("**/*.rdb")) == ["capr-log/000001.rdb"]


def test_a_replay_does_not_go_by_the_clock(home):
    run = home.start()
    run.client.block([("SET", "kept", 1, "PX", 150), ("RPUSH", "renewed", "old")])
    run.finish("BGREWRITEAOF")
    was_in_time = run.call("PERSIST", "kept")
    run.client.block([("SET", "gone", 1, "PX", 150), ("INCR", "gone"), ("PEXPIRE", "renewed", 1)])
    wait_until(lambda: not run.call("EXISTS", "renewed"), "it expires")
    run.call("RPUSH", "renewed", "new")
    run.call("SET", "later", 1, "EX", 1000)
    deadline = run.call("PEXPIRETIME", "later")
    run.kill()

    run = home.start()
    wait_until(lambda: not run.call("EXISTS", "gone"), "it expires")
    run.kill()
    run = home.start()
    assert run.numbers("kept", "gone") == [was_in_time, 0]
    assert run.call("LRANGE", "renewed", 0, -1) == [b"new"]
    assert run.call("PEXPIRETIME", "later") == deadline


def test_databases_waiters_functions_and_large_values_come_back(home):
    library = "#!lua name={0}\nredis.register_function('{0}', function() return 7 end)".format
    large = os.urandom(3 << 20)
    run = home.start()
    run.call("FUNCTION", "LOAD", library("early"))
    run.call("FUNCTION", "LOAD", library("dropped"))
    run.finish("BGREWRITEAOF")
    run.call("FUNCTION", "LOAD", library("late"))
    run.call("FUNCTION", "DELETE", "dropped")
    waiter = run.connect()
    waiter.send("BLMOVE", "from", "to", "LEFT", "LEFT", 0)
    wait_until(lambda: run.client.info("clients")["blocked_clients"] == "1", "it blocks")
    run.call("RPUSH", "from", "a", "b")
    assert waiter.read() == b"a"
    run.client.block([("SELECT", 12), ("SET", "k", 12), ("SELECT", 3), ("SET", "k", large)])
    run.call("SWAPDB", 3, 4)
    run.call("SELECT", 12)
    run.call("EVAL", "redis.set_repl(redis.REPL_REPLICA) redis.call('SET', 'unlogged', 1)", 0)
    run.call("APPEND", "k", "!")
    run.kill()

    run = home.start()
    assert [run.call("LRANGE", key, 0, -1) for key in ("from", "to")] == [[b"b"], [b"a"]]
    assert [run.call("FCALL", name, 0) for name in ("early", "late")] == [7, 7]
    assert "not found" in run.call("FCALL", "dropped", 0).text
    looks = [("SELECT", 4), ("GET", "k"), ("SELECT", 12), ("MGET", "k", "unlogged")]
    assert run.client.pipeline(looks)[1::2] == [large, [b"12!", Null.BULK]]
