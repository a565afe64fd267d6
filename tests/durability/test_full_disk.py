"""A real file system that fills up: a small tmpfs, in a mount namespace of the test's own."""

import subprocess
from pathlib import Path

import pytest

from harness.resp import OK
from harness.wait import wait_until

VALUE = "x" * 2000
MOUNT = 'mount -t tmpfs -o size=2m none "$0" && echo mounted && exec cat'


class SmallDisk:
    def __init__(self, home, holder):
        self.home = home
        self.ballast = Path(f"/proc/{holder.pid}/root{home.path}/ballast")
        self.enter = ["nsenter", "-t", holder.pid, "-U", "-m", "--preserve-credentials"]

    def start(self, *flags):
        return self.home.start_unwatched([*self.enter, *self.home.command(*flags)])


@pytest.fixture
def small_disk(home):
    """Half of it is taken by a file that the test may remove."""
    command = ["unshare", "-rm", "sh", "-c", MOUNT, home.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this system lets no test mount a file system")
        disk = SmallDisk(home, holder)
        disk.ballast.write_bytes(bytes(1 << 20))
        yield disk


@pytest.mark.parametrize("policy", ["everysec", "always"])
def test_a_full_disk_refuses_writes_through_a_restart_until_there_is_room(small_disk, policy):
    flags = ("--appendfsync", policy, "--save", "", "--appendonly", "yes", "--rdbcompression", "no")
    run = small_disk.start(*flags)
    count = 0
    while (reply := run.call("SET", count, VALUE)) == OK:
        count += 1
    assert reply.code == "MISCONF"
    assert count > 400
    assert run.call("SAVE").code == "ERR"
    run.finish("BGREWRITEAOF")
    assert run.info("aof_last_bgrewrite_status") == "err"
    assert run.call("DBSIZE") == count

    run.kill()
    run = small_disk.start(*flags)
    assert (run.call("DBSIZE"), run.call("GET", count - 1)) == (count, VALUE.encode())
    assert run.call("SET", count, VALUE).code == "MISCONF"

    small_disk.ballast.unlink()
    wait_until(lambda: run.call("FLUSHALL") == OK, "writes are taken again")
    run.finish("BGREWRITEAOF")
    assert run.call("SET", "after", 1) == OK
    run.kill()
    assert small_disk.start(*flags).call("KEYS", "*") == [b"after"]
