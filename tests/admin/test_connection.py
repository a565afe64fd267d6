"""HELLO, AUTH, RESET, QUIT, CLIENT and SHUTDOWN."""

import subprocess

import pytest

from admin.replies import assert_same_replies, client_lines, each_protocol, pairs, words
from harness.resp import OK, Error, Null, Simple, encode
from harness.settings import PATIENCE_S
from harness.wait import repeating, wait_until


@each_protocol
def test_connection_commands_answer_as_redis_does(protocol, server, redis):
    lines = """
        HELLO 1 ; HELLO 4 ; HELLO x ; HELLO 3 foo ; HELLO 3 AUTH default ; HELLO 3 SETNAME ;
        HELLO 3 AUTH nobody x ; HELLO 3 SETNAME 'a b' ; HELLO 3 AUTH nobody x SETNAME a ;
        CLIENT GETNAME ; AUTH ; AUTH x ; AUTH default x ; AUTH DEFAULT x ; AUTH a b c ;
        CLIENT ; CLIENT SETNAME a=b ; CLIENT SETNAME 'a b' ; CLIENT SETNAME é ; CLIENT GETNAME ;
        CLIENT SETNAME '' ; CLIENT GETNAME ; CLIENT ID 1 ;
        CLIENT LIST x ; CLIENT LIST TYPE x ; CLIENT LIST TYPE pubsub ; CLIENT LIST TYPE SLAVE ;
        CLIENT LIST ID ; CLIENT LIST ID 1 x ; CLIENT LIST ID 0 -1 999 ; CLIENT LIST TYPE normal x ;
        SHUTDOWN x ; SHUTDOWN ABORT ; SHUTDOWN ABORT NOW ; SHUTDOWN SAVE NOSAVE ;
        MULTI ; SHUTDOWN ; EXEC ; RESET x ;
        SELECT 1 ; SET k 1 ; CLIENT SETNAME a ; MULTI ; SET k 2 ; RESET ;
        EXEC ; GET k ; CLIENT GETNAME ; SELECT 1 ; GET k ;
        WATCH k ; SET k 3 ; RESET ; MULTI ; PING ; EXEC
    """
    assert_same_replies(server, redis, lines.split(";"), protocol)


@each_protocol
def test_hello_describes_the_server_as_redis_does(protocol, client, redis):
    command = ("HELLO", protocol, "AUTH", "default", "any", "SETNAME", "me")
    ours, theirs = client.call(*command), redis.connect().call(*command)
    assert type(ours) is type(theirs)
    assert list(pairs(ours)) == list(pairs(theirs))
    assert pairs(ours) == pairs(theirs) | {b"version": b"7.2.4", b"id": client.call("CLIENT", "ID")}
    assert client.call("HELLO") == ours
    assert client.call("CLIENT", "GETNAME") == b"me"


@pytest.mark.parametrize("inline_commands", [64, 0])
def test_hello_in_a_block_changes_only_the_replies_after_it(inline_commands, client):
    client.configure("txn-inline-commands", inline_commands)
    get, name = ("GET", "missing"), ("CLIENT", "GETNAME")
    refused = ("HELLO", 3, "AUTH", "nobody", "x")
    replies = client.block([get, name, refused, get, ("HELLO", 3), get, name])
    assert replies.pop(4)[b"proto"] == 3
    assert replies.pop(2).code == "WRONGPASS"
    assert replies == [Null.BULK] * 3 + [Null.RESP3] * 2
    assert client.call(*get) == Null.RESP3


@pytest.mark.parametrize("before", [b"", encode("MULTI")])
def test_quit_replies_and_ignores_what_follows(before, server, client):
    client.send_raw(before + encode("QUIT") + encode("SET", "k", 1) + encode("EXEC"))
    assert client.read_until_closed() == b"+OK\r\n" * (2 if before else 1)
    assert server.connect().call("EXISTS", "k") == 0


def test_client_info_agrees_with_redis(server, redis):
    def describe(target):
        client = target.connect(3)
        client.pipeline([("SELECT", 2), ("CLIENT", "SETNAME", "me")])
        (line,) = client_lines(client.call("CLIENT", "INFO"))
        assert line["id"] == str(client.call("CLIENT", "ID"))
        assert line["addr"] == "{}:{}".format(*client.socket.getsockname())
        assert line["laddr"] == f"127.0.0.1:{target.port}"
        return line

    ours, theirs = describe(server), describe(redis)
    assert [name for name in ours if name in theirs] == [name for name in theirs if name in ours]
    assert theirs.keys() - ours.keys() == {"rbp", "events"}
    for name in ["name", "flags", "db", "sub", "psub", "multi", "cmd", "user", "redir", "resp"]:
        assert ours[name] == theirs[name], name


def test_client_list_follows_other_clients(server, client):
    other = server.connect()
    own_id, other_id = client.call("CLIENT", "ID"), other.call("CLIENT", "ID")
    other.call("WATCH", "a", "b")
    other.queue([("PING",), ("GET", "a")])

    def ids(*arguments):
        return [int(line["id"]) for line in client_lines(client.call("CLIENT", "LIST", *arguments))]

    def state():
        (line,) = client_lines(client.call("CLIENT", "LIST", "ID", other_id))
        return line["flags"], line["multi"], line["watch"], line["cmd"]

    wait_until(lambda: state() == ("x", "2", "2", "get"), "the open block shows")
    assert ids() == ids("TYPE", "normal") == sorted([own_id, other_id])
    assert ids("ID", other_id, 999, own_id) == [other_id, own_id]
    other.close()
    wait_until(lambda: ids() == [own_id], "the closed client is gone")


def test_setinfo_labels_the_client_and_outlasts_reset(client):
    assert client.call("CLIENT", "SETINFO", "LIB-NAME", "lib") == OK
    assert client.call("CLIENT", "SETINFO", "lib-ver", "1.2") == OK
    assert client.call("CLIENT", "SETINFO", "lib-ver", "1\nid=7") == Error(
        "ERR lib-ver cannot contain spaces, newlines or special characters."
    )
    assert client.call("CLIENT", "SETINFO", "a\r\nb", 1) == Error("ERR Unrecognized option 'a  b'")
    assert client.call("RESET") == Simple("RESET")
    (line,) = client_lines(client.call("CLIENT", "INFO"))
    assert (line["lib-name"], line["lib-ver"]) == ("lib", "1.2")


def test_clients_are_listed_while_they_come_go_and_change_names(start_server):
    server = start_server("--io-threads", 4)
    names = ["a" * 200, "b", ""]

    def visit():
        with server.connect() as client:
            assert client.pipeline([("CLIENT", "SETNAME", name) for name in names * 9]) == [OK] * 27

    reader = server.connect()
    with repeating(visit, visit):
        for _ in range(100):
            for reply in reader.pipeline([("CLIENT", "LIST"), ("CLIENT", "LIST", "ID", 1, 5, 9)]):
                assert all(line["name"] in names for line in client_lines(reply))


@pytest.mark.parametrize("options", ["", "NOSAVE", "now force nosave"])
def test_shutdown_stops_the_server_without_a_reply(options, server, client):
    client.send_raw(encode("SHUTDOWN", *words(options)) + encode("PING"))
    assert client.read_until_closed() == b""
    assert server.process.wait(PATIENCE_S) == 0


def test_redis_cli_takes_shutdown_as_a_success(server):
    command = ["redis-cli", "-e", "-p", str(server.port), "shutdown"]
    result = subprocess.run(command, capture_output=True, timeout=PATIENCE_S)
    assert (result.returncode, result.stdout, result.stderr) == (0, b"", b"")
    assert server.process.wait(PATIENCE_S) == 0
