"""What a primary records, replayed on capr-kvd and on Redis, gives the primary's data."""

import random

import pytest

from harness.resp import OK, Error, Null, read_reply
from harness.wait import repeating, wait_until
from replication.pairs import NO_PINGS
from server import engine
from server.clock import now_ms, wait_past
from server.differential.draw import KEYS, Draw
from server.differential.generator import FAMILIES, KEYED_FAMILIES, generate
from server.engine import (
    SLOW_COMMAND,
    add_ballast,
    each_placement,
    rounds_until_rolled_back,
    scaled,
)
from server.test_differential import drifting_block, rewriter

# The primary's encodings differ from its replicas', so nothing may depend on them.
SMALL_NODES = ("--stream-node-max-entries", 3, "--set-max-listpack-entries", 4)


def with_both_replicas(start, *flags):
    primary = start("capr", *flags)
    return primary, [start(kind).follow(primary) for kind in ("capr", "redis")]


def test_every_family_replays(start, rng):
    primary, replicas = with_both_replicas(start, *SMALL_NODES)
    client, d = primary.connect(), Draw(rng)
    for _ in range(scaled(8)):
        client.pipeline(generate(d, 150, KEYED_FAMILIES, damaged=0.05))
        client.pipeline([["MULTI"], *generate(d, d.one_of(2, 30, 300)), ["EXEC"]])
        client.pipeline(generate(d, 50, KEYED_FAMILIES))
        for replica in replicas:
            replica.assert_equals(primary)


def test_what_is_left_unspecified_replays_as_it_fell(start, rng):
    """Ranges of names among unequal scores, and places that are equally far."""
    primary, replicas = with_both_replicas(start, "--zset-max-listpack-entries", 0)
    for key in range(10):
        members = [word for _ in range(50) for word in (rng.randrange(4), rng.randrange(100, 999))]
        places = [word for name in range(20) for word in (rng.randrange(2), 0, name)]
        primary.client.pipeline(
            [
                ["ZADD", key, *members],
                ["ZRANGESTORE", f"copy:{key}", key, "[300", "[700", "BYLEX"],
                ["ZREMRANGEBYLEX", key, "[300", "[700"],
                ["GEOADD", "places", *places],
                ["GEORADIUS", "places", 0, 0, 200, "km", "COUNT", 3, "STOREDIST", f"near:{key}"],
            ]
        )
    for replica in replicas:
        replica.assert_equals(primary)


def test_rolled_back_work_is_not_replayed(start, rng):
    primary, replicas = with_both_replicas(
        start, *engine.SEVERAL_THREADS, *engine.SHORT_BLOCKS_INLINE
    )
    client, d = primary.connect(), Draw(rng)
    keys = [*KEYS, *(b"key:%d" % i for i in range(3, 70))]
    for policy in ("abort", "partial", "adaptive"):
        primary.configure("txn-policy", policy)
        with repeating(rewriter(primary.connect(), keys, rng.random())):
            for done in rounds_until_rolled_back(primary.client, rollbacks=4, at_least=2):
                rng.shuffle(keys)
                families = FAMILIES if done % 3 == 0 else KEYED_FAMILIES
                client.block(drifting_block(d, keys, families))
        for replica in replicas:
            replica.assert_equals(primary)


class Tap:
    """A connection that is sent what a replica would be, and shows it as commands."""

    def __init__(self, primary):
        self.primary = primary
        self.client = primary.connect()
        assert self.client.call("REPLCONF", "capa", "hash-field-expiry") == OK
        self.client.send("SYNC")
        while not (line := self.client.stream.readline().strip()):
            pass
        self.client.stream.read(int(line[1:]))
        self.take()

    def take(self):
        """All since the last call, but for SELECT 0."""
        self.primary.call("PUBLISH", "end", "")
        commands = []
        while (command := b" ".join(read_reply(self.client.stream)).decode()) != "PUBLISH end ":
            commands.append(command)
        return [command for command in commands if command != "SELECT 0"]


FAR = 6 * 10**12
REWRITES = [
    ("GET nothing; DEL nothing; SET k v XX; LPOP nothing; SADD s; EXPIRE nothing 5", ""),
    (f"SET k 1 EXAT {FAR // 1000} GET", f"SET k 1 PXAT {FAR}"),
    ("INCRBYFLOAT k 0.5; GETEX k PERSIST; GETEX k", "SET k 1.5 KEEPTTL; PERSIST k"),
    ("EXPIRE k -1; SET k v PXAT 1", "DEL k; DEL k"),
    ("SADD s a; SPOP s; SADD s a b; SPOP s 5", "SADD s a; SREM s a; SADD s a b; DEL s"),
    ("RPUSH l b a c; BLPOP none l 0; BLMPOP 0 1 l RIGHT", "RPUSH l b a c; LPOP l 1; RPOP l 1"),
    ("BRPOPLPUSH l m 0; SORT m ALPHA; SORT m ALPHA STORE l", "LMOVE l m RIGHT LEFT; RPUSH l a"),
    ("ZADD z 1 a; BZPOPMAX z 0", "ZADD z 1 a; ZPOPMAX z 1"),
    ("ZADD z 0 a 0 b 0 c; ZRANGESTORE y z + (a BYLEX REV; ZREMRANGEBYLEX z (a +",
     "ZADD z 0 a 0 b 0 c; ZRANGESTORE y z 1 2; ZREMRANGEBYRANK z 1 2"),
    ("ZRANGESTORE y z (a + BYLEX; ZRANGESTORE y z (a + BYLEX", "DEL y"),
    ("GEOADD g 1 1 a; GEORADIUSBYMEMBER g a 1 m STOREDIST g; GEORADIUS g 1 1 1 m STORE y",
     "GEOADD g 1 1 a; MULTI; DEL g; ZADD g 0 a; EXEC"),
    ("HINCRBYFLOAT h f 1e2; HSETNX h g 1; HSETNX h g 2", "HSET h f 100; HSET h g 1"),
    (f"HPEXPIREAT h {FAR} NX FIELDS 2 f none", f"HPEXPIREAT h {FAR} FIELDS 1 f"),
    ("XADD x 1-* a 1; XADD x MAXLEN ~ 0 2-* a 2", "XADD x 1-0 a 1; XADD x MAXLEN 0 2-0 a 2"),
    ("XGROUP CREATE x g $; XREADGROUP GROUP g c STREAMS x >; XREADGROUP GROUP g c STREAMS x >",
     "XGROUP CREATE x g $; XGROUP CREATECONSUMER x g c"),
    ("MULTI; SET a 1; GET a; EXEC", "SET a 1"),
    ("MULTI; SET a 1; SELECT 1; INCR a; SELECT 0; EXEC", "MULTI; SET a 1; SELECT 1; INCR a; EXEC"),
]  # fmt: skip


def test_only_what_changed_is_recorded_and_in_a_form_that_cannot_vary(start):
    primary = start("capr", *NO_PINGS)
    tap = Tap(primary)
    for requests, expected in REWRITES:
        primary.client.pipeline(request.split() for request in requests.split("; "))
        assert "; ".join(tap.take()) == expected


@each_placement
def test_a_write_that_found_a_key_expired_comes_after_its_deletion(start, placement):
    """The key expires while the block is queued, most often before the reaper has come by."""
    primary, replicas = with_both_replicas(start, *placement)
    client = primary.connect()
    for index, ending in enumerate([[], [], [["SWAPDB", 0, 1]], [["SWAPDB", 0, 1]], []]):
        names = [f"{name}:{index}" for name in ("source", "count", "blind", "union")]
        source, count, blind, union = names
        client.call("SADD", "kept", "stays")
        client.pipeline([["SADD", source, "gone"], ["SET", count, 40], ["SET", blind, 1]])
        client.queue(
            [["SUNIONSTORE", union, source, "kept"], ["INCR", count], ["SET", blind, 2], *ending]
        )
        deadline = now_ms(primary.client) + 3
        primary.client.pipeline([["PEXPIREAT", name, deadline] for name in names[:3]])
        wait_past(primary.client, deadline)
        assert client.call("EXEC")[:2] == [1, 1]
    for replica in replicas:
        replica.assert_equals(primary)


def test_a_transaction_under_way_when_the_first_replica_comes_is_recorded_whole(start):
    primary = start("capr")
    client = primary.connect()
    assert client.pipeline([["BEGIN"], ["INCR", "first"]]) == [OK, 1]
    replica = start("capr").follow(primary)
    assert client.pipeline([["INCR", "last"], ["COMMIT"]]) == [1, OK]
    replica.assert_equals(primary)
    assert replica.call("MGET", "first", "last") == [b"1", b"1"]


def test_a_script_is_replayed_as_its_effects_and_as_it_says(start):
    primary = start("capr", *NO_PINGS)
    tap = Tap(primary)
    script = """
        redis.call('SET', 'a', redis.call('INCR', 'n') + 1)
        redis.set_repl(redis.REPL_AOF)
        redis.call('SET', 'local', 1)
    """
    primary.call("EVAL", script, 0)
    assert tap.take() == ["MULTI", "INCR n", "SET a 2", "EXEC"]


def field_step(rng):
    key, field = f"h{rng.randrange(3)}", f"f{rng.randrange(8)}"
    soon = ["HPEXPIRE", key, rng.randint(1, 3), "FIELDS", 2, field, f"f{rng.randrange(8)}"]
    return rng.choice(
        [
            *[soon, ["HSET", key, field, 1], ["HINCRBY", key, field, 1]] * 3,
            ["HSETNX", key, field, 5],
            ["HINCRBYFLOAT", key, field, "1.0"],
            ["HDEL", key, field],
            ["HPERSIST", key, "FIELDS", 1, field],
            ["HEXPIRE", key, 10**6, rng.choice(["NX", "XX", "GT"]), "FIELDS", 1, field],
            ["HEXPIRE", key, 0, "FIELDS", 1, field],
            ["EXPIRE", key, 10**6],
            ["COPY", key, f"copy{rng.randrange(50)}", "REPLACE"],
        ]
    )


@pytest.mark.parametrize("most_packed", [128, 4, 0])
def test_fields_that_expire_replay_on_a_replica_that_is_late(start, rng, most_packed):
    primary = start("capr", "--hash-max-listpack-entries", most_packed, *engine.BLOCKS_ON_WORKERS)
    replica = start("capr").follow(primary)
    client = primary.connect()
    with replica.frozen():
        for _ in range(scaled(25)):
            client.pipeline(field_step(rng) for _ in range(20))
            client.block(field_step(rng) for _ in range(10))
            wait_past(client, now_ms(client))
        wait_past(client, now_ms(client) + 3)
    replica.assert_equals(primary, with_field_deadlines=True)


def churn(client, seed):
    """Transfers that conflict, keys that expire at once, and pushes that wake those who wait."""
    rng = random.Random(seed)

    def step():
        a, b = (f"account:{n}" for n in rng.sample(range(6), 2))
        brief = f"brief:{rng.randrange(4)}"
        client.block(
            [
                ["DECRBY", a, 5],
                ["SADD", "pool", *rng.sample(range(100), 3)],
                ["INCR", brief],
                ["PEXPIRE", brief, 2, "NX"],
                ["COPY", brief, "last", "REPLACE"],
                ["PERSIST", "last"],
                SLOW_COMMAND,
                ["SPOP", "pool", 2],
                ["RPUSH", "jobs", rng.random()],
                ["XADD", "log", "MAXLEN", "~", 20, "*", "from", a],
                ["INCRBY", b, 5],
            ]
        )
        assert not isinstance(client.call("EVAL", TRANSFER, 0, a, b), Error)

    return step


TRANSFER = """
    local amount = math.random(9) + redis.call('TIME')[2] % 7
    redis.call('DECRBY', ARGV[1], amount)
    redis.call('LCS', 'ballast:a', 'ballast:b', 'LEN')
    redis.call('RPUSH', 'popped', redis.call('SPOP', 'pool') or 'nothing')
    return redis.call('INCRBY', ARGV[2], amount)
"""


def test_replicas_equal_a_primary_after_concurrent_work_of_every_kind(start, rng):
    primary, replicas = with_both_replicas(
        start, *engine.SEVERAL_THREADS, *engine.BLOCKS_ON_WORKERS
    )
    add_ballast(primary.client, cost=0.1)
    primary.call("XGROUP", "CREATE", "log", "g", "$", "MKSTREAM")
    mover, reader, auditor = primary.connect(), primary.connect(), replicas[0].connect()
    accounts = [f"account:{n}" for n in range(6)]

    def audit():
        balances = auditor.block([["GET", account] for account in accounts])
        assert sum(int(balance) for balance in balances if balance is not Null.BULK) == 0

    with repeating(
        *(churn(primary.connect(), rng.random()) for _ in range(3)),
        lambda: mover.call("BLMOVE", "jobs", "done", "LEFT", "RIGHT", 0.01),
        lambda: reader.call("XREADGROUP", "GROUP", "g", "c", "BLOCK", 10, "STREAMS", "log", ">"),
        audit,
    ):
        for _ in rounds_until_rolled_back(primary.client, rollbacks=100):
            wait_past(primary.client, now_ms(primary.client) + 5)
    wait_until(lambda: not primary.call("KEYS", "brief:*"), "the brief keys have expired")
    assert primary.call("LLEN", "done") > 0
    for replica in replicas:
        replica.assert_equals(primary)
