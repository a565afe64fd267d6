"""The ways to measure. Each takes one sample of one contender, on a server started for it."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

from bench.processes import BenchError, Finished, Server, run_client, serving, two_cores

CAPR_KVD = "capr-kvd"
CAPR_LOAD = "capr-load"
REDIS = "redis-server"
REDIS_BENCHMARK = "redis-benchmark"

KEYS = 1_000_000
CLIENTS = 50
PILOT_CPU_SECONDS = 0.1  # ten ticks of the kernel's accounting
PILOT_BATCHES = 5_000
STARVED_SECONDS = 240  # without reservations a script commits only by luck, which can take minutes


@dataclass(frozen=True)
class Bench:
    """What every method works with."""

    programs: Mapping[str, str]  # paths, by the names above
    server_flags: Sequence[str]  # for capr-kvd only
    password: str | None
    seconds: float  # of one sample: CPU time where that is what counts, otherwise wall time

    def serve(
        self, name: str, core: int | None = None, flags: str = ""
    ) -> AbstractContextManager[Server]:
        own = self.server_flags if name == CAPR_KVD else ()
        return serving(self.programs[name], [*own, *flags.split()], core, self.password)

    def run(self, name: str, server: Server, flags: str, core: int | None = None) -> Finished:
        return run_client(self.programs[name], server, flags.split(), core)

    def load(self, server: Server, flags: str, core: int | None = None) -> list[dict[str, Any]]:
        """capr-load's result for each workload of one sample."""
        done = self.run(CAPR_LOAD, server, f"--json --duration {self.seconds} {flags}", core)
        return list(json.loads(done.output)["results"])

    def fill(self, server: Server, flags: str = "", keys: int = KEYS) -> None:
        self.run(CAPR_LOAD, server, f"-t fill -r {keys} {flags}")
        if (held := server.key_count()) != keys:
            raise BenchError(f"the server holds {held} keys after {keys} were set")


@dataclass(frozen=True)
class Sample:
    value: float
    note: str = ""


class Method(Protocol):
    @property
    def unit(self) -> str: ...

    @property
    def contenders(self) -> tuple[str, str]:
        """Ours, then the peer."""

    def sample(self, bench: Bench, contender: str) -> Sample: ...


def per_cpu_second(cost: Callable[[int], float], pipeline: int, seconds: float) -> Sample:
    """`cost` runs so many requests and returns their CPU time. Pilot runs warm up, and find how
    many requests use `seconds` of it."""
    requests = PILOT_BATCHES * pipeline
    while (used := cost(requests)) < PILOT_CPU_SECONDS:
        requests *= 4
    requests = math.ceil(requests * seconds / used / pipeline) * pipeline
    return Sample(requests / cost(requests))


def _benchmark_flags(test: str, pipeline: int, requests: int) -> str:
    return f"-q -c {CLIENTS} -r {KEYS} -t {test} -P {pipeline} -n {requests}"


@dataclass(frozen=True)
class ServerCpu:
    """One of redis-benchmark's tests, divided by the server's CPU time. With few cores, the
    client would otherwise be the limit."""

    test: str
    pipeline: int
    prepared_by: str | None = None  # a test that runs as often beforehand, uncounted
    server_flags: str = ""  # for both
    starts_full: bool = True
    unit = "requests per server CPU second"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        server_core, client_core = two_cores()
        with bench.serve(contender, server_core, self.server_flags) as server:
            if self.starts_full:
                bench.fill(server)

            def cost(requests: int) -> float:
                if self.prepared_by:
                    bench.run(CAPR_LOAD, server, _benchmark_flags(self.prepared_by, 100, requests))
                flags = _benchmark_flags(self.test, self.pipeline, requests)
                before = server.cpu_seconds()
                bench.run(REDIS_BENCHMARK, server, flags, client_core)
                return server.cpu_seconds() - before

            return per_cpu_second(cost, self.pipeline, bench.seconds)


@dataclass(frozen=True)
class ClientCpu:
    """The same test from both load generators against Redis, divided by their own CPU time."""

    test: str
    pipeline: int
    unit = "requests per client CPU second"
    contenders = (CAPR_LOAD, REDIS_BENCHMARK)

    def sample(self, bench: Bench, contender: str) -> Sample:
        server_core, client_core = two_cores()
        with bench.serve(REDIS, server_core) as server:
            bench.fill(server)

            def cost(requests: int) -> float:
                flags = _benchmark_flags(self.test, self.pipeline, requests)
                return bench.run(contender, server, flags, client_core).cpu_seconds

            # The server is the limit here, so a second of the client's takes several.
            return per_cpu_second(cost, self.pipeline, bench.seconds / 3)


def _throughput(results: Sequence[Mapping[str, Any]]) -> Sample:
    lead, *others = results
    return Sample(lead["rps"], " ".join(f"beside {o['rps']:.0f} {o['workload']}/s" for o in others))


@dataclass(frozen=True)
class Throughput:
    """A capr-load workload, with the server free to use every core."""

    flags: str
    unit = "transactions per second"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        with bench.serve(contender) as server:
            return _throughput(bench.load(server, self.flags))


@dataclass(frozen=True)
class Booking:
    """Interactive transactions, beside a workload that does the same with WATCH on Redis."""

    with_watch: str
    unit = "transactions per second"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        test = "booking" if contender == CAPR_KVD else self.with_watch
        with bench.serve(contender) as server:
            (result,) = bench.load(server, f"-t {test}")
        share = result["least_served"] * result["clients"] / result["requests"]
        return Sample(result["rps"], f"the least-served client had {share:.0%} of the mean")


@dataclass(frozen=True)
class Policies:
    """The same with partial rollback and without, and no reservation to end the conflicts."""

    flags: str
    unit = "transactions per second"
    contenders = ("partial", "abort")

    def sample(self, bench: Bench, contender: str) -> Sample:
        policy = f"--txn-policy {contender} --txn-reserve-after 0"
        with bench.serve(CAPR_KVD, flags=policy) as server:
            return _throughput(bench.load(server, f"{self.flags} --timeout {STARVED_SECONDS}"))


@dataclass(frozen=True)
class Beside:
    """One GET a millisecond while a workload runs. Each is timed from when it was due."""

    workload: str
    unit = "milliseconds for the 99th percentile of GET"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        test = f"{self.workload}+get:clients=1:rate=1000:pipeline=1000"
        with bench.serve(contender) as server:
            long, gets = bench.load(server, f"-t {test}")
        return Sample(gets["latency_ms"]["p99"], f"beside {long['rps']:.0f} {self.workload}/s")


@dataclass(frozen=True)
class Storm:
    """A long block over keys that four other clients keep writing, beside the same block alone."""

    unit = "milliseconds for the median block"
    contenders = ("in a storm", "alone")

    def sample(self, bench: Bench, contender: str) -> Sample:
        test = "multi-long:length=20000:clients=1"
        if contender != "alone":
            test += "+multi-short:length=1:clients=4:pipeline=16"
        with bench.serve(CAPR_KVD) as server:
            result = bench.load(server, f"-r 1000 -t {test}")[0]
        return Sample(result["latency_ms"]["p50"], f"slowest {result['latency_ms']['max']:.1f}")


@dataclass(frozen=True)
class Memory:
    """How much the resident set grows for each key of 16 bytes."""

    value_bytes: int
    unit = "resident bytes added per key"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        with bench.serve(contender) as server:
            empty = server.resident_bytes()
            bench.fill(server, f"-d {self.value_bytes}")
            full = server.resident_bytes()
        return Sample((full - empty) / KEYS, f"whole process {full / KEYS:.1f}")
