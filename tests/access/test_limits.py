"""How many connections there may be, how long they may idle, and what they may pile up."""

import os
import resource
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from admin.replies import settings
from harness.resp import PONG, Error, encode
from harness.server import CAPR_KVD, Server
from harness.settings import PATIENCE_S, SANITIZED
from harness.wait import wait_until


def count_of(client, field):
    return int(client.info()[field])


def test_ten_thousand_clients_are_served_and_one_more_is_refused(start_server):
    count = 1000 if SANITIZED else 10_000
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most_files < count + 200:
        pytest.skip("the limit on open files is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    server = start_server("--maxclients", count, "--tcp-backlog", 4096)
    with ExitStack() as stack:
        address = ("127.0.0.1", server.port)
        sockets = [
            stack.enter_context(socket.create_connection(address, PATIENCE_S)) for _ in range(count)
        ]
        for each in sockets:
            each.sendall(b"PING\r\n")
        assert all(each.recv(7) == b"+PONG\r\n" for each in sockets)
        assert server.connect().read() == Error("ERR max number of clients reached")
        server.stop()  # first, so that the ports that linger are not the machine's scarce ones


def test_maxclients_is_fitted_to_the_limit_on_open_files(tmp_path):
    with Server(["prlimit", "--nofile=100", CAPR_KVD, "--io-threads", 2], tmp_path) as server:
        client = server.connect()
        assert settings(client, "maxclients") == {"maxclients": "60"}
        assert client.call("CONFIG", "SET", "maxclients", 61).text.endswith("try with 60")
        assert [server.connect().call("PING") for _ in range(59)] == [PONG] * 59
        assert server.connect().read().code == "ERR"


def test_running_out_of_descriptors_neither_spins_nor_loses_a_client(server, client):
    def ticks():
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return int(fields[11]) + int(fields[12])

    pid = server.process.pid
    assert client.call("PING") == PONG
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    late = server.connect()
    late.send("PING")
    wait_until(lambda: "Cannot accept connections" in server.log(), "it has run out")
    before = ticks()
    assert late.is_silent(0.5)
    assert ticks() - before < 0.1 * os.sysconf("SC_CLK_TCK")
    assert client.call("PING") == PONG
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    assert late.read() == PONG
    assert server.log().count("Cannot accept connections") == 1


def test_only_idle_clients_time_out(server, client):
    subscriber, waiter, idler = (server.connect() for _ in range(3))
    subscriber.call("SUBSCRIBE", "c")
    waiter.send("BLPOP", "l", 0)
    assert idler.call("PING") == PONG
    client.configure("timeout", 1)
    wait_until(lambda: count_of(client, "connected_clients") < 4, "one is closed")
    assert idler.read_until_closed() == b""
    client.configure("timeout", 0)
    assert client.pipeline([("PUBLISH", "c", "m"), ("RPUSH", "l", "x")]) == [1, 1]
    assert waiter.read() == [b"l", b"x"]


def test_keepalive_is_set_on_new_connections(server, client):
    def timer_s(seconds):
        """Of the server's end, in the kernel's table, once no retransmission is pending."""
        client.configure("tcp-keepalive", seconds)
        other = server.connect()
        assert other.call("PING") == PONG
        ends = [f"0100007F:{port:04X}" for port in (server.port, other.socket.getsockname()[1])]

        def timer():
            rows = map(str.split, Path("/proc/net/tcp").read_text().splitlines())
            return next((row[5] for row in rows if row[1:3] == ends), "01")

        wait_until(lambda: not timer().startswith("01"), "the reply is acknowledged")
        return int(timer()[3:], 16) / os.sysconf("SC_CLK_TCK")

    assert 900 < timer_s(1000) <= 1000
    assert timer_s(0) == 0


def test_a_blocked_client_is_seen_to_hang_up_behind_much_input(server, client):
    waiter = server.connect()
    waiter.send_raw(encode("BLPOP", "l", 0) + encode("SET", "k", "x" * 100_000) * 200)
    assert count_of(client, "blocked_clients") == 1
    waiter.close()
    wait_until(lambda: count_of(client, "connected_clients") == 1, "it has gone")
    assert client.pipeline([("RPUSH", "l", "x"), ("LLEN", "l"), ("EXISTS", "k")]) == [1, 1, 0]


def test_input_behind_a_blocked_request_is_limited(server, client):
    client.configure("client-query-buffer-limit", "1mb")
    waiter = server.connect()
    with suppress(ConnectionError):
        waiter.send_raw(encode("BLPOP", "l", 0) + b"PING\r\n" * 300_000)
    assert waiter.read_until_closed() == b""
    assert count_of(client, "client_query_buffer_limit_disconnections") == 1
