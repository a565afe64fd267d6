"""BEGIN to COMMIT, with a second client that interferes at chosen moments."""

import subprocess

import pytest

from harness.resp import OK, QUEUED, Error, Null, Simple
from harness.server import Server
from harness.wait import in_parallel, repeating, wait_until
from server.engine import BLOCKS_ON_WORKERS, SEVERAL_THREADS, SHORT_BLOCKS_INLINE, Counters

BEGIN, COMMIT, ROLLBACK = ("BEGIN",), ("COMMIT",), ("ROLLBACK",)
FOR_EVER_MS = 3_600_000


@pytest.fixture(
    scope="module", params=[SHORT_BLOCKS_INLINE, BLOCKS_ON_WORKERS], ids=["inline", "workers"]
)
def shared(request, tmp_path_factory):
    with Server.capr(tmp_path_factory.mktemp("capr"), *SEVERAL_THREADS, *request.param) as server:
        yield server


@pytest.fixture
def other(shared):
    with shared.connect() as other:
        settings = ("txn-idle-timeout", FOR_EVER_MS, "txn-lease", 100, "txn-reserve-after", 0)
        settings += ("notify-keyspace-events", "", "txn-policy", "adaptive")
        assert other.pipeline([("CONFIG", "SET", *settings), ("FLUSHALL",)]) == [OK, OK]
        yield other


@pytest.fixture
def me(shared, other):
    with shared.connect() as me:
        yield me


def standing(reply):
    assert isinstance(reply, Error), reply
    assert reply.code == "CONFLICT", reply
    return int(reply.text.split()[1])


def counter(client, name):
    return int(client.info("transactions")[f"txn_{name}"])


def test_it_sees_its_own_writes_and_others_see_them_at_the_commit(me, other):
    commits = counter(other, "interactive_commits")
    assert me.pipeline([BEGIN, ("SET", "a", 1), ("INCR", "a"), ("RPUSH", "l", "x", "y")]) == [
        *(OK, OK, 2, 2)
    ]
    assert me.pipeline([("DBSIZE",), ("KEYS", "l*"), ("GET", "a")]) == [2, [b"l"], b"2"]
    assert other.call("EXISTS", "a", "l") == 0
    assert me.call(*COMMIT) == OK
    assert other.pipeline([("GET", "a"), ("LLEN", "l")]) == [b"2", 2]
    assert counter(other, "interactive_commits") == commits + 1


@pytest.mark.parametrize("ending", ["ROLLBACK", "RESET", "QUIT", "hang up"])
def test_any_other_ending_undoes_it(me, other, ending):
    other.call("SET", "a", "old")
    commands = [BEGIN, ("SET", "a", "new"), ("FLUSHDB",), ("SELECT", 3), ("SET", "b", 1)]
    assert me.pipeline(commands) == [OK] * 5
    if ending == "hang up":
        me.close()
    else:
        assert isinstance(me.call(ending), Simple)
    if ending in ("ROLLBACK", "RESET"):
        assert me.pipeline([("GET", "a"), COMMIT]) == [b"old", Error("ERR COMMIT without BEGIN")]
    assert other.pipeline([("GET", "a"), ("SELECT", 3), ("DBSIZE",)]) == [b"old", OK, 0]


@pytest.mark.parametrize("policy", ["abort", "partial", "adaptive"])
def test_a_conflict_keeps_the_commands_before_the_changed_reply(me, other, policy):
    other.configure("txn-policy", policy)
    me.pipeline([BEGIN, ("INCR", "kept"), ("GET", "calm"), ("GET", "hot"), ("SET", "undone", 1)])
    other.call("SET", "hot", 7)
    assert standing(me.call(*COMMIT)) == 2
    refused = me.pipeline([("SET", "stale", 1), COMMIT, ("ROLLBACK", "TO", "s"), ("PING",)])
    assert [standing(reply) for reply in refused] == [2] * 4
    assert me.pipeline([("RESUME",), ("GET", "hot"), COMMIT]) == [OK, b"7", OK]
    assert other.call("MGET", "kept", "undone", "stale") == [b"1", Null.BULK, Null.BULK]


def test_resume_can_keep_fewer_commands(me, other):
    me.pipeline([BEGIN, ("INCR", "a"), ("SELECT", 1), ("INCR", "b"), ("SELECT", 0), ("GET", "hot")])
    other.call("SET", "hot", 1)
    assert standing(me.call("PING")) == 4
    for bad in [(5,), (-1,), ("x",), (1, 1)]:
        assert me.call("RESUME", *bad).code == "ERR"
    assert me.pipeline([("RESUME", 2), ("INCR", "c"), COMMIT]) == [OK, 1, OK]
    assert me.call("MGET", "b", "c") == [Null.BULK, b"1"]
    assert other.call("GET", "a") == b"1"


def test_refused_requests_count_and_change_nothing(me, other):
    refused = [("NOSUCH",), ("GET",), ("MULTI",), ("EXEC",), ("DISCARD",), ("WATCH", "a"), BEGIN]
    refused += [("SUBSCRIBE", "c"), ("CONFIG", "GET", "port"), ("HELLO", 3), ("RESUME",)]
    refused += [("ROLLBACK", "TO", "no\r\nwhere"), ("ROLLBACK", "WORK"), ("INCRBY", "a", "x")]
    assert me.pipeline([BEGIN, ("SET", "a", 1)]) == [OK, OK]
    replies = me.pipeline(refused)
    assert [reply.code for reply in replies] == ["ERR"] * len(refused)
    assert replies[2] == Error("ERR 'multi' is not allowed between BEGIN and COMMIT")
    assert me.call("GET", "hot") is Null.BULK
    other.call("SET", "hot", 1)
    assert standing(me.call(*COMMIT)) == 1 + len(refused)
    assert me.pipeline([("RESUME",), COMMIT, ("GET", "a")]) == [OK, OK, b"1"]


def test_the_commands_say_when_they_are_out_of_place(me):
    for command in [COMMIT, ROLLBACK, ("RESUME",), ("SAVEPOINT", "s")]:
        assert me.call(*command) == Error(f"ERR {command[0]} without BEGIN")
    assert me.call("BEGIN", "WORK") == Error("ERR syntax error")
    assert me.pipeline([("WATCH", "a"), BEGIN, ("UNWATCH",)])[1].text.startswith("ERR BEGIN after")
    _, refused, aborted = me.pipeline([("MULTI",), BEGIN, ("EXEC",)])
    assert refused == Error("ERR Command not allowed inside a transaction")
    assert aborted.code == "EXECABORT"


def test_spoiled_commands_with_the_same_replies_run_again_unnoticed(me, other):
    other.pipeline([("SADD", "set", "a"), ("SADD", "pool", *range(200)), ("SET", "same", 1)])
    commands = [("SADD", "set", "b"), ("SPOP", "pool"), ("SET", "blind", "mine"), ("GET", "same")]
    _, _, popped, *_ = me.pipeline([BEGIN, *commands])
    before = Counters.read(other)
    other.pipeline([("SADD", "set", "c"), ("SET", "blind", "theirs"), ("SET", "same", 1)])
    assert me.call(*COMMIT) == OK
    moved = Counters.read(other) - before
    assert (moved.commands_redone, moved.commands_kept) == (2, 2)
    assert sorted(other.call("SMEMBERS", "set")) == [b"a", b"b", b"c"]
    assert other.pipeline([("GET", "blind"), ("SISMEMBER", "pool", popped)]) == [b"mine", 0]


def test_a_change_is_followed_through_the_transactions_own_writes(me, other):
    other.call("SET", "source", "one")
    assert me.pipeline([BEGIN, ("COPY", "source", "copy"), ("GET", "copy")]) == [OK, 1, b"one"]
    other.call("SET", "source", "two")
    assert standing(me.call(*COMMIT)) == 1
    assert me.pipeline([("RESUME",), ("GET", "copy")]) == [OK, b"two"]


def test_write_skew_and_phantoms_conflict(me, other):
    me.pipeline([BEGIN, ("GET", "a"), ("SET", "b", 1)])
    assert other.pipeline([BEGIN, ("GET", "b"), ("SET", "a", 1), COMMIT])[-1] == OK
    assert standing(me.call(*COMMIT)) == 0
    assert me.pipeline([("RESUME",), ("SET", "b", 1), ("KEYS", "room:*")]) == [OK, OK, []]
    other.call("SET", "elsewhere", 1)
    assert me.call("PING") == Simple("PONG")
    other.call("SET", "room:1", 1)
    assert standing(me.call(*COMMIT)) == 1


def test_a_transaction_that_wrote_nothing_commits_as_of_its_last_read(me, other):
    me.pipeline([BEGIN, ("GET", "a")])
    other.call("SET", "a", 1)
    assert me.call(*COMMIT) == OK


def test_a_key_that_expires_meanwhile_conflicts_and_time_moves_on(me, other):
    assert me.call(*BEGIN) == OK
    while True:  # until the key is read before it expires
        other.call("SET", "brief", 1, "PX", 50)
        if me.call("EXISTS", "brief") == 1:
            break
        me.pipeline([ROLLBACK, BEGIN])
    wait_until(lambda: other.call("EXISTS", "brief") == 0, "it has expired")
    assert standing(me.call("SET", "a", 1)) == 0
    seconds, microseconds = map(int, other.call("TIME"))
    me.pipeline([("RESUME",), ("SET", "a", 1, "EX", 100), COMMIT])
    assert other.call("PEXPIRETIME", "a") >= seconds * 1000 + microseconds // 1000 + 100_000 - 1


def test_read_only_sees_the_moment_of_begin_and_never_conflicts(me, other):
    other.call("MSET", "a", 1, "b", 1)
    assert me.call("BEGIN", "READONLY") == OK
    other.pipeline([("MSET", "a", 2, "b", 2, "c", 2), ("DEL", "b")])
    assert me.pipeline([("GET", "a"), ("SAVEPOINT", "s"), ("DBSIZE",)]) == [b"1", OK, 2]
    assert counter(other, "old_versions") > 0
    other.call("FLUSHALL")
    assert me.call("DEL", "a") == Error("ERR 'del' writes, and the transaction is read-only")
    assert me.pipeline([("ROLLBACK", "TO", "s"), ("GET", "b"), COMMIT]) == [OK, b"1", OK]
    wait_until(lambda: counter(other, "old_versions") == 0, "the old versions are freed")


def test_savepoints_take_back_writes(me, other):
    first = [("SET", "a", 1), ("SAVEPOINT", "one"), ("INCR", "a"), ("SAVEPOINT", "two")]
    me.pipeline([BEGIN, *first, ("FLUSHALL",), ("SELECT", 2), ("SET", "b", 1)])
    assert me.pipeline([("ROLLBACK", "TO", "two"), ("GET", "a")]) == [OK, b"2"]
    assert me.pipeline([("ROLLBACK", "TO", "one"), ("INCRBY", "a", 10)]) == [OK, 11]
    assert me.call("ROLLBACK", "TO", "two") == Error("ERR no such savepoint 'two'")
    assert me.pipeline([("ROLLBACK", "TO", "one"), COMMIT]) == [OK, OK]
    assert other.pipeline([("GET", "a"), ("SELECT", 2), ("DBSIZE",)]) == [b"1", OK, 0]


def test_going_back_to_a_savepoint_runs_nothing_again(me, other):
    other.call("SADD", "pool", *(f"member:{n}" for n in range(2000)))
    popped = me.pipeline([BEGIN, *[("SPOP", "pool")] * 100])[1:]
    me.pipeline([("SAVEPOINT", "s"), *[("SPOP", "pool")] * 5])
    assert me.pipeline([("ROLLBACK", "TO", "s"), COMMIT, ("SCARD", "pool")]) == [OK, OK, 1900]
    assert other.call("SMISMEMBER", "pool", *popped) == [0] * 100


def test_what_was_read_before_going_back_must_still_hold(me, other):
    commands = [("SAVEPOINT", "s"), ("SET", "room", 1), ("DECR", "seats"), ("ROLLBACK", "TO", "s")]
    assert me.pipeline([BEGIN, *commands, ("SET", "sold-out", 1)])[3] == -1
    other.call("SET", "seats", 5)
    assert standing(me.call(*COMMIT)) == 2
    assert me.pipeline([("RESUME",), ("DECR", "seats"), COMMIT]) == [OK, 4, OK]
    assert other.call("MGET", "room", "sold-out") == [b"1", Null.BULK]


def test_savepoints_are_limited_unless_one_is_made_again(me):
    assert me.pipeline([BEGIN, *[("SAVEPOINT", "same")] * 1100]) == [OK] * 1101
    *made, refused = me.pipeline([("SAVEPOINT", n) for n in range(1024)])
    assert made == [OK] * 1023
    assert refused == Error("ERR a transaction can have at most 1024 savepoints")


def test_effects_happen_once_and_only_at_the_commit(shared, me, other):
    other.configure("notify-keyspace-events", "E$n")
    with shared.connect() as listener, shared.connect() as waiter:
        listener.call("PSUBSCRIBE", "*")
        waiter.send("BLPOP", "jobs", 0)
        wait_until(lambda: other.info("clients")["blocked_clients"] == "1", "it is blocked")
        commands = [("SADD", "set", "a"), ("PUBLISH", "news", "kept"), ("SAVEPOINT", "s")]
        commands += [("PUBLISH", "news", "undone"), ("ROLLBACK", "TO", "s"), ("BLPOP", "none", 0)]
        me.pipeline([BEGIN, *commands, ("SET", "a", 1), ("RPUSH", "jobs", "job")])
        other.call("SADD", "set", "b")
        assert other.info("clients")["blocked_clients"] == "1"
        assert me.pipeline([COMMIT, ("PUBLISH", "news", "end")]) == [OK, 1]
        assert waiter.read() == [b"jobs", b"job"]
        heard = [tuple(listener.read()[2:]) for _ in range(6)]
    new, assigned = b"__keyevent@0__:new", b"__keyevent@0__:set"
    assert heard == [
        *[(new, b"set"), (b"news", b"kept"), (new, b"a"), (assigned, b"a")],
        *[(new, b"jobs"), (b"news", b"end")],
    ]


@pytest.mark.parametrize("mode", [(), ("READONLY",)])
def test_after_the_idle_timeout_commands_fail_until_rollback(me, other, mode):
    timeouts = counter(other, "interactive_timeouts")
    other.pipeline([("SET", "a", 1), ("CONFIG", "SET", "txn-idle-timeout", 20)])
    me.pipeline([("BEGIN", *mode), ("INCR", "a")])
    other.call("SET", "b", 1)
    wait_until(lambda: counter(other, "interactive_timeouts") > timeouts, "it has timed out")
    wait_until(lambda: counter(other, "old_versions") == 0, "its snapshot is closed")
    replies = me.pipeline([("INCR", "a"), COMMIT, ("RESUME",), BEGIN, ("INCR", "a")])
    assert {reply.code for reply in replies} == {"TXNABORT"}
    assert me.pipeline([ROLLBACK, ("GET", "a")]) == [OK, b"1"]


def reserve(me, other, key, lease_ms):
    """Leaves `me` in a transaction that has the key reserved."""
    other.pipeline([("CONFIG", "SET", "txn-reserve-after", 1, "txn-lease", lease_ms)])
    me.pipeline([BEGIN, ("GET", key)])
    other.call("INCR", key)
    assert standing(me.call("PING")) == 0
    assert me.pipeline([("RESUME",), ("INCR", key)]) == [OK, 2]


def test_a_reservation_holds_writers_until_the_commit(shared, me, other):
    reserve(me, other, "hot", FOR_EVER_MS)
    waits = counter(other, "waits")
    with shared.connect() as single, shared.connect() as passer_by:
        single.send("INCR", "hot")
        wait_until(lambda: counter(other, "waits") > waits, "the writer is parked")
        reserve(passer_by, other, "another", FOR_EVER_MS)
        assert passer_by.call(*COMMIT) == OK  # which wakes all who wait
        assert other.call("GET", "hot") == b"1"
        assert me.call(*COMMIT) == OK
        assert single.read() == 3


@pytest.mark.parametrize("behaviour", ["idle", "chatty", "gone"])
def test_no_client_holds_writers_up_for_long(me, other, behaviour):
    reserve(me, other, "hot", FOR_EVER_MS if behaviour == "gone" else 20)
    if behaviour == "gone":
        me.close()
    if behaviour == "chatty":
        with repeating(lambda: me.call("PING")):
            assert other.call("INCR", "hot") == 2
    else:
        assert other.call("INCR", "hot") == 2
    if behaviour != "gone":
        assert standing(me.call(*COMMIT)) == 0


def test_every_client_of_a_hot_key_gets_through(shared, other):
    other.configure("txn-reserve-after", 2)

    def increment(client):
        for _ in range(25):
            client.call(*BEGIN)
            while isinstance(value := client.call("INCR", "hot"), Error) or (
                client.pipeline([("SET", f"ticket:{value}", 1), COMMIT])[-1] != OK
            ):
                assert client.call("RESUME", 0) == OK

    in_parallel(*(lambda: increment(shared.connect()) for _ in range(4)))
    assert other.pipeline([("GET", "hot"), ("DBSIZE",)]) == [b"100", 101]


def test_a_long_transaction_is_repaired_and_committed(me, other):
    count = 1500
    assert me.pipeline([BEGIN, *(("SADD", n, "mine") for n in range(count))])[1:] == [1] * count
    other.pipeline([("SADD", n, "theirs") for n in range(0, count, 100)])
    assert me.pipeline([COMMIT, ("DBSIZE",), ("SCARD", 700)]) == [OK, count, 2]


def test_a_large_string_is_edited_without_disturbing_the_stored_one(me, other):
    other.call("SETRANGE", "large", 1 << 20, "x")
    assert me.pipeline([BEGIN, *(("SETBIT", "large", n, 1) for n in range(50))])[1:] == [0] * 50
    assert other.call("BITCOUNT", "large") == 4
    assert me.pipeline([COMMIT, ("BITCOUNT", "large")]) == [OK, 54]


def test_a_deadline_that_it_has_set_takes_effect_after_the_commit(me, other):
    me.pipeline([BEGIN, ("SET", "a", "x", "PX", 1)])
    wait_until(lambda: me.call("PTTL", "a") == 0, "the deadline has come")
    other.call("SET", "clock", 1, "PX", 2)
    wait_until(lambda: other.call("EXISTS", "clock") == 0, "it has passed")
    assert me.pipeline([("APPEND", "a", "y"), ("PTTL", "a"), COMMIT]) == [2, 0, OK]
    assert me.call("EXISTS", "a") == 0


def test_a_script_is_one_command(me, other):
    script = "redis.call('INCR', 'runs') return redis.call('GET', 'hot') == 'full'"
    me.pipeline([BEGIN, ("SET", "a", 1), ("EVAL", script, 0)])
    other.call("SET", "hot", "room")
    assert me.pipeline([("GET", "runs"), ("SAVEPOINT", "s")]) == [b"1", OK]
    failing = "#!lua flags=atomic\nredis.call('INCR', 'runs') redis.call('LPUSH', 'runs', 1)"
    assert isinstance(me.call("EVAL", failing, 0), Error)
    assert me.call("GET", "runs") == b"1"
    other.call("SET", "hot", "full")
    assert standing(me.call(*COMMIT)) == 1
    assert me.pipeline([("RESUME",), ("EVAL", script, 0), COMMIT]) == [OK, 1, OK]
    assert other.call("GET", "runs") == b"1"


def test_a_script_cannot_write_in_a_read_only_transaction(me, other):
    other.call("SET", "a", 1)
    assert me.call("BEGIN", "READONLY") == OK
    other.call("SET", "a", 2)
    assert isinstance(me.call("EVAL", "return redis.call('INCR', 'a')", 0), Error)
    assert me.pipeline([("EVAL", "return redis.call('GET', 'a')", 0), COMMIT]) == [b"1", OK]
    assert other.call("GET", "a") == b"2"


def test_a_killed_script_is_undone_and_the_transaction_goes_on(me, other):
    me.pipeline([BEGIN, ("SET", "a", 1)])
    me.send("EVAL", "redis.call('INCR', 'a') while true do end", 0)
    wait_until(lambda: other.call("SCRIPT", "KILL") == OK, "it is killed")
    assert isinstance(me.read(), Error)
    assert me.pipeline([("INCR", "a"), COMMIT]) == [2, OK]


def test_replies_are_in_the_connections_protocol(shared, other):
    with shared.connect(3) as me:
        assert me.pipeline([BEGIN, ("HSET", "h", "f", 1), ("HGETALL", "h")])[2] == {b"f": b"1"}


def test_it_works_from_redis_cli(shared, other):
    typed = "BEGIN\nSET a 1\nINCR a\nCOMMIT\nBEGIN\nINCR a\nROLLBACK\nGET a\n"
    command = ["redis-cli", "-h", "127.0.0.1", "-p", str(shared.port)]
    done = subprocess.run(command, input=typed, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["OK", "OK", "2", "OK", "OK", "3", "OK", "2"]


def test_the_server_stops_cleanly_with_transactions_open(server):
    me, other, reader = server.connect(), server.connect(), server.connect()
    reserve(me, other, "hot", FOR_EVER_MS)
    assert reader.pipeline([("BEGIN", "READONLY"), ("GET", "hot")]) == [OK, b"1"]
    waits = counter(other, "waits")
    blocked = server.connect()
    blocked.pipeline([BEGIN, ("SET", "hot", 5)])
    blocked.send(*COMMIT)
    wait_until(lambda: counter(other, "waits") > waits, "its commit waits for the reservation")


def test_a_transaction_counts_towards_the_query_buffer_limit(start_server):
    server = start_server("--client-query-buffer-limit", "1mb")
    me = server.connect()
    assert me.pipeline([BEGIN, ("SET", "a", "x" * 400_000), ("STRLEN", "a")]) == [OK, OK, 400_000]
    me.call("GET", "a")
    me.send("GET", "a")
    me.read_until_closed()
    assert server.connect().call("EXISTS", "a") == 0


# ---- MULTI ATOMIC ----


def atomically(client, *commands):
    opened, *queued, reply = client.pipeline([("MULTI", "ATOMIC"), *commands, ("EXEC",)])
    assert (opened, queued) == (OK, [QUEUED] * len(commands))
    return reply


def test_an_atomic_block_is_undone_by_an_error_and_names_it(me, other):
    assert atomically(me) == []
    assert atomically(me, ("SET", "text", "x"), ("INCR", "n")) == [OK, 1]
    failed = atomically(me, ("INCR", "n"), ("SELECT", 1), ("SELECT", 0), ("LPUSH", "text", 1))
    assert failed == Error(
        "EXECABORT Transaction discarded because of: command 4 (lpush) failed: "
        "WRONGTYPE Operation against a key holding the wrong kind of value"
    )
    assert other.call("GET", "n") == b"1"
    assert me.block([("INCR", "n"), ("INCR", "text")])[0] == 2, "the next block is a plain one"


def test_an_atomic_block_has_effects_only_if_it_commits(shared, me, other):
    with shared.connect() as listener, shared.connect() as waiter:
        listener.call("SUBSCRIBE", "news")
        waiter.send("BLPOP", "jobs", 0)
        wait_until(lambda: other.info("clients")["blocked_clients"] == "1", "it is blocked")
        for word, last in [("undone", ("INCR", "jobs")), ("kept", ("SELECT", 1))]:
            atomically(me, ("PUBLISH", "news", word), ("RPUSH", "jobs", word), last)
        assert (listener.read()[2], waiter.read()[1]) == (b"kept", b"kept")
    assert b" db=1 " in me.call("CLIENT", "INFO")


def test_an_atomic_block_takes_only_what_can_be_undone(me, other):
    _, refused, aborted = me.pipeline([("MULTI", "ATOMIC"), ("CLIENT", "SETNAME", "x"), ("EXEC",)])
    assert refused == Error("ERR Command not allowed inside a transaction")
    assert aborted.code == "EXECABORT"
    assert me.call("MULTI", "OTHER") == Error("ERR wrong number of arguments for 'multi' command")
    me.call("WATCH", "a")
    other.call("SET", "a", 1)
    assert atomically(me, ("INCR", "a")) is Null.ARRAY
