import itertools
import shutil
from contextlib import ExitStack

import pytest

from durability.home import Home


@pytest.fixture
def new_home(tmp_path):
    numbers = itertools.count()
    with ExitStack() as stack:
        yield lambda: Home(tmp_path / str(next(numbers)), stack)


@pytest.fixture
def home(new_home):
    return new_home()


@pytest.fixture
def with_redis():
    if not shutil.which("redis-server"):
        pytest.skip("redis-server, the oracle, is not installed")
