"""Streams, where the differential test does not reach: the clock, Redis 7.2, events, and size."""

import time

import pytest

from admin.replies import words
from harness.resp import OK, Error, Null
from server.differential import streams
from server.differential.draw import Draw
from server.differential.twins import Twins

TOP = 2**64 - 1


def run(client, lines):
    return client.pipeline([words(line) for line in lines.split(";")])


def as_map(reply):
    return dict(zip(reply[::2], reply[1::2], strict=True))


def test_automatic_ids_follow_the_clock_and_never_go_back(client):
    before_ms = int(time.time() * 1000)
    replies = client.pipeline([("XADD", "s", "*", "f", "v")] * 50)
    ids = [tuple(map(int, reply.split(b"-"))) for reply in replies]
    assert ids == sorted(set(ids))
    assert before_ms - 1000 <= ids[0][0] <= ids[-1][0] <= time.time() * 1000

    client.call("XSETID", "s", f"{TOP - 1}-{TOP}")
    assert client.call("XADD", "s", "*", "f", "v") == b"%d-0" % TOP
    client.call("XSETID", "s", f"{TOP}-{TOP}")
    assert "exhausted" in client.call("XADD", "s", "*", "f", "v").text


def test_the_last_id_cannot_go_below_a_deleted_one(client):
    *_, refusal = run(client, "XADD s 1 f v ; XADD s 5 f v ; XDEL s 5 ; XSETID s 3")
    assert refusal == Error(
        "ERR The ID specified in XSETID is smaller than current max_deleted_entry_id"
    )


def test_ids_may_be_used_again_once_the_last_id_is_lowered(client):
    run(client, "XADD s 1 f a ; XADD s 5 f b ; XDEL s 5 ; XSETID s 5 MAXDELETEDID 1 ; XSETID s 1")
    run(client, "XADD s 3 f c ; XADD s 5 f d")
    entries = [[b"1-0", [b"f", b"a"]], [b"3-0", [b"f", b"c"]], [b"5-0", [b"f", b"d"]]]
    assert run(client, "XRANGE s - + ; XREVRANGE s + -") == [entries, entries[::-1]]
    assert run(client, "XTRIM s MINID 4 ; XDEL s 5 ; XRANGE s - +") == [2, 1, []]


@pytest.mark.parametrize(
    "attempt", ["XREADGROUP GROUP g c STREAMS s >", "XCLAIM s g c 0 1", "XAUTOCLAIM s g c 0 -"]
)
def test_a_consumer_exists_once_it_tries_and_is_active_once_it_gets_something(client, attempt):
    run(client, f"XGROUP CREATE s g $ MKSTREAM ; {attempt}")
    consumer = as_map(client.call("XINFO", "CONSUMERS", "s", "g")[0])
    assert list(consumer) == [b"name", b"pending", b"idle", b"inactive"]
    assert 0 <= consumer[b"idle"] < 60_000
    assert consumer[b"inactive"] == -1

    run(client, "XADD s 1 f v ; XCLAIM s g other 0 1 FORCE ; " + attempt)
    group = as_map(as_map(client.call("XINFO", "STREAM", "s", "FULL"))[b"groups"][0])
    consumer = as_map(group[b"consumers"][0])
    assert list(consumer) == [b"name", b"seen-time", b"active-time", b"pel-count", b"pending"]
    assert consumer[b"pending"][0][1] == consumer[b"active-time"] == consumer[b"seen-time"]
    assert abs(consumer[b"seen-time"] - time.time() * 1000) < 60_000


def test_a_failed_read_of_several_streams_delivers_nothing(client):
    run(client, "XADD s 1 f v ; XGROUP CREATE s g 0 ; XADD t 1 f v")
    before = client.call("XINFO", "STREAM", "s", "FULL")
    assert client.call(*words("XREADGROUP GROUP g c STREAMS s t > >")).code == "NOGROUP"
    assert client.call("XINFO", "STREAM", "s", "FULL") == before


def test_several_streams_are_read_in_turn_and_one_may_be_named_twice(server, redis):
    script = """XADD s 1 f a ; XADD s 2 f b ; XADD t 1 f c ; XGROUP CREATE s g 0 ;
        XGROUP CREATE t g 0 ; XREAD STREAMS s none t s 1 0 0 $ ;
        XREADGROUP GROUP g c COUNT 1 STREAMS s t s s t > > > > 0"""
    assert run(server.connect(), script) == run(redis.connect(), script)


def test_a_huge_count_is_not_allocated(client):
    *_, reply = run(client, f"XGROUP CREATE s g $ MKSTREAM ; XAUTOCLAIM s g c 0 - COUNT {2**58}")
    assert reply == [b"0-0", [], []]


@pytest.mark.parametrize(
    ("lines", "executed"),
    [("XDEL s 9 ; XTRIM s MAXLEN 5 ; XACK s g 1 ; XADD s 1 f v", []), ("XDEL s 1", Null.ARRAY)],
)
def test_a_watch_outlasts_commands_that_change_nothing(client, lines, executed):
    replies = run(client, f"XADD s 1 f v ; XGROUP CREATE s g 0 ; WATCH s ; {lines} ; MULTI ; EXEC")
    assert replies[-1] == executed


def test_events_are_those_of_redis(server, redis):
    script = """XADD s 1 f v ; XADD s MAXLEN 1 2 f v ; XADD s 3 f v ; XTRIM s MAXLEN 9 ;
        XGROUP CREATE s g 0 ; XGROUP CREATECONSUMER s g a ; XGROUP CREATECONSUMER s g a ;
        XREADGROUP GROUP g b STREAMS s > ; XCLAIM s g c 0 2 ; XAUTOCLAIM s g d 0 - ; XACK s g 2 ;
        XGROUP SETID s g 0 ; XGROUP DELCONSUMER s g a ; XGROUP DELCONSUMER s g a ; XDEL s 2 ;
        XDEL s 2 ; XTRIM s MINID 9 ; XSETID s 9 ; XGROUP DESTROY s g ; XGROUP DESTROY s g ; DEL s"""

    def events(server):
        client, listener = server.connect(), server.connect()
        client.configure("notify-keyspace-events", "Ktg")
        listener.call("SUBSCRIBE", "__keyspace@0__:s")
        run(client, script)
        return list(iter(lambda: listener.read()[2], b"del"))

    assert events(server) == events(redis)


@pytest.mark.parametrize(("entries", "size"), [(100, 4096), (0, 20_000), (7, 0)])
def test_approximate_trimming_stops_where_it_does_in_redis(server, redis, rng, entries, size):
    client = Twins(server, redis).connect()
    limits = ["stream-node-max-entries", entries, "stream-node-max-bytes", size]
    assert client.run([["CONFIG", "SET", *limits]]) == [OK]
    d = Draw(rng)
    ms = 0
    commands = []
    for _ in range(1500):
        ms += d.one_of(0, 0, 1, 100, 5000, 2**33)
        value = "x" * d.one_of(126, 4095, 4096, 17_000) if d.chance(0.02) else d.value()
        commands.append(["XADD", "s", f"{ms}-*", d.one_of("f", "f", "f", d.text()), value])
    client.run(commands)
    client.run([["XTRIM", "s", "MAXLEN", "~", length] for length in range(1500, -1, -3)])


def test_a_copy_of_a_large_stream_with_many_groups_goes_its_own_way(server, redis, rng):
    client = Twins(server, redis).connect()
    groups = [f"g{i}" for i in range(60)]
    commands = [["XADD", "s", f"{i // 500}-*", "f", i] for i in range(1500)]
    for group in groups:
        commands.append(["XGROUP", "CREATE", "s", group, f"{rng.randrange(3)}-100"])
        commands += [
            ["XREADGROUP", "GROUP", group, c, "COUNT", 20, "STREAMS", "s", ">"] for c in "ab"
        ]
    client.run([*commands, ["COPY", "s", "t"]])

    commands = []
    for group in groups:
        key = rng.choice("st")
        commands += [
            ["XDEL", key, f"{rng.randrange(3)}-{rng.randrange(100, 140)}"],
            ["XAUTOCLAIM", key, group, "b", 0, "-", "COUNT", 7],
            ["XREADGROUP", "GROUP", group, "b", "STREAMS", key, 0],
            ["XGROUP", *rng.choice([["DESTROY", key, group], ["DELCONSUMER", key, group, "a"]])],
        ]
    client.run([*commands, ["XTRIM", "s", "MAXLEN", 901], ["XREVRANGE", "s", "+", "-"]])
    client.twins.check_keyspace()


@pytest.mark.parametrize("protocol", [2, 3], ids=["resp2", "resp3"])
def test_many_episodes_agree_with_redis(server, redis, rng, protocol):
    client = Twins(server, redis).connect(protocol)
    d = Draw(rng, protocol)
    for _ in range(100):
        client.run(streams.episode(d))
