"""Fixtures for every outside-in test. Each test gets servers of its own."""

import random
import shutil
from contextlib import ExitStack

import pytest

# All here, since tests import helpers from other folders, in any order.
pytest.register_assert_rewrite(
    "harness",
    "monitoring.web",
    "monitoring.browser",
    "monitoring.conflicts",
    "load.tool",
    "durability.home",
    "replication.pairs",
    "scaling.bank",
    "scaling.failover",
    "scaling.shards",
)

from harness import settings  # noqa: E402
from harness.server import Server  # noqa: E402


def pytest_report_header():
    flags = " ".join(settings.SERVER_ARGS) or "none"
    return f"build: {settings.BUILD_DIR}, server flags: {flags}, CAPR_SEED={settings.SEED}"


@pytest.fixture
def start_server(tmp_path_factory):
    """start_server(*flags, config=None) starts a capr-kvd, which must stop cleanly afterwards."""
    with ExitStack() as servers:

        def start(*flags, config=None):
            directory = tmp_path_factory.mktemp("capr")
            return servers.enter_context(Server.capr(directory, *flags, config=config))

        yield start


@pytest.fixture
def start_redis(tmp_path_factory):
    """start_redis(*flags) starts a redis-server."""
    if not shutil.which("redis-server"):
        pytest.skip("redis-server, the oracle, is not installed")
    with ExitStack() as servers:
        yield lambda *flags: servers.enter_context(
            Server.redis(tmp_path_factory.mktemp("redis"), *flags)
        )


@pytest.fixture
def server(start_server):
    return start_server()


@pytest.fixture
def client(server):
    return server.connect()


@pytest.fixture
def redis(start_redis):
    return start_redis()


@pytest.fixture
def rng(request):
    """Random numbers that depend only on CAPR_SEED and the test's name."""
    print(f"replay with CAPR_SEED={settings.SEED}")
    return random.Random(f"{settings.SEED}/{request.node.name}")
