"""Links between capr-kvd and Redis, either way round: syncs, broken links, changes of role."""

import itertools
import random
import shutil
import subprocess
from types import SimpleNamespace

import pytest

from access.certificates import Certificates
from harness.resp import OK, Error, Null
from harness.server import free_port
from harness.wait import repeating, wait_until
from replication.pairs import NO_PINGS, contents
from replication.relay import Relay
from server.differential.draw import Draw
from server.differential.generator import KEYED_FAMILIES, generate

each_pair = pytest.mark.parametrize(
    ("primary_kind", "replica_kind"), [("capr", "capr"), ("capr", "redis"), ("redis", "capr")]
)
READ_ONLY = Error("READONLY You can't write against a read only replica.")


def writer(node, seed):
    """A step that writes keys of every type, in several databases."""
    client, d = node.connect(), Draw(random.Random(seed))

    def step():
        client.pipeline([["SELECT", d.one_of(0, 1, 15)], *generate(d, 40, KEYED_FAMILIES)])
        client.pipeline([["MULTI"], *generate(d, 5, KEYED_FAMILIES), ["EXEC"]])

    return step


def write_some(node, seed, steps=10):
    step = writer(node, seed)
    for _ in range(steps):
        step()


def without_lag_counters(data):
    """Redis 7.0 does not tell its replicas how many entries a group has read."""
    for value, _ in data.values():
        for group in value.get(b"groups", []) if isinstance(value, dict) else []:
            del group[b"entries-read"], group[b"lag"]
    return data


@pytest.mark.parametrize("diskless", ["yes", "no"])
def test_a_live_move_from_redis_and_back(start, rng, diskless):
    redis, capr = (start(kind, "--repl-diskless-sync", diskless) for kind in ("redis", "capr"))
    capr.call("SET", "left over", 1)
    for old, new in ((redis, capr), (capr, redis)):
        write_some(old, rng.random())
        with repeating(writer(old, rng.random())):
            new.follow(old)
            write_some(old, rng.random())
        new.catch_up(old)
        new.promote()
        assert without_lag_counters(contents(new)) == without_lag_counters(contents(old))
        assert new.count("unexpected_error_replies") == 0
        write_some(new, rng.random())
        old.call("SET", "diverged", 1)  # so that the way back is a full sync too
    assert capr.syncs() == redis.syncs() == (1, 0)


@each_pair
def test_a_link_that_breaks_inside_a_transaction_resumes(start, primary_kind, replica_kind):
    primary, replica = start(primary_kind, *NO_PINGS), start(replica_kind)
    with Relay(primary) as relay:
        replica.follow(relay)
        primary.client.pipeline([["SELECT", 1], ["SET", "a", 0]])
        replica.catch_up(primary)
        relay.bytes_until_cut = 100
        primary.client.block([["INCR", "a"]] * 20)
        replica.await_info("master_link_status", "down")
        assert replica.client.pipeline([["SELECT", 1], ["GET", "a"]]) == [OK, b"0"]
        primary.call("INCR", "a")
        relay.is_flowing.set()
        replica.assert_equals(primary)
    assert primary.syncs() == (1, 1)


def test_a_replica_that_the_backlog_has_left_behind_syncs_in_full(start):
    primary, replica = start("capr", "--repl-backlog-size", "16kb"), start("capr")
    with Relay(primary) as relay:
        replica.follow(relay)
        relay.is_flowing.clear()
        relay.cut()
        primary.await_info("connected_slaves", 0)
        primary.client.pipeline([["SET", n, "x" * 10_000] for n in range(50)])
        assert primary.count("repl_backlog_histlen") < 200_000
        relay.is_flowing.set()
        replica.assert_equals(primary)
    assert (*primary.syncs(), primary.count("sync_partial_err")) == (2, 0, 1)


@pytest.mark.parametrize("kinds", ["capr capr capr", "capr redis capr", "redis capr redis"])
def test_everyone_resumes_from_a_promoted_replica(start, kinds):
    old, new, other = (start(kind, *NO_PINGS) for kind in kinds.split())
    new.follow(old)
    other.follow(old)
    old.client.pipeline([["SELECT", 1], ["RPUSH", "l", 1]])
    new.catch_up(old)
    other.catch_up(old)
    new.promote()
    assert new.info("master_replid2") == old.info("master_replid")
    new.call("RPUSH", "l", 2)
    for node in (old, other):
        node.follow(new)
    new.call("RPUSH", "l", 3)
    for node in (old, other):
        node.assert_equals(new)
    assert new.syncs() == (0, 2)


def test_a_primary_that_is_demoted_under_load_keeps_no_write_of_its_own(start):
    old, new = start("capr", "--io-threads", 3), start("capr")
    new.follow(old)
    new.promote()
    clients = [old.connect() for _ in range(3)]
    transfer = [["MULTI"], *[["DECR", "a"], ["INCR", "b"]] * 50, ["EXEC"]]
    late = old.connect()
    assert late.pipeline([["BEGIN"], ["SET", "late", 1]]) == [OK, OK]
    with repeating(*(lambda c=c: c.pipeline(transfer * 5) for c in clients)):
        wait_until(lambda: old.call("EXISTS", "a"), "the load has begun")
        old.follow(new)
    assert isinstance(late.call("COMMIT"), Error)
    old.assert_equals(new)


def test_a_primary_that_stops_hands_over_its_last_writes(start):
    primary = start("capr")
    replica = start("capr").follow(primary)
    assert primary.call("WAIT", 1, 0) == 1
    primary.client.pipeline([["SET", n, "x" * 100_000] for n in range(100)])
    primary.server.stop()
    assert replica.call("DBSIZE") == 100


@pytest.mark.parametrize("options", [(), ("NOW",)])
def test_a_shutdown_waits_for_a_replica_that_is_behind_unless_told_not_to(start, options):
    primary = start("capr", "--shutdown-timeout", 3600)
    replica = start("capr").follow(primary)
    assert primary.call("WAIT", 1, 0) == 1
    with replica.frozen():
        primary.client.pipeline([["SET", n, "x" * 1_000_000] for n in range(20)])
        primary.client.send("SHUTDOWN", *options)
        assert primary.client.read_until_closed() == b""
        if options:
            primary.server.stop()
        assert (primary.server.process.poll() is None) == (not options)
    primary.server.stop()
    assert (replica.call("DBSIZE") == 20) == (not options)


@pytest.mark.parametrize("kinds", ["redis capr redis", "capr capr capr", "capr redis capr"])
def test_a_chain_passes_the_stream_on(start, kinds):
    top, middle, bottom = (start(kind) for kind in kinds.split())
    middle.follow(top)
    client = top.connect()
    client.call("SELECT", 15)
    with repeating(lambda: client.block([["INCR", "a"], ["INCR", "b"]])):
        wait_until(lambda: "db15" in middle.client.info("keyspace"), "the load has begun")
        bottom.follow(middle)
    bottom.assert_equals(top)
    middle.promote()
    middle.call("SET", "c", 1)
    bottom.assert_equals(middle)
    assert middle.syncs() == (1, 1)


@each_pair
def test_failover_loses_no_write(start, primary_kind, replica_kind):
    old, new = start(primary_kind), start(replica_kind)
    new.follow(old)
    assert old.call("SET", "n", 0) == OK
    assert old.call("WAIT", 1, 0) == 1
    client, replies = old.connect(), []
    with repeating(lambda: replies.append(client.call("INCR", "n"))):
        assert old.call("FAILOVER", "TO", "127.0.0.1", new.port) == OK
        wait_until(lambda: READ_ONLY in replies[-1:], "the old primary refuses writes")
    old.await_link()
    counts = list(itertools.takewhile(lambda reply: reply != READ_ONLY, replies))
    assert int(new.call("GET", "n")) == len(counts)
    assert (old.info("master_failover_state"), new.info("role")) == ("no-failover", "master")
    new.call("INCR", "n")
    old.assert_equals(new)
    assert new.syncs() == (0, 1)


def test_a_failover_that_cannot_finish_lets_writes_go_on(start):
    primary = start("capr")
    replica = start("capr").follow(primary)
    client = primary.connect()
    with replica.frozen():
        primary.call("SET", "k", 1)
        assert primary.call("FAILOVER") == OK
        assert primary.info("master_failover_state") == "waiting-for-sync"
        assert primary.call("REPLICAOF", "NO", "ONE").text.endswith("while failing over.")
        client.send("INCR", "k")
        assert client.is_silent(0.05)
        assert primary.call("GET", "k") == b"1"
        assert primary.call("FAILOVER", "ABORT") == OK
        assert client.read() == 2
        assert primary.client.pipeline([["FAILOVER", "TIMEOUT", 20], ["INCR", "k"]]) == [OK, 3]
    replica.assert_equals(primary)

    primary.configure("masterauth", "wrong")  # so the replica is never told to take over
    assert primary.client.pipeline([["FAILOVER"], ["INCR", "k"]]) == [OK, 4]
    assert primary.info("role") == "master"
    replica.assert_equals(primary)


def test_a_write_waits_even_while_the_primary_is_offering_its_place(start):
    primary = start("capr")
    replica = start("capr").follow(primary)
    client = primary.connect()
    with replica.frozen():
        target = ("TO", "127.0.0.1", replica.port)
        assert primary.call("FAILOVER", *target, "TIMEOUT", 1, "FORCE") == OK
        wait_until(lambda: primary.info("role") == "slave", "it follows the replica")
        assert primary.info("master_failover_state") == "failover-in-progress"
        client.send("INCR", "k")
        assert client.is_silent(0.05)
        assert primary.call("FAILOVER", "ABORT") == OK
        assert client.read() == 1
    replica.assert_equals(primary)


@each_pair
def test_a_replica_signs_in(start, primary_kind, replica_kind):
    primary = start(primary_kind)
    primary.call("ACL", "SETUSER", "copier", "on", ">secret", "+psync", "+replconf", "+ping")
    primary.call("SET", "k", 1)
    primary.configure("requirepass", "other")
    replica = start(replica_kind, "--masteruser", "copier", "--masterauth", "wrong")
    replica.call("REPLICAOF", "127.0.0.1", primary.port)
    replica.await_log("WRONGPASS")
    replica.configure("masterauth", "secret")
    replica.await_link()
    assert replica.call("GET", "k") == b"1"
    assert replica.call("CLIENT", "KILL", "USER", "default") == 0
    assert primary.call("CLIENT", "KILL", "USER", "default") == 0
    assert primary.call("CLIENT", "KILL", "USER", "copier") == 1


@each_pair
def test_messages_and_functions_reach_a_replica(start, primary_kind, replica_kind):
    primary, replica = start(primary_kind), start(replica_kind)
    library = "#!lua name={0}\nredis.register_function{{function_name='{0}', flags={{'no-writes'}},"
    library += " callback=function() return 7 end}}"
    replica.call("FUNCTION", "LOAD", library.format("stale"))
    assert primary.call("FUNCTION", "LOAD", library.format("early")) == b"early"
    replica.follow(primary)
    listener = replica.connect()
    listener.call("SUBSCRIBE", "news")
    assert primary.call("FUNCTION", "LOAD", library.format("late")) == b"late"
    primary.call("PUBLISH", "news", "hello")
    assert listener.read() == [b"message", b"news", b"hello"]
    assert [replica.call("FCALL", name, 0) for name in ("early", "late")] == [7, 7]
    assert replica.call("FCALL", "stale", 0) == Error("ERR Function not found")


@pytest.mark.parametrize("appendfsync", ["always", "everysec"])
def test_waitaof_returns_once_both_logs_have_the_data(start, rng, tmp_path, appendfsync):
    primary = start("capr", "--appendfsync", appendfsync)
    replica = start("capr", "--appendonly", "yes", "--appendfsync", appendfsync)
    replica.call("SET", "left over", 1)
    write_some(primary, rng.random(), steps=3)
    assert primary.call("WAITAOF", 1, 0, 0).text.endswith("appendonly is disabled.")
    assert primary.call("WAITAOF", 0, 1, 1) == [0, 0]
    primary.configure("appendonly", "yes")
    replica.follow(primary)
    for turn in range(2):  # the first time there is only what the full sync brought
        assert primary.call("WAITAOF", 1, 1, 0) == [1, 1]
        for node in (primary, replica):
            wait_until(lambda n=node: is_done_rewriting(n), "its files hold still")
            copy = shutil.copytree(node.server.directory, tmp_path / f"{node.port}-{turn}")
            assert contents(start("capr", "--appendonly", "yes", "--dir", copy)) == contents(
                primary
            )
        write_some(primary, rng.random(), steps=3)


def is_done_rewriting(node):
    return node.client.info("persistence")["aof_rewrite_in_progress"] == "0"


@pytest.mark.parametrize("diskless", ["yes", "no"])
def test_redis_cli_takes_a_backup(start, rng, tmp_path, diskless):
    capr = start("capr", "--repl-diskless-sync", diskless)
    write_some(capr, rng.random())
    command = ["redis-cli", "-p", str(capr.port), "--rdb", tmp_path / "dump.rdb"]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    assert contents(start("redis", "--dir", tmp_path)) == contents(capr)
    assert capr.info("repl_backlog_active") == "0"

    capr.call("FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', function() end)")
    command[3] = "--functions-rdb"
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    redis = start("redis", "--dir", tmp_path)
    assert (contents(redis), redis.call("FCALL", "f", 0)) == ({}, Null.BULK)


def test_hash_field_expiry_is_refused_by_name_towards_redis(start):
    primary, redis = start("capr"), start("redis")
    primary.call("HSET", "h", "f", 1)
    assert primary.call("HEXPIRE", "h", 1000, "FIELDS", 1, "f") == [1]
    redis.call("REPLICAOF", "127.0.0.1", primary.port)
    redis.await_log("no hash-field expiry")
    primary.call("HPERSIST", "h", "FIELDS", 1, "f")
    redis.await_link()
    assert primary.call("HEXPIRE", "h", 1000, "FIELDS", 1, "f").text.startswith("ERR 'hexpire' is")
    redis.promote()
    primary.await_info("connected_slaves", 0)
    wait_until(lambda: primary.call("HEXPIRE", "h", 9, "FIELDS", 1, "f") == [1], "it is allowed")


def test_a_redis_further_down_a_chain_is_cut_off_at_the_first_field_deadline(start):
    top = start("capr")
    middle = start("capr").follow(top)
    redis = start("redis").follow(middle)
    top.client.block([["HSET", "h", "f", 1], ["HEXPIRE", "h", 1000, "FIELDS", 1, "f"]])
    redis.await_log("no hash-field expiry")
    assert redis.call("HGET", "h", "f") is Null.BULK


@each_pair
def test_a_link_over_tls(start, tmp_path, primary_kind, replica_kind):
    flags = [*Certificates(tmp_path).server_flags(), "--tls-replication", "yes"]
    ports = free_port(), free_port()
    primary = start(primary_kind, *flags, "--tls-port", ports[0])
    replica = start(replica_kind, *flags, "--tls-port", ports[1])
    noise = random.Random(0).randbytes(3_000_000)
    primary.call("SET", "before", noise)
    replica.follow(SimpleNamespace(port=ports[0]))
    primary.call("SET", "after", noise)
    assert primary.call("WAIT", 1, 0) == 1
    replica.assert_equals(primary)
    assert f"port={ports[1]}," in primary.info("slave0")
