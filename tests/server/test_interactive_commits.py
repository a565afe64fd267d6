"""What an interactive transaction leaves behind: against Redis, in the log, and when the server's
state has changed since BEGIN."""

import pytest

from harness.resp import OK, Null
from harness.server import Server
from harness.wait import wait_until
from server.differential import connection
from server.differential.draw import Draw
from server.differential.generator import FAMILIES, KEYED_FAMILIES, generate
from server.differential.twins import Twins
from server.engine import each_placement, scaled


def never_blocks(command):
    """Redis gets the commands one by one, and there these would wait."""
    words = [word.upper() for word in command if isinstance(word, str)]
    return not words or not (words[0].startswith(("BL", "BR", "BZ")) or "BLOCK" in words)


@each_placement
def test_random_commands_leave_what_redis_makes_of_those_that_stand(
    start_server, redis, rng, placement
):
    twins = Twins(start_server(*placement), redis)
    client = twins.connect()
    d = Draw(rng)
    for _ in range(scaled(40)):
        families = [f for f in d.one_of(FAMILIES, KEYED_FAMILIES) if f is not connection]
        client.ours.pipeline([["BEGIN"], *generate(d, 5, families), ["ROLLBACK"], ["BEGIN"]])
        for _ in range(3):
            client.run(list(filter(never_blocks, generate(d, 8, families))))
            if d.chance(0.5):
                detour = [["SAVEPOINT", "s"], *generate(d, 8, families), ["ROLLBACK", "TO", "s"]]
                assert client.ours.pipeline(detour)[-1] == OK
        assert client.ours.call("COMMIT") == OK
    twins.check_keyspace()


@pytest.mark.parametrize("log_starts", ["before BEGIN", "before COMMIT"])
def test_the_log_has_what_was_committed_and_no_more(tmp_path, log_starts):
    def start_log():
        other.configure("appendonly", "yes")
        wait_until(lambda: other.info()["aof_rewrite_in_progress"] == "0", "the log has begun")

    with Server.capr(tmp_path, "--appendfsync", "always") as server:
        me, other = server.connect(), server.connect()
        if log_starts == "before BEGIN":
            start_log()
        detour = [("SAVEPOINT", "s"), ("INCR", "n"), ("ROLLBACK", "TO", "s")]
        me.pipeline([("BEGIN",), ("SADD", "set", "a"), ("INCR", "n"), *detour])
        me.pipeline([("SELECT", 1), ("SET", "far", 1)])
        other.call("SADD", "set", "b")
        if log_starts == "before COMMIT":
            start_log()
        assert me.pipeline([("COMMIT",), ("BEGIN",), ("SET", "far", 2)]) == [OK] * 3
        atomic = [("MULTI", "ATOMIC"), ("INCR", "n")]
        assert other.pipeline([*atomic, ("EXEC",), *atomic, ("INCR", "set"), ("EXEC",)])[2] == [2]

    with Server.capr(tmp_path, "--appendonly", "yes") as server:
        client = server.connect()
        wait_until(lambda: client.info()["loading"] == "0", "it has loaded")
        reads = [("SCARD", "set"), ("GET", "n"), ("SELECT", 1), ("GET", "far")]
        assert client.pipeline(reads) == [2, b"2", OK, b"1"]


@each_placement
def test_commit_is_refused_while_writes_are(start_server, placement):
    server = start_server(*placement)
    me, reader, other = server.connect(), server.connect(), server.connect()
    me.pipeline([("BEGIN",), ("SET", "a", 1)])
    reader.pipeline([("BEGIN",), ("GET", "a")])
    other.configure("min-replicas-to-write", 1)
    assert [reply.code for reply in me.pipeline([("SET", "b", 1), ("COMMIT",)])] == [
        "NOREPLICAS"
    ] * 2
    assert reader.pipeline([("COMMIT",), ("GET", "a")]) == [OK, Null.BULK]
    other.configure("min-replicas-to-write", 0)
    assert me.pipeline([("COMMIT",), ("MGET", "a", "b")]) == [OK, [b"1", Null.BULK]]
