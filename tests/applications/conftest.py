import pytest

from harness.server import Server


@pytest.fixture(scope="package")
def shared(tmp_path_factory):
    with Server.capr(tmp_path_factory.mktemp("capr")) as server:
        yield server


@pytest.fixture
def server(shared):
    with shared.connect() as client:
        client.pipeline([("FLUSHALL",), ("SCRIPT", "FLUSH"), ("FUNCTION", "FLUSH")])
    return shared
