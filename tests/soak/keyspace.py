"""Workloads on keys that come and go: by expiry, by eviction, and with whole databases."""

import random
import time

from harness.resp import Null
from harness.wait import wait_until
from soak.workload import Workload, call, in_block, in_snapshot, interactively


def now_ms():
    return time.time_ns() // 1_000_000


class Leases(Workload):
    """A key and two fields of a hash that share a deadline, which is also their value.

    None is seen after it. The fields, which eviction spares, are there until then, and go together.
    All are then reaped without being asked for.
    """

    DATABASE = 2
    NAMES = range(200)
    LONGEST_MS = 60
    # Rounding, and the age of the time at which a network loop's pass began.
    SLACK_MS = 2

    def steps(self, connect):
        return {"lease": self.lease, "look-at-lease": self.audit}

    def in_database(self, client, *commands):
        return in_block(client, ("SELECT", self.DATABASE), *commands, ("SELECT", 0))[1:-1]

    def lease(self, client, rng):
        name, deadline = rng.choice(self.NAMES), now_ms() + rng.randint(1, self.LONGEST_MS)
        self.in_database(
            client,
            ("SET", name, deadline, "PXAT", deadline),
            ("HSET", f"hash:{name}", "a", deadline, "b", deadline),
            ("HPEXPIREAT", f"hash:{name}", deadline, "FIELDS", 2, "a", "b"),
        )
        field = self.look(client, name)
        assert field != Null.BULK or now_ms() >= deadline, f"lease {name} ended early"

    def look(self, client, name):
        asked = now_ms()
        reads = ("HGET", f"hash:{name}", "a"), ("GET", name), ("HGET", f"hash:{name}", "b")
        first, key, second = self.in_database(client, *reads)
        assert first == second, f"lease {name} is torn: {first}, {second}"
        # The key may have been evicted. Fields that are given the present time go at once.
        deadlines = {int(value) for value in (first, key) if value != Null.BULK}
        assert len(deadlines) <= 1, f"lease {name} is torn: {key}, {first}"
        for deadline in deadlines:
            assert deadline + self.SLACK_MS >= asked, f"lease {name} of {deadline} seen at {asked}"
        return first

    def audit(self, client, rng):
        self.look(client, rng.choice(self.NAMES))

    def settle(self, client, was_killed):
        name = f"db{self.DATABASE}"
        wait_until(lambda: name not in client.info("keyspace"), "every lease has been reaped")


class Ballast(Workload):
    """More data than maxmemory allows, with distant deadlines. A key is whole, or it is gone."""

    KEYS = tuple(f"ballast:{number}" for number in range(1000))
    PART_BYTES = 4096
    PARTS = 16
    LIFE_S = 86_400

    def __init__(self):
        self.noise = random.Random(0).randbytes(len(self.KEYS) + self.PART_BYTES)

    def steps(self, connect):
        return {"ballast": self.add}

    def part(self, number):
        return self.noise[number : number + self.PART_BYTES]

    def add(self, client, rng):
        number = rng.randrange(len(self.KEYS))
        key, parts = self.KEYS[number], [self.part(number)] * self.PARTS
        fill = ("RPUSH", key, *parts) if number % 2 else ("SET", key, b"".join(parts))
        in_block(client, ("UNLINK", key), fill, ("EXPIRE", key, self.LIFE_S))

    def audit(self, client, rng):
        self.look(client, rng.randrange(len(self.KEYS)))

    def look(self, client, number):
        key, parts = self.KEYS[number], [self.part(number)] * self.PARTS
        if number % 2:
            assert call(client, "LRANGE", key, 0, -1) in ([], parts), f"{key} is damaged"
        else:
            assert call(client, "GET", key) in (Null.BULK, b"".join(parts)), f"{key} is damaged"

    def drop(self, client):
        call(client, "DEL", *self.KEYS)


class Tokens(Workload):
    """Keys that move between two databases, which are also swapped. Each is in exactly one."""

    DATABASES = (1, 15)
    NAMES = tuple(sorted(b"token:%d" % number for number in range(20)))

    def create(self, client):
        sets = [("SET", name, 1) for name in self.NAMES]
        in_block(client, ("SELECT", self.DATABASES[0]), *sets, ("SELECT", 0))

    def steps(self, connect):
        return {"move-token": self.move}

    def move(self, client, rng):
        source, target = rng.sample(self.DATABASES, 2)
        commands = [("MOVE", name, target) for name in rng.sample(self.NAMES, 3)]
        if rng.random() < 0.1:
            commands.insert(rng.randint(0, len(commands)), ("SWAPDB", source, target))
        rng.choice((in_block, interactively))(client, ("SELECT", source), *commands, ("SELECT", 0))

    def audit(self, client, rng):
        reads = [read for db in self.DATABASES for read in (("SELECT", db), ("KEYS", "*"))]
        replies = rng.choice((in_block, in_snapshot))(client, *reads, ("SELECT", 0))
        found = tuple(sorted(replies[1] + replies[3]))
        assert found == self.NAMES, f"the tokens are {found}"
