"""What a replica's readers see while its data is replaced."""

import pytest

from harness.resp import OK, Null
from harness.settings import SANITIZED
from harness.wait import wait_until
from replication.pairs import KEY_TWICE

# That much LCS keeps a worker for far longer than a small full sync takes.
SLOW_BYTES = 8000
SLOW_COMMANDS = 10 if SANITIZED else 60


def snapshots_opened(node):
    return int(node.client.info("transactions")["txn_snapshots"])


def test_work_that_was_admitted_ends_on_the_old_data(start):
    former, primary, replica = start("capr"), start("capr"), start("capr", "--txn-workers", 1)
    primary.call("SET", "k", "new")
    former.call("MSET", "k", "old", "a", "a" * SLOW_BYTES, "b", "b" * SLOW_BYTES)
    replica.follow(former)
    running, queued = replica.connect(), replica.connect()
    running.queue([*[("LCS", "a", "b", "LEN")] * SLOW_COMMANDS, ("GET", "k")])
    snapshots = snapshots_opened(replica)
    running.send("EXEC")
    wait_until(lambda: snapshots_opened(replica) > snapshots, "it runs")
    queued.send("BEGIN", "READONLY")
    wait_until(lambda: b"cmd=begin" in replica.call("CLIENT", "LIST"), "it is admitted")

    replica.follow(primary)
    assert running.read() == [*[0] * SLOW_COMMANDS, b"old"]
    assert queued.read() == OK
    assert queued.call("GET", "k") == b"old"
    assert replica.call("GET", "k") == b"new"


def test_a_job_that_is_still_queued_ends_on_the_old_data(start):
    """Each script lapses at once, yet holds the last worker for 100 ms before another starts."""
    primary, replica = start("capr"), start("capr", "--txn-workers", 1, "--busy-reply-threshold", 1)
    replica.call("SET", "old", 1)
    primary.call("SET", "new", 1)
    *holders, queued = (replica.connect() for _ in range(4))
    for holder in holders:
        holder.send("EVAL", "while true do end", 0)
    wait_until(lambda: replica.call("CLIENT", "LIST").count(b"cmd=eval") == 3, "they are admitted")
    queued.send("KEYS", "*")
    wait_until(lambda: b"cmd=keys" in replica.call("CLIENT", "LIST"), "it is admitted")
    replica.follow(primary)
    assert queued.read() == [b"old"]


def test_a_script_that_has_lapsed_is_undone(start):
    primary, replica = start("capr"), start("capr", "--busy-reply-threshold", 1)
    for node in (primary, replica):
        node.call("SET", "k", 1)
    running = replica.connect()
    running.send("EVAL", "while redis.pcall('DBSIZE') ~= 0 do end return 'saw nothing'", 0)
    replica.await_log("outrun busy-reply-threshold")
    replica.follow(primary)
    assert running.read().code == "LOADING"


READS = [
    ("GET", "k"),
    ("KEYS", "*"),
    ("BEGIN", "READONLY"),
    ("XREAD", "BLOCK", 0, "STREAMS", "x", 0),
    ("EVAL", "return redis.call('GET', 'k')", 0),
    ("EVAL", "#!lua flags=allow-stale,no-writes\nreturn redis.call('GET', 'k')", 0),
    ("FUNCTION", "LIST"),
    ("SYNC",),
]


@pytest.mark.parametrize("way_out", ["sync", "promotion"])
def test_after_a_load_has_failed_nothing_is_read(start, way_out):
    replica = start("capr")
    replica.call("SET", "k", "old")
    replica.be_told(KEY_TWICE, "a key twice")
    for read in READS:
        assert replica.call(*read).code == "LOADING", read

    if way_out == "sync":
        primary = start("capr")
        primary.call("SET", "k", "new")
        assert replica.follow(primary).call("GET", "k") == b"new"
    else:
        replica.promote()
        assert replica.call("SET", "k", 1, "GET") == Null.BULK


def test_no_snapshot_is_opened_on_data_that_may_not_be_served(start):
    replica = start("capr", "--replica-serve-stale-data", "no")
    replica.be_told(b"-ERR not now\r\n", "not now")
    assert replica.call("BEGIN", "READONLY").code == "MASTERDOWN"
