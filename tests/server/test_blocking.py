"""Blocked clients: who is served, when, and that no race loses or repeats an element."""

import random
import socket
import time
from itertools import chain

import pytest

from admin.replies import assert_same_replies, client_lines, each_protocol, words
from harness.resp import OK, Error, Null
from harness.wait import in_parallel, repeating, wait_until
from server.engine import (
    BLOCKS_ON_WORKERS,
    SEVERAL_THREADS,
    SHORT_BLOCKS_INLINE,
    SLOW_COMMAND,
    add_ballast,
    each_placement,
    each_policy,
    rounds_until_rolled_back,
)
from server.listening import heard, subscriber


@pytest.fixture
def server(start_server):
    return start_server(*SEVERAL_THREADS)


def blocked_count(client):
    return int(client.info("clients")["blocked_clients"])


def block(server, line, protocol=2):
    """A new client, once it is blocked on that command."""
    client = server.connect(protocol)
    with server.connect() as observer:
        before = blocked_count(observer)
        client.send(*words(line))
        wait_until(
            lambda: blocked_count(observer) == before + 1 or not client.is_silent(0),
            f"{line} blocks",
        )
    assert client.is_silent(0), (line, client.read())
    return client


GROUP = "XGROUP CREATE s g $ MKSTREAM"
READ_GROUP = "XREADGROUP GROUP g c BLOCK 0 STREAMS s >"

# What is set up, what blocks, and what wakes it.
WAKINGS = [
    ("PING", "BLPOP a b a 0", "RPUSH b 1 2"),
    ("PING", "BRPOP a b 0", "SET a text ; DEL a ; RPUSH a 1 2"),
    ("PING", "BLMPOP 0 2 a b RIGHT COUNT 2", "RPUSH b 1 2 3"),
    ("PING", "BRPOPLPUSH a b 0", "RPUSH a 1 2"),
    ("SET b text", "BLMOVE a b LEFT LEFT 0", "RPUSH a 1"),
    ("PING", "BZPOPMIN a 0", "RPUSH a 1 ; DEL a ; ZADD a 1 x 2 y"),
    ("PING", "BZMPOP 0 2 a b MAX COUNT 5", "ZADD b 1 x 2 y"),
    ("ZADD z 1 x", "BZPOPMAX a 0", "ZUNIONSTORE a 1 z"),
    ("RPUSH b 2 1", "BLPOP a 0", "SORT b STORE a"),
    ("RPUSH b 1", "BLPOP a 0", "RENAME b a"),
    ("RPUSH b 1", "BLPOP a 0", "COPY b a"),
    ("PING", "BLPOP a 0", "SELECT 1 ; RPUSH a 1 2 ; MOVE a 0"),
    ("PING", "BLPOP a 0", "SELECT 1 ; RPUSH a 1 2 ; SWAPDB 1 0"),
    ("PING", "BLPOP a 0", "FLUSHALL ; RPUSH a 1"),
    ("XADD s 1 f old", "XREAD BLOCK 0 STREAMS t s $ $", "XADD s 2 f new"),
    ("XADD s 1 f old", "XREAD BLOCK 0 STREAMS s 5", "XADD s 2 f v ; DEL s ; XADD s 6 f v"),
    (GROUP, READ_GROUP, "XADD s 1 f v"),
    (GROUP, READ_GROUP, "XGROUP DESTROY s g"),
]


@each_placement
def test_waiters_are_woken_as_in_redis(start_server, redis, placement):
    def outcome(server, setup, waiting, waking, protocol):
        client = server.connect()
        client.pipeline([("FLUSHALL",), words(setup)])
        waiter = block(server, waiting, protocol)
        replies = [client.block([words(line)]) for line in waking.split(";")]
        left = client.pipeline([("SELECT", 0), ("LRANGE", "a", 0, -1), ("LRANGE", "b", 0, -1)])
        reply = waiter.read()
        return replies, left, reply.code if isinstance(reply, Error) else reply

    server = start_server(*SEVERAL_THREADS, *placement)
    for i, waking in enumerate(WAKINGS):
        protocol = 2 + i % 2
        assert outcome(server, *waking, protocol) == outcome(redis, *waking, protocol), waking


@each_placement
def test_a_group_reader_is_told_when_its_stream_goes(start_server, placement):
    """The errors are those of Redis 7.2, which runs the command again."""
    server = start_server(*SEVERAL_THREADS, *placement)
    client = server.connect()
    for line, code in [
        ("DEL s", "NOGROUP"),
        ("SET s text", "WRONGTYPE"),
        ("RENAME s t", "NOGROUP"),
        ("PEXPIRE s 1", "NOGROUP"),
        ("FLUSHDB", "NOGROUP"),
        ("SWAPDB 0 1", "NOGROUP"),
    ]:
        client.pipeline([("FLUSHALL",), words(GROUP)])
        waiter = block(server, READ_GROUP)
        client.block([words(line)])
        assert waiter.read().code == code, line


def test_waiters_on_different_loops_are_served_in_the_order_in_which_they_came(server, client):
    waiters = [block(server, f"BLPOP other:{i} q 0") for i in range(9)]
    assert client.pipeline([("RPUSH", "q", *range(4)), ("LPOP", "q")]) == [4, Null.BULK]
    assert blocked_count(client) == 5
    assert client.pipeline([("RPUSH", "q", *range(4, 10)), ("LPOP", "q")]) == [6, b"9"]
    assert [waiter.read() for waiter in waiters] == [[b"q", b"%d" % i] for i in range(9)]


def test_every_stream_reader_gets_an_entry_but_only_one_in_a_group(server, client):
    client.call(*words(GROUP))
    members = [block(server, READ_GROUP) for _ in range(3)]
    readers = [block(server, "XREAD BLOCK 0 STREAMS s $") for _ in range(3)]
    for i, member in enumerate(members, 1):
        client.call("XADD", "s", i, "f", "v")
        assert member.read() == [[b"s", [[b"%d-0" % i, [b"f", b"v"]]]]]
    assert [reader.read() for reader in readers] == [[[b"s", [[b"1-0", [b"f", b"v"]]]]]] * 3


@each_protocol
def test_a_timeout_is_never_early_and_the_pipeline_goes_on(server, protocol):
    client = server.connect(protocol)
    null = Null.ARRAY if protocol == 2 else Null.RESP3
    start = time.monotonic()
    commands = [("BLPOP", "q", 0.03), ("BLMOVE", "q", "r", "LEFT", "LEFT", 0.0001), ("ECHO", "x")]
    assert client.pipeline(commands) == [null, null, b"x"]
    assert time.monotonic() - start >= 0.03


def test_an_earlier_waits_timeout_does_not_end_a_later_one(server, client):
    waiter = server.connect()
    waiter.send("BLPOP", "q", 0.05)
    waiter.send("BLPOP", "r", 0)
    client.call("RPUSH", "q", 1)
    waiter.read()
    assert waiter.is_silent(0.1)


def test_bad_timeouts_and_unblocks_are_refused_as_in_redis(server, redis):
    lines = [f"BLPOP q '{timeout}'" for timeout in ["", "x", "-1", "-0.5", "nan", "1 ", "1e5000"]]
    lines += [f"XREAD BLOCK {timeout} STREAMS s $" for timeout in ["x", "1.5", "-1"]]
    lines += [f"CLIENT UNBLOCK {rest}" for rest in ["", "x", "999", "999 x", "x x", "9 error x"]]
    assert_same_replies(server, redis, lines)


@pytest.mark.parametrize("timeout", ["inf", "1e17", "9223372036854775"])
def test_a_timeout_that_would_overflow_is_refused(client, timeout):
    assert client.call("BLPOP", "q", timeout) == Error("ERR timeout is out of range")


@pytest.mark.parametrize(
    ("reason", "reply"),
    [
        ([], Null.ARRAY),
        (["timeout"], Null.ARRAY),
        (["ERROR"], Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")),
    ],
)
def test_client_unblock_ends_a_wait_once(server, client, reason, reply):
    waiter = block(server, "BLPOP q 1000000000")

    def blocked_lines():
        return [
            each for each in client_lines(client.call("CLIENT", "LIST")) if each["flags"] == "b"
        ]

    wait_until(blocked_lines, "CLIENT LIST shows the waiter")
    unblock = ("CLIENT", "UNBLOCK", blocked_lines()[0]["id"], *reason)
    assert client.pipeline([unblock, unblock, ("RPUSH", "q", 1), ("LLEN", "q")]) == [1, 0, 1, 1]
    assert waiter.read() == reply


def test_nothing_is_taken_for_a_client_that_has_closed(server, client):
    for i in range(30):
        block(server, "BLPOP q 0").close()
        assert client.pipeline([("RPUSH", "q", i), ("LPOP", "q")]) == [1, b"%d" % i]
        wait_until(lambda: blocked_count(client) == 0, "the waiter has gone")


def test_no_entry_is_given_to_a_group_reader_that_has_closed(server):
    """The push is sent before the close can be noticed, on each of the three loops in turn."""
    clients = [server.connect() for _ in range(3)]
    clients[0].call(*words(GROUP))
    take = words("XREADGROUP GROUP g other STREAMS s >")
    for i in range(1, 10):
        client, waiter = clients[i % 3], block(server, READ_GROUP.replace("BLOCK", "NOACK BLOCK"))
        for each in clients:
            each.send("SETRANGE", "busy", 4_000_000, "x")
            each.send("DEL", "busy")
        waiter.close()
        client.send("XADD", "s", i, "f", "v")
        for each in clients:
            each.read(), each.read()
        assert client.read() == b"%d-0" % i
        assert client.call(*take) == [[b"s", [[b"%d-0" % i, [b"f", b"v"]]]]]
        wait_until(lambda: blocked_count(clients[0]) == 0, "the waiter has gone")


@each_placement
def test_a_commit_gives_a_waiter_one_turn_however_often_it_writes_the_key(start_server, placement):
    """Each turn of this waiter shows as a miss of its other key."""
    server = start_server(*SEVERAL_THREADS, *placement, "--notify-keyspace-events", "Km")
    client = server.connect()
    block(server, "XREAD BLOCK 0 STREAMS s absent 1000 1000")
    listener = subscriber(server, "__keyspace@0__:absent")
    client.call("XADD", "s", 1, "f", "v")
    one_turn = heard(listener)
    assert one_turn
    client.block(("XADD", "s", i, "f", "v") for i in range(2, 50))
    assert heard(listener) == one_turn


def test_a_push_is_answered_although_its_element_goes_round_a_ring_of_waiters(start_server):
    """The ring is all on one loop. Bystanders slow the other, so members block again in time."""
    server = start_server("--io-threads", 2)
    size, laps = 100, 4
    pairs = [(server.connect(), server.connect()) for _ in range(size)]
    client, ring = pairs[0][0], [member for _, member in pairs]
    for bystander, _ in pairs[1:21]:
        bystander.send("BZPOPMIN", *(f"ring:{i}" for i in range(size)), 0)
    for i, member in enumerate(ring):
        move = f"BLMOVE ring:{i} ring:{(i + 1) % size} LEFT LEFT 0\r\n"
        member.send_raw(move.encode() * laps)
    wait_until(lambda: blocked_count(client) == size + 20, "the ring is blocked")
    client.configure("notify-keyspace-events", "El")
    listener = subscriber(server, "__keyevent@0__:lpush", "__keyevent@0__:rpush")
    assert client.pipeline([("RPUSH", "ring:0", "token"), ("RPUSH", "after", 1)]) == [1, 1]
    for member in ring:
        assert [member.read() for _ in range(laps)] == [b"token"] * laps
    pushed = [key for _, _, key in heard(listener)]
    assert pushed.index(b"after") == 1 + size


def test_the_server_stops_cleanly_with_clients_blocked(server):
    waiters = [block(server, f"BLPOP q {timeout}") for timeout in (0, 0, 1000)]
    server.process.terminate()
    assert [waiter.read_until_closed() for waiter in waiters] == [b""] * 3
    server.process.wait()


@each_policy
def test_a_block_that_is_rolled_back_feeds_a_waiter_once(start_server, policy):
    server = start_server(*SEVERAL_THREADS, *SHORT_BLOCKS_INLINE, "--txn-policy", policy)
    client, writer = server.connect(), server.connect()
    reads = [("GET", "hot" if i == 500 else f"cold:{i}") for i in range(3000)]
    with repeating(lambda: writer.call("INCR", "hot")):
        for done in rounds_until_rolled_back(client, rollbacks=5):
            first, second = block(server, "BLPOP q 0"), block(server, "BLPOP q 0")
            client.block([("RPUSH", "q", "undone"), *reads, ("LSET", "q", 0, done)])
            assert client.pipeline([("RPUSH", "q", "next"), ("EXISTS", "q")]) == [1, 0]
            assert [first.read(), second.read()] == [[b"q", b"%d" % done], [b"q", b"next"]]


def crowd(client, keys):
    """A step whose worker holds and reserves the keys, so that loops have to put work off."""
    commands = [("LLEN", key) for key in keys] + [("INCR", f"crowd:{i}") for i in range(400)]
    return lambda: client.block(commands)


def test_no_wake_up_is_lost_and_the_waiter_comes_first_while_workers_are_in_the_way(start_server):
    server = start_server(*SEVERAL_THREADS, "--txn-reserve-after", 1)
    client, waiter, thief = server.connect(), server.connect(), server.connect()
    with repeating(*(crowd(server.connect(), ["q", "r"]) for _ in range(2))):
        for i in range(24):
            waiter.send("BLMOVE", "q", "r", "LEFT", "LEFT", 0)
            while i % 2 and blocked_count(client) == 0:
                pass
            assert client.call("RPUSH", "q", i) == 1
            if i % 2:
                assert thief.call("LPOP", "q") == Null.BULK
            assert waiter.read() == b"%d" % i
    assert client.call("LLEN", "r") == 24


def transaction_count(client, name):
    return int(client.info("transactions")[f"txn_{name}"])


# A block that conflicts starts again, and has its keys reserved all the while.
LONG_RESERVATIONS = (*BLOCKS_ON_WORKERS, "--txn-reserve-after", 1, "--txn-policy", "abort")


def starved_count(client):
    """Commands that went to a worker outside a block. It is exact only while no block runs."""
    return transaction_count(client, "worker_commits") - transaction_count(client, "commits")


def test_overlapping_reservations_starve_neither_a_write_nor_a_waiters_turn(start_server):
    server = start_server(*SEVERAL_THREADS, *LONG_RESERVATIONS)
    client, waiter = server.connect(), server.connect()
    add_ballast(client, cost=10)

    def rival(client):
        return lambda: client.block([("LLEN", "r"), ("INCR", "rivals"), *[SLOW_COMMAND] * 8])

    with repeating(*(rival(server.connect()) for _ in range(3))):
        wait_until(lambda: transaction_count(client, "reservations") > 3, "the rivals reserve")
        for i in range(10):
            waiter.send("BLMOVE", "q", "r", "LEFT", "LEFT", 0)
            wait_until(lambda: blocked_count(client) == 1, "the waiter blocks")
            assert client.call("RPUSH", "q", i) == 1
            assert waiter.read() == b"%d" % i
    assert starved_count(client) == 0


def test_a_blocking_command_that_starves_blocks_from_a_worker(start_server):
    """A slow block reserves its key. Meanwhile each huge message makes every loop try again."""
    server = start_server(*SEVERAL_THREADS, *LONG_RESERVATIONS)
    client, waiter, slow, writer, publisher = (server.connect() for _ in range(5))
    add_ballast(client, cost=10)
    listener = subscriber(server, "other")  # with no subscriber at all, nothing is posted
    reserving = [("LLEN", "q"), ("INCR", "hot"), SLOW_COMMAND]

    def starves():
        reserving.extend(reserving[2:])
        reservations = transaction_count(client, "reservations")

        def has_reserved_or_ended():
            return transaction_count(client, "reservations") > reservations or not slow.is_silent(0)

        slow.queue(reserving)
        with repeating(
            lambda: writer.block([("SET", "hot", 0)]),
            lambda: publisher.call("PUBLISH", "unheard", b"x" * 1_100_000),
        ):
            slow.send("EXEC")
            wait_until(has_reserved_or_ended, "the slow block reserves")
            waiter.send("BLPOP", "q", 0)
            wait_until(lambda: blocked_count(client) == 1, "the waiter blocks")
            assert len(slow.read()) == len(reserving)
        has_starved = starved_count(client) > 0
        assert client.pipeline([("RPUSH", "q", 1), ("LLEN", "q")]) == [1, 0]
        assert waiter.read() == [b"q", b"1"]
        return has_starved

    wait_until(starves, "BLPOP has gone to a worker")
    assert heard(listener) == []


@each_placement
def test_every_element_is_taken_once_whatever_ends_the_waits(start_server, rng, placement):
    server = start_server(*SEVERAL_THREADS, *placement)
    client = server.connect()
    taken = []

    def keep(reply):
        if isinstance(reply, list):
            taken.append(int(reply[1]))

    def producer(numbers, rng, client):
        def produce():
            for number in numbers:
                push = ("RPUSH", rng.choice("abc"), number)
                client.block([push]) if rng.random() < 0.3 else client.call(*push)

        return produce

    def timing_out(rng, client):
        return lambda: keep(client.call("BLPOP", *rng.sample("ab", 2), rng.choice([0.001, 0.002])))

    def moving(client):
        return lambda: client.call("BLMOVE", "c", "a", "LEFT", "RIGHT", 0.002)

    def unblocked(client, other):
        own_id = client.call("CLIENT", "ID")

        def step():
            client.send("BRPOP", "b", "a", 0)
            while client.is_silent(0):
                other.call("CLIENT", "UNBLOCK", own_id)
            keep(client.read())

        return step

    def hanging_up():
        with server.connect() as client:
            client.send("BLPOP", "a", "b", 0)
            client.socket.shutdown(socket.SHUT_WR)
            if client.stream.peek(1):
                keep(client.read())

    def new_rng():
        return random.Random(rng.random())

    total = 1200
    steps = [timing_out(new_rng(), server.connect()) for _ in range(3)]
    steps += [moving(server.connect()), unblocked(server.connect(), server.connect()), hanging_up]
    with repeating(*steps):
        in_parallel(*(producer(range(i, total, 2), new_rng(), server.connect()) for i in range(2)))
    left = chain(*client.pipeline(("LRANGE", key, 0, -1) for key in "abc"))
    assert len(taken) > total // 10
    assert sorted([*taken, *map(int, left)]) == list(range(total))
    assert blocked_count(client) == 0


def test_a_served_waiter_raises_its_events_after_the_pushs(server, client):
    client.configure("notify-keyspace-events", "Kgl")
    listener = server.connect()
    listener.call("SUBSCRIBE", "__keyspace@0__:q")
    block(server, "BLPOP q 0")
    assert client.pipeline([("RPUSH", "q", 1), ("SET", "q", 1)]) == [1, OK]
    assert [listener.read()[2] for _ in range(3)] == [b"rpush", b"lpop", b"del"]
