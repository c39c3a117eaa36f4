"""The pace of an election's rounds, and how long something has been so in them."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

from stream_dmst._common.waiting import within

ROUND_SECONDS = 0.4


class Rounds:
    def __init__(self) -> None:
        self._wanted, self._next_done = asyncio.Event(), asyncio.Event()
        self._due = 0.0
        self._since: dict[str, float] = {}
        self._since_before: dict[str, float] = {}
        self.is_late = False
        """Whether a stall has held the present round up."""

    def hurry(self) -> None:
        self._wanted.set()

    async def until_due(self) -> None:
        await within(self._due - time.monotonic(), self._wanted.wait())

    async def one_more(self, patience: float) -> None:
        """Wait for the end of a round that begins after now."""
        self.hurry()
        await within(patience, self._next_done.wait())

    @contextmanager
    def round(self) -> Iterator[None]:
        now = time.monotonic()
        self.is_late, self._due = now > self._due + ROUND_SECONDS, now + ROUND_SECONDS
        self._since_before, self._since = self._since, {}
        self._wanted.clear()
        done, self._next_done = self._next_done, asyncio.Event()
        yield
        done.set()

    def has_lasted(self, name: str, seconds: float) -> bool:
        """Whether every round has asked this for so long. It then starts anew."""
        now = time.monotonic()
        since = self._since_before.get(name, now)
        if now >= since + seconds:
            return True
        self._since[name] = since
        self._due = min(self._due, since + seconds)
        return False
