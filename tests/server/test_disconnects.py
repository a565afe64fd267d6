"""A connection may end at any moment. Its block then takes effect wholly or not at all."""

import socket
import struct

import pytest

from harness.resp import OK, Null, encode
from harness.wait import repeating, wait_until
from server.engine import (
    BLOCKS_ON_WORKERS,
    SEVERAL_THREADS,
    SLOW_COMMAND,
    add_ballast,
    each_placement,
    each_policy,
)


def close(client):
    client.close()


def reset(client):
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()


each_ending = pytest.mark.parametrize("end", [close, reset])


def wait_until_alone(client):
    wait_until(lambda: client.info("clients")["connected_clients"] == "1", "the others are gone")


@each_ending
@each_placement
def test_a_block_without_its_whole_exec_leaves_nothing(start_server, placement, end):
    server = start_server(*placement)
    requests = [("WATCH", "a", "b"), ("MULTI",), ("SET", "a", 1), ("SET", "b", 1), ("EXEC",)]
    data = b"".join(encode(*request) for request in requests)
    for cut in range(len(data)):
        client = server.connect()
        assert client.call("WATCH", "c") == OK
        client.send_raw(data[:cut])
        end(client)

    observer = server.connect()
    wait_until_alone(observer)
    assert observer.call("DBSIZE") == 0
    # Marks the watches, if any outlived its connection.
    assert observer.call("MSET", "a", 1, "b", 1, "c", 1) == OK


@each_policy
def test_a_block_whose_client_leaves_while_it_runs_is_all_or_nothing(start_server, rng, policy):
    flags = ("--txn-policy", policy, "--txn-reserve-after", 1)
    server = start_server(*SEVERAL_THREADS, *BLOCKS_ON_WORKERS, *flags)
    observer = server.connect()
    add_ballast(observer, cost=4)
    assert observer.call("MSET", "first", 0, "last", 0) == OK

    def spoil_and_check():
        _, (first, last) = observer.pipeline([("INCRBY", "first", 0), ("MGET", "first", "last")])
        assert first == last

    block = [("INCR", "first"), SLOW_COMMAND, SLOW_COMMAND, ("INCR", "last")]
    with repeating(spoil_and_check):
        for _ in range(40):
            client = server.connect()
            assert client.call("WATCH", "quiet") == OK
            client.queue(block)
            client.send_raw(encode("EXEC") + encode("KEYS", "*") * rng.randint(0, 2))
            client.is_silent(for_s=rng.uniform(0, 0.002))  # varies the moment of leaving
            rng.choice([close, reset])(client)

    wait_until_alone(observer)
    # No lock or reservation was left behind.
    first, _, _, last = observer.block(block)
    assert first == last > 1


def test_a_client_may_leave_with_its_replies_unread(server, client):
    assert client.call("SET", "k", "x" * 1_000_000) == OK
    for end in (close, reset) * 3:
        leaver = server.connect()
        leaver.send_raw(encode("GET", "k") * 20)
        assert leaver.stream.read(1) == b"$"
        end(leaver)
    wait_until_alone(client)
    assert client.call("STRLEN", "k") == 1_000_000


def test_sigterm_stops_the_server_cleanly_in_the_middle_of_work(start_server):
    server = start_server(*SEVERAL_THREADS, *BLOCKS_ON_WORKERS, "--txn-reserve-after", 1)
    add_ballast(server.connect(), cost=4)
    block = [("MULTI",), ("INCR", "n"), SLOW_COMMAND, ("EXEC",), ("INCR", "n")]
    for _ in range(8):
        server.connect().send_raw(b"".join(encode(*command) for command in block) * 50)
    server.connect().queue([("SET", "never", 1)])
    observer = server.connect()
    wait_until(lambda: observer.call("GET", "n") is not Null.BULK, "the blocks are under way")
    server.stop()
