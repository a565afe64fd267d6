"""What the blocking and the asyncio interfaces share. Nothing here does any I/O."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

from redis.exceptions import ConnectionError, RedisError, ResponseError

NO_STATE: Any = object()

_CONFLICT = re.compile(r"CONFLICT (\d+) commands stand")
# A step that sent one of these would end the transaction, and go on outside it.
_CONTROL_COMMANDS = frozenset(["BEGIN", "COMMIT", "RESET", "RESUME"])


class UnknownOutcomeError(RedisError):
    """COMMIT was sent and no answer came: the transaction took effect either whole or not at all.

    It is not a ConnectionError, so that code which retries those does not do the work twice.
    """


class TooManyConflictsError(RedisError):
    """There were more than `max_conflicts`, and the transaction has been undone."""


class Conflict(BaseException):
    """Unwinds a step that has to run again. A step's `except Exception` lets it pass."""


class Conversation:
    """Where one connection stands with the server."""

    def __init__(self) -> None:
        self.requests = 0  # that the server counts: those since BEGIN
        self.standing: int | None = None  # of them, while a conflict has yet to be resumed
        self.is_lost = False

    def check(self, is_connected: bool) -> None:
        """redis-py would reconnect, and the command would then run outside the transaction."""
        if self.is_lost or not is_connected:
            self.is_lost = True
            raise ConnectionError("The connection was lost, and the transaction is undone")

    @contextmanager
    def answering(self) -> Iterator[None]:
        """Surrounds the reading of one answer."""
        self.requests += 1
        try:
            yield
        except ResponseError as error:
            if match := _CONFLICT.match(str(error)):
                self.standing = int(match[1])
                raise Conflict from None
            raise
        except BaseException:
            self.is_lost = True
            raise

    def restart(self, requests: int) -> None:
        """After BEGIN or RESUME."""
        self.requests = requests
        self.standing = None


@contextmanager
def committing() -> Iterator[None]:
    try:
        yield
    except ResponseError:
        raise
    except Exception as error:
        raise UnknownOutcomeError(f"No answer to COMMIT: {error}") from error


def check_command(is_in_step: bool, arguments: Sequence[object]) -> None:
    if not is_in_step:
        raise RuntimeError("A Transaction can be used only during the step that it was given to")
    first = arguments[0]
    name = (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).upper()
    if name in _CONTROL_COMMANDS or (name == "ROLLBACK" and len(arguments) == 1):
        raise ValueError(f"A step cannot send {name}: return to go on, or raise to roll back")


class Plan:
    """The application's steps, and its state as each of those that have begun found it."""

    def __init__(
        self, steps: Sequence[Callable[..., Any]], state: Any, max_conflicts: int | None
    ) -> None:
        if not steps:
            raise TypeError("A transaction needs at least one step")
        self._steps = steps
        self._state = () if state is NO_STATE else (state,)
        self._checkpoints: list[tuple[int, tuple[Any, ...]]] = []
        self._max_conflicts = max_conflicts
        self._conflicts = 0

    @property
    def has_steps_left(self) -> bool:
        return len(self._checkpoints) < len(self._steps)

    def run_next(self, handle: object, requests: int) -> Any:
        """The step works on a copy, so that the checkpoint stays as it is."""
        step = self._steps[len(self._checkpoints)]
        self._checkpoints.append((requests, self._state))
        self._state = deepcopy(self._state)
        return step(handle, *self._state)

    def rewind(self, standing: int) -> int:
        """Goes back to the step of the first undone request. Returns how many precede the step."""
        self._conflicts += 1
        if self._max_conflicts is not None and self._conflicts > self._max_conflicts:
            raise TooManyConflictsError(f"Gave up after {self._conflicts} conflicts")
        while True:
            requests, self._state = self._checkpoints.pop()
            if requests <= standing:
                return requests

    def result(self, last_value: Any) -> Any:
        return self._state[0] if self._state else last_value
