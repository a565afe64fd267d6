"""What RESTORE and MIGRATE record gives a replica the same data."""

from harness.resp import OK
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
    lapsed_field = wire.payload(23, wire.listpack(b"gone", 1, 5, b"stays", 2, 0), 12)
    commands = [
        *(["RESTORE", key, 0, old] for key in ("moved", "copied", "expired", "replaced")),
        ["RESTORE", "relative", 10**7, old],
        ["RESTORE", "expired", 1, old, "ABSTTL", "REPLACE"],
        ["RESTORE", "replaced", 0, newer_set, "REPLACE"],
        ["RESTORE", "hash", 0, lapsed_field],
        ["MIGRATE", "127.0.0.1", target.port, "copied", 0, TIMEOUT_MS, "COPY"],
        ["MIGRATE", "127.0.0.1", target.port, "moved", 0, TIMEOUT_MS],
    ]
    assert ours.pipeline(commands) == [OK] * len(commands)
    assert ours.call("WAIT", 1, TIMEOUT_MS) == 1
    assert contents(theirs) == contents(ours)
    assert sorted(contents(theirs)) == [b"copied", b"hash", b"relative", b"replaced"]
