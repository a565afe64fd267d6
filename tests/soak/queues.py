"""Elements that pass through lists, a sorted set and a stream, to clients that block.

1. An element is taken at most once, and only if it was sent.
2. One that was acknowledged and not taken is still there. A kill may cost each consumer the one
   whose reply was on its way.
3. A client that blocks for ever is woken by a push, however that was committed.
"""

import json
from functools import partial

from harness.resp import Null
from soak.workload import Workload, ask, call, in_block, interactively

BLOCK_S = 0.02
MOST_WAITING = 400
GROUP = ("queue:stream", "group")
RUN_ALL = "for _, words in ipairs(cjson.decode(ARGV[1])) do redis.call(unpack(words)) end"


def in_script(client, *commands):
    words = [[str(word) for word in command] for command in commands]
    call(client, "EVAL", RUN_ALL, 0, json.dumps(words))


WAYS = (in_block, in_script, interactively)


def push(rng, element):
    to_list = ("RPUSH", "queue:in", element)
    to_set = ("ZADD", "queue:sorted", rng.randrange(100), element)
    return rng.choice((to_list, to_set, ("XADD", "queue:stream", "*", "element", element)))


def pop_list(client):
    reply = call(client, "BLPOP", "queue:out", "queue:in", BLOCK_S)
    return None if reply == Null.ARRAY else reply[1]


def pop_lists(client):
    reply = call(client, "BLMPOP", BLOCK_S, 2, "queue:in", "queue:out", "RIGHT")
    return None if reply == Null.ARRAY else reply[1][0]


def pop_sorted(client):
    reply = call(client, "BZPOPMIN", "queue:sorted", BLOCK_S)
    return None if reply == Null.ARRAY else reply[1]


def pop_stream(client):
    options = ("COUNT", 1, "BLOCK", int(BLOCK_S * 1000), "STREAMS", "queue:stream", ">")
    reply = call(client, "XREADGROUP", "GROUP", "group", "consumer", *options)
    if reply == Null.ARRAY:
        return None
    [[_, [[entry, [_, element]]]]] = reply
    assert retire(client, entry) == [1, 1], f"{element} was not pending"
    return element


def retire(client, entry):
    return in_block(client, ("XACK", *GROUP, entry), ("XDEL", "queue:stream", entry))


def move(client, _):
    call(client, "BLMOVE", "queue:in", "queue:out", "LEFT", "RIGHT", BLOCK_S)


def wake(waiter, client, rng):
    baton = b"%d" % rng.getrandbits(60)
    waiter.send("BLPOP", "baton", 0)
    rng.choice(WAYS)(client, ("RPUSH", "baton", baton.decode()))
    assert waiter.read() == [b"baton", baton]


class Queues(Workload):
    PRODUCERS = ("produce-1", "produce-2")
    CONSUMERS = (pop_list, pop_lists, pop_sorted, pop_stream)

    def __init__(self):
        self.batches = dict.fromkeys(self.PRODUCERS, 0)
        self.in_doubt = {}
        self.waiting = set()

    def create(self, client):
        call(client, "XGROUP", "CREATE", *GROUP, 0, "MKSTREAM")

    def steps(self, connect):
        steps = {name: partial(self.produce, name) for name in self.PRODUCERS}
        steps |= {pop.__name__.replace("_", "-"): partial(self.take, pop) for pop in self.CONSUMERS}
        return steps | {"move": move, "wake": partial(wake, connect())}

    def produce(self, name, client, rng):
        size = rng.choice((1, 1, 1, 1, 2, 2, 3, 40)) if len(self.waiting) < MOST_WAITING else 0
        batch = [f"{name}/{self.batches[name]}/{place}" for place in range(size)]
        self.in_doubt[name] = {element.encode() for element in batch}
        self.waiting.update(self.in_doubt[name])
        rng.choice(WAYS)(client, *(push(rng, element) for element in batch), ("INCR", name))
        self.batches[name] += 1
        del self.in_doubt[name]

    def take(self, pop, client, _):
        if element := pop(client):
            try:
                self.waiting.remove(element)
            except KeyError:
                raise AssertionError(f"{element} was taken twice, or never sent") from None

    def settle_producer(self, client, name):
        count = call(client, "INCRBY", name, 0)
        batch = self.in_doubt.pop(name, None)
        if batch is not None and count == self.batches[name] + 1:
            self.batches[name] = count
        elif batch:
            assert batch <= self.waiting, f"{batch - self.waiting} were taken, but never pushed"
            self.waiting -= batch
        assert count == self.batches[name], f"{name} sent {self.batches[name]}, not {count}"

    def settle(self, client, was_killed):
        for name in self.PRODUCERS:
            self.settle_producer(client, name)
        if was_killed:
            call(client, "DEL", "baton")
            for entry, *_ in call(client, "XPENDING", *GROUP, "-", "+", 1):
                retire(client, entry)
        lists = [("LRANGE", key, 0, -1) for key in ("queue:in", "queue:out")]
        others = ("ZRANGE", "queue:sorted", 0, -1), ("XRANGE", "queue:stream", "-", "+")
        first, second, members, entries = ask(client, *lists, *others)
        found = [*first, *second, *members, *(element for _, (_, element) in entries)]
        assert len(found) == len(set(found)), "an element is queued twice"
        assert set(found) <= self.waiting, f"{set(found) - self.waiting} came back once taken"
        lost = self.waiting - set(found)
        assert len(lost) <= was_killed * len(self.CONSUMERS), f"{lost} are lost"
        self.waiting -= lost
