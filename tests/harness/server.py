"""Server processes on loopback: capr-kvd, and redis-server as the oracle.

Stopping a server is itself a check: it must exit with status 0, and its log must hold no
sanitizer report.
"""

import itertools
import os
import re
import socket
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from harness.client import Client
from harness.settings import BUILD_DIR, PATIENCE_S, SERVER_ARGS
from harness.wait import wait_until

CAPR_KVD = BUILD_DIR / "capr-kvd"

READY = "Ready to accept connections"
SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|FATAL|SUMMARY): \w+Sanitizer|runtime error:")
PORT_ATTEMPTS = 5
SHOWN_LOG_CHARS = 20_000

# Below those that the kernel gives to outgoing connections, and dealt out among pytest's processes.
WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
PORTS = range(12_000 + WORKER, 32_000, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")))
_turns = itertools.count(os.getpid() * 1000)


def free_port() -> int:
    for _ in PORTS:
        port = PORTS[next(_turns) % len(PORTS)]
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no port is free")


class Server:
    """A running server. `command` is its program and flags, to which the port is added."""

    def __init__(self, command: Sequence[object], directory: Path) -> None:
        self.directory = directory
        self._log_path = directory / "server.log"
        self._clients: list[Client] = []
        # Another process may take the port between our probe and the server's bind.
        for _ in range(PORT_ATTEMPTS):
            self.port = free_port()
            self._launch([*map(str, command), "--port", str(self.port)])
            if READY in self.log() or "already in use" not in self.log():
                break
        assert READY in self.log(), self._describe("did not start")

    @classmethod
    def capr(cls, directory: Path, *flags: object, config: Path | None = None) -> Self:
        """With no `config` it is a pure cache, unless the flags say otherwise."""
        assert CAPR_KVD.exists(), f"{CAPR_KVD} is missing: build it, or set CAPR_BUILD_DIR"
        program = [CAPR_KVD, config] if config else [CAPR_KVD, "--save", ""]
        if config and not re.search(rb"(?im)^\s*bind\s", config.read_bytes()):
            flags = ("--bind", "127.0.0.1", *flags)  # or it would listen on every address
        return cls([*program, *SERVER_ARGS, *flags], directory)

    @classmethod
    def redis(cls, directory: Path, *flags: object) -> Self:
        return cls(["redis-server", "--bind", "127.0.0.1", "--save", "", *flags], directory)

    def restart(self) -> None:
        """Kills it, if it still runs, and starts it again in the same folder, on the same port."""
        self._kill()
        assert not SANITIZER_REPORT.search(self.log()), self._describe("has a sanitizer report")
        self._launch(self._command)
        assert READY in self.log(), self._describe("did not start again")

    def _launch(self, command: list[str]) -> None:
        self._command = command
        with self._log_path.open("wb") as log:
            self.process = subprocess.Popen(
                command, cwd=self.directory, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        try:
            wait_until(
                lambda: READY in self.log() or self.process.poll() is not None, "the server is up"
            )
        except BaseException:
            self._kill()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def connect(self, protocol: int = 2) -> Client:
        """A new connection, which is closed when the server stops."""
        client = Client(self.port, protocol)
        self._clients.append(client)
        return client

    def log(self) -> str:
        return self._log_path.read_text(errors="replace")

    def memory_bytes(self, field: str = "VmRSS") -> int:
        """A figure from /proc/PID/status, such as VmRSS, VmHWM (its peak) or VmSize."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024

    def stop(self) -> None:
        """Sends SIGTERM, with the clients still connected, unless the server has already ended."""
        self.process.terminate()
        try:
            status = self.process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            raise AssertionError(self._describe("ignored SIGTERM")) from None
        finally:
            self._kill()
            for client in self._clients:
                client.close()
        assert status == 0, self._describe(f"exited with status {status}")
        assert not SANITIZER_REPORT.search(self.log()), self._describe("has a sanitizer report")

    def _kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def _describe(self, problem: str) -> str:
        return f"{self.process.args!r} {problem}. Its log:\n{self.log()[:SHOWN_LOG_CHARS]}"
