"""What a conflict costs under each policy, by the server's counters and never by the clock."""

import time
from collections import Counter

import pytest

from harness.resp import OK, Null, encode
from harness.settings import THREAD_SANITIZED
from harness.wait import repeating
from server.engine import (
    SEVERAL_THREADS,
    SHORT_BLOCKS_INLINE,
    Counters,
    each_policy,
    rounds_until_rolled_back,
)

BLOCK_COMMANDS = 5000 if THREAD_SANITIZED else 20_000
WRITE_INTERVAL_S = 0.001


@pytest.fixture
def server(start_server, policy):
    """The other clients' short work runs inline, so every rollback counted is the long block's."""
    return start_server(*SEVERAL_THREADS, *SHORT_BLOCKS_INLINE, "--txn-policy", policy)


@pytest.mark.parametrize(
    ("policy", "least_share", "most_share"),
    [("abort", 0.85, 1), ("partial", 0, 0.15), ("adaptive", 0, 0.01)],
)
def test_a_late_conflict_redoes_only_the_policys_share(server, client, least_share, most_share):
    hot_at = BLOCK_COMMANDS * 9 // 10
    block = [("INCR", f"own:{i}") for i in range(BLOCK_COMMANDS - 2)]
    block.insert(hot_at, ("GET", "hot"))
    assert client.call("MSET", "hot", 0, "blocks", 0) == OK
    writer = server.connect()
    writers_view = []  # each value that it gave `hot`, and how many blocks had committed by then
    hot_as_read = []

    def write():
        *_, (hot, blocks) = writer.pipeline(
            [("MULTI",), ("INCR", "hot"), ("GET", "blocks"), ("EXEC",)]
        )
        writers_view.append((hot, int(blocks)))
        time.sleep(WRITE_INTERVAL_S)

    before = Counters.read(client)
    with repeating(write):
        for done in rounds_until_rolled_back(client, rollbacks=6, at_least=3):
            replies = client.block([*block, ("SET", "blocks", done + 1)])
            hot_as_read.append(int(replies.pop(hot_at)))
            assert Counter(replies) == {done + 1: BLOCK_COMMANDS - 2, OK: 1}
    spent = Counters.read(client) - before

    # Serializable: a block precedes exactly those writes that it did not see.
    for hot, blocks in writers_view:
        assert blocks == sum(read < hot for read in hot_as_read)

    share = spent.commands_redone / spent.rollbacks / BLOCK_COMMANDS
    assert least_share <= share <= most_share, spent
    kept_share = spent.commands_kept / spent.rollbacks / BLOCK_COMMANDS
    assert (kept_share == 0) if least_share else (0.85 <= kept_share < 1), spent


class Storm:
    """A client that keeps incrementing the keys."""

    def __init__(self, client, keys):
        self.client = client
        self.batch = keys
        self.requests = b"".join(encode("INCR", key) for key in self.batch)
        self.batches_done = 0

    def __call__(self):
        self.client.send_raw(self.requests)
        assert all(isinstance(self.client.read(), int) for _ in self.batch)
        self.batches_done += 1


@each_policy
def test_a_long_block_commits_every_time_under_a_storm_of_writes(server, client):
    keys = [f"key:{i}" for i in range(1000)]
    passes = BLOCK_COMMANDS // len(keys)
    block = [("INCR", key) for key in keys] * passes
    storms = [Storm(server.connect(), keys[i::4]) for i in range(4)]
    reserve_after = int(client.call("CONFIG", "GET", "txn-reserve-after")[1])

    increments = Counter()
    with repeating(*storms):
        for _ in rounds_until_rolled_back(client, rollbacks=3, at_least=3):
            before = Counters.read(client)
            replies = client.block(block)
            # One more, for a write that got in just before the reservation.
            assert (Counters.read(client) - before).rollbacks <= reserve_after + 1
            # No one else's increment falls between two of the block's.
            assert replies[len(keys) :] == [n + 1 for n in replies[: -len(keys)]]
            increments.update(dict.fromkeys(keys, passes))

    for storm in storms:
        increments.update(dict.fromkeys(storm.batch, storm.batches_done))
    assert list(map(int, client.call("MGET", *keys))) == [increments[key] for key in keys]


@each_policy
def test_a_read_only_block_is_rolled_back_at_most_once(server, client):
    client.configure("txn-reserve-after", 0)
    keys = [f"key:{i}" for i in range(8000)]
    storm = Storm(server.connect(), keys[::40] * 20)
    for _ in rounds_until_rolled_back(client, rollbacks=4):
        before = Counters.read(client)
        client.queue([("MGET", *keys[i : i + 100]) for i in range(0, len(keys), 100)] * 2)
        client.send("EXEC")
        storm()
        replies = client.read()
        assert (Counters.read(client) - before).rollbacks <= 1
        assert replies == replies[: len(replies) // 2] * 2
        # The storm goes through its keys in order, so at any one moment their values step down
        # at most once.
        counts = [0 if n is Null.BULK else int(n) for values in replies for n in values]
        stormed = counts[: len(keys) : 40]
        assert stormed == sorted(stormed, reverse=True)
        assert stormed[0] - stormed[-1] <= 1


@each_policy
def test_writes_to_other_keys_roll_nothing_back(server, client):
    storm = Storm(server.connect(), [f"theirs:{i}" for i in range(1000)])
    before = Counters.read(client)
    with repeating(storm):
        for done in range(1, 6):
            assert client.block(("INCR", f"ours:{i}") for i in range(2000)) == [done] * 2000
    spent = Counters.read(client) - before
    assert spent.commits >= 5
    assert (spent.rollbacks, spent.commands_kept, spent.commands_redone) == (0, 0, 0)
