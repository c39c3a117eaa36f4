"""Waiting with a timeout."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress


async def within(seconds: float, work: Awaitable[object]) -> bool:
    """Whether the work was done in time. If not, it is cancelled."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await work
            return True
    return False
