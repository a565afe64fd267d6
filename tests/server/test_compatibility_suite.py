"""The standalone cases of tair-opensource/compatibility-test-suite-for-redis, up to Redis 7.2."""

import json
import re

import pytest

from harness.resp import OK, Null, Simple
from harness.settings import SHARED_DATA
from server.engine import each_placement

SUITE = SHARED_DATA / "public" / "compatibility" / "cts.json"
NEWEST_VERSION = (7, 2, 0)

# A case runs if the server has its commands. These may not drop out that way.
REQUIRED_COMMANDS = """
    append decr decrby get getdel getex getrange getset incr incrby incrbyfloat lcs mget mset
    msetnx psetex set setex setnx setrange strlen substr
    copy del exists expire expireat expiretime keys move persist pexpire pexpireat pexpiretime
    pttl randomkey rename renamenx scan touch ttl type unlink
    dbsize flushall flushdb swapdb
    discard exec multi unwatch watch
    eval eval_ro evalsha evalsha_ro fcall fcall_ro function script
"""


def split(line, binary):
    words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^ ]+)', line)]
    if binary:
        return [word.encode().decode("unicode_escape").encode("latin-1") for word in words]
    return [word.encode() for word in words]


def as_json(reply):
    """The suite tells neither the two kinds of string apart, nor the two nulls."""
    match reply:
        case Simple(text):
            return text
        case bytes():
            return reply.decode(errors="replace")
        case Null():
            return None
        case list():
            return [as_json(item) for item in reply]
    return reply


def unordered(value):
    return sorted(map(unordered, value), key=repr) if isinstance(value, list) else value


def applies(case):
    version = tuple(map(int, case["since"].split(".")))
    return version <= NEWEST_VERSION and not case.get("skipped") and case.get("tags") != "cluster"


@pytest.mark.skipif(not SUITE.exists(), reason=f"{SUITE} is absent")
@each_placement
def test_every_case_whose_commands_exist_passes(start_server, placement):
    server = start_server(*placement)
    admin = server.connect()
    commands_run = set()
    failures = []
    for case in filter(applies, json.loads(SUITE.read_text())):
        commands = [split(line, case.get("command_binary")) for line in case["command"]]
        names = {command[0].decode().lower() for command in commands}
        if not all(isinstance(info, list) for info in admin.call("COMMAND", "INFO", *names)):
            continue
        commands_run |= names

        assert admin.call("FLUSHALL") == OK
        with server.connect() as client:
            replies = [as_json(client.call(*command)) for command in commands]
        arrange = unordered if case.get("sort_result") else lambda value: value
        expected = case["result"][: len(commands)]  # a few cases list a result too many
        if list(map(arrange, replies)) != list(map(arrange, expected)):
            failures.append(f"{case['command']} gave {replies}, not {expected}")

    assert not failures, "\n".join(failures)
    assert set(REQUIRED_COMMANDS.split()) - commands_run == set()
