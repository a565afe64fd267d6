"""EXEC fails if, and only if, a watched key has been written since its WATCH."""

import pytest

from harness.resp import OK, Null
from harness.wait import in_parallel, repeating
from server import engine
from server.clock import now_ms, wait_past
from server.engine import (
    SLOW_COMMAND,
    add_ballast,
    each_placement,
    each_policy,
    rounds_until_rolled_back,
)

BREAKS, HOLDS = True, False

# What exists beforehand; what another client does once `k` is watched in database 0; the outcome.
RULES = [
    ("SET k 1", "SET k 1", BREAKS),
    ("SET k 1", "APPEND k x", BREAKS),
    ("SET k 1", "INCRBY k 0", BREAKS),
    ("SET k 1", "EXPIRE k 100000", BREAKS),
    ("SET k 1", "EXPIRE k -1", BREAKS),
    ("SET k 1 EX 100000", "PERSIST k", BREAKS),
    ("SET k 1", "RENAME k other", BREAKS),
    ("SET other 1", "RENAME other k", BREAKS),
    ("SET k 1", "MOVE k 1", BREAKS),
    ("SELECT 1; SET k 1", "MOVE k 0", BREAKS),
    ("SET k 1", "FLUSHDB", BREAKS),
    ("SET k 1", "SELECT 1; FLUSHALL", BREAKS),
    ("SET k 1", "SWAPDB 0 1", BREAKS),
    ("SELECT 1; SET k 1", "SWAPDB 1 0", BREAKS),
    ("SET k 1", "MULTI; SWAPDB 0 1; SWAPDB 0 1; EXEC", BREAKS),
    ("PING", "MULTI; SET k 1; DEL k; EXEC", BREAKS),
    ("PING", "MULTI; SET k 1; FLUSHALL; EXEC", BREAKS),
    ("PING", "MULTI; SELECT 1; SET k 1; SWAPDB 0 1; EXEC", BREAKS),
    ("PING", "MULTI; SWAPDB 0 1; SET k 1; SWAPDB 0 1; EXEC", BREAKS),
    ("SELECT 1; SET k 1", "MULTI; SWAPDB 0 1; FLUSHALL; EXEC", BREAKS),
    ("PING", "MULTI; SELECT 1; SET k 1; SWAPDB 0 1; FLUSHALL; EXEC", BREAKS),
    ("PING", "MULTI; SET k 1; SWAPDB 0 1; SELECT 1; DEL k; EXEC", BREAKS),
    ("PING", "SWAPDB 0 1; SET k 1", BREAKS),
    ("PING", "FLUSHALL; SET k 1", BREAKS),
    ("SET k 1", "GET k; TOUCH k; TTL k; GETEX k; COPY k other; SETNX k 2; PERSIST k", HOLDS),
    ("SET k x", "INCR k; EXPIRE k 100000 XX; RENAME k k; SET k 2 NX", HOLDS),
    ("SET k 1", "MULTI; SET k 2; DISCARD", HOLDS),
    ("SET k 1", "MULTI; GET k; SET other 1; EXEC", HOLDS),
    ("SET k 1", "SELECT 1; SET k 2; FLUSHDB", HOLDS),
    ("SET k 1", "SWAPDB 1 2", HOLDS),
    ("SET k 1", "SWAPDB 0 0", HOLDS),
    ("SET other 1", "FLUSHALL", HOLDS),
    ("SET other 1", "SWAPDB 0 1", HOLDS),
    ("PING", "SWAPDB 0 1; SELECT 1; SET k 1", HOLDS),
    ("SELECT 1; SET k 1", "MULTI; DEL k; SWAPDB 0 1; EXEC", HOLDS),
    ("PING", "DEL k; SET k 1 XX; EXPIRE k 100000", HOLDS),
]


def commands(script):
    return [command.split() for command in script.split(";")]


def check_rules(server):
    watcher, other = server.connect(), server.connect()
    wrong = []
    for before, change, outcome in RULES:
        other.pipeline(commands(f"FLUSHALL; SELECT 0; {before}"))
        assert watcher.call("WATCH", "k") == OK
        other.pipeline(commands(change))
        if (watcher.block([("PING",)]) is Null.ARRAY) != outcome:
            wrong.append(f"after {before}, {change} should {'break' if outcome else 'keep'} it")
    assert not wrong, "\n".join(wrong)


def test_the_rules_are_those_of_redis(redis):
    check_rules(redis)


@each_placement
def test_only_a_write_to_the_key_breaks_a_watch(start_server, placement):
    check_rules(start_server(*placement))


@each_placement
@pytest.mark.parametrize("ending", ["UNWATCH", "MULTI; EXEC", "MULTI; DISCARD", "RESET"])
def test_a_broken_watch_is_forgotten_once_ended(start_server, placement, ending):
    client = start_server(*placement).connect()
    client.pipeline(commands(f"WATCH k; SET k 1; {ending}; SET k 2"))
    assert client.block([("GET", "k")]) == [b"2"]


@each_placement
def test_expiry_breaks_a_watch_whether_or_not_the_key_is_reclaimed(start_server, placement):
    client = start_server(*placement).connect()
    for meanwhile in ("PING", "GET k"):
        for lifetime_ms in (5, 50, 500, 5000):  # until the key outlives its WATCH
            script = f"UNWATCH; PSETEX k {lifetime_ms} v; WATCH k; EXISTS k"
            if client.pipeline(commands(script))[-1]:
                break
        wait_past(client, now_ms(client) + lifetime_ms)
        client.pipeline(commands(meanwhile))
        assert client.block([("PING",)]) is Null.ARRAY


@each_placement
def test_reclaiming_a_key_that_had_expired_before_the_watch_leaves_it(start_server, placement):
    client = start_server(*placement).connect()
    assert client.call("PSETEX", "k", 1, "v") == OK
    wait_past(client, now_ms(client) + 1)
    assert client.pipeline(commands("WATCH k; GET k")) == [OK, Null.BULK]
    assert client.block([("EXISTS", "k")]) == [0]


@each_policy
@each_placement
def test_an_optimistic_counter_loses_no_increment(start_server, placement, policy):
    server = start_server(*engine.SEVERAL_THREADS, *placement, "--txn-policy", policy)
    clients, increments = 6, 40
    assert server.connect().call("SET", "n", 0) == OK

    def count():
        client, won = server.connect(), []
        while len(won) < increments:
            _, value = client.pipeline([("WATCH", "n"), ("GET", "n")])
            if client.block([("SET", "n", int(value) + 1)]) is not Null.ARRAY:
                won.append(int(value))
        return won

    won = [value for values in in_parallel(*[count] * clients) for value in values]
    assert sorted(won) == list(range(clients * increments))


@each_policy
def test_a_write_while_the_block_runs_fails_it_rather_than_rolling_it_back(start_server, policy):
    server = start_server(
        *engine.SEVERAL_THREADS, *engine.BLOCKS_ON_WORKERS, "--txn-policy", policy
    )
    watcher, writer = server.connect(), server.connect()
    add_ballast(watcher, cost=4)
    for _ in range(30):
        assert watcher.pipeline([("MSET", "k", "old", "copy", ""), ("WATCH", "k")]) == [OK, OK]
        watcher.queue([SLOW_COMMAND, ("SET", "copy", "done")])
        watcher.send("EXEC")
        _, copy = writer.pipeline([("SET", "k", "new"), ("GET", "copy")])
        # If the block had not committed by the time of that SET, it never may.
        assert (watcher.read() is Null.ARRAY) == (copy == b"")


@each_policy
def test_a_rollback_does_not_break_a_watch(start_server, policy):
    server = start_server(
        *engine.SEVERAL_THREADS, *engine.SHORT_BLOCKS_INLINE, "--txn-policy", policy
    )
    watcher, writer = server.connect(), server.connect()
    add_ballast(watcher, cost=0.05)
    block = [("INCR", "hot"), ("INCR", "watched"), *[SLOW_COMMAND] * 100]
    with repeating(lambda: writer.call("INCR", "hot")):
        for done in rounds_until_rolled_back(watcher, rollbacks=10):
            assert watcher.call("WATCH", "watched") == OK
            assert watcher.block(block)[1] == done + 1
