"""Users in the ACL file and the configuration file, and rename-command."""

import pytest

from access.helpers import NOAUTH, refusal_to_start, set_user, signed_in
from harness.resp import OK, PONG, Error

LOOPBACK = ("--bind", "127.0.0.1")
AWKWARD_RULES = "on >it's ~\"quoted\" %R~é* &a'b +@read -get +select|0 +cluster|info (~x\\y +set)"


def test_saved_users_load_here_and_in_redis(tmp_path, start_server, start_redis):
    path = tmp_path / "users.acl"
    path.write_bytes(b"\xef\xbb\xbf# ours\r\n\r\nuser\ta on  nopass +ping\r\nuser b (+get ~k)")
    path.chmod(0o640)
    client = start_server("--aclfile", path).connect()
    set_user(client, "c", AWKWARD_RULES)
    assert client.call("ACL", "SAVE") == OK
    users = client.call("ACL", "LIST")
    assert path.read_bytes().splitlines() == users
    assert ([file.name for file in tmp_path.iterdir()], path.stat().st_mode) == (
        ["users.acl"],
        0o100640,
    )
    assert start_server("--aclfile", path).connect().call("ACL", "LIST") == users
    oracle = signed_in(start_redis("--aclfile", path), "c", "it's")
    assert oracle.call("STRLEN", "éa") == 0


def test_load_replaces_all_users_or_none(tmp_path, start_server):
    path = tmp_path / "users.acl"
    path.write_text("user a on nopass +ping\n")
    server = start_server("--aclfile", path, "--requirepass", "p")
    assert server.connect().call("PING") == NOAUTH
    admin, user = signed_in(server, "default", "p"), signed_in(server, "a")
    for line in ("user c +nosuch", "user b", "nonsense", "user", "user c (+get", "user c <s3cret"):
        path.write_text(f"user b on\n{line}\n")
        error = admin.call("ACL", "LOAD").text
        assert f"{path}:2: " in error
        assert "s3cret" not in error
    assert (admin.call("ACL", "USERS"), user.call("PING")) == ([b"a", b"default"], PONG)

    path.write_text("user b on\nuser default on >q +acl\n")
    assert admin.call("ACL", "LOAD") == OK
    assert admin.call("ACL", "USERS") == [b"b", b"default"]
    assert admin.call("PING").code == "NOPERM"
    assert user.read_until_closed() == b""

    path.unlink()
    assert "No such file" in admin.call("ACL", "LOAD").text
    tmp_path.rmdir()
    assert "error trying to save" in admin.call("ACL", "SAVE").text


def test_config_rewrite_keeps_users_and_renamings(tmp_path, start_server):
    path = tmp_path / "kvd.conf"
    path.write_text('user old on\nuser kept on ">a b" +ping\nrename-command FLUSHALL ""\n')
    client = start_server(*LOOPBACK, config=path).connect()
    client.configure("requirepass", "p")
    set_user(client, "new", AWKWARD_RULES)
    assert client.pipeline([("ACL", "DELUSER", "old"), ("CONFIG", "REWRITE")]) == [1, OK]
    assert "user default" not in path.read_text()

    restarted = start_server(*LOOPBACK, "--dir", tmp_path, config=path)
    assert signed_in(restarted, "kept", "a b").call("PING") == PONG
    admin = signed_in(restarted, "default", "p")
    assert admin.call("ACL", "LIST") == client.call("ACL", "LIST")
    assert admin.call("FLUSHALL").text.startswith("ERR unknown command")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("user a on\nuser b +nosuch", "kvd.conf:2: Error in applying operation '+nosuch'"),
        ("user a\nuser a", "kvd.conf:2: Duplicate user"),
        ("user a >my s3cret", "kvd.conf:1: Syntax error"),
        ('user "a on >s3cret"', "kvd.conf:1: Usernames can't contain spaces"),
        ("user a\naclfile users.acl", "not from both"),
        ("aclfile users.acl", "'users.acl': No such file"),
        ("rename-command nosuch s3cret", "kvd.conf:1: rename-command: No such command"),
        ("rename-command get set", "Target command name already exists"),
        ("rename-command get", "it takes a command and its new name"),
    ],
)
def test_a_mistake_stops_the_start(text, cause, tmp_path):
    (tmp_path / "kvd.conf").write_text(text)
    said = refusal_to_start(tmp_path, "kvd.conf")
    assert cause in said
    assert "s3cret" not in said


def test_commands_can_be_renamed_swapped_and_removed(start_server):
    renamings = {"CONFIG": "a-long-Secret-name", "keys": "", "debug": ""}
    renamings |= {"incr": "spare", "decr": "incr", "spare": "decr"}
    server = start_server(*(x for pair in renamings.items() for x in ("--rename-command", *pair)))
    client = server.connect()
    for gone in (("CONFIG", "GET", "port"), ("KEYS", "*"), ("", "*"), ("spare", "n")):
        assert client.call(*gone).text.startswith("ERR unknown command")
    assert client.call("a-long-secret-namf", "GET", "port").code == "ERR"
    assert client.call("A-LONG-secret-name", "GET", "timeout") == [b"timeout", b"0"]
    assert client.block([("INCR", "n"), ("INCR", "n"), ("DECR", "n")]) == [-1, -2, -1]

    set_user(client, "u", "on nopass +@all -config")
    assert signed_in(server, "u").call("a-long-secret-name", "GET", "port") == Error(
        "NOPERM User u has no permissions to run the 'config|get' command"
    )
