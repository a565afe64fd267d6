"""A data folder, in which one server after another runs."""

import subprocess

from durability.disk import Disk, lay_out
from harness.resp import Error, Null
from harness.server import CAPR_KVD, SANITIZER_REPORT, Server, free_port
from harness.settings import PATIENCE_S, SERVER_ARGS
from harness.wait import wait_until


def numbers(replies):
    return [0 if reply == Null.BULK else int(reply) for reply in replies]


class Run(Server):
    """A server, with a connection, that may also be killed."""

    def __init__(self, command, directory, disk=None):
        self.disk = disk
        self.was_killed = False
        super().__init__(command, directory)
        self.client = self.connect()
        self.call = self.client.call

    def kill(self):
        self.was_killed = True
        self._kill()
        assert not SANITIZER_REPORT.search(self.log()), self._describe("has a sanitizer report")

    def stop(self):
        if not self.was_killed:
            super().stop()
        for client in self._clients:
            client.close()

    def numbers(self, *keys):
        return numbers(self.call("MGET", *keys))

    def info(self, field):
        return self.client.info("persistence")[field]

    def await_info(self, field, value):
        wait_until(lambda: self.info(field) == str(value), f"{field} is {value}")

    def await_chores(self):
        fields = ("aof_rewrite_in_progress", "aof_rewrite_scheduled", "rdb_bgsave_in_progress")

        def is_idle():
            info = self.client.info("persistence")
            return all(info[field] == "0" for field in fields)

        wait_until(is_idle, "nothing is being written in the background")

    def finish(self, *command):
        """Runs a command that starts a chore, and waits for that."""
        reply = self.call(*command)
        assert not isinstance(reply, Error), reply
        self.await_chores()

    def shut_down(self, *options):
        self.client.send("SHUTDOWN", *options)
        assert self.client.read_until_closed() == b""
        assert self.process.wait(PATIENCE_S) == 0


class Home:
    def __init__(self, directory, stack):
        self.directory = directory
        self.path = directory / "data"
        self.path.mkdir(parents=True)
        self._stack = stack

    def command(self, *flags, disk=None):
        environment = ["env", *disk.environment] if disk else []
        own = ["--dir", self.path, "--appendonly", "auto", "--enable-debug-command", "local"]
        return [*environment, CAPR_KVD, *SERVER_ARGS, *own, *flags]

    def start(self, *flags, disk=None):
        """With the server's own defaults. The disk is watched, which also spares real syncs."""
        disk = disk or Disk(self.path)
        return self._stack.enter_context(Run(self.command(*flags, disk=disk), self.directory, disk))

    def start_unwatched(self, command):
        return self._stack.enter_context(Run(command, self.directory))

    def start_redis(self, *flags):
        command = ["redis-server", "--bind", "127.0.0.1", "--dir", self.path, *flags]
        return self.start_unwatched(command)

    def refusal(self, *flags):
        """The log of a server that must not start, and must change no file."""
        before = self.files()
        command = [*map(str, self.command(*flags)), "--port", str(free_port())]
        result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
        assert (result.returncode, result.stderr) == (1, ""), result
        assert self.files() == before
        return result.stdout

    def tool(self, flag):
        command = [CAPR_KVD, flag, self.path]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)

    def files(self, pattern="**/*"):
        found = (path for path in self.path.glob(pattern) if path.is_file())
        return {str(path.relative_to(self.path)): path.read_bytes() for path in found}

    def records(self):
        """The log's last file."""
        return max((self.path / "capr-log").glob("*.log"))

    def fill(self, image):
        lay_out(image, self.path)
        return self
