"""MIGRATE, to and from Redis, and to a target that the test plays."""

import socket
from contextlib import contextmanager

import pytest

from admin.replies import assert_same_replies
from harness.resp import OK, Error, Null, Simple, read_reply
from harness.server import free_port
from harness.settings import PATIENCE_S
from redis_files.contents import contents, fill
from redis_files.wire import payload, string
from replication.pairs import KEY_TWICE, Node

HOST = "127.0.0.1"
TIMEOUT_MS = int(PATIENCE_S * 1000)
NOKEY = Simple("NOKEY")


def order(port, key, *options, db=0, timeout_ms=TIMEOUT_MS):
    return ["MIGRATE", HOST, port, key, db, timeout_ms, *options]


def without_deadlines(held):
    """A deadline travels as the time left, so it shifts a little."""
    return {key: (value, deadline > 0) for key, (value, deadline) in held.items()}


def test_every_value_moves_both_ways(server, redis, rng):
    ours, theirs = server.connect(3), redis.connect(3)
    fill(ours, rng)
    expected = without_deadlines(contents(ours))
    assert theirs.call("SELECT", 5) == OK
    assert ours.call(*order(redis.port, "", "KEYS", *expected, "absent", db=5)) == OK
    assert ours.call("DBSIZE") == 0
    assert without_deadlines(contents(theirs)) == expected
    assert abs(theirs.call("PEXPIRETIME", "list:few") - 4 * 10**12) < TIMEOUT_MS
    assert theirs.call(*order(server.port, "", "KEYS", *expected)) == OK
    assert without_deadlines(contents(ours)) == expected


def test_options_and_errors_are_redis_s(server, redis, start_redis):
    target = start_redis("--requirepass", "keys")
    keeper = target.connect()
    assert keeper.call("AUTH", "keys") == OK
    to = f"MIGRATE {HOST} {target.port}"
    lines = f"""
        MSET a 1 b 2 c 3 d 4 ; {to} none 0 9000 ; {to} '' 0 9000 KEYS ; {to} a 0 9000 AUTH wrong ;
        {to} a 0 9000 AUTH2 default keys COPY ; {to} a 0 9000 AUTH keys ; GET a ;
        {to} '' 0 9000 AUTH keys KEYS a b none ; MGET a b ;
        {to} '' 0 0 REPLACE AUTH keys KEYS a c c ; MGET a c ; {to} d 0 9000 KEYS d ;
        {to} d x 9000 ; {to} d 0 x ; {to} d 0 1 AUTH ; {to} d 0 1 AUTH2 a ; {to} d 0 1 nothing ;
        {to} d 99 9000 AUTH keys ; GET d ; COMMAND GETKEYS {to} a 0 1 AUTH keys ;
        COMMAND GETKEYSANDFLAGS {to} '' 0 1 AUTH keys KEYS a b
    """
    outcomes = []
    for source in (server, redis):
        client = source.connect()
        commands = [[word.strip("'") for word in line.split()] for line in lines.split(";")]
        outcomes.append((client.pipeline(commands), keeper.call("MGET", "a", "b", "c")))
        assert keeper.call("FLUSHALL") == OK
    assert outcomes[0] == outcomes[1]
    assert_same_replies(server, redis, ["MIGRATE a b c d"], 2)


def test_a_user_needs_the_keys_that_move_and_no_others(server, client):
    assert client.call("ACL", "SETUSER", "mover", "on", "nopass", "~a*", "+@all") == OK
    assert client.call("AUTH", "mover", "any") == OK
    assert client.call(*order(server.port, "", "KEYS", "a1")) == NOKEY
    assert client.call(*order(server.port, "", "KEYS", "a1", "b")).code == "NOPERM"
    assert client.call(*order(server.port, "b")).code == "NOPERM"


def test_it_is_refused_in_a_transaction_and_loses_nothing_to_itself(server, client):
    assert client.call("SET", "k", "v") == OK
    (reply,) = client.block([order(server.port, "k", db=1)])
    assert "not allowed in a transaction" in reply.text
    script = "return redis.call(unpack(ARGV))"
    assert "not allowed" in client.call("EVAL", script, 0, *order(server.port, "k", db=1)).text
    assert "BUSYKEY" in client.call(*order(server.port, "k")).text
    assert client.call(*order(server.port, "k", "REPLACE")).code == "TRYAGAIN"
    assert client.call(*order(free_port(), "k")).code == "IOERR"
    assert client.call(*order("no port", "k")).code == "IOERR"
    assert client.call("GET", "k") == b"v"


class Target:
    def __init__(self, connection, stream):
        self.answer = connection.sendall
        self.close = lambda: connection.shutdown(socket.SHUT_RDWR)
        self.stream = stream

    def expect(self, *words):
        assert read_reply(self.stream) == list(words)

    def expect_restore(self, key, value, *options):
        self.expect(b"RESTORE", key, b"0", payload(0, string(value)), *options)


@pytest.fixture
def played(start_server):
    """played(*keys) starts their MIGRATE on a server with one loop, and gives the target's end."""
    server = start_server("--io-threads", 1)
    mover, other = server.connect(), server.connect()
    assert other.call("MSET", "a", "x", "b", "x") == OK

    @contextmanager
    def play(*keys, timeout_ms=TIMEOUT_MS):
        with socket.create_server((HOST, 0)) as listener:
            listener.settimeout(PATIENCE_S)
            mover.send(*order(listener.getsockname()[1], "", "KEYS", *keys, timeout_ms=timeout_ms))
            connection, _ = listener.accept()
        connection.settimeout(PATIENCE_S)
        with connection, connection.makefile("rb") as stream:
            target = Target(connection, stream)
            target.expect(b"SELECT", b"0")
            yield target

    return server, mover, other, play


def test_what_changes_on_the_way_is_sent_again(played):
    _, mover, other, play = played
    with play("a", "b", "c") as target:
        target.answer(b"+OK\r\n")
        target.expect_restore(b"a", b"x")
        target.expect_restore(b"b", b"x")
        assert other.pipeline([["SET", "a", "y"], ["DEL", "b"], ["SET", "c", "z"]]) == [OK, 1, OK]
        target.answer(b"+OK\r\n+OK\r\n")
        target.expect_restore(b"a", b"y", b"REPLACE")
        target.expect(b"DEL", b"b")
        target.expect_restore(b"c", b"z")
        assert other.call("MGET", "a", "c") == [b"y", b"z"]
        target.answer(b"+OK\r\n:1\r\n+OK\r\n")
        assert mover.read() == OK
    assert other.call("DBSIZE") == 0


@pytest.mark.parametrize(
    "ending", [b"", b"+QUEUED\r\n", b"x" * 9000], ids=["closed", "odd", "long"]
)
def test_only_what_the_target_has_accepted_is_deleted(played, ending):
    server, mover, other, play = played
    other.configure("notify-keyspace-events", "Eg")
    listener = server.connect()
    listener.call("SUBSCRIBE", "__keyevent@0__:del")
    with play("a", "b") as target:
        target.answer(b"+OK\r\n")
        target.expect_restore(b"a", b"x")
        target.expect_restore(b"b", b"x")
        target.answer(b"+OK\r\n" + ending)
        if not ending:
            target.close()
        assert mover.read() == Error("IOERR error or timeout reading to target instance")
    assert other.call("MGET", "a", "b") == [Null.BULK, b"x"]
    assert listener.read()[2] == b"a"


def test_keys_are_not_taken_for_deleted_while_the_data_is_gone(played):
    server, mover, other, play = played
    other.configure("replica-read-only", "no")
    node = Node(server, is_redis=False)
    node.be_told(b"-ERR not now\r\n", "not now")
    with play("a") as target:
        target.answer(b"+OK\r\n")
        target.expect_restore(b"a", b"x")
        node.be_told(KEY_TWICE, "a key twice")
        target.answer(b"+OK\r\n")
        assert mover.read().code == "LOADING"


def test_a_silent_target_times_out_and_does_not_hold_up_a_shutdown(played):
    server, mover, other, play = played
    with play("a", timeout_ms=300):
        assert mover.read().code == "IOERR"
    with play("a", timeout_ms=10**12):
        assert other.call("GET", "a") == b"x"
        server.stop()
