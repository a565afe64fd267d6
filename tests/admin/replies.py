"""Ways to read replies that several of these tests share."""

import shlex

import pytest

from harness.resp import Verbatim

each_protocol = pytest.mark.parametrize("protocol", [2, 3])


def words(line):
    return shlex.split(line)


def assert_same_replies(server, redis, lines, protocol=2):
    """Sends each line to both servers, on one connection to each."""
    ours, theirs = server.connect(protocol), redis.connect(protocol)
    for line in lines:
        assert ours.call(*words(line)) == theirs.call(*words(line)), line


def pairs(reply):
    """A map, which RESP2 sends as a flat array."""
    return reply if isinstance(reply, dict) else dict(zip(reply[::2], reply[1::2], strict=True))


def settings(client, *patterns):
    reply = pairs(client.call("CONFIG", "GET", *patterns))
    return {name.decode(): value.decode() for name, value in reply.items()}


def client_lines(reply):
    """The reply to CLIENT LIST or CLIENT INFO, as a dictionary for each line."""
    text = (reply.data if isinstance(reply, Verbatim) else reply).decode()
    return [dict(field.split("=", 1) for field in line.split(" ")) for line in text.splitlines()]
