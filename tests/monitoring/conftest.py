import pytest

from harness.server import free_port
from monitoring.conflicts import FLAGS
from monitoring.web import Web


@pytest.fixture
def start_watched(start_server):
    """start_watched(*flags) starts a server with an HTTP port, which becomes its `web`."""

    def start(*flags):
        web = Web(free_port())
        server = start_server("--http-port", web.port, *FLAGS, *flags)
        server.web = web
        return server

    return start


@pytest.fixture
def server(start_watched):
    return start_watched()


@pytest.fixture
def web(server):
    return server.web
