import pytest

from harness.server import Server


@pytest.fixture(scope="package")
def shared(tmp_path_factory):
    with Server.capr(tmp_path_factory.mktemp("capr")) as server:
        yield server


@pytest.fixture
def other(shared):
    """A client that interferes. Nothing is ever reserved against it."""
    with shared.connect() as other:
        other.configure("txn-reserve-after", 0)
        other.configure("txn-idle-timeout", 60_000)
        other.call("FLUSHALL")
        yield other
