"""Whole RDB files, read and written by the codec alone and judged by Redis."""

import json
import subprocess
from datetime import datetime

import pytest

from harness.resp import OK
from harness.settings import SHARED_DATA
from redis_files import wire
from redis_files.contents import contents, fill, value_of
from redis_files.wire import key_record, length, moment, probe, rdb_file, string

pytestmark = wire.uses_the_probe

PUBLIC = SHARED_DATA / "public" / "rdb"
LIBRARY = "#!lua name=lib\nredis.register_function('f', function() return 7 end)"
KEY = key_record(0, b"k", string(b"v"))


@pytest.fixture
def oracle(start_redis):
    return start_redis("--enable-debug-command", "yes", "--sanitize-dump-payload", "yes")


def reload(oracle, client):
    path = oracle.directory / "dump.rdb"
    subprocess.run(["redis-check-rdb", path], check=True, capture_output=True)
    assert client.call("DEBUG", "RELOAD", "NOSAVE") == OK


@pytest.fixture
def copy(tmp_path):
    """Loads the bytes, and returns what the probe says and the file that it saves."""

    def run(data, now_ms=None):
        (tmp_path / "in").write_bytes(data)
        (tmp_path / "out").write_bytes(b"")
        (line,) = probe("copy", tmp_path / "in", tmp_path / "out", now_ms=now_ms)
        return line, (tmp_path / "out").read_bytes()

    return run


def test_redis_gets_back_what_it_saved(oracle, rng):
    client = oracle.connect(3)
    expected = {}
    for db in (0, 15):
        assert client.call("SELECT", db) == OK
        fill(client, rng, is_small=db != 0)
        expected[db] = contents(client)
    assert client.call("FUNCTION", "LOAD", LIBRARY) == b"lib"
    client.configure("maxmemory-policy", "allkeys-lru")  # so that idle times are saved
    assert client.call("SAVE") == OK

    path = oracle.directory / "dump.rdb"
    keys = sum(map(len, expected.values()))
    assert probe("copy", path, path) == [f"keys {keys} expired 0 empty 0 functions 1"]
    assert path.read_bytes().startswith(b"REDIS0010")
    assert client.call("FUNCTION", "FLUSH") == OK
    reload(oracle, client)
    for db, held in expected.items():
        assert client.call("SELECT", db) == OK
        assert contents(client) == held
    assert client.call("FCALL", "f", 0) == 7


def as_text(value):
    """As the accounts beside the public files spell it."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, dict):
        return {as_text(name): as_text(part) for name, part in value.items()}
    return type(value)(map(as_text, value)) if isinstance(value, list | set | tuple) else value


def check_stream(found, account):
    live = [m for node in account["entries"] for m in node["msgs"] if not m["deleted"]]
    entries = [(id_, dict(zip(f[::2], f[1::2], strict=True))) for id_, f in found["entries"]]
    assert entries == [(message["id"], message["fields"]) for message in live]
    assert found["last-generated-id"] == account["lastId"]
    for ours, theirs in zip(found["groups"], account.get("groups", []), strict=True):
        assert (ours["name"], ours["last-delivered-id"]) == (theirs["name"], theirs["lastId"])
        assert [[id_, time, count] for id_, _, time, count in ours["pending"]] == [
            [p["id"], p["deliveryTime"], p["deliveryCount"]] for p in theirs.get("pending", [])
        ]
        assert [
            (c["name"], c["seen-time"], [p[0] for p in c["pending"]]) for c in ours["consumers"]
        ] == [(c["name"], c["seenTime"], c.get("pending", [])) for c in theirs.get("consumers", [])]


ACCOUNTS = {
    "string": lambda account: account["value"],
    "list": lambda account: account["values"],
    "set": lambda account: set(account["members"]),
    "hash": lambda account: account["hash"],
    "zset": lambda account: [(entry["member"], entry["score"]) for entry in account["entries"]],
}


def check_key(client, account):
    assert client.call("SELECT", account["db"]) == OK
    found = as_text(value_of(client, account["key"]))
    if account["type"] == "stream":
        check_stream(found, account)
    else:
        assert found == ACCOUNTS[account["type"]](account)
    for field, deadline in account.get("expire", {}).items():
        assert client.call("HPEXPIRETIME", account["key"], "FIELDS", 1, field) == [deadline or -1]


def test_the_public_files_hold_what_their_accounts_say(oracle, server, copy):
    """Each is loaded and saved. Redis reads the result, or RESTORE does where it is too new."""
    if not PUBLIC.exists():
        pytest.skip(f"{PUBLIC} is absent")
    ours, theirs = server.connect(3), oracle.connect(3)
    for path in sorted(PUBLIC.glob("*.rdb")):
        accounts = json.loads(path.with_suffix(".json").read_text())
        keys = [account for account in accounts if account["type"] not in ("aux", "functions")]
        line, saved = copy(path.read_bytes(), now_ms=1)
        assert line.startswith(f"keys {len(keys)} expired 0 "), (path.name, line)
        if saved.startswith(b"REDIS0012"):
            name = keys[0]["key"].encode()
            body = saved[:-9].partition(key_record(24, name, b""))[2]
            assert ours.call("RESTORE", name, 0, wire.payload(24, body, 12)) == OK
            check_key(ours, *keys)
            continue
        (oracle.directory / "dump.rdb").write_bytes(saved)
        reload(oracle, theirs)
        for account in accounts:
            if "expiration" in account:
                deadline_ms = round(datetime.fromisoformat(account["expiration"]).timestamp() * 1e3)
                record = key_record(0, account["key"].encode(), string(account["value"].encode()))
                assert b"\xfc" + moment(deadline_ms) + record[:22] in saved
            elif account in keys:
                check_key(theirs, account)
            elif account["type"] == "functions":
                library = theirs.call("FUNCTION", "LIST", "WITHCODE")[0]
                assert library[b"library_code"].decode() == account["functionsLua"]


def test_what_has_expired_or_is_empty_is_counted_and_left_out(copy):
    records = [
        b"\xfc" + moment(4999) + key_record(0, b"gone", string(b"v")),
        b"\xfc" + moment(5000) + b"\xf8" + length(9) + key_record(0, b"just", string(b"v")),
        b"\xfd\4\0\0\0" + key_record(0, b"gone-in-seconds", string(b"v")),
        b"\xfd\6\0\0\0" + b"\xf9\7" + key_record(0, b"seconds", string(b"v")),
        b"\xf4" + length(1, 2, 3) + b"\xfb" + length(1 << 62, 1 << 62),
        b"\xfc" + moment(1) + key_record(2, b"empty", length(0)),
        KEY,
    ]
    line, saved = copy(rdb_file(*records, header=b"REDIS0012"), now_ms=5000)
    assert line == "keys 3 expired 2 empty 1 functions 0"
    assert b"\xfc" + moment(6000) + key_record(0, b"seconds", string(b"v")) in saved
    assert saved.count(b"\xfc") - saved[-8:].count(b"\xfc") == 2


def test_the_version_is_newer_only_while_a_field_has_a_deadline(copy):
    timed = rdb_file(key_record(25, b"h", wire.TIMED_HASHES["listpack"][1:-10]))
    assert copy(timed, now_ms=wire.FAR_MS)[1].startswith(b"REDIS0012")
    assert copy(timed, now_ms=wire.FAR_MS + 1)[1].startswith(b"REDIS0010")


def test_a_consumer_s_active_time_outlasts_version_10(copy):
    _, saved = copy(rdb_file(key_record(21, b"s", wire.NEWER_STREAM[1:-10])), now_ms=1)
    assert saved.startswith(b"REDIS0010")
    assert string(b"capr-active-times", b"1000 ") in saved
    assert copy(saved, now_ms=1)[1] == saved


MODULE_ID = 0x45E25238DF912C00  # ReJSON-RL
SECOND = 9 + len(KEY)
FAULTS = [
    (b"", "truncated at 0: the data ends too soon, after 0 bytes"),
    (b"*1\r\n$4\r\nPING\r\n", "damaged at 0: this is not an RDB file"),
    (rdb_file(header=b"REDIS0013"), "unsupported at 0: this is Redis's RDB version 13,"),
    (rdb_file(header=b"VALKEY081"), "unsupported at 0: this is Valkey's RDB version 81,"),
    (rdb_file(KEY)[:-1], f"truncated at {SECOND + 1}: "),
    (rdb_file(KEY).replace(b"\1v", b"\1w"), f"damaged at {SECOND + 1}: the checksum is wrong"),
    (rdb_file(KEY, KEY), f"damaged at {SECOND}: database 0 has a key twice (key 'k')"),
    (rdb_file(KEY, b"\xfe" + length(16)), f"unsupported at {SECOND}: it uses database 16,"),
    (
        rdb_file(KEY, key_record(7, b"a\nb", length(MODULE_ID))),
        f"unsupported at {SECOND}: this is data of the module type 'ReJSON-RL', and modules are "
        "not supported (key 'a?b')",
    ),
    (rdb_file(b"\xf7" + length(MODULE_ID)), "unsupported at 9: this is data of the module type"),
    (rdb_file(key_record(99, b"k", b"")), "damaged at 9: a record has the unknown type 99"),
    (rdb_file(key_record(0, b"k", length(2**31 - 1))), "truncated at 9: "),
    (  # long before its wrong count is found, or its elements have filled the memory
        rdb_file(key_record(20, b"k", wire.listpack(*[1] * 5000, count=7))),
        "damaged at 9: a set has a member twice",
    ),
]


def test_a_fault_has_its_offset_and_its_cause(copy):
    for data, expected in FAULTS:
        assert copy(data)[0].startswith(expected), expected
    assert copy(rdb_file(KEY)[:-8] + bytes(8))[0].startswith("keys 1 "), "rdbchecksum no"
