"""Other people's programs, run unchanged against the server."""

import os
import shutil
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pytest

from harness.programs import SHOWN_OUTPUT_CHARS
from harness.settings import PATIENCE_S, SANITIZED, SERVER_ARGS

PLAIN_RUN_ONLY = pytest.mark.skipif(
    (SANITIZED or bool(SERVER_ARGS)) and not os.environ.get("CAPR_OUTSIDE_PROGRAMS"),
    reason="only the plain run has outside programs: or set CAPR_OUTSIDE_PROGRAMS",
)


def installed(program: str) -> str:
    """Its path. Without it, the test is skipped."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    if not path:
        pytest.skip(f"{program} is not installed")
    return path


@contextmanager
def running(log: Path, *command: object, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Runs a program until the body ends, and then prints its log, which a failed test shows."""
    with log.open("wb") as output:
        process = subprocess.Popen(
            [*map(str, command)],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            **options,
        )
    try:
        yield process
        process.terminate()
        process.wait(PATIENCE_S)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print(f"---- {command[0]}\n{log.read_text(errors='replace')[-SHOWN_OUTPUT_CHARS:]}")
