"""docker/shards carries transfers, and loses a shard."""

from contextlib import suppress

import pytest

from harness.client import Client
from harness.containers import IN_CONTAINERS, free_network
from harness.programs import run
from harness.resp import Error
from harness.wait import wait_until
from scaling.shards import BANKS, transfer_and_audit

SHARDS = ["shard1", "shard2", "shard3"]

pytestmark = IN_CONTAINERS


def serves_every_bank(port):
    with suppress(OSError, EOFError), Client(port) as proxy:
        replies = proxy.pipeline(("LLEN", bank.ledger) for bank in BANKS)
        return not any(isinstance(reply, Error) for reply in replies)
    return False


@pytest.fixture(scope="module")
def project(compose):
    with compose("shards", [*SHARDS, "proxy"], SHARDS_NET=free_network()) as project:
        wait_until(lambda: serves_every_bank(project.port("proxy")), "the shards are up")
        yield project


def test_ports_are_published_on_loopback_only(project):
    assert project.published_hosts() == ["127.0.0.1"] * 4


def test_each_total_holds_and_a_lost_shard_takes_only_its_own_keys_until_it_is_back(project, rng):
    port, victim = project.port("proxy"), project.container("shard1")["Id"]
    its_banks, *others = transfer_and_audit(port, [project.port(name) for name in SHARDS], rng)
    with Client(port) as proxy:
        ledgers = {bank: bank.audit(proxy) for bank in BANKS}

        run("docker", "kill", victim)
        for bank in others[0] + others[1]:
            assert bank.audit(proxy) == ledgers[bank]
        assert isinstance(proxy.call("LLEN", its_banks[0].ledger), Error)

        run("docker", "start", victim)
        wait_until(lambda: serves_every_bank(port), "the shard is back")
        assert {bank: bank.audit(proxy) for bank in BANKS} == ledgers
