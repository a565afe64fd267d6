"""What a snapshot costs: to load at a restart, and to take while clients write."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.methods import CAPR_KVD, CAPR_LOAD, REDIS, Bench, Sample
from bench.processes import CLIENT_PATIENCE_S, POLL_INTERVAL_S, BenchError, Server
from bench.wire import encode, send

KEYS = 5_000_000
DATA = f"-r {KEYS} -d 16"
WRITES = "-t set:clients=4:rate=50000:pipeline=1000"
WRITING_S = 1.0  # in each run of the load generator; they follow each other until the save ends
SAVE_AFTER_S = 0.3
MEMORY_INTERVAL_S = 0.05
MIB = 2**20


def _persistence(server: Server) -> dict[str, str]:
    with server.connect() as connection, connection.makefile("rb") as replies:
        connection.sendall(encode([["INFO", "persistence"]]))
        text = replies.read(int(replies.readline()[1:])).decode()
    return dict(line.split(":", 1) for line in text.splitlines() if ":" in line)


def _await_end_of(server: Server, field: str, meanwhile: Callable[[], object]) -> None:
    deadline = time.monotonic() + CLIENT_PATIENCE_S
    while _persistence(server)[field] != "0":
        if time.monotonic() > deadline:
            raise BenchError(f"{field} was still set after {CLIENT_PATIENCE_S} s")
        meanwhile()


def _require_all_keys(server: Server) -> None:
    if (held := server.key_count()) != KEYS:
        raise BenchError(f"the server holds {held} keys, not {KEYS}")


@contextmanager
def _filled(bench: Bench, contender: str, flags: str = "") -> Iterator[Server]:
    with bench.serve(contender, flags=flags) as server:
        bench.run(CAPR_LOAD, server, f"-t fill {DATA}")
        _require_all_keys(server)
        yield server


@dataclass(frozen=True)
class Restart:
    """From starting the process until it serves the keys of a snapshot that it saved itself."""

    unit = f"seconds to start with {KEYS:,} keys"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        with tempfile.TemporaryDirectory(prefix="capr-bench-") as folder:
            with _filled(bench, contender, f"--dir {folder}") as server:
                saving_s = send(server, encode([["SAVE"]]))
            started = time.perf_counter()
            with bench.serve(contender, flags=f"--dir {folder}") as server:
                _await_end_of(server, "loading", lambda: time.sleep(POLL_INTERVAL_S))
                seconds = time.perf_counter() - started
                _require_all_keys(server)
        return Sample(seconds, f"SAVE took {saving_s:.2f} s")


def _save(server: Server, meanwhile: Callable[[], object]) -> float:
    time.sleep(SAVE_AFTER_S)
    started = time.perf_counter()
    send(server, encode([["BGSAVE"]]))
    _await_end_of(server, "rdb_bgsave_in_progress", meanwhile)
    if _persistence(server)["rdb_last_bgsave_status"] != "ok":
        raise BenchError("BGSAVE failed")
    return time.perf_counter() - started


def _save_under_writes(
    bench: Bench, server: Server, meanwhile: Callable[[], object]
) -> tuple[list[dict[str, Any]], str]:
    """The load generator's results, and a note."""
    results = []
    with ThreadPoolExecutor(1) as pool:
        saving = pool.submit(_save, server, meanwhile)
        while not saving.done():
            done = bench.run(CAPR_LOAD, server, f"--json --duration {WRITING_S} {DATA} {WRITES}")
            results += json.loads(done.output)["results"]
    rate = sum(result["rps"] for result in results) / len(results)
    return results, f"saved in {saving.result():.2f} s, beside {rate:.0f} SET/s"


def _proportional_bytes(pid: int) -> int:
    """Of a process and its children, with each shared page counted once."""
    try:
        own = Path(f"/proc/{pid}/smaps_rollup").read_text().partition("Pss:")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except (FileNotFoundError, ProcessLookupError):  # a child that has just ended
        return 0
    own_bytes = int(own[0]) * 1024 if own else 0
    return own_bytes + sum(_proportional_bytes(int(child)) for child in children)


@dataclass(frozen=True)
class SaveMemory:
    """Measuring it takes the address space's lock, so the pause has a run of its own."""

    unit = "MiB added at the peak of a BGSAVE"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        with _filled(bench, contender) as server:
            sizes = [_proportional_bytes(server.pid)]

            def measure() -> None:
                sizes.append(_proportional_bytes(server.pid))
                time.sleep(MEMORY_INTERVAL_S)

            _, note = _save_under_writes(bench, server, measure)
        return Sample((max(sizes) - sizes[0]) / MIB, note)


@dataclass(frozen=True)
class SavePause:
    """Each SET is timed from when it was due."""

    unit = "milliseconds for the slowest SET during a BGSAVE"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        with _filled(bench, contender) as server:
            results, note = _save_under_writes(bench, server, lambda: time.sleep(POLL_INTERVAL_S))
        return Sample(max(result["latency_ms"]["max"] for result in results), note)
