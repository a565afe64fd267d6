"""The workloads and their targets. A target bounds the ratio of our figure to the peer's."""

from dataclasses import dataclass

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
    "restart": Row(Restart(), 1, lower_is_better=True),
    "bgsave-memory": Row(SaveMemory(), 1, lower_is_better=True),
    "bgsave-pause": Row(SavePause(), 1, lower_is_better=True),
    "load": Row(ClientCpu("get", pipeline=32), 1),
    "load-unpipelined": Row(ClientCpu("get", pipeline=1), 1),
}
