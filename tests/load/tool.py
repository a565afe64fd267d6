"""Runs capr-load, always at a server that the test names."""

import json
import subprocess

from harness.settings import BUILD_DIR, PATIENCE_S

CAPR_LOAD = BUILD_DIR / "capr-load"


def command(server, *arguments):
    """`server` is anything with a port, or None when the arguments say where to connect."""
    assert server or {"-s", "-p", "--compare"} & set(arguments)
    return [str(word) for word in (CAPR_LOAD, *(("-p", server.port) if server else ()), *arguments)]


def run(server, *arguments, cwd=None):
    return subprocess.run(
        command(server, *arguments), capture_output=True, text=True, timeout=PATIENCE_S, cwd=cwd
    )


def output(server, *arguments, cwd=None):
    """Of a run that must succeed."""
    done = run(server, *arguments, cwd=cwd)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def results(server, *arguments, cwd=None):
    return json.loads(output(server, "--json", *arguments, cwd=cwd))["results"]


def complaint(done, status=1):
    """The one line of a run that must have failed."""
    assert done.returncode == status, done.stderr
    (line,) = done.stderr.splitlines()
    assert line.startswith("capr-load: ")
    return line


def calls(server):
    """How often a redis-server ran each command."""
    return {
        name.removeprefix("cmdstat_"): int(figures.split(",")[0].removeprefix("calls="))
        for name, figures in server.connect().info("commandstats").items()
    }
