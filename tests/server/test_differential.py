"""Random commands get the same replies from capr-kvd as from redis-server, errors included."""

import random
from collections import Counter

import pytest

from harness.resp import OK, Error, Null, Simple
from harness.wait import repeating
from server.differential import databases
from server.differential.compare import agree
from server.differential.draw import DATABASES, KEYS, Draw
from server.differential.generator import FAMILIES, KEYED_FAMILIES, generate
from server.differential.twins import Twins
from server.engine import (
    SEVERAL_THREADS,
    SHORT_BLOCKS_INLINE,
    each_placement,
    each_policy,
    rounds_until_rolled_back,
    scaled,
)

each_protocol = pytest.mark.parametrize("protocol", [2, 3], ids=["resp2", "resp3"])


@each_protocol
def test_single_commands(server, redis, rng, protocol):
    twins = Twins(server, redis)
    client = twins.connect(protocol)
    d = Draw(rng, protocol)
    for _ in range(scaled(80)):
        client.run(generate(d, rng.randint(1, 200), damaged=0.1))
        client.check_scan("COUNT", rng.randint(1, 12), *databases.scan_filters(d))
    twins.check_keyspace()


@each_protocol
@each_placement
def test_blocks(start_server, redis, rng, placement, protocol):
    twins = Twins(start_server(*placement), redis)
    client = twins.connect(protocol)
    d = Draw(rng, protocol)
    for _ in range(scaled(200)):
        length = d.one_of(0, 1, 2, 3, 5, 10, 30, 100)
        families = d.one_of(FAMILIES, KEYED_FAMILIES)
        block = generate(d, length, families, damaged=d.one_of(0, 0, 0, 0.1))
        end = "DISCARD" if d.chance(0.05) else "EXEC"
        client.run([["MULTI"], *block, [end], *generate(d, 2)])
    twins.check_keyspace()


def watch_step(d):
    """A piece of a WATCH, MULTI, EXEC conversation; the pieces also come out of order."""
    return d.one_of(
        [["WATCH", *d.some_keys()]],
        [["WATCH", d.key()]],
        [["WATCH", d.key()], *generate(d, 1), ["MULTI"], ["PING"], ["EXEC"]],
        [["MULTI"], *generate(d, 2, damaged=0.05), ["EXEC"]],
        [["MULTI"], ["EXEC"]],
        generate(d, 1),
        generate(d, 2),
        [
            d.one_of(
                ["MULTI"], ["EXEC"], ["DISCARD"], ["UNWATCH"], ["WATCH"], ["EXEC", 1], ["RESET"]
            )
        ],
    )


@each_protocol
@each_placement
def test_watches_from_several_connections(start_server, redis, rng, placement, protocol):
    twins = Twins(start_server(*SEVERAL_THREADS, *placement), redis)
    clients = [twins.connect(protocol) for _ in range(3)]
    d = Draw(rng, protocol)
    outcomes = Counter()
    wanted = {list, Null, Error}
    for step in range(scaled(100_000)):
        if step >= scaled(800) and wanted <= set(outcomes):
            break
        commands = watch_step(d)
        replies = rng.choice(clients).run(commands)
        if commands[-1] == ["EXEC"]:
            outcomes[type(replies[-1])] += 1
    twins.check_keyspace()
    assert wanted <= set(outcomes), outcomes


def rewriter(client, keys, seed):
    """A step that writes some keys, present or absent, and leaves each just as it was."""
    rng = random.Random(seed)

    def step():
        commands = [["SELECT", rng.choice(DATABASES)], ["MULTI"]]
        for key in rng.choices(keys, k=3):
            commands += [["RENAME", key, "aside"], ["SET", key, 0], ["DEL", key]]
            commands += [["RENAME", "aside", key]]
        assert isinstance(client.pipeline([*commands, ["EXEC"]])[-1], list)

    return step


def drifting_block(d, keys, families):
    """Meets new keys all the way through, so that a rollback may land anywhere in it."""
    block = []
    for start in range(0, len(keys), 2):
        d.keys = [*keys[start : start + 6], d.rng.choice(keys[: start + 1])]
        block += generate(d, 20, families)
    return block


@each_policy
@pytest.mark.parametrize("families", [KEYED_FAMILIES, FAMILIES], ids=["keyed", "whole-databases"])
def test_blocks_that_are_rolled_back(start_server, redis, rng, policy, families):
    # The rewriter's blocks run inline, so every rollback counted is one of a long block.
    server = start_server(*SEVERAL_THREADS, *SHORT_BLOCKS_INLINE, "--txn-policy", policy)
    twins = Twins(server, redis)
    client = twins.connect()
    d = Draw(rng)
    keys = [*KEYS, *(b"key:%d" % i for i in range(3, 70))]
    with repeating(rewriter(server.connect(), keys, rng.random())):
        for _ in rounds_until_rolled_back(server.connect(), rollbacks=12, at_least=4):
            rng.shuffle(keys)
            client.run([["MULTI"], *drifting_block(d, keys, families)])
            assert isinstance(client.run([["EXEC"]])[0], list)
    twins.check_keyspace()


@pytest.mark.parametrize(
    ("command", "ours", "theirs"),
    [
        (["GET", "k"], b"OK", OK),
        (["GET", "k"], Null.ARRAY, Null.BULK),
        (["GET"], Error("ERR one text"), Error("ERR another")),
        (["INCR", "k"], b"1", 1),
        (["TTL", "k"], -1, -2),
        (["TTL", "k"], 100_000, 100_100),
        (["PEXPIRETIME", "k"], 6 * 10**12, 6 * 10**12 + 1),
        (["KEYS", "*"], [b"a", b"a"], [b"a"]),
        (["SCAN", 0], [b"7", []], [b"0", []]),
        (["RANDOMKEY"], Null.BULK, b"a"),
        (["TYPE", "k"], Simple("none"), Simple("string")),
    ],
)
def test_the_comparison_tells_near_misses_apart(command, ours, theirs):
    assert agree(command, theirs, theirs, skew_s=1)
    assert not agree(command, ours, theirs, skew_s=1)
