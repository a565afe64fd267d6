"""Transactions on a redis.Redis."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal, TypeVar, overload

from redis import Redis, RedisError
from redis.commands.core import CoreCommands

from capr._core import NO_STATE, Conflict, Conversation, Plan, check_command, committing

State = TypeVar("State")
Result = TypeVar("Result")


class _Channel(Conversation):
    """One of the pool's connections, with no retries and no health checks."""

    def __init__(self, client: Redis) -> None:
        super().__init__()
        self.client = client
        self._connection: Any = client.connection_pool.get_connection()

    def call(self, *arguments: Any, **options: Any) -> Any:
        self.check(self._connection.is_connected)
        self._connection.send_command(*arguments, check_health=False)
        with self.answering():
            return self.client.parse_response(self._connection, arguments[0], **options)  # type: ignore[no-untyped-call]

    def commit(self) -> None:
        self.check(self._connection.is_connected)
        with committing():
            self.call("COMMIT")

    def release(self, has_ended: bool) -> None:
        """The pool never gets a connection back with a transaction open on it."""
        try:
            if not has_ended:
                with suppress(RedisError):
                    self.call("ROLLBACK")
                    has_ended = True
        finally:
            if not has_ended:
                self._connection.disconnect()
            self.client.connection_pool.release(self._connection)


class Transaction(CoreCommands):
    """What a step is given. It has redis.Redis's commands, which answer at once."""

    _is_async_client: Literal[False] = False

    def __init__(self, channel: _Channel) -> None:
        self._channel = channel
        self._is_in_step = True
        self._savepoints = 0
        self._event_dispatcher = channel.client._event_dispatcher
        self.get_encoder = channel.client.get_encoder
        self.get_connection_kwargs = channel.client.get_connection_kwargs

    def execute_command(self, *args: Any, **options: Any) -> Any:
        check_command(self._is_in_step, args)
        return self._channel.call(*args, **options)

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """If the body raises, what it wrote is undone, and the exception goes on."""
        name = f"capr:{self._savepoints}"
        self.execute_command("SAVEPOINT", name)
        self._savepoints += 1
        try:
            yield
        except Exception:
            self.execute_command("ROLLBACK", "TO", name)
            raise
        finally:
            self._savepoints -= 1


def _run_step(channel: _Channel, plan: Plan) -> Any:
    handle = Transaction(channel)
    try:
        value = plan.run_next(handle, channel.requests)
    finally:
        handle._is_in_step = False
    if inspect.iscoroutine(value):
        value.close()
        raise TypeError("A step is a coroutine function: use capr.asyncio.transaction")
    return value


def _run(channel: _Channel, plan: Plan) -> Any:
    value = None
    while True:
        with suppress(Conflict):
            if channel.standing is not None:
                kept = plan.rewind(channel.standing)
                channel.call("RESUME", kept)
                channel.restart(kept)
            while plan.has_steps_left:
                value = _run_step(channel, plan)
            channel.commit()
            return plan.result(value)


@overload
def transaction(
    client: Redis,
    *steps: Callable[[Transaction], Result],
    readonly: bool = False,
    max_conflicts: int | None = None,
) -> Result: ...


@overload
def transaction(
    client: Redis,
    *steps: Callable[[Transaction, State], object],
    state: State,
    readonly: bool = False,
    max_conflicts: int | None = None,
) -> State: ...


def transaction(
    client: Redis,
    *steps: Callable[..., Any],
    state: Any = NO_STATE,
    readonly: bool = False,
    max_conflicts: int | None = None,
) -> Any:
    """Runs the steps in order, as one transaction, on one connection from the client's pool.

    After a conflict it goes on from the first step that would now be answered differently. So a
    step may run more than once, and must change nothing but through the transaction and the state.

    Each step is given a deep copy of `state` as the step before left it, and the last copy is
    returned. With no `state`, what the last step returned is. If a step raises, all is undone.
    """
    plan = Plan(steps, state, max_conflicts)
    channel = _Channel(client)
    has_ended = False
    try:
        channel.call("BEGIN", *(["READONLY"] if readonly else []))
        channel.restart(0)
        result = _run(channel, plan)
        has_ended = True
        return result
    finally:
        channel.release(has_ended)
