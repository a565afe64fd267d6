"""The command line of capr-stm-bench. Its workloads verify themselves, under CTest."""

import json
import subprocess

import pytest

from harness import settings


def bench(flags):
    return subprocess.run(
        [settings.BUILD_DIR / "capr-stm-bench", *flags.split()],
        capture_output=True,
        text=True,
        timeout=settings.PATIENCE_S,
    )


def test_json_has_a_line_for_each_engine_and_thread_count():
    done = bench(
        "--json --workload rbtree --engine mutex,partial --threads 1,2 --rounds 2 --duration-ms 10"
    )
    assert done.returncode == 0, done.stderr
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(line["workload"], line["engine"], line["threads"]) for line in lines] == [
        ("rbtree", engine, threads) for threads in (1, 2) for engine in ("partial", "mutex")
    ]
    for line in lines:
        assert line.keys() >= {"per_second", "redone_percent", "slowest_us"}
        if line["threads"] == 1 or line["engine"] == "mutex":
            assert line["redone_percent"] == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--workload rbtree,heap", "no workload 'heap'"),
        ("--engine locks", "no engine 'locks'"),
        ("--threads 0", "--threads takes a number from 1 to 256"),
        ("--threads 2,", "--threads takes a number"),
        ("--rounds 100", "--rounds takes a number from 1 to 99"),
        ("--quick --duration-ms 5", "either --quick or --duration-ms"),
        ("--fast", "--help lists the options"),
        ("rbtree", "unexpected argument 'rbtree'"),
    ],
)
def test_a_bad_flag_is_explained(flags, message):
    done = bench(flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
