"""The servers and load generators that a benchmark starts, and what they use up."""

import os
import resource
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

HOST = "127.0.0.1"
READY = "Ready to accept connections"
PATIENCE_S = 30
CLIENT_PATIENCE_S = 600
POLL_INTERVAL_S = 0.01


class BenchError(Exception):
    """Something could not be measured. The message is for the user."""


def _ask(connection: socket.socket, request: bytes) -> bytes:
    """For a reply of one line."""
    connection.sendall(request)
    with connection.makefile("rb") as replies:
        return replies.readline()


@dataclass(frozen=True)
class Server:
    pid: int
    port: int
    password: str | None

    @property
    def address_flags(self) -> list[str]:
        return ["-h", HOST, "-p", str(self.port), *(["-a", self.password] if self.password else [])]

    @contextmanager
    def connect(self, patience_s: float = PATIENCE_S) -> Iterator[socket.socket]:
        """A connection that has logged in."""
        with socket.create_connection((HOST, self.port), patience_s) as connection:
            if self.password:
                word = self.password.encode()
                request = b"*2\r\n$4\r\nAUTH\r\n$%d\r\n%b\r\n" % (len(word), word)
                if not (reply := _ask(connection, request)).startswith(b"+"):
                    raise BenchError(f"AUTH answered {reply!r}")
            yield connection

    def cpu_seconds(self) -> float:
        """User and system time of all its threads, and of its children that have ended."""
        after_name = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return sum(map(int, after_name[11:15])) / os.sysconf("SC_CLK_TCK")

    def resident_bytes(self, field: str = "VmRSS") -> int:
        """Now, or at its highest with "VmHWM"."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024

    def key_count(self) -> int:
        with self.connect() as connection:
            reply = _ask(connection, b"DBSIZE\r\n")
        if not reply.startswith(b":"):
            raise BenchError(f"DBSIZE answered {reply!r}")
        return int(reply[1:])


@dataclass(frozen=True)
class Finished:
    output: str
    cpu_seconds: float


def two_cores() -> tuple[int, int]:
    """One for the server and one for the client."""
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        raise BenchError("a measurement per CPU second needs two cores")
    return cores[0], cores[-1]


def _on_core(command: Sequence[str], core: int | None) -> list[str]:
    # Pinned from the start, since a server sizes its thread pools by the cores it may use.
    return [*command] if core is None else ["taskset", "-c", str(core), *command]


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def _await_ready(name: str, process: subprocess.Popen[bytes], log: Path) -> None:
    # The log, rather than the port: whatever else might answer there must get no load.
    deadline = time.monotonic() + PATIENCE_S
    while READY not in log.read_text(errors="replace"):
        if process.poll() is not None or time.monotonic() > deadline:
            raise BenchError(f"{name} did not start: {_last_line(log.read_text(errors='replace'))}")
        time.sleep(POLL_INTERVAL_S)


@contextmanager
def serving(
    program: str, flags: Sequence[str], core: int | None, password: str | None
) -> Iterator[Server]:
    """A fresh server on loopback, in an empty folder, with no persistence unless `flags` say so."""
    port = _free_port()
    command = [program, "--bind", HOST, "--save", "", "--appendonly", "no", *flags]
    command += ["--port", str(port), *(["--requirepass", password] if password else [])]
    with tempfile.TemporaryDirectory(prefix="capr-bench-") as folder:
        log = Path(folder, "server.log")
        with log.open("wb") as output:
            process = subprocess.Popen(
                _on_core(command, core), cwd=folder, stdout=output, stderr=output
            )
        try:
            _await_ready(Path(program).name, process, log)
            yield Server(process.pid, port, password)
        finally:
            process.kill()  # its data are of no further use
            process.wait()


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_client(program: str, server: Server, flags: Sequence[str], core: int | None) -> Finished:
    name = Path(program).name
    before = _children_cpu_seconds()
    try:
        done = subprocess.run(
            _on_core([program, *server.address_flags, *flags], core),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=CLIENT_PATIENCE_S,
        )
    except subprocess.TimeoutExpired:
        raise BenchError(f"{name} was still running after {CLIENT_PATIENCE_S} s") from None
    if done.returncode != 0:
        raise BenchError(f"{name} exited with status {done.returncode}: {_last_line(done.stderr)}")
    return Finished(done.stdout, _children_cpu_seconds() - before)
