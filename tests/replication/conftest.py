import pytest

from replication.pairs import PROMPT_REDIS, Node


@pytest.fixture
def start(request):
    """start("capr" or "redis", *flags) gives a Node. Only a test that asks for Redis needs it."""

    def start_node(kind, *flags):
        if kind == "redis":
            return Node(request.getfixturevalue("start_redis")(*PROMPT_REDIS, *flags), True)
        return Node(request.getfixturevalue("start_server")(*flags), False)

    return start_node
