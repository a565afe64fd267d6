"""CLIENT PAUSE, REPLY, NO-EVICT and NO-TOUCH."""

import pytest

from admin.replies import assert_same_replies, client_lines, words
from harness.resp import OK, Null, encode
from harness.wait import wait_until

FOR_EVER_MS = 1_000_000
A_WHILE_S = 0.03


@pytest.fixture
def server(start_server):
    return start_server("--io-threads", 3)


def test_bad_arguments_are_refused_as_in_redis(server, redis):
    lines = ["PAUSE x", "PAUSE -1", "PAUSE 1 x", "PAUSE 1 ALL x", "PAUSE 0", "UNPAUSE", "REPLY x"]
    lines += ["REPLY ON", "NO-EVICT x", "NO-EVICT on"]
    assert_same_replies(server, redis, [f"CLIENT {line}" for line in lines])


def test_flags_show_in_the_list_until_a_reset(server, client):
    other = server.connect()
    number = other.call("CLIENT", "ID")
    for line, flags in [
        ("CLIENT NO-EVICT ON", "e"),
        ("CLIENT NO-TOUCH ON", "eT"),
        ("BEGIN", "XeT"),
        ("RESET", "N"),
    ]:
        other.call(*words(line))
        assert client_lines(client.call("CLIENT", "LIST", "ID", number))[0]["flags"] == flags


def test_under_no_touch_only_touch_is_a_use(client):
    client.call("SET", "k", 1)
    client.call("RESTORE", "k", 0, client.call("DUMP", "k"), "REPLACE", "IDLETIME", 1000)
    assert client.call("CLIENT", "NO-TOUCH", "ON") == OK
    client.pipeline([("GET", "k"), ("EVAL", "return redis.call('get', 'k')", 0)])
    client.block([("DBSIZE",), ("GET", "k")])
    assert client.call("OBJECT", "IDLETIME", "k") >= 999
    client.call("TOUCH", "k")
    assert client.call("OBJECT", "IDLETIME", "k") < 999


def test_replies_are_dropped_as_in_redis(server, redis):
    lines = [
        *("CLIENT REPLY SKIP", "INCR n", "INCR n", "CLIENT REPLY SKIP", "KEYS *", "ECHO a"),
        *("CLIENT REPLY SKIP", "NOTHING", "ECHO b", "CLIENT REPLY SKIP", "CLIENT REPLY SKIP"),
        *("ECHO c", "ECHO d", "CLIENT REPLY OFF", "INCR n", "CLIENT REPLY SKIP", "DBSIZE", "GET"),
        "SUBSCRIBE",
        *("BLPOP list 0.001", "MULTI", "INCR n", "KEYS *", "EXEC", "CLIENT REPLY ON", "GET n"),
        *("CLIENT REPLY OFF", "RESET", "CLIENT REPLY SKIP", "RESET", "QUIT"),
    ]
    outputs = []
    for client in (server.connect(), redis.connect()):
        client.send_raw(b"".join(encode(*words(line)) for line in lines))
        outputs.append(client.read_until_closed())
    assert outputs[0] == outputs[1]


def test_pushes_reach_a_client_that_wants_no_replies(server, client):
    muted = server.connect(3)
    muted.send("CLIENT", "REPLY", "OFF")
    assert list(muted.call("SUBSCRIBE", "news").items) == [b"subscribe", b"news", 1]
    assert list(muted.call("PUBLISH", "news", "x").items) == [b"message", b"news", b"x"]
    assert muted.call("CLIENT", "REPLY", "ON") == OK


def test_a_pause_of_writes_holds_every_kind_and_lets_reads_through(server, client):
    ways = [
        ["INCR n"],
        ["EXEC"],
        ["EVAL \"return redis.call('incr', 'n')\" 0"],
        ["COMMIT"],
        ["PUBLISH news x"],
    ]
    writers = [server.connect() for _ in ways]
    writers[3].pipeline([("BEGIN",), ("SET", "own", 1)])
    writers[1].queue([("INCR", "n")])
    assert client.call("CLIENT", "PAUSE", FOR_EVER_MS, "WRITE") == OK
    assert client.call("CLIENT", "PAUSE", 1, "WRITE") == OK
    for writer, (line,) in zip(writers, ways, strict=True):
        writer.send(*words(line))
    wait_until(lambda: client.info()["blocked_clients"] == "5", "they are all held")
    flags = [line["flags"] for line in client_lines(client.call("CLIENT", "LIST"))]
    assert sum("b" in each for each in flags) == 5
    assert client.block([("KEYS", "*")]) == [[]]
    assert client.call("CLIENT", "UNPAUSE") == OK
    for writer in writers:
        writer.read()
    assert client.call("MGET", "n", "own") == [b"3", b"1"]
    assert client.info()["blocked_clients"] == "0"


@pytest.mark.parametrize("kind", ["server", "redis"])
def test_a_paused_client_that_hangs_up_is_forgotten(kind, request):
    client, writer = (request.getfixturevalue(kind).connect() for _ in range(2))
    client.call("CLIENT", "PAUSE", FOR_EVER_MS, "WRITE")
    writer.send("SET", "k", 1)
    wait_until(lambda: client.info()["blocked_clients"] == "1", "it is held")
    writer.close()
    wait_until(lambda: client.info()["blocked_clients"] == "0", "it is forgotten")
    client.call("CLIENT", "UNPAUSE")
    assert client.call("EXISTS", "k") == 0


def test_a_pause_of_everything_ends_by_itself(server, client):
    def now_us():
        seconds, microseconds = server.connect().call("TIME")
        return int(seconds) * 1_000_000 + int(microseconds)

    before_us = now_us()
    assert client.call("CLIENT", "PAUSE", 150) == OK
    assert now_us() - before_us >= 149_000


def test_keys_do_not_expire_during_a_pause(client):
    assert client.block([("SET", "k", 1, "PX", 200), ("CLIENT", "PAUSE", FOR_EVER_MS, "WRITE")])
    wait_until(lambda: client.call("GET", "k") == Null.BULK, "it reads as absent")
    assert client.is_silent(0.15)
    assert client.info()["expired_keys"] == "0"
    client.call("CLIENT", "UNPAUSE")
    wait_until(lambda: client.info()["expired_keys"] == "1", "it is removed")


def test_keys_are_not_evicted_during_a_pause(client):
    client.call("SET", "k", 1)
    client.call("CLIENT", "PAUSE", FOR_EVER_MS, "WRITE")
    assert client.call("CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "maxmemory", 1) == OK
    assert client.is_silent(0.15)
    assert client.call("GET", "k") == b"1"
    client.call("CLIENT", "UNPAUSE")
    wait_until(lambda: client.call("GET", "k") == Null.BULK, "it is evicted")


def test_a_pause_is_confirmed_only_when_running_writes_have_ended(server, client):
    writer, pauser = server.connect(), server.connect()
    writer.send("EVAL", "redis.call('set', 'k', 1) while true do end", 0)
    wait_until(lambda: b"cmd=eval" in client.call("CLIENT", "LIST"), "the script starts")
    pauser.send("CLIENT", "PAUSE", FOR_EVER_MS, "WRITE")
    assert pauser.is_silent(A_WHILE_S)
    wait_until(lambda: client.call("SCRIPT", "KILL") == OK, "it can be killed")
    assert pauser.read() == OK
