"""The images that the tests with containers share, each made once.

CAPR_BASE_IMAGE   a base image to use instead of making one, which saves most of the time on a rerun
CAPR_WHOLE_IMAGE  if set, the server is compiled in the image, as for a user; that takes minutes
"""

import os
import shutil
import uuid
from functools import partial

import pytest

from harness.containers import DOCKER_DIR, Project
from harness.programs import run, works
from harness.settings import BUILD_DIR, SANITIZED, SERVER_ARGS


@pytest.fixture(scope="session")
def docker():
    if SANITIZED or SERVER_ARGS:
        pytest.skip(
            "containers have their own flags and no sanitizer, so the plain run covers them"
        )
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


def build_with_our_programs(tag, base_image, folder):
    """The Dockerfile's last stage, given the build under test in place of its first."""
    run(DOCKER_DIR / "stage", BUILD_DIR, folder / "staged")
    last_stage = (DOCKER_DIR / "Dockerfile").read_text().rpartition("FROM ${BASE_IMAGE}")[2]
    (folder / "Dockerfile").write_text(
        f"FROM {base_image}" + last_stage.replace("--from=build /", "")
    )
    run("docker", "build", "--force-rm", "--tag", tag, folder)


@pytest.fixture(scope="session")
def images(compose_command, base_image, tmp_path_factory):
    """Their names, as the variables that the compose files read."""
    suffix = uuid.uuid4().hex[:8]
    built = {"CAPR_IMAGE": f"capr-test-server-{suffix}", "PEERS_IMAGE": f"capr-test-peers-{suffix}"}
    images = built | {"BASE_IMAGE": base_image}
    try:
        demo = Project(compose_command, images, ".", [])
        demo.compose("build", "--force-rm", "redis")
        if os.environ.get("CAPR_WHOLE_IMAGE"):
            demo.compose("build", "--force-rm", "capr-kvd")
        else:
            build_with_our_programs(
                built["CAPR_IMAGE"], base_image, tmp_path_factory.mktemp("image")
            )
        yield images
    finally:
        works("docker", "rmi", *built.values())


@pytest.fixture(scope="session")
def compose(compose_command, images):
    """compose(folder, ports, **variables) gives the Project of that folder of docker/."""
    return partial(Project, compose_command, images)
