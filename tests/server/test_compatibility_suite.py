"""The standalone cases of tair-opensource/compatibility-test-suite-for-redis."""

import json
import re

import pytest

from harness.resp import OK, Null, Simple
from harness.settings import SHARED_DATA
from server.engine import each_placement

SUITE = SHARED_DATA / "public" / "compatibility" / "cts.json"
STANDALONE_CASES = 353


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


@pytest.mark.skipif(not SUITE.exists(), reason=f"{SUITE} is absent")
@each_placement
def test_every_standalone_case_passes(start_server, placement):
    """That includes the one which the suite marks as skipped."""
    cases = [case for case in json.loads(SUITE.read_text()) if case.get("tags") != "cluster"]
    assert len(cases) == STANDALONE_CASES
    server = start_server(*placement)
    admin = server.connect()
    failures = []
    for case in cases:
        commands = [split(line, case.get("command_binary")) for line in case["command"]]
        assert admin.call("FLUSHALL") == OK
        with server.connect() as client:
            replies = [as_json(client.call(*command)) for command in commands]
        arrange = unordered if case.get("sort_result") else lambda value: value
        expected = case["result"][: len(commands)]  # a few cases list a result too many
        if list(map(arrange, replies)) != list(map(arrange, expected)):
            failures.append(f"{case['command']} gave {replies}, not {expected}")
    assert not failures, "\n".join(failures)
