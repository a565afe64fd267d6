"""What RESTORE and MIGRATE record gives a replica, or a restart, the same data."""

from harness.resp import OK
from harness.server import Server
from harness.settings import PATIENCE_S
from harness.wait import wait_until
from redis_files import wire
from redis_files.contents import contents

TIMEOUT_MS = int(PATIENCE_S * 1000)


def test_a_redis_replica_follows_restore_and_migrate(start_server, start_redis):
    primary = start_server("--repl-diskless-sync-delay", 0)
    replica, target = start_redis("--replicaof", "127.0.0.1", primary.port), start_redis()
    ours, theirs = primary.connect(3), replica.connect(3)
    wait_until(lambda: theirs.info("replication")["master_link_status"] == "up", "it has synced")

    old = wire.OLD_PAYLOADS["ziplists"]
    newer_set = wire.payload(20, wire.listpack(b"a", 1), 11)
    commands = [
        *(["RESTORE", key, 0, old] for key in ("moved", "copied", "expired", "replaced")),
        ["RESTORE", "relative", 10**7, old],
        ["RESTORE", "expired", 1, old, "ABSTTL", "REPLACE"],
        ["RESTORE", "replaced", 0, newer_set, "REPLACE"],
        ["MIGRATE", "127.0.0.1", target.port, "copied", 0, TIMEOUT_MS, "COPY"],
        ["MIGRATE", "127.0.0.1", target.port, "moved", 0, TIMEOUT_MS],
    ]
    assert ours.pipeline(commands) == [OK] * len(commands)
    assert ours.call("WAIT", 1, TIMEOUT_MS) == 1
    assert contents(theirs) == contents(ours)
    assert sorted(contents(theirs)) == [b"copied", b"relative", b"replaced"]


def test_the_log_and_a_snapshot_keep_what_was_restored_and_moved(tmp_path, redis):
    """A field that RESTORE left out must not come back in a replay, where nothing expires."""
    commands = [
        ["RESTORE", "hash", 10**7, wire.TIMED_HASHES["valkey"]],
        ["RESTORE", "moved", 0, wire.OLD_PAYLOADS["first-stream"]],
        ["MIGRATE", "127.0.0.1", redis.port, "moved", 0, TIMEOUT_MS],
    ]
    with Server.capr(tmp_path, "--appendonly", "yes") as server:
        client = server.connect(3)
        assert client.pipeline(commands) == [OK] * len(commands)
        assert client.call("HINCRBY", "hash", "c", 1) == 1
        expected = contents(client)
    for _ in ("from the log", "from a snapshot"):
        with Server.capr(tmp_path, "--appendonly", "yes") as server:
            client = server.connect(3)
            assert contents(client) == expected
            assert client.call("HPEXPIRETIME", "hash", "FIELDS", 2, "a", "c") == [wire.FAR_MS, -1]
            client.call("BGREWRITEAOF")
            wait_until(
                lambda c=client: c.info("persistence")["aof_rewrite_in_progress"] == "0",
                "the log is compacted",
            )
