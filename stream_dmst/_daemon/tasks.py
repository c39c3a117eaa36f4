"""Tasks that belong to one connection to the broker."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import TypeAlias

from stream_dmst._mqtt import BrokerError, Connection

Start: TypeAlias = Callable[[Callable[[], Awaitable[object]]], asyncio.Task[None]]


@asynccontextmanager
async def tasks_of(connection: Connection) -> AsyncIterator[Start]:
    """Gives a way to start tasks that end with the block. A `BrokerError` closes the connection."""
    tasks: set[asyncio.Task[None]] = set()

    async def run(work: Callable[[], Awaitable[object]]) -> None:
        try:
            await work()
        except BrokerError as error:
            connection.abort(error)

    def start(work: Callable[[], Awaitable[object]]) -> asyncio.Task[None]:
        tasks.add(task := group.create_task(run(work)))
        task.add_done_callback(tasks.discard)
        return task

    async with asyncio.TaskGroup() as group:
        try:
            yield start
        except BrokerError as error:
            connection.abort(error)
        for task in tasks:
            task.cancel()
