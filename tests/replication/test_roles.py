"""What a primary and a replica each say and refuse, and how they meet a peer that misbehaves."""

import socket

import pytest

from admin.replies import assert_same_replies, client_lines, pairs
from harness.resp import OK, Error, Null, encode
from harness.settings import PATIENCE_S
from harness.wait import wait_until
from replication.pairs import FULL, NO_PINGS, Node
from replication.relay import Relay
from server.clock import now_ms, wait_past


def test_a_server_on_its_own_answers_as_redis_does(server, redis):
    lines = """
        ROLE ; REPLICAOF no one ; REPLICAOF a b ; SLAVEOF a 70000 ; WAIT 0 0 ; WAIT -1 0 ;
        WAIT 1 1 ; WAIT a 1 ; WAIT 1 a ; WAIT 1 -1 ; MULTI ; WAIT 1 0 ; EXEC ; MULTI ; SYNC ; EXEC ;
        REPLCONF ; REPLCONF a ; REPLCONF a b ; REPLCONF listening-port x ; REPLCONF rdb-only 2 ;
        REPLCONF capa anything ; PSYNC a b ; PSYNC a 1 FAILOVER ; REPLCONF rdb-filter-only x ;
        FAILOVER ; FAILOVER ABORT ; FAILOVER x ; FAILOVER TIMEOUT 0 ; FAILOVER TO a b ;
        CLUSTER ; CLUSTER INFO ; CLUSTER nothing ; CLUSTER KEYSLOT ; CLUSTER SLOTS ; READONLY ;
        READWRITE ; ASKING
    """
    assert_same_replies(server, redis, lines.split(";"))


def test_both_ends_report_what_redis_does(start):
    reports = []
    for kind in ("capr", "redis"):
        primary = start(kind, *NO_PINGS, "--min-replicas-to-write", 1)
        announced = ("--replica-announce-ip", "10.1.2.3", "--replica-announce-port", 7)
        replica = start(kind, *announced, "--replica-priority", 5).follow(primary)
        wait_until(lambda p=primary: p.call("SET", "k", 1) == OK, "the replica is good")
        assert primary.call("WAIT", 1, 0) == 1
        replica.catch_up(primary)
        offset = primary.count("master_repl_offset")
        role, role_offset, ((host, port, _),) = primary.call("ROLE")
        assert (role, role_offset, host, port) == (b"master", offset, b"10.1.2.3", b"7")
        assert replica.call("ROLE") == [b"slave", b"127.0.0.1", primary.port, b"connected", offset]
        assert primary.info("slave0").startswith("ip=10.1.2.3,port=7,state=online,offset=")
        assert replica.info("slave_priority") == "5"
        assert pairs(replica.call("HELLO"))[b"role"] == b"replica"
        for node, peer, flag in ((primary, "replica", "S"), (replica, "master", "M")):
            lines = client_lines(node.call("CLIENT", "LIST", "TYPE", peer))
            assert [line["flags"] for line in lines] == [flag]

        fields = [list(node.client.info("replication")) for node in (primary, replica)]
        replica.call("REPLICAOF", "127.0.0.1", 1)
        refusals = [["SET", "k", 2], ["WAIT", 1, 0], ["FAILOVER"], ["PSYNC", "?", -1]]
        replies = [replica.call(*request) for request in refusals]
        replica.configure("replica-serve-stale-data", "no")
        replies += replica.client.pipeline([["GET", "k"], ["PING"], ["REPLICAOF", "127.0.0.1", 1]])
        primary.await_info("connected_slaves", 0)
        wait_until(lambda p=primary: p.call("SET", "k", 1) != OK, "there are too few replicas")
        replies += primary.client.pipeline([["SET", "k", 1], ["GET", "k"]])
        reports.append((fields, list(replica.client.info("replication")), replies))
    assert reports[0] == reports[1]


def test_a_replica_hides_an_expired_key_but_leaves_removing_it_to_its_primary(start):
    primary, replica = start("capr", *NO_PINGS), start("capr")
    with Relay(primary) as relay:
        replica.follow(relay)
        primary.call("SET", "k", 1)
        replica.catch_up(primary)
        deadline = now_ms(primary.client) + 300
        relay.bytes_until_cut = len(encode("PEXPIREAT", "k", deadline))
        commands = [["PEXPIREAT", "k", deadline], ["PERSIST", "k"], ["INCR", "k"]]
        if primary.client.pipeline(commands) != [1, 1, 2]:
            pytest.skip("the machine stalled for longer than the key had to live")
        replica.await_info("master_link_status", "down")
        wait_past(replica.client, deadline + 150)  # a reaper would have come by
        assert replica.client.pipeline([["GET", "k"], ["DBSIZE"]]) == [Null.BULK, 0]
        relay.is_flowing.set()
        replica.catch_up(primary)
        assert replica.call("GET", "k") == b"2"
    primary.call("SET", "brief", 1, "PX", 1)
    replica.promote()
    replica.call("SET", "own", 1, "PX", 1)
    wait_until(lambda: "expires=0" in replica.client.info("keyspace")["db0"], "it reaps again")


def test_a_replicas_clients_are_woken_watched_and_told(start):
    primary, replica = start("capr"), start("capr", "--notify-keyspace-events", "K$")
    popper, reader, watcher, listener = (replica.connect() for _ in range(4))
    popper.send("BLPOP", "l", 0)
    wait_until(lambda: replica.client.info("clients")["blocked_clients"] == "1", "it blocks")
    replica.follow(primary)
    assert popper.read().text.startswith("UNBLOCKED force unblock")

    reader.send("XREAD", "BLOCK", 0, "STREAMS", "x", "0")
    watcher.call("WATCH", "k")
    listener.call("SUBSCRIBE", "__keyspace@0__:k")
    primary.client.block([["SET", "k", 1], ["XADD", "x", "1-1", "f", "v"]])
    assert reader.read() == [[b"x", [[b"1-1", [b"f", b"v"]]]]]
    assert listener.read()[2] == b"set"
    assert watcher.block([["GET", "k"]]) is Null.ARRAY


def test_a_writable_replica_keeps_its_own_writes_to_itself(start):
    top = start("capr")
    middle = start("capr").follow(top)
    bottom = start("capr").follow(middle)
    middle.configure("replica-read-only", "no")
    assert middle.call("SET", "own", 1) == OK
    top.call("SET", "k", 1)
    bottom.assert_equals(top)
    assert middle.call("MGET", "own", "k") == [b"1", b"1"]


@pytest.mark.parametrize("kind", ["capr", "redis"])
def test_wait_counts_the_replicas_that_have_the_write(start, kind):
    primary = start("capr")
    quick, slow = start("capr").follow(primary), start(kind).follow(primary)
    client = primary.connect()
    with slow.frozen():
        assert client.pipeline([["SET", "k", 1], ["WAIT", 1, 0], ["WAIT", 2, 20]]) == [OK, 1, 1]
        assert quick.call("GET", "k") == b"1"
        client.send("WAIT", 2, 0)
        assert client.is_silent(0.05)
    assert client.read() == 2
    assert slow.call("GET", "k") == b"1"
    with primary.connect() as leaver:
        leaver.send("WAIT", 3, 0)
        wait_until(lambda: primary.client.info("clients")["blocked_clients"] == "1", "it blocks")
    wait_until(lambda: primary.client.info("clients")["blocked_clients"] == "0", "it is let go")


def test_a_slow_replica_is_cut_off_and_holds_nobody_up(start):
    primary = start("capr", "--client-output-buffer-limit", "replica 2mb 0 0")
    slow, quick = start("capr").follow(primary), start("capr").follow(primary)
    with slow.frozen():
        while "over client-output-buffer-limit" not in primary.server.log():
            assert primary.client.pipeline([["SET", "k", "x" * 500_000], ["WAIT", 1, 0]])[1] == 1
        primary.await_info("connected_slaves", 1)
    for replica in (slow, quick):
        replica.assert_equals(primary)
    assert primary.syncs() == (3, 0)


def test_silence_ends_a_link_and_then_the_backlog(start):
    flags = ("--repl-timeout", 1, "--repl-backlog-ttl", 1)
    primary, replica = start("capr", *flags), start("capr", *flags)
    with Relay(primary) as relay:
        replica.follow(relay)
        relay.is_flowing.clear()
        replica.await_log("silent for longer than repl-timeout")
        primary.await_info("repl_backlog_active", 0)
        primary.call("SET", "unrecorded", 1)
        relay.is_flowing.set()
        replica.assert_equals(primary)


def test_the_backlog_outlives_a_replica_that_left_before_the_first_tick(start):
    primary = start("capr", "--repl-backlog-ttl", int(PATIENCE_S))
    with socket.create_connection(("127.0.0.1", primary.port), PATIENCE_S) as link:
        link.sendall(encode("PSYNC", "?", -1))
        assert link.recv(1) == b"+"
    for ticks in (1, 2):  # each reaps, and then looks at the backlog
        primary.call("SET", "k", "v", "PX", 1)
        primary.await_info("expired_keys", ticks)
    assert primary.info("repl_backlog_active") == "1"


def test_the_primary_is_remembered_in_the_configuration_file(start, start_server, tmp_path):
    first, second = start("capr"), start("capr")
    path = tmp_path / "capr.conf"
    path.write_text(f"slaveof 127.0.0.1 {first.port}\n")
    replica = Node(start_server(config=path), False)
    for target, line in ((("127.0.0.1", second.port), True), (("NO", "ONE"), False)):
        replica.await_link()
        assert replica.client.block([["SLAVEOF", *target], ["CONFIG", "REWRITE"]]) == [OK, OK]
        assert (f"replicaof 127.0.0.1 {second.port}\n" in path.read_text()) == line
        assert str(first.port) not in path.read_text()
    replica.server.stop()
    assert Node(start_server(config=path), False).info("role") == "master"


def test_a_host_cannot_forge_a_line_of_info(client):
    for request in (["REPLICAOF", "a\r\nrole:master", 1], ["REPLCONF", "ip-address", "a,port=1"]):
        assert isinstance(client.call(*request), Error)


EMPTY_SNAPSHOT = FULL + b"$18\r\nREDIS0010\xff" + bytes(8)
BAD_PRIMARIES = [
    (b"+FULLRESYNC short 0\r\n", "malformed", True),
    (b"+CONTINUE\r\n", "never had", True),
    (b"-LOADING wait\r\n", "LOADING wait", True),
    (b"+" + b"x" * 70_000, "too long", True),
    (FULL + b"$-1\r\n", "instead of a snapshot", True),
    (FULL + b"$100\r\nREDIS0010", "closed it", True),
    (FULL + b"$9\r\nREDIS0010", "could not be loaded", True),
    (EMPTY_SNAPSHOT + b"*1\r\n:1\r\n", "broke the protocol", False),
    (EMPTY_SNAPSHOT + encode("JSON.SET", "k"), "JSON.SET: not a command that can be", False),
    (EMPTY_SNAPSHOT + encode("EVAL", "return 1", 0), "EVAL: not a command", False),
    (EMPTY_SNAPSHOT + encode("MIGRATE", "", 0, "k", 0, 1), "MIGRATE: not a command", False),
    (EMPTY_SNAPSHOT + encode("SELECT", 99) + encode("SET", "k", 1), "SELECT: ERR DB index", False),
]


def test_a_primary_that_talks_nonsense_is_named_in_the_log(start):
    replica = start("capr")
    for answer, complaint, keeps_data in BAD_PRIMARIES:
        replica.promote()
        replica.call("SET", "k", 1)
        replica.be_told(answer, complaint)
        assert replica.call("EXISTS", "k") == keeps_data, complaint
