"""What is refused when there is no room, and the limits on one transaction and on clients."""

from harness.resp import OK, Error
from harness.wait import wait_until
from memory.caches import KB, MB, OOM, VALUE, bound, counted, number, run_all
from server.engine import each_placement

FULL = ("CONFIG", "SET", "maxmemory", 1)
ROOMY = ("CONFIG", "SET", "maxmemory", 0)
WRITE = "return redis.pcall('SET', 'k', 1)"

CONVERSATION = [
    ("SET", "k", 1),
    ("RPUSH", "list", 1, 2, 3),
    FULL,
    *[("SET", "k", 2), ("GET", "k"), ("LPOP", "list"), ("EXPIRE", "list", 100), ("PING",)],
    *[("MULTI",), ("GET", "k"), ("EXEC",)],
    *[("MULTI",), ("SET", "k", 3), ("DISCARD",)],
    ("EVAL", WRITE, 0),
    ("EVAL", "return redis.call('GET', 'k')", 0),
    ("EVAL", f"redis.call('DEL', 'k') {WRITE}", 0),
    ("EVAL", "#!lua\nreturn 1", 0),
    ("EVAL", "#!lua flags=no-writes\nreturn 1", 0),
    ("EVAL", f"#!lua flags=allow-oom\n{WRITE}", 0),
    ("FUNCTION", "LOAD", "#!lua name=a\nredis.register_function('f', function() return 1 end)"),
    ("CONFIG", "SET", "maxmemory-policy", "volatile-lru"),
    ("SET", "k", 4),
    ("EXISTS", "k", "list"),
    ROOMY,
    ("SET", "k", 5),
    *[("CONFIG", "SET", "maxmemory-clients", value) for value in ("101%", "x", "-1", "1mb", "5%")],
    ("CONFIG", "GET", "maxmemory-clients"),
    ("CONFIG", "SET", "maxmemory-policy", "nonsense"),
    ("CONFIG", "SET", "maxmemory-samples", 0),
]


@each_placement
def test_a_full_server_answers_as_redis_does(start_server, redis, placement):
    answers = []
    for server in (start_server(*placement), redis):
        client, other = server.connect(), server.connect()
        replies = client.pipeline(CONVERSATION)
        for command in (("SET", "k", 6), ("GET", "k"), ("DEL", "k")):  # it fills up after queueing
            client.queue([command])
            other.call(*FULL)
            replies.append(client.call("EXEC"))
            other.call(*ROOMY)
        answers.append(replies)
    assert answers[0] == answers[1]
    assert OOM in answers[0]


def test_room_is_there_as_soon_as_it_has_been_made(client):
    for make_room in (("DEL", "list"), ("FLUSHALL",)):
        client.configure("maxmemory", 0)
        run_all(client, (("RPUSH", "list", *[VALUE] * 10) for _ in range(300)), 1)
        bound(client, -6 * MB, "noeviction")
        assert client.call("SET", "k", 1) == OOM
        assert client.pipeline([make_room, ("SET", "k", 1)])[1] == OK


def test_workspaces_and_script_heaps_count(server, client):
    holder = server.connect()
    limit = bound(client, 4 * MB, "noeviction")
    assert holder.pipeline([("BEGIN",), ("SETRANGE", "large", 8 * MB, "x")])[0] == OK
    assert client.call("SET", "k", 1) == OOM
    assert holder.call("ROLLBACK") == OK
    wait_until(lambda: client.call("SET", "k", 1) == OK, "the workspace is freed")

    holder.send("EVAL", "local s = string.rep('x', 2^24) while true do end", 0)
    wait_until(lambda: number(client, "used_memory_lua") > 16 * MB, "the heap has grown")
    assert counted(client) > limit
    assert client.call("SET", "k", 1) == OOM
    wait_until(lambda: client.call("SCRIPT", "KILL") == OK, "the script is killed")


@each_placement
def test_a_transaction_that_is_too_large_is_undone(start_server, placement):
    client = start_server(*placement, "--txn-memory-limit", "8mb").connect()
    client.call("SETRANGE", "large", MB, "x")
    writes = [("SETRANGE", f"key:{n}", MB, "x") for n in range(100)]
    reason = "ERR The transaction exceeded txn-memory-limit, and was undone."
    aborted = Error("EXECABORT Transaction discarded because of: " + reason)
    assert client.block(writes) == aborted
    assert client.block([("GET", "large")] * 100) == aborted
    assert client.pipeline([("MULTI", "ATOMIC"), *writes[:20], ("EXEC",)])[-1] == aborted

    endless = "for i = 1, 1e9 do redis.pcall('SETRANGE', i, 2^20, 'x') end"
    for reply in (client.call("EVAL", endless, 0), client.block([("EVAL", endless, 0)])):
        assert "ERR Script exceeded txn-memory-limit, and was undone." in reply.text

    *_, last, commit, rollback = client.pipeline([("BEGIN",), *writes, ("COMMIT",), ("ROLLBACK",)])
    assert last == commit
    assert last.text.startswith("TXNABORT The transaction exceeded txn-memory-limit")
    assert rollback == OK
    assert client.call("KEYS", "*") == [b"large"]
    assert number(client, "used_memory_peak") < 64 * MB

    # What it has given back does not count.
    churn = "for i = 1, 12 do redis.call('GET', 'large') end return 1"
    assert client.call("EVAL", churn, 0) == 1
    client.call("BEGIN", "READONLY")
    assert all(len(client.call("GET", "large")) == MB + 1 for _ in range(12))
    assert client.call("COMMIT") == OK


def test_the_largest_client_goes_first(server, client):
    small, large = server.connect(), server.connect()
    small.queue([("SET", "k", b"x" * 300 * KB)])
    large.queue([("SET", "k", b"x" * 300 * KB)] * 20)
    client.call("CONFIG", "SET", "maxmemory", "100mb", "maxmemory-clients", "4%")
    assert large.read_until_closed() == b""
    assert small.call("EXEC") == [OK]
    assert number(client, "evicted_clients") == 1
