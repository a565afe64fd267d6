"""Sorted sets, geo and SORT, where a comparison of random commands with Redis 7.0 cannot reach."""

import math
import struct
from decimal import Decimal

import pytest

from harness.resp import Double, Error, Null

each_encoding = pytest.mark.parametrize("packed", [128, 0], ids=["pack", "tree"])


def add(client, key, scores):
    return client.call("ZADD", key, *(w for name, s in scores.items() for w in (repr(s), name)))


def as_scores(flat):
    return dict(zip(flat[::2], map(float, flat[1::2]), strict=True))


def test_scores_are_spelled_as_in_redis_7_2(server):
    examples = {
        "0.1": "0.1",
        "-2.50": "-2.5",
        "0.30000000000000004": "0.30000000000000004",
        "1e18": "1000000000000000000",
        "1e19": "1e+19",
        "12345678901234567890": "12345678901234567000",
        "0.000001": "0.000001",
        "1e-7": "1e-7",
        "0.00012345": "1.2345e-4",
        "5e-324": "5e-324",
        "1.7976931348623157e308": "1.7976931348623157e+308",
        "-Infinity": "-inf",
        "-0": "-0",
    }
    for protocol, spell in ((2, str.encode), (3, Double)):
        commands = [["ZINCRBY", protocol, given, given] for given in examples]
        assert server.connect(protocol).pipeline(commands) == list(map(spell, examples.values()))


def test_scores_come_back_exactly_in_the_fewest_digits(client, rng):
    scores = [struct.unpack("d", rng.randbytes(8))[0] for _ in range(1000)]
    scores += [rng.uniform(-1, 1) * 10 ** rng.randint(-22, 16) for _ in range(4000)]
    scores += [round(rng.uniform(-1000, 1000), rng.randint(0, 12)) for _ in range(1000)]
    scores += [2.0**power for power in range(-64, 53)]
    scores = {b"%d" % i: score for i, score in enumerate(scores) if math.isfinite(score)}
    add(client, "z", scores)
    for score, text in zip(scores.values(), client.call("ZMSCORE", "z", *scores), strict=True):
        is_printed_whole = score.is_integer() and abs(score) <= 2**62
        assert Decimal(text.decode()) == Decimal(score if is_printed_whole else repr(score))


@each_encoding
def test_a_rank_can_come_with_its_score(server, packed):
    client = server.connect()
    client.configure("zset-max-listpack-entries", packed)
    add(client, "z", {"a": 1, "b": 2.5, "c": 3})
    assert client.call("ZRANK", "z", "b", "WITHSCORE") == [1, b"2.5"]
    assert server.connect(3).call("ZREVRANK", "z", "a", "withscore") == [2, Double("1")]
    assert client.call("ZRANK", "z", "nobody", "WITHSCORE") is Null.ARRAY
    assert client.call("ZRANK", "absent", "a", "WITHSCORE") is Null.ARRAY
    assert client.call("ZRANK", "z", "a", "WITHSCORES") == Error("ERR syntax error")
    assert "wrong number of arguments" in client.call("ZRANK", "z", "a", "WITHSCORE", 1).text


@each_encoding
def test_random_members_are_real_and_distinct_unless_asked(client, packed):
    client.configure("zset-max-listpack-entries", packed)
    scores = {b"m%d" % i: float(i) for i in range(10)}
    add(client, "z", scores)
    assert as_scores(client.call("ZRANDMEMBER", "z", -1000, "WITHSCORES")) == scores
    some = as_scores(client.call("ZRANDMEMBER", "z", 7, "WITHSCORES"))
    assert len(some) == 7
    assert some.items() <= scores.items()


def test_a_large_set_agrees_with_a_model(client, rng):
    model = {}
    for _ in range(30):
        batch = {b"m%d" % rng.randrange(6000): rng.randrange(200) / 4 for _ in range(400)}
        assert add(client, "z", batch) == len(batch.keys() - model.keys())
        model |= batch
        order = sorted(model, key=lambda name: (model[name], name))
        rank, low = rng.randrange(len(order)), rng.randrange(200) / 4
        assert client.call("ZRANK", "z", order[rank]) == rank
        assert client.call("ZCOUNT", "z", f"({low}", "inf") == sum(s > low for s in model.values())
        gone = order[rank : rank + rng.randint(1, 300)]
        assert client.call("ZREMRANGEBYRANK", "z", rank, rank + len(gone) - 1) == len(gone)
        assert set(client.call("ZMSCORE", "z", *gone)) == {Null.BULK}
        for name in gone:
            del model[name]
    stored = as_scores(client.call("ZRANGE", "z", 0, -1, "WITHSCORES"))
    assert list(stored.items()) == sorted(model.items(), key=lambda item: item[::-1])


def test_a_scan_meets_every_member_that_stays_while_scores_change(client, rng):
    stayers = [b"stay%d" % i for i in range(500)]
    add(client, "z", dict.fromkeys(stayers, 0))
    seen, cursor, pages = set(), 0, 0
    while cursor != b"0":
        cursor, page = client.call("ZSCAN", "z", cursor, "COUNT", 20)
        seen.update(page[::2])
        pages += 1
        comers = [b"come%d" % rng.randrange(1000) for _ in range(50)]
        add(client, "z", {name: rng.random() for name in rng.sample(stayers, 50) + comers})
        client.call("ZREM", "z", *(b"come%d" % rng.randrange(1000) for _ in range(50)))
    assert pages > 20
    assert seen >= set(stayers)


def test_a_deadline_survives_edits_and_growth_but_not_a_store(client):
    add(client, "z", {"a": 1})
    client.call("EXPIRE", "z", 10**6)
    add(client, "z", {"a": 5, "b": 2})
    add(client, "z", {"a": 0, "long" * 20: 3})
    assert client.call("OBJECT", "ENCODING", "z") == b"skiplist"
    assert client.call("TTL", "z") > 0
    assert client.call("ZRANGESTORE", "z", "z", 0, 1) == 2
    assert client.pipeline([["TTL", "z"], ["OBJECT", "ENCODING", "z"]]) == [-1, b"listpack"]


def test_sort_can_store_over_the_keys_that_it_reads(client):
    client.pipeline([["RPUSH", "l", "b", "a"], ["MSET", "a", "first", "b", "second"]])
    assert client.call("SORT", "l", "ALPHA", "GET", "*", "GET", "#", "STORE", "a") == 4
    assert client.call("SORT", "a", "BY", "nothing", "DESC", "STORE", "a") == 4
    assert client.call("LRANGE", "a", 0, -1) == [b"b", b"second", b"a", b"first"]


def test_events_are_those_of_redis(server, redis):
    script = """ZADD z 1 a 2 b 3 c 4 d 5 e 6 f 7 g; ZADD z 1 a; ZINCRBY z 0 a; ZINCRBY z -1 a
        ZUNIONSTORE u 1 z; ZINTERSTORE u 2 z u; ZDIFFSTORE u 1 z; ZDIFFSTORE u 2 z z
        ZRANGESTORE u z 0 0; ZREM u nobody; ZREM u a; SORT z ALPHA STORE u; SORT absent STORE u
        ZPOPMIN z; ZMPOP 1 z MAX; BZPOPMAX z 0; ZREMRANGEBYRANK z 0 0; ZREMRANGEBYSCORE z 3 3
        ZREMRANGEBYLEX z - +; GEOADD g 1 1 p; GEORADIUS g 1 1 1 km STORE u
        GEOSEARCHSTORE u g FROMMEMBER p BYBOX 1 1 m; GEORADIUS g 9 9 1 m STORE u; SET end 1"""

    def events(of):
        client, listener = of.connect(), of.connect()
        client.configure("notify-keyspace-events", "KA")
        listener.call("PSUBSCRIBE", "*")
        client.pipeline(command.split() for command in script.replace("\n", ";").split(";"))
        heard = [listener.read()]
        while heard[-1][-1] != b"set":
            heard.append(listener.read())
        return heard

    assert events(server) == events(redis)
