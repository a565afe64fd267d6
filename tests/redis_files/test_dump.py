"""DUMP and RESTORE, with Redis on the other side."""

import struct

from admin.replies import assert_same_replies
from harness.resp import OK, Error, Null
from harness.wait import repeating, wait_until
from redis_files import wire
from redis_files.contents import contents, fill, value_of
from redis_files.wire import consumer, group, length, listpack, payload, stream, stream_node, string
from server.engine import SEVERAL_THREADS, SLOW_COMMAND, add_ballast, rounds_until_rolled_back

BAD_DATA = Error("ERR Bad data format")
BAD_SEAL = Error("ERR DUMP payload version or checksum are wrong")
HUGE = 1 << 62
TWO = wire.TWO_ENTRIES


def copy_all(source, target):
    for key in source.call("KEYS", "*"):
        deadline = max(0, source.call("PEXPIRETIME", key))
        dumped = source.call("DUMP", key)
        assert target.call("RESTORE", key, deadline, dumped, "ABSTTL") == OK, key


def test_every_value_goes_both_ways(server, start_redis, rng):
    ours, theirs = server.connect(3), start_redis("--sanitize-dump-payload", "yes").connect(3)
    for source, target in ((ours, theirs), (theirs, ours)):
        assert source.call("FLUSHALL") == target.call("FLUSHALL") == OK
        fill(source, rng)
        copy_all(source, target)
        assert contents(target) == contents(source)


def test_a_restored_value_is_encoded_as_one_that_was_built(server, redis, rng):
    ours, theirs = server.connect(), redis.connect()
    fill(ours, rng)
    fill(theirs, rng)
    for client in (ours, theirs):  # a long push may overfill a listpack, until the next
        client.call("RPUSH", "list:many", "last")
    for key in ours.call("KEYS", "*[th]:*"):
        assert ours.call("RESTORE", "k", 0, theirs.call("DUMP", key), "REPLACE") == OK
        assert ours.call("OBJECT", "ENCODING", "k") == ours.call("OBJECT", "ENCODING", key), key


def test_old_encodings_hold_what_redis_finds_in_them(server, redis):
    ours, theirs = server.connect(3), redis.connect(3)
    for name, old in wire.OLD_PAYLOADS.items():
        assert ours.call("RESTORE", name, 0, old) == OK, name
        assert theirs.call("RESTORE", name, 0, old) == OK, name
    assert contents(ours) == contents(theirs)


def test_newer_encodings(server):
    client = server.connect(3)
    for name, timed in wire.TIMED_HASHES.items():
        assert client.call("RESTORE", name, wire.FAR_MS + 1, timed, "ABSTTL") == OK, name
        assert client.call("RESTORE", "again", 0, client.call("DUMP", name), "REPLACE") == OK
        assert client.call("PEXPIRETIME", name) == wire.FAR_MS + 1
        for key in (name, "again"):
            assert value_of(client, key) == {b"a": b"1", b"b": b"2"}
            assert client.call("HPEXPIRETIME", key, "FIELDS", 2, "a", "b") == [wire.FAR_MS, -1]

    assert client.call("DUMP", "again")[-10] == 12
    assert client.call("HPERSIST", "again", "FIELDS", 1, "a") == [1]
    assert client.call("DUMP", "again")[-10] == 10, "Redis 7.0 can have it again"
    all_expired = payload(23, listpack(b"c", 3, 5), 12)
    assert client.call("RESTORE", "again", 0, all_expired, "REPLACE") == OK
    assert client.call("EXISTS", "again") == 0

    assert client.call("RESTORE", "set", 0, payload(20, listpack(b"a", 1), 11)) == OK
    assert value_of(client, "set") == {b"a", b"1"}
    assert client.call("RESTORE", "stream", 0, wire.NEWER_STREAM) == OK
    found = client.call("XINFO", "STREAM", "stream", "FULL")[b"groups"][0][b"consumers"][0]
    assert (found[b"seen-time"], found[b"active-time"]) == (2000, 1000)


UNSOUND = {
    "no type": wire.with_checksum(b"\x0a\0"),
    "unknown type": payload(8, string(b"v")),
    "module": payload(7, length(HUGE, 0)),
    "Redis's type in Valkey's payload": payload(25, wire.moment(5) + listpack(b"a", 1, 0), 80),
    "short string": payload(0, length(5) + b"abc"),
    "huge string": payload(0, length(HUGE)),
    "huge expansion": payload(0, b"\xc3" + length(2, 2**31 - 1) + b"\0a"),
    "short expansion": payload(0, b"\xc3" + length(2, 9) + b"\0a"),
    **{f"huge count {kind}": payload(kind, length(HUGE)) for kind in (1, 2, 3, 4, 5, 14, 18, 19)},
    **{f"empty {kind}": payload(kind, length(0)) for kind in (1, 2, 4, 5, 14, 18)},
    "member twice": payload(2, length(2) + string(b"1") + b"\xc0\1"),
    "member twice among many": payload(
        2, length(41) + string(*(b"%d" % (n % 40) for n in range(41)))
    ),
    "packed member twice": payload(20, listpack(1, b"1"), 11),
    "field twice": payload(16, listpack(b"a", 1, b"a", 2)),
    "field with no value": payload(16, listpack(b"a", 1, b"b")),
    "scored twice": payload(17, listpack(b"a", 1, b"a", 2)),
    "member with no score": payload(17, listpack(b"a", 1, b"b")),
    "NaN": payload(5, length(1) + string(b"a") + struct.pack("<d", float("nan"))),
    "NaN as text": payload(17, listpack(b"a", b"nan")),
    "NaN as a mark": payload(3, length(1) + string(b"a") + b"\xfd"),
    "unordered intset": payload(11, string(struct.pack("<IIhh", 2, 2, 5, 5))),
    "short intset": payload(11, string(struct.pack("<IIh", 2, 2, 5))),
    "late field": payload(23, listpack(b"a", 1, 1 << 48), 12),
    "negative field": payload(23, listpack(b"a", 1, -1), 12),
    "entry twice": payload(19, stream([stream_node(1, 0, 0)], 2, 2)),
    "entry 0-0": payload(19, stream([stream_node(0, 0)], 1, 2)),
    "entry below its base": payload(19, stream([stream_node(5, -1)], 1, 9)),
    "nodes out of order": payload(19, stream([stream_node(2, 0), stream_node(1, 0)], 2, 2)),
    "wrong live count": payload(19, stream([stream_node(1, 0, live=2)], 1, 2)),
    "entry past the last ID": payload(19, stream(TWO, 2, 1)),
    "group twice": payload(19, stream(TWO, 2, 2, group(b"g", []), group(b"g", []))),
    **{
        name: payload(19, stream(TWO, 2, 2, group(b"g", *parts)))
        for name, parts in {
            "consumer twice": ([], consumer(b"c"), consumer(b"c")),
            "pending twice": ([1, 1], consumer(b"c", 1)),
            "held by none": ([1, 2], consumer(b"c", 1)),
            "held by two": ([1, 2], consumer(b"c", 1), consumer(b"d", 1)),
            "held but not pending": ([1], consumer(b"c", 2)),
        }.items()
    },
}


def test_an_unsound_payload_is_refused_and_replaces_nothing(client):
    sound = payload(19, stream(TWO, 2, 2, group(b"g", [1], consumer(b"c", 1))))
    assert client.call("RESTORE", "k", 0, sound) == OK
    for name, unsound in UNSOUND.items():
        assert client.call("RESTORE", "k", 0, unsound, "REPLACE") == BAD_DATA, name
    for unsealed in (b"", sound[:-1], sound[:-8] + bytes(8), payload(0, string(b"v"), 13)):
        assert client.call("RESTORE", "k", 0, unsealed, "REPLACE") == BAD_SEAL
    assert client.call("XLEN", "k") == 2


def test_a_stream_s_entries_are_counted_again(client):
    assert client.call("RESTORE", "k", 0, payload(19, stream(TWO, 3, 2))) == OK
    assert client.call("XLEN", "k") == 2


def test_a_long_container_is_whole(client):
    """Its names are also checked on the way."""
    fields = [word for n in range(9000) for word in (n, b"v", 0)]
    assert client.call("RESTORE", "k", 0, payload(23, listpack(*fields), 12)) == OK
    assert client.call("HLEN", "k") == 9000


def test_what_is_stored_once_in_a_stream_is_read_once(client):
    """Going over the first entry again for each group would take minutes."""
    fields, groups = 2_000_000, 4000
    before = (1, 0, 1, b"f", 0, 0, 0, 0, fields)
    node = string(wire.raw_id(1)) + wire.compressed_listpack(before, 2 * fields, [2 * fields + 4])
    body = length(1) + node + length(1, 1, 0, groups)
    body += b"".join(string(b"%d" % n) + length(0, 0, 0, 0) for n in range(groups))
    assert client.call("RESTORE", "groups", 0, payload(15, body, 9)) == OK
    assert client.call("XGROUP", "DESTROY", "groups", groups - 1) == 1

    name = b"n" * 16_000
    entries = [element for seq in range(500) for element in (2, 0, seq, b"v", 4)]
    node = string(wire.raw_id(1)) + listpack(500, 0, 1, name, 0, *entries)
    assert client.call("RESTORE", "names", 0, payload(19, stream([node], 500, 2))) == OK
    assert client.call("XRANGE", "names", "1-499", "+") == [[b"1-499", [name, b"v"]]]
    assert client.call("MEMORY", "USAGE", "names") < 100_000


def test_a_stream_s_times_are_never_before_1970(server):
    client, earliest = server.connect(3), -(1 << 63)
    holder = consumer(b"c", 1, times=(earliest, earliest))
    early = stream(TWO, 2, 2, group(b"g", [1], holder, delivered_ms=earliest))
    assert client.call("RESTORE", "k", 0, payload(21, early, 11)) == OK
    ((_, _, idle_ms, _),) = client.call("XPENDING", "k", "g", "-", "+", 1)
    (found,) = client.call("XINFO", "CONSUMERS", "k", "g")
    assert (idle_ms > 0, found[b"idle"] > 0, found[b"inactive"]) == (True, True, -1)


def test_a_restored_list_or_stream_is_edited_as_in_redis(server, redis, rng):
    ours, theirs = server.connect(3), redis.connect(3)
    sizes = [0, 1, 9, 200] * 10 + [3495, 3500, 3501, 9000]
    elements = [rng.choice([n, b"x" * rng.choice(sizes)]) for n in range(2000)]
    theirs.call("RPUSH", "list", *elements)
    theirs.pipeline(["XADD", "stream", f"{n}-1", "ab"[n % 7 == 1], n] for n in range(1, 405))
    theirs.call("XDEL", "stream", "1-1", "101-1", "102-1")
    copy_all(theirs, ours)
    edits = [["XADD", "stream", "405-1", "b", 1], ["XDEL", "stream", "402-1", "3-1"]]
    edits += [["XTRIM", "stream", "MAXLEN", "~", 250], ["XREVRANGE", "stream", "+", "-"]]
    for index in rng.sample(range(1000), 20):
        edits += [["LSET", "list", index, "y" * index], ["LREM", "list", 1, index]]
        edits += [["LINDEX", "list", -index], ["RPUSH", "list", index], ["LPOP", "list", 9]]
    assert ours.pipeline(edits) == theirs.pipeline(edits)
    assert contents(ours) == contents(theirs)


def test_options_and_errors_are_redis_s(server, redis):
    ours, theirs = server.connect(), redis.connect()
    value = payload(0, string(b"v"))
    options = """; REPLACE; replace absttl; ABSTTL; nothing; IDLETIME; IDLETIME x; IDLETIME -1;
        FREQ 256; FREQ -1; FREQ 255 REPLACE; FREQ 1 IDLETIME 1; IDLETIME 1 FREQ 1; FREQ 1 FREQ 2"""
    for words in options.split(";"):
        for ttl in (0, "x", -1, 10**9, wire.FAR_MS):
            for data in (value, b"bad"):
                commands = [["RESTORE", "k", ttl, data, *words.split()], ["DUMP", "k"]] * 2
                commands += [["SET", "k", 1], commands[0], ["GET", "k"], ["PERSIST", "k"]]
                commands += [["DEL", "k"]]
                assert ours.pipeline(commands) == theirs.pipeline(commands), (ttl, words)
    lines = ["DUMP", "DUMP a b", "RESTORE a 0"]
    assert_same_replies(server, redis, lines, 2)

    assert ours.call("RESTORE", "k", 10**6, value, "IDLETIME", 5000) == OK
    assert 5000 <= ours.call("OBJECT", "IDLETIME", "k") < 5100
    assert 0 < ours.call("PTTL", "k") <= 10**6


def test_restoring_wakes_waiters_and_raises_an_event(server, client):
    client.configure("notify-keyspace-events", "Kg")
    listener, waiter = server.connect(), server.connect()
    listener.call("SUBSCRIBE", "__keyspace@0__:k")
    waiter.send("BLPOP", "k", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1", "it is blocked")
    assert client.call("RESTORE", "k", 0, wire.OLD_PAYLOADS["list"]) == OK
    assert waiter.read() == [b"k", b"a"]
    assert client.call("RESTORE", "k", 1, wire.OLD_PAYLOADS["list"], "REPLACE", "ABSTTL") == OK
    assert [listener.read()[2] for _ in range(2)] == [b"restore", b"del"]
    assert client.call("DUMP", "k") is Null.BULK


def test_a_script_may_dump_and_restore(client):
    script = "return redis.call('RESTORE', 'copy', 0, redis.call('DUMP', 'k'))"
    assert client.call("RPUSH", "k", "a", "\0") == 2
    assert client.call("EVAL", script, 0) == OK
    assert client.call("LRANGE", "copy", 0, -1) == [b"a", b"\0"]


def test_a_rollback_takes_back_a_restore(start_server):
    server = start_server(*SEVERAL_THREADS, "--txn-policy", "partial")
    client, rival = server.connect(), server.connect()
    add_ballast(client)
    values = [*wire.OLD_PAYLOADS.values(), *wire.TIMED_HASHES.values()]
    restores = [["RESTORE", n, 0, value] for n, value in enumerate(values)]
    with repeating(lambda: rival.call("INCR", "hot")):
        for _ in rounds_until_rolled_back(client, 8):
            block = [["GET", "hot"], *restores, SLOW_COMMAND]
            assert client.block(block)[1:-1] == [OK] * len(values)
            assert client.call("DEL", *range(len(values))) == len(values)
