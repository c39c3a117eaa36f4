"""What a daemon does with its connections besides reading events: alone, it always speaks."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from functools import partial
from typing import NamedTuple, Protocol

from stream_dmst._common.waiting import within
from stream_dmst._daemon.outbound.voice import Voice, helpers_of
from stream_dmst._mqtt import Backoff, BrokerError, Connection, Will

_SUBSCRIBE_SECONDS = 5.0


class Line(NamedTuple):
    """One pair of connections to the broker."""

    incoming: Connection
    outgoing: Connection
    subscribed: asyncio.Event
    found_blank: Callable[[], None]
    """To be called before the first event, if the broker does not even retain a status."""
    come_up: Callable[[Callable[[], None]], Awaitable[None]]
    """Once subscribed, calls its argument and counts the daemon as connected."""


class Role(Protocol):
    def will(self) -> Will | None:
        """For the session's connection."""

    def backoff(self) -> Backoff:
        return Backoff()

    async def run(self, may_connect: asyncio.Event) -> None:
        """Whatever it does for the daemon's whole life."""
        may_connect.set()

    def attend(self, line: Line) -> AbstractAsyncContextManager[None]:
        """Events are applied within the block."""


class Alone(Role):
    def __init__(self, voice: Voice) -> None:
        self._voice = voice

    def will(self) -> Will:
        return self._voice.presence.will()

    @asynccontextmanager
    async def attend(self, line: Line) -> AsyncIterator[None]:
        incoming = line.incoming
        async with (
            self._voice.open(line.outgoing, incoming) as speech,
            helpers_of(incoming) as start,
        ):
            with suppress(BrokerError):
                if await speech.look_around():
                    line.found_blank()
                if not incoming.session_present:  # whoever sees the snapshot may send at once
                    await within(_SUBSCRIBE_SECONDS, incoming.while_open(line.subscribed.wait()))
                await speech.publish_tree()
                start(partial(line.come_up, speech.come_online))
            yield
