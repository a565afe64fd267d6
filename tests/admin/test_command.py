"""COMMAND, and through it every row of the command table."""

import os
import pty
import select
import subprocess
import termios

import pytest

from admin.replies import assert_same_replies, each_protocol, pairs, words
from harness import manual
from harness.resp import Set, Simple
from harness.wait import wait_until

# Where Redis 7.2 has moved on from the oracle.
NEWER_COMMANDS = {b"client|setinfo", b"hexpire", b"hexpireat", b"hexpiretime", b"hpersist", b"httl"}
NEWER_COMMANDS |= {
    b"hpexpire",
    b"hpexpireat",
    b"hpexpiretime",
    b"hpttl",
    b"waitaof",
    b"cluster|myshardid",
    b"client|no-touch",
}
# The server's own, which no Redis has.
OWN_COMMANDS = {b"conflicts", *(b"conflicts|" + s for s in b"help keys positions reset".split())}
OWN_COMMANDS |= {b"begin", b"commit", b"resume", b"rollback", b"savepoint"}
NEWER_COMMANDS |= OWN_COMMANDS
NEWER_ARITIES = {b"command|getkeys": -3, b"command|getkeysandflags": -3}
NEWER_ARITIES |= {b"multi": -1, b"zrank": -3, b"zrevrank": -3}
NEWER_SYNTAXES = {b"hscan", b"multi", b"pfmerge", b"xinfo|stream"}

ARITY, KEY_SPECS, SUBCOMMANDS = 1, 8, 9


def items(reply):
    return reply.items if isinstance(reply, Set) else reply


def names_of(client):
    return client.call("COMMAND", "LIST")


def docs_of(client, name):
    return client.call("COMMAND", "DOCS", name)[name]


def comparable(row):
    """A row without notes, which are not reported, and subcommands, which have rows."""
    specs = [pairs(spec) for spec in items(row[KEY_SPECS])]
    return [
        *row[:KEY_SPECS],
        [{name: value for name, value in spec.items() if name != b"notes"} for spec in specs],
        [type(field) for field in row],
    ]


@each_protocol
def test_every_row_is_as_in_redis(protocol, server, redis):
    ours, theirs = server.connect(protocol), redis.connect(protocol)
    names = sorted(set(names_of(ours)) - NEWER_COMMANDS)
    assert len(names) > 80
    expected = {row[0]: comparable(row) for row in theirs.call("COMMAND", "INFO", *names)}
    for name, arity in NEWER_ARITIES.items():
        expected[name][ARITY] = arity
    assert {row[0]: comparable(row) for row in ours.call("COMMAND", "INFO", *names)} == expected


def test_every_command_has_the_group_and_age_that_redis_gives(server, redis):
    ours, theirs = server.connect(3), redis.connect(3)
    for name in set(names_of(ours)) - NEWER_COMMANDS:
        docs, expected = docs_of(ours, name), docs_of(theirs, name)
        assert (docs[b"group"], docs[b"since"]) == (expected[b"group"], expected[b"since"]), name
        assert docs[b"summary"], name


def shape(arguments):
    """What a client's hints are made of, apart from names."""
    fields = (b"type", b"token", b"flags", b"key_spec_index")
    return [
        (*map(argument.get, fields), shape(argument.get(b"arguments", [])))
        for argument in arguments
    ]


def test_arguments_have_the_shape_that_redis_gives(server, redis):
    ours, theirs = server.connect(3), redis.connect(3)
    # The oracle groups the arguments of these in a way that a row's syntax cannot say.
    regrouped = {
        b"migrate",
        b"module|loadex",
        b"client|kill",
        b"client|list",
        b"config|get",
        b"psubscribe",
        b"xinfo|stream",
        b"xtrim",
    }
    names = set(names_of(ours)) - NEWER_COMMANDS - NEWER_ARITIES.keys() - NEWER_SYNTAXES
    names -= regrouped | {name for name in names if name.startswith(b"cluster|")}  # all refused
    found, expected = (
        {name: shape(docs_of(client, name).get(b"arguments", [])) for name in names}
        for client in (ours, theirs)
    )
    assert [name for name in sorted(names) if found[name] != expected[name]] == []


@each_protocol
def test_the_lists_of_commands_agree(protocol, server):
    client = server.connect(protocol)
    rows = client.call("COMMAND")
    assert rows == client.call("COMMAND", "INFO")
    assert len(rows) == client.call("COMMAND", "COUNT")
    assert [row[0] for row in rows] == list(pairs(client.call("COMMAND", "DOCS")))
    everything = [each[0] for row in rows for each in [row, *items(row[SUBCOMMANDS])]]
    assert everything == names_of(client)


def test_the_manual_is_current(server, redis):
    expected = manual.render(server.connect(3), redis.connect(3))
    assert manual.PAGE.read_text() == expected, "run scripts/document-commands"


@each_protocol
def test_command_answers_as_redis_does(protocol, server, redis):
    requests = """
        GET a ; get a b ; nothing a ; PING a ; MSET a 1 b 2 ; MSET a 1 b ; DEL a b c ;
        SET a get ; SET a b NX Get ; RENAME a b ; COPY a b DB 1 ; LCS a b LEN ; WATCH a b ;
        LMPOP 2 a b LEFT ; LMPOP 3 a LEFT ; LMPOP x a LEFT ; BLPOP a b 0 ; ZUNIONSTORE a 2 b c ;
        BLMPOP 0 1 a LEFT ; XREAD COUNT 1 STREAMS a b 0 0 ; SORT a STORE b ; SORT_RO a BY b ;
        GEORADIUS a 0 0 1 m STORE b ; SPUBLISH a b ;
        OBJECT ENCODING a ; OBJECT nothing a ; OBJECT HELP ; OBJECT ENCODING ; 'object|freq' a
    """
    lines = [
        *(f"COMMAND GETKEYS {request}" for request in requests.split(";")),
        *(f"COMMAND GETKEYSANDFLAGS {request}" for request in requests.split(";")),
        "COMMAND INFO GET nothing 'get|x' '|' 'client|' 'Client|ID' 'client|id|x' client\0",
        "COMMAND DOCS nothing",
        "COMMAND COUNT 1",
        "COMMAND LIST x",
        "COMMAND LIST FILTERBY PATTERN",
        "COMMAND LIST FILTERBY colour red",
        "COMMAND LIST FILTERBY MODULE x",
        "COMMAND LIST FILTERBY ACLCAT nothing",
    ]
    assert_same_replies(server, redis, lines, protocol)


@pytest.mark.parametrize(
    "condition", ["ACLCAT String", "ACLCAT dangerous", "ACLCAT read", "PATTERN *GET*"]
)
def test_a_filter_keeps_what_it_keeps_in_redis(condition, client, redis):
    command = ("COMMAND", "LIST", "FILTERBY", *words(condition))
    expected = set(redis.connect().call(*command)) & set(names_of(client))
    assert expected
    assert sorted(n for n in client.call(*command) if n not in NEWER_COMMANDS) == sorted(expected)


@pytest.mark.parametrize("parent", ["CLIENT", "COMMAND", "CONFIG", "CONFLICTS", "MODULE", "PUBSUB"])
def test_help_lists_every_subcommand(parent, client):
    lines = client.call(parent, "HELP")
    assert all(isinstance(line, Simple) for line in lines)
    listed = {line.text.split()[0] for line in lines[1:] if line.text[0].isupper()}
    names = client.call("COMMAND", "LIST", "FILTERBY", "PATTERN", f"{parent}|*")
    assert listed == {name.decode().upper().partition("|")[2] for name in names}


@pytest.mark.parametrize("protocol_flags", [[], ["-3"]])
def test_interactive_redis_cli_hints_from_our_table(protocol_flags, server):
    terminal, cli_end = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 200))
    cli = subprocess.Popen(
        ["redis-cli", *protocol_flags, "-p", str(server.port)],
        stdin=cli_end,
        stdout=cli_end,
        stderr=cli_end,
        env={"PATH": os.environ["PATH"], "TERM": "xterm", "REDISCLI_HISTFILE": os.devnull},
    )
    screen = bytearray()

    def shows(text):
        if select.select([terminal], [], [], 0)[0]:
            screen.extend(os.read(terminal, 1 << 16))
        return text in screen

    try:
        wait_until(lambda: shows(b"> "), "redis-cli prompts")
        os.write(terminal, b"set ")
        hint = b"key value [NX|XX] [GET] [EX seconds|PX milliseconds|"
        wait_until(lambda: shows(hint), "redis-cli hints")
        os.write(terminal, b"\x15help client setinfo\r")
        wait_until(lambda: shows(b"LIB-NAME libname|LIB-VER libver"), "redis-cli helps")
    finally:
        cli.kill()
        cli.wait()
        os.close(terminal)
        os.close(cli_end)
