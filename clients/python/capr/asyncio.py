"""Transactions on a redis.asyncio.Redis. They are as `capr`'s, with steps that are coroutines."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, Literal, TypeVar, overload

from redis import RedisError
from redis.asyncio import Redis
from redis.commands.core import AsyncCoreCommands

from capr._core import NO_STATE, Conflict, Conversation, Plan, check_command, committing

__all__ = ["Transaction", "transaction"]

State = TypeVar("State")
Result = TypeVar("Result")


class _Channel(Conversation):
    """One of the pool's connections, with no retries and no health checks."""

    def __init__(self, client: Redis, connection: Any) -> None:
        super().__init__()
        self.client = client
        self.turn = asyncio.Lock()  # a step may gather several commands
        self._connection = connection

    async def call(self, *arguments: Any, **options: Any) -> Any:
        self.check(self._connection.is_connected)
        await self._connection.send_command(*arguments, check_health=False)
        with self.answering():
            return await self.client.parse_response(self._connection, arguments[0], **options)

    async def commit(self) -> None:
        self.check(self._connection.is_connected)
        with committing():
            await self.call("COMMIT")

    async def release(self, has_ended: bool) -> None:
        """The pool never gets a connection back with a transaction open on it."""
        try:
            if not has_ended and not self.turn.locked():
                with suppress(RedisError):
                    await self.call("ROLLBACK")
                    has_ended = True
        finally:
            if not has_ended:
                await self._connection.disconnect(nowait=True)
            await self.client.connection_pool.release(self._connection)


class Transaction(AsyncCoreCommands):
    """What a step is given. It has redis.asyncio.Redis's commands."""

    _is_async_client: Literal[True] = True

    def __init__(self, channel: _Channel) -> None:
        self._channel = channel
        self._is_in_step = True
        self._savepoints = 0
        self._event_dispatcher = channel.client._event_dispatcher
        self.get_encoder = channel.client.get_encoder
        self.get_connection_kwargs = channel.client.get_connection_kwargs

    async def execute_command(self, *args: Any, **options: Any) -> Any:
        async with self._channel.turn:
            check_command(self._is_in_step, args)
            return await self._channel.call(*args, **options)

    @asynccontextmanager
    async def savepoint(self) -> AsyncIterator[None]:
        """If the body raises, what it wrote is undone, and the exception goes on."""
        name = f"capr:{self._savepoints}"
        await self.execute_command("SAVEPOINT", name)
        self._savepoints += 1
        try:
            yield
        except Exception:
            await self.execute_command("ROLLBACK", "TO", name)
            raise
        finally:
            self._savepoints -= 1


async def _run_step(channel: _Channel, plan: Plan) -> Any:
    """A task that outlives its step may finish the command that it has sent, and sends no more."""
    handle = Transaction(channel)
    try:
        return await plan.run_next(handle, channel.requests)
    finally:
        handle._is_in_step = False
        async with channel.turn:
            pass


async def _run(channel: _Channel, plan: Plan) -> Any:
    value = None
    while True:
        try:
            if channel.standing is not None:
                kept = plan.rewind(channel.standing)
                await channel.call("RESUME", kept)
                channel.restart(kept)
            while plan.has_steps_left:
                value = await _run_step(channel, plan)
            await channel.commit()
            return plan.result(value)
        except* Conflict:  # a TaskGroup raises it in a group
            pass


@overload
async def transaction(
    client: Redis,
    *steps: Callable[[Transaction], Awaitable[Result]],
    readonly: bool = False,
    max_conflicts: int | None = None,
) -> Result: ...


@overload
async def transaction(
    client: Redis,
    *steps: Callable[[Transaction, State], Awaitable[object]],
    state: State,
    readonly: bool = False,
    max_conflicts: int | None = None,
) -> State: ...


async def transaction(
    client: Redis,
    *steps: Callable[..., Awaitable[Any]],
    state: Any = NO_STATE,
    readonly: bool = False,
    max_conflicts: int | None = None,
) -> Any:
    """As capr.transaction(). If it is cancelled once COMMIT is sent, the outcome is unknown."""
    plan = Plan(steps, state, max_conflicts)
    channel = _Channel(client, await client.connection_pool.get_connection())  # type: ignore[no-untyped-call]
    has_ended = False
    try:
        await channel.call("BEGIN", *(["READONLY"] if readonly else []))
        channel.restart(0)
        result = await _run(channel, plan)
        has_ended = True
        return result
    finally:
        await channel.release(has_ended)
