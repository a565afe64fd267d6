"""Running other programs to their end."""

import shutil
import subprocess
from pathlib import Path
from typing import Any

SHOWN_OUTPUT_CHARS = 4000


def run(*command: str | Path, **options: Any) -> str:
    """The standard output of a command that must succeed."""
    result = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options
    )
    output = f"{result.stdout[-SHOWN_OUTPUT_CHARS:]}\n{result.stderr[-SHOWN_OUTPUT_CHARS:]}"
    assert result.returncode == 0, f"{command}:\n{output}"
    return str(result.stdout.strip())


def works(*command: str) -> bool:
    if not shutil.which(command[0]):
        return False
    return subprocess.run(command, capture_output=True).returncode == 0
