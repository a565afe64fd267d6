"""requirepass, AUTH and HELLO AUTH, and what a client may send before them."""

import base64
from contextlib import suppress

import pytest

from access.helpers import NOAUTH, set_user, signed_in
from admin.replies import assert_same_replies, client_lines, each_protocol, pairs
from harness.resp import OK, PONG, encode
from harness.server import free_port
from harness.wait import wait_until
from monitoring.web import Web

PASSWORD = ("--requirepass", "s3cret")


def test_signing_in_and_out_goes_as_in_redis(start_server, start_redis):
    lines = """
        PING ; GET ; NOSUCH a ; CLIENT NOSUCH ; MULTI ; EXEC ; HELLO 9 ;
        HELLO 3 AUTH default wrong ; AUTH wrong ; AUTH s3cre ; AUTH s3cret2 ;
        AUTH '' ; AUTH nobody s3cret ; AUTH DEFAULT s3cret ; AUTH a b c ; RESET ; PING ;
        AUTH s3cret ; SET k 1 ; AUTH wrong ; GET k ; ACL WHOAMI ; CONFIG GET requirepass ;
        RESET ; GET k ; AUTH default s3cret ; CONFIG SET requirepass other ; GET k ; AUTH s3cret ;
        AUTH other ; CONFIG SET requirepass '' ; AUTH other ; RESET ; GET k ;
        ACL SETUSER u on >a >b +get +acl ~* ; AUTH u c ; AUTH u a ; AUTH u b ; ACL WHOAMI ;
        ACL SETUSER u <a off ; GET k ; AUTH u b ; ACL SETUSER u on ; AUTH u a ; AUTH u b ;
        ACL SETUSER default off ; RESET ; GET k ; AUTH default x ; AUTH x ; QUIT
    """
    assert_same_replies(start_server(*PASSWORD), start_redis(*PASSWORD), lines.split(";"))


@each_protocol
def test_hello_signs_in(protocol, start_server):
    server = start_server(*PASSWORD, "--user", "u", "on", ">p", "+client")
    client = server.connect()
    assert client.call("HELLO", protocol).text.startswith("NOAUTH HELLO must be called with")
    hello = client.call("HELLO", protocol, "AUTH", "u", "p", "SETNAME", "me")
    assert pairs(hello)[b"proto"] == protocol
    (line,) = client_lines(client.call("CLIENT", "INFO"))
    assert (line["user"], line["name"]) == ("u", "me")
    assert client.pipeline([("RESET",), ("PING",), ("AUTH", "s3cret")])[1:] == [NOAUTH, OK]
    assert client_lines(client.call("CLIENT", "INFO"))[0]["user"] == "default"


def test_a_new_password_holds_for_new_connections_only(server, client):
    earlier = server.connect()
    assert earlier.call("PING") == PONG
    client.configure("requirepass", b"a\0b")
    later = server.connect()
    assert (earlier.call("PING"), later.call("PING")) == (PONG, NOAUTH)
    assert later.call("AUTH", "a").code == "WRONGPASS"
    assert server.connect().call("AUTH", b"a\0b") == OK
    client.configure("requirepass", "")
    assert later.call("PING") == PONG


def test_a_config_set_that_changes_nothing_leaves_the_server_locked(server, client):
    set_user(client, "default", ">p")
    client.configure("requirepass", "")
    assert client.call("CONFIG", "SET", "requirepass", "q", "tls-replication", "yes").code == "ERR"
    assert server.connect().pipeline([("PING",), ("AUTH", "p")]) == [NOAUTH, OK]


def test_a_stranger_may_send_only_small_requests(start_server, start_redis):
    ours, theirs = start_server(*PASSWORD), start_redis(*PASSWORD)
    for request in [
        b"*11\r\n",
        b"*2\r\n$4\r\nAUTH\r\n$16385\r\n",
        b"*1\r\n$-1\r\n",
        b"PING\r\n\r\n*0\r\n*11\r\n",
        encode("AUTH", "wrong") + b"*11\r\n",
        encode("MSET", *"a" * 9) + encode("ECHO", "x" * 16384) + encode("QUIT"),
    ]:
        replies = []
        for server in (ours, theirs):
            client = server.connect()
            client.send_raw(request)
            replies.append(client.read_until_closed())
        assert replies[0] == replies[1] != b"", request


def test_a_large_request_may_follow_auth_at_once(start_server):
    server = start_server(*PASSWORD)
    for size in (20_000, 1 << 20):
        large = [("SET", "k", "x" * size), ("MSET", *range(40)), ("STRLEN", "k")]
        replies = server.connect().pipeline([("PING",), ("AUTH", "s3cret"), *large])
        assert replies == [NOAUTH, OK, OK, OK, size]

    client = server.connect()
    client.socket.sendall(encode("AUTH", "s3cret")[:-3])
    assert server.connect().call("PING") == NOAUTH
    client.send_raw(b"t\r\n" + encode("MSET", *range(40)) + encode("RESET"))
    assert [client.read() for _ in range(3)][:2] == [OK, OK]
    assert client.call("MSET", *range(40)).text.endswith("unauthenticated multibulk length")


def test_a_stranger_that_reads_nothing_is_cut_off(start_server):
    server = start_server(*PASSWORD)
    with suppress(ConnectionError):
        server.connect().send_raw(b"HELLO\r\n" * 200_000)
    wait_until(lambda: "the output limit before AUTH" in server.log(), "it is cut off")


def test_a_browser_cannot_run_commands(server, client):
    for head in (b"POST / HTTP/1.1\r\n", b"PUT / HTTP/1.1\r\nhost: localhost\r\n"):
        browser = server.connect()
        browser.send_raw(head + b"\r\nSET k 1\r\n")
        assert b"+OK" not in browser.read_until_closed()
    assert client.call("EXISTS", "k") == 0
    assert server.log().count("SECURITY ATTACK") == 1


@pytest.fixture
def web():
    return Web(free_port())


def test_pages_that_name_keys_ask_for_a_password(start_server, web):
    server = start_server("--http-port", web.port, *PASSWORD)
    admin = signed_in(server, "default", "s3cret")
    set_user(admin, "watcher", "on >a:b +conflicts|keys")
    set_user(admin, "shop", "on >p ~* +@all -@admin")

    def status(path, credentials=None, header=None):
        header = f"Basic {base64.b64encode(credentials).decode()}" if credentials else header
        return web.ask(path, headers={"Authorization": header} if header else {}).status

    for path in ("/", "/live.json"):
        assert web.ask(path).headers["WWW-Authenticate"].startswith("Basic ")
        for good in (b":s3cret", b"default:s3cret", b"watcher:a:b"):
            assert status(path, good) == 200
        for bad in (None, b":wrong", b"s3cret", b":s3cret\0", b"nobody:s3cret", b":"):
            assert status(path, bad) == 401
        assert status(path, b"shop:p") == 403
    for header in ("Basic", "Basic =", "Basic ====", "Basic !!!!", "Basic abc", "Bearer s3cret"):
        assert status("/", header=header) == 401
    assert status("/metrics") == status("/healthz") == 200
    admin.configure("requirepass", "")
    assert status("/live.json") == 200
    assert "s3cret" not in server.log()
