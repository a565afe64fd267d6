"""A change to a user reaches its clients, whichever loops they are on."""

import pytest

from access.helpers import set_user, signed_in
from admin.replies import client_lines
from harness.resp import OK, PONG, Error, Null, encode
from harness.wait import repeating, wait_until

LOOPS = 4
EVERYTHING = "on nopass ~* &* +@all"


@pytest.fixture
def server(start_server):
    return start_server("--io-threads", LOOPS, "--user", "u", *EVERYTHING.split())


def on_every_loop(server):
    return [signed_in(server, "u") for _ in range(LOOPS)]


def test_a_change_holds_from_its_reply_on(server, client):
    users = on_every_loop(server)
    with repeating(lambda: signed_in(server, "u").close()):
        for _ in range(50):
            set_user(client, "u", "-get")
            assert [user.call("GET", "k").code for user in users] == ["NOPERM"] * LOOPS
            set_user(client, "u", "+@all")
            assert [user.call("GET", "k") for user in users] == [Null.BULK] * LOOPS


def test_a_change_holds_for_the_rest_of_its_own_pipeline(server):
    user = signed_in(server, "u")
    assert user.pipeline([("ACL", "SETUSER", "u", "-get"), ("GET", "k")])[1].code == "NOPERM"
    user.send_raw(encode("ACL", "DELUSER", "u") + encode("SET", "k", 1))
    assert user.read_until_closed() == b":1\r\n"


def test_a_deleted_user_is_disconnected_even_if_its_name_comes_back(server, client):
    users = on_every_loop(server)
    users[0].send("BLPOP", "list", 0)
    users[1].queue([("SET", "k", 1)])
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1", "one is blocked")
    again = ("ACL", "SETUSER", "u", "on", "nopass", "+@all")
    assert client.pipeline([("ACL", "DELUSER", "u"), again]) == [1, OK]
    assert [user.read_until_closed() for user in users] == [b""] * LOOPS


def test_a_subscriber_that_loses_a_channel_hears_no_more(server, client):
    subscriptions = [("SUBSCRIBE", "lost"), ("PSUBSCRIBE", "*"), ("SSUBSCRIBE", "lost")] * 2
    losers = [signed_in(server, "u") for _ in subscriptions]
    for loser, subscription in zip(losers, subscriptions, strict=True):
        loser.call(*subscription)
    keeper = signed_in(server, "u")
    keeper.pipeline([("SUBSCRIBE", "kept"), ("PSUBSCRIBE", "k*")])
    change = ("ACL", "SETUSER", "u", "resetchannels", "&k*")
    client.pipeline([change, *[("PUBLISH", name, "m") for name in ("lost", "kept")]])
    assert [loser.read_until_closed() for loser in losers] == [b""] * len(losers)
    assert keeper.read() == [b"message", b"kept", b"m"]


@pytest.mark.parametrize("change", [("DELUSER", "u"), ("SETUSER", "u", "resetkeys", "~other")])
def test_a_blocked_client_that_loses_its_key_is_not_served(change, server, client):
    def wait_until_blocked(count):
        wait_until(lambda: client.info("clients")["blocked_clients"] == str(count), "they block")

    set_user(client, "keeper", EVERYTHING)
    keeper = signed_in(server, "keeper")
    keeper.send("BLPOP", "kept", 0)
    for _ in range(20):
        set_user(client, "u", EVERYTHING)
        with signed_in(server, "u") as popper, signed_in(server, "u") as reader:
            popper.send("BLPOP", "l", 0)
            reader.send("XREAD", "BLOCK", 0, "STREAMS", "s", "$")
            wait_until_blocked(3)
            client.pipeline([("ACL", *change), ("RPUSH", "l", "x"), ("XADD", "s", "*", "f", "v")])
            assert popper.read_until_closed() == reader.read_until_closed() == b""
        assert client.call("LPOP", "l") == b"x"
    client.pipeline([("ACL", "SETUSER", "keeper", "resetkeys", "~kept"), ("RPUSH", "kept", "y")])
    assert keeper.read() == [b"kept", b"y"]


@pytest.mark.parametrize("inline_commands", [64, 0])
def test_a_block_is_checked_again_at_exec(inline_commands, start_redis, server):
    def run(target):
        admin = target.connect()
        set_user(admin, "u", EVERYTHING)
        user = signed_in(target, "u")
        user.queue([("SET", "a", 1), ("SET", "b", 1), ("INCR", "a"), ("PUBLISH", "c", "m")])
        set_user(admin, "u", "resetkeys ~a resetchannels -incr")
        return user.call("EXEC"), admin.call("MGET", "a", "b")

    server.connect().configure("txn-inline-commands", inline_commands)
    replies, values = run(server)
    assert (replies, values) == run(start_redis())
    assert [isinstance(reply, Error) for reply in replies] == [False, True, True, True]


def test_a_user_who_loses_exec_loses_the_block(server, client):
    user = signed_in(server, "u")
    user.queue([("SET", "k", 1)])
    set_user(client, "u", "-exec")
    assert user.call("EXEC").code == "EXECABORT"
    assert user.call("EXISTS", "k") == 0


def test_a_block_may_sign_in_after_its_client_has_gone(server, client):
    block = [("CLIENT", "SETNAME", "b"), ("AUTH", "u", "x"), *[("INCR", "n")] * 500]
    for _ in range(10):
        user = signed_in(server, "u")
        user.call("CLIENT", "SETNAME", "a")
        user.queue(block)
        user.send("EXEC")
        client.pipeline([("ACL", "DELUSER", "u"), ("ACL", "SETUSER", "u", "on", "nopass", "~*")])
        set_user(client, "u", "+@all")
    wait_until(lambda: len(client_lines(client.call("CLIENT", "LIST"))) == 1, "they have gone")
    assert client.call("PING") == PONG


def test_deleting_a_user_ends_its_replication_link(server, client):
    client.call("ACL", "SETUSER", "copy", "on", "nopass", "+psync")
    replica = server.connect()
    replica.call("AUTH", "copy", "x")
    replica.send("PSYNC", "?", -1)
    assert replica.read().text.startswith("FULLRESYNC")
    client.call("ACL", "SETUSER", "copy", "+ping")
    assert client.info("replication")["connected_slaves"] == "1"
    assert client.call("ACL", "DELUSER", "copy") == 1
    replica.read_until_closed()
    assert "whose user has been deleted" in server.log()
