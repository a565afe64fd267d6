"""Deadlines on the fields of a hash, as in Redis 7.4, which is newer than the oracle."""

from contextlib import contextmanager

import pytest

from harness.resp import OK, Error, Null, Simple
from harness.settings import SANITIZED
from harness.wait import repeating, wait_until
from server.clock import now_ms, wait_past
from server.engine import (
    BLOCKS_ON_WORKERS,
    SLOW_COMMAND,
    add_ballast,
    each_placement,
    each_policy,
    rounds_until_rolled_back,
)

FAR_MS = 10**13
each_encoding = pytest.mark.parametrize("packed", [512, 0], ids=["packed", "tree"])


def fields(*names):
    return ["FIELDS", len(names), *names]


def let_expire(client, key, *names):
    assert client.call("HPEXPIRE", key, 1, *fields(*names)) == [1] * len(names)
    wait_past(client, now_ms(client) + 1)


@pytest.fixture
def abc(client, packed):
    client.configure("hash-max-listpack-entries", packed)
    client.call("HSET", "h", "a", 1, "b", 2, "c", 3)
    return client


@each_encoding
def test_deadlines_are_reported_in_every_form(abc):
    assert abc.call("HPEXPIREAT", "h", FAR_MS + 1, *fields("a", "x")) == [1, -2]
    assert abc.call("HPEXPIRETIME", "h", *fields("a", "b", "x")) == [FAR_MS + 1, -1, -2]
    assert abc.call("HEXPIRETIME", "h", *fields("a")) == [FAR_MS // 1000 + 1]
    assert abc.call("HEXPIREAT", "h", FAR_MS // 1000, *fields("a")) == [1]
    assert abc.call("HPEXPIRETIME", "h", *fields("a")) == [FAR_MS]

    start_ms = now_ms(abc)
    assert abc.call("HEXPIRE", "h", 1000, *fields("b")) == [1]
    [seconds], [ms] = abc.pipeline([["HTTL", "h", *fields("b")], ["HPTTL", "h", *fields("b")]])
    assert 10**6 - (now_ms(abc) - start_ms) <= ms <= seconds * 1000 <= 10**6
    assert abc.call("HTTL", "absent", *fields("a", "b")) == [-2, -2]


@each_encoding
def test_a_time_that_has_passed_deletes_fields_and_then_the_key(abc):
    assert abc.call("HEXPIRE", "h", 0, "GT", *fields("a")) == [0]
    assert abc.call("HEXPIRE", "h", 0, *fields("a", "a")) == [2, -2]
    assert abc.call("HEXPIREAT", "h", 1, "LT", *fields("b", "c", "x")) == [2, 2, -2]
    assert abc.call("EXISTS", "h") == 0


NO_FIELDS = "Mandatory argument FIELDS is missing or not at the right position"
MISCOUNTED = "The `numfields` parameter must match the number of arguments"


def test_bad_arguments_are_refused_and_change_nothing(client):
    client.pipeline([["HSET", "h", "a", 1], ["SET", "string", 1]])
    for command, text in {
        "HEXPIRE h x FIELDS 1 a": "value is not an integer or out of range",
        "HEXPIRE h -1 FIELDS 1 a": "invalid expire time, must be >= 0",
        f"HEXPIRE h {2**63 - 1} FIELDS 1 a": "invalid expire time in 'hexpire' command",
        f"HPEXPIREAT h {2**48} FIELDS 1 a": "invalid expire time in 'hpexpireat' command",
        "HEXPIRE h 9 NX XX FIELDS 1 a": NO_FIELDS,
        "HEXPIRE h 9 FIELDS 0 a": "Parameter `numFields` should be greater than 0",
        "HEXPIRE h 9 NX FIELDS 1": MISCOUNTED,
        "HEXPIRE h 9 FIELDS 1 a b": MISCOUNTED,
        "HTTL h FIELD 1 a": NO_FIELDS,
        "HTTL h FIELDS -1 a": "Number of fields must be a positive integer",
        f"HPERSIST h FIELDS {2**63 - 1} a": MISCOUNTED,
    }.items():
        assert client.call(*command.split()) == Error(f"ERR {text}"), command
    assert client.call("HEXPIRE", "string", 9, *fields("a")).text.startswith("WRONGTYPE")
    assert client.call("OBJECT", "ENCODING", "h") == b"listpack"


def test_a_small_hash_is_ordered_by_deadline(client):
    client.call("HSET", "h", "a", 1, "b", 2, "c", 3)
    client.call("HPEXPIREAT", "h", FAR_MS + 1, *fields("b"))
    client.call("HPEXPIREAT", "h", FAR_MS, *fields("c"))
    assert client.call("HKEYS", "h") == [b"c", b"b", b"a"]
    assert client.call("OBJECT", "ENCODING", "h") == b"listpackex"


@each_encoding
def test_a_hash_whose_fields_have_all_expired_is_an_absent_key(abc):
    abc.call("PEXPIREAT", "h", FAR_MS)
    let_expire(abc, "h", "a", "b", "c")
    replies = abc.pipeline(
        [["EXISTS", "h"], ["DBSIZE"], ["KEYS", "*"], ["TYPE", "h"], ["TTL", "h"]]
    )
    assert replies == [0, 0, [], Simple("none"), -2]
    wait_until(lambda: "db0" not in abc.info("keyspace"), "the key is reaped")
    assert abc.pipeline([["SADD", "h", 1], ["TTL", "h"]]) == [1, -1]


@each_encoding
def test_deleting_the_last_live_field_deletes_the_key(abc):
    let_expire(abc, "h", "a", "b")
    assert abc.pipeline([["HDEL", "h", "a", "c"], ["EXISTS", "h"]]) == [1, 0]


@each_encoding
def test_the_key_has_a_deadline_of_its_own(abc):
    abc.call("HPEXPIREAT", "h", FAR_MS, *fields("a", "b", "c"))
    assert abc.pipeline([["TTL", "h"], ["PERSIST", "h"]]) == [-1, 0]
    assert abc.call("PEXPIREAT", "h", FAR_MS + 5, "NX") == 1
    assert abc.pipeline([["COPY", "h", "copy"], ["RENAME", "copy", "other"]]) == [1, OK]
    assert abc.pipeline([["PERSIST", "h"], ["TTL", "h"]]) == [1, -1]
    assert abc.call("HPEXPIRETIME", "other", *fields("a")) == [FAR_MS]
    assert abc.call("SET", "other", "text", "KEEPTTL") == OK
    assert abc.call("PEXPIRETIME", "other") == FAR_MS + 5

    abc.call("PEXPIRE", "h", 1)
    wait_past(abc, now_ms(abc) + 1)
    assert abc.call("EXISTS", "h") == 0


@each_encoding
def test_reads_of_expired_fields_do_not_break_a_watch(abc):
    let_expire(abc, "h", "a")
    abc.call("WATCH", "h")
    reads = [["HGET", "h", "a"], ["HDEL", "h", "a"], ["HLEN", "h"]]
    assert abc.pipeline(reads) == [Null.BULK, 0, 2]
    assert abc.block([["PING"]]) == [Simple("PONG")]


@contextmanager
def busy_server(start_server, *flags):
    """Gives a client. The engine's clock moves on with each request, so others keep coming."""
    server = start_server(*BLOCKS_ON_WORKERS, *flags)
    client, other = server.connect(), server.connect()
    add_ballast(client)
    with repeating(lambda: other.call("GET", "unrelated")):
        yield client


def slowly(command):
    """A transaction looks at the clock when it first reads a key."""
    return [step for i in range(8) for step in (SLOW_COMMAND, ["INCR", i], command)]


@each_encoding
def test_a_block_sees_a_field_either_alive_or_expired_throughout(start_server, packed):
    with busy_server(start_server, "--hash-max-listpack-entries", packed) as client:
        for attempt in rounds_until_rolled_back(client, rollbacks=3):
            client.call("HSET", "h", "a", 1, "b", 2)
            expire = ["HPEXPIRE", "h", 2 ** (1 + attempt % 6), *fields("a")]
            *_, replies = client.pipeline([expire, ["MULTI"], *slowly(["HLEN", "h"]), ["EXEC"]])
            assert set(replies[2::3]) in ({1}, {2})


@each_encoding
@pytest.mark.parametrize(
    "making",
    [
        [["RENAME", "old", "h"]],
        [["COPY", "old", "h", "REPLACE"]],
        [["SET", "h", "v"], ["DEL", "h"], ["HSET", "h", "a", 1, "b", 2]],
        [["FLUSHDB"], ["HSET", "h", "a", 1, "b", 2]],
    ],
)
def test_a_block_sees_the_fields_of_a_hash_that_it_made_alive_throughout(
    start_server, packed, making
):
    with busy_server(start_server, "--hash-max-listpack-entries", packed) as client:
        add_ballast(client, cost=9)
        client.call("HSET", "old", "a", 1, "b", 2)
        replies = client.block(
            [*making, ["HPEXPIRE", "h", 1, *fields("a")], *slowly(["HLEN", "h"])]
        )
        assert replies[len(making) + 3 :: 3] == [2] * 8


def test_a_block_that_outlasts_a_key_of_its_own_making_sees_no_time_left(start_server):
    with busy_server(start_server) as client:
        add_ballast(client, cost=9)
        replies = client.block([["SET", "k", "v", "PX", 1], *slowly(["PTTL", "k"])])
        assert set(replies[3::3]) <= {0, 1}


@pytest.mark.skipif(SANITIZED, reason="a sanitizer keeps freed memory")
def test_renewing_a_large_field_many_times_in_one_command_takes_little_memory(server, client):
    value = bytes(2**20)
    client.call("HSET", "h", "a", value)
    before = server.memory_bytes("VmHWM")
    assert client.call("HPEXPIREAT", "h", FAR_MS, *fields(*["a"] * 200)) == [1] * 200
    assert server.memory_bytes("VmHWM") - before < 50 * len(value)
    assert client.call("HGET", "h", "a") == value


@each_policy
def test_a_block_that_outlasts_a_deadline_of_its_own_making_commits(start_server, policy):
    with busy_server(start_server, "--txn-policy", policy) as client:
        add_ballast(client, cost=9)
        for rest in (slowly(["HLEN", "h"]), [["HLEN", "h"]] * 3000):
            client.call("HSET", "h", "a", 1, "b", 2)
            replies = client.block([["HPEXPIRE", "h", 1, *fields("a")], *rest])
            assert (replies[0], replies[-1]) == ([1], 2)


class Model:
    """The fields of one hash. Each step returns a command, and the reply that it must get."""

    NAMES = tuple(b"%d" % i if i % 2 else b"f%d" % i for i in range(60))

    def __init__(self, rng):
        self.rng = rng
        self.values = {}
        self.deadlines = {}

    def drop(self, name):
        self.deadlines.pop(name, None)
        return int(self.values.pop(name, None) is not None)

    def hset(self, name):
        is_new = 1 - self.drop(name)
        self.values[name] = self.rng.randrange(10 ** self.rng.randint(1, 15))
        return ["HSET", "h", name, self.values[name]], is_new

    def hdel(self, name):
        return ["HDEL", "h", name], self.drop(name)

    def hincrby(self, name):
        self.values[name] = self.values.get(name, 0) + 99
        return ["HINCRBY", "h", name, 99], self.values[name]

    def hexpire(self, name):
        old, new = self.deadlines.get(name), FAR_MS + self.rng.randrange(5)
        holds = {"NX": not old, "XX": old, "GT": old and new > old, "LT": not old or new < old}
        condition = self.rng.choice(list(holds))
        reply = int(bool(holds[condition])) if name in self.values else -2
        if reply == 1:
            self.deadlines[name] = new
        return ["HPEXPIREAT", "h", new, condition, *fields(name)], [reply]

    def hpersist(self, name):
        reply = 1 if self.deadlines.pop(name, None) else -1 if name in self.values else -2
        return ["HPERSIST", "h", *fields(name)], [reply]

    def hlen(self, _name):
        return ["HLEN", "h"], len(self.values)

    def step(self):
        steps = (self.hset, self.hincrby, self.hexpire, self.hdel, self.hpersist, self.hlen)
        return self.rng.choices(steps, (4, 2, 4, 1, 1, 1))[0](self.rng.choice(self.NAMES))

    def check(self, client):
        expected = {name: b"%d" % value for name, value in self.values.items()}
        assert client.call("HGETALL", "h") == expected
        assert dict(client.call("HRANDFIELD", "h", 100, "WITHVALUES")) == expected
        assert client.call("HPEXPIRETIME", "h", *fields(*self.NAMES)) == [
            self.deadlines.get(name, -1) if name in expected else -2 for name in self.NAMES
        ]
        scanned, cursor = [], 0
        while cursor != b"0":
            cursor, page = client.call("HSCAN", "h", cursor, "COUNT", 7, "NOVALUES")
            scanned += page
        assert sorted(scanned) == sorted(expected)


@each_placement
@pytest.mark.parametrize("packed", [512, 30, 0], ids=["packed", "growing", "tree"])
def test_random_commands_among_expired_fields_match_a_model(start_server, rng, placement, packed):
    client = start_server(*placement, "--hash-max-listpack-entries", packed).connect(3)
    model = Model(rng)
    for _ in range(25):
        commands, replies = zip(*(model.step() for _ in range(rng.choice((2, 60)))), strict=True)
        assert client.block(commands) == list(replies)
        model.check(client)
        share = rng.choice((0.1, 0.1, 0.8))
        if doomed := [name for name in model.values if rng.random() < share]:
            let_expire(client, "h", *doomed)
            for name in doomed:
                model.drop(name)
            model.check(client)
