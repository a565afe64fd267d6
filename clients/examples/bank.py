"""Threads that share one client move money between accounts, while another audits the total.

usage: python bank.py PORT
"""

import random
import sys
from concurrent.futures import ThreadPoolExecutor

import redis

import capr

ACCOUNTS = [f"bank:{number}" for number in range(5)]
OPENING_BALANCE = 100
TELLERS = 4
TRANSFERS_A_TELLER = 25
AUDITS = 20


class InsufficientFundsError(Exception):
    pass


def transfer(client: redis.Redis, payer: str, payee: str, amount: int) -> None:
    def move(tx: capr.Transaction) -> None:
        tx.incrby(payee, amount)
        if tx.decrby(payer, amount) < 0:
            raise InsufficientFundsError  # which undoes both

    capr.transaction(client, move)


def audit(tx: capr.Transaction) -> bool:
    balances = [int(tx.get(account) or 0) for account in ACCOUNTS]
    return sum(balances) == OPENING_BALANCE * len(ACCOUNTS) and min(balances) >= 0


def work_as_teller(client: redis.Redis, seed: int) -> int:
    """Returns how many transfers were declined."""
    rng = random.Random(seed)
    declined = 0
    for _ in range(TRANSFERS_A_TELLER):
        payer, payee = rng.sample(ACCOUNTS, 2)
        try:
            transfer(client, payer, payee, rng.randint(1, OPENING_BALANCE))
        except InsufficientFundsError:
            declined += 1
    return declined


def main(port: int) -> int:
    with redis.Redis("127.0.0.1", port) as client, ThreadPoolExecutor(TELLERS) as pool:
        client.mset(dict.fromkeys(ACCOUNTS, OPENING_BALANCE))
        tellers = [pool.submit(work_as_teller, client, seed) for seed in range(TELLERS)]
        balanced = sum(capr.transaction(client, audit, readonly=True) for _ in range(AUDITS - 1))
        declined = sum(teller.result() for teller in tellers)
        balanced += capr.transaction(client, audit, readonly=True)
    print(f"{declined} transfers declined; {balanced} of {AUDITS} audits balanced")
    return 0 if balanced == AUDITS else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
