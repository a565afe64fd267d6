"""Filling a server up to a limit."""

from harness.resp import OK, Error

KB = 1024
MB = KB * KB
VALUE = b"v" * 4000  # with a short key, just under one of the allocator's sizes
OOM = Error("OOM command not allowed when used memory > 'maxmemory'.")


def number(client, field):
    return int(client.info()[field])


def counted(client):
    info = client.info("memory")
    return int(info["used_memory"]) - int(info["mem_not_counted_for_evict"])


def bound(client, room, policy):
    """Leaves that much room, and returns the limit."""
    limit = counted(client) + room
    assert client.call("CONFIG", "SET", "maxmemory-policy", policy, "maxmemory", limit) == OK
    return limit


def unbound(client):
    client.configure("maxmemory", 0)


def names(prefix, count):
    return [f"{prefix}:{n}" for n in range(count)]


def run_all(client, commands, batch=10):
    """A few at a time, so that the connection's buffers take little of the room."""
    commands = list(commands)
    for first in range(0, len(commands), batch):
        replies = client.pipeline(commands[first : first + batch])
        assert not [reply for reply in replies if isinstance(reply, Error)]


def fill(client, keys, *options):
    run_all(client, (("SET", key, VALUE, *options) for key in keys))


def surviving(client, keys):
    """EXISTS does not count as a use."""
    return client.call("EXISTS", *keys) / len(keys)
