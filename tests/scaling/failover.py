"""A primary fails under bank transfers. The same story serves processes and containers."""

import itertools
import random
import time
from contextlib import ExitStack, contextmanager, suppress

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from harness.client import Client
from harness.resp import OK
from harness.wait import repeating, wait_until
from scaling.bank import Bank

SERVICE = "capr"
# Each teller waits for this many replicas before it takes a transfer as acknowledged.
WAITS = (0, 0, 1, 1, 2, 2)
WAIT_MS = 500
SOCKET_TIMEOUT_S = 2
PAUSE_S = 0.05
TRANSFERS_PER_PHASE = 200
# In milliseconds. With its own periods, Sentinel takes ten seconds more to demote an old primary.
HURRY = ("INFO-PERIOD", 300, "PUBLISH-PERIOD", 200, "ASK-PERIOD", 400)


def named_primary(sentinel):
    host, port = sentinel.call("SENTINEL", "GET-MASTER-ADDR-BY-NAME", SERVICE)
    return host.decode(), int(port)


class Group:
    """Three nodes and their Sentinels.

    `nodes` maps the address by which Sentinel knows each node to its port on loopback.
    """

    def __init__(self, nodes, sentinel_ports, password=None):
        self.nodes = nodes
        self.sentinel_ports = sentinel_ports
        self.password = password

    @contextmanager
    def connect(self, node):
        with Client(self.nodes[node]) as client:
            if self.password:
                assert client.call("AUTH", self.password) == OK
            yield client

    def info(self, node):
        """Empty while the node is starting, or if Sentinel has just closed its connections."""
        with suppress(OSError, EOFError), self.connect(node) as client:
            return client.info("replication")
        return {}

    def hurry(self):
        for port in self.sentinel_ports:
            with Client(port) as sentinel:
                assert sentinel.call("SENTINEL", "DEBUG", *HURRY) == OK

    def primary(self):
        """The node that every Sentinel names, or None."""
        named = set()
        for port in self.sentinel_ports:
            with Client(port) as sentinel:
                named.add(named_primary(sentinel))
        return named.pop() if len(named) == 1 else None

    def is_linked(self):
        """Whether two nodes follow the one that the Sentinels name."""
        primary = self.primary()
        followed = [
            (info["master_host"], int(info["master_port"]))
            for info in map(self.info, self.nodes)
            if info.get("master_link_status") == "up"
        ]
        return followed == [primary] * 2

    def is_watched(self):
        """Whether each Sentinel knows the others, and sees two healthy replicas."""
        for port in self.sentinel_ports:
            with Client(port, protocol=3) as sentinel:
                peers, replicas = sentinel.pipeline(
                    ("SENTINEL", question, SERVICE) for question in ("SENTINELS", "REPLICAS")
                )
            states = [(each[b"flags"], each[b"master-link-status"]) for each in replicas]
            if len(peers) != len(self.sentinel_ports) - 1 or states != [(b"slave", b"ok")] * 2:
                return False
        return True


def wait_slowly_until(condition, what):
    """For conditions that take seconds to come, and several connections to check."""
    wait_until(lambda: condition() or time.sleep(PAUSE_S), what)


class Discovery(redis.Sentinel):
    """redis-py's, told only where a container's port is published."""

    def __init__(self, group):
        sentinels = [("127.0.0.1", port) for port in group.sentinel_ports]
        super().__init__(sentinels, socket_timeout=SOCKET_TIMEOUT_S)
        self.ports = group.nodes

    def discover_master(self, service_name):
        return "127.0.0.1", self.ports[super().discover_master(service_name)]


class Teller:
    """Makes one transfer after another. It never repeats one whose fate it does not know."""

    def __init__(self, db, bank, wait, rng):
        self.db, self.bank, self.wait = db, bank, wait
        self.rng = random.Random(rng.random())
        self.names = map(f"{rng.getrandbits(64):x}/{{}}".format, itertools.count())
        self.acknowledged = {}  # when, by name

    def transfer(self):
        name = next(self.names)
        commands = self.bank.transfer(name, self.rng, as_script=self.rng.random() < 0.5)
        try:
            with self.db.pipeline(transaction=False) as pipeline:
                for command in commands + [("WAIT", self.wait, WAIT_MS)] * bool(self.wait):
                    pipeline.execute_command(*command)
                replies = pipeline.execute()
            if not self.wait or replies[-1] >= self.wait:
                self.acknowledged[name] = time.monotonic()
                return
        except (redis.ConnectionError, redis.TimeoutError):
            pass
        except redis.ResponseError as error:
            if not any(cause in str(error) for cause in ("NOREPLICAS", "UNBLOCKED", "READONLY")):
                raise
        self.db.connection_pool.disconnect()  # so that it asks Sentinel again
        time.sleep(PAUSE_S)


def await_transfers(tellers):
    goals = {teller: len(teller.acknowledged) + TRANSFERS_PER_PHASE for teller in tellers}
    wait_until(
        lambda: all(len(teller.acknowledged) >= goal for teller, goal in goals.items()),
        "the tellers have made their transfers",
    )


def audit(group, bank):
    """The ledger, which must be the same on every node."""
    with group.connect(group.primary()) as client:
        assert client.call("WAIT", 2, 0) == 2
    ledgers = []
    for node in group.nodes:
        with group.connect(node) as client:
            ledgers.append(bank.audit(client))
            assert client.info("stats")["unexpected_error_replies"] == "0"
    assert ledgers[0] == ledgers[1] == ledgers[2]
    return set(ledgers[0])


def count_lost(tellers, wait, ledger):
    """Of the transfers that were acknowledged after that WAIT, those that the ledger lacks."""
    made = [pair for each in tellers if each.wait == wait for pair in each.acknowledged.items()]
    lost = [moment for name, moment in made if name not in ledger]
    span = f", made within {max(lost) - min(lost):.3f} s" if lost else ""
    print(f"{f'WAIT {wait}' if wait else 'no WAIT'}: lost {len(lost)} of {len(made)}{span}")
    return len(lost)


def fail_over(group, outage, rng):
    """Runs transfers before, during and after `with outage(primary)`, and prints what was lost."""
    wait_slowly_until(lambda: group.is_linked() and group.is_watched(), "the group has formed")
    old, bank = group.primary(), Bank(f"{rng.getrandbits(32):x}")
    with group.connect(old) as client:
        bank.open(client)
        assert client.call("WAIT", 2, 0) == 2

    with ExitStack() as clients:
        options = {"password": group.password, "retry": Retry(NoBackoff(), 0)}
        tellers = []
        for wait in WAITS:
            discovery = clients.enter_context(Discovery(group))
            db = clients.enter_context(discovery.master_for(SERVICE, **options))
            tellers.append(Teller(db, bank, wait, rng))

        with repeating(*(teller.transfer for teller in tellers)):
            await_transfers(tellers)
            with outage(old):
                began = time.monotonic()
                wait_slowly_until(lambda: group.primary() not in (old, None), "one is promoted")
                promoted_s = time.monotonic() - began
                await_transfers([teller for teller in tellers if teller.wait < 2])
        wait_slowly_until(group.is_linked, "the old primary has rejoined")
        with repeating(*(teller.transfer for teller in tellers)):
            await_transfers(tellers)

    assert group.primary() != old
    ledger = audit(group, bank)
    print(f"promoted after {promoted_s:.1f} s")
    lost = {wait: count_lost(tellers, wait, ledger) for wait in sorted(set(WAITS))}
    assert lost[2] == 0, "both replicas had these"
    return lost
