"""MEMORY, INFO's section, and the record of each key's use."""

from harness.resp import OK, Error, Null
from harness.settings import SANITIZED
from harness.wait import wait_until
from memory.caches import MB, number, run_all
from server.engine import each_placement

ELEMENTS = 4000


def member(n):
    return f"member:{n:020d}"


def test_usage_is_what_a_key_of_any_type_takes(client):
    for write in (
        lambda n: ("APPEND", "key", member(n)),
        lambda n: ("RPUSH", "key", member(n)),
        lambda n: ("SADD", "key", member(n)),
        lambda n: ("HSET", "key", member(n), member(n)),
        lambda n: ("ZADD", "key", n * 7919 % ELEMENTS, member(n)),
        lambda n: ("XADD", "key", "*", "field", member(n)),
    ):
        client.call(*write(0))
        assert 40 < client.call("MEMORY", "USAGE", "key") < 1500, write(0)
        run_all(client, map(write, range(ELEMENTS)), 100)
        exact = client.call("MEMORY", "USAGE", "key", "SAMPLES", 0)
        assert 0.7 < client.call("MEMORY", "USAGE", "key") / exact < 1.4, write(0)

        before = number(client, "used_memory")
        client.call("DEL", "key")
        wait_until(lambda: number(client, "mem_not_counted_for_evict") == 0, "it is freed")
        freed = before - number(client, "used_memory")
        assert 0.9 < freed / exact < (1.3 if SANITIZED else 1.1), write(0)


def test_the_answers_have_redis_shape(server, redis):
    ours, theirs = server.connect(3), redis.connect(3)
    for command in [
        ("SET", "k", 1, "EX", 100),
        *[
            ("MEMORY", "USAGE", "missing", *options)
            for options in [(), ("SAMPLES",), ("SAMPLES", -1), ("SAMPLES", "x"), ("OTHER", 1)]
        ],
        ("MEMORY", "PURGE"),
        ("MEMORY", "NONSENSE"),
    ]:
        assert ours.call(*command) == theirs.call(*command), command

    stats, model = ours.call("MEMORY", "STATS"), theirs.call("MEMORY", "STATS")
    assert [(name, type(value)) for name, value in stats.items()] == [
        (name, type(value)) for name, value in model.items() if name != b"functions.caches"
    ]
    assert stats[b"keys.count"] == 1
    assert ours.info("memory").keys() <= theirs.info("memory").keys()
    assert (b"Stats not" if SANITIZED else b"jemalloc") in ours.call("MEMORY", "MALLOC-STATS").data


def test_the_doctor_notices_a_peak(client):
    assert b"Nothing" in client.call("MEMORY", "DOCTOR")
    client.call("SETRANGE", "large", 32 * MB, "x")
    assert client.pipeline([("MEMORY", "STATS"), ("DEL", "large")])[1] == 1
    assert b"peak" in client.call("MEMORY", "DOCTOR")


@each_placement
def test_uses_are_counted_as_redis_counts_them(start_server, redis, placement):
    flags = ("--maxmemory-policy", "allkeys-lfu", "--lfu-log-factor", 0, "--lfu-decay-time", 0)
    ours, theirs = start_server(*placement, *flags).connect(), start_like(redis, flags)
    theirs.call("SET", "model", 1)
    payload = theirs.call("DUMP", "model")
    for command in [
        ("SET", "k", "a"),
        ("GET", "k"),
        ("SET", "k", "a longer value than will fit where the first one was"),
        ("APPEND", "k", "b"),
        ("TOUCH", "k"),
        ("EXISTS", "k"),
        ("TYPE", "k"),
        ("MEMORY", "USAGE", "k"),
        ("DEL", "k"),
        ("RPUSH", "k", 1),
        ("RPUSH", "k", 2),
        ("RESTORE", "k", 0, payload, "REPLACE", "FREQ", 254),
        ("GET", "k"),
        ("GET", "k"),
    ]:
        for client in (ours, theirs):
            client.block([command])
        assert ours.call("OBJECT", "FREQ", "k") == theirs.call("OBJECT", "FREQ", "k"), command
    assert ours.call("OBJECT", "IDLETIME", "k") == theirs.call("OBJECT", "IDLETIME", "k")

    ours.configure("maxmemory-policy", "allkeys-lru")
    assert isinstance(ours.call("OBJECT", "FREQ", "k"), Error)
    assert ours.call("OBJECT", "FREQ", "missing") == Null.BULK
    assert ours.call("OBJECT", "IDLETIME", "k") < 120


def start_like(redis, flags):
    client = redis.connect()
    assert client.call("CONFIG", "SET", *(str(flag).removeprefix("--") for flag in flags)) == OK
    return client


def test_frequency_rises_ever_more_slowly_and_decays(client):
    client.call("SET", "k", 1)
    client.call("RESTORE", "idle", 0, client.call("DUMP", "k"), "IDLETIME", 200)
    client.configure("maxmemory-policy", "allkeys-lfu")
    assert client.call("OBJECT", "FREQ", "idle") == 2
    client.call("TOUCH", *["k"] * 1000)
    assert 13 <= client.call("OBJECT", "FREQ", "k") <= 26
    client.call("TOUCH", *["k"] * 30_000)
    assert 65 <= client.call("OBJECT", "FREQ", "k") <= 105
