"""Which keys go, and that their going is a committed write like any other."""

import pytest

from harness.resp import OK, Error, Null
from harness.wait import in_parallel, wait_until
from memory.caches import (
    KB,
    MB,
    OOM,
    VALUE,
    bound,
    counted,
    fill,
    names,
    number,
    run_all,
    surviving,
    unbound,
)
from replication.pairs import Node
from server.engine import SEVERAL_THREADS, scaled
from server.listening import heard, subscriber

CHOICES = ("lru", "lfu", "random")


def start_afresh(client):
    """Nothing is evicted until a flush's keys are all freed, so an eviction shows that they are."""

    def evicts():
        squeeze(client)
        return client.call("EXISTS", "probe") == 0

    unbound(client)
    assert client.pipeline([("FLUSHALL",), ("SET", "probe", 1)]) == [OK, OK]
    wait_until(evicts, "the keys are freed")
    client.call("CONFIG", "RESETSTAT")


def squeeze(client, policy="allkeys-lru"):
    """Evicts all that the policy can."""
    assert client.call("CONFIG", "SET", "maxmemory-policy", policy, "maxmemory", 1) == OK
    client.call("PING")
    unbound(client)


def test_every_policy_keeps_to_the_limit_and_to_its_keys(client):
    lasting, timed = names("lasting", 100), names("timed", 600)
    for policy in (*(f"{s}-{c}" for s in ("allkeys", "volatile") for c in CHOICES), "volatile-ttl"):
        start_afresh(client)
        client.call("SELECT", 3)
        fill(client, lasting)
        limit = bound(client, MB // 2, policy)
        client.call("SELECT", 0)
        fill(client, timed, "EX", 1000)

        assert limit - 200 * KB < counted(client) < limit + 100 * KB, policy
        unbound(client)
        left = client.call("DBSIZE")
        client.call("SELECT", 3)
        assert (surviving(client, lasting) == 1) == policy.startswith("volatile"), policy
        assert number(client, "evicted_keys") == 700 - left - client.call("DBSIZE"), policy


def test_each_policy_prefers_its_own_victims(client):
    client.call("SET", "model", VALUE)
    payload = client.call("DUMP", "model")
    client.configure("maxmemory-samples", 10)
    later = 10**7
    weak, strong = names("weak", 300), names("strong", 300)
    for policy, (weak_terms, strong_terms) in {
        "allkeys-lru": ((0, payload, "IDLETIME", 900), (0, payload, "IDLETIME", 100)),
        "volatile-lru": ((later, payload, "IDLETIME", 900), (later // 2, payload)),
        "allkeys-lfu": ((0, payload, "FREQ", 8), (0, payload, "FREQ", 40)),
        "volatile-lfu": ((later, payload, "FREQ", 8), (later // 2, payload, "FREQ", 40)),
        "volatile-ttl": ((later // 2, payload), (later, payload, "IDLETIME", 900)),
    }.items():
        start_afresh(client)
        client.configure("maxmemory-policy", policy)
        run_all(client, (("RESTORE", key, *weak_terms) for key in weak))
        run_all(client, (("RESTORE", key, *strong_terms) for key in strong))
        bound(client, -150 * len(VALUE), policy)
        assert surviving(client, weak) < 0.7, policy
        assert surviving(client, strong) > 0.9, policy  # by chance alone, 0.75


def test_a_read_saves_a_key_that_has_already_been_sampled(client):
    client.call("SET", "model", VALUE)
    payload = client.call("DUMP", "model")
    keys = names("key", 30)
    run_all(client, (("RESTORE", key, 0, payload, "IDLETIME", 900) for key in keys))
    client.call("DEL", "model")
    limit = bound(client, -2 * len(VALUE), "allkeys-lru")
    used = [key for key in keys[:10] if client.call("TOUCH", key)]
    client.configure("maxmemory", limit - 4 * len(VALUE))
    assert surviving(client, used) == 1
    assert number(client, "evicted_keys") >= 4


def test_fields_that_expire_do_not_make_a_hash_volatile(client):
    client.pipeline([("HSET", "hash", "f", 1), ("HEXPIRE", "hash", 1000, "FIELDS", 1, "f")])
    client.call("SET", "timed", 1, "EX", 1000)
    squeeze(client, "volatile-lru")
    assert client.call("KEYS", "*") == [b"hash"]


def test_fast_writers_are_never_refused_and_overshoot_little(start_server):
    server = start_server(*SEVERAL_THREADS)
    client, *writers = (server.connect() for _ in range(4))
    limit = bound(client, 4 * MB, "allkeys-lru")

    def write(writer, prefix):
        # The requests are tiny, so all that grows is the data. The keys that go are smaller.
        run_all(writer, (("SETRANGE", key, 200, "x") for key in names(prefix, scaled(6000))), 500)
        run_all(writer, (("SETRANGE", key, 50_000, "x") for key in names(prefix, scaled(600))), 500)
        return counted(writer)

    levels = in_parallel(*(lambda w=w, n=n: write(w, n) for n, w in enumerate(writers)))
    assert max(levels) < limit + MB // 2
    assert number(client, "used_memory_peak") < limit + MB


def test_a_lowered_limit_is_reached_with_no_further_request(server, client):
    listener = subscriber(server, "__keyevent@0__:evicted")
    client.configure("notify-keyspace-events", "Ee")
    client.call("SET", "key", 1)
    client.call("CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", 1)
    assert listener.read() == [b"message", b"__keyevent@0__:evicted", b"key"]


def test_a_large_collection_makes_room_while_it_is_being_freed(client):
    """Nothing else may be evicted, so the write would be refused if it still counted."""
    run_all(client, (("RPUSH", "large", *[VALUE] * 10) for _ in range(400)), 1)
    client.call("EXPIRE", "large", 1000)
    bound(client, -8 * MB, "volatile-ttl")
    assert client.call("SET", "key", 1) == OK
    assert client.call("EXISTS", "large") == 0
    assert number(client, "evicted_keys") == 1


def test_eviction_is_a_committed_write(server, client):
    client.configure("notify-keyspace-events", "Egxe")
    listener = subscriber(server, "__keyevent@0__:*", command="PSUBSCRIBE")
    watcher, reader, waiter = (server.connect() for _ in range(3))
    client.pipeline([("SET", "key", 1), ("XGROUP", "CREATE", "stream", "g", "$", "MKSTREAM")])
    watcher.call("WATCH", "key")
    assert reader.pipeline([("BEGIN",), ("GET", "key"), ("SET", "other", 1)]) == [OK, b"1", OK]
    waiter.send("XREADGROUP", "GROUP", "g", "c", "BLOCK", 0, "STREAMS", "stream", ">")
    wait_until(lambda: number(client, "blocked_clients") == 1, "it is blocked")

    squeeze(client)
    events = sorted((message[2], message[3]) for message in heard(listener))
    assert events == [(b"__keyevent@0__:evicted", key) for key in (b"key", b"stream")]
    assert watcher.block([("PING",)]) == Null.ARRAY
    assert reader.call("COMMIT").text.startswith("CONFLICT 0")
    assert isinstance(waiter.read(), Error)


def test_a_reserved_key_stays_until_its_transaction_ends(start_server):
    server = start_server("--txn-reserve-after", 1, "--txn-lease", 600_000)
    client, holder, writer = (server.connect() for _ in range(3))
    client.call("MSET", "reserved", 1, "free", 1)
    holder.pipeline([("BEGIN",), ("GET", "reserved"), ("SET", "new", 1)])
    client.call("SET", "reserved", 1)
    assert holder.call("GET", "reserved") == b"1"
    assert number(client, "txn_reservations") == 1

    client.call("CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "maxmemory", 1)
    assert client.call("MGET", "reserved", "free") == [b"1", Null.BULK]
    server.connect().queue([("GET", "x" * MB)])  # so that memory has grown since the limit was set
    writer.send("SET", "key", 1)
    assert writer.is_silent(0.05)
    assert client.call("GET", "reserved") == b"1"
    assert holder.call("ROLLBACK") == OK
    assert writer.read() == OOM
    assert client.call("EXISTS", "reserved") == 0


def test_an_open_snapshot_does_not_empty_the_cache(server, client):
    old, new = names("old", 500), names("new", 400)
    fill(client, old)
    reader = server.connect()
    reader.pipeline([("BEGIN", "READONLY"), ("EXISTS", old[0])])
    limit = bound(client, 0, "allkeys-random")
    fill(client, new)
    assert client.call("EXISTS", *old, *new) > 430
    assert number(client, "mem_not_counted_for_evict") > 100 * len(VALUE)
    assert surviving(reader, old) == 1

    assert reader.call("COMMIT") == OK
    wait_until(lambda: number(client, "mem_not_counted_for_evict") == 0, "old versions are freed")
    assert number(client, "used_memory") < limit + 100 * KB


def test_the_log_has_every_eviction(start_server):
    server = start_server("--appendonly", "yes")
    client = server.connect()
    bound(client, MB // 2, "allkeys-lru")
    fill(client, names("key", 400))
    unbound(client)
    kept = sorted(client.call("KEYS", "*"))
    assert 50 < len(kept) < 200
    server.stop()
    again = start_server("--appendonly", "yes", "--dir", server.directory).connect()
    assert sorted(again.call("KEYS", "*")) == kept


@pytest.mark.parametrize("is_redis", [False, True], ids=["capr", "redis"])
def test_a_replica_follows_and_its_lag_evicts_nothing(start_server, start_redis, is_redis):
    primary = Node(start_server("--repl-backlog-size", "16kb"), False)
    flags = ("--maxmemory", 1, "--maxmemory-policy", "allkeys-lru")
    replica = Node((start_redis if is_redis else start_server)(*flags), is_redis).follow(primary)
    bound(primary.client, 2 * MB, "allkeys-lru")
    with replica.frozen():
        rounds = 0
        while number(primary.client, "mem_clients_slaves") < 4 * MB:
            fill(primary.client, names(f"round{rounds}", 500))
            rounds += 1
        assert primary.call("DBSIZE") > 350
    unbound(primary.client)
    replica.catch_up(primary)
    assert sorted(replica.call("KEYS", "*")) == sorted(primary.call("KEYS", "*"))
    assert replica.count("evicted_keys") == 0

    replica.configure("replica-ignore-maxmemory", "no")
    wait_until(lambda: replica.call("DBSIZE") == 0, "the replica evicts for itself")
