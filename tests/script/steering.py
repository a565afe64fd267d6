"""How a test holds a script at a chosen place, and knows that it is there."""

import pytest

from harness.wait import wait_until

ENDLESS = "while true do end"

# Subscriptions are outside transactions, so a script sees one appear. Each turn reads a new key,
# which is when a script notices a conflict.
GATE = """
local turn = 0
while redis.call('PUBSUB', 'NUMSUB', 'gate')[2] == 0 do
    turn = turn + 1
    redis.call('EXISTS', 'turn:' .. turn)
    for _ = 1, 2000 do end
end
"""

each_way = pytest.mark.parametrize("way", ["loop", "worker", "rollbacks", "block"])


def open_gate(server):
    server.connect().call("SUBSCRIBE", "gate")


def figure(client, name):
    return int(client.info("transactions")[f"txn_{name}"])


def wait_for_scripts(client, count):
    wait_until(lambda: figure(client, "running_scripts") == count, f"{count} scripts are running")


def start_script(server, *request):
    """Returns the connection that the reply will come on, once the script is running."""
    watcher, runner = server.connect(), server.connect()
    before = figure(watcher, "running_scripts")
    runner.send(*request)
    wait_for_scripts(watcher, before + 1)
    return runner


def spoil(client, *write):
    """Repeats the write until it has rolled something back, and returns its last reply."""
    before = figure(client, "rollbacks")
    replies = []

    def has_rolled_back():
        if replies and figure(client, "rollbacks") > before:
            return True
        replies.append(client.call(*write))
        return False

    wait_until(has_rolled_back, "a script is rolled back")
    return replies[-1]


def runner_for(client, way):
    """A function that sends a request, so that any script in it runs in that way."""
    client.configure("txn-inline-commands", 64 if way == "loop" else 0)
    client.configure("script-test-rollbacks", "yes" if way == "rollbacks" else "no")
    if way == "block":
        return lambda *request: client.block([request])[0]
    return client.call


def reserve(server, key):
    """Returns a connection whose open transaction has the key reserved. It needs
    txn-reserve-after to be 1."""
    holder, other = server.connect(), server.connect()
    holder.pipeline([("BEGIN",), ("SET", "own", 1), ("GET", key)])
    other.pipeline([("SET", key, 1), ("DEL", key)])
    holder.call("GET", key)
    assert figure(other, "reservations") == 1
    return holder
