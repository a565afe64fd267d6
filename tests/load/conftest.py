from contextlib import ExitStack

import pytest

pytest.register_assert_rewrite("load.tool")

from load.proxy import Proxy  # noqa: E402


@pytest.fixture
def start_proxy(redis):
    """start_proxy(intercept) puts a Proxy in front of the test's Redis."""
    with ExitStack() as proxies:
        yield lambda intercept=list: proxies.enter_context(Proxy(redis, intercept))
