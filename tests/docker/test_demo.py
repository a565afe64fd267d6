"""The server's image, and a brief run of the demo."""

import re
import subprocess
from contextlib import ExitStack

import pytest

from harness.client import Client
from harness.containers import IN_CONTAINERS, inspect
from harness.programs import run, works
from harness.resp import OK
from harness.server import READY, free_port
from harness.wait import wait_until
from monitoring.web import Web

MOST_ADDED_BYTES = 20 << 20

pytestmark = IN_CONTAINERS


@pytest.fixture(scope="module")
def demo(compose):
    """The demo, once its load has ended."""
    ports = [f"DEMO_{name}" for name in ("HTTP", "CAPR", "REDIS")]
    with compose(".", ports, DEMO_SECONDS="1") as demo:
        run("docker", "wait", demo.container("load")["Id"])
        yield demo


def test_the_load_prints_the_comparison_and_ends_by_itself(demo):
    output = demo.compose("logs", "--no-color", "load")
    assert demo.container("load")["State"]["ExitCode"] == 0, output
    mixes = ["report", "late-conflict", "multi-long", "multi-conflict"]
    assert re.findall(rf"\| ({'|'.join(mixes)}):", output) == mixes
    ours = re.findall(r"\|   capr-kvd +[1-9].*\d\N{MULTIPLICATION SIGN}$", output, re.M)
    assert len(ours) == len(re.findall(r"\|   redis +[1-9]", output)) == 10, output
    assert "<svg" in demo.compose("exec", "-T", "capr-kvd", "cat", "/data/report.html")


def test_the_page_is_served_and_has_seen_the_load(demo):
    web = Web(demo.port("DEMO_HTTP"))
    assert b"<title>capr-kvd</title>" in web.get("/")
    assert web.live()["totals"]["commits"] > 0


def test_both_servers_answer_on_their_published_ports(demo):
    with Client(demo.port("DEMO_CAPR")) as ours, Client(demo.port("DEMO_REDIS")) as theirs:
        assert "capr_version" in ours.info()
        assert "capr_version" not in theirs.info()
        assert int(ours.call("GET", "hot")) > 0
        assert int(theirs.call("GET", "hot")) > 0


def test_ports_are_published_on_loopback_only(demo):
    assert demo.published_hosts() == ["127.0.0.1"] * 3


def test_the_image_is_small_is_not_root_and_has_a_volume(demo, base_image):
    image = inspect(demo.container("capr-kvd")["Image"])
    assert image["Size"] - inspect(base_image)["Size"] < MOST_ADDED_BYTES
    assert list(image["Config"]["Volumes"]) == ["/data"]
    for service in ("capr-kvd", "redis"):
        assert int(demo.compose("exec", "-T", service, "id", "-u")) != 0


def test_the_image_is_protected_and_keeps_its_data_in_the_volume(images):
    image, port = images["CAPR_IMAGE"], free_port()
    start = ("docker", "run", "--detach", "--publish", f"127.0.0.1:{port}:6379")
    with ExitStack() as containers:

        def serve(*arguments):
            name = run(*start, *arguments)
            containers.callback(run, "docker", "rm", "--force", "--volumes", name)
            wait_until(lambda: READY in run("docker", "logs", name), "the server is up")
            return name

        first = serve(image, "--protected-mode", "no")
        with Client(port) as client:
            assert client.call("SET", "k", "kept") == OK
        run("docker", "stop", first)

        second = serve("--volumes-from", first, image)
        with Client(port) as client:
            assert client.call("GET", "k").code == "DENIED"
        run("docker", "stop", second)

        serve("--volumes-from", first, image, "--requirepass", "x")
        with Client(port) as client:
            assert client.pipeline([("AUTH", "x"), ("GET", "k")]) == [OK, b"kept"]


def test_the_health_check_follows_the_server(demo):
    name = demo.container("capr-kvd")["Id"]
    assert inspect(name)["State"]["Health"]["Status"] == "healthy"
    check = ("docker", "exec", name, "check-health")
    with Client(demo.port("DEMO_CAPR")) as client:
        assert client.call("CONFIG", "SET", "maxclients", 1) == OK
        result = subprocess.run(check, capture_output=True, text=True)
        assert (result.returncode, "maxclients" in result.stdout) == (1, True)
        client.configure("maxclients", 10000)
    wait_until(lambda: works(*check), "it is healthy again")
