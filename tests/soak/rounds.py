"""A round: every client runs at once, something befalls a server, and all is checked at rest."""

import random
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import partial
from operator import le

from harness.client import Client
from harness.resp import OK, PONG, Error
from harness.wait import repeating, wait_until
from soak.bank import Bank
from soak.keyspace import Ballast, Leases, Tokens
from soak.member import Member
from soak.queues import Queues
from soak.workload import Refused, call

MAXMEMORY = "24mb"
# Each round draws its own.
SETTINGS = {
    "appendfsync": ("everysec", "everysec", "always", "no"),
    "maxmemory-policy": ("volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"),
    "notify-keyspace-events": ("", "KEA"),
    "txn-inline-commands": (0, 8, 64, 64),
    "txn-policy": ("adaptive", "adaptive", "adaptive", "partial", "abort"),
}
CHORES = ("BGSAVE", "BGREWRITEAOF")
KILL_PRIMARY, KILL_REPLICA, CUT_LINK, NOTHING = "kill primary", "kill replica", "cut link", "quiet"


class Soak:
    def __init__(self, directory, seed):
        self.seed = seed
        self.primary, self.replica = Member(directory / "primary"), Member(directory / "replica")
        self.workloads = Bank(), Queues(), Leases(), Ballast(), Tokens()
        self.bank, self.queues, self.leases, self.ballast, _ = self.workloads
        self.rounds = 0
        self.events = Counter()
        self.steps = Counter()
        self.counters = Counter()
        self.busy_s = 0.0
        self._connections = ExitStack()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        with ExitStack() as stack:
            stack.push(self._connections)
            for member in (self.primary, self.replica):
                stack.callback(member.stop)
                if failure:
                    stack.callback(member.abandon)

    def start(self):
        self.primary.start()
        for workload in self.workloads:
            workload.create(self.primary.client)
        self.start_replica()
        self.replica.node.catch_up(self.primary.node)
        self.replica.run.await_chores()

    def start_replica(self):
        self.replica.start("--replicaof", "127.0.0.1", self.primary.run.port)

    def rng(self, purpose):
        return random.Random(f"{self.seed}/{self.rounds}/{purpose}")

    def play(self, event, seconds):
        self.rounds += 1
        self.events[event] += 1
        rng = self.rng("round")
        for name, values in SETTINGS.items():
            self.primary.client.configure(name, rng.choice(values))
        self.primary.client.configure("maxmemory", MAXMEMORY)
        with self.traffic():
            # The chore is often still under way at the event.
            before_chore_s = seconds * (1 - rng.random() ** 3)
            time.sleep(before_chore_s)
            for member in (self.primary, self.replica):
                start_chore(member.client, rng.choice(CHORES))
            time.sleep(seconds - before_chore_s)
            self.counters = self.primary.counters()
            self.befall(event)
        if event == KILL_PRIMARY:
            self.recover_primary()
        elif event == KILL_REPLICA:
            self.start_replica()
        # After a kill, the replica's full sync is left to meet the next round's traffic.
        self.settle(was_killed=event == KILL_PRIMARY)
        if event not in (KILL_PRIMARY, KILL_REPLICA):
            self.compare()

    def befall(self, event):
        if event == KILL_PRIMARY:
            self.primary.kill()
            promote = partial(self.replica.client.call, "REPLICAOF", "NO", "ONE")
            wait_until(lambda: promote() == OK, "the replica is promoted")
        elif event == KILL_REPLICA:
            self.replica.kill()
        elif event == CUT_LINK:
            call(self.primary.client, "CLIENT", "KILL", "TYPE", "replica")

    def recover_primary(self):
        self.primary.start()
        wait_until(lambda: self.replica.client.call("PING") == PONG, "the replica has loaded")
        self.audit(self.replica.client, self.rng("promoted"))
        theirs, ours = (self.bank.counts(member.client) for member in (self.replica, self.primary))
        assert all(map(le, theirs, ours)), f"the replica has {theirs}, and the log only {ours}"
        call(self.replica.client, "REPLICAOF", "127.0.0.1", self.primary.run.port)

    def restart_cleanly(self):
        self.replica.stop()
        self.primary.start()
        self.start_replica()
        self.settle(was_killed=False)

    def settle(self, was_killed):
        # Or the checks' own replies could evict what they are comparing.
        self.primary.client.configure("maxmemory", 0)
        for workload in self.workloads:
            workload.settle(self.primary.client, was_killed)
        self.audit(self.primary.client, self.rng("settle"))
        self._connections.close()
        self.primary.check_log()
        self.replica.check_log()

    def compare(self):
        self.replica.node.assert_equals(self.primary.node)
        self.events["comparison"] += 1

    def empty_out(self):
        """Leaves both servers with little but the data that is always there."""
        self.ballast.drop(self.primary.client)
        self.replica.node.catch_up(self.primary.node)
        for member in (self.primary, self.replica):
            member.run.await_chores()
            wait_until(
                lambda member=member: member.client.info("transactions")["txn_old_versions"] == "0",
                "no old version is kept",
            )

    def audit(self, client, rng):
        for workload in self.workloads:
            workload.audit(client, rng)

    def audit_replica(self, client, rng):
        try:
            self.audit(client, rng)
        except Refused as refusal:
            if "LOADING" not in str(refusal):
                raise
            call(client, "RESET")

    def connect(self, member):
        return self._connections.enter_context(Client(member.run.port))

    @contextmanager
    def traffic(self):
        steps = {"audit": self.audit, "audit-replica": self.audit_replica}
        for workload in self.workloads:
            steps |= workload.steps(partial(self.connect, self.primary))
        is_over = threading.Event()

        def bind(name, step):
            member = self.replica if step == self.audit_replica else self.primary
            client, rng = self.connect(member), self.rng(name)
            is_cut_off = threading.Event()

            def bound():
                if is_cut_off.is_set():
                    return
                try:
                    step(client, rng)
                    self.steps[name] += 1
                except (EOFError, ConnectionError):
                    if not member.run.was_killed:
                        raise
                    is_cut_off.set()
                    is_over.wait()
                except TimeoutError:
                    raise AssertionError(f"a hang: {name} got no reply") from None

            return bound

        started = time.monotonic()
        with repeating(*(bind(name, step) for name, step in steps.items())):
            try:
                yield
            finally:
                is_over.set()
        self.busy_s += time.monotonic() - started


def start_chore(client, chore):
    reply = client.call(chore)
    if isinstance(reply, Error):
        assert reply.code == "LOADING" or "in progress" in reply.text, reply
