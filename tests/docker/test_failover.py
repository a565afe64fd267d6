"""docker/failover loses its primary: the container is killed, or cut off from the others.

CAPR_FAILOVERS  how often each happens, at Sentinel's own pace. pytest's -rP shows the losses.
"""

import os
from contextlib import contextmanager

import pytest

from harness.containers import IN_CONTAINERS, free_network
from harness.programs import run
from harness.wait import wait_until
from scaling.failover import Group, fail_over

NODES = ["node1", "node2", "node3"]
SENTINELS = ["sentinel1", "sentinel2", "sentinel3"]
ROUNDS = int(os.environ.get("CAPR_FAILOVERS") or 1)

pytestmark = IN_CONTAINERS


class Containers(Group):
    def __init__(self, project):
        self.project = project
        self.network = f"{project.name}_group"
        self.ids, nodes = {}, {}
        for service in NODES:
            container = project.container(service)
            node = container["NetworkSettings"]["Networks"][self.network]["IPAddress"], 6379
            self.ids[node], nodes[node] = container["Id"], project.port(service)
        super().__init__(nodes, [project.port(service) for service in SENTINELS])

    @contextmanager
    def killed(self, node):
        run("docker", "kill", self.ids[node])
        yield
        run("docker", "start", self.ids[node])

    @contextmanager
    def cut_off(self, node):
        """Its clients still reach it, which is the worst case."""
        run("docker", "network", "disconnect", self.network, self.ids[node])
        yield
        run("docker", "network", "connect", "--ip", node[0], self.network, self.ids[node])


@pytest.fixture(scope="module")
def group(compose):
    with compose("failover", NODES + SENTINELS, FAILOVER_NET=free_network()) as project:
        for service in SENTINELS:
            logs = ("docker", "logs", project.container(service)["Id"])
            wait_until(lambda logs=logs: "+monitor" in run(*logs), "Sentinel is up")
        group = Containers(project)
        if "CAPR_FAILOVERS" not in os.environ:
            group.hurry()
        yield group


def test_ports_are_published_on_loopback_only(group):
    assert group.project.published_hosts() == ["127.0.0.1"] * 6


@pytest.mark.parametrize("repeat", range(ROUNDS))
def test_the_primary_is_killed(group, rng, repeat):
    fail_over(group, group.killed, rng)


@pytest.mark.parametrize("repeat", range(ROUNDS))
def test_the_primary_is_cut_off(group, rng, repeat):
    lost = fail_over(group, group.cut_off, rng)
    assert lost[0] > 0, "the old primary must have had writes to give up"
