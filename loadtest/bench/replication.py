"""Whether a replica keeps up with its primary."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from bench.methods import CAPR_KVD, CLIENTS, KEYS, REDIS, Bench, Sample
from bench.processes import HOST, PATIENCE_S, BenchError, Server

POLL_INTERVAL_S = 0.001


def _info(server: Server) -> dict[str, str]:
    with server.connect() as connection, connection.makefile("rb") as replies:
        connection.sendall(b"INFO replication stats\r\n")
        text = replies.read(int(replies.readline()[1:])).decode()
    return dict(line.split(":", 1) for line in text.splitlines() if ":" in line)


def _seconds_until(condition: Callable[[], bool], what: str) -> float:
    start = time.monotonic()
    while not condition():
        if time.monotonic() - start > PATIENCE_S:
            raise BenchError(f"the replica did not {what}")
        time.sleep(POLL_INTERVAL_S)
    return time.monotonic() - start


@dataclass(frozen=True)
class Replicated:
    """Pipelined SETs, counted once a replica of the same kind has applied them. The primary, the
    replica and the client share the cores."""

    pipeline: int
    unit = "requests per second"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        with bench.serve(contender, flags="--repl-diskless-sync-delay 0") as primary:
            bench.fill(primary)
            link = f"--replicaof {HOST} {primary.port}"
            link += f" --masterauth {bench.password}" if bench.password else ""
            with bench.serve(contender, flags=link) as replica:
                _seconds_until(lambda: _info(replica)["master_link_status"] == "up", "sync")
                return self._load(bench, primary, replica)

    def _load(self, bench: Bench, primary: Server, replica: Server) -> Sample:
        cpu_before = primary.cpu_seconds(), replica.cpu_seconds()
        (result,) = bench.load(primary, f"-t set -r {KEYS} -c {CLIENTS} -P {self.pipeline}")
        end = int(_info(primary)["master_repl_offset"])
        lag_s = _seconds_until(lambda: int(_info(replica)["slave_repl_offset"]) >= end, "catch up")
        if _info(primary)["sync_full"] != "1":
            raise BenchError("the replica fell behind, and had to sync again")
        load_s = result["requests"] / result["rps"]
        return Sample(
            result["requests"] / (load_s + lag_s),
            f"caught up {lag_s * 1000:.0f} ms after the load; CPU seconds: primary "
            f"{primary.cpu_seconds() - cpu_before[0]:.2f}, "
            f"replica {replica.cpu_seconds() - cpu_before[1]:.2f}",
        )
