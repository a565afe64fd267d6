"""A model of a disk that loses whatever was not synced, driven by watched_disk.c's trace."""

import enum
import os
from contextlib import contextmanager

from harness.settings import BUILD_DIR
from harness.wait import wait_until


class Crash(enum.Enum):
    KILL = "only the process dies"
    NOTHING_UNSYNCED = "only what was synced is left"
    TORN = "every change to a folder is left, and half of what was appended to a file"
    ZEROS = "a folder's last change is left, and files have their lengths but not their data"


class File:
    def __init__(self, data=b""):
        self.data = bytearray(data)
        self.on_disk = bytes(data)
        self.dirty = []

    def write(self, offset, data):
        self.data.extend(bytes(max(0, offset - len(self.data))))
        self.data[offset : offset + len(data)] = data
        self.dirty.append(slice(offset, offset + len(data)))

    def written_back(self):
        result = bytearray(self.on_disk[: len(self.data)].ljust(len(self.data), b"\0"))
        for part in self.dirty:
            result[part] = self.data[part]
        return bytes(result)

    def sync(self):
        self.on_disk = self.written_back()
        self.dirty = []

    def failed_sync(self):
        """As Linux does, it marks the pages clean, so that no later sync writes them."""
        self.dirty = []

    def after(self, crash):
        if crash is Crash.KILL:
            return bytes(self.data)
        if crash is Crash.TORN:
            return self.written_back()[: (len(self.on_disk) + len(self.data) + 1) // 2]
        return self.on_disk.ljust(len(self.data) if crash is Crash.ZEROS else 0, b"\0")


class Folder:
    def __init__(self):
        self.names = {}
        self.on_disk = {}
        self.last_change = {}

    def change(self, changes):
        self.last_change = changes
        self.names = {name: node for name, node in (self.names | changes).items() if node}

    def sync(self):
        self.on_disk = dict(self.names)
        self.last_change = {}

    def failed_sync(self):
        pass

    def after(self, crash):
        names = {
            Crash.NOTHING_UNSYNCED: self.on_disk,
            Crash.ZEROS: self.on_disk | self.last_change,
        }.get(crash, self.names)
        return tuple((name, node.after(crash)) for name, node in sorted(names.items()) if node)


def lay_out(image, path):
    """Makes a real folder of what Folder.after() gave."""
    path.mkdir(exist_ok=True)
    for name, content in image:
        if isinstance(content, bytes):
            (path / name).write_bytes(content)
        else:
            lay_out(content, path / name)


class Disk:
    """The disk under `path`, all of which is taken to be synced to begin with."""

    def __init__(self, path, fails_at=0):
        self.trace = path.with_suffix(".trace")
        self.trace.write_bytes(b"")
        self._nodes = {}
        self.root = self._adopt(path)
        self.environment = [
            f"LD_PRELOAD={BUILD_DIR / 'tests' / 'watched-disk.so'}",
            f"ASAN_OPTIONS={os.environ.get('ASAN_OPTIONS', '')}:verify_asan_link_order=0",
            f"DISK_TRACE={self.trace}",
            f"DISK_FAILS_AT={fails_at}",
        ]

    def _adopt(self, path):
        if path.is_dir():
            node = Folder()
            node.change({child.name: self._adopt(child) for child in path.iterdir()})
            node.sync()
        else:
            node = File(path.read_bytes())
        self._nodes[path.stat().st_ino] = node
        return node

    def note(self, *words):
        """Puts a line of the test's own among the server's."""
        with self.trace.open("ab", buffering=0) as trace:
            trace.write(" ".join(map(str, words)).encode() + b"\n")

    def lines(self):
        """Each as a list of words; a write's last is its bytes."""
        with self.trace.open("rb") as trace:
            while line := trace.readline():
                words = line.decode().split()
                yield [*words, trace.read(int(words[-1]))] if words[0] == "write" else words

    def count(self, *verbs):
        return sum(words[0] in verbs for words in self.lines())

    @contextmanager
    def being(self, trouble):
        flag = self.trace.with_name(f"{self.trace.name}.{trouble}")
        flag.touch()
        try:
            yield
        finally:
            flag.unlink()

    def await_waiting(self):
        """Until the server is held up by being "slow", for the first time."""
        wait_until(lambda: self.count("waiting"), "the server meets the slow disk")

    def replay(self):
        """Applies the lines to `root` one by one, and yields each. It can be done only once."""
        for words in self.lines():
            self._apply(*words)
            yield words

    def _apply(self, verb, inode=None, *rest):
        node = self._nodes.get(int(inode or 0))
        if verb == "create" and rest[0] in node.names:
            node.names[rest[0]].data.clear()
        elif verb in ("create", "mkdir"):
            self._nodes[int(rest[1])] = File() if verb == "create" else Folder()
            node.change({rest[0]: self._nodes[int(rest[1])]})
        elif verb == "rename":
            node.change({rest[0]: None, rest[1]: node.names[rest[0]]})
        elif verb == "remove":
            node.change({rest[0]: None})
        elif verb == "write":
            node.write(int(rest[0]), rest[2])
        elif verb == "truncate":
            del node.data[int(rest[0]) :]
        elif verb in ("sync", "failed_sync"):
            getattr(node, verb)()
