"""The one base image of the tests that use containers.

CAPR_BASE_IMAGE  a base image to use instead of making one, which saves most of the time on a rerun
"""

import os
import shutil
import uuid

import pytest

from harness.programs import run, works
from harness.settings import REPOSITORY, SANITIZED, SERVER_ARGS


@pytest.fixture(scope="session")
def docker():
    if SANITIZED or SERVER_ARGS:
        pytest.skip("containers have their own build and flags, so the plain run covers them")
    if not works("docker", "info"):
        pytest.skip("Docker is not installed, or not running")


@pytest.fixture(scope="session")
def base_image(docker):
    if given := os.environ.get("CAPR_BASE_IMAGE"):
        yield given
        return
    if os.geteuid() != 0 or not shutil.which("debootstrap"):
        pytest.skip("making a base image needs root and debootstrap: or set CAPR_BASE_IMAGE")
    tag = f"capr-test-base-{uuid.uuid4().hex[:8]}"
    run(REPOSITORY / "docker" / "make-base", tag)
    yield tag
    run("docker", "image", "prune", "--all", "--force", "--filter", f"label=capr-kvd.base={tag}")
