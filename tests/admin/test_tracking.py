"""CLIENT TRACKING."""

import pytest

from admin.replies import assert_same_replies, client_lines, each_protocol, words
from harness.resp import OK, Null, Push
from harness.wait import repeating, wait_until

EVERYTHING = None


@pytest.fixture
def server(start_server):
    return start_server("--io-threads", 3)


def keys_of(push):
    title, keys = push.items
    assert title == b"invalidate"
    return [EVERYTHING] if isinstance(keys, Null) else list(keys)


class Cache:
    """A client that notes its invalidations, and keeps GET's replies until one comes."""

    def __init__(self, server, options=""):
        self.client = server.connect(3)
        self.heard, self.values = [], {}
        assert self.call("CLIENT", "TRACKING", "ON", *words(options)) == OK

    def read(self):
        while isinstance(reply := self.client.read(), Push):
            for key in keys_of(reply):
                self.heard.append(key)
                self.values = {k: v for k, v in self.values.items() if key not in (k, EVERYTHING)}
        return reply

    def call(self, *arguments):
        self.client.send(*arguments)
        return self.read()

    def run(self, *lines):
        return [self.call(*words(line)) for line in lines][-1]

    def news(self):
        self.call("PING")
        heard, self.heard = self.heard, []
        return heard


@each_protocol
def test_options_and_their_errors_are_those_of_redis(protocol, server, redis):
    options = [
        *("MAYBE", "ON x", "ON PREFIX a", "ON REDIRECT", "ON REDIRECT x", "ON REDIRECT 9999"),
        *("ON BCAST OPTIN", "ON OPTIN OPTOUT", "ON BCAST PREFIX ab PREFIX a", "ON", "ON BCAST"),
        *("ON OPTIN NOLOOP", "ON OPTOUT", "OFF", "ON OPTOUT", "OFF", "ON BCAST PREFIX b PREFIX a"),
        *("ON BCAST PREFIX ab", "ON BCAST PREFIX c", "ON", "OFF", "ON BCAST"),
    ]
    probes = ["CACHING YES", "TRACKINGINFO", "CACHING NO", "CACHING x", "TRACKINGINFO", "GETREDIR"]
    lines = []
    for option in options:
        lines += [f"CLIENT {line}" for line in (f"TRACKING {option}", *probes)] + ["PING"]
    assert_same_replies(server, redis, [*lines, "RESET", "CLIENT TRACKINGINFO"], protocol)


@pytest.mark.parametrize("inline", [0, 16])
def test_every_way_of_reading_hears_once_of_every_way_of_writing(inline, server, client):
    client.configure("txn-inline-commands", inline)
    cache = Cache(server)
    reads = [
        ["MGET other k"],
        ["MULTI", "GET k", "EXEC"],
        ["EVAL \"return redis.call('get', 'k')\" 0"],
        ["MULTI", "EVAL \"return redis.call('get', 'k')\" 0", "EXEC"],
    ]
    writes = [
        ["SET k 2"],
        ["RENAME k elsewhere"],
        ["MULTI", "INCR k", "EXEC"],
        ["EVAL \"return redis.call('incr', 'k')\" 0"],
        ["BEGIN", "INCR k", "COMMIT"],
    ]
    for read in reads:
        for write in writes:
            client.call("SET", "k", 1)
            cache.run(*read)
            client.pipeline(map(words, ["SET unread 1", "SETNX k 5", "BEGIN", "DEL k", "ROLLBACK"]))
            assert cache.news() == [], (read, write)
            client.pipeline(map(words, write))
            assert cache.news() == [b"k"], (read, write)


def test_expiry_eviction_flushes_and_swaps_invalidate(server, client):
    cache = Cache(server, "NOLOOP")
    cache.run("SET k 1", "GET k", "PEXPIRE k 1")
    assert keys_of(cache.client.read()) == [b"k"]
    for line in ("FLUSHALL", "SWAPDB 0 1", "FLUSHDB"):
        cache.run("SET k 1", "GET k")
        client.call(*words(line))
        assert cache.news() == [EVERYTHING]
        assert client.info()["tracking_total_keys"] == "0"
    cache.run("SET k 1", "GET k", "CONFIG SET maxmemory-policy allkeys-lru maxmemory 1")
    wait_until(lambda: cache.news() == [b"k"], "it is evicted")


def test_optin_optout_and_noloop(server, client):
    for options, exception, expected in [("OPTIN", "YES", b"a c"), ("OPTOUT", "NO", b"b")]:
        cache = Cache(server, options)
        cache.run(f"CLIENT CACHING {exception}", "GET a", "GET b")
        cache.run(f"CLIENT CACHING {exception}", "MULTI", "PING", "GET c", "EXEC")
        client.call("MSET", "a", 1, "b", 1, "c", 1)
        assert cache.news() == expected.split()
    for options, expected in [("", [b"a", b"b"]), ("NOLOOP", [])]:
        cache = Cache(server, options)
        cache.run("MGET a b", "SET a 2", "MULTI", "SET b 2", "DBSIZE", "EXEC")
        assert cache.news() == expected


def test_noloop_still_hears_of_what_its_push_made_a_waiter_write(server, client):
    cache = Cache(server, "NOLOOP")
    server.connect().send("BLMOVE", "from", "to", "LEFT", "LEFT", 0)
    wait_until(lambda: client.info()["blocked_clients"] == "1", "it blocks")
    cache.run("LLEN to", "RPUSH from x")
    assert cache.news() == [b"to"]


def test_broadcasts_follow_prefixes(server, client):
    some, every = Cache(server, "BCAST PREFIX user: PREFIX b"), Cache(server, "BCAST")
    keys = [b"user:1", b"user", b"a", b"b", b"c", b"user:1"]
    client.pipeline([("SET", key, 1) for key in keys])
    assert (some.news(), every.news()) == ([b"user:1", b"b", b"user:1"], keys)
    info = client.info()
    assert (info["tracking_clients"], info["tracking_total_prefixes"]) == ("2", "3")
    assert client_lines(some.call("CLIENT", "INFO"))[0]["flags"] == "tB"


def test_redirection_reaches_any_loop_and_says_when_it_breaks(server, client):
    cache = Cache(server)
    for _ in range(3):
        listener = server.connect()
        number = listener.call("CLIENT", "ID")
        listener.call("SUBSCRIBE", "__redis__:invalidate")
        cache.run(f"CLIENT TRACKING ON REDIRECT {number}", "GET k")
        client.pipeline([("SET", "k", 1), ("FLUSHALL",)])
        assert listener.read() == [b"message", b"__redis__:invalidate", [b"k"]]
        assert listener.read() == [b"message", b"__redis__:invalidate", Null.BULK]
        assert cache.news() == []
    cache.run("GET k")
    assert client.call("CLIENT", "KILL", "ID", number) == 1
    client.call("SET", "k", 2)
    assert list(cache.client.read().items) == [b"tracking-redir-broken", number]
    line = client_lines(cache.call("CLIENT", "INFO"))[0]
    assert (line["flags"], line["redir"]) == ("tR", str(number))


def test_the_table_is_bounded_and_empties_when_clients_go(server, client):
    client.configure("tracking-table-max-keys", 100)
    cache = Cache(server)
    keys = [b"%d" % i for i in range(300)]
    cache.call("MGET", *keys)
    assert cache.news() == keys[:200]
    assert client.info()["tracking_total_keys"] == "100"
    cache.client.close()
    wait_until(lambda: client.info()["tracking_total_items"] == "0", "they are forgotten")


def test_what_an_interactive_transaction_read_does_not_outlive_it(server, client):
    cache = Cache(server)
    assert cache.run("BEGIN", "SET k uncommitted", "GET k") == b"uncommitted"
    cache.run("ROLLBACK")
    assert cache.news() == [b"k"]
    cache.run("BEGIN READONLY")
    client.call("SET", "late", 1)
    assert cache.run("GET late") == Null.RESP3
    cache.run("COMMIT")
    assert cache.news() == [b"late"]


def test_a_replica_tells_of_the_writes_that_it_applies(server, client, start_server):
    cache = Cache(start_server("--replicaof", "127.0.0.1", server.port))
    client.call("SET", "k", 1)
    wait_until(lambda: cache.run("GET k") == b"1", "the replica has the key")
    cache.news()
    assert cache.run("GET k") == b"1"
    client.call("SET", "k", 2)
    assert keys_of(cache.client.read()) == [b"k"]


def test_a_write_during_a_script_is_told_after_the_reply(server, client):
    cache = Cache(server)
    client.call("SET", "k", "old")
    script = "local v = redis.call('get', 'k') for i = 1, 3e6 do end return v"
    cache.client.send("EVAL_RO", script, 0)
    wait_until(lambda: b"cmd=eval_ro" in client.call("CLIENT", "LIST"), "it starts")
    client.call("SET", "k", "new")
    cache.values[b"k"] = cache.read()
    cache.news()
    assert cache.values in ({}, {b"k": b"new"})


def test_no_invalidation_is_lost_in_a_race(server, rng):
    """Each read races with one last write, so a lost invalidation would never be made good."""
    cache, writer, noisy = Cache(server), server.connect(), server.connect()
    reads = [
        ["GET k"],
        ["MULTI", "DBSIZE", "GET k", "EXEC"],
        ["EVAL \"return redis.call('get', 'k')\" 0"],
        ["EVAL \"local v = redis.call('get', 'k') for i = 1, 3e4 do end return v\" 0"],
        ["EVAL \"redis.call('dbsize') return redis.call('get', 'k')\" 0"],
    ]
    with repeating(lambda: noisy.block([("INCR", "noise"), ("DBSIZE",)])):
        for number in range(400):
            *setup, last = rng.choice(reads)
            cache.run("PING", *setup)
            sends = [(cache.client, words(last)), (writer, ("SET", "k", number))]
            for sender, request in rng.sample(sends, 2):
                sender.send(*request)
            reply = cache.read()
            cache.values[b"k"] = reply[-1] if setup else reply
            assert writer.read() == OK
            cache.news()
            assert cache.values in ({}, {b"k": b"%d" % number}), last
