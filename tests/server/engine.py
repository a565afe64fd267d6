"""How a test steers blocks through the engine, and reads what the engine did with them."""

import time
from dataclasses import astuple, dataclass

import pytest

from harness.resp import OK
from harness.settings import EFFORT, PATIENCE_S, SANITIZED

POLICIES = ("abort", "partial", "adaptive")

INLINE_COMMANDS = 64
SHORT_BLOCKS_INLINE = ("--txn-inline-commands", INLINE_COMMANDS)
BLOCKS_ON_WORKERS = ("--txn-inline-commands", 0)
# Conflicts need threads that overlap, however few cores the machine has.
SEVERAL_THREADS = ("--io-threads", 3, "--txn-workers", 4)

each_policy = pytest.mark.parametrize("policy", POLICIES)
each_placement = pytest.mark.parametrize(
    "placement", [SHORT_BLOCKS_INLINE, BLOCKS_ON_WORKERS], ids=["inline", "workers"]
)

# Costs the server much and the test little, so it holds a block open while others conflict.
# It also sends its block to a worker, and a read-only one to a snapshot from the start.
SLOW_COMMAND = ("LCS", "ballast:a", "ballast:b", "LEN")
BALLAST_BYTES = 1000 if SANITIZED else 3000


def add_ballast(client, cost=1):
    """Gives SLOW_COMMAND its keys, and returns its reply. A cost of 1 is about a round trip's."""
    length = int(BALLAST_BYTES * cost**0.5)
    assert client.call("MSET", "ballast:a", "x" * length, "ballast:b", "x" * length) == OK
    return length


@dataclass(frozen=True)
class Counters:
    commits: int
    rollbacks: int
    commands_kept: int
    commands_redone: int

    @classmethod
    def read(cls, client):
        info = client.info("transactions")
        return cls(*(int(info[f"txn_{name}"]) for name in cls.__annotations__))

    def __sub__(self, earlier):
        return Counters(*(a - b for a, b in zip(astuple(self), astuple(earlier), strict=True)))


def scaled(repetitions):
    """Fewer under a sanitizer, where work on every stripe of the map is far slower."""
    return EFFORT * (max(1, repetitions // 4) if SANITIZED else repetitions)


def rounds_until_rolled_back(client, rollbacks, at_least=1):
    """Counts rounds, from 0, until there have been that many rollbacks since the first."""
    rollbacks, at_least = scaled(rollbacks), scaled(at_least)
    start = Counters.read(client)
    deadline = time.monotonic() + EFFORT * PATIENCE_S
    done = 0
    while (seen := (Counters.read(client) - start).rollbacks) < rollbacks or done < at_least:
        assert seen >= rollbacks or time.monotonic() < deadline, (
            f"only {seen} rollbacks in {done} rounds"
        )
        yield done
        done += 1
