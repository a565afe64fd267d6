"""/metrics and /live.json."""

import re
import shutil
import subprocess

import pytest

from harness.freeze import frozen
from harness.settings import REPOSITORY
from harness.wait import wait_until
from monitoring.conflicts import cause_rollbacks
from server.engine import SLOW_COMMAND, add_ballast

SHORT = "capr_short_command_duration_seconds"
WORKER = "capr_worker_txn_duration_seconds"


@pytest.fixture
def replica(server, start_watched):
    """It has a log and an open link, and so every metric."""
    replica = start_watched("--replicaof", "127.0.0.1", server.port, "--appendonly", "yes")
    wait_until(lambda: replica.web.metrics()["capr_primary_link_up"], "the link is up")
    return replica


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_the_metrics_and_they_name_no_key(server, web, replica):
    fresh = web.get("/metrics")
    cause_rollbacks(server, 'secret"}\n')
    used = web.get("/metrics")
    assert b"secret" not in used
    for text in (fresh, used, replica.web.get("/metrics")):
        check = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True)
        assert (check.returncode, check.stdout.strip(), check.stderr.strip()) == (0, b"", b"")


def test_the_manual_names_every_metric(replica):
    manual = (REPOSITORY / "docs" / "monitoring.md").read_text()
    served = re.findall(r"^# TYPE (\w+)", replica.web.get("/metrics").decode(), re.M)
    assert set(re.findall(r"`((?:capr|process)_\w+)`", manual)) == set(served)


def test_metrics_and_the_page_agree_with_info(server, web, client):
    cause_rollbacks(server, "hot", at_percent=75, rollbacks=3)
    info, metrics, live = client.info(), web.metrics(), web.live()
    for name in ("commits", "worker_commits", "commands_kept", "commands_redone", "reservations"):
        assert metrics[f"capr_txn_{name}_total"] == int(info[f"txn_{name}"]) > 0, name
    rollbacks = int(info["txn_rollbacks"])
    assert metrics['capr_txn_rollbacks_total{reason="write"}'] == rollbacks
    assert metrics['capr_txn_rollbacks_by_position_total{from_percent="75"}'] == rollbacks
    assert metrics['capr_keys{db="0"}'] == client.call("DBSIZE")
    assert live["totals"] == {
        "commands": metrics["capr_commands_total"],
        "commits": int(info["txn_commits"]),
        "rollbacks": rollbacks,
        "kept": int(info["txn_commands_kept"]),
        "redone": int(info["txn_commands_redone"]),
    }
    assert live["positions"] == [0] * 15 + [rollbacks] + [0] * 4


def test_scripts_are_counted_and_a_running_one_shows(server, web, client):
    client.call("EVAL", "redis.call('set', 'k', 1) return redis.call('get', 'k')", 0)
    runner = server.connect()
    runner.send("EVAL", "while true do end", 0)
    wait_until(lambda: web.metrics()["capr_scripts_running"] == 1, "the script shows")
    client.call("SCRIPT", "KILL")
    runner.read()
    metrics = web.metrics()
    names = ("scripts_total", "script_errors_total", "script_commands_total", "scripts_cached")
    assert [metrics[f"capr_{name}"] for name in names] == [2, 1, 2, 2]


def test_a_replica_that_falls_behind_or_is_cut_off_shows(server, web, client, replica):
    wait_until(lambda: "state=online" in client.info()["slave0"], "the replica is online")
    metrics = web.metrics()
    names = ("is_replica", "replicas", "full_syncs_total", "log_enabled", "log_failing")
    assert [metrics[f"capr_{name}"] for name in names] == [0, 1, 1, 0, 0]
    assert not metrics.keys() & {"capr_primary_link_up", "capr_log_size_bytes"}
    with frozen(replica.process):
        client.call("SET", "k", "v" * 1000)
        wait_until(lambda: web.metrics()["capr_replica_lag_bytes"] > 1000, "the lag shows")
    assert client.call("WAIT", 1, 0) == 1
    assert web.metrics()["capr_replica_lag_bytes"] < 1000

    client.send("SHUTDOWN", "NOSAVE", "NOW")
    wait_until(lambda: replica.web.metrics()["capr_primary_link_up"] == 0, "the link is down")
    metrics = replica.web.metrics()
    assert metrics["capr_is_replica"] == metrics["capr_log_enabled"] == 1
    assert "capr_primary_silence_seconds" not in metrics


def wait_for_counts(web, short, worker):
    """A burst is timed just after its replies have left."""

    def counts():
        metrics = web.metrics()
        return metrics[f"{SHORT}_count"], metrics[f"{WORKER}_count"]

    wait_until(lambda: counts()[0] >= short, "the bursts are timed")
    assert counts() == (short, worker)


def test_each_short_command_and_each_workers_transaction_is_timed_once(web, client):
    client.pipeline([("INCR", "n")] * 500)
    wait_for_counts(web, short=500, worker=0)
    add_ballast(client)
    client.call(*SLOW_COMMAND)
    client.call("PING")
    wait_for_counts(web, short=502, worker=1)
    client.block([("INCR", "n")] * 300)
    wait_for_counts(web, short=504, worker=2)  # MULTI and EXEC themselves

    metrics = web.metrics()
    for name in (SHORT, WORKER):
        buckets = [value for series, value in metrics.items() if series.startswith(f"{name}_b")]
        assert buckets == sorted(buckets)
        assert buckets[-1] == metrics[f"{name}_count"]
        assert metrics[f"{name}_sum"] > 0


def test_resetstat_starts_the_metrics_again(server, web, client):
    cause_rollbacks(server, "hot")
    client.call("CONFIG", "RESETSTAT")
    metrics = web.metrics()
    assert metrics[f"{WORKER}_count"] == metrics[f"{WORKER}_sum"] == 0
    assert not any(value for name, value in metrics.items() if "rollbacks" in name)


def test_the_history_adds_up_to_the_totals(web, client):
    client.pipeline([("INCR", "n")] * 500)
    wait_until(
        lambda: sum(sample["commands"] for sample in web.live()["history"]) == 500,
        "the commands are in the history",
    )


def test_any_bytes_in_a_key_come_through_the_json_unchanged(server, web):
    names = {bytes(range(128)), bytes(range(128, 256))}
    for name in names:
        cause_rollbacks(server, name)
    assert {key["key"].encode("latin-1") for key in web.live()["keys"]} == names
