"""Moving in from Redis and going back, and turning the log on and off."""

import os
import shutil
import subprocess

import pytest

from harness.resp import OK
from harness.wait import repeating, wait_until

LIBRARY = "#!lua name=lib\nredis.register_function('seven', function() return 7 end)"


def history(run):
    return b" ".join(run.call("LRANGE", "history", 0, -1)).decode()


def extend(run, word):
    assert isinstance(run.call("RPUSH", "history", word), int)


def redis_leaves_both(home):
    """A snapshot that says "saved", and append-only files that go on with "appended"."""
    redis = home.start_redis("--appendonly", "yes", "--appendfsync", "no")
    extend(redis, "saved")
    redis.call("FUNCTION", "LOAD", LIBRARY)
    redis.call("SAVE")
    extend(redis, "appended")
    redis.kill()
    os.utime(home.path / "dump.rdb", (1, 1))


@pytest.mark.usefixtures("with_redis")
def test_redis_files_are_imported_once_and_never_altered(home):
    redis_leaves_both(home)
    theirs = home.files("appendonlydir/*")
    run = home.start("--appendonly", "yes")
    assert (history(run), run.call("FCALL", "seven", 0)) == ("saved appended", 7)
    assert "Imported" in run.log()
    extend(run, "1")
    run.kill()

    expected = "saved appended 1"
    for number, mode in enumerate(["yes", "no", "yes", "auto"], 2):
        run = home.start("--appendonly", mode)
        assert (history(run), "Imported" in run.log()) == (expected, False)
        extend(run, number)
        expected += f" {number}"
        run.stop()
    assert home.files("appendonlydir/*") == theirs


@pytest.mark.usefixtures("with_redis")
def test_the_file_that_redis_would_load_is_loaded(home, new_home):
    redis_leaves_both(home)

    def copy():
        other = new_home()
        shutil.copytree(home.path, other.path, dirs_exist_ok=True)
        return other

    assert history(copy().start()) == "saved appended"
    assert history(copy().start("--save", "")) == "saved"
    stale = copy()
    (stale.path / "dump.rdb").touch()
    assert history(stale.start()) == "saved"

    run = home.start("--appendonly", "no")
    assert "append-only files are not loaded" in run.log()
    extend(run, "ours")
    run.stop()
    assert history(home.start("--appendonly", "yes")) == "saved ours"


def test_a_single_append_only_file_is_imported_unless_it_cannot_be_replayed(home):
    text = b"*3\r\n$5\r\nRPUSH\r\n$7\r\nhistory\r\n$3\r\nold\r\n"
    (home.path / "old.aof").write_bytes(text + b"*2\r\n$8\r\nJSON.DEL\r\n$1\r\nk\r\n")
    log = home.refusal("--appendfilename", "old.aof")
    assert f"old.aof, at offset {len(text)}" in log
    assert "JSON.DEL" in log
    (home.path / "old.aof").write_bytes(text + text[:-4])
    run = home.start("--appendfilename", "old.aof")
    assert (history(run), "torn end" in run.log()) == ("old", True)


@pytest.mark.usefixtures("with_redis")
def test_the_way_back_as_the_manual_gives_it_and_in_again(home):
    redis_leaves_both(home)
    run = home.start("--appendonly", "yes")
    extend(run, "ours")
    run.shut_down("SAVE")
    subprocess.run(["redis-check-rdb", home.path / "dump.rdb"], check=True, capture_output=True)

    careless = home.start_redis("--appendonly", "yes", "--save", "")
    assert history(careless) == "saved appended"
    careless.kill()

    (home.path / "appendonlydir").rename(home.path / "appendonlydir.old")
    redis = home.start_redis("--appendonly", "no")
    assert (history(redis), redis.call("FCALL", "seven", 0)) == ("saved appended ours", 7)
    redis.finish("CONFIG", "SET", "appendonly", "yes")
    extend(redis, "back")
    redis.kill()

    run = home.start("--appendonly", "yes")
    assert history(run) == "saved appended ours back"
    assert len(home.files("capr-log.superseded-*/manifest")) == 1


def test_a_restored_backup_is_loaded_unless_appendonly_was_asked_for(home, new_home):
    run = home.start()
    extend(run, "backup")
    run.call("SAVE")
    backup = (home.path / "dump.rdb").read_bytes()
    extend(run, "later")
    run.stop()
    (home.path / "dump.rdb").write_bytes(backup)
    os.utime(home.path / "dump.rdb", (1, 1))

    insisting = new_home()
    shutil.copytree(home.path, insisting.path, dirs_exist_ok=True)
    run = insisting.start("--appendonly", "yes")
    assert (history(run), "is not loaded" in run.log()) == ("backup later", True)

    run = home.start()
    assert history(run) == "backup"
    extend(run, "anew")
    run.kill()
    assert history(home.start()) == "backup anew"


def test_a_snapshot_with_expired_keys_is_a_sound_base(home):
    run = home.start("--appendonly", "no")
    run.client.block([("RPUSH", "history", "old"), ("PEXPIRE", "history", 100), ("SET", "k", 1)])
    run.stop()
    run = home.start()
    wait_until(lambda: not run.call("EXISTS", "history"), "it expires")
    extend(run, "new")
    run.kill()
    assert history(home.start()) == "new"


def test_switching_never_brings_back_older_data(home, rng):
    words = []
    run = home.start()
    for step in range(14):
        words.append(str(step))
        extend(run, step)
        is_on = run.info("aof_enabled") == "1"
        if rng.random() < 0.5:
            run.finish("CONFIG", "SET", "appendonly", "no" if is_on else "yes")
            continue
        if not is_on:
            assert run.call("SAVE") == OK
        run.kill()
        run = home.start(*rng.choice([(), ("--appendonly", "no"), ("--save", "")]))
        assert history(run) == " ".join(words)


def test_switching_on_misses_no_commit_that_is_under_way(home):
    run = home.start("--save", "")
    slow, short, open_one = (run.connect() for _ in range(3))
    open_one.pipeline([("BEGIN",), ("SET", "begun", "before")])
    script = "for i = 1, 2000 do redis.call('INCR', 'long') end"
    with repeating(lambda: slow.call("EVAL", script, 0), lambda: short.call("INCR", "short")):
        run.finish("CONFIG", "SET", "appendonly", "yes")
    assert open_one.call("COMMIT") == OK
    before = run.call("MGET", "begun", "long", "short")
    run.kill()
    assert home.start("--save", "").call("MGET", "begun", "long", "short") == before
