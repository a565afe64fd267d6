"""Interactive transactions on capr-kvd, for redis-py. `capr.asyncio` has the same for asyncio.

def transfer(tx: capr.Transaction) -> None:
    if int(tx.get("alice") or 0) >= 10:
        tx.decrby("alice", 10)
        tx.incrby("bob", 10)

capr.transaction(redis.Redis(), transfer)
"""

from capr._blocking import Transaction, transaction
from capr._core import TooManyConflictsError, UnknownOutcomeError

__all__ = ["TooManyConflictsError", "Transaction", "UnknownOutcomeError", "transaction"]
