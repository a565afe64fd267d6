"""Conversations of the kinds that other Redis-compatible servers have got wrong."""

import pytest

from harness.settings import SHARED_DATA
from server.cases import play, read_cases
from server.engine import each_placement

FILES = [
    "transactions.txt",
    "collections.txt",
    "scripts.txt",
]


def all_cases():
    for name in FILES:
        path = SHARED_DATA / "cases" / name
        if not path.exists():
            yield pytest.param(None, id=name, marks=pytest.mark.skip(reason=f"{path} is absent"))
            continue
        for case in read_cases(path):
            yield pytest.param(case, id=f"{path.stem}: {case.title}")


@each_placement
@pytest.mark.parametrize("case", list(all_cases()))
def test_conversation_goes_as_in_redis(start_server, case, placement):
    assert case.steps
    assert play(case, start_server(*placement)) == case.steps
