"""How costs grow with keys, values, connections, skew and threads."""

from dataclasses import dataclass

from bench.methods import CAPR_KVD, KEYS, REDIS, Bench, Sample
from bench.processes import two_cores


@dataclass(frozen=True)
class AtScale:
    """A capr-load workload on filled keys, divided by the server's CPU time. Server and client
    have a core each."""

    flags: str
    keys: int = KEYS
    value_bytes: int = 3
    server_flags: str = ""  # for both
    unit = "requests per server CPU second"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        server_core, client_core = two_cores()
        size = f"-d {self.value_bytes}"
        with bench.serve(contender, server_core, self.server_flags) as server:
            bench.fill(server, size, self.keys)
            before = server.cpu_seconds()
            (result,) = bench.load(server, f"-r {self.keys} {size} {self.flags}", client_core)
            used = server.cpu_seconds() - before
            note = f"p99 {result['latency_ms']['p99']:.2f} ms"
            note += f", {server.resident_bytes() / 2**20:,.0f} MiB resident"
        return Sample(result["requests"] / used, note)


@dataclass(frozen=True)
class Threads:
    """Two loops and two workers against one of each. Nothing is pinned, so with few cores the
    client competes with them."""

    flags: str
    unit = "requests per second"
    contenders = ("2 threads", "1 thread")

    def sample(self, bench: Bench, contender: str) -> Sample:
        count = contender.split()[0]
        with bench.serve(CAPR_KVD, flags=f"--io-threads {count} --txn-workers {count}") as server:
            (result,) = bench.load(server, self.flags)
        return Sample(result["rps"])
