"""redis-py from PyPI, over both protocols. Where its parsing is the point, Redis is the oracle."""

import asyncio
from functools import partial

import pytest
import redis.asyncio
from redis import Redis, exceptions

from harness.outside import PLAIN_RUN_ONLY
from harness.settings import PATIENCE_S
from harness.wait import in_parallel

pytestmark = PLAIN_RUN_ONLY

WORKERS = 4
TURNS = 25
LIBRARY = """#!lua name=shop
    redis.register_function('sell', function(keys, args)
        return redis.call('DECRBY', keys[1], args[1])
    end)
"""


@pytest.fixture(params=[2, 3], ids=["resp2", "resp3"])
def options(request, server):
    return {"host": "127.0.0.1", "port": server.port, "db": 1, "protocol": request.param}


@pytest.fixture
def db(options):
    with Redis(**options) as db:
        yield db


def tour(db):
    """The calls whose replies redis-py reshapes, for each type."""
    yield db.set("s", b"\0\xff", ex=100), db.set("s", 1, nx=True), db.set("s", 2, get=True)
    yield db.incrbyfloat("s", 0.5), db.mget("s", "none"), db.ttl("s"), db.type("s")
    yield db.mset({"a": "ohmytext", "b": "mynewtext"}), db.lcs("a", "b", idx=True)
    yield db.bitfield("bits").set("u8", 0, 255).overflow("FAIL").incrby("u8", 0, 1).execute()
    yield db.hset("h", mapping={"a": 1, "b": 2}), db.hgetall("h"), dict(db.hscan_iter("h"))
    yield db.rpush("l", 3, 1, 2), db.sort("l", get=["#", "x*"], groups=True), db.blpop(["l"], 1)
    yield db.lmpop(1, "l", direction="RIGHT", count=5), db.lpop("l", 2), db.blpop(["l"], 0.01)
    yield db.sadd("set", 1, 2), db.smembers("set"), db.smismember("set", [1, 3]), db.spop("no", 2)
    yield db.zadd("z", {"a": 1.5, "b": "inf", "c": -2}), db.zrange("z", 0, -1, withscores=True)
    yield db.zmscore("z", ["a", "x"]), db.zunion(["z"], withscores=True), sorted(db.zscan_iter("z"))
    yield db.zpopmin("z"), db.bzpopmax(["z"], 1), db.zmpop(1, ["z"], min=True)
    yield db.pfadd("p", *range(50)), db.pfcount("p"), db.geoadd("g", (13.36, 38.11, "Palermo"))
    yield db.geosearch("g", longitude=15, latitude=37, radius=300, unit="km", withdist=True)
    yield db.xadd("x", {"f": 1}, id="1-1"), db.xgroup_create("x", "g", 0), db.xread({"x": 0})
    yield (
        db.xreadgroup("g", "c", {"x": ">"}),
        db.xpending("x", "g"),
        db.xautoclaim("x", "g", "d", 0),
    )
    yield db.xack("x", "g", "1-1"), db.xinfo_groups("x"), db.xinfo_stream("x")["last-entry"]
    yield db.restore("copy", 0, db.dump("h")), db.hgetall("copy"), sorted(db.scan_iter(count=3))
    yield db.function_load(LIBRARY), db.fcall("sell", 1, "stock", 2), db.function_list()
    yield db.client_setname("tour"), db.client_getname(), db.client_info()["db"], db.role()[0]
    yield db.config_get("maxclients"), db.info("keyspace")["db1"]["keys"], db.acl_whoami()
    yield db.command_getkeys("MSET", "a", 1, "b", 2), db.pubsub_numsub("c"), db.wait(0, 0)


def test_it_makes_the_same_of_our_replies_as_of_rediss(db, options, redis):
    with Redis(**options | {"port": redis.port}) as oracle:
        for ours, theirs in zip(tour(db), tour(oracle), strict=True):
            assert ours == theirs


def test_it_parses_what_the_server_says_of_itself(db):
    assert db.info()["redis_version"].startswith("7.2.")
    assert db.client_info()["lib-name"].startswith("redis-py")
    assert db.client_id() in [int(client["id"]) for client in db.client_list()]
    assert db.command()["get"]["arity"] == 2
    assert "on" in db.acl_getuser("default")["flags"]


@pytest.mark.parametrize("is_atomic", [False, True])
def test_a_long_pipeline_has_each_reply_in_its_place(db, is_atomic):
    pipeline = db.pipeline(transaction=is_atomic)
    for _ in range(2000):
        pipeline.incr("n")
    *counts, error, last = pipeline.lpush("n", 1).get("n").execute(raise_on_error=False)
    assert (counts, last) == (list(range(1, 2001)), b"2000")
    assert "WRONGTYPE" in str(error)


def test_errors_arrive_as_their_own_exceptions(db, options):
    with pytest.raises(exceptions.NoScriptError):
        db.evalsha("0" * 40, 0)
    with pytest.raises(exceptions.ResponseError, match="wrong number of arguments"):
        db.pipeline().set("k", 1).execute_command("GET").execute()
    assert db.get("k") is None

    db.acl_setuser("reader", enabled=True, passwords=["+p"], commands=["+@read", "+select"])
    sign_in = partial(Redis, **options, username="reader", retry=None)
    with sign_in(password="p") as reader, pytest.raises(exceptions.NoPermissionError):
        reader.set("k", 1)
    with sign_in(password="wrong") as stranger, pytest.raises(exceptions.AuthenticationError):
        stranger.ping()


def add_by_watching(db):
    def add(pipeline):
        count = int(pipeline.get("n") or 0)
        pipeline.multi()
        pipeline.set("n", count + 1)

    db.transaction(add, "n")


def add_under_a_lock(db):
    with db.lock("lock", timeout=PATIENCE_S, sleep=0.001):
        db.set("n", int(db.get("n") or 0) + 1)


def add_by_script(db):
    db.register_script("redis.call('SET', KEYS[1], (redis.call('GET', KEYS[1]) or 0) + 1)")(["n"])


@pytest.mark.parametrize("add", [add_by_watching, add_under_a_lock, add_by_script])
def test_threads_lose_no_update(db, add):
    in_parallel(*[lambda: [add(db) for _ in range(TURNS)]] * WORKERS)
    assert int(db.get("n")) == WORKERS * TURNS


def test_a_lock_is_its_owners_until_it_expires(db):
    first, second = (db.lock("lock", timeout=100, sleep=0.001) for _ in range(2))
    assert first.acquire()
    assert not second.acquire(blocking=False)
    assert first.extend(100)
    assert db.ttl("lock") > 100
    assert first.extend(0.01, replace_ttl=True)
    assert second.acquire(blocking_timeout=PATIENCE_S)
    with pytest.raises(exceptions.LockNotOwnedError):
        first.release()
    assert second.owned()


def test_a_script_is_loaded_again_after_a_flush_even_in_a_pipeline(db):
    script = db.register_script("return cjson.encode({redis.call('INCRBY', KEYS[1], ARGV[1])})")
    assert script(["n"], [2]) == b"[2]"
    db.script_flush()
    assert script(["n"], [3], client=db.pipeline()).get("n").execute() == [b"[5]", b"5"]


def test_a_subscriber_hears_channels_and_patterns(db):
    with db.pubsub() as listener:
        hear = partial(listener.get_message, timeout=PATIENCE_S)
        listener.subscribe("news")
        listener.psubscribe("n*")
        assert [hear()["type"], hear()["type"]] == ["subscribe", "psubscribe"]
        assert db.publish("news", "hello") == 2
        heard = [(message["pattern"], message["data"]) for message in (hear(), hear())]
        assert heard == [(None, b"hello"), (b"n*", b"hello")]


def test_asyncio_tasks_share_a_queue_a_lock_and_a_script(options):
    async def consume(db):
        double = db.register_script("return ARGV[1] * 2")
        for _ in range(TURNS):
            _, job = await db.brpop(["jobs"])
            async with db.lock("lock", sleep=0.001):
                await db.set("sum", int(await db.get("sum") or 0) + await double(args=[job]))

    async def produce(db):
        for turn in range(TURNS):
            async with db.pipeline() as pipeline:
                for _ in range(WORKERS):
                    pipeline.lpush("jobs", turn)
                await pipeline.execute()

    async def main():
        async with redis.asyncio.Redis(**options) as db, db.pubsub() as listener:
            await listener.subscribe("total")
            await listener.get_message(timeout=PATIENCE_S)
            await asyncio.gather(*(consume(db) for _ in range(WORKERS)), produce(db))
            await db.publish("total", await db.get("sum"))
            return int((await listener.get_message(timeout=PATIENCE_S))["data"])

    assert asyncio.run(main()) == 2 * WORKERS * sum(range(TURNS))
