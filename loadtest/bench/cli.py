"""Runs workloads on capr-kvd and on Redis in turn, and checks each ratio against its target.

Exit status: 0 if every target was met, 1 if one was missed, 2 if something could not be measured.
"""

import argparse
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from bench.methods import CAPR_KVD, CAPR_LOAD, REDIS, REDIS_BENCHMARK, Bench, Sample
from bench.processes import BenchError
from bench.rows import ROWS, Row

REPOSITORY = Path(__file__).resolve().parents[2]
DEFAULT_ROUNDS = 3
SAMPLE_SECONDS = 3.0
QUICK_SAMPLE_SECONDS = 1.0


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD", help=f"{', '.join(ROWS)} (default: all)")
    add("--rounds", type=int, default=DEFAULT_ROUNDS, metavar="N", help="samples of each (3)")
    add("--quick", action="store_true", help="samples of about a second rather than three")
    add("--build-dir", type=Path, metavar="DIR", help="use these binaries, and build nothing")
    add(
        "--server-flags",
        type=shlex.split,
        default=[],
        metavar="FLAGS",
        help="for capr-kvd, as in --server-flags='--txn-policy abort'",
    )
    add("--password", metavar="WORD", help="have every server require it, and every client send it")
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.workloads if name not in ROWS]:
        parser.error(f"unknown workload {unknown[0]!r}: choose from {', '.join(ROWS)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    return options


def build() -> Path:
    for script, *arguments in (("install-deps", "bench"), ("build",)):
        command = [str(REPOSITORY / "scripts" / script), *arguments]
        if subprocess.run(command, stdout=sys.stderr).returncode != 0:
            raise BenchError(f"scripts/{script} failed")
    return REPOSITORY / "build"


def find_programs(build_dir: Path, rows: Sequence[Row]) -> dict[str, str]:
    programs = {name: str(build_dir.resolve() / name) for name in (CAPR_KVD, CAPR_LOAD)}
    programs |= {name: name for name in (REDIS, REDIS_BENCHMARK)}
    needed = {CAPR_LOAD, REDIS, REDIS_BENCHMARK}.union(*(row.method.contenders for row in rows))
    for name in sorted(needed & programs.keys()):
        if shutil.which(programs[name]) is None:
            raise BenchError(f"cannot find {programs[name]}")
    return programs


def median(samples: Sequence[Sample]) -> Sample:
    ordered = sorted(samples, key=lambda sample: sample.value)
    low, high = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    return Sample((low.value + high.value) / 2, low.note)


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.{1 if value >= 10 else 3}f}"


def describe(contender: str, samples: Sequence[Sample]) -> str:
    middle = median(samples)
    rounds = " ".join(figure(sample.value) for sample in samples)
    return f"  {contender:<16}{figure(middle.value):>12}   ({rounds})  {middle.note}".rstrip()


def run_row(bench: Bench, name: str, row: Row, rounds: int) -> bool:
    """Prints the row's figures, and returns whether it met its target."""
    print(f"{name}: {row.method.unit}", flush=True)
    samples: dict[str, list[Sample]] = {contender: [] for contender in row.method.contenders}
    for _ in range(rounds):
        for contender, taken in samples.items():
            taken.append(row.method.sample(bench, contender))
    for contender, taken in samples.items():
        print(describe(contender, taken))

    ours, peer = (median(taken).value for taken in samples.values())
    met = row.is_met(ours / peer)
    target = f"{'<=' if row.lower_is_better else '>='} {row.target:g}"
    verdict = "met" if met else "MISSED"
    print(f"  {'ratio':<16}{ours / peer:>12.4f}   target {target}: {verdict}", flush=True)
    return met


def run(options: argparse.Namespace) -> int:
    rows = {name: ROWS[name] for name in options.workloads or ROWS}
    bench = Bench(
        programs=find_programs(options.build_dir or build(), list(rows.values())),
        server_flags=options.server_flags,
        password=options.password,
        seconds=QUICK_SAMPLE_SECONDS if options.quick else SAMPLE_SECONDS,
    )
    missed = [name for name, row in rows.items() if not run_row(bench, name, row, options.rounds)]
    print(f"Missed: {', '.join(missed)}." if missed else "Every target was met.")
    if options.quick or options.rounds < DEFAULT_ROUNDS:
        print(f"A guide only: a target takes {DEFAULT_ROUNDS} full rounds.")
    return 1 if missed else 0


def main(arguments: Sequence[str]) -> int:
    options = parse_arguments(arguments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server is stopped too
    try:
        return run(options)
    except (BenchError, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        print("bench: interrupted", file=sys.stderr)
    return 2
