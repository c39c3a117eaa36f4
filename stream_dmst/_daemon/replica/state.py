"""A replica's network and its stored state, as they change hands between following and leading."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from stream_dmst._common.collector import BULK, collector_paused
from stream_dmst._daemon.connections import Connections
from stream_dmst._daemon.inbound.applier import Applier
from stream_dmst._daemon.inbound.sources import LiveSources
from stream_dmst._daemon.replica.messages import Head
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.copies import Copy
from stream_dmst._daemon.store.positions import History, Position
from stream_dmst._network import Dirty, Update

_SMALLEST_SKEW = 0.25


class ReplicaState:
    def __init__(
        self, connections: Connections, store: Store, applier: Applier, sources: LiveSources
    ) -> None:
        inbound, self.broker, self.live = connections.inbound, connections.broker, connections.live
        self.settings, self.metrics = inbound.settings, inbound.metrics
        self.store, self.committer = store, inbound.committer
        self._applier, self._sources, self._subscriptions = applier, sources, inbound.subscriptions
        self.lock = asyncio.Lock()
        """Held while the state follows the log, and while a leader takes it over."""
        stored = self._stored_settings()
        self.is_from_older_replica = "replica" in stored and "position" not in stored
        """Release 0.1.0 gave each replica its own session for the events."""
        self._skew, self._events = 0.0, 0

    @property
    def is_from_older_standby(self) -> bool:
        return self.is_from_older_replica and not self.committer.history.position.number

    def hear_leader(self, head: Head) -> None:
        """Only the leader watches the input, so a standby's clocks and alerts go by the leader."""
        self.live.clock.stand_by()
        self._sources.reset_silences()
        self._skew = time.time() - head.time
        if head.events != self._events:
            self._events = head.events
            self.metrics.last_event.set(time.time())

    async def follow(self, rows: Dirty, position: Position) -> None:
        """Apply log entries, which lead to `position`. The next commit stores them."""
        live, network = self.live, self.live.network
        await live.access()
        count = sum(len(written) + len(deleted) for written, deleted in rows.values())
        is_bulky = count >= BULK or ("steering" in rows and network.link_count >= BULK)
        work = partial(network.follow, rows, live.clock.now(network))
        if update := await self._in_thread(work) if is_bulky else work():
            self._applier.batch.add_timed(update)
        self._applier.batch.end()
        settings: dict[str, str] = dict(rows["settings"].written) if "settings" in rows else {}
        if "labels" in settings:
            self._sources.load(settings)
        live.revision += 1
        self.committer.add_entry(rows, self.committer.history.after(settings, position))

    async def replace(self, copy: Copy) -> None:
        def install() -> None:
            copy.put_in_place_of(self.store)
            self.live.network.load(self.store.load(), time.time())
            self._sources.load(self._stored_settings())

        await self._in_thread(lambda: self.committer.between_commits(install))
        self.committer.history = self.committer.stored_history = copy.history
        self.is_from_older_replica = False

    async def take_over(self, history: History) -> None:
        """Go on from the stored state, on the timeline of `history`. Hold the lock for this."""
        live, network = self.live, self.live.network
        await live.access()
        adopt = partial(network.adopt_tree, self.store.load(), live.clock.now(network))
        await self._in_thread(adopt)
        stored = self._stored_settings()
        self._subscriptions.load(stored)
        self._sources.load(stored)
        if self._skew > _SMALLEST_SKEW:  # the stored deadlines are by the old leader's clock
            network.extend_lifetimes(self._skew, live.clock.now(network))
        self._skew, self.committer.makes_entries = 0.0, True
        self.committer.make_entry(history)

    async def hand_over(self) -> None:
        """Store what this replica did as the leader, and make no more entries."""
        await self.live.access()
        self.committer.make_entry()
        self.committer.makes_entries = False
        await self.begin_epoch(None)
        self.live.clock.stand_by()
        await self.committer.stored()

    async def begin_epoch(self, term: int | None) -> None:
        await self.live.access()
        self.live.network.begin_epoch(term)
        self.live.revision += 1

    def _stored_settings(self) -> dict[str, str]:
        return dict(self.store.load().settings)

    async def _in_thread(self, work: Callable[[], Update | None]) -> Update | None:
        """Lend the network to a thread. It must come back, so a cancellation waits for that."""

        async def lend() -> Update | None:
            await self.live.access()
            with collector_paused():
                return await self._applier.aside(work)

        lent = asyncio.create_task(lend())
        try:
            return await asyncio.shield(lent)
        finally:
            await asyncio.wait([lent])
            self.live.revision += 1
            await self.live.access()
