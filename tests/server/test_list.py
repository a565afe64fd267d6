"""Lists, where the differential test does not reach: Redis 7.2's encodings, and long lists."""

import pytest

from harness.resp import OK, Null
from harness.wait import wait_until
from server.differential.twins import Twins


def encoding(client):
    return client.call("OBJECT", "ENCODING", "l").decode()


def test_a_list_is_packed_up_to_the_limit_and_again_at_half_of_it(client):
    client.configure("list-max-listpack-size", 6)
    client.pipeline([("RPUSH", "l", *range(6)), ("EXPIRE", "l", 1000)])
    assert encoding(client) == "listpack"
    client.call("RPUSH", "l", 6)
    assert encoding(client) == "quicklist"
    client.call("LPOP", "l", 3)
    assert encoding(client) == "quicklist"
    client.call("LPOP", "l")
    assert encoding(client) == "listpack"
    assert client.call("LRANGE", "l", 0, -1) == [b"4", b"5", b"6"]
    assert client.call("TTL", "l") > 0


@pytest.mark.parametrize(
    ("setting", "limit"), [(-1, 4096), (-2, 8192), (-5, 65536), (-99, 65536), (100, 8192)]
)
def test_the_limit_in_bytes_follows_the_setting(client, setting, limit):
    client.configure("list-max-listpack-size", setting)
    client.call("RPUSH", "l", "x" * (limit - 100))
    assert encoding(client) == "listpack"
    client.call("LINSERT", "l", "BEFORE", "x" * (limit - 100), "y" * 100)
    assert encoding(client) == "quicklist"
    client.call("LSET", "l", 1, "z" * (limit // 2))
    assert encoding(client) == "quicklist"
    client.call("LSET", "l", 1, "z" * (limit // 2 - 200))
    assert encoding(client) == "listpack"


def test_a_rank_that_cannot_be_negated_is_refused(client):
    reply = client.call("LPOS", "l", "x", "RANK", -(2**63))
    assert reply.text.startswith("ERR value is out of range")


def test_rotating_a_list_of_one_keeps_its_deadline(client):
    client.pipeline([("RPUSH", "l", "only"), ("EXPIRE", "l", 1000)])
    assert client.call("RPOPLPUSH", "l", "l") == b"only"
    assert client.call("TTL", "l") > 0


@pytest.mark.parametrize("length", [1, 5000])
def test_a_trim_that_cuts_nothing_breaks_a_watch_but_a_fruitless_search_does_not(client, length):
    client.pipeline([("RPUSH", "l", *range(length)), ("WATCH", "l")])
    fruitless = [("LREM", "l", 0, "x"), ("LINSERT", "l", "AFTER", "x", "y"), ("LPOP", "l", 0)]
    assert client.pipeline(fruitless) == [0, -1, []]
    assert client.block([]) == []
    assert client.pipeline([("WATCH", "l"), ("LTRIM", "l", 0, -1)]) == [OK, OK]
    assert client.block([]) == Null.ARRAY


@pytest.mark.parametrize("waiting", ["BLPOP a b 0", "BLMPOP 0 2 a b LEFT"])
def test_a_waiter_passes_over_a_key_that_has_taken_another_type(server, redis, waiting):
    def reply(of):
        waiter, client = of.connect(), of.connect()
        waiter.send(*waiting.split())
        wait_until(lambda: int(client.info("clients")["blocked_clients"]) == 1, "it blocks")
        client.pipeline([("SET", "a", "text"), ("RPUSH", "b", "x")])
        return waiter.read()

    assert reply(server) == reply(redis)


def test_long_lists_and_their_copies_agree_with_redis(server, redis, rng):
    twins = Twins(server, redis)
    client = twins.connect()
    redis.connect().configure("list-max-listpack-size", -2)

    def element():
        return rng.choice(["often", rng.randrange(500), "p" * rng.randrange(150)])

    def index():
        return rng.randrange(-15_000, 15_000)

    client.run([[push, "l", *(element() for _ in range(10_000))] for push in ("LPUSH", "RPUSH")])
    for _ in range(20):
        start = index()
        client.run(
            [
                ["COPY", "l", "copy", "REPLACE"],
                ["LSET", "l", index(), "s" * rng.randrange(6000)],
                ["LINSERT", "l", "AFTER", element(), "i" * rng.randrange(6000)],
                ["LREM", "l", rng.choice([0, 3, -3]), rng.randrange(500)],
                ["LREM", "copy", rng.choice([0, 30, -30, 2000, -2000]), "often"],
                ["LPOS", "copy", "often", "RANK", rng.choice([1, -1]), "COUNT", 3],
                ["LTRIM", "copy", rng.randrange(5000), -rng.randrange(1, 5000)],
                ["LMOVE", "copy", "l", "LEFT", "RIGHT"],
                [rng.choice(["LPOP", "RPOP"]), "l", rng.randrange(300)],
                *(["LRANGE", key, start, start + 50] for key in ("l", "copy")),
            ]
        )
    twins.check_keyspace()
