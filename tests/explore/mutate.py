"""Puts known faults into copies of the engine, and requires that the explorer catches each.

Exit status: 0 if all were caught, 1 if one was not, 2 if a mutation no longer applies or builds.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

EXPLORER = Path(__file__).resolve().parent
REPOSITORY = EXPLORER.parents[1]
COMPILER = shlex.split(os.environ.get("CC", "cc"))
# The definitions are those of CMakeLists.txt. Warnings are off, since a fault often causes one.
FLAGS = [
    *("-std=gnu11", "-w", f"-I{REPOSITORY}", "-D_GNU_SOURCE"),
    *("-DSTM_EXPLORE", "-DSTM_STRIPE_BITS=2"),
]
HEAP_PAGES = ["-Dmem_map_pages=heap_map_pages", "-Dmadvise=heap_madvise", "-Dmunmap=heap_munmap"]
SEARCH_TIMEOUT_S = 120


class MutationError(Exception):
    """A mutation could not be tried."""


@dataclass(frozen=True)
class Mutation:
    name: str
    scenario: str
    verdict: str
    edits: list[list[str]]
    preemptions: int | None = None

    def apply(self) -> dict[Path, str]:
        """The new text of each file that it changes."""
        texts: dict[Path, str] = {}
        for file, old, new in self.edits:
            path = REPOSITORY / "stm" / file
            if path.suffix != ".c":
                raise MutationError(f"{self.name}: only .c files are compiled again, not {file}")
            text = texts.get(path) or path.read_text()
            matches = list(re.finditer(r"\s+".join(map(re.escape, old.split())), text))
            if len(matches) != 1:
                raise MutationError(f"{self.name}: {len(matches)} matches in {file} for: {old}")
            texts[path] = text[: matches[0].start()] + new + text[matches[0].end() :]
        return texts


def run_compiler(*arguments: str | Path) -> None:
    result = subprocess.run([*COMPILER, *arguments], capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise MutationError(result.stderr)


def compile_source(source: Path, folder: Path) -> Path:
    target = folder / f"{source.parent.name}-{source.stem}.o"
    renames = [] if source.parent.name == "base" else HEAP_PAGES
    run_compiler(*FLAGS, *renames, "-c", source, "-o", target)
    return target


def explorer_sources() -> list[Path]:
    base = [REPOSITORY / "base" / f"{name}.c" for name in ("arena", "buffer", "mem", "number")]
    own = [path for path in EXPLORER.glob("*.c") if not path.stem.endswith("_test")]
    return [*base, *own, *(REPOSITORY / "stm").glob("*.c")]


def search(explorer: Path, mutation: Mutation) -> str:
    """The first line of the explorer's complaint, or "" if it has none."""
    bound = [] if mutation.preemptions is None else [str(mutation.preemptions)]
    command = [str(explorer), "search", mutation.scenario, *bound]
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, check=False, timeout=SEARCH_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        return "timed out"
    if result.returncode == 0:
        return ""
    failure = re.search(r"^FAIL .*", result.stdout, re.MULTILINE)
    return failure[0] if failure else f"status {result.returncode}: {result.stderr[:200]}"


def try_mutation(mutation: Mutation, objects: dict[Path, Path], root: Path) -> tuple[bool, str]:
    """Whether the fault was caught as it should be, and what the explorer said."""
    if complaint := search(root / "explorer", mutation):
        raise MutationError(f"{mutation.scenario} fails with no mutation: {complaint}")
    folder = root / mutation.name
    folder.mkdir()
    mutated = dict(objects)
    for path, text in mutation.apply().items():
        (folder / path.name).write_text(text)
        mutated[path] = compile_source(folder / path.name, folder)
    run_compiler(*mutated.values(), "-o", folder / "explorer")

    complaint = search(folder / "explorer", mutation)
    if complaint.startswith(f"FAIL {mutation.verdict}:"):
        return True, complaint.removeprefix("FAIL ")
    return False, f"expected {mutation.verdict}, got: {complaint or 'a pass'}"


def try_all(mutations: Sequence[Mutation], root: Path) -> int:
    """Returns how many were caught."""
    caught = 0
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        sources = explorer_sources()
        compiled = pool.map(lambda source: compile_source(source, root), sources)
        objects = dict(zip(sources, compiled, strict=True))
        run_compiler(*objects.values(), "-o", root / "explorer")

        results = pool.map(lambda mutation: try_mutation(mutation, objects, root), mutations)
        for mutation, (was_caught, report) in zip(mutations, results, strict=True):
            print(f"{'caught' if was_caught else 'MISSED'} {mutation.name:42} {report}", flush=True)
            caught += was_caught
    return caught


def main(arguments: Sequence[str]) -> int:
    table = tomllib.loads((EXPLORER / "mutations.toml").read_text())
    parser = argparse.ArgumentParser(prog="scripts/mutate", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MUTATION", help="default: all")
    names = parser.parse_args(arguments).names or list(table)
    if unknown := [name for name in names if name not in table]:
        parser.error(f"not in tests/explore/mutations.toml: {', '.join(unknown)}")
    mutations = [Mutation(name, **table[name]) for name in dict.fromkeys(names)]

    try:
        for mutation in mutations:
            mutation.apply()
        with tempfile.TemporaryDirectory(prefix="capr-mutate-") as folder:
            caught = try_all(mutations, Path(folder))
    except MutationError as error:
        print(f"scripts/mutate: {error}", file=sys.stderr)
        return 2
    print(f"{caught} of {len(mutations)} mutations caught")
    return 0 if caught == len(mutations) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
