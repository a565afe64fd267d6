"""scripts/bench's arithmetic and failures. Whether the real targets are met is its own job."""

import re
import shutil
import subprocess

import pytest

from harness.settings import REPOSITORY
from load.tool import CAPR_LOAD

pytestmark = pytest.mark.skipif(
    not (shutil.which("redis-server") and shutil.which("redis-benchmark")),
    reason="Redis is not installed",
)


@pytest.fixture
def bench(tmp_path):
    """Runs the script with Redis in capr-kvd's place, so that the right ratio is known."""
    (tmp_path / "capr-load").symlink_to(CAPR_LOAD)
    stand_in = tmp_path / "capr-kvd"
    stand_in.write_text(f'#!/bin/sh\necho "$@" >{tmp_path}/flags\nexec redis-server "$@"\n')
    stand_in.chmod(0o755)
    command = [REPOSITORY / "scripts/bench", "--build-dir", tmp_path, "--quick", "--rounds", "1"]
    return lambda *arguments: subprocess.run([*command, *arguments], capture_output=True, text=True)


def figures(output):
    lines = re.findall(r"^  (\S+) +([\d,.]+)", output, re.MULTILINE)
    return {name: float(value.replace(",", "")) for name, value in lines}


def test_redis_misses_the_memory_target_against_itself_behind_a_password(bench, tmp_path):
    done = bench("memory", "--password", "sesame")
    assert done.returncode == 1, done.stderr
    assert "--requirepass sesame" in (tmp_path / "flags").read_text()
    assert figures(done.stdout)["redis-server"] > 32  # the key and the value themselves
    assert figures(done.stdout)["ratio"] == pytest.approx(1, abs=0.1)
    assert "target <= 0.5: MISSED" in done.stdout


def test_the_ratio_is_ours_over_the_peers(bench):
    shown = figures(bench("multi-short").stdout)
    assert shown["ratio"] == pytest.approx(shown["capr-kvd"] / shown["redis-server"], abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["nope"], "unknown workload 'nope'"),
        (["memory", "--server-flags=--nope 1"], "capr-kvd did not start"),
        (["multi-long", "--server-flags=--requirepass x"], "NOAUTH"),
        (["memory", "--build-dir", "/nonexistent"], "cannot find"),
    ],
)
def test_what_cannot_be_measured_gives_a_reason_and_no_figure(bench, arguments, reason):
    done = bench(*arguments)
    assert (done.returncode, figures(done.stdout)) == (2, {})
    assert reason in done.stderr.splitlines()[-1]
