"""Keyspace notifications: the same as Redis's, and in the order of the commits."""

from itertools import chain

import pytest

from admin.replies import assert_same_replies
from harness.resp import OK, Error, Null
from harness.wait import in_parallel
from server.differential.compare import name_of
from server.differential.draw import Draw
from server.differential.families import FAMILIES
from server.differential.generator import generate
from server.differential.twins import Twins
from server.engine import SEVERAL_THREADS, SHORT_BLOCKS_INLINE, each_placement
from server.listening import heard, subscriber


def listen_to_everything(server, classes):
    server.connect().configure("notify-keyspace-events", classes)
    return subscriber(server, "__key*", command="PSUBSCRIBE")


def events(listener):
    return [(channel, text) for _, _, channel, text in heard(listener)]


def test_the_setting_is_read_and_shown_as_in_redis(server, redis):
    lines = []
    for value in ["KEA", "AKEm", "g$lshzxetdK", "mEn$", "lK", "", "Q", "k", "K E"]:
        lines += [f"CONFIG SET notify-keyspace-events '{value}'", "CONFIG GET notify-keyspace-*"]
    assert_same_replies(server, redis, lines)


def with_expiry_noticed(commands):
    """Redis reports a key that was set with a past deadline only when it next looks at the key."""
    for command in commands:
        yield command
        if name_of(command) == "SET" and len(command) > 3:
            yield ["TYPE", command[1]]


def events_not_compared(commands, replies):
    """The differences that the manual lists."""
    for command, reply in zip(commands, replies, strict=True):
        name = name_of(command)
        if name.startswith("SORT"):
            yield from (b":keymiss", b":new")
        elif isinstance(reply, Error):
            yield b":keymiss"
        elif name == "BITFIELD" and Null.BULK in reply:
            yield b":setbit"


def without(ignored, events):
    return [event for event in events if not event[0].endswith(ignored)]


@each_placement
def test_random_commands_raise_the_events_that_they_raise_in_redis(
    start_server, redis, rng, placement
):
    server = start_server(*SEVERAL_THREADS, *placement)
    client = Twins(server, redis).connect()
    ours, theirs = (listen_to_everything(each, "EAnm") for each in (server, redis))
    d = Draw(rng)
    seen = set()
    for _ in range(2000):
        commands = list(with_expiry_noticed(generate(d, 1, [rng.choice(FAMILIES)])))
        replies = client.run([["MULTI"], *commands, ["EXEC"]])[-1]
        ignored = tuple(events_not_compared(commands, replies))
        expected = events(theirs)
        assert without(ignored, events(ours)) == without(ignored, expected), commands
        seen |= {channel.partition(b":")[2] for channel, _ in expected}
    assert seen >= {
        b"new",
        b"keymiss",
        b"del",
        b"set",
        b"lpush",
        b"sadd",
        b"hset",
        b"zadd",
        b"xadd",
    }


@pytest.mark.parametrize("classes", ["K$", "Eg", "KEl", "A", "KE", "Kn", "Em"])
def test_only_the_chosen_classes_are_published(server, redis, classes):
    def run(server):
        listener = listen_to_everything(server, classes)
        commands = [("SELECT", 11), ("SET", "a", 1), ("GET", "b"), ("RPUSH", "b", 1), ("DEL", "a")]
        server.connect().pipeline(commands)
        return events(listener)

    assert run(server) == run(redis)


def test_a_key_that_nobody_asks_for_is_reported_when_it_expires(server, client):
    listener = listen_to_everything(server, "Ex")
    assert client.pipeline([("SELECT", 2), ("SET", "k", "v", "PX", 1)]) == [OK, OK]
    assert listener.read()[2:] == [b"__keyevent@2__:expired", b"k"]
    assert events(listener) == []


@each_placement
def test_a_key_expires_once_and_before_the_write_that_replaces_it(start_server, placement):
    server = start_server(*placement)
    client = server.connect()
    listener = listen_to_everything(server, "KAn")
    for _ in range(20):
        assert client.call("SET", "k", "v", "PX", 1) == OK
        start = client.call("TIME")
        while elapsed_us(start, client.call("TIME")) < 3000:
            pass
        assert client.block([("SET", "k", "w"), ("DEL", "k")]) == [OK, 1]
        expected = [b"new", b"set", b"expire", b"expired", b"new", b"set", b"del"]
        assert [text for _, text in events(listener)] == expected


def elapsed_us(start, end):
    return (int(end[0]) - int(start[0])) * 10**6 + int(end[1]) - int(start[1])


def test_events_on_one_key_arrive_in_commit_order(start_server):
    """Each writer has an event of its own, and its replies give its places in the true order."""
    server = start_server(*SEVERAL_THREADS, *SHORT_BLOCKS_INLINE)
    server.connect().configure("notify-keyspace-events", "Kl")
    listeners = [subscriber(server, "__keyspace@0__:k") for _ in range(3)]
    padding = [("PING",)] * 70

    def on_loop(client, name):
        return lambda: [
            (n, name) for _ in range(50) for n in client.pipeline([(name, "k", 0)] * 20)
        ]

    def on_worker(client, name):
        return lambda: [(client.block([(name, "k", 0), *padding])[0], name) for _ in range(100)]

    writers = [
        place(server.connect(), name)
        for place in (on_loop, on_worker)
        for name in (b"lpush", b"rpush")
    ]
    true_order = [name for _, name in sorted(chain(*in_parallel(*writers)))]
    for listener in listeners:
        assert [text for _, _, text in heard(listener)] == true_order
