"""Storing what events did, and only then acknowledging them."""

import asyncio
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

from stream_dmst._daemon.inbound.subscriptions import Subscriptions
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.store import Store
from stream_dmst._mqtt import Connection
from stream_dmst._network import Dirty
from stream_dmst._network.saved import Delta, Row

MOST_UNSTORED = 10_000
_GATHER_SECONDS = 0.2


class Committer:
    """The disk works in a thread while intake goes on; each commit takes all that has gathered."""

    def __init__(
        self, live: LiveNetwork, store: Store | None, subscriptions: Subscriptions, metrics: Metrics
    ) -> None:
        self._live, self._store = live, store
        self._metrics = metrics
        self.settings: list[Callable[[], list[Row]]] = [subscriptions.take_dirty]
        """Each gives its rows of that table that have changed."""
        self._unstored: deque[tuple[Connection, int]] = deque()
        self._thread = ThreadPoolExecutor(1, "commit")
        self._wanted = asyncio.Event()
        self._next_commit = asyncio.Event()
        self._gathers_until = 0.0

    def applied(self, connection: Connection, packet_id: int) -> None:
        """Every event of this message has been applied or refused.

        While more messages wait than have gathered, the broker needs no acknowledgement yet.
        """
        if packet_id:
            self._unstored.append((connection, packet_id))
        if len(connection.inbox) <= len(self._unstored) or perf_counter() > self._gathers_until:
            self._wanted.set()

    def changed(self) -> None:
        self._wanted.set()

    async def keep_up(self) -> None:
        """Hold intake back for a slow disk."""
        if len(self._unstored) >= MOST_UNSTORED:
            await self.stored()

    async def stored(self) -> None:
        """Wait until everything so far is on the disk."""
        self._wanted.set()
        await self._next_commit.wait()

    async def run(self) -> None:
        """A failed commit ends it, and the daemon: the broker still has what was not stored."""
        while True:
            await self._wanted.wait()
            await self._live.access()
            self._wanted.clear()
            self._gathers_until = perf_counter() + _GATHER_SECONDS
            this_commit, self._next_commit = self._next_commit, asyncio.Event()
            covered = len(self._unstored)
            await self._commit()
            for _ in range(covered):
                connection, packet_id = self._unstored.popleft()
                connection.acknowledge(packet_id)
            this_commit.set()

    def between_commits(self, work: Callable[[], None]) -> None:
        """For a thread that has the network on loan, and needs the store as well."""
        self._thread.submit(work).result()

    def close(self) -> None:
        self._thread.shutdown()

    async def _commit(self) -> None:
        """Apart from `run`, or the rows of a large commit would stay until the next."""
        if self._store and (dirty := self._take_dirty()):
            started = perf_counter()
            loop = asyncio.get_running_loop()
            await loop.run_in_executor(self._thread, self._store.commit, dirty)
            self._metrics.commit.observe(perf_counter() - started)

    def _take_dirty(self) -> Dirty:
        with self._live.clock.at_work():
            dirty = self._live.network.take_dirty()
        if rows := [row for take_dirty in self.settings for row in take_dirty()]:
            dirty.setdefault("settings", Delta([], [])).written.extend(rows)
        return dirty
