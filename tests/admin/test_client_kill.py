"""CLIENT KILL."""

import pytest

from harness.resp import OK, Error
from harness.wait import wait_until


@pytest.fixture
def server(start_server):
    return start_server("--io-threads", 3)


def field(client, name):
    return dict(pair.split(b"=") for pair in client.call("CLIENT", "INFO").split())[name]


def test_bad_filters_are_refused_as_in_redis(client, redis):
    requests = [
        ("CLIENT", "KILL", *words.split())
        for words in [
            *("", "1.2.3.4:5", "ID 0", "ID x", "ID 99999", "TYPE x", "TYPE master", "TYPE slave"),
            *("USER nobody", "SKIPME maybe", "ID 99999 TYPE", "TYPE x ID", "NOTHING 1", "ADDR x"),
        ]
    ]
    assert client.pipeline(requests) == redis.connect().pipeline(requests)
    assert client.call("CLIENT", "KILL", "MAXAGE", 0) == Error(
        "ERR maxage should be greater than 0"
    )


def test_each_filter_picks_its_clients_on_any_loop(server, client):
    assert client.call("ACL", "SETUSER", "app", "on", "nopass", "+@all") == OK
    by_id, by_address, by_old_form, by_user, subscriber, spared = (
        server.connect() for _ in range(6)
    )
    by_user.call("AUTH", "app", "any")
    subscriber.call("SUBSCRIBE", "news")
    for victim, words, reply in [
        (by_id, ("ID", by_id.call("CLIENT", "ID")), 1),
        (by_address, ("ADDR", field(by_address, b"addr"), "TYPE", "normal"), 1),
        (by_old_form, (field(by_old_form, b"addr"),), OK),
        (by_user, ("USER", "app"), 1),
        (subscriber, ("TYPE", "pubsub"), 1),
    ]:
        assert client.call("CLIENT", "KILL", *words) == reply
        assert victim.read_until_closed() == b""
    assert client.call("PUBLISH", "news", "x") == 0
    assert client.call("CLIENT", "KILL", "MAXAGE", 1000) == 0
    assert client.call("CLIENT", "KILL", "LADDR", field(spared, b"laddr"), "SKIPME", "no") >= 2
    assert client.read_until_closed() == spared.read_until_closed() == b""


def test_in_a_block_it_spares_the_caller_and_counts_nobody_twice(server, client):
    client.call("CLIENT", "KILL", "TYPE", "normal")
    others = [server.connect() for _ in range(5)]
    for other in others:
        other.call("PING")
    others[0].send("BLPOP", "list", 0)
    wait_until(lambda: client.info()["blocked_clients"] == "1", "the client to block")
    kill = ("CLIENT", "KILL", "TYPE", "normal")
    assert client.block([kill, kill]) == [5, 0]
    assert client.pipeline([("RPUSH", "list", "x"), ("LLEN", "list")]) == [1, 1]
    assert client.info()["connected_clients"] == "1"
    assert [other.read_until_closed() for other in others] == [b""] * 5


def test_a_running_script_is_stopped_and_leaves_no_trace(server, client):
    victim = server.connect()
    number = victim.call("CLIENT", "ID")
    script = "redis.call('set', 'trace', 1) while not redis.call('get', 'go') do end"
    victim.send("EVAL", script, 0)
    wait_until(lambda: b"cmd=eval" in client.call("CLIENT", "LIST", "ID", number), "the script")
    assert client.call("CLIENT", "KILL", "ID", number) == 1
    assert client.call("SET", "go", 1) == OK
    assert victim.read_until_closed() == b""
    assert client.call("KEYS", "*") == [b"go"]


def test_either_end_of_replication_can_be_cut_and_comes_back(server, client, start_server):
    replica = start_server("--replicaof", "127.0.0.1", server.port).connect()
    for cuts, (end, kind) in enumerate([(client, "replica"), (replica, "master")], 1):
        wait_until(lambda: replica.info()["master_link_status"] == "up", "the link")
        assert end.call("CLIENT", "KILL", "TYPE", kind) == 1
        wait_until(lambda n=cuts: client.info()["sync_partial_ok"] == str(n), "a new link")
