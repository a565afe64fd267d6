"""Reading Redis's append-only files."""

import pytest

from harness.resp import OK, encode
from harness.wait import wait_until
from redis_files.wire import key_record, moment, probe, rdb_file, string, uses_the_probe

pytestmark = uses_the_probe

SINGLE = "appendonly.aof"
MANIFEST = "appendonlydir/appendonly.aof.manifest"
NO_KEYS = "keys 0 expired 0 empty 0 functions 0"
EXPIRED_KEY = rdb_file(b"\xfc" + moment(1) + key_record(0, b"k", string(b"v")))


def resp(*lines):
    return b"".join(encode(*line.split()) for line in lines)


@pytest.fixture
def read(tmp_path_factory):
    """What the probe prints in a folder with these files."""

    def run(files, strictness="lax"):
        folder = tmp_path_factory.mktemp("aof")
        (folder / "appendonlydir").mkdir()
        for name, data in files.items():
            (folder / name).write_bytes(data)
        return probe("aof", strictness, cwd=folder)

    return run


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_what_redis_writes(start_redis, preamble):
    flags = "--appendonly yes --appendfsync always --aof-timestamp-enabled yes"
    redis = start_redis(*flags.split(), "--aof-use-rdb-preamble", preamble)
    client = redis.connect()
    assert client.call("SET", "old", 1) == OK
    client.call("BGREWRITEAOF")
    wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0", "it is done")
    client.call("INCR", "n")
    client.block([["SET", "a", 1], ["SELECT", 3], ["SET", "b", 2]])
    client.call("DEL", "b")

    *groups, last = probe("aof", "strict", cwd=redis.directory)
    base = ["0 SET old 1"] if preamble == "no" else []
    assert groups == [*base, "0 INCR n", "0 SET a 1; 3 SET b 2", "3 DEL b"]
    assert f"2.incr.aof: dropped 0: keys {1 - len(base)} " in last


def test_a_preamble_keeps_expired_keys_for_the_commands_that_follow(read):
    assert read({SINGLE: EXPIRED_KEY + resp("PERSIST k")}) == [
        "0 PERSIST k",
        f"{SINGLE}: dropped 0: keys 1 expired 0 empty 0 functions 0",
    ]
    assert "truncated at " in read({SINGLE: EXPIRED_KEY[:-3]})[0]


def test_a_cut_anywhere_drops_just_the_unfinished_group(read):
    first, block = resp("DEL a"), resp("MULTI", "DEL b", "EXEC")
    for cut in range(len(block)):
        assert read({SINGLE: first + block[:cut]}) == [
            "0 DEL a",
            f"{SINGLE}: dropped {cut}: {NO_KEYS}",
        ]
    assert f"truncated at {len(first)}: " in read({SINGLE: first + block[:-1]}, "strict")[-1]


def test_a_block_may_be_longer_than_any_read(read):
    value = "v" * 700_000
    block = resp("MULTI", *[f"SET k {value}"] * 4) + b"#TS:1\r\n" + resp("EXEC")
    groups = read({SINGLE: resp("SELECT 2", "DEL a") + block + resp("DEL z")})[:-1]
    assert groups == ["2 DEL a", "; ".join([f"2 SET k {value}"] * 4), "2 DEL z"]


def test_damage_stops_the_reading_at_its_offset(read):
    first = EXPIRED_KEY + resp("DEL a")
    for damage, fault in [
        (b"DEL b\r\n", "damaged"),
        (bytes(50), "damaged"),
        (b"*0\r\n", "damaged"),
        (b"*1\r\n$-1\r\n", "damaged"),
        (b"*1\r\n$99999999999\r\n", "damaged"),
        (resp("SELECT 16"), "unsupported"),
        (resp("UNWELCOME"), "refused"),
    ]:
        group, last = read({SINGLE: first + damage + resp("DEL z")})
        assert group == "0 DEL a"
        assert f" {fault} at {len(first)}: " in last, damage


def test_the_manifest_says_which_files_count(read):
    parts = {f"appendonlydir/{n}": resp(f"DEL {n[0]}", "SELECT 1") for n in ("a", "b c", "d", "h")}
    lines = b'# note\nfile "b c" seq 1 type i\nfile h seq 1 type h\ntype b file a seq 4 new x\n'
    files = {**parts, SINGLE: resp("DEL stale"), MANIFEST: lines + b"file d seq 2 type i\n"}
    assert read(files)[:-1] == ["0 DEL a", "0 DEL b", "0 DEL d"]

    assert read({**files, "appendonlydir/b c": b"*1"})[-1].startswith(
        "appendonlydir/b c: dropped 0: truncated at 0: "
    )
    del files["appendonlydir/d"]
    assert read(files)[-1].startswith("appendonlydir/d: dropped 0: io at 0: it cannot be opened")
    assert read({}) == ["none"]
    interrupted_move = {SINGLE: resp("DEL a"), MANIFEST: b"file appendonly.aof seq 1 type b\n"}
    assert read(interrupted_move)[0] == "0 DEL a"


def test_a_damaged_manifest_is_refused(read):
    for manifest in [
        b"",
        b"file a seq 1 type i",
        b"file a seq 1\n",
        b"file a seq 1 type x\n",
        b"file a seq 1 type i odd\n",
        b"file ../a seq 1 type i\n",
        b"file a seq 1 type b\nfile a seq 2 type b\n",
        b"file a seq 2 type i\nfile a seq 2 type i\n",
        b"file " + b"a" * 2000 + b" seq 1 type i\n",
    ]:
        (line,) = read({MANIFEST: manifest, "appendonlydir/a": resp("DEL a")})
        assert line.startswith(f"{MANIFEST}: dropped 0: damaged at "), manifest
