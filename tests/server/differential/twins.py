"""capr-kvd and the oracle, driven as one server that fails the test when its halves disagree."""

import time
from collections import deque

from harness.resp import OK, QUEUED, to_bytes
from server.differential.compare import agree, name_of
from server.differential.draw import DATABASES
from server.differential.families import gathered

SHOWN_COMMANDS = 12
REMEMBERED_COMMANDS = 2000
DUMP = {"string": lambda key: [["GET", key]], **dict(gathered("DUMP"))}


class Twins:
    def __init__(self, ours, oracle):
        self.ours = ours
        self.oracle = oracle
        self.skew_s = 0.0
        self.recent = deque(maxlen=REMEMBERED_COMMANDS)
        for server in (ours, oracle):
            client = server.connect()
            for name, value in gathered("SETTINGS"):
                client.configure(name, value)

    def connect(self, protocol=2):
        return TwinClient(self, protocol)

    def check(self, command, ours, theirs):
        if ours != theirs and not agree(command, ours, theirs, self.skew_s):
            raise AssertionError(
                f"{command}\n  capr-kvd: {ours!r:.600}\n  Redis:    {theirs!r:.600}\n"
                f"earlier, on the same first argument:\n{self._history(command[1:2])}"
            )
        self.recent.append((command, theirs))

    def _history(self, words):
        related = [step for step in self.recent if all(word in step[0] for word in words)]
        return "\n".join(f"  {c!r:.200} => {r!r:.100}" for c, r in related[-SHOWN_COMMANDS:])

    def check_keyspace(self):
        client = self.connect()
        for database in DATABASES:
            _, _, keys = client.run([["SELECT", database], ["DBSIZE"], ["KEYS", "*"]])
            types = client.run([["TYPE", key] for key in keys])
            for key, kind in zip(keys, types, strict=True):
                client.run([*DUMP[kind.text](key), ["PEXPIRETIME", key]])


class TwinClient:
    def __init__(self, twins, protocol):
        self.twins = twins
        self.ours = twins.ours.connect(protocol)
        self.oracle = twins.oracle.connect(protocol)
        self.queued = []

    def run(self, commands):
        """Pipelines the commands to both servers, and returns the oracle's replies."""
        start = time.monotonic()
        ours = self.ours.pipeline(commands)
        theirs = self.oracle.pipeline(commands)
        self.twins.skew_s = max(self.twins.skew_s, time.monotonic() - start)
        for step in zip(commands, ours, theirs, strict=True):
            self._check(*step)
        return theirs

    def _check(self, command, ours, theirs):
        if theirs is QUEUED:
            self.queued.append(command)
        elif name_of(command) == "MULTI" and theirs == OK:
            self.queued = []
        elif name_of(command) == "EXEC" and isinstance(ours, list) and isinstance(theirs, list):
            for step in zip(self.queued, ours, theirs, strict=True):
                self.twins.check(*step)
            return
        self.twins.check(command, ours, theirs)

    def check_scan(self, *options):
        ours, theirs = (set(scan_all(client, *options)) for client in (self.ours, self.oracle))
        assert ours == theirs, f"a full SCAN with {options}"


def scan_all(client, *options):
    cursor = to_bytes(0)
    while True:
        cursor, keys = client.call("SCAN", cursor, *options)
        yield from keys
        if cursor == b"0":
            return
