"""The `capr` package, blocking and asyncio."""

import asyncio
from collections import Counter
from contextlib import suppress

import pytest
import redis
import redis.asyncio
from redis.backoff import NoBackoff
from redis.retry import Retry

import capr
import capr.asyncio
from harness.resp import Null
from harness.wait import in_parallel, wait_until
from load.proxy import Proxy


@pytest.fixture
def db(shared, other):
    """With one connection, so that a transaction left open on it would show."""
    with redis.Redis("127.0.0.1", shared.port, max_connections=1, decode_responses=True) as db:
        yield db


def run_async(port, *steps, **options):
    async def main():
        async with redis.asyncio.Redis(host="127.0.0.1", port=port, decode_responses=True) as db:
            return await capr.asyncio.transaction(db, *steps, **options)

    return asyncio.run(main())


@pytest.mark.parametrize("protocol", [2, 3])
def test_a_function_gets_real_replies_and_its_value_is_returned(shared, other, protocol):
    def step(tx):
        tx.hset("h", mapping={"a": 1})
        tx.zadd("z", {"m": 1.5})
        return tx.hgetall("h"), tx.zscore("z", "m"), list(tx.scan_iter("h")), other.call("DBSIZE")

    with redis.Redis("127.0.0.1", shared.port, protocol=protocol) as db:
        assert capr.transaction(db, step) == ({b"a": b"1"}, 1.5, [b"h"], 0)
    assert other.call("DBSIZE") == 2


def test_a_conflict_restores_the_state_and_repeats_only_later_steps(db, other):
    runs = Counter()

    def first(tx, seen):
        runs["first"] += 1
        with suppress(redis.ResponseError):
            tx.execute_command("NOSUCH")
        with suppress(redis.DataError):
            tx.set("never-sent", None)
        seen.append(tx.incr("a"))

    def second(tx, seen):
        runs["second"] += 1
        seen.extend([tx.incr("b"), tx.get("hot")])

    def third(tx, seen):
        runs["third"] += 1
        if runs["third"] < 3:
            other.call("INCR", "hot")
        with suppress(BaseException if runs["third"] == 1 else Exception):
            tx.set("copy", str(seen[-1]))

    given = []
    assert capr.transaction(db, first, second, third, state=given) == [1, 1, "2"]
    assert (given, runs) == ([], {"first": 1, "second": 3, "third": 3})
    assert db.mget("a", "b", "copy") == ["1", "1", "2"]


def test_an_exception_undoes_everything_and_the_connection_is_kept(db):
    identity = db.client_id()
    with pytest.raises(ZeroDivisionError):
        capr.transaction(db, lambda tx: tx.set("a", 1), lambda tx: 1 / 0)
    with pytest.raises(redis.ResponseError, match="WRONGTYPE"):
        capr.transaction(db, lambda tx: tx.set("a", 1), lambda tx: tx.lpush("a", 1))
    with pytest.raises(redis.ResponseError, match="read-only"):
        capr.transaction(db, lambda tx: tx.set("a", 1), readonly=True)
    assert (db.get("a"), db.client_id()) == (None, identity)


def test_a_savepoint_undoes_its_body(db):
    def step(tx):
        with tx.savepoint():
            tx.set("kept", 1)
            with suppress(KeyError), tx.savepoint():
                tx.set("undone", 1)
                raise KeyError

    capr.transaction(db, step)
    assert db.keys() == ["kept"]


def test_it_gives_up_when_told_to(db, other):
    def step(tx):
        tx.incr("hot")
        other.call("INCR", "hot")

    with pytest.raises(capr.TooManyConflictsError):
        capr.transaction(db, step, max_conflicts=2)
    assert db.get("hot") == "3"


def test_misuse_is_refused(db):
    async def coroutine(tx):
        tx.set("a", 1)

    with pytest.raises(RuntimeError, match="only during the step"):
        capr.transaction(db, lambda tx: tx).set("a", 1)
    with pytest.raises(ValueError, match="cannot send COMMIT"):
        capr.transaction(db, lambda tx: tx.set("a", 1), lambda tx: tx.execute_command(b"commit"))
    with pytest.raises(TypeError, match="asyncio"):
        capr.transaction(db, coroutine)
    with pytest.raises(TypeError, match="at least one step"):
        capr.transaction(db)
    assert db.dbsize() == 0


def test_a_timed_out_transaction_fails(db, other):
    def dawdle(tx):
        wait_until(lambda: other.info()["txn_interactive_timeouts"] != before, "it times out")

    before = other.info()["txn_interactive_timeouts"]
    other.configure("txn-idle-timeout", 10)
    with pytest.raises(redis.ResponseError, match="TXNABORT"):
        capr.transaction(db, lambda tx: tx.set("a", 1), dawdle)
    assert db.get("a") is None


def test_redis_refuses_before_any_step_runs(start_redis):
    with redis.Redis("127.0.0.1", start_redis().port) as db:
        with pytest.raises(redis.ResponseError, match="unknown command 'BEGIN'"):
            capr.transaction(db, lambda tx: tx.set("a", 1))
        assert db.dbsize() == 0


def test_threads_share_a_pool(shared, other):
    other.configure("txn-reserve-after", 4)
    pool = redis.BlockingConnectionPool(3, host="127.0.0.1", port=shared.port)

    def work():
        for _ in range(20):
            capr.transaction(db, lambda tx: tx.set("n", int(tx.get("n") or 0) + 1))
            db.incr("plain")

    with redis.Redis.from_pool(pool) as db:
        in_parallel(*[work] * 6)
        assert db.mget("n", "plain") == [b"120", b"120"]


def eager_to_retry(port):
    return redis.Redis("127.0.0.1", port, retry=Retry(NoBackoff(), 5))


def test_a_lost_connection_is_never_replaced_in_mid_transaction(shared, other):
    def step(tx):
        tx.set("a", 1)
        with suppress(redis.ConnectionError):
            tx.echo("cut")
        tx.set("b", 1)

    cut = Proxy(shared, lambda command: None if command[0] == "ECHO" else command)
    with cut, eager_to_retry(cut.port) as db, pytest.raises(redis.ConnectionError):
        capr.transaction(db, step)
    assert other.call("DBSIZE") == 0


@pytest.mark.parametrize("style", ["blocking", "asyncio"])
def test_a_connection_lost_during_commit_is_an_unknown_outcome(shared, other, style):
    def attempt(port):
        if style == "asyncio":
            return run_async(port, lambda tx: tx.incr("a"))
        with eager_to_retry(port) as db:
            return capr.transaction(db, lambda tx: tx.incr("a"))

    cut = Proxy(shared, lambda command: None if command == ["COMMIT"] else command)
    with cut, pytest.raises(capr.UnknownOutcomeError):
        attempt(cut.port)
    assert len(cut.commands("BEGIN")) == len(cut.commands("COMMIT")) == 1


@pytest.mark.parametrize("together", ["gather", "group"])
def test_a_coroutine_may_send_several_commands_at_once(shared, other, together):
    async def read(tx, seen):
        seen.append(await tx.get("hot"))

    async def write(tx, seen):
        if seen == [None]:
            other.call("SET", "hot", "new")
        commands = [tx.rpush("list", str(seen[0])) for _ in range(3)]
        if together == "gather":
            await asyncio.gather(*commands)
        else:
            async with asyncio.TaskGroup() as group:
                for command in commands:
                    group.create_task(command)
        with suppress(KeyError):
            async with tx.savepoint():
                await tx.delete("list")
                raise KeyError

    assert run_async(shared.port, read, write, state=[]) == ["new"]
    assert other.call("LRANGE", "list", 0, -1) == [b"new"] * 3


@pytest.mark.parametrize("waits_for", ["a reply", "something else"])
def test_cancelling_a_task_leaves_nothing_open(shared, other, waits_for):
    async def step(tx):
        await tx.set("a", 1)
        asyncio.get_running_loop().call_soon(asyncio.current_task().cancel)
        await (tx.get("a") if waits_for == "a reply" else asyncio.Event().wait())
        await asyncio.Event().wait()

    async def main():
        # With a timeout, Python 3.11's wait_for() can swallow the cancellation.
        options = {"max_connections": 1, "socket_timeout": None}
        async with redis.asyncio.Redis(host="127.0.0.1", port=shared.port, **options) as db:
            with pytest.raises(asyncio.CancelledError):
                await asyncio.create_task(capr.asyncio.transaction(db, step))
            await db.set("b", 1)

    asyncio.run(main())
    assert other.call("MGET", "a", "b") == [Null.BULK, b"1"]
