"""The HTTP port itself: where it listens, what it refuses, and /healthz."""

import ctypes
import os
import select
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from harness.server import CAPR_KVD, free_port
from harness.settings import PATIENCE_S
from harness.wait import wait_until
from monitoring.web import Web

PATHS = ("/", "/live.js", "/live.json", "/metrics", "/healthz")
HEALTH_REQUEST = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"


def threads_named(server, name):
    tasks = Path(f"/proc/{server.process.pid}/task").iterdir()
    return [int(task.name) for task in tasks if (task / "comm").read_text().strip() == name]


def descriptors_of(server):
    return len(os.listdir(f"/proc/{server.process.pid}/fd"))


def test_it_is_off_by_default(start_server, server):
    plain = start_server()
    assert "HTTP" not in plain.log()
    assert (len(threads_named(plain, "capr-http")), len(threads_named(server, "capr-http"))) == (
        0,
        1,
    )


def test_it_listens_on_the_bind_addresses_only(start_watched):
    port = start_watched("--bind", "127.0.0.1", "127.0.0.2").web.port
    assert Web(port, "127.0.0.1").get("/healthz") == Web(port, "127.0.0.2").get("/healthz")
    with pytest.raises(ConnectionRefusedError):
        Web(port, "127.0.0.3").connect()


def test_a_taken_port_stops_the_start_with_its_cause():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        command = [CAPR_KVD, "--save", "", "--port", str(free_port()), "--http-port", str(port)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (result.returncode, result.stderr) == (1, "")
    assert result.stdout.endswith(
        f"Cannot listen for HTTP on 127.0.0.1 port {port}: Address already in use\n"
    )


def test_every_answer_forbids_outside_assets_and_guessed_types(web):
    for path in (*PATHS, "/missing"):
        headers = web.ask(path).headers
        assert headers["Content-Security-Policy"].startswith("default-src 'none';")
        assert "unsafe" not in headers["Content-Security-Policy"]
        assert headers["X-Content-Type-Options"] == "nosniff"
        assert "Access-Control-Allow-Origin" not in headers


def test_head_gives_the_length_and_no_body(web):
    head, _, body = web.exchange(b"HEAD / HTTP/1.0\r\n\r\n").partition(b"\r\n\r\n")
    assert b"Content-Length: %d" % len(web.get("/")) in head.split(b"\r\n")
    assert body == b""


def test_other_methods_are_refused(web):
    for method in ("POST", "PUT", "DELETE", "PATCH", "OPTIONS"):
        answer = web.ask("/metrics", method, body=b"")
        assert (answer.status, answer.headers["Allow"]) == (405, "GET, HEAD"), method


def test_an_unknown_path_is_not_found_and_not_echoed(web):
    for path in ("/<b>x", "/page/index.html", "/../CMakeLists.txt", "/metrics/", "*"):
        answer = web.ask(path)
        assert (answer.status, b"<b>" in answer.body) == (404, False), path
    assert web.get("/healthz?probe=1") == b"ok\n"


def test_on_loopback_only_local_host_names_are_answered(web):
    def statuses(host):
        return {web.ask(path, headers={"Host": host}).status for path in PATHS}

    for host in ("localhost", "LocalHost:80", "127.0.0.1:1", "[::1]:8080"):
        assert statuses(host) == {200}, host
    for host in ("site.test", "localhost.site.test:80", "127.0.0.1.site.test", "[", "n" * 999):
        assert statuses(host) == {421}, host


@pytest.mark.parametrize(
    ("request_bytes", "status"),
    [
        (b"*1\r\n$4\r\nPING\r\n", b"400"),
        (b"GET / HTTP/1.1\r\nno colon\r\n\r\n", b"400"),
        (b"GET / HTTP/1.1\r\nCookie: " + b"c" * 17_000 + b"\r\n\r\n", b"400"),
        (b"GET /" + b"p" * 17_000, b"400"),
        (b"POST / HTTP/1.1\r\nContent-Length: 2000\r\n\r\n", b"413"),
    ],
    ids=["resp", "bad-header", "long-header", "long-path", "long-body"],
)
def test_a_bad_request_is_refused_and_the_next_is_served(request_bytes, status, web):
    assert web.exchange(request_bytes).split()[1] == status
    assert web.get("/healthz") == b"ok\n"


def test_a_client_that_reads_no_answers_is_not_buffered_for_ever(web):
    requests = b"GET /live.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000
    most_bytes = 64 << 20
    sent = 0
    with web.connect() as connection:
        connection.setblocking(False)
        while sent < most_bytes and select.select([], [connection], [], 0.5)[1]:
            sent += connection.send(requests[sent % len(requests) :])
        assert sent < most_bytes
        assert web.get("/healthz") == b"ok\n"


def test_idle_connections_are_limited_in_number_and_then_dropped(server, web):
    before = descriptors_of(server)
    with ExitStack() as stack:
        first = stack.enter_context(web.connect())
        first.sendall(b"GET / HT")
        *silent, last = (stack.enter_context(web.connect()) for _ in range(300))
        wait_until(lambda: descriptors_of(server) > before + 100, "many have been accepted")
        assert server.connect().call("DBSIZE") == 0

        last.sendall(HEALTH_REQUEST)
        assert last.recv(12) == b"HTTP/1.1 200"
        # Not `first` alone: its silence counts from when its bytes were read, which may be later.
        assert select.select([first, *silent], [], [], 0)[0], "none was dropped to serve the last"
        assert first.recv(1) == b""


def test_a_server_at_maxclients_is_not_healthy(start_watched):
    server = start_watched("--maxclients", 1)
    assert server.web.get("/healthz") == b"ok\n"
    with server.connect() as client:
        client.call("PING")
        answer = server.web.ask("/healthz")
        assert (answer.status, b"maxclients" in answer.body) == (503, True)
    wait_until(lambda: server.web.ask("/healthz").status == 200, "it is healthy again")


@contextmanager
def held_still(thread):
    """Stops one thread of a child process, as a debugger does."""
    seize, interrupt, detach, all_threads = 0x4206, 0x4207, 17, 0x40000000
    ptrace = ctypes.CDLL(None).ptrace
    if ptrace(seize, thread, None, None) != 0:
        pytest.skip("ptrace is not allowed here")
    ptrace(interrupt, thread, None, None)
    os.waitpid(thread, all_threads)
    try:
        yield
    finally:
        ptrace(detach, thread, None, None)


def test_a_server_with_a_stuck_loop_is_not_healthy(start_watched):
    server = start_watched("--io-threads", 2)
    with held_still(threads_named(server, "capr-loop")[-1]):
        wait_until(lambda: server.web.ask("/healthz").status == 503, "it is unhealthy")
        assert server.web.ask("/healthz").body == b"a network loop is not responding\n"
    wait_until(lambda: server.web.ask("/healthz").status == 200, "it is healthy again")
