"""Transfers, made in every way that there is to write a transaction.

1. The balances add up to zero in every read.
2. Each balance is the sum of the transfers that were acknowledged. Each teller counts its own in
   the same transaction, which settles whether one that a kill interrupted was made.
3. A read shows every transfer that was acknowledged before it was sent.
4. A subscriber hears of each transfer once and in order, and of none that a kill then loses.
"""

import re
from collections import Counter
from functools import partial

from durability.home import numbers
from harness.resp import Null, encode
from soak.workload import (
    Workload,
    ask,
    call,
    conflict_in,
    in_block,
    in_snapshot,
    interactively,
    resume,
)

# An account's number says where it is kept. There are enough for the hash and the set to be trees.
STRING, FIELD, SCORE = KINDS = range(3)
ACCOUNTS = range(600)
HOT_ACCOUNTS = range(6)
STRINGS = [f"account:{account}" for account in ACCOUNTS[STRING :: len(KINDS)]]

# Nothing promises that a WATCH loop gets through.
WATCH_ATTEMPTS = 20

# It writes what it worked out from a read, so a conflict that is missed loses an update.
TRANSFER = """
local function transfer(keys, args)
  for i = 1, #args, 2 do
    local account, amount = args[i], tonumber(args[i + 1])
    if account % 3 == 0 then
      local key = 'account:' .. account
      redis.call('SET', key, redis.call('GET', key) + amount)
    elseif account % 3 == 1 then
      redis.call('HSET', 'fields', account, redis.call('HGET', 'fields', account) + amount)
    else
      redis.call('ZADD', 'scores', redis.call('ZSCORE', 'scores', account) + amount, account)
    end
  end
  local count = redis.call('INCR', keys[1])
  redis.call('PUBLISH', keys[1], count)
  return count
end
"""
SCRIPT = TRANSFER + "return transfer(KEYS, ARGV)"
FAILING_SCRIPT = f"#!lua flags=atomic\n{TRANSFER} transfer(KEYS, ARGV) error('on purpose')"
LIBRARY = f"#!lua name=bank\n{TRANSFER} redis.register_function('transfer', transfer)"
TOTAL = """#!lua flags=no-writes
local total = 0
for account = 0, ARGV[1] - 3, 3 do
  total = total + redis.call('GET', 'account:' .. account)
    + redis.call('HGET', 'fields', account + 1) + redis.call('ZSCORE', 'scores', account + 2)
end
return total
"""


def command_for(account, on_string, on_field, on_score):
    return (on_string, on_field, on_score)[account % len(KINDS)]


def read(account):
    string = ("GET", f"account:{account}")
    return command_for(account, string, ("HGET", "fields", account), ("ZSCORE", "scores", account))


def write(account, balance):
    string, field = ("SET", f"account:{account}", balance), ("HSET", "fields", account, balance)
    return command_for(account, string, field, ("ZADD", "scores", balance, account))


def add(account, amount):
    string, field = ("INCRBY", f"account:{account}", amount), ("HINCRBY", "fields", account, amount)
    return command_for(account, string, field, ("ZINCRBY", "scores", amount, account))


def draw_changes(rng, most):
    """Amounts that add up to zero, by account. Some keep to strings, and so conflict by key."""
    stride = rng.choice((1, len(KINDS)))
    accounts = rng.sample(ACCOUNTS[len(HOT_ACCOUNTS) :: stride], rng.randint(most // 2, most) or 1)
    accounts.insert(rng.randint(0, len(accounts)), rng.choice(HOT_ACCOUNTS[::stride]))
    amounts = [rng.randint(-99, 99) for _ in accounts[1:]]
    return dict(zip(accounts, [*amounts, -sum(amounts)], strict=True))


class Teller:
    """Makes one transfer at a time. Each `by_` method is a way to, and returns the new count."""

    def __init__(self, name, way, most_accounts):
        self.name = name
        self.key = f"teller:{name}"
        self.way = way
        self.most_accounts = most_accounts
        self.count = 0
        self.heard = 0
        self.balances = Counter()
        self.in_doubt = None

    def step(self, client, rng):
        self.in_doubt = draw_changes(rng, self.most_accounts)
        count = self.way(self, client, self.in_doubt)
        assert count == self.count + 1, f"{self.key} went from {self.count} to {count}"
        self.book()

    def book(self):
        self.balances.update(self.in_doubt)
        self.in_doubt = None
        self.count += 1

    def settle(self, count):
        if self.in_doubt and count == self.count + 1:
            self.book()
        self.in_doubt = None
        assert count == self.count, f"{self.key} made {self.count} transfers, but {count} are there"
        assert self.heard <= count, f"{self.key}'s transfer {self.heard} was published, and is lost"

    def receipt(self):
        return ("PUBLISH", self.key, self.count + 1), ("INCR", self.key)

    def additions(self, changes):
        return [*(add(*change) for change in changes.items()), *self.receipt()]

    def arguments(self, changes):
        return [1, self.key, *(word for change in changes.items() for word in change)]

    def by_block(self, client, changes):
        return in_block(client, *self.additions(changes))[-1]

    def by_watch(self, client, changes):
        reads = [read(account) for account in changes]
        for _ in range(WATCH_ATTEMPTS):
            balances = numbers(ask(client, ("WATCH", *(words[1] for words in reads)), *reads)[1:])
            writes = [write(a, was + changes[a]) for a, was in zip(changes, balances, strict=True)]
            replies = ask(client, ("MULTI",), *writes, *self.receipt(), ("EXEC",))[-1]
            if replies != Null.ARRAY:
                return replies[-1]
        return self.by_block(client, changes)

    def by_script(self, client, changes):
        return call(client, "EVAL", SCRIPT, *self.arguments(changes))

    def by_function(self, client, changes):
        return call(client, "FCALL", "transfer", *self.arguments(changes))

    def by_pipeline(self, client, changes):
        return interactively(client, *self.additions(changes))[-1]

    def by_dialogue(self, client, changes):
        """Reads each balance and then writes it. After a conflict it resumes from that read."""
        call(client, "BEGIN")
        items = list(changes.items())
        done = 0
        while True:
            if done < len(items):
                account, amount = items[done]
                replies = [client.call(*read(account))]
                if conflict_in(replies) is None:
                    replies = [client.call(*write(account, int(replies[0]) + amount))]
            else:
                replies = client.pipeline([*self.receipt(), ("COMMIT",)])
            if (standing := conflict_in(replies)) is not None:
                done = resume(client, min(standing, 2 * len(items)), requests_per_step=2) // 2
            elif done == len(items):
                return replies[-2]
            else:
                done += 1

    def by_second_attempt(self, client, changes):
        """First makes the transfer in each way that is undone, none of which may leave a trace."""
        additions = self.additions(changes)
        failing = [("MULTI", "ATOMIC"), *additions, ("INCR", "fields"), ("EXEC",)]
        assert "WRONGTYPE" in client.pipeline(failing)[-1].text
        assert "on purpose" in client.call("EVAL", FAILING_SCRIPT, *self.arguments(changes)).text
        conflict_in(client.pipeline([("BEGIN",), *additions, ("ROLLBACK",)]))
        undone = [("SAVEPOINT", "start"), *additions, ("ROLLBACK", "TO", "start")]
        return interactively(client, *undone, *additions)[-1]


class Flood:
    """Blocks that make a transfer and take it back, faster than Python could write or read them.

    They change no balance, unless one is seen in part or overwrites a teller's.
    """

    COMMANDS = 2000
    END = b"$3\r\nend\r\n"

    def __init__(self, most_accounts):
        self.most_accounts = most_accounts
        self.requests = None

    def draw(self, rng):
        commands = []
        while len(commands) < self.COMMANDS:
            changes = draw_changes(rng, self.most_accounts).items()
            there_and_back = [add(a, sign * amount) for sign in (1, -1) for a, amount in changes]
            commands += [("MULTI",), *there_and_back, ("EXEC",)]
        return b"".join(encode(*command) for command in [*commands, ("ECHO", "end")])

    def step(self, client, rng):
        self.requests = self.requests or self.draw(rng)
        client.send_raw(self.requests)
        replies = b"\n"
        while not replies.endswith(self.END):
            if not (more := client.stream.read1(1 << 20)):
                raise EOFError
            replies += more
        error = re.search(rb"\n-[A-Z].*", replies)
        assert not error, error[0]


class Bank(Workload):
    def __init__(self):
        tellers = [
            Teller("short-block", Teller.by_block, 2),
            Teller("long-block", Teller.by_block, 150),
            Teller("watch", Teller.by_watch, 2),
            Teller("short-script", Teller.by_script, 2),
            Teller("long-script", Teller.by_script, 190),
            Teller("function", Teller.by_function, 60),
            Teller("interactive-pipeline", Teller.by_pipeline, 12),
            Teller("interactive-dialogue", Teller.by_dialogue, 4),
            Teller("undone-first", Teller.by_second_attempt, 8),
        ]
        self.tellers = {teller.key: teller for teller in tellers}
        self.subscriber = None

    def create(self, client):
        ask(client, ("FUNCTION", "LOAD", LIBRARY), *(write(account, 0) for account in ACCOUNTS))

    def steps(self, connect):
        self.subscriber = connect()
        call(self.subscriber, "PSUBSCRIBE", "teller:*")
        steps = {teller.name: teller.step for teller in self.tellers.values()}
        others = {"listen": self.listen, "fresh-read": self.read_counts}
        floods = {"flood-short": Flood(2).step, "flood-long": Flood(150).step}
        return steps | others | floods | {"hang-up": partial(hang_up, connect)}

    def hear(self):
        """Returns whether the next thing to arrive was a message."""
        kind, *rest = self.subscriber.read()
        if kind == b"pong":
            return False
        _, channel, count = rest
        teller = self.tellers[channel.decode()]
        assert int(count) == teller.heard + 1, f"{teller.key}: heard {count} after {teller.heard}"
        teller.heard += 1
        return True

    def listen(self, *_):
        self.subscriber.send("PING")
        while self.hear():
            pass

    def counts(self, client):
        return numbers(call(client, "MGET", *self.tellers))

    def read_counts(self, client, _):
        told = {key: teller.count for key, teller in self.tellers.items()}
        for key, count in zip(told, self.counts(client), strict=True):
            assert count >= told[key], f"a stale read: {key} is {count} after {told[key]}"

    def audit(self, client, rng):
        if way := rng.choice((in_block, in_snapshot, None)):
            total = sum(balances_by(way, client).values())
        else:
            total = call(client, "EVAL", TOTAL, 0, len(ACCOUNTS))
        assert total == 0, f"the balances add up to {total}"

    def settle(self, client, was_killed):
        tellers = self.tellers.values()
        for teller, count in zip(tellers, self.counts(client), strict=True):
            teller.settle(count)
            while not was_killed and teller.heard < count:
                self.hear()
        for teller in tellers:
            teller.heard = teller.count
        found = balances_by(in_block, client)
        for account in ACCOUNTS:
            due = sum(teller.balances[account] for teller in tellers)
            assert found[account] == due, f"account {account} has {found[account]}, not {due}"


def hang_up(connect, _, rng):
    """Leaves in the middle of a transaction that does not balance."""
    with connect() as client:
        gifts = [add(account, 1) for account in draw_changes(rng, 4)]
        conflict_in(client.pipeline([(rng.choice(("BEGIN", "MULTI")),), *gifts]))


def balances_by(way, client):
    reads = ("MGET", *STRINGS), ("HGETALL", "fields"), ("ZRANGE", "scores", 0, -1, "WITHSCORES")
    strings, fields, scores = map(numbers, way(client, *reads))
    accounts = [*ACCOUNTS[STRING :: len(KINDS)], *fields[::2], *scores[::2]]
    return dict(zip(accounts, [*strings, *fields[1::2], *scores[1::2]], strict=True))
