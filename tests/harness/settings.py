"""What a test run takes from its environment.

CAPR_BUILD_DIR    the build folder (default: build/ in the repository)
CAPR_SERVER_ARGS  flags for every capr-kvd that the run starts; a test's own flags win
CAPR_SEED         the seed of the random tests
CAPR_EFFORT       how long the longest of them go on, as a multiple of the usual
"""

import os
import shlex
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
SHARED_DATA = REPOSITORY.parent / "shared"

BUILD_DIR = Path(os.environ.get("CAPR_BUILD_DIR") or REPOSITORY / "build").resolve()
SERVER_ARGS = tuple(shlex.split(os.environ.get("CAPR_SERVER_ARGS", "")))
SEED = int(os.environ.get("CAPR_SEED") or 1)
EFFORT = int(os.environ.get("CAPR_EFFORT") or 1)

# How long a test waits for anything. Only a failing test waits this long.
PATIENCE_S = 60.0


def _sanitizers() -> str:
    cache = BUILD_DIR / "CMakeCache.txt"
    lines = cache.read_text().splitlines() if cache.exists() else []
    return next((line.partition("=")[2] for line in lines if line.startswith("CAPR_SANITIZE:")), "")


# A sanitizer brings its own allocator, so resident memory then says little about the server.
SANITIZED = bool(_sanitizers())
THREAD_SANITIZED = "thread" in _sanitizers()
