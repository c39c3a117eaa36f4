"""Rationing the processes that requests set to work."""

import asyncio
import time
from collections.abc import Callable

from stream_dmst._daemon.background import in_child
from stream_dmst._daemon.live_network import LiveNetwork

ABANDONED_SECONDS = 1.0
"""The least rest after a reader has left. A fork holds up the loop, and asking costs nothing."""


class Forks:
    """One at a time. The next waits `rest` times as long as the last one took."""

    def __init__(self, live: LiveNetwork, rest: float = 0.0) -> None:
        self._live, self._rest = live, rest
        self._turn = asyncio.Lock()
        self._not_before = 0.0

    async def run(self, work: Callable[[], bytes]) -> bytes:
        async with self._turn:
            await asyncio.sleep(self._not_before - time.monotonic())
            await self._live.access()
            started, least = time.monotonic(), 0.0
            try:
                return await in_child(work)
            except asyncio.CancelledError:
                least = ABANDONED_SECONDS
                raise
            finally:
                now = time.monotonic()
                self._not_before = now + max(least, self._rest * (now - started))
