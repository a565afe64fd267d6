"""Transfer scripts through a proxy. The same story serves processes and containers."""

import random
from functools import partial

from harness.client import Client
from harness.wait import in_parallel, repeating
from scaling.bank import ACCOUNTS, Bank

BANKS = [Bank(f"branch{number}") for number in range(12)]
TELLERS = 4
BATCHES = 40
TRANSFERS_PER_BATCH = 25


def make_transfers(proxy_port, rng):
    """Their names, by bank. A batch is one pipeline, which the proxy spreads over the shards."""
    made = {bank: set() for bank in BANKS}
    with Client(proxy_port) as proxy:
        for _ in range(BATCHES):
            batch = []
            for bank in rng.choices(BANKS, k=TRANSFERS_PER_BATCH):
                name = f"{rng.getrandbits(64):x}"
                made[bank].add(name)
                batch += bank.transfer(name, rng)
            assert [reply for reply in proxy.pipeline(batch) if not isinstance(reply, int)] == []
    return made


def transfer_and_audit(proxy_port, shard_ports, rng):
    """Returns the banks of each shard."""
    with Client(proxy_port) as proxy:
        for bank in BANKS:
            bank.open(proxy)
        rngs = [random.Random(rng.random()) for _ in range(TELLERS)]
        with repeating(lambda: [bank.assert_total(proxy) for bank in BANKS]):
            made = in_parallel(*(partial(make_transfers, proxy_port, each) for each in rngs))

    homes = []
    for port in shard_ports:
        with Client(port) as shard:
            banks = [bank for bank in BANKS if shard.call("EXISTS", bank.ledger)]
            assert shard.call("DBSIZE") == len(banks) * (ACCOUNTS + 1) > 0
            for bank in banks:
                assert set(bank.audit(shard)) == set().union(*(each[bank] for each in made))
        homes.append(banks)
    assert sum(map(len, homes)) == len(BANKS)
    return homes
