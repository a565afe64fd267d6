"""The images that the tests with containers share, each made once.

CAPR_BASE_IMAGE  a base image to use instead of making one, which saves most of the time on a rerun
"""

import os
import shutil
import uuid
from functools import partial

import pytest

from harness.containers import DOCKER_DIR, Project
from harness.programs import run, works
from harness.settings import SANITIZED, SERVER_ARGS

# It compiles in a third of the time, and every other test has the optimised server.
UNOPTIMISED = ("--build-arg", "CFLAGS=-O0", "--build-arg", "LTO=OFF")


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
    run(DOCKER_DIR / "make-base", tag)
    yield tag
    run("docker", "image", "prune", "--all", "--force", "--filter", f"label=capr-kvd.base={tag}")


@pytest.fixture(scope="session")
def compose_command(docker):
    for command in (("docker-compose",), ("docker", "compose")):
        if works(*command, "version"):
            return command
    pytest.skip("Docker Compose is not installed")


@pytest.fixture(scope="session")
def images(compose_command, base_image):
    """Their names, as the variables that the compose files read."""
    suffix = uuid.uuid4().hex[:8]
    built = {"CAPR_IMAGE": f"capr-test-server-{suffix}", "PEERS_IMAGE": f"capr-test-peers-{suffix}"}
    images = built | {"BASE_IMAGE": base_image}
    try:
        demo = Project(compose_command, images, ".", [])
        demo.compose("build", "--force-rm", "--parallel", *UNOPTIMISED, "capr-kvd", "redis")
        yield images
    finally:
        works("docker", "rmi", *built.values())


@pytest.fixture(scope="session")
def compose(compose_command, images):
    """compose(folder, ports, **variables) gives the Project of that folder of docker/."""
    return partial(Project, compose_command, images)
