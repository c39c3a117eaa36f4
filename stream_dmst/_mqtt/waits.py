"""Waiting on a connection, for no longer than it lasts."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from stream_dmst._mqtt.broker import BrokerError


class Waits:
    def __init__(self) -> None:
        self.error: BrokerError | None = None
        """Why the connection has ended."""
        self._ended, self._progress = asyncio.Event(), asyncio.Event()
        self._wake = self._progress.set
        """Makes every waiter test its condition again."""

    async def ended(self) -> BrokerError:
        await self._ended.wait()
        assert self.error
        return self.error

    async def while_open(self, call: Awaitable[Any]) -> Any:
        return (await self._race(call, lambda: False)).result()

    def _end_waits(self, error: BrokerError) -> None:
        self.error = error
        self._ended.set()
        self._wake()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.error:
                raise self.error
            self._progress.clear()
            await self._progress.wait()

    async def _race(self, call: Awaitable[Any], overdue: Callable[[], bool]) -> asyncio.Future[Any]:
        """The call's outcome, which is cancelled if it became overdue."""
        task = asyncio.ensure_future(call)
        task.add_done_callback(lambda _: self._wake())
        try:
            await self._until(lambda: not self.error and (task.done() or overdue()))
        finally:
            if task.cancel():
                await asyncio.wait([task])
            elif not task.cancelled():
                task.exception()
        return task
