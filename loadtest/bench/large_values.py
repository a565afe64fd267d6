"""What collections cost in memory, and how the cost of a block on one large value grows."""

import random
from collections.abc import Callable
from dataclasses import dataclass

from bench.methods import CAPR_KVD, REDIS, Bench, Sample
from bench.wire import Request, encode, send

BATCH_REQUESTS = 1000  # so that buffers are no part of what is measured
WARM_UP_BATCHES = 8
BITMAP_BITS = 16 * 2**20 * 8


def member(n: int) -> str:
    return f"member:{n:09d}"


def small_hash(n: int) -> Request:
    return ["HSET", f"user:{n}", *(w for f in range(10) for w in (f"field{f}", f"value:{n + f}"))]


@dataclass(frozen=True)
class CollectionMemory:
    """How much the resident set grows for each of `count` requests."""

    request: Callable[[int], Request]
    count: int = 1_000_000
    unit = "resident bytes added per element"
    contenders = (CAPR_KVD, REDIS)

    def sample(self, bench: Bench, contender: str) -> Sample:
        with bench.serve(contender) as server:
            for _ in range(WARM_UP_BATCHES):  # pages in the code, and each thread's buffers
                send(
                    server, encode([self.request(0), ["DEL", self.request(0)[1]]] * BATCH_REQUESTS)
                )
            empty = server.resident_bytes()
            for first in range(0, self.count, BATCH_REQUESTS):
                send(server, encode(map(self.request, range(first, first + BATCH_REQUESTS))))
            return Sample((server.resident_bytes() - empty) / self.count)


def scored_member(rng: random.Random) -> Request:
    return ["ZADD", "large", rng.randrange(10**6), member(rng.randrange(10**9))]


def random_bit(rng: random.Random) -> Request:
    return ["SETBIT", "large", rng.randrange(BITMAP_BITS), 1]


@dataclass(frozen=True)
class Growth:
    """One block of writes to one value, each followed by a read of another key, beside a block a
    tenth as long."""

    write: Callable[[random.Random], Request]
    unit = "milliseconds for the block"
    contenders = ("100000 writes", "10000 writes")

    def sample(self, bench: Bench, contender: str) -> Sample:
        rng = random.Random(1)
        writes = int(contender.split()[0])
        body = (r for n in range(writes) for r in (self.write(rng), ["GET", f"other:{n}"]))
        block = encode([["MULTI"], *body, ["EXEC"]])
        with bench.serve(CAPR_KVD) as server:
            empty = server.resident_bytes()
            seconds = send(server, block)
            added = server.resident_bytes("VmHWM") - empty
        return Sample(seconds * 1000, f"peak memory {added / 2**20:.0f} MiB")
