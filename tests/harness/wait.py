"""Waiting for conditions, and running clients side by side."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from harness.settings import PATIENCE_S

POLL_INTERVAL_S = 0.005

T = TypeVar("T")


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(POLL_INTERVAL_S)


def in_parallel(*jobs: Callable[[], T]) -> list[T]:
    """Runs each job on a thread of its own. A job's exception is raised here."""
    with ThreadPoolExecutor(len(jobs)) as pool:
        return [future.result() for future in [pool.submit(job) for job in jobs]]


@contextmanager
def repeating(*steps: Callable[[], object]) -> Iterator[None]:
    """Repeats each step on a thread of its own, at least once, for as long as the body runs.

    A step's exception is raised when the body ends.
    """
    stop = threading.Event()

    def repeat(step: Callable[[], object]) -> None:
        step()
        while not stop.is_set():
            step()

    with ThreadPoolExecutor(len(steps)) as pool:
        futures = [pool.submit(repeat, step) for step in steps]
        try:
            yield
        finally:
            stop.set()
            for future in futures:
                future.result()
