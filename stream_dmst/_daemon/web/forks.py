"""Limiting the child processes that HTTP requests start."""

import asyncio
import time
from collections.abc import Callable

from stream_dmst._daemon.background import in_child
from stream_dmst._daemon.live_network import LiveNetwork

PAUSE_AFTER_CANCEL_SECONDS = 1.0
"""The pause after a reader has left. A fork blocks the event loop, and a request is free."""


class Forks:
    """Runs one child at a time. The next waits `pause_factor` times as long as the last took."""

    def __init__(self, live: LiveNetwork, pause_factor: float = 0.0) -> None:
        self._live, self._pause_factor = live, pause_factor
        self._lock = asyncio.Lock()
        self._not_before = 0.0

    async def run(self, work: Callable[[], bytes]) -> bytes:
        async with self._lock:
            await asyncio.sleep(self._not_before - time.monotonic())
            await self._live.access()
            started, min_pause = time.monotonic(), 0.0
            try:
                return await in_child(work)
            except asyncio.CancelledError:
                min_pause = PAUSE_AFTER_CANCEL_SECONDS
                raise
            finally:
                now = time.monotonic()
                self._not_before = now + max(min_pause, self._pause_factor * (now - started))
