"""SCAN returns every key that exists from its first call to its last, and none that never did."""

import pytest

from harness.resp import OK
from harness.wait import repeating
from server.differential.twins import scan_all
from server.engine import SEVERAL_THREADS

STAYERS = {b"stay:%d" % i for i in range(3000)}
# Enough that each part of the map must grow more than once to hold them.
BATCHES = [[b"pass:%d:%d" % (batch, i) for i in range(10_000)] for batch in range(30)]


def add(client, keys):
    assert client.call("MSET", *(word for key in keys for word in (key, b""))) == OK


def remove(client, keys):
    assert client.call("DEL", *keys) == len(keys)


@pytest.mark.parametrize("count", [1, 10, 1000])
def test_a_scan_of_a_quiet_database_returns_exactly_its_keys(client, count):
    add(client, STAYERS)
    assert client.pipeline([("SELECT", 1), ("SET", "elsewhere", 1), ("SELECT", 0)]) == [OK] * 3
    assert set(scan_all(client, "COUNT", count)) == STAYERS


def test_count_bounds_the_work_of_one_call(client):
    add(client, BATCHES[0])
    cursor, keys = client.call("SCAN", 0, "COUNT", 10)
    assert cursor != b"0"
    assert len(keys) < 200


def test_no_key_is_missed_while_the_map_grows_and_then_shrinks(client):
    add(client, STAYERS)
    for change in (add, remove):
        pending, seen, cursor = list(BATCHES), set(), 0
        while cursor != b"0":
            cursor, keys = client.call("SCAN", cursor, "COUNT", 100, "MATCH", "stay:*")
            seen.update(keys)
            # Spreads the changes over the first half of the iteration.
            while pending and len(seen) * 2 > len(STAYERS) * (1 - len(pending) / len(BATCHES)):
                change(client, pending.pop())
        assert not pending
        assert seen == STAYERS


def test_no_key_is_missed_while_other_clients_resize_the_map(start_server):
    server = start_server(*SEVERAL_THREADS)
    scanner, churner, rewriter = (server.connect() for _ in range(3))
    add(scanner, STAYERS)

    def scan():
        assert set(scan_all(scanner, "COUNT", 500, "MATCH", "stay:*")) == STAYERS

    with repeating(scan, lambda: add(rewriter, STAYERS)):
        for change in (add, remove):
            for batch in BATCHES[:15]:
                change(churner, batch)


def test_any_cursor_is_safe_and_leads_to_an_end(client, rng):
    add(client, STAYERS)
    for cursor in (1, 2**32, 2**63, 2**64 - 1, *(rng.getrandbits(64) for _ in range(20))):
        for _ in range(1000):
            cursor, keys = client.call("SCAN", cursor, "COUNT", 1000)
            assert set(keys) <= STAYERS
            if cursor == b"0":
                break
        assert cursor == b"0"


def test_randomkey_reaches_every_key_of_its_database(client):
    keys = {b"key:%d" % i for i in range(10)}
    add(client, keys)
    assert client.call("SELECT", 1) == OK
    add(client, STAYERS)
    assert client.call("SELECT", 0) == OK
    seen = set()
    for _ in range(2000):
        seen.update(client.pipeline([("RANDOMKEY",)] * 50))
        if len(seen) >= len(keys):
            break
    assert seen == keys
