"""The one place where the daemon starts and stops publishing. A standby never opens it."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import TypeAlias

from stream_dmst._common.waiting import within
from stream_dmst._daemon.outbound.publisher import Publisher
from stream_dmst._daemon.outbound.snapshots import Snapshots
from stream_dmst._daemon.outbound.status import Presence
from stream_dmst._mqtt import BrokerError, Connection

FAREWELL_SECONDS = 3.0
_CONFIRM_SECONDS = 1.0

Duty: TypeAlias = Callable[[int | None], Awaitable[None]]
"""Work for the daemon that speaks, given its term: None without an election."""
Start: TypeAlias = Callable[[Callable[[], Awaitable[None]]], asyncio.Task[None]]


@asynccontextmanager
async def helpers_of(connection: Connection) -> AsyncIterator[Start]:
    """Gives a way to start tasks that end with the block. A `BrokerError` in any hangs up."""
    tasks: list[asyncio.Task[None]] = []

    async def or_hang_up(work: Callable[[], Awaitable[None]]) -> None:
        try:
            await work()
        except BrokerError as error:
            connection.abort(error)

    def start(work: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        tasks.append(group.create_task(or_hang_up(work)))
        return tasks[-1]

    async with asyncio.TaskGroup() as group:
        try:
            yield start
        except BrokerError as error:
            connection.abort(error)
        for task in tasks:
            task.cancel()


class Voice:
    """Outside `open`, the publisher has no connection and no duty runs."""

    def __init__(self, presence: Presence, publisher: Publisher) -> None:
        self.presence, self.publisher = presence, publisher
        self.duties: list[Duty] = []
        """Each is started whenever the daemon comes online, and cancelled when it falls silent."""
        self._speech: Speech | None = None

    @asynccontextmanager
    async def open(self, connection: Connection, bearer: Connection) -> AsyncIterator["Speech"]:
        """Publish on `connection`. `bearer` holds the will, and is hung up if anything fails."""
        with self.publisher.through(connection) as snapshots:
            speech = None
            try:
                async with helpers_of(bearer) as start:
                    speech = self._speech = Speech(self, connection, snapshots, start)
                    yield speech
            finally:
                self._speech = None
                if not (speech and speech.said_offline):
                    bearer.abort()  # so that the will says it

    async def say_farewell(self) -> None:
        if self._speech:
            await self._speech.end()


class Speech:
    """What is said on one connection. Its steps come in the order of its methods."""

    def __init__(
        self, voice: Voice, connection: Connection, snapshots: Snapshots, start: Start
    ) -> None:
        self._presence, self._duties = voice.presence, voice.duties
        self._connection, self._snapshots, self._start = connection, snapshots, start
        self._tasks: list[asyncio.Task[None]] = []
        self.said_offline = False

    async def look_around(self) -> bool:
        """Returns whether the broker is blank: it does not even retain a status."""
        self._start(self._listen)
        can_tell = await self._presence.watch(self._connection)
        await self._snapshots.look_for_leftovers()
        return can_tell and not self._presence.found

    async def publish_tree(self) -> None:
        await self._snapshots.publish()
        self._tasks.append(self._start(self._snapshots.run))

    def come_online(self, term: int | None = None) -> None:
        self._presence.announce(self._connection, online=True)
        self._start(partial(self._presence.keep_online, self._connection))
        self._start(partial(self._presence.expect_echo, self._connection))
        self._tasks += [self._start(partial(duty, term)) for duty in self._duties]

    async def end(self) -> None:
        """Leave a last snapshot and `offline` behind."""
        if not self._tasks:
            return
        for task in self._tasks:
            task.cancel()
        with suppress(BrokerError):
            await within(FAREWELL_SECONDS, self._snapshots.publish_if_behind())
            self._presence.announce(self._connection, online=False)
            self.said_offline = await within(_CONFIRM_SECONDS, self._connection.drain())

    async def _listen(self) -> None:
        while True:
            for message in await self._connection.receive():
                self._presence.hear(message)
                self._snapshots.hear(message)
