"""Redis's own tools, and Debian's exporter for Prometheus."""

import re
import shutil
import subprocess
import urllib.request

import pytest

from harness.programs import run
from harness.resp import encode
from harness.server import free_port
from harness.settings import PATIENCE_S, SANITIZED
from harness.wait import wait_until

KEYS = 1000


def needs(program):
    return pytest.mark.skipif(
        SANITIZED or not shutil.which(program), reason=f"needs {program} and a release build"
    )


def cli(server, *flags):
    return ["redis-cli", "-h", "127.0.0.1", "-p", str(server.port), *flags]


@needs("redis-cli")
def test_redis_cli_loads_scans_and_sizes_up_the_keys(server, client):
    commands = [("SET", f"key:{i}", i) for i in range(KEYS - 2)]
    commands += [("SET", "long", "x" * 5000), ("RPUSH", "list", *range(300))]
    requests = b"".join(encode(*command) for command in commands)
    piped = subprocess.check_output(cli(server, "--pipe"), input=requests)
    assert b"errors: 0, replies: %d" % KEYS in piped
    scanned = run(*cli(server, "--scan")).split()
    assert sorted(scanned) == sorted(command[1] for command in commands)
    assert len(run(*cli(server, "--scan", "--pattern", "key:1?")).split()) == 10

    report = run(*cli(server, "--bigkeys"))
    assert re.search(r"Biggest string found '\"long\"' has 5000 bytes", report)
    assert re.search(r"Biggest +list found '\"list\"' has 300 items", report)
    report = run(*cli(server, "--memkeys"))
    assert 5000 < int(re.search(r"string found '\"long\"' has (\d+) bytes", report)[1]) < 8000

    command = ["stdbuf", "-oL", *cli(server, "--stat")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as stat:
        row = [stat.stdout.readline() for _ in range(3)][-1].split()
        stat.terminate()
    assert row[0] == str(KEYS)
    assert re.fullmatch(r"[\d.]+[KM]", row[1])
    assert int(row[4]) > KEYS


@needs("prometheus-redis-exporter")
def test_the_prometheus_exporter_scrapes_without_an_error(server, client, tmp_path):
    client.configure("slowlog-log-slower-than", 0)
    client.configure("latency-monitor-threshold", 1)
    client.pipeline([("SET", "k", "value"), ("GET", "k"), ("GET", "k"), ("LPOP", "k")])
    client.call("EVAL", "for i = 1, 2e6 do end", 0)
    address = f"127.0.0.1:{free_port()}"
    command = ["prometheus-redis-exporter", "-web.listen-address", address, "-check-keys", "k"]
    command += ["-redis.addr", f"redis://127.0.0.1:{server.port}", "-export-client-list"]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    samples = {}

    def scrape():
        try:
            with opener.open(f"http://{address}/metrics", timeout=PATIENCE_S) as page:
                lines = page.read().decode().splitlines()
        except OSError:
            return False
        samples.update(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return True

    log = tmp_path / "exporter.log"
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors) as exporter:
        try:
            wait_until(scrape, "the exporter answers")
        finally:
            exporter.terminate()

    assert "level=error" not in log.read_text()
    expected = {
        "redis_up": "1",
        'redis_db_keys{db="db0"}': "1",
        'redis_commands_total{cmd="get"}': "2",
        'redis_commands_failed_calls_total{cmd="lpop"}': "1",
        'redis_errors_total{err="WRONGTYPE"}': "1",
        'redis_key_size{db="db0",key="k"}': "5",
        "redis_config_maxclients": client.info()["maxclients"],
    }
    assert {name: samples.get(name) for name in expected} == expected
    for name in (
        "redis_memory_used_bytes",
        "redis_slowlog_length",
        'redis_latency_spike_duration_seconds{event_name="command"}',
    ):
        assert float(samples[name]) > 0
