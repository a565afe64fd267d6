"""Channels, patterns and shard channels, across loops and from inside transactions."""

import pytest

from admin.replies import client_lines, each_protocol, words
from harness.resp import OK, Push, Simple
from harness.wait import in_parallel, repeating, wait_until
from server.engine import (
    SEVERAL_THREADS,
    SHORT_BLOCKS_INLINE,
    each_placement,
    each_policy,
    rounds_until_rolled_back,
)
from server.listening import heard, subscriber


@pytest.fixture
def server(start_server):
    return start_server(*SEVERAL_THREADS)


CONVERSATION = """
    a UNSUBSCRIBE ; a PUNSUBSCRIBE ; a SUNSUBSCRIBE ; a UNSUBSCRIBE x y ; b PUBLISH news early ;
    a SUBSCRIBE news news '' ; a PSUBSCRIBE n* ; a SSUBSCRIBE news ; c SUBSCRIBE news ;
    c PSUBSCRIBE n* [ ; b PUBLISH news one ; b SPUBLISH news two ; b PUBLISH '' '' ;
    b PUBLISH next three ; b SPUBLISH next four ; b PUBLISH News five ;
    b PUBSUB NUMSUB news n* '' none ; b PUBSUB NUMSUB ; b PUBSUB NUMPAT ; b PUBSUB CHANNELS n?ws ;
    b PUBSUB CHANNELS a b ; b PUBSUB SHARDCHANNELS ; b PUBSUB SHARDCHANNELS x* ;
    b PUBSUB SHARDNUMSUB news none ; b PUBSUB nothing ; b PUBSUB ;
    a PING ; a PING hello ; a PING a b ; a GET k ; a GET ; a nothing ; a PUBSUB NUMPAT ;
    a SUBSCRIBE ; a PUBLISH unheard x ; a UNSUBSCRIBE '' none ; a UNSUBSCRIBE ; a UNSUBSCRIBE ;
    a PUNSUBSCRIBE ; a GET k ; a SUNSUBSCRIBE ; a GET k ; a PING ; c RESET ; c GET k ;
    b PUBLISH news late ; b PUBSUB NUMPAT ; b PUBSUB CHANNELS ;
    a MULTI ; a SET k v ; a SUBSCRIBE queued ; a EXEC ; b PUBLISH queued six ;
    b MULTI ; b PUBLISH queued seven ; b PUBLISH queued eight ; b EXEC ;
    b MULTI ; b PUBLISH queued never ; b DISCARD
"""


def transcript(server, protocol):
    clients = {name: server.connect(protocol) for name in "abc"}
    lines = []
    for step in CONVERSATION.split(";"):
        name, *command = words(step)
        client = clients[name]
        client.send(*command)
        if command[0] == "MULTI" or (lines and is_queuing(lines[-1], name, command)):
            lines.append((name, command, [client.read()]))
        else:
            lines.append((name, command, heard(client)))
    return lines, [heard(client) for client in clients.values()]


def is_queuing(previous, name, command):
    was_queuing = previous[1][0] == "MULTI" or previous[2] == [Simple("QUEUED")]
    return previous[0] == name and was_queuing and command[0] not in ("EXEC", "DISCARD")


@each_protocol
@each_placement
def test_a_conversation_goes_as_in_redis(start_server, redis, placement, protocol):
    server = start_server(*SEVERAL_THREADS, *placement)
    assert transcript(server, protocol) == transcript(redis, protocol)


def test_a_message_to_oneself_follows_the_reply(server):
    client = server.connect(3)
    client.call("SUBSCRIBE", "me")
    assert client.call("PUBLISH", "me", "x") == 1
    assert client.read() == Push([b"message", b"me", b"x"])


def test_a_subscription_gets_exactly_the_messages_published_during_it(server):
    publishers = [server.connect() for _ in range(3)]
    listener = subscriber(server, "other")
    for i in range(200):
        publisher = publishers[i % 3]
        assert publisher.call("PUBLISH", "c", "before") == 0
        assert listener.call("SUBSCRIBE", "c") == [b"subscribe", b"c", 2]
        assert publisher.call("PUBLISH", "c", "during") == 1
        assert listener.call("UNSUBSCRIBE", "c") == [b"message", b"c", b"during"]
        assert listener.read() == [b"unsubscribe", b"c", 1]


@each_placement
def test_each_publishers_messages_arrive_in_order_while_others_come_and_go(start_server, placement):
    server = start_server(*SEVERAL_THREADS, *placement)
    listeners = [subscriber(server, "c") for _ in range(3)]
    sent = [b"%d" % i for i in range(1500)]

    def publisher(name, client):
        def publish():
            for start in range(0, len(sent), 10):
                assert min(client.block(("PUBLISH", "c", name + m) for m in sent[start:][:10])) >= 3

        return publish

    def churn():
        with server.connect() as client:
            client.pipeline([("PSUBSCRIBE", "*"), ("SUBSCRIBE", "d"), ("PUNSUBSCRIBE", "*")])

    with repeating(churn):
        in_parallel(*(publisher(name, server.connect()) for name in (b"x", b"y", b"z")))
    for listener in listeners:
        texts = [text for _, _, text in heard(listener)]
        for name in (b"x", b"y", b"z"):
            assert [text[1:] for text in texts if text[:1] == name] == sent


@each_policy
def test_a_block_that_is_rolled_back_publishes_once(start_server, policy):
    flags = (*SHORT_BLOCKS_INLINE, "--txn-policy", policy, "--notify-keyspace-events", "K$")
    server = start_server(*SEVERAL_THREADS, *flags)
    client, writer = server.connect(), server.connect()
    listener = subscriber(server, "c", "__keyspace@0__:own")
    block, expected = [], []
    for i in range(600):
        block += [("INCR", f"hot:{i // 100}"), ("PUBLISH", "c", i), ("COPY", f"hot:{i % 6}", "x")]
        expected.append(b"%d" % i)
        if i % 50 == 0:  # a command that is repaired, and has an event of its own
            block += [("GET", "hot:0"), ("APPEND", "own", "x")]
            expected.append(b"append")
    block += [("MSETNX", "hot:0", 1, "own", 1)]
    with repeating(lambda: writer.pipeline(("INCR", f"hot:{i}") for i in (1, 3, 5))):
        for _ in rounds_until_rolled_back(client, rollbacks=20, at_least=3):
            assert len(client.block(block)) == len(block)
            assert [text for _, _, text in heard(listener)] == expected


def test_a_slow_subscriber_is_cut_off_and_a_quick_one_is_not(server, client):
    client.configure("client-output-buffer-limit", "pubsub 1mb 0 0")
    slow, quick = subscriber(server, "c"), subscriber(server, "c")
    text = b"x" * 100_000
    for _ in range(2000):
        audience = client.call("PUBLISH", "c", text)
        assert quick.read() == [b"message", b"c", text]
        if audience == 1:
            break
    assert audience == 1
    assert client.info("stats")["client_output_buffer_limit_disconnections"] == "1"
    assert slow.read_until_closed().startswith(b"*3\r\n$7\r\nmessage\r\n")


def test_a_publisher_that_is_held_back_goes_on(server, client):
    listeners = [subscriber(server, "c") for _ in range(3)]
    text = b"x" * 1_500_000
    assert client.pipeline([("PUBLISH", "c", text)] * 4) == [3] * 4
    for listener in listeners:
        assert heard(listener) == [[b"message", b"c", text]] * 4


def test_subscribers_show_in_client_list_and_info_until_they_leave(server, client):
    listener = subscriber(server, "a", "b")
    listener.pipeline([("PSUBSCRIBE", "p*"), ("SSUBSCRIBE", "s")])
    [line] = client_lines(client.call("CLIENT", "LIST", "TYPE", "pubsub"))
    assert [line[field] for field in ("flags", "sub", "psub", "ssub")] == ["P", "2", "1", "1"]
    [line] = client_lines(client.call("CLIENT", "LIST", "TYPE", "normal"))
    assert line["flags"] == "N"

    def counts():
        info = client.info("stats")
        return [info[f"pubsub{name}"] for name in ("_channels", "_patterns", "shard_channels")]

    assert counts() == ["2", "1", "1"]
    assert listener.call("QUIT") == OK
    wait_until(lambda: counts() == ["0", "0", "0"], "the subscriptions have ended")
