"""No reader, short or long, ever sees half of a transaction."""

import random

import pytest

from harness.resp import OK, Null
from harness.wait import repeating
from server.engine import (
    INLINE_COMMANDS,
    SEVERAL_THREADS,
    SLOW_COMMAND,
    add_ballast,
    each_placement,
    each_policy,
    rounds_until_rolled_back,
)

ACCOUNTS = [f"account:{i}" for i in range(200)]
OPENING_BALANCE = 1000

pytestmark = [each_policy, each_placement]


@pytest.fixture
def server(start_server, policy, placement):
    return start_server(*SEVERAL_THREADS, *placement, "--txn-policy", policy)


class Teller:
    """Makes random transfers, and keeps its own account of them."""

    def __init__(self, client, seed, transfers_a_block):
        self.client = client
        self.rng = random.Random(seed)
        self.transfers_a_block = transfers_a_block
        self.moved = dict.fromkeys(ACCOUNTS, 0)

    def __call__(self):
        block = []
        for _ in range(self.transfers_a_block):
            source, target = self.rng.sample(ACCOUNTS, 2)
            amount = self.rng.randint(1, 100)
            block += [("DECRBY", source, amount), ("INCRBY", target, amount)]
            self.moved[source] -= amount
            self.moved[target] += amount
        assert all(isinstance(reply, int) for reply in self.client.block(block))


def test_transfers_never_change_the_total(server, client, rng):
    add_ballast(client)
    client.pipeline(("SET", account, OPENING_BALANCE) for account in ACCOUNTS)
    tellers = [Teller(server.connect(), rng.random(), size) for size in (1, 1, 5, 100)]
    short_reader = server.connect()

    def check_total(balances):
        assert sum(map(int, balances)) == OPENING_BALANCE * len(ACCOUNTS)

    with repeating(*tellers, lambda: check_total(short_reader.call("MGET", *ACCOUNTS))):
        for _ in rounds_until_rolled_back(client, rollbacks=8, at_least=10):
            reads = [("GET", account) for account in rng.sample(ACCOUNTS, len(ACCOUNTS))]
            pause = rng.choice([SLOW_COMMAND, ("PING",)])
            reads.insert(len(reads) // 2, pause)
            balances = client.block(reads)
            del balances[reads.index(pause)]
            check_total(balances)

    expected = [OPENING_BALANCE + sum(t.moved[account] for t in tellers) for account in ACCOUNTS]
    assert list(map(int, client.call("MGET", *ACCOUNTS))) == expected


def test_a_renamed_key_is_always_seen_under_exactly_one_name(server, client):
    add_ballast(client)
    tokens = [b"token:%d" % i for i in range(40)]
    client.pipeline(("SET", token + b":a", 1) for token in tokens)
    size = client.call("DBSIZE")
    short_reader = server.connect()

    def renamer(mine):
        connection = server.connect()
        renames = [("RENAME", token + b":a", token + b":b") for token in mine]
        renames += [("RENAME", token + b":b", token + b":a") for token in mine]

        def step():
            assert connection.pipeline(renames) == [OK] * len(renames)

        return step

    def check_view(keys, count):
        assert sorted(key[:-2] for key in keys) == sorted(tokens)
        assert count == size

    look = [("KEYS", "token:*"), ("DBSIZE",)]
    with repeating(
        renamer(tokens[::2]),
        renamer(tokens[1::2]),
        lambda: check_view(*short_reader.pipeline(look)),
    ):
        for done in rounds_until_rolled_back(client, rollbacks=5, at_least=16):
            probes = [("EXISTS", token + suffix) for token in tokens for suffix in (b":a", b":b")]
            write = [("APPEND", "ballast:a", "")] if done % 2 else []
            replies = client.block([*look, SLOW_COMMAND, *probes, *look, *write])
            check_view(*replies[:2])
            found = {key for (_, key), exists in zip(probes, replies[3:], strict=False) if exists}
            assert found == set(replies[0]) == set(replies[3 + len(probes)])


def test_of_two_blocks_that_each_read_what_the_other_writes_one_comes_first(server, client):
    add_ballast(client, cost=4)
    left, right = server.connect(), server.connect()
    padding = [("PING",)] * INLINE_COMMANDS
    for done in rounds_until_rolled_back(client, rollbacks=10, at_least=30):
        # The keys are absent, so this also needs reads of nothing to be tracked.
        x, y = f"x:{done}", f"y:{done}"
        left.queue([("EXISTS", x), SLOW_COMMAND, *padding, ("SET", y, 1)])
        right.queue([("EXISTS", y), SLOW_COMMAND, *padding, ("SET", x, 1)])
        left.send("EXEC")
        right.send("EXEC")
        assert left.read()[0] + right.read()[0] == 1


def test_flushes_and_swaps_are_seen_whole(server, client):
    keys = [f"key:{i}" for i in range(INLINE_COMMANDS)]
    add_ballast(client)
    filler, swapper, short_reader = (server.connect() for _ in range(3))
    for connection in (filler, short_reader):
        assert connection.call("SELECT", 1) == OK
    generations = iter(range(10**9))

    def refill():
        generation = next(generations)
        if generation % 3 == 0:
            assert filler.call("FLUSHDB") == OK
        assert filler.call("MSET", *(word for key in keys for word in (key, generation))) == OK

    def check_view(values):
        assert len(set(values)) == 1

    with repeating(
        refill,
        lambda: swapper.call("SWAPDB", 1, 2),
        lambda: check_view(short_reader.call("MGET", *keys)),
    ):
        for done in rounds_until_rolled_back(client, rollbacks=10, at_least=16):
            reads = [("GET", key) for key in keys]
            pause = [("SELECT", 0), SLOW_COMMAND, ("SELECT", 1)]
            write = [("INCR", "n")] if done % 2 else []
            replies = client.block(
                [("SELECT", 1), *reads, *pause, *reads, ("DBSIZE",), ("SELECT", 0), *write]
            )
            values = replies[1 : 1 + len(keys)] + replies[4 + len(keys) : 4 + 2 * len(keys)]
            check_view(values)
            assert replies[4 + 2 * len(keys)] == (0 if values[0] is Null.BULK else len(keys))
