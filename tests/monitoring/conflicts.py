"""Causing rollbacks at a known place, through a known key."""

from harness.wait import repeating
from server.engine import SLOW_COMMAND, add_ballast, rounds_until_rolled_back

# With these every block runs on a worker, and goes back exactly to the command that was spoiled.
FLAGS = ("--txn-inline-commands", 0, "--txn-policy", "partial", "--txn-reserve-after", 1)

BLOCK_COMMANDS = 20


def cause_rollbacks(server, key, *, at_percent=50, rollbacks=1, db=0):
    """Runs blocks that write `key` that far in, while another client writes it too."""
    runner, writer = server.connect(), server.connect()
    add_ballast(runner)
    block = [("SELECT", db)] + [("PING",)] * (BLOCK_COMMANDS - 3) + [("SELECT", 0), SLOW_COMMAND]
    block[BLOCK_COMMANDS * at_percent // 100] = ("INCR", key)
    writer.call("SELECT", db)
    with repeating(lambda: writer.call("INCR", key)):
        for _ in rounds_until_rolled_back(runner, rollbacks):
            assert len(runner.block(block)) == BLOCK_COMMANDS
