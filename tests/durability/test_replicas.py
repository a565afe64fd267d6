"""Where the disk and replication meet."""

from durability.disk import Crash
from harness.resp import OK
from harness.wait import wait_until

A_WHILE_S = 0.1


def link_status(replica):
    return replica.client.info("replication")["master_link_status"]


def follow(replica, primary):
    assert replica.call("REPLICAOF", "127.0.0.1", primary.port) == OK
    wait_until(lambda: link_status(replica) == "up", "the link is up")


def test_a_replica_serves_a_full_sync_only_once_its_log_has_it(home, new_home):
    primary, replica = new_home().start("--save", ""), home.start()
    primary.call("SET", "k", "new")
    replica.call("SET", "k", "old")
    with replica.disk.being("slow"):
        replica.call("REPLICAOF", "127.0.0.1", primary.port)
        replica.disk.await_waiting()
        assert replica.call("GET", "k").code == "LOADING"
    wait_until(lambda: replica.call("REPLICAOF", "NO", "ONE") == OK, "it is promoted")
    replica.kill()
    list(replica.disk.replay())
    image = replica.disk.root.after(Crash.NOTHING_UNSYNCED)
    assert new_home().fill(image).start().call("GET", "k") == b"new"


def test_a_replica_whose_log_has_failed_leaves_the_stream_with_its_primary(home, new_home):
    primary, replica = new_home().start("--save", ""), home.start()
    primary.call("SET", "k", "logged")
    follow(replica, primary)
    replica.await_chores()
    with replica.disk.being("full"):
        primary.call("SET", "stranded", 1)
        replica.await_info("aof_last_write_status", "err")
        primary.call("SET", "k", "x" * 100_000)
        assert primary.call("WAIT", 1, int(A_WHILE_S * 1000)) == 0
        assert replica.call("GET", "k") == b"logged"
    assert primary.call("WAIT", 1, 0) == 1
    assert replica.call("STRLEN", "k") == 100_000


def test_a_reload_lets_no_key_expire_unknown_to_replicas(home, new_home):
    primary, replica = home.start("--appendonly", "no"), new_home().start("--save", "")
    follow(replica, primary)
    primary.call("DEBUG", "SET-ACTIVE-EXPIRE", 0)
    primary.client.pipeline([("SET", "k", 5, "PX", 1), ("DEBUG", "SLEEP", 0.005)])
    assert primary.call("DEBUG", "RELOAD") == OK
    assert primary.client.pipeline([("INCR", "k"), ("WAIT", 1, 0)]) == [1, 1]
    assert replica.call("GET", "k") == b"1"
