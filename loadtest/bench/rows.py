"""The workloads and their targets. A target bounds the ratio of our figure to the peer's."""

from dataclasses import dataclass, replace

from bench.eviction import HitRate
from bench.large_values import (
    CollectionMemory,
    Growth,
    member,
    random_bit,
    scored_member,
    small_hash,
)
from bench.methods import (
    KEYS,
    Beside,
    Booking,
    ClientCpu,
    Memory,
    Method,
    Policies,
    ServerCpu,
    Storm,
    Throughput,
)
from bench.replication import Replicated
from bench.scale import AtScale, Threads
from bench.snapshots import Restart, SaveMemory, SavePause


@dataclass(frozen=True)
class Row:
    method: Method
    target: float
    lower_is_better: bool = False

    def is_met(self, ratio: float) -> bool:
        return ratio <= self.target if self.lower_is_better else ratio >= self.target


ROWS = {
    "get": Row(ServerCpu("get", pipeline=32), 2),
    "set": Row(ServerCpu("set", pipeline=32), 2.5),
    "get-unpipelined": Row(ServerCpu("get", pipeline=1), 1.1),
    "set-logged": Row(
        ServerCpu("set", 32, server_flags="--appendonly yes --appendfsync everysec"), 2
    ),
    "set-replicated": Row(Replicated(pipeline=32), 2),
    "set-evicting": Row(
        ServerCpu(
            "set",
            32,
            server_flags="--maxmemory 16mb --maxmemory-policy allkeys-lru",
            starts_full=False,
        ),
        2,
    ),
    "hits-lru": Row(HitRate("allkeys-lru"), 1),
    "hits-lfu": Row(HitRate("allkeys-lfu"), 1),
    "multi-short": Row(Throughput(f"-t multi-short --length 4 -r {KEYS} -c 8 -P 50"), 2),
    "multi-long": Row(Throughput(f"-t multi-long --length 1000 -r {KEYS} -c 8 -P 1"), 4),
    "memory": Row(Memory(value_bytes=16), 0.5, lower_is_better=True),
    "script-short": Row(Throughput("-t script-short"), 1.2),
    "report": Row(Throughput("-t report"), 2.2),
    "beside": Row(Beside("report"), 0.01, lower_is_better=True),
    "late-conflict": Row(Throughput("-t late-conflict"), 1.5),
    "late-conflict-policies": Row(Policies("-t late-conflict"), 2.5),
    "audit": Row(Throughput("-t audit"), 2),
    "booking": Row(Booking("booking-watch"), 5),
    "booking-watch-late": Row(Booking("booking-watch-late"), 1),
    "storm": Row(Storm(), 10, lower_is_better=True),
    **{
        test: Row(ServerCpu(test, 32, prepared_by="lpush" if test == "lpop" else None), 1.2)
        for test in ("lpush", "lpop", "sadd", "hset", "zadd", "lrange_100")
    },
    **{
        f"memory-{name}": Row(method, 1, lower_is_better=True)
        for name, method in {
            "small-hashes": CollectionMemory(small_hash, 100_000),
            "list": CollectionMemory(lambda n: ["RPUSH", "k", member(n)]),
            "set": CollectionMemory(lambda n: ["SADD", "k", member(n)]),
            "hash": CollectionMemory(lambda n: ["HSET", "k", member(n), f"value:{n}"]),
            "zset": CollectionMemory(lambda n: ["ZADD", "k", n * 7919 % KEYS, member(n)]),
            "stream": CollectionMemory(lambda n: ["XADD", "k", "*", "field", member(n)]),
        }.items()
    },
    # Ten times the work, and a logarithm's worth more.
    "growth-zadd": Row(Growth(scored_member), 15, lower_is_better=True),
    "growth-setbit": Row(Growth(random_bit), 15, lower_is_better=True),
    **{
        f"{test}-{name}": Row(replace(method, flags=f"-t {test} {method.flags}"), 1)
        for name, method in {
            "10m-keys": AtScale("-P 32", keys=10 * KEYS),
            "1kb": AtScale("-P 32", keys=200_000, value_bytes=2**10),
            "1mb": AtScale("-c 8", keys=200, value_bytes=2**20),
            "10k-clients": AtScale("-c 10000", server_flags="--maxclients 10100"),
        }.items()
        for test in ("get", "set")
    },
    "multi-longer": Row(Throughput("-t multi-long --length 10000"), 1),
    "report-longer": Row(Throughput(f"-t report --length 100000 -r {KEYS}"), 1),
    # Nothing is pinned in these, or one thread would have the hot keys to itself.
    **{
        f"{name}-{skew}": Row(Throughput(f"{flags} {keys}"), 1)
        for name, flags in {
            "incr": "-t incr -P 32",
            "multi-short": "-t multi-short",
            "multi-long": "-t multi-long",
        }.items()
        for skew, keys in {"zipf": f"-r {KEYS} --zipf 0.99", "hot": "-r 1"}.items()
    },
    "threads-set": Row(Threads(f"-t set -r {KEYS} -P 32"), 1),
    "threads-multi-long": Row(Threads("-t multi-long"), 1),
    "threads-report": Row(Threads("-t report"), 1.5),
    "restart": Row(Restart(), 1, lower_is_better=True),
    "bgsave-memory": Row(SaveMemory(), 1, lower_is_better=True),
    "bgsave-pause": Row(SavePause(), 1, lower_is_better=True),
    "load": Row(ClientCpu("get", pipeline=32), 1),
    "load-unpipelined": Row(ClientCpu("get", pipeline=1), 1),
}
