"""A primary or a replica, in a folder that outlasts its processes."""

import shutil
import subprocess
from collections import Counter
from contextlib import ExitStack

from durability.home import Home
from harness.resp import PONG
from harness.server import SANITIZER_REPORT
from harness.settings import PATIENCE_S
from harness.wait import wait_until
from replication.pairs import Node

FLAGS = ("--io-threads", 3, "--txn-workers", 4, "--repl-backlog-size", "4mb")
# The server's own evidence that a run reached what it is there for.
COUNTERS = (
    "total_commands_processed",
    "txn_commits",
    "txn_worker_commits",
    "txn_rollbacks",
    "txn_repairs",
    "txn_reservations",
    "txn_interactive_conflicts",
    "expired_keys",
    "evicted_keys",
    "rdb_saves",
    "aof_rewrites",
    "sync_full",
    "sync_partial_ok",
)


class Member:
    """One server after another in the same folder."""

    def __init__(self, directory):
        self._stack = ExitStack()
        self.home = Home(directory, self._stack)
        self.run = self.node = None
        self._counted = {}

    def start(self, *flags):
        self.stop()
        self.run = self.home.start_unwatched(self.home.command(*FLAGS, *flags))
        self.node = Node(self.run, is_redis=False)
        self.client = self.node.client
        wait_until(lambda: self.client.call("PING") == PONG, "the data is loaded")

    def stop(self):
        """Unless it was killed it must exit cleanly, which is when LeakSanitizer looks."""
        self._stack.close()

    def kill(self):
        assert self.run.process.poll() is None, f"it had already ended:\n{self.run.log()}"
        self.run.kill()

    def check_log(self):
        assert not SANITIZER_REPORT.search(self.run.log()), self.run.log()

    def counters(self):
        """Totals over all its processes, each as of the last call while it ran."""
        info = self.client.info("everything")
        self._counted[self.run.process] = Counter({name: int(info[name]) for name in COUNTERS})
        return sum(self._counted.values(), Counter())

    def abandon(self):
        """After a failure: leaves the files as they are, and the threads' stacks beside them."""
        if not self.run or self.run.was_killed:
            return
        if self.run.process.poll() is None and shutil.which("gdb"):
            command = ["gdb", "-batch", "-ex", "thread apply all bt", "-p", self.run.process.pid]
            with (self.home.directory / "stacks.txt").open("w") as stacks:
                subprocess.run(
                    [*map(str, command)], stdout=stacks, stderr=stacks, timeout=PATIENCE_S
                )
        self.run.kill()
