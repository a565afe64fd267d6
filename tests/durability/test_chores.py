"""SAVE, BGSAVE, compaction, loading, SHUTDOWN and DEBUG, and their settings."""

import signal
import subprocess
import time
from contextlib import ExitStack

import pytest

from durability.disk import Disk
from harness.client import Client
from harness.resp import OK, Error, Simple
from harness.server import CAPR_KVD, READY, Server, free_port
from harness.settings import PATIENCE_S
from harness.wait import repeating, wait_until


def setting(client, name):
    return client.call("CONFIG", "GET", name)[1].decode()


def snapshot_of(home, new_home):
    """A pure cache that has loaded a copy of the snapshot."""
    return new_home().fill(home.files("dump.rdb").items()).start("--save", "")


def test_the_log_is_on_unless_a_pure_cache_is_asked_for(new_home):
    for flags, expected in [
        ((), "yes"),
        (("--save", ""), "no"),
        (("--save", "", "--appendonly", "yes"), "yes"),
        (("--save", "", "--save", "60 1"), "yes"),
    ]:
        home = new_home()
        run = home.start(*flags)
        run.client.configure("save", "")
        assert setting(run.client, "appendonly") == expected
        run.call("SET", "k", 1)
        run.stop()
        assert bool(home.files()) == (expected == "yes")


def test_settings_are_parsed_and_refused_as_in_redis(start_server, start_redis):
    flags = ("--save", "900 1", "--save", "60", "5", "--enable-protected-configs", "yes")
    flags += ("--appendonly", "no")
    ours, theirs = start_server(*flags).connect(), start_redis(*flags).connect()
    assert setting(ours, "save") == setting(theirs, "save") == "900 1 60 5"
    for name, values in {
        "save": ["1", "0 1", "a b", "5 -1", "10 0 20 3", ""],
        "appendonly": ["maybe"],
        "appendfsync": ["ALWAYS", "sometimes"],
        "dbfilename": ["a/b", "other.rdb"],
        "appendfilename": ["x"],
        "shutdown-on-sigterm": ["save nosave", "x", "force nosave", "default"],
        "enable-debug-command": ["yes"],
    }.items():
        for value in values:
            commands = [("CONFIG", "SET", name, value), ("CONFIG", "GET", name)]
            assert ours.pipeline(commands) == theirs.pipeline(commands)
    for command in (["BGSAVE", "x"], ["SHUTDOWN", "SAVE", "NOSAVE"], ["DEBUG", "SLEEP", "0"]):
        assert ours.call(*command) == theirs.call(*command)
    unreported = {"module_fork_in_progress"}
    assert {name for name in theirs.info("persistence") if "cow" not in name} - unreported == set(
        ours.info("persistence")
    )


def test_config_rewrite_keeps_the_log_on_when_the_save_rules_go(tmp_path):
    (tmp_path / "capr.conf").write_text("bind 127.0.0.1\n")
    for _ in range(2):
        with Server([CAPR_KVD, "capr.conf"], tmp_path) as server:
            client = server.connect()
            assert setting(client, "appendonly") == "yes"
            client.configure("save", "")
            assert client.call("CONFIG", "REWRITE") == OK


def test_a_background_save_is_of_the_moment_of_its_reply(home, new_home):
    run = home.start("--appendonly", "no")
    run.call("MSET", *(word for n in range(3000) for word in (n, "old")))
    assert run.info("rdb_changes_since_last_save") == "3000"
    with run.disk.being("slow"):
        replies = run.client.pipeline([("BGSAVE",), ("SET", 0, "new"), ("FLUSHDB",)])
        assert replies == [Simple("Background saving started"), OK, OK]
        assert run.info("rdb_bgsave_in_progress") == "1"
        for command in ("SAVE", "BGSAVE"):
            assert run.call(command) == Error("ERR Background save already in progress")
        assert run.call("BGREWRITEAOF") == Simple("Background append only file rewriting scheduled")
        assert home.files("dump.rdb") == {}
    run.await_chores()
    assert (run.info("rdb_changes_since_last_save"), run.info("rdb_saves")) == ("2", "1")
    assert abs(run.call("LASTSAVE") - time.time()) < PATIENCE_S
    copy = snapshot_of(home, new_home)
    assert (copy.call("DBSIZE"), copy.call("GET", 0)) == (3000, b"old")
    assert run.client.block([("BGSAVE",)]) == [Simple("Background saving scheduled")]


def test_a_save_rule_fires_once_there_are_enough_changes(home, new_home):
    run = home.start("--save", "1 2")
    run.call("MSET", "a", 1, "b", 2)
    run.await_info("rdb_changes_since_last_save", 0)
    assert snapshot_of(home, new_home).call("DBSIZE") == 2


def test_flushall_is_saved_when_there_is_no_log(home):
    run = home.start("--appendonly", "no")
    run.client.pipeline([("SET", "k", 1), ("SAVE",), ("FLUSHALL",)])
    run.await_info("rdb_changes_since_last_save", 0)
    run.kill()
    assert home.start().call("DBSIZE") == 0


def test_turning_the_log_on_is_answered_once_it_is_in_force(home):
    run = home.start("--appendonly", "no")
    run.call("SET", "k", 1)
    operator = run.connect()
    with run.disk.being("slow"):
        operator.send("CONFIG", "SET", "appendonly", "yes")
        run.disk.await_waiting()
        assert run.call("INCR", "k") == 2
        assert operator.is_silent(0)
    assert operator.read() == OK
    run.kill()
    assert home.start().call("GET", "k") == b"2"


def test_the_log_is_compacted_when_it_has_grown(home):
    run = home.start("--auto-aof-rewrite-min-size", "50kb")
    run.client.pipeline(("INCR", "count") for _ in range(100))
    assert int(run.info("aof_current_size")) == sum(map(len, home.files("*/0*").values()))
    assert run.info("aof_rewrites") == "0"
    run.client.pipeline(("INCR", "count") for _ in range(2000))
    wait_until(lambda: int(run.info("aof_current_size")) < 50_000, "the log is compacted")
    run.await_chores()
    assert len(home.files("capr-log/*")) == 3
    run.kill()
    assert home.start().call("GET", "count") == b"2100"


@pytest.mark.parametrize(
    ("flags", "way", "is_saved"),
    [
        ((), (), True),
        ((), ("NOSAVE",), False),
        (("--save", ""), ("SAVE",), True),
        ((), signal.SIGTERM, True),
        (("--shutdown-on-sigint", "nosave"), signal.SIGINT, False),
    ],
)
def test_a_shutdown_saves_every_acknowledged_write(home, flags, way, is_saved):
    run = home.start("--appendonly", "no", *flags)
    writer = run.connect()
    counts = [writer.call("INCR", "count")]

    def write():
        try:
            counts.append(writer.call("INCR", "count"))
        except (EOFError, ConnectionError):
            run.process.wait(PATIENCE_S)

    with repeating(write):
        if isinstance(way, tuple):
            run.shut_down(*way)
        else:
            run.process.send_signal(way)
            run.process.wait(PATIENCE_S)
    [count] = home.start("--save", "").numbers("count")
    assert count >= counts[-1] if is_saved else count == 0


def test_a_long_load_shows_progress_and_can_be_stopped(home):
    run = home.start()
    run.client.pipeline(("SET", n, "x" * 100_000) for n in range(50))
    run.kill()
    before = home.files()

    disk, port = Disk(home.path), free_port()
    command = [*map(str, home.command("--port", port, disk=disk))]
    with ExitStack() as stack:
        with disk.being("slow"):
            loading = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            stack.callback(loading.kill)
            disk.await_waiting()
            with Client(port) as client:
                assert client.call("GET", 0).code == "LOADING"
                info = client.info("persistence")
            assert info["loading"] == "1"
            assert int(info["loading_loaded_bytes"]) < 5_000_000 < int(info["loading_total_bytes"])
            loading.terminate()
        assert READY not in loading.communicate(timeout=PATIENCE_S)[0].decode()
        assert (loading.returncode, home.files()) == (0, before)

    home.start().stop()
    assert home.records().stat().st_size < 100, "the snapshot takes the place of a long log"
    assert home.start().call("DBSIZE") == 50


def test_debug_reload_loses_no_write_and_the_log_follows_it(home):
    run = home.start()
    writer = run.connect()
    replies = [writer.call("INCR", "count")]
    with repeating(lambda: replies.append(writer.call("INCR", "count"))):
        for _ in range(3):
            assert run.call("DEBUG", "RELOAD") == OK
    counts = [reply for reply in replies if isinstance(reply, int)]
    assert counts == list(range(1, len(counts) + 1))
    assert {reply.code for reply in replies if isinstance(reply, Error)} <= {"LOADING"}

    run.client.pipeline([("SAVE",), ("SET", "unsaved", 1)])
    assert run.call("DEBUG", "RELOAD", "NOSAVE") == OK
    run.call("SET", "after", 1)
    (home.path / "dump.rdb").unlink()
    assert run.call("DEBUG", "RELOAD", "NOSAVE").code == "ERR"
    run.kill()
    assert home.start().numbers("count", "unsaved", "after") == [len(counts), 0, 1]


def test_debug_reload_loses_no_write_of_a_script_that_it_does_not_wait_for(home):
    run = home.start("--appendonly", "no", "--busy-reply-threshold", 1)
    writer, reloader = run.connect(), run.connect()
    script = """
        local function now() local t = redis.call('TIME') return t[1] + t[2] / 1e6 end
        redis.call('SET', 'k', 1)
        local ending = now() + 0.2
        while now() < ending do end"""
    writer.send("EVAL", script, 0)
    with run.disk.being("slow"):
        reloader.send("DEBUG", "RELOAD")
        run.disk.await_waiting()
        reply = writer.read()
    assert reloader.read() == OK
    assert run.call("EXISTS", "k") == (not isinstance(reply, Error))


def test_the_other_debug_subcommands(home):
    run = home.start("--save", "")
    assert run.call("DEBUG", "ERROR", "MINE a\r\n+OK") == Error("MINE a  +OK")
    assert run.call("DEBUG", "LOG", "a line") == OK
    assert "DEBUG LOG: a line" in run.log()
    assert "unknown subcommand" in run.call("DEBUG", "SEGFAULT").text
    assert run.call("DEBUG", "SLEEP", "nan").code == "ERR"
    assert run.call("DEBUG", "SET-ACTIVE-EXPIRE", 0) == OK
    run.call("SET", "k", 1, "PX", 1)
    assert run.call("DEBUG", "SLEEP", 0.25) == OK
    assert "db0" in run.client.info("keyspace")
    run.call("DEBUG", "SET-ACTIVE-EXPIRE", 1)
    wait_until(lambda: "db0" not in run.client.info("keyspace"), "it is reaped")


def test_a_trusted_client_may_save_elsewhere_while_the_log_stays(home):
    (home.path / "backups").mkdir()
    run = home.start()
    assert "protected" in run.call("CONFIG", "SET", "dir", "backups").text
    run.kill()
    run = home.start("--enable-protected-configs", "local")
    assert "cannot enter" in run.call("CONFIG", "SET", "dir", "missing").text
    run.call("SET", "k", 1)
    assert run.call("CONFIG", "SET", "dir", "backups", "dbfilename", "copy.rdb") == OK
    assert run.call("SAVE") == OK
    run.finish("BGREWRITEAOF")
    run.call("SET", "k", 2)
    run.kill()
    assert list(home.files("backups/**/*")) == ["backups/copy.rdb"]
    assert home.start().call("GET", "k") == b"2"
