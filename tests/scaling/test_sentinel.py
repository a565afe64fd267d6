"""Debian's Sentinel watches a Redis and two capr-kvd, and replaces one primary after another."""

import re
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from harness.client import Client
from harness.freeze import frozen
from harness.outside import PLAIN_RUN_ONLY, installed, running
from harness.server import Server, free_port
from harness.wait import wait_until
from replication.pairs import PROMPT_REDIS
from scaling.failover import SERVICE, Group, fail_over, named_primary, wait_slowly_until

pytestmark = PLAIN_RUN_ONLY

PASSWORD = "for-clients"
# Sentinel and the replicas get only the rights that docs/scaling.md lists.
NODE = f"""
    bind 127.0.0.1
    appendonly yes
    requirepass {PASSWORD}
    masteruser replica
    masterauth for-replicas
    user replica on >for-replicas +psync +replconf +ping
    user sentinel on >for-sentinel &__sentinel__:hello +multi +exec +slaveof +ping +info +role \
        +subscribe +publish +config|rewrite +client|setname +client|kill +script|kill
"""
SENTINEL = f"""
    bind 127.0.0.1
    port {{port}}
    sentinel monitor {SERVICE} 127.0.0.1 {{primary}} 2
    sentinel auth-user {SERVICE} sentinel
    sentinel auth-pass {SERVICE} for-sentinel
    sentinel down-after-milliseconds {SERVICE} 1500
    sentinel failover-timeout {SERVICE} 3000
"""


class Processes(Group):
    def __init__(self, servers, sentinel_ports):
        self.servers = {("127.0.0.1", server.port): server for server in servers}
        super().__init__({node: node[1] for node in self.servers}, sentinel_ports, PASSWORD)

    @contextmanager
    def retired(self, node):
        """Sentinel refuses, or gives up, while its news of the replicas is stale."""
        with Client(self.sentinel_ports[0]) as sentinel:

            def has_stepped_down():
                if named_primary(sentinel) != node:
                    return True
                sentinel.call("SENTINEL", "FAILOVER", SERVICE)
                return False

            wait_slowly_until(has_stepped_down, "Sentinel has promoted a replica")
        yield

    @contextmanager
    def killed(self, node):
        self.servers[node].process.kill()
        try:
            yield
        finally:
            self.servers[node].restart()

    def frozen(self, node):
        return frozen(self.servers[node].process)


@contextmanager
def sentinel(folder, primary):
    port, config, log = free_port(), folder / "sentinel.conf", folder / "sentinel.log"
    config.write_text(SENTINEL.format(port=port, primary=primary.port))
    with running(log, installed("redis-sentinel"), config, cwd=folder):
        wait_until(lambda: "+monitor" in log.read_text(), "Sentinel is up")
        yield port


@pytest.fixture
def group(tmp_path_factory):
    with ExitStack() as stack:

        def start_node(start, settings):
            folder = tmp_path_factory.mktemp("node")
            (folder / "node.conf").write_text(NODE + settings)
            return stack.enter_context(start(folder, config=folder / "node.conf"))

        def start_redis(folder, config):
            return Server([installed("redis-server"), config, *PROMPT_REDIS], folder)

        # Once the Redis has stepped down, it is never promoted again.
        primary = start_node(start_redis, "replica-priority 0")
        replicas = [
            start_node(Server.capr, f"replicaof 127.0.0.1 {primary.port}") for _ in range(2)
        ]
        folders = [tmp_path_factory.mktemp("sentinel") for _ in range(3)]
        ports = [stack.enter_context(sentinel(folder, primary)) for folder in folders]
        yield Processes([primary, *replicas], ports)


def test_redis_hands_over_to_a_primary_that_is_killed_and_whose_successor_hangs(group, rng):
    group.hurry()
    fail_over(group, group.retired, rng)
    fail_over(group, group.killed, rng)
    fail_over(group, group.frozen, rng)

    # Sentinel had each node rewrite its file, so a replica starts again as what it now is.
    primary = group.primary()
    for node in group.nodes:
        with group.connect(node) as client:
            assert client.call("ACL", "LOG") == []
        if node != primary:
            config = Path(group.servers[node].process.args[1])
            assert re.findall("replicaof.*", config.read_text()) == [
                "replicaof {} {}".format(*primary)
            ]
