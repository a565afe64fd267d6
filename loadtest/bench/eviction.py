"""A cache that is too small for its keys, and how often it hits."""

import itertools
import random
import socket
import time
from dataclasses import dataclass
from typing import BinaryIO

from bench.methods import CAPR_KVD, REDIS, Bench, Sample
from bench.processes import CLIENT_PATIENCE_S, BenchError
from bench.wire import encode

DISTINCT_KEYS = 200_000
ZIPF_EXPONENT = 0.99
VALUE = "v" * 100
BATCH_KEYS = 100
# Both servers keep the time of a use to the second, so both must be given the same pace.
LOOKUPS_PER_SECOND = 20_000
LOOKUPS = 200_000  # the first half warm the cache


def look_up(connection: socket.socket, replies: BinaryIO, keys: list[str]) -> int:
    """Reads the keys, stores those that are missing, and returns how many were there."""
    connection.sendall(encode(["GET", key] for key in keys))
    missing = []
    for key in keys:
        if replies.readline() == b"$-1\r\n":
            missing.append(key)
        else:
            replies.readline()
    connection.sendall(encode(["SET", key, VALUE] for key in missing))
    for _ in missing:
        if (reply := replies.readline()) != b"+OK\r\n":
            raise BenchError(f"the server answered {reply.decode().strip()}")
    return len(keys) - len(missing)


@dataclass(frozen=True)
class HitRate:
    """Cache-aside lookups of keys with Zipf's distribution, in the same `maxmemory`."""

    policy: str
    maxmemory: str = "4mb"
    unit = "percent of lookups that hit"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        weights = itertools.accumulate(n**-ZIPF_EXPONENT for n in range(1, DISTINCT_KEYS + 1))
        ranks = random.Random(1).choices(range(DISTINCT_KEYS), cum_weights=list(weights), k=LOOKUPS)
        flags = f"--maxmemory {self.maxmemory} --maxmemory-policy {self.policy}"
        hits = 0
        with (
            bench.serve(contender, flags=flags) as server,
            server.connect(CLIENT_PATIENCE_S) as connection,
            connection.makefile("rb") as replies,
        ):
            started = time.monotonic()
            for first in range(0, LOOKUPS, BATCH_KEYS):
                time.sleep(max(0, started + first / LOOKUPS_PER_SECOND - time.monotonic()))
                keys = [f"key:{rank:012d}" for rank in ranks[first : first + BATCH_KEYS]]
                found = look_up(connection, replies, keys)
                hits += found if first >= LOOKUPS // 2 else 0
            return Sample(100 * hits / (LOOKUPS // 2), f"{server.key_count()} keys held")
