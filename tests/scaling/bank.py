"""Bank transfers that leave a ledger, so that each balance, and each loss, can be accounted for."""

from collections import Counter

from harness.resp import OK

ACCOUNTS = 20
OPENING_BALANCE = 1000

TRANSFER = """
    redis.call('DECRBY', KEYS[1], ARGV[1])
    redis.call('INCRBY', KEYS[2], ARGV[1])
    return redis.call('RPUSH', KEYS[3], ARGV[2])
"""


class Bank:
    """Its keys share a hash tag, so a proxy keeps them on one shard."""

    def __init__(self, name):
        self.accounts = [f"{{{name}}}:{number}" for number in range(ACCOUNTS)]
        self.ledger = f"{{{name}}}:ledger"

    def open(self, client):
        pairs = [part for account in self.accounts for part in (account, OPENING_BALANCE)]
        assert client.call("MSET", *pairs) == OK

    def transfer(self, name, rng, as_script=True):
        """The commands of a random transfer, which the ledger will know by `name`."""
        (payer, payee), amount = rng.sample(self.accounts, 2), rng.randint(1, 50)
        entry = f"{name} {payer} {payee} {amount}"
        if as_script:
            return [("EVAL", TRANSFER, 3, payer, payee, self.ledger, amount, entry)]
        steps = ("DECRBY", payer, amount), ("INCRBY", payee, amount), ("RPUSH", self.ledger, entry)
        return [("MULTI",), *steps, ("EXEC",)]

    def balances(self, client):
        return [int(balance) for balance in client.call("MGET", *self.accounts)]

    def assert_total(self, client):
        """It holds at any moment, whatever is under way."""
        assert sum(self.balances(client)) == ACCOUNTS * OPENING_BALANCE

    def audit(self, client):
        """The names in the ledger, in order. Each must have happened once, and whole."""
        names, expected = [], Counter(dict.fromkeys(self.accounts, OPENING_BALANCE))
        for entry in client.call("LRANGE", self.ledger, 0, -1):
            name, payer, payee, amount = entry.decode().split()
            names.append(name)
            expected.update({payer: -int(amount), payee: int(amount)})
        assert len(set(names)) == len(names)
        assert self.balances(client) == list(expected.values())
        return names
