"""Malformed frames, absurd lengths and clients past their limits: each gets Redis's answer,
costs the server little, and harms no one else."""

import contextlib
import socket

import pytest

from harness.resp import OK, PONG, Error, encode
from harness.settings import SANITIZED
from harness.wait import wait_until

MIB = 1024 * 1024
LONG_LINE = b"1" * (64 * 1024 + 1)

MALFORMED = {
    b"*x\r\n": "invalid multibulk length",
    b"*\r\n": "invalid multibulk length",
    b"*+1\r\n": "invalid multibulk length",
    b"*01\r\n": "invalid multibulk length",
    b"*1 \r\n": "invalid multibulk length",
    b"*2147483648\r\n": "invalid multibulk length",
    b"*99999999999999999999\r\n": "invalid multibulk length",
    b"*1\r\n$x\r\n": "invalid bulk length",
    b"*1\r\n$\r\n": "invalid bulk length",
    b"*1\r\n$-1\r\n": "invalid bulk length",
    b"*1\r\n$04\r\nPING\r\n": "invalid bulk length",
    b"*1\r\n$536870913\r\n": "invalid bulk length",
    b"*1\r\n$9223372036854775807\r\n": "invalid bulk length",
    b"*1\r\n$18446744073709551620\r\nPING\r\n": "invalid bulk length",
    b"*1\r\n:1\r\n": "expected '$', got ':'",
    b"*2\r\n$3\r\nGET\r\n*1\r\n": "expected '$', got '*'",
    b"*1\r\n\r\n": "expected '$', got ' '",
    b'ECHO "open\r\n': "unbalanced quotes in request",
    b"ECHO 'open\r\n": "unbalanced quotes in request",
    b'ECHO "a"b\r\n': "unbalanced quotes in request",
    LONG_LINE: "too big inline request",
    b"*" + LONG_LINE[1:]: "too big mbulk count string",
    b"*1\r\n$" + LONG_LINE[1:]: "too big bulk count string",
}


def protocol_error(why):
    return f"-ERR Protocol error: {why}\r\n".encode()


def connected_clients(client):
    return int(client.info("clients")["connected_clients"])


@pytest.mark.parametrize("implementation", ["server", "redis"])
def test_a_malformed_frame_is_refused_after_the_requests_before_it(request, implementation):
    server = request.getfixturevalue(implementation)
    bystander = server.connect()
    for count, (frame, why) in enumerate(MALFORMED.items(), start=1):
        client = server.connect()
        client.send_raw(encode("INCR", "n") + frame)
        assert client.read_until_closed() == b":%d\r\n" % count + protocol_error(why), frame[:40]
        assert bystander.call("PING") == PONG


def test_nothing_after_a_malformed_frame_runs(server, client):
    client.send_raw(b"MULTI\r\nSET queued 1\r\n*x\r\nEXEC\r\nSET later 1\r\n")
    expected = b"+OK\r\n+QUEUED\r\n" + protocol_error("invalid multibulk length")
    assert client.read_until_closed() == expected
    assert server.connect().call("DBSIZE") == 0


def answer_to(server, data):
    with server.connect() as client:
        client.send_raw(data)
        # A server that has refused the request may have closed already.
        with contextlib.suppress(OSError):
            client.socket.shutdown(socket.SHUT_WR)
        return client.read_until_closed()


def test_damaged_requests_get_the_same_bytes_as_from_redis(server, redis, rng):
    intact = encode("SET", "key", "0123456789ab") + b'ECHO "a b"\r\n' + encode("GET", "key")
    for _ in range(1500):
        data = bytearray(intact)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 2)] = rng.choices(
                b"*$\r\n\"'\\ -0129x\xff", k=rng.randint(0, 2)
            )
        assert answer_to(server, data) == answer_to(redis, data), bytes(data)


@pytest.mark.parametrize(
    "header",
    [b"*2147483647\r\n$3\r\nDEL\r\n", b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$536870912\r\nonly this"],
    ids=["two-billion-arguments", "half-a-gibibyte-value"],
)
def test_a_length_allocates_nothing_until_its_bytes_arrive(start_server, header):
    server = start_server("--io-threads", 1)
    bystander = server.connect()
    assert bystander.call("PING") == PONG
    resident, mapped = server.memory_bytes("VmRSS"), server.memory_bytes("VmSize")

    clients = [server.connect() for _ in range(20)]
    for client in clients:
        client.send_raw(encode("PING") + header)
        assert client.read() == PONG
    assert bystander.call("PING") == PONG

    assert server.memory_bytes("VmRSS") - resident < (64 if SANITIZED else 8) * MIB
    # Memory that is reserved and never touched shows only here.
    assert server.memory_bytes("VmSize") - mapped < 500 * MIB
    assert clients[0].is_silent(for_s=0)


def test_proto_max_bulk_len_bounds_arguments_and_strings(start_server):
    client = start_server("--proto-max-bulk-len", "1mb").connect()
    too_long = Error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
    assert client.call("SET", "k", "x" * MIB) == OK
    assert client.call("APPEND", "k", "x") == too_long
    assert client.call("SETRANGE", "k", MIB, "x") == too_long
    assert client.call("SETRANGE", "k", MIB - 1, "y") == MIB
    client.send_raw(b"*1\r\n$%d\r\n" % (MIB + 1))
    assert client.read_until_closed() == protocol_error("invalid bulk length")


def test_a_request_past_the_query_buffer_limit_ends_the_connection(start_server):
    server = start_server("--client-query-buffer-limit", "1mb")
    client = server.connect()
    # The limit is on what waits to be run, not on what a connection has ever sent.
    for _ in range(8):
        assert client.call("SET", "small", "x" * (MIB // 2)) == OK
    with contextlib.suppress(ConnectionError):
        client.send("SET", "big", "x" * (8 * MIB))
    assert client.read_until_closed() == b""
    assert server.connect().call("EXISTS", "big") == 0


@pytest.mark.parametrize("limit", ["normal 4mb 0 0", "normal 0 4mb 1"], ids=["hard", "soft"])
def test_a_client_that_never_reads_is_cut_off_at_the_output_buffer_limit(start_server, limit):
    server = start_server("--client-output-buffer-limit", limit)
    reader, hoarder = server.connect(), server.connect()
    assert hoarder.call("SET", "k", "x" * MIB) == OK
    requests = 64
    hoarder.send_raw(encode("GET", "k") * requests)

    wait_until(lambda: connected_clients(reader) == 1, "the client is cut off")
    assert len(hoarder.read_until_closed()) < requests * MIB
    for _ in range(8):
        assert len(reader.call("GET", "k")) == MIB


def test_the_output_buffer_limit_stops_a_pipeline_before_it_fills_memory(start_server):
    server = start_server("--client-output-buffer-limit", "normal 4mb 0 0")
    reader, hoarder = server.connect(), server.connect()
    assert hoarder.call("SET", "k", "x" * MIB) == OK
    peak = server.memory_bytes("VmHWM")
    hoarder.send_raw(b"GET k\r\n" * 1000)
    wait_until(lambda: connected_clients(reader) == 1, "the client is cut off")
    assert server.memory_bytes("VmHWM") - peak < (500 if SANITIZED else 100) * MIB


def test_clients_past_maxclients_are_turned_away_until_one_leaves(start_server):
    server = start_server("--maxclients", 3)
    clients = [server.connect() for _ in range(3)]
    assert [client.call("PING") for client in clients] == [PONG] * 3
    assert server.connect().read_until_closed() == b"-ERR max number of clients reached\r\n"

    clients.pop().close()
    wait_until(lambda: connected_clients(clients[0]) == 2, "the server sees the client leave")
    assert server.connect().call("PING") == PONG


@pytest.mark.skipif(SANITIZED, reason="a sanitizer keeps freed memory")
def test_a_short_block_needs_the_working_memory_of_one_command_at_a_time(server, client):
    value = bytes(4 * 2**20)
    client.call("SET", "k", value)
    before = server.memory_bytes("VmHWM")
    assert client.block([["BITOP", "NOT", "k", "k"]] * 64) == [len(value)] * 64
    assert server.memory_bytes("VmHWM") - before < 16 * len(value)
