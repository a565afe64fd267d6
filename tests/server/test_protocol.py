"""Requests as bytes: however they are cut, batched or spelled, and whatever their size."""

import socket

import pytest

from harness.resp import OK, PONG, QUEUED, Error, Null, encode
from server.engine import (
    BLOCKS_ON_WORKERS,
    SEVERAL_THREADS,
    SLOW_COMMAND,
    add_ballast,
    each_placement,
    scaled,
)

MIB = 1024 * 1024

CONVERSATION = [
    (encode("SET", b"k\r\n\x00", b"$3\r\n*1\r\n\xff"), OK),
    (b'echo "a\\tb"\r\n', b"a\tb"),
    (b"\r\n*0\r\n*-1\r\n" + encode("GET", b"k\r\n\x00"), b"$3\r\n*1\r\n\xff"),
    (b"MULTI\n", OK),
    (encode("ECHO", ""), QUEUED),
    (encode("ECHO", "x" * 100), QUEUED),
    (encode("EXEC"), [b"", b"x" * 100]),
    (encode("MGET", *"abcdefghijk"), [Null.BULK] * 11),
]
REQUESTS = b"".join(request for request, _ in CONVERSATION)
REPLIES = [reply for _, reply in CONVERSATION]


@pytest.fixture
def one_loop(start_server, placement):
    """With one network loop, a round trip on one connection lets it read the others too."""
    return start_server("--io-threads", 1, *placement)


@each_placement
def test_requests_may_be_cut_in_two_at_any_byte(one_loop):
    client, other = one_loop.connect(), one_loop.connect()
    for cut in range(1, len(REQUESTS)):
        client.send_raw(REQUESTS[:cut])
        assert other.call("PING") == PONG
        client.send_raw(REQUESTS[cut:])
        assert [client.read() for _ in REPLIES] == REPLIES, f"cut at {cut}"


@each_placement
def test_requests_may_arrive_a_byte_at_a_time(one_loop):
    client, other = one_loop.connect(), one_loop.connect()
    for byte in REQUESTS:
        client.send_raw(bytes([byte]))
        assert other.call("PING") == PONG
    assert [client.read() for _ in REPLIES] == REPLIES


@each_placement
def test_a_long_pipeline_may_be_cut_anywhere(one_loop, rng):
    client, other = one_loop.connect(), one_loop.connect()
    repeats = 1000
    stream = REQUESTS * repeats
    cuts = sorted(rng.sample(range(len(stream)), 300))
    for start, end in zip([0, *cuts], [*cuts, len(stream)], strict=True):
        client.send_raw(stream[start:end])
        assert other.call("PING") == PONG
    for _ in range(repeats):
        assert [client.read() for _ in REPLIES] == REPLIES


def test_inline_commands_follow_the_quoting_rules(client):
    spellings = {
        b"ECHO plain\r\n": b"plain",
        b" \t eChO \t spaced \t \n": b"spaced",
        b'ECHO ""\r\n': b"",
        b'ECHO "\\x00\\xfF\\n\\r\\t\\b\\a\\"\\\\\\q\\xZZ"\r\n': b'\x00\xff\n\r\t\b\a"\\qxZZ',
        b"ECHO 'it\\'s \\n \"so\"'\r\n": b'it\'s \\n "so"',
        b'ECHO half" quoted"\r\n': b"half quoted",
        b"ECHO \xff\xfe\r\n": b"\xff\xfe",
        b"ECHO " + b"x" * 60_000 + b"\r\n": b"x" * 60_000,
    }
    for line, word in spellings.items():
        client.send_raw(line)
        assert client.read() == word


def test_a_million_commands_may_be_sent_before_any_reply_is_read(client):
    count = 1_000_000
    client.send_raw(encode("INCR", "n") * count)
    expected = b"".join(b":%d\r\n" % n for n in range(1, count + 1))
    in_order = client.stream.read(len(expected)) == expected
    assert in_order


@each_placement
def test_big_keys_and_values_come_back_whole(start_server, rng, placement):
    client = start_server(*placement).connect()
    for size in (16 * 1024 - 1, 16 * 1024, 64 * 1024 + 1, MIB, 20 * MIB):
        key, value = rng.randbytes(min(size, MIB)), rng.randbytes(size)
        replies = [
            *client.pipeline([("SET", key, value), ("GET", key)]),
            *client.block([("APPEND", key, value), ("GETDEL", key)]),
        ]
        whole = replies == [OK, value, 2 * size, value * 2]
        assert whole, f"{size} bytes"


@pytest.mark.parametrize("log", [(), ("--appendonly", "yes", "--appendfsync", "always")])
@pytest.mark.parametrize("size", [32 * 1024, 100_000, 6 * MIB])
def test_a_large_reply_is_the_value_as_it_was_when_it_was_read(start_server, rng, size, log):
    """Such a value is sent from the map, so what follows in the pipeline must leave it alone."""
    client = start_server(*log).connect()
    first, second = rng.randbytes(size), rng.randbytes(size)
    edited = b"edit" + first[4:]
    conversation = [
        (("GET", "a"), first),
        (("SETRANGE", "a", 0, "edit"), size),
        (("MGET", "b", "absent", "a"), [second, Null.BULK, edited]),
        (("GETDEL", "b"), second),
        (("GETSET", "a", "small"), edited),
        (("PING",), PONG),
    ]
    for batch in (len(conversation), 1):
        client.call("MSET", "a", first, "b", second)
        for start in range(0, len(conversation), batch):
            commands, replies = zip(*conversation[start : start + batch], strict=True)
            same = client.pipeline(commands) == list(replies)
            assert same, commands


def test_a_large_reply_that_is_skipped_leaves_nothing_in_the_next(client):
    client.call("SET", "k", b"v" * 100_000)
    client.send_raw(encode("CLIENT", "REPLY", "SKIP") + encode("GET", "k") + encode("PING"))
    assert client.read() == PONG
    assert client.call("ECHO", "next") == b"next"


def test_a_command_may_have_very_many_arguments(client):
    keys = [b"key:%d" % i for i in range(50_000)]
    assert client.call("MSET", *(word for key in keys for word in (key, key))) == OK
    assert client.call("MGET", *keys) == keys
    assert client.call("DEL", *keys, *keys) == len(keys)


def test_a_name_may_differ_from_a_commands_in_letter_case_and_in_no_other_bit(client):
    for name in (b"get", b"echo", b"zadd", b"eval_ro", b"getrange", b"incrbyfloat"):
        for at, byte in enumerate(name):
            variants = [name[:at] + bytes([byte ^ 1 << bit]) + name[at + 1 :] for bit in (5, 6, 7)]
            replies = client.pipeline([(variant,) for variant in variants])
            for variant, reply in zip(variants, replies, strict=True):
                assert ("unknown command" in str(reply)) == (variant.lower() != name), variant


def test_a_clients_text_cannot_break_out_of_an_error_line(client):
    unknown, after = client.pipeline([("bad\r\n+OK", "worse\r\n:1"), ("PING",)])
    assert unknown == Error(
        "ERR unknown command 'bad  +OK', with args beginning with: 'worse  :1' "
    )
    assert after == PONG


def test_quit_is_answered_and_nothing_after_it_runs(server, client):
    client.send_raw(b"SET before 1\r\nQUIT\r\nSET after 1\r\n")
    assert client.read_until_closed() == b"+OK\r\n+OK\r\n"
    assert server.connect().call("MGET", "before", "after") == [b"1", Null.BULK]


@each_placement
def test_a_client_that_closes_its_sending_half_still_gets_its_replies(start_server, placement):
    client = start_server(*placement).connect()
    length = add_ballast(client, cost=10)
    requests = [("MULTI",), SLOW_COMMAND, ("EXEC",), ("INCR", "n")]
    client.send_raw(b"".join(encode(*request) for request in requests) + b"*2\r\n$3\r\nGET")
    client.socket.shutdown(socket.SHUT_WR)
    assert client.read_until_closed() == b"+OK\r\n+QUEUED\r\n*1\r\n:%d\r\n:1\r\n" % length


def test_replies_keep_their_order_around_requests_that_run_on_workers(start_server, rng):
    server = start_server(*SEVERAL_THREADS, *BLOCKS_ON_WORKERS)
    length = add_ballast(server.connect(), cost=0.2)
    conversations = []
    for name in "abcd":
        client, requests, replies = server.connect(), [], []
        for n in range(1, scaled(200)):
            increment = ("INCR", name)
            steps, answers = rng.choice(
                [
                    ([increment], [n]),
                    ([increment, ("KEYS", name)], [n, [name.encode()]]),
                    (
                        [("MULTI",), SLOW_COMMAND, increment, ("EXEC",)],
                        [OK, QUEUED, QUEUED, [length, n]],
                    ),
                ]
            )
            requests += steps
            replies += answers
        client.send_raw(b"".join(encode(*request) for request in requests))
        conversations.append((client, replies))
    for client, replies in conversations:
        assert [client.read() for _ in replies] == replies
