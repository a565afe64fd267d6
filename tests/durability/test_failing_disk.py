"""A disk that fills up, or fails to sync, and then recovers."""

import resource

import pytest

from durability.disk import Crash
from harness.resp import OK, PONG, Error, Null, encode
from harness.settings import PATIENCE_S
from harness.wait import wait_until

A_WHILE_S = 0.05
SHUTDOWN_REFUSED = Error("ERR Errors trying to SHUTDOWN. Check logs.")


@pytest.mark.parametrize(("trouble", "policy"), [("full", "everysec"), ("unsynced", "always")])
def test_nothing_unlogged_is_shown_and_the_rest_is_served(home, new_home, trouble, policy):
    run = home.start("--appendfsync", policy, "--notify-keyspace-events", "E$")
    logged = [f"logged:{n}" for n in range(3)]
    run.client.pipeline(("SET", key, 1) for key in logged)
    writer, waiter, subscriber, *readers = (run.connect() for _ in range(8))
    subscriber.call("SUBSCRIBE", "__keyevent@0__:set")
    waiter.send("BLPOP", "queue", 0)
    wait_until(lambda: run.client.info("clients")["blocked_clients"] == "1", "it blocks")
    readers[0].call("BEGIN")
    readers[1].queue([("GET", "new")] * 100)
    writer.queue([("SET", "new", 2), ("RPUSH", "queue", "job")])

    with run.disk.being(trouble):
        writer.send("EXEC")
        run.await_info("aof_last_write_status", "err")
        looks = [("GET", "new"), ("EXEC",), ("MGET", "new", "other"), ("STRLEN", "new")]
        looks.append(("EVAL", "return redis.call('GET', 'new')", 0))
        for reader, look in zip(readers, looks, strict=True):
            reader.send(*look)
        assert run.call("SET", "refused", 1).code == "MISCONF"
        assert "MISCONF" in run.call("EVAL", "return redis.call('SET', 'refused', 1)", 0).text
        for whole in (["KEYS", "*"], ["DBSIZE"], ["SCAN", 0]):
            assert run.call(*whole).code == "MISCONF"
        assert run.numbers(*logged) == [1, 1, 1]
        assert writer.is_silent(A_WHILE_S)
        assert all(client.is_silent(0) for client in (waiter, subscriber, *readers))

    assert writer.read() == [OK, 1]
    assert waiter.read() == [b"queue", b"job"]
    assert subscriber.read()[2] == b"new"
    assert [r.read() for r in readers] == [b"2", [b"2"] * 100, [b"2", Null.BULK], 1, b"2"]
    wait_until(lambda: run.call("SET", "after", 3) == OK, "writes are taken again")
    assert run.info("aof_last_write_status") == "ok"
    run.kill()
    list(run.disk.replay())
    image = run.disk.root.after(Crash.KILL if policy == "everysec" else Crash.NOTHING_UNSYNCED)
    keys = new_home().fill(image).start().call("KEYS", "*")
    assert sorted(keys) == [b"after", *(key.encode() for key in logged), b"new"]


@pytest.mark.parametrize("inline_commands", [0, 64])
def test_a_logged_key_is_read_although_it_shares_a_lock_with_an_unlogged_one(home, inline_commands):
    """About four keys share it. Only one is unlogged: two on one lock do hold up its others."""
    run = home.start("--txn-inline-commands", inline_commands)
    batches = [range(start, start + 3000) for start in range(0, 60_000, 3000)]
    run.client.pipeline(("MSET", *(word for n in batch for word in (n, 1))) for batch in batches)
    writer, *readers = (run.connect() for _ in range(len(batches) + 1))
    writer.queue([("SET", "new", 1)])
    with run.disk.being("full"):
        writer.send("EXEC")
        run.await_info("aof_last_write_status", "err")
        for reader, batch in zip(readers, batches, strict=True):
            reader.queue([("EXISTS", *batch)])
            reader.send("EXEC")
        assert [reader.read() for reader in readers] == [[len(batch)] for batch in batches]
        assert writer.is_silent(0)


def test_a_change_to_the_functions_is_not_shown_until_it_is_logged(home):
    run = home.start()
    library = "#!lua name=%s\nredis.register_function{function_name='%s', callback=%s, flags=%s}"
    old, new = (library % (n, n, "function() return 1 end", "{'no-writes'}") for n in ("a", "b"))
    payload = run.client.pipeline([("FUNCTION", "LOAD", new), ("FUNCTION", "DUMP")])[1]
    run.client.pipeline([("FUNCTION", "FLUSH"), ("FUNCTION", "LOAD", old)])
    looks = [("EXEC",), ("FCALL", "a", 0), ("FCALL", "b", 0)]
    looks += [("FUNCTION", name) for name in ("DUMP", "LIST", "STATS")]
    writer, *readers = (run.connect() for _ in range(len(looks) + 1))
    readers[0].queue([("FCALL", "b", 0)])
    with run.disk.being("full"):
        writer.send("FUNCTION", "RESTORE", payload, "FLUSH")
        run.await_info("aof_last_write_status", "err")
        for reader, look in zip(readers, looks, strict=True):
            reader.send(*look)
        assert run.call("EVAL", "return 2", 0) == 2
        assert writer.is_silent(A_WHILE_S)
        assert all(reader.is_silent(0) for reader in readers)
    expected = [[1], Error("ERR Function not found"), 1, payload]
    assert [reader.read() for reader in readers[:4]] == expected


def test_a_client_whose_replies_were_held_may_go_on_sending_without_reading(home):
    """The sizes are well above what the sockets buffer."""
    run = home.start()
    large = b"x" * (1 << 20)
    run.call("SET", "large", large)
    sender = run.connect()
    sender.send_raw(encode("GET", "large") * 40)
    assert sender.read() == large
    with run.disk.being("full"):
        sender.send("INCR", "count")
        run.await_info("aof_last_write_status", "err")
        assert all(sender.read() == large for _ in range(15))
        sender.send("PING")
    sender.send_raw(encode("EXISTS", large) * 40)
    assert [sender.read() for _ in range(66)][24:] == [1, PONG, *[0] * 40]


def test_a_disk_that_fills_gradually_refuses_a_write_and_strands_none(home):
    run = home.start_unwatched(["prlimit", "--fsize=300000:unlimited", *home.command()])
    count = 0
    while (reply := run.call("SET", count, "x" * 2000)) == OK:
        count += 1
    assert reply.code == "MISCONF"
    assert count > 100
    assert run.call("DBSIZE") == count
    assert "Cannot write to the log: File too large" in run.log()

    unlimited = (resource.RLIM_INFINITY, resource.RLIM_INFINITY)
    resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, unlimited)
    wait_until(lambda: run.call("SET", count, "x") == OK, "writes are taken again")
    run.kill()
    assert home.start().call("DBSIZE") == count + 1


def test_turning_the_log_off_lets_the_server_go_on(home):
    run = home.start("--save", "", "--appendonly", "yes")
    writer, leaver = run.connect(), run.connect()
    with run.disk.being("full"):
        writer.send("SET", "k", 1)
        run.await_info("aof_last_write_status", "err")
        leaver.send("GET", "k")
        leaver.close()
        wait_until(lambda: run.client.info("clients")["connected_clients"] == "2", "it is let go")
        run.client.configure("appendonly", "no")
        assert writer.read() == OK
        wait_until(lambda: run.call("SET", "k", 2) == OK, "writes are taken again")


def test_a_failed_snapshot_stops_writes_and_shutdowns_until_one_succeeds(home):
    run = home.start("--appendonly", "no")
    run.call("SET", "k", 1)
    assert run.call("SAVE") == OK
    saved = home.files()
    run.call("SET", "k", 2)
    with run.disk.being("full"):
        assert run.call("SAVE").code == "ERR"
        assert run.call("SHUTDOWN") == SHUTDOWN_REFUSED
        run.process.terminate()
        wait_until(lambda: run.log().count("Not shutting down") == 2, "it refuses SIGTERM")
        assert run.call("SET", "k", 3) == OK
        assert home.files() == saved

        run.call("BGSAVE")
        run.await_info("rdb_last_bgsave_status", "err")
        assert run.call("SET", "k", 4).code == "MISCONF"
        run.client.configure("stop-writes-on-bgsave-error", "no")
        assert run.call("SET", "k", 5) == OK
        run.client.configure("stop-writes-on-bgsave-error", "yes")
        assert run.call("SET", "k", 6).code == "MISCONF"
    run.await_info("rdb_last_bgsave_status", "ok")
    assert run.call("SET", "k", 7) == OK
    with run.disk.being("full"):
        run.shut_down("FORCE")
    assert home.start().call("GET", "k") == b"5"


def test_a_shutdown_is_refused_while_the_log_cannot_be_synced(home):
    run = home.start("--save", "", "--appendonly", "yes", "--appendfsync", "no")
    run.call("SET", "k", 1)
    with run.disk.being("unsynced"):
        assert run.call("SHUTDOWN") == SHUTDOWN_REFUSED
    run.shut_down()
    assert home.start().call("GET", "k") == b"1"


def test_a_snapshot_wins_over_a_log_that_failed_to_sync(home):
    run = home.start("--appendfsync", "no")
    log = home.records()
    synced = log.read_bytes()
    for number in range(2, 40):  # so that no new log can be begun
        log.with_name(f"{number:06}.log").mkdir()
    run.call("SET", "k", 1)
    with run.disk.being("unsynced"):
        assert run.call("SHUTDOWN") == SHUTDOWN_REFUSED
    log.write_bytes(synced)
    assert run.call("SAVE") == OK
    run.kill()
    assert home.start("--appendonly", "no").call("GET", "k") == b"1"


def test_a_log_that_is_given_up_no_longer_counts_as_memory(home):
    run = home.start()
    writer, size = run.connect(), 2_000_000

    def buffered():
        return int(run.client.info("memory")["mem_aof_buffer"])

    with run.disk.being("full"):
        writer.send("SET", "k", b"x" * size)
        run.await_info("aof_last_write_status", "err")
        assert buffered() > size
        run.client.configure("appendonly", "no")
        assert writer.read() == OK
        wait_until(lambda: buffered() < size, "its buffer is taken off the books")


def test_a_last_snapshot_that_fails_shows_in_the_exit_status(home):
    run = home.start()
    run.call("SET", "k", 1)
    with run.disk.being("full"):
        run.process.terminate()
        assert run.process.wait(PATIENCE_S) == 1
    run.kill()
    assert home.start().call("GET", "k") == b"1"
