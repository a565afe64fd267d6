"""A short script edits a large string where it lies, and nobody can tell."""

import pytest

from harness.resp import OK, Error
from harness.settings import SANITIZED
from script.steering import figure

SIZE = 100_000
FAR_MS = 10**13
RUN_ALL = """
    local out = {}
    for i, words in ipairs(cjson.decode(ARGV[1])) do out[i] = redis.pcall(unpack(words)) end
"""


@pytest.fixture
def server(start_server):
    return start_server("--txn-inline-commands", 64)


def draw_edit(rng):
    key = rng.choice("ab")
    byte = rng.choice([0, 1, 2, SIZE - 2, SIZE - 1, SIZE, SIZE + rng.randrange(99)])
    bit = byte * 8 + rng.randrange(8)
    text = str(rng.getrandbits(rng.choice([3, 60])))
    field = ["i" + rng.choice(["1", "9", "64"]), bit, rng.getrandbits(63)]
    return rng.choice(
        [
            *[["SETBIT", key, bit, rng.randrange(2)], ["SETRANGE", key, byte, text]] * 2,
            ["BITFIELD", key, "SET", *field, "INCRBY", "u7", 3, 1],
            ["APPEND", key, text],
            ["PEXPIREAT", key, FAR_MS + rng.randrange(9)],
            ["PERSIST", key],
            ["GETRANGE", key, byte, byte + 9],
            rng.choice([["COPY", key, "c", "REPLACE"], ["COPY", "c", key, "REPLACE"], ["DBSIZE"]]),
        ]
    )


def state(client):
    return client.pipeline((look, key) for look in ("GET", "PEXPIRETIME") for key in "abc")


def test_edits_are_kept_or_undone_whole_and_hidden_from_snapshots(server, client, redis, rng):
    oracle, reader = redis.connect(), server.connect()
    for each in (client, oracle):
        each.call("MSET", "a", "a" * SIZE, "b", "b" * SIZE, "c", "c" * SIZE)
    before = state(oracle)
    for turn in range(120):
        edits = [[str(word) for word in draw_edit(rng)] for _ in range(rng.randint(1, 6))]
        arguments = (2, "a", "b", str(edits).replace("'", '"'))
        if turn % 30 == 10:
            assert reader.call("BEGIN", "READONLY") == OK
            before = state(oracle)
        if rng.random() < 0.4:
            undone = f"#!lua flags=atomic\n{RUN_ALL} return {{err = 'NO'}}"
            assert client.call("EVAL", undone, *arguments) == Error("NO")
        else:
            request = ("EVAL", f"{RUN_ALL} return out", *arguments)
            assert client.call(*request) == oracle.call(*request), edits
        assert state(client) == state(oracle), edits
        if turn % 30 == 20:
            assert state(reader) == before
            assert reader.call("COMMIT") == OK


def test_an_edit_breaks_a_watch_and_spoils_a_reader_unless_it_is_undone(server, client):
    watcher, reader = server.connect(), server.connect()
    client.call("SET", "a", "a" * SIZE)
    edit = "redis.call('SETRANGE', 'a', 0, 'b')"
    watcher.call("WATCH", "a")
    assert client.call("EVAL", f"#!lua flags=atomic\n{edit} error('no')", 0).code == "ERR"
    assert watcher.block([("GETRANGE", "a", 0, 1)]) == [b"aa"]

    watcher.call("WATCH", "a")
    client.call("EVAL", edit, 0)
    assert not isinstance(watcher.block([("PING",)]), list)

    assert reader.pipeline([("BEGIN",), ("GETRANGE", "a", 0, 1)]) == [OK, b"ba"]
    client.call("EVAL", "redis.call('SETRANGE', 'a', 1, 'c')", 0)
    assert reader.call("GETRANGE", "a", 0, 1).code == "CONFLICT"


def test_no_copy_is_made(server, client):
    size = 32 << 20
    client.call("SETRANGE", "bits", size, "x")
    script = "redis.call('SETBIT', KEYS[1], ARGV[1], 1) return redis.call('EXPIRE', KEYS[1], 99)"
    before = server.memory_bytes("VmHWM")
    assert client.pipeline(("EVAL", script, 1, "bits", bit) for bit in range(8)) == [1] * 8
    assert client.call("GETRANGE", "bits", 0, 0) == b"\xff"
    assert figure(client, "worker_commits") == 0
    assert SANITIZED or server.memory_bytes("VmHWM") < before + size // 2
