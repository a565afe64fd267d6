"""One life of a folder, with the power cut at each step, and with each step failed in turn.

CAPR_DISK_CASES is the most cases that each test tries, chosen by CAPR_SEED; "all" tries every one.
"""

import os
import re

import pytest

from durability.disk import Crash, Disk
from harness.resp import OK, Error
from harness.settings import SANITIZED
from harness.wait import wait_until

FLAGS = ("--appendfsync", "always", "--io-threads", 1, "--txn-workers", 1)
STEPS = ("write", "sync", "failed_sync", "rename")
UNFINISHED = re.compile(r"capr-unfinished|manifest\.new")


def sample(cases, rng, usual):
    most = os.environ.get("CAPR_DISK_CASES") or usual // (6 if SANITIZED else 1)
    cases = list(cases)
    return cases if most == "all" else rng.sample(cases, min(int(most), len(cases)))


class Life:
    """Counts up in transactions, and notes in the trace how far the count is promised."""

    def __init__(self, run):
        self.run = run
        self.count = int(run.call("GET", "count"))

    def write(self, is_logged=True):
        def is_taken():
            block = [("MULTI",), ("INCR", "count"), ("RPUSH", "list", self.count + 1), ("EXEC",)]
            replies = self.run.client.pipeline(block)
            refusals = [reply for reply in replies if isinstance(reply, Error)]
            assert not refusals or "MISCONF" in refusals[0].text
            return not refusals

        wait_until(is_taken, "a write is taken")
        self.count += 1
        if is_logged:
            self.promise()

    def promise(self):
        self.run.disk.note("promised", self.count)

    def save(self):
        wait_until(lambda: self.run.call("SAVE") == OK, "the snapshot is saved")
        self.promise()

    def compact(self):
        self.run.await_chores()
        self.run.call("BGREWRITEAOF")
        self.write()
        self.run.await_chores()

    def switch_off(self):
        self.run.client.configure("appendonly", "no")
        self.write(is_logged=False)
        self.save()

    def switch_on(self):
        self.write(is_logged=False)
        wait_until(lambda: self.run.call("CONFIG", "SET", "appendonly", "yes") == OK, "it logs")
        self.promise()

    def stages(self):
        yield from (self.write, self.compact, self.write, self.save, self.write)
        yield from (self.switch_off, self.switch_on, self.write)


@pytest.fixture
def snapshot(new_home):
    """A folder with only a snapshot, in which the count is 1."""
    home = new_home()
    run = home.start("--appendonly", "no")
    run.client.block([("INCR", "count"), ("RPUSH", "list", 1)])
    run.stop()
    return tuple(home.files().items())


def live(home, fails_at=0):
    """Goes on for one stage after the fault. Returns the disk."""
    disk = Disk(home.path, fails_at)
    try:
        run = home.start(*FLAGS, disk=disk)
    except AssertionError as refusal:
        log = str(refusal)
    else:
        life = Life(run)
        for stage in life.stages():
            stage()
            if disk.count("fault"):
                life.write(is_logged=run.info("aof_enabled") == "1")
                break
        run.kill()
        return disk
    assert "Cannot write the log" in log
    return disk


def essence(image):
    """Without the files that no server looks at."""
    return tuple(
        (name, content if isinstance(content, bytes) else essence(content))
        for name, content in image
        if not UNFINISHED.match(name)
    )


def crashes(disk):
    """Every folder that a crash could leave, with the count that was promised by then."""
    found = {}
    promised = 1
    for words in disk.replay():
        promised = int(words[1]) if words[0] == "promised" else promised
        for crash in Crash:
            image = disk.root.after(crash)
            found[essence(image)] = (image, promised, crash)
    return list(found.values())


def check_recovery(home, promised, context):
    run = home.start(*FLAGS)
    count = int(run.call("GET", "count"))
    assert count >= promised, context
    assert run.call("LRANGE", "list", 0, -1) == [b"%d" % (n + 1) for n in range(count)], context
    assert "superseded" not in run.log(), context
    Life(run).write()
    run.kill()
    return run.disk, count + 1


def test_no_power_cut_loses_a_promise(new_home, snapshot, rng):
    cases = crashes(live(new_home().fill(snapshot)))
    assert len(cases) > 50
    for image, promised, crash in sample(cases, rng, 48):
        check_recovery(new_home().fill(image), promised, (crash, image))


def test_nor_does_a_second_one_after_the_recovery(new_home, snapshot, rng):
    cases = [case for case in crashes(live(new_home().fill(snapshot))) if case[2] is Crash.TORN]
    for image, promised, _ in sample(cases, rng, 6):
        disk, promised = check_recovery(new_home().fill(image), promised, image)
        list(disk.replay())
        check_recovery(new_home().fill(disk.root.after(Crash.NOTHING_UNSYNCED)), promised, image)


def test_nor_does_any_write_sync_or_rename_that_fails(new_home, snapshot, rng):
    steps = live(new_home().fill(snapshot)).count(*STEPS)
    assert steps > 50
    for step in sample(range(1, steps + 1), rng, 18):
        disk = live(new_home().fill(snapshot), step)
        promised = max([1, *(int(w[1]) for w in disk.replay() if w[0] == "promised")])
        for image in {disk.root.after(crash) for crash in (Crash.KILL, Crash.NOTHING_UNSYNCED)}:
            check_recovery(new_home().fill(image), promised, (step, image))


def test_everysec_syncs_by_itself_and_no_leaves_it_to_the_system(home):
    run = home.start("--appendfsync", "no")
    run.client.pipeline(("INCR", "count") for _ in range(100))
    before = run.disk.count("sync")
    assert [words[0] for words in run.disk.lines()][-1] == "write"
    run.client.configure("appendfsync", "everysec")
    wait_until(lambda: run.disk.count("sync") > before, "the log is synced")


def test_a_pipeline_shares_its_writes_and_syncs(home):
    run = home.start("--appendfsync", "always")
    before = run.disk.count(*STEPS)
    assert run.client.pipeline(("INCR", "count") for _ in range(500))[-1] == 500
    assert run.disk.count(*STEPS) - before <= 20
