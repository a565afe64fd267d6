"""IPv6, Unix sockets, `port 0` and protected mode."""

import socket

import pytest

from access.helpers import NOAUTH, ClientOn, PortlessServer, connect_from_outside, refusal_to_start
from admin.replies import client_lines, settings
from harness.client import Client
from harness.resp import OK, PONG
from harness.server import free_port


def connect_to_path(path):
    connected = socket.socket(socket.AF_UNIX)
    connected.connect(str(path))
    return ClientOn(connected)


def test_ipv6_loopback_is_served_and_counts_as_local(server):
    if "Listening on ::1" not in server.log():
        pytest.skip("this machine has no IPv6")
    with Client(server.port, host="::1") as client:
        (line,) = client_lines(client.call("CLIENT", "INFO"))
    assert line["laddr"] == f"[::1]:{server.port}"


def test_a_unix_socket_alone_is_enough(tmp_path):
    path = tmp_path / "s"
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(path))
    with PortlessServer.capr(tmp_path, "--unixsocket", "s", "--unixsocketperm", "660") as server:
        assert path.stat().st_mode & 0o777 == 0o660
        assert server.log().count("Listening") == 1
        with connect_to_path(path) as client:
            (line,) = client_lines(client.call("CLIENT", "INFO"))
            assert (line["addr"], line["laddr"], line["flags"]) == ("s:0", "s:0", "U")
            assert settings(client, "unixsocketperm") == {"unixsocketperm": "660"}
            assert client.pipeline([("SET", "k", "x" * 1_000_000), ("STRLEN", "k")]) == [OK, 10**6]
    assert not path.exists()


def test_a_server_that_cannot_listen_says_why_and_harms_nothing(tmp_path):
    (tmp_path / "data").write_text("precious")
    assert "already in use" in refusal_to_start(tmp_path, "--unixsocket", "data")
    assert (tmp_path / "data").read_text() == "precious"
    assert "too long" in refusal_to_start(tmp_path, "--unixsocket", "x" * 108)
    assert "octal" in refusal_to_start(tmp_path, "--unixsocketperm", "778")
    assert "nowhere to listen" in refusal_to_start(tmp_path, "--port", "0")


def test_protected_mode_shuts_out_other_machines_until_there_is_a_password(start_server):
    http_port = free_port()
    server = start_server("--http-port", http_port)
    admin = server.connect()

    def status_of(path):
        with ClientOn(connect_from_outside(http_port)) as browser:
            browser.send_raw(b"GET %s HTTP/1.0\r\n\r\n" % path)
            return int(browser.read_until_closed().split()[1])

    def ping():
        with ClientOn(connect_from_outside(server.port)) as outsider:
            return outsider.call("PING")

    with ClientOn(connect_from_outside(server.port)) as outsider:
        outsider.send("SET", "k", 1)
        assert outsider.read_until_closed().startswith(b"-DENIED Redis is running in protected")
    assert (admin.call("EXISTS", "k"), admin.info()["rejected_connections"]) == (0, "1")
    assert (status_of(b"/live.json"), status_of(b"/metrics")) == (403, 200)
    admin.configure("protected-mode", "no")
    assert (ping(), status_of(b"/live.json")) == (PONG, 200)
    assert admin.call("CONFIG", "SET", "protected-mode", "yes", "requirepass", "p") == OK
    assert (ping(), status_of(b"/live.json")) == (NOAUTH, 401)
