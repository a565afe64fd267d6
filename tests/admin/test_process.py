"""The log, the pid file, going into the background, and supervisors."""

import os
import re
import select
import signal
import socket
import subprocess
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest

from harness.client import Client
from harness.programs import works
from harness.resp import OK
from harness.server import CAPR_KVD, READY, Server, free_port
from harness.settings import PATIENCE_S, SANITIZED
from harness.wait import wait_until

LINE = re.compile(r"\d+:M \d\d \w{3} \d{4} \d\d:\d\d:\d\d\.\d{3} [.*#-] \S.*")


def launch(directory, port, *flags):
    command = [CAPR_KVD, "--port", str(port), "--daemonize", "yes", "--pidfile", "pid", *flags]
    return subprocess.run(
        command, cwd=directory, capture_output=True, text=True, timeout=PATIENCE_S
    )


@contextmanager
def daemon(directory, *flags):
    """Yields a client, which needs no waiting: the command returns when the server is ready."""
    port = free_port()
    result = launch(directory, port, *flags)
    assert (result.returncode, result.stderr) == (0, "")
    process = os.pidfd_open(int((directory / "pid").read_text()))
    try:
        with Client(port) as client:
            yield client
    finally:
        signal.pidfd_send_signal(process, signal.SIGTERM)
        has_ended = select.select([process], [], [], PATIENCE_S)[0]
        os.close(process)
    assert has_ended
    assert not (directory / "pid").exists()


def test_a_daemon_leaves_its_terminal_and_keeps_its_pid_file(tmp_path):
    with daemon(tmp_path) as client:
        facts = client.info("server")
        pid = int(facts["process_id"])
        assert os.getsid(pid) == pid
        assert {os.readlink(f"/proc/{pid}/fd/{fd}") for fd in range(3)} == {"/dev/null"}
        threads = [name.read_text() for name in Path(f"/proc/{pid}/task").glob("*/comm")]
        assert SANITIZED or "jemalloc_bg_thd\n" in threads

        second = launch(tmp_path, facts["tcp_port"])
        assert (second.returncode, "already in use" in second.stdout) == (1, True)
        assert (tmp_path / "pid").read_text() == f"{pid}\n"


def test_the_log_file_follows_rotation_and_the_level(tmp_path):
    log, config = tmp_path / "log", tmp_path / "capr.conf"
    log.write_text("earlier\n")
    config.write_text("bind 127.0.0.1\nlogfile log\nloglevel WARNING\nhz 5\n")
    with daemon(tmp_path, "--include", config) as client:
        log.rename(tmp_path / "log.1")
        client.configure("loglevel", "notice")
    earlier, skipped, *rest = (tmp_path / "log.1").read_text().splitlines()
    assert (earlier, skipped.endswith(": hz")) == ("earlier", True)
    assert [line for line in rest if " # " not in line] == []
    assert "Shutting down on SIGTERM" in log.read_text()
    assert all(LINE.fullmatch(line) for line in log.read_text().splitlines())


def test_a_stalled_log_of_an_eviction_holds_up_no_other_client(tmp_path):
    log = tmp_path / "log"
    flags = ("--bind", "127.0.0.1", "--logfile", "log", "--loglevel", "warning")
    with daemon(tmp_path, *flags) as client:
        log.unlink()
        os.mkfifo(log)  # the next line waits for a reader
        with Client(int(client.info("server")["tcp_port"])) as large:
            large.queue([("SET", "k", b"x" * 2_000_000)])
            try:
                client.configure("maxmemory-clients", "1mb")
                wait_until(lambda: client.info("clients")["connected_clients"] == "1", "it is cut")
            finally:
                reader = os.open(log, os.O_RDONLY | os.O_NONBLOCK)
    with os.fdopen(reader) as lines:
        assert re.search(r"Closing client id=\d+ addr=127.* maxmemory-clients", lines.read())


def test_a_users_text_stays_on_one_line_of_the_log(tmp_path, start_server):
    config = tmp_path / os.fsdecode("é\n\x1b\x9b\u2028%s".encode() + b"\xff")
    config.touch()
    server = start_server(config=config)
    assert server.connect().call("CONFIG", "REWRITE") == OK
    assert r"/é\x0a\x1b\xc2\x9b\xe2\x80\xa8%s\xff" + "\n" in server.log()


@contextmanager
def datagrams(address):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(address)
        receiver.settimeout(PATIENCE_S)
        yield lambda: receiver.recv(8192).decode()


@pytest.mark.parametrize("mode", ["systemd", "auto"])
def test_systemd_is_told_when_the_server_is_ready_and_stopping(mode, tmp_path):
    name = str(tmp_path / "notify") if mode == "systemd" else f"@capr-{uuid.uuid4()}"
    command = ["env", f"NOTIFY_SOCKET={name}", CAPR_KVD, "--supervised", mode, "--daemonize", "yes"]
    with datagrams(re.sub("^@", "\0", name)) as receive:
        with Server(command, tmp_path) as server:
            assert receive().startswith("READY=1\n")
            assert int(server.connect().info("server")["process_id"]) == server.process.pid
        assert receive() == "STOPPING=1\n"


def test_the_log_also_goes_to_syslog(tmp_path):
    if not works("unshare", "--mount", "true"):
        pytest.skip("this needs a /dev/log of its own")
    private_dev = (
        "touch dev/null dev/urandom && mount --bind /dev/null dev/null"
        ' && mount --bind /dev/urandom dev/urandom && mount --rbind dev /dev && exec "$0" "$@"'
    )
    flags = ["--syslog-enabled", "yes", "--syslog-ident", "kv", "--syslog-facility", "local3"]
    (tmp_path / "dev").mkdir()
    command = ["unshare", "--mount", "sh", "-c", private_dev, CAPR_KVD, *flags]
    with datagrams(str(tmp_path / "dev" / "log")) as receive, Server(command, tmp_path) as server:
        while READY not in (message := receive()):
            pass
        assert re.fullmatch(rf"<157>.* kv\[{server.process.pid}\]: {READY}", message)
