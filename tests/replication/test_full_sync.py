"""What a replica's readers see while its data is replaced."""

from harness.resp import OK
from harness.settings import SANITIZED
from harness.wait import wait_until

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
