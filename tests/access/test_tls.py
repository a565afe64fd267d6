"""The TLS port, with Python's ssl and redis-cli as its clients."""

import socket
import ssl
import subprocess
from contextlib import suppress

import pytest

from access.certificates import Certificates
from access.helpers import ClientOn, PortlessServer, connect_from_outside, refusal_to_start
from admin.replies import settings
from harness.resp import OK, PONG, encode
from harness.server import free_port
from harness.settings import PATIENCE_S
from harness.wait import repeating, wait_until

TLS_1_2, TLS_1_3 = ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def server(start_server, certificates):
    port = free_port()
    server = start_server("--tls-port", port, *certificates.server_flags())
    server.tls_port = port
    return server


def connect(server, context, plain=None, session=None):
    with plain or socket.create_connection(("127.0.0.1", server.tls_port), PATIENCE_S) as plain:
        return ClientOn(context.wrap_socket(plain, server_hostname="127.0.0.1", session=session))


def is_served(server, context):
    try:
        with connect(server, context) as client:
            client.send("PING")
            return client.stream.readline() == b"+PONG\r\n"
    except (ssl.SSLError, ConnectionError):
        return False


def name_of_server(client):
    return client.socket.getpeercert()["subject"][0][0][1]


def test_redis_cli_talks_to_a_server_that_has_only_tls(tmp_path, certificates):
    port = free_port()
    flags = ("--tls-port", port, "--requirepass", "p", *certificates.server_flags())
    command = ["redis-cli", "--tls", "-p", str(port), "-a", "p", "--cacert", certificates["ca.crt"]]
    command += ["--cert", certificates["client.crt"], "--key", certificates["client.key"]]
    with PortlessServer.capr(tmp_path, *flags):
        result = subprocess.run(
            command, input=b"SET k v\nGET k\n", capture_output=True, timeout=PATIENCE_S
        )
    assert result.stdout == b"OK\nv\n"


@pytest.mark.parametrize("version", [TLS_1_2, TLS_1_3])
def test_large_and_pipelined_data_arrives_whole(version, server, certificates, rng):
    with connect(server, certificates.context(newest=version)) as client:
        for size in (0, 16384 - len(encode("ECHO", "x" * 10_000)) + 10_000, 16384, 131072, 300_001):
            value = rng.randbytes(size)
            assert client.call("ECHO", value) == value
        # Far more than the sockets hold, so that writes are cut short and the buffer moves.
        value = rng.randbytes(500_000)
        replies = client.pipeline([("SET", "k", value), *[("GET", "k"), ("INCR", "n")] * 40])
        assert replies == [OK, *(x for n in range(40) for x in (value, n + 1))]
        assert client.pipeline([("PING",)] * 5000) == [PONG] * 5000


def test_records_that_arrive_together_are_all_run(server, certificates, rng):
    """Nothing follows them, so whatever the server has read and kept back would stay there."""
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    secure = certificates.context().wrap_bio(incoming, outgoing, server_hostname="127.0.0.1")

    def finish(step):
        while True:
            with suppress(ssl.SSLWantReadError):
                return step()
            plain.sendall(outgoing.read())
            received = plain.recv(1 << 16)
            assert received
            incoming.write(received)

    def expect(replies):
        received = b""
        while len(received) < len(replies):
            received += finish(secure.read)
        assert received == replies

    with socket.create_connection(("127.0.0.1", server.tls_port), PATIENCE_S) as plain:
        finish(secure.do_handshake)
        for _ in range(60):
            count = rng.randint(1, 60)
            for _ in range(count):
                secure.write(encode("SET", "k", "x" * rng.choice([1, 1, 3000, 16_000, 20_000])))
            expect(b"+OK\r\n" * count)

        secure.write(encode("PING"))
        with suppress(ssl.SSLWantReadError):
            secure.unwrap()
        with ClientOn(plain) as raw:
            raw.send_raw(outgoing.read())
            incoming.write(raw.read_until_closed())
        expect(b"+PONG\r\n")


def test_messages_wake_ups_and_hang_ups_work_as_on_a_plain_socket(server, client, certificates):
    context = certificates.context()
    with connect(server, context) as listener, connect(server, context) as waiter:
        listener.call("SUBSCRIBE", "c")
        waiter.send_raw(encode("BLPOP", "l", 0) * 2)
        client.pipeline([("PUBLISH", "c", "m"), ("RPUSH", "l", "x")])
        assert (listener.read(), waiter.read()) == ([b"message", b"c", b"m"], [b"l", b"x"])
        assert listener.call("QUIT") == OK
        assert listener.read_until_closed() == b""
    wait_until(lambda: client.info()["connected_clients"] == "1", "both have gone")


def test_clients_need_the_certificates_that_the_setting_asks_for(server, client, certificates):
    expected = {"yes": [True, False, False], "optional": [True, True, False], "no": [True] * 3}
    for policy, served in expected.items():
        client.configure("tls-auth-clients", policy)
        for version in (TLS_1_2, TLS_1_3):
            contexts = [certificates.context(name, version) for name in ("client", None, "rogue")]
            assert [is_served(server, context) for context in contexts] == served, policy


def test_versions_and_ciphers_can_be_chosen(server, client, certificates):
    old, new = (certificates.context(newest=version) for version in (TLS_1_2, TLS_1_3))
    client.configure("tls-protocols", "TLSv1.3")
    client.configure("tls-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256")
    assert not is_served(server, old)
    with connect(server, new) as secure:
        assert secure.socket.cipher()[:2] == ("TLS_CHACHA20_POLY1305_SHA256", "TLSv1.3")
    client.configure("tls-protocols", "tlsv1.2")
    client.configure("tls-ciphers", "ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES256-GCM-SHA384")
    for prefers_own, bits in (("no", 256), ("yes", 128)):
        client.configure("tls-prefer-server-ciphers", prefers_own)
        with connect(server, new) as secure:
            assert secure.socket.cipher()[1:] == ("TLSv1.2", bits)


def test_sessions_resume_unless_caching_is_off(server, client, certificates):
    for caching in ("yes", "no"):
        client.configure("tls-session-caching", caching)
        context = certificates.context()
        with connect(server, context) as first:
            assert first.call("PING") == PONG
            with connect(server, context, session=first.socket.session) as second:
                assert second.socket.session_reused == (caching == "yes")


def test_certificates_are_replaced_while_it_runs(server, client, certificates):
    context = certificates.context()
    renewal = ["tls-cert-file", certificates["renewed.crt"]]
    renewal += ["tls-key-file", certificates["renewed.key"]]
    before = settings(client, "tls-*")
    with connect(server, context) as earlier:
        for wrong in (
            renewal[:2],
            renewal,
            [*renewal, "tls-key-file-pass", "guess"],
            ["tls-ca-cert-file", ""],
            ["tls-ca-cert-file", certificates["missing"]],
            ["tls-dh-params-file", certificates["ca.crt"]],
            ["tls-protocols", "SSLv3"],
            ["tls-ciphers", "nosuch"],
        ):
            assert "Unable to update TLS" in client.call("CONFIG", "SET", *wrong).text
        assert settings(client, "tls-*") == before

        def visit():
            assert is_served(server, context)

        with repeating(visit):
            for _ in range(5):
                assert client.call("CONFIG", "SET", *renewal, "tls-key-file-pass", "phrase") == OK
        with connect(server, context) as later:
            assert (name_of_server(earlier), name_of_server(later)) == ("server", "renewed")
        assert earlier.call("PING") == PONG


def test_clients_that_do_not_speak_tls_hold_nobody_up(server, client, certificates):
    address = ("127.0.0.1", server.tls_port)
    with ClientOn(socket.create_connection(address)) as slow:
        slow.send_raw(b"\x16\x03\x01")
        with ClientOn(socket.create_connection(address)) as plain:
            plain.send("SET", "k", 1)
            assert b"OK" not in plain.read_until_closed()
        with connect(server, certificates.context()) as garbler:
            assert garbler.call("PING") == PONG
            socket.socket.sendall(garbler.socket, b"\x17\x03\x03\x00\x20" + bytes(32))
            wait_until(lambda: client.info()["connected_clients"] == "2", "it is dropped")
        assert is_served(server, certificates.context())
        assert "TLS handshake with 127.0.0.1" in server.log()
        server.stop()


def test_protected_mode_is_explained_over_tls(server, certificates):
    with connect(server, certificates.context(), connect_from_outside(server.tls_port)) as outsider:
        assert outsider.read().code == "DENIED"


def test_tls_that_cannot_work_stops_the_start(tmp_path, certificates):
    port = ("--tls-port", free_port())
    assert "tls-cert-file and tls-key-file must be set" in refusal_to_start(tmp_path, *port)
    wrong = (*certificates.server_flags(), "--tls-key-file", "missing.key")
    assert "tls-key-file 'missing.key': No such file" in refusal_to_start(tmp_path, *port, *wrong)


def test_a_replica_reaches_its_primary_over_tls(server, client, start_server, certificates):
    flags = (*certificates.server_flags(), "--tls-replication", "yes")
    flags += ("--replicaof", "127.0.0.1", server.tls_port, "--masterauth", "p")
    client.configure("requirepass", "p")
    assert client.call("SET", "before", "x" * 100_000) == OK
    replica = start_server(*flags).connect()
    wait_until(lambda: replica.call("STRLEN", "before") == 100_000, "it has the snapshot")
    client.pipeline([("INCR", "n")] * 5000)
    wait_until(lambda: replica.call("GET", "n") == b"5000", "it has the stream")

    doubter = start_server(*flags, "--tls-ca-cert-file", certificates["rogue.crt"])
    wait_until(lambda: "certificate verify failed" in doubter.log(), "it refuses the primary")
    assert doubter.connect().call("DBSIZE") == 0
