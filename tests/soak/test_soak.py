"""A few seconds of scripts/soak, and proof that its checks can fail."""

import os
import signal

import pytest

from harness.settings import SANITIZED, SEED
from soak.memory import LEAST_SAMPLES, MIB, Memory
from soak.queues import pop_list
from soak.rounds import CUT_LINK, KILL_PRIMARY, KILL_REPLICA, NOTHING, Soak
from soak.workload import in_block

ROUND_S = 0.3
FOR_EVER_MS = 2**45

# What a faulty server might do, what puts that right, and what the soak must say meanwhile.
FAULTS = [
    ([("HINCRBY", "fields", 1, 1)], [("HINCRBY", "fields", 1, -1)], "account 1 has"),
    (
        [("INCR", "account:0"), ("DECR", "account:3")],
        [("DECR", "account:0"), ("INCR", "account:3")],
        "account 0 has",
    ),
    ([("DECR", "teller:watch")], [("INCR", "teller:watch")], "transfers, but"),
    ([("DECR", "produce-1")], [("INCR", "produce-1")], "produce-1 sent"),
    ([("RPUSH", "queue:in", "old")], [("RPOP", "queue:in")], "came back"),
    ([("RPUSH", "queue:in", "x", "x")], [("RPOP", "queue:in", 2)], "queued twice"),
    (
        [("SELECT", 1), ("SET", "token:20", 1), ("SELECT", 0)],
        [("SELECT", 1), ("DEL", "token:20"), ("SELECT", 0)],
        "the tokens are",
    ),
]


@pytest.fixture
def soak(tmp_path):
    with Soak(tmp_path, SEED) as soak:
        soak.start()
        yield soak


def test_everything_at_once_survives_kills(soak):
    for event in (KILL_PRIMARY, KILL_REPLICA, CUT_LINK):
        soak.play(event, ROUND_S)
    soak.empty_out()
    soak.restart_cleanly()
    soak.compare()
    assert all(teller.count for teller in soak.bank.tellers.values())


@pytest.mark.skipif(SANITIZED, reason="it tests the soak, not the server")
class TestTheChecks:
    def test_wrong_data_is_noticed(self, soak, rng):
        soak.play(NOTHING, 0)
        client = soak.primary.client
        for fault, remedy, complaint in FAULTS:
            in_block(client, *fault)
            with pytest.raises(AssertionError, match=complaint):
                soak.settle(was_killed=False)
            in_block(client, *remedy)
        soak.settle(was_killed=False)

        soak.replica.client.configure("replica-read-only", "no")
        soak.replica.node.catch_up(soak.primary.node)
        soak.replica.client.call("INCR", "account:0")
        with pytest.raises(AssertionError, match="account:0"):
            soak.compare()
        with pytest.raises(AssertionError, match="add up to 1"):
            soak.audit_replica(soak.replica.client, rng)

        soak.queues.waiting.add(b"element")
        with pytest.raises(AssertionError, match="are lost"):
            soak.settle(was_killed=False)
        client.call("LPUSH", "queue:out", "old")
        with pytest.raises(AssertionError, match="taken twice"):
            soak.queues.take(pop_list, client, rng)

        soak.leases.in_database(client, ("SET", 0, 1, "PXAT", FOR_EVER_MS))
        with pytest.raises(AssertionError, match="seen at"):
            soak.leases.look(client, 0)
        soak.leases.in_database(client, ("HSET", "hash:1", "a", 1))
        with pytest.raises(AssertionError, match="is torn"):
            soak.leases.look(client, 1)

        in_block(client, ("SET", "ballast:0", "part"))
        with pytest.raises(AssertionError, match="is damaged"):
            soak.ballast.look(client, 0)

    def test_a_log_that_loses_its_end_is_noticed(self, soak):
        records = soak.primary.home.records()
        size = records.stat().st_size
        with soak.traffic():
            pass
        soak.primary.kill()
        os.truncate(records, size)
        soak.primary.start()
        with pytest.raises(AssertionError, match="transfers, but 0 are there"):
            soak.settle(was_killed=True)

    def test_a_hang_and_a_crash_are_noticed(self, soak, monkeypatch):
        impatient = soak.connect(soak.replica)
        impatient.socket.settimeout(ROUND_S)
        connect = soak.connect
        monkeypatch.setattr(
            soak, "connect", lambda to: impatient if to is soak.replica else connect(to)
        )
        with (
            soak.replica.node.frozen(),
            pytest.raises(AssertionError, match="a hang"),
            soak.traffic(),
        ):
            pass
        soak.replica.run.process.send_signal(signal.SIGKILL)
        soak.replica.run.process.wait()
        with pytest.raises(AssertionError, match="had already ended"):
            soak.replica.kill()
        with pytest.raises(AssertionError, match="exited with status"):
            soak.replica.stop()

    @pytest.mark.parametrize("kind", ["used", "resident"])
    def test_memory_may_warm_up_but_not_keep_growing(self, kind):
        memory = Memory("server")
        places = range(LEAST_SAMPLES)
        memory.samples = {name: [min(n, 3) * 50 * MIB for n in places] for name in memory.samples}
        memory.check()
        memory.samples[kind] = [n * 3 * MIB for n in places]
        with pytest.raises(AssertionError, match=f"{kind} memory keeps growing"):
            memory.check()
