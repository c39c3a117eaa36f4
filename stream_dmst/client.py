"""Follow a daemon's tree from another program."""

import asyncio
import json
import ssl
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any, Self

from dmst_core import Link
from stream_dmst._mqtt import (
    Backoff,
    Broker,
    BrokerError,
    BrokerRefused,
    Connection,
    Received,
    connect,
    stay_connected,
)
from stream_dmst._mqtt.broker import VERSIONS
from stream_dmst._protocol import Topics
from stream_dmst._protocol.terms import term_of
from stream_dmst._protocol.topics import checked_network, checked_prefix
from stream_dmst._protocol.tree_copy import TreeChange, TreeCopy

__all__ = ["TreeChange", "TreeMirror"]

_FIRST_SYNC_WAIT, _LONGEST_SYNC_WAIT = 2.0, 30.0


class TreeMirror:
    """A copy of the tree that keeps itself current, and an async iterator of its changes.

        async with TreeMirror("mqtt://localhost:1883") as mirror:
            async for change in mirror:
                print(change.removed, change.added, mirror.cost)

    The first change adds the whole tree. Whatever is lost on the way, the changes always add up to
    the tree: after a gap, a reconnection or a restart of the daemon, one change gives the
    difference. Entering raises `ConnectionError` if the broker cannot be reached or refuses the
    login; from then on the mirror reconnects by itself.
    """

    def __init__(
        self,
        broker: str = "mqtt://127.0.0.1:1883",
        *,
        network: str = "default",
        prefix: str = "dmst",
        username: str | None = None,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
        mqtt_version: str = "auto",
    ) -> None:
        if mqtt_version not in VERSIONS:
            raise ValueError(f"mqtt_version must be one of {VERSIONS}, not {mqtt_version!r}")
        self._broker = Broker.at(
            broker, tls, username=username, password=password, version=mqtt_version
        )
        self._topics = Topics(checked_prefix(prefix), checked_network(network))
        self._copy = TreeCopy()
        self._online = self._connected = False
        self._updated = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    @classmethod
    def _of(cls, broker: Broker, topics: Topics) -> Self:
        mirror = cls()
        mirror._broker, mirror._topics = broker, topics
        return mirror

    @property
    def links(self) -> list[Link]:
        """The tree now, which is ahead of the change being read if more are waiting."""
        return list(self._copy.links.values())

    @property
    def cut_off(self) -> frozenset[str]:
        return frozenset(self._copy.cut_off)

    @property
    def roots(self) -> tuple[str, ...]:
        """The acting roots. If the daemon has none, the top of each tree in the latest snapshot."""
        return self._copy.roots

    @property
    def drained(self) -> frozenset[str]:
        """The drained nodes, as of the latest snapshot. Each drain publishes a new snapshot."""
        return self._copy.drained

    @property
    def drained_links(self) -> frozenset[tuple[str, str, str]]:
        """The drained links as `(src, dst, key)`, as of the latest snapshot."""
        return self._copy.drained_links

    @property
    def direction(self) -> str | None:
        """`out` or `in`. None until the first snapshot, and for the objective `diameter`."""
        return self._copy.direction

    @property
    def cost(self) -> float:
        return self._copy.cost

    @property
    def diameter(self) -> float | None:
        """The longest path. None unless the daemon's objective is `diameter`."""
        return self._copy.diameter

    @property
    def epoch(self) -> str | None:
        """The name of the daemon's history of changes. None until the first snapshot."""
        return self._copy.epoch

    @property
    def term(self) -> int | None:
        """The leader's term. None unless the daemon was elected."""
        return self._copy.terms.highest

    @property
    def seq(self) -> int:
        return self._copy.seq

    @property
    def online(self) -> bool:
        """Whether the broker is connected and says that the daemon is too."""
        return self._connected and self._online

    async def synced(self) -> None:
        """Wait until the mirror holds a tree and knows of no change that it lacks."""
        while not (self._connected and self._copy.in_sync):
            if not await self._wait():
                raise RuntimeError("the mirror is not open: use it in 'async with'")

    async def __aenter__(self) -> Self:
        if self._task:
            raise RuntimeError("the mirror is open already")
        self._task = asyncio.create_task(self._follow())
        try:
            while not self._connected:
                await self._wait()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        task, self._task = self._task, None
        if task and task.cancel():
            await asyncio.wait([task])

    def __aiter__(self) -> AsyncIterator[TreeChange]:
        return self if self._task else self._opened()

    async def __anext__(self) -> TreeChange:
        while not self._copy.unread:
            if not await self._wait():
                raise StopAsyncIteration
        return self._copy.read()

    async def _opened(self) -> AsyncIterator[TreeChange]:
        async with self:
            async for change in self:
                yield change

    async def _wait(self) -> bool:
        """Wait for a message or a connection. False if closed; raises what stopped the mirror."""
        if self._task is None:
            return False
        if self._task.done():
            self._task.result()
        self._updated.clear()
        await self._updated.wait()
        return True

    async def _follow(self) -> None:
        topics = self._topics

        async def serve(on_success: Callable[[], None]) -> None:
            async with connect(self._broker) as connection:
                await connection.subscribe(
                    [topics.status, topics.changes, topics.tree, f"{topics.tree}/+"]
                )
                self._connected = True
                on_success()
                await self._listen(connection)

        def note_failure(_error: BrokerError, _wait: float) -> None:
            self._connected = self._online = False

        try:
            await stay_connected(serve, note_failure, Backoff(), fatal_at_start=(BrokerError,))
        finally:
            self._connected = False
            self._updated.set()

    async def _listen(self, connection: Connection) -> None:
        clock = asyncio.get_running_loop().time
        # The retained snapshot may be behind, or gone, so a new connection always asks.
        ask_at: float | None = clock()
        sync_wait = _FIRST_SYNC_WAIT
        while True:
            self._updated.set()
            if ask_at is not None and ask_at <= clock():
                if sync_wait > _FIRST_SYNC_WAIT:
                    await self._fetch_parts(connection)
                connection.publish(self._topics.sync, b"")
                ask_at, sync_wait = clock() + sync_wait, min(2 * sync_wait, _LONGEST_SYNC_WAIT)
            with suppress(TimeoutError):
                async with asyncio.timeout_at(ask_at):
                    for message in await connection.receive():
                        self._take(message)
            if self._copy.in_sync and not self._copy.terms.is_contested:
                ask_at, sync_wait = None, _FIRST_SYNC_WAIT
            elif ask_at is None:
                ask_at = clock()

    async def _fetch_parts(self, connection: Connection) -> None:
        """Subscribe to each part by name: RabbitMQ and AWS IoT retain nothing for a wildcard."""
        asked = 0
        while (part := self._copy.missing_part or 0) > asked:
            asked, topics = part, [self._topics.tree_part(part)]
            with suppress(BrokerRefused):
                await connection.subscribe(topics)
                await connection.unsubscribe(topics)
            while connection.inbox:
                self._take(connection.take())
        self._updated.set()

    def _take(self, message: Received) -> None:
        if message.topic == self._topics.changes:
            self._copy.take_change(message.payload)
        elif message.topic != self._topics.status:
            self._copy.take_snapshot(message.payload, message.retained)
        else:
            status: Any = None
            with suppress(ValueError, RecursionError):
                status = json.loads(message.payload)
            status = status if isinstance(status, dict) else {}
            online, term = status.get("state") == "online", term_of(status)
            if not self._copy.terms.admits_status(term, online, time.monotonic(), message.retained):
                return
            self._online = online
            if self._online:
                self._copy.expect(status.get("epoch"))
