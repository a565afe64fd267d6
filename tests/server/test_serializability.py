"""Concurrent clients append unique elements to keys and read them; the history that they record
must be strictly serializable."""

import itertools
import random
import time

import pytest

from harness.history import Anomaly, Append, Read, Transaction, check
from harness.resp import OK, Error, Null
from harness.wait import in_parallel
from server.engine import (
    BLOCKS_ON_WORKERS,
    INLINE_COMMANDS,
    SEVERAL_THREADS,
    SHORT_BLOCKS_INLINE,
    SLOW_COMMAND,
    add_ballast,
    each_policy,
    rounds_until_rolled_back,
)

CLIENTS = 6
KEYS_A_ROUND = 6
TRANSACTIONS_A_CLIENT = 60
ELEMENT_BYTES = 8
NOBODYS_ELEMENT = -1

# Takes a number of turns to idle between commands, then each command's length and words.
SCRIPT = """
local replies, at = {}, 2
while at <= #ARGV do
  replies[#replies + 1] = redis.call(unpack(ARGV, at + 1, at + ARGV[at]))
  at = at + ARGV[at] + 1
  for _ = 1, tonumber(ARGV[1]) do end
end
return replies
"""
SCRIPT_SPINS = 20_000  # too many for a network loop


def script_for(commands, spins):
    words = [word for command in commands for word in (len(command), *command)]
    return ("EVAL", f"{SCRIPT} -- {spins}", 0, spins, *words)


def elements_of(value):
    return [] if value is Null.BULK else list(map(int, value.split()))


def command_for(operation):
    if isinstance(operation, Read):
        return ("GET", operation.key)
    return ("APPEND", operation.key, str(operation.element).rjust(ELEMENT_BYTES))


def observed(operation, reply):
    if isinstance(operation, Read):
        return Read(operation.key, elements_of(reply))
    return Append(operation.key, operation.element, reply // ELEMENT_BYTES)


class Appender:
    """One client. Each way to run operations returns their replies, or None if it aborted."""

    def __init__(self, client, number, seed):
        self.client = client
        self.name = f"client{number}"
        self.rng = random.Random(seed)
        self.elements = itertools.count(number, CLIENTS)

    def run(self, keys, ways):
        history = []
        for number in range(TRANSACTIONS_A_CLIENT):
            way = self.rng.choice(ways)
            plan = self._plan(keys, way)
            began = time.monotonic_ns()
            replies = way(self, [command_for(operation) for operation in plan])
            ended = time.monotonic_ns()
            committed = replies is not None
            if committed:
                plan = [observed(*pair) for pair in zip(plan, replies, strict=True)]
            name = f"{self.name}.{number}.{way.__name__}"
            history.append(Transaction(name, began, ended, plan, committed))
        return history

    def _plan(self, keys, way):
        count = 1 if way is Appender.single else self.rng.randint(2, 6)
        append_share = 0 if way in READING_WAYS else self.rng.choice([0, 0.5, 0.5, 0.8])
        return [
            Append(key, next(self.elements)) if self.rng.random() < append_share else Read(key, [])
            for key in self.rng.choices(keys, k=count)
        ]

    def single(self, commands):
        return self.client.pipeline(commands)

    def mget(self, commands):
        return self.client.call("MGET", *(key for _, key in commands))

    def short_block(self, commands):
        replies = self.client.pipeline([("MULTI",), *commands, ("EXEC",)])[-1]
        return None if replies is Null.ARRAY else replies

    def long_block(self, commands):
        padding = [("PING",)] * (INLINE_COMMANDS // len(commands))
        if self.rng.random() < 0.75:
            padding.append(SLOW_COMMAND)
        replies = self.short_block([step for command in commands for step in (command, *padding)])
        return replies and replies[:: 1 + len(padding)]

    def watched_block(self, commands):
        assert self.client.call("WATCH", self.rng.choice(commands)[1]) == OK
        return self.rng.choice([self.short_block, self.long_block])(commands)

    def discarded_block(self, commands):
        assert self.client.pipeline([("MULTI",), *commands, ("DISCARD",)])[-1] == OK

    def atomic_block(self, commands):
        failing = [("INCRBY", "n", "not a number")] if self.rng.random() < 0.3 else []
        replies = self.client.pipeline([("MULTI", "ATOMIC"), *commands, *failing, ("EXEC",)])[-1]
        assert isinstance(replies, Error) == bool(failing)
        return None if failing else replies

    def script(self, commands):
        return self.client.call(*script_for(commands, self.rng.choice([0, SCRIPT_SPINS])))

    def script_in_transaction(self, commands):
        first, rest = self.interactive([commands[0], script_for(commands[1:], 0)])
        return [first, *rest]

    def interactive(self, commands, ending="COMMIT"):
        """Sends a few requests at a time, and after a conflict those that do not stand."""
        requests, places = [], []
        for command in commands:
            if self.rng.random() < 0.2:
                undone = command_for(Append(commands[0][1], NOBODYS_ELEMENT))
                requests += [("SAVEPOINT", "s"), undone, ("ROLLBACK", "TO", "s")]
            if self.rng.random() < 0.2:  # which runs again unnoticed
                requests.append(("SADD", "visitors", next(self.elements)))
            places.append(len(requests))
            requests.append(command)
        requests.append((ending,))

        assert self.client.call("BEGIN") == OK
        replies = []
        while len(replies) < len(requests):
            replies += self.client.pipeline(requests[len(replies) :][: self.rng.randint(1, 4)])
            reply = replies[-1]
            while isinstance(reply, Error):
                assert reply.code == "CONFLICT", reply
                del replies[self.rng.randint(0, int(reply.text.split()[1])) :]
                reply = self.client.call("RESUME", len(replies))
        return [replies[place] for place in places]

    def rolled_back(self, commands):
        self.interactive(commands, ending="ROLLBACK")

    def snapshot(self, commands):
        assert self.client.call("BEGIN", "READONLY") == OK
        replies = self.not_a_block(commands)
        assert self.client.call("COMMIT") == OK
        return replies

    def not_a_block(self, commands):
        return [self.client.call(*command) for command in commands]


READING_WAYS = [Appender.mget, Appender.snapshot]
SHORT_WAYS = [Appender.single, Appender.mget, Appender.short_block, Appender.short_block]
ALL_WAYS = [*SHORT_WAYS, *[Appender.long_block] * 3, Appender.watched_block]
ALL_WAYS += [Appender.discarded_block]
ALL_WAYS += [*[Appender.interactive] * 3, Appender.rolled_back, Appender.snapshot]
ALL_WAYS += [Appender.atomic_block, Appender.script, Appender.script_in_transaction]


def check_rounds(server, rng, ways, rounds):
    """Each round has new keys, which keeps the lists short and starts from absent keys."""
    observer = server.connect()
    add_ballast(observer, cost=0.5)
    appenders = [Appender(server.connect(), n, rng.random()) for n in range(CLIENTS)]
    for done in rounds:
        keys = [f"list:{done}:{i}" for i in range(KEYS_A_ROUND)]
        histories = in_parallel(*(lambda a=a, keys=keys: a.run(keys, ways) for a in appenders))
        final = dict(zip(keys, map(elements_of, observer.call("MGET", *keys)), strict=True))
        assert all(final.values())
        check([transaction for history in histories for transaction in history], final)


@each_policy
@pytest.mark.parametrize("reserve_after", [0, 1], ids=["never-reserving", "reserving-early"])
@pytest.mark.parametrize(
    "placement", [SHORT_BLOCKS_INLINE, BLOCKS_ON_WORKERS], ids=["short-inline", "all-on-workers"]
)
def test_histories_with_rollbacks(start_server, rng, policy, placement, reserve_after):
    flags = ("--txn-policy", policy, "--txn-reserve-after", reserve_after)
    server = start_server(*SEVERAL_THREADS, *placement, *flags)
    rounds = rounds_until_rolled_back(server.connect(), rollbacks=24, at_least=2)
    check_rounds(server, rng, ALL_WAYS, rounds)


def test_histories_of_short_work_on_several_loops(start_server, rng):
    check_rounds(start_server(*SEVERAL_THREADS, *SHORT_BLOCKS_INLINE), rng, SHORT_WAYS, range(15))


def test_the_same_operations_outside_blocks_are_caught(server, rng):
    with pytest.raises(Anomaly, match=r"^cycle"):
        check_rounds(server, rng, [Appender.not_a_block], range(100))
