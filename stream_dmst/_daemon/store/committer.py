"""Storing what events did, and only then acknowledging them."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from operator import itemgetter
from time import perf_counter

from msgspec import msgpack

from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.positions import History, Position, add_settings
from stream_dmst._daemon.store.schema import TABLES
from stream_dmst._daemon.store.uncommitted import UncommittedEntries
from stream_dmst._mqtt import Connection
from stream_dmst._network import Dirty
from stream_dmst._network.saved import Delta, Row

MOST_UNSTORED = 10_000
_GATHER_SECONDS = 0.5


class Committer:
    """The disk works in a thread while intake goes on.

    The rows that have changed become a log entry, with the next position. A commit stores all the
    entries that have gathered.
    """

    def __init__(
        self, live: LiveNetwork, store: Store | None, history: History, metrics: Metrics
    ) -> None:
        self._live, self._store, self._metrics = live, store, metrics
        self.history = self.stored_history = history
        """After the latest entry, and after the latest commit."""
        self.makes_entries = False
        """False on a standby, whose entries are the leader's."""
        self.settings: list[Callable[[], list[Row]]] = []
        """Each gives its rows of that table that have changed."""
        self._uncommitted: UncommittedEntries | None = None
        self.confirm: Callable[[], Awaitable[bool]] | None = None
        """Called after each commit. It returns whether the events may be acknowledged."""
        self._entries: list[Dirty] = []
        self._unstored: deque[tuple[Connection, int]] = deque()
        self._thread = ThreadPoolExecutor(1, "commit")
        self._wanted = asyncio.Event()
        self._next_commit = asyncio.Event()
        self._gathers_since = self._commit_seconds = 0.0
        position = metrics.gauge("state_position", "The number of log entries in the stored state.")
        position.set_function(lambda: self.stored_history.position.number)

    def share_entries(self, publish: Callable[[Position, Position, bytes], None]) -> None:
        """`publish` gets the position before each new entry, the one after it, and its rows."""
        assert self._store
        self._publish, self._uncommitted = publish, UncommittedEntries(self._store.path.parent)

    def applied(self, connection: Connection, packet_id: int) -> None:
        """Every event of this message has been applied or refused.

        The broker needs no acknowledgement while more messages wait than have gathered, nor while
        they will outlast two commits. A later commit writes a row once for all its changes.
        """
        if packet_id:
            self._unstored.append((connection, packet_id))
        seconds = perf_counter() - self._gathers_since
        runs_low = len(connection.inbox) * seconds <= len(self._unstored) * min(
            seconds, 2 * self._commit_seconds
        )
        if runs_low or seconds > _GATHER_SECONDS:
            self._wanted.set()

    def changed(self) -> None:
        self._wanted.set()

    async def keep_up(self) -> None:
        """Hold intake back for a slow disk."""
        if len(self._unstored) >= MOST_UNSTORED:
            await self.stored()

    async def stored(self, *, hurry: bool = True) -> None:
        """Wait until everything so far is on the disk."""
        if hurry:
            self._wanted.set()
        await self._next_commit.wait()

    def make_entry(self, amended: History | None = None) -> None:
        """Turn the changed rows into an entry. With `amended` there is always an entry."""
        if not self._store or not self.makes_entries:
            return
        with self._live.clock.at_work():
            dirty = self._live.network.take_dirty()
        rows = [row for take_dirty in self.settings for row in take_dirty()]
        if rows := [*rows, amended.history_row()] if amended else rows:
            add_settings(dirty, *rows)
        if dirty:
            before = self.history.position
            self.add_entry(dirty, (amended or self.history).advance())
            if self._uncommitted:
                entry = before, self.history.position, msgpack.encode(dirty)
                self._uncommitted.add(*entry)
                self._publish(*entry)

    def add_entry(self, rows: Dirty, history: History) -> None:
        self._entries.append(rows)
        self.history = history

    async def run(self) -> None:
        """A failed commit ends the daemon. The broker still has what was not stored."""
        while True:
            await self._wanted.wait()
            await self._live.access()
            self._wanted.clear()
            self._gathers_since = perf_counter()
            this_commit, self._next_commit = self._next_commit, asyncio.Event()
            covered, confirm = len(self._unstored), self.confirm
            self.make_entry()
            await self._commit()
            is_confirmed = not confirm or await confirm()
            self._commit_seconds = perf_counter() - self._gathers_since
            for _ in range(covered):
                connection, packet_id = self._unstored.popleft()
                if is_confirmed:
                    connection.acknowledge(packet_id)
            this_commit.set()

    def between_commits(self, work: Callable[[], None]) -> None:
        """For a thread that has the network on loan, and needs the store as well."""
        self._thread.submit(work).result()

    def close(self) -> None:
        self._thread.shutdown()
        if self._uncommitted:
            self._uncommitted.close()

    async def _commit(self) -> None:
        """Apart from `run`, or the rows of a large commit would stay until the next."""
        if self._store and self._entries:
            started, history, rows = perf_counter(), self.history, merged(self._entries)
            self._entries.clear()
            if self._uncommitted:
                self._uncommitted.begin_commit()
            add_settings(rows, history.position_row())
            loop = asyncio.get_running_loop()
            await loop.run_in_executor(self._thread, self._store.commit, rows)
            self.stored_history = history
            self._metrics.commit.observe(perf_counter() - started)


def merged(entries: Sequence[Dirty]) -> Dirty:
    """One entry with the effect of all these."""
    if len(entries) == 1:
        return entries[0]
    result = {}
    for name, table in TABLES.items():
        key_of = itemgetter(slice(len(table.key)))
        latest: dict[Row, Row | None] = {}
        for written, deleted in (entry[name] for entry in entries if name in entry):
            latest.update(zip(map(key_of, written), written, strict=True))
            latest.update(dict.fromkeys(deleted))
        if latest:
            gone = [key for key, row in latest.items() if row is None]
            result[name] = Delta(list(filter(None, latest.values())), gone)
    return result
