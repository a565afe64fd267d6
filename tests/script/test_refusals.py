"""What a script may do on a server that refuses writes or is cut off, against Redis."""

import socket

import pytest

from harness.resp import OK
from script.steering import each_way, runner_for

FIRST_LINES = ["", *(f"#!lua flags={flags}\n" for flags in ("", "no-writes", "allow-stale"))]
FIRST_LINES.append("#!lua flags=no-writes,allow-stale\n")
BODIES = [
    "return 1",
    "return redis.call('ECHO', 'x')",
    "return redis.call('GET', 'k')",
    "return redis.call('SET', 'k', 1)",
    "return {redis.pcall('DEL', 'k'), 2}",
]


@pytest.fixture
def dead_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@each_way
def test_refusals_are_those_of_redis(client, redis, way, dead_port):
    oracle, run = redis.connect(), runner_for(client, way)
    for change in [
        ("CONFIG", "SET", "min-replicas-to-write", 1),
        ("REPLICAOF", "127.0.0.1", dead_port),
        ("CONFIG", "SET", "replica-serve-stale-data", "no"),
    ]:
        assert client.call(*change) == oracle.call(*change) == OK
        for script in (line + body for line in FIRST_LINES for body in BODIES):
            request = ("EVAL", script, 0)
            if way != "block":
                assert run(*request) == oracle.call(*request), (change, script)
                continue
            # Redis refuses some as they are queued, which dooms the block.
            block = [("MULTI",), request, ("EXEC",)]
            _, queued, replies = oracle.pipeline(block)
            expected = replies if isinstance(replies, list) else [queued]
            assert client.pipeline(block)[2] == expected, (change, script)
