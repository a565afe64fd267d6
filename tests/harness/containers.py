"""Running the compose files of docker/, under names, ports and addresses that nothing else has."""

import json
import os
import uuid
from collections.abc import Mapping, Sequence
from typing import Any, Self

import pytest

from harness.programs import run
from harness.server import free_port
from harness.settings import REPOSITORY

DOCKER_DIR = REPOSITORY / "docker"

# One process runs all such tests, so that the images are made once.
IN_CONTAINERS = [pytest.mark.timeout(1200), pytest.mark.xdist_group("docker")]


def inspect(name: str) -> Any:
    return json.loads(run("docker", "inspect", name))[0]


def free_network() -> str:
    """The first three numbers of a subnet that Docker finds unused.

    It is the second that Docker would give out, since a project's default network takes the first.
    """
    first, second = (run("docker", "network", "create", uuid.uuid4().hex) for _ in range(2))
    try:
        return str(inspect(second)["IPAM"]["Config"][0]["Subnet"].rpartition(".")[0])
    finally:
        run("docker", "network", "rm", first, second)


class Project:
    """Up for as long as it is entered. Each NAME of `ports` gets a free one, as NAME_PORT."""

    def __init__(
        self,
        command: Sequence[str],
        images: Mapping[str, str],
        folder: str,
        ports: Sequence[str],
        **variables: str,
    ) -> None:
        self.name = f"capr-test-{uuid.uuid4().hex[:8]}"
        self._command = (*command, "--project-name", self.name)
        self._folder = DOCKER_DIR / folder
        self._variables = {**images, **variables}
        self._variables |= {f"{name.upper()}_PORT": str(free_port()) for name in ports}

    def __enter__(self) -> Self:
        try:
            self.compose("up", "--detach")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.compose("down", "--volumes")

    def compose(self, *arguments: str) -> str:
        return run(*self._command, *arguments, cwd=self._folder, env=os.environ | self._variables)

    def port(self, name: str) -> int:
        return int(self._variables[f"{name.upper()}_PORT"])

    def container(self, service: str) -> Any:
        (found,) = self._containers(f"--filter=label=com.docker.compose.service={service}")
        return found

    def published_hosts(self) -> list[str]:
        return [
            binding["HostIp"]
            for container in self._containers()
            for bindings in (container["HostConfig"]["PortBindings"] or {}).values()
            for binding in bindings
        ]

    def _containers(self, *filters: str) -> list[Any]:
        ours = f"--filter=label=com.docker.compose.project={self.name}"
        return [inspect(name) for name in run("docker", "ps", "-aq", ours, *filters).split()]
