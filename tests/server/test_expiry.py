"""Keys end at their time, for every command at once, whether or not anyone asks for them."""

import time

from harness.resp import OK, Null, Simple
from harness.settings import PATIENCE_S
from harness.wait import in_parallel, wait_until
from server.clock import now_ms, wait_past
from server.engine import (
    BLOCKS_ON_WORKERS,
    SEVERAL_THREADS,
    SLOW_COMMAND,
    add_ballast,
    each_placement,
    each_policy,
)

# Commands, each with the reply that shows that `k` does not exist.
AS_IF_ABSENT = [
    (("GET", "k"), Null.BULK),
    (("MGET", "k"), [Null.BULK]),
    (("EXISTS", "k"), 0),
    (("TYPE", "k"), Simple("none")),
    (("STRLEN", "k"), 0),
    (("PTTL", "k"), -2),
    (("DEL", "k"), 0),
    (("PERSIST", "k"), 0),
    (("EXPIRE", "k", 1000), 0),
    (("GETEX", "k", "PERSIST"), Null.BULK),
    (("COPY", "k", "copy"), 0),
    (("MOVE", "k", 1), 0),
    (("KEYS", "*"), []),
    (("SCAN", 0, "COUNT", 10**6), [b"0", []]),
    (("RANDOMKEY",), Null.BULK),
    (("SET", "k", 1, "XX"), Null.BULK),
    (("SET", "k", 1, "KEEPTTL", "GET"), Null.BULK),
    (("SET", "k", 1, "KEEPTTL"), OK),
    (("SETNX", "k", 1), 1),
    (("MSETNX", "k", 1), 1),
    (("INCR", "k"), 1),
    (("APPEND", "k", "x"), 1),
    (("SETRANGE", "k", 0, "x"), 1),
]
CREATORS = {"SET", "SETNX", "MSETNX", "INCR", "APPEND", "SETRANGE"}


@each_placement
def test_an_expired_key_is_absent_for_every_command(start_server, placement):
    client = start_server(*placement).connect()
    for run in (lambda command: client.call(*command), lambda command: client.block([command])[0]):
        for command, expected in AS_IF_ABSENT:
            assert client.call("SET", "k", 41, "PX", 1) == OK
            wait_past(client, now_ms(client) + 1)
            assert run(command) == expected, command
            created = command[0] in CREATORS and "XX" not in command
            assert client.call("TTL", "k") == (-1 if created else -2), command


def test_a_key_lives_until_its_time_and_no_longer(client):
    deadline = now_ms(client) + 100
    assert client.call("SET", "k", "v", "PXAT", deadline) == OK
    while True:
        before, exists, after = now_ms(client), client.call("EXISTS", "k"), now_ms(client)
        if not exists:
            break
        assert before <= deadline + 1
    assert after >= deadline


def test_keys_that_nobody_touches_are_reclaimed_in_every_database(client):
    databases = (0, 7, 15)
    for database in databases:
        assert client.call("SELECT", database) == OK
        client.pipeline(("SET", f"brief:{i}", i, "PX", 1 + i % 50) for i in range(5000))
        client.pipeline([("SET", "lasting", 1, "EX", 10**6), ("SET", "permanent", 1)])

    wait_until(
        lambda: client.info("stats")["expired_keys"] == str(5000 * len(databases)),
        "every brief key has expired",
    )
    for database in databases:
        assert client.pipeline([("SELECT", database), ("DBSIZE",)]) == [OK, 2]


@each_placement
def test_an_expiry_time_follows_its_value_and_ends_when_replaced(start_server, placement):
    client = start_server(*placement).connect()
    names = ("persisted", "overwritten", "extended", "renamed", "moved", "copied", "appended")
    client.block(
        [
            *(("SET", name, 1, "PX", 50) for name in names),
            ("PERSIST", "persisted"),
            ("SET", "overwritten", 2),
            ("EXPIRE", "extended", 10**6),
            ("RENAME", "renamed", "new-name"),
            ("MOVE", "moved", 1),
            ("COPY", "copied", "copy"),
            ("APPEND", "appended", "x" * 1000),
            ("SWAPDB", 1, 2),
        ]
    )
    wait_until(lambda: client.call("DBSIZE") == 3, "the others are reclaimed")
    assert sorted(client.call("KEYS", "*")) == [b"extended", b"overwritten", b"persisted"]
    assert client.call("SELECT", 2) == OK
    wait_until(lambda: client.call("DBSIZE") == 0, "the moved key is reclaimed")


@each_policy
def test_keys_that_expire_together_are_never_seen_apart(start_server, policy):
    server = start_server(*SEVERAL_THREADS, *BLOCKS_ON_WORKERS, "--txn-policy", policy)
    setter, short, reader, writer = (server.connect() for _ in range(4))
    add_ballast(setter)
    keys = [f"together:{i}" for i in range(6)]
    slow_reads = [command for key in keys for command in (("GET", key), SLOW_COMMAND)]

    def saw_them_alive(look):
        """Looks until the keys are gone."""
        looks = 0
        while (values := look()) != [Null.BULK] * len(keys):
            assert values == [b"1"] * len(keys)
            looks += 1
        return looks > 0

    crossings = 0
    give_up = time.monotonic() + PATIENCE_S
    for attempt in range(1, 10_000):
        assert time.monotonic() < give_up, "the readers never saw the keys before they expired"
        deadline = now_ms(setter) + 10 + attempt
        setter.block(("SET", key, 1, "PXAT", deadline) for key in keys)
        crossings += all(
            in_parallel(
                lambda: saw_them_alive(lambda: reader.block(slow_reads)[::2]),
                lambda: saw_them_alive(lambda: writer.block([*slow_reads, ("INCR", "n")])[:-1:2]),
                lambda: saw_them_alive(lambda: short.call("MGET", *keys)),
            )
        )
        if crossings == 15:
            break
