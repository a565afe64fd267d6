"""Rules and renamings hold wherever commands run: scripts, interactive transactions and replays."""

import pytest

from access.helpers import set_user, signed_in
from admin.replies import pairs
from harness.resp import OK, Error, Null
from harness.wait import wait_until

RULES = "on nopass ~mine* &mine +@all -incr"


@pytest.mark.parametrize("inline_commands", [64, 0])
def test_a_script_may_do_only_what_its_user_may(inline_commands, server, client):
    client.configure("txn-inline-commands", inline_commands)
    set_user(client, "u", RULES)
    user = signed_in(server, "u")

    def attempt(*command):
        return user.call("EVAL", "return redis.pcall(unpack(ARGV))", 0, *command)

    assert attempt("RPUSH", "mine", 1) == 1
    for command, why in {
        ("SET", "theirs", 1): "No permissions to access a key",
        ("INCR", "mine"): "User u has no permissions to run the 'incr' command",
        ("PUBLISH", "theirs", "m"): "No permissions to access a channel",
    }.items():
        assert attempt(*command) == Error(f"ERR ACL failure in script: {why}")
    assert "GET option of SORT denied" in attempt("SORT", "mine", "GET", "theirs*").text
    assert user.call("EVAL", "return 1", 1, "theirs").code == "NOPERM"
    (in_block,) = user.block([("EVAL", "return redis.call('SET', 'theirs', 1)", 0)])
    assert "ACL failure" in in_block.text
    assert client.call("EXISTS", "theirs") == 0

    asking = "return redis.acl_check_cmd('GET', ARGV[1])"
    assert [user.call("EVAL", asking, 0, key) for key in ("mine", "theirs")] == [1, Null.BULK]
    logged = [pairs(entry) for entry in client.call("ACL", "LOG")]
    counts = {e[b"reason"]: e[b"count"] for e in logged if e[b"context"] == b"lua"}
    assert counts == {b"key": 2, b"command": 1, b"channel": 1}


def test_a_script_knows_commands_by_their_new_names(start_server):
    client = start_server("--rename-command", "incr", "up").connect()
    assert client.call("EVAL", "return redis.call('up', 'n')", 0) == 1
    assert client.call("EVAL", "return redis.call('incr', 'n')", 0).code == "ERR"


def test_an_interactive_transaction_is_checked_command_by_command(server, client):
    set_user(client, "u", RULES)
    user = signed_in(server, "u")
    assert user.pipeline([("BEGIN",), ("SET", "mine", 1)]) == [OK, OK]
    assert user.call("SET", "theirs", 1).code == "NOPERM"
    set_user(client, "u", "-set")
    assert user.call("SET", "mine2", 1).code == "NOPERM"
    assert user.call("COMMIT") == OK
    assert client.call("KEYS", "*") == [b"mine"]

    assert user.pipeline([("BEGIN",), ("DEL", "mine")]) == [OK, 1]
    assert client.call("ACL", "DELUSER", "u") == 1
    assert (user.read_until_closed(), client.call("GET", "mine")) == (b"", b"1")


def test_a_replica_applies_commands_that_its_clients_cannot_call(server, client, start_server):
    removals = [x for name in ("set", "incr", "select") for x in ("--rename-command", name, "")]
    flags = ("--replicaof", "127.0.0.1", server.port, "--user", "default", "on", "nopass", "~*")
    replica = start_server(*removals, *flags, "+mget", "+info").connect()
    wait_until(lambda: replica.info()["master_link_status"] == "up", "it has synchronized")
    client.block([("INCR", "n"), ("SET", "k", 2)])
    wait_until(lambda: replica.call("MGET", "n", "k") == [b"1", b"2"], "it has the writes")


def test_the_log_is_replayed_whatever_commands_are_called(tmp_path, start_server):
    flags = ("--dir", tmp_path, "--appendonly", "yes", "--rename-command", "incr", "up")
    first = start_server(*flags)
    assert first.connect().block([("UP", "n"), ("UP", "n"), ("SET", "k", 1)]) == [1, 2, OK]
    first.stop()
    second = start_server(*flags, "--rename-command", "set", "", "--rename-command", "select", "")
    assert second.connect().call("MGET", "n", "k") == [b"2", b"1"]
