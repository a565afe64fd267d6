from contextlib import ExitStack

import pytest

from load.proxy import Proxy


@pytest.fixture
def start_proxy(redis):
    """start_proxy(intercept) puts a Proxy in front of the test's Redis."""
    with ExitStack() as proxies:
        yield lambda intercept=list: proxies.enter_context(Proxy(redis, intercept))
