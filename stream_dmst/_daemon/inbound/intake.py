"""Taking what the broker delivers, one message at a time and in order."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeAlias

from stream_dmst._common.allocator import return_free_memory
from stream_dmst._common.collector import collector_paused
from stream_dmst._common.logs import is_debugging
from stream_dmst._daemon.inbound import trace
from stream_dmst._daemon.inbound.applier import Applier
from stream_dmst._daemon.inbound.reader import LARGE_PAYLOAD, Items, Reader
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._mqtt import BrokerError, Connection, Received

Handler: TypeAlias = Callable[[Received], Awaitable[None] | None]
_POLL_SECONDS = 0.005
_BYTES_A_LINK = 50


class Intake:
    def __init__(self, reader: Reader, applier: Applier, committer: Committer) -> None:
        self._reader, self._applier, self._committer = reader, applier, committer
        self._batch = applier.batch
        self._handlers: dict[str, Handler] = {}
        self._connection: Connection | None = None
        self.stopping = False
        self.busy = False
        """Whether a message is half applied."""
        self._is_debugging = is_debugging()
        if self._is_debugging:
            applier.live.listeners.append(trace.published)

    @property
    def waiting(self) -> int:
        """How many messages have arrived and not been begun."""
        return len(self._connection.inbox) if self._connection else 0

    @property
    def connection(self) -> Connection | None:
        """The connection that is being read, while it is open."""
        return None if not self._connection or self._connection.error else self._connection

    def route(self, topic: str, handler: Handler) -> None:
        """Give the messages of a subscribed topic to `handler`, in their turn among the events.

        Every earlier event has then been applied and announced, and no later one is until the
        handler is done. The message is acknowledged after the next commit.
        """
        self._handlers[topic] = handler

    async def consume(self, connection: Connection) -> None:
        """Apply messages until the connection has ended and its inbox is empty.

        The broker may not have kept those messages, so a redelivery cannot be relied on.
        """
        await self._applier.connected(connection)
        self._connection, batch = connection, self._batch
        if self._is_debugging:
            connection.on_acknowledged = trace.acknowledged
        while True:
            try:
                await connection.readable()
            except BrokerError:
                return
            await batch.begin(has_backlog=len(connection.inbox) > 1)
            if self.stopping:
                await asyncio.Future()  # until cancelled: the rest stays with the broker
            is_last = not connection.inbox
            while not is_last:
                message = connection.take()
                if self._is_debugging:
                    trace.received(message)
                if handler := self._handlers.get(message.topic):
                    await self._run_handler(message, handler)
                else:
                    await self._apply(message)
                is_last = self.stopping or not connection.inbox or batch.is_over
                if is_last:
                    batch.end()  # first, so that the changes wait for nothing
                self._committer.applied(connection, message.packet_id)
                del message  # or the last one would stay in memory, however large
            if connection.inbox:
                await asyncio.sleep(0)

    async def read_backlog(self, connection: Connection) -> None:
        """Wait until everything that the broker has sent by now has been applied."""
        await connection.round_trip()
        received = connection.received_count
        while connection.received_count - len(connection.inbox) - self.busy < received:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)

    async def wait_until_idle(self, connection: Connection) -> None:
        """Wait until all is acknowledged and the broker still sends no more."""
        while True:
            count, idle = connection.received_count, not (connection.inbox or self.busy)
            await self._committer.stored()
            await connection.round_trip()
            if idle and count == connection.received_count:
                return
            await asyncio.sleep(_POLL_SECONDS)

    async def stop(self) -> None:
        """Begin no further message, and wait for the current one."""
        self.stopping = True
        while self.busy:  # noqa: ASYNC110 (cheaper than an event set for every message)
            await asyncio.sleep(_POLL_SECONDS)

    async def _run_handler(self, message: Received, handler: Handler) -> None:
        self._batch.end()
        await self._applier.live.access()
        if handling := handler(message):
            await handling
            await self._applier.live.access()

    async def _apply(self, message: Received) -> None:
        self.busy = True
        if len(message.payload) < LARGE_PAYLOAD:
            await self._applier.apply(self._reader.read(message), message)
        else:
            with collector_paused():
                await self._applier.apply(await self._read_large(message), message)
            return_free_memory()
        self.busy = False

    async def _read_large(self, message: Received) -> Items:
        self._batch.end()
        async with self._applier.live.stalling(len(message.payload) // _BYTES_A_LINK):
            items = await self._reader.read_in_thread(message)
        await self._batch.begin()
        return items
