"""A replica's network and its stored state, as it follows, copies, takes over and steps down."""

import asyncio
import time
from functools import partial

from msgspec.structs import replace

from stream_dmst._common.collector import BULK
from stream_dmst._common.logs import log
from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.clock import SMALLEST_STEP
from stream_dmst._daemon.connections import Connections
from stream_dmst._daemon.inbound.applier import Applier
from stream_dmst._daemon.inbound.sources import LiveSources
from stream_dmst._daemon.replica.messages import Head, ReplicaTopics
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.copies import Copy, keep_aside
from stream_dmst._daemon.store.positions import Position
from stream_dmst._network import Dirty


class ReplicaState:
    """No method may be cancelled while the daemon goes on, as it may have lent the network."""

    def __init__(
        self, connections: Connections, store: Store, applier: Applier, sources: LiveSources
    ) -> None:
        inbound, self.connections, self.live = connections.inbound, connections, connections.live
        self.settings, self.committer, self.store = inbound.settings, inbound.committer, store
        self.topics, self._metrics = ReplicaTopics(self.settings.topics), inbound.metrics
        self._applier, self._sources, self._skew, self._events = applier, sources, 0.0, 0
        self.lock = asyncio.Lock()
        """Held while the state follows the log, and while a leader takes it over."""
        self.has_own_session = self._stored().keys() & {"replica", "position"} == {"replica"}
        """True for a state from release 0.1.0, in which each replica read the events itself."""
        self._copies = self._metrics.counter("state_copies", "Copies taken of the leader's state.")
        self._differences = self._metrics.counter(
            "replica_differences", "Replaced states that may have had events that the leader lacks."
        )

    def hear_leader(self, head: Head) -> None:
        """Only the leader watches the input, so a standby's clocks and alerts go by the leader."""
        self.live.clock.stand_by()
        self._sources.reset_silences()
        if head.events != self._events:
            self._metrics.last_event.set(time.time())
        self._skew, self._events = time.time() - head.time, head.events

    async def follow(self, rows: Dirty, position: Position) -> None:
        """Apply and store log entries, which lead to `position`."""
        live, network = self.live, self.live.network
        await live.access()
        count = sum(len(written) + len(deleted) for written, deleted in rows.values())
        is_bulky = count >= BULK or ("steering" in rows and network.link_count >= BULK)
        work = partial(network.follow, rows, live.clock.now(network))
        if update := await self._applier.in_thread(work) if is_bulky else work():
            self._applier.batch.add_timed(update)
        self._applier.batch.end()
        settings: dict[str, str] = dict(rows["settings"].written) if "settings" in rows else {}
        if "labels" in settings:
            self._sources.load(settings)
        live.revision += 1
        self.committer.add_entry(rows, self.committer.history.after(settings, position))
        await self.committer.stored()

    async def install(self, copy: Copy, last_head: Position) -> None:
        """Events after this replica's `last_head` were not acknowledged, so they come again."""
        await self.committer.stored()
        old = self.committer.history.position
        if not copy.history.contains(old) or (self.has_own_session and not old.number):
            has_led = old.number and old.timeline == last_head.timeline
            kind = "unacknowledged" if has_led and copy.history.contains(last_head) else "diverged"
            path = await in_thread(partial(keep_aside, self.store, kind))
            self._differences.inc(kind == "diverged" and old.number > 0)
            log.warning("the old state was kept", path=str(path), detail=f"it was at {old}")

        def put_in_place() -> None:
            copy.put_in_place_of(self.store)
            self.live.network.load(self.store.load(), time.time())
            self._sources.load(self._stored())

        await self.live.access()
        await self._applier.in_thread(lambda: self.committer.between_commits(put_in_place))
        self.committer.history = self.committer.stored_history = copy.history
        self.has_own_session, self.live.revision = False, self.live.revision + 1
        self._copies.inc()
        log.info("copied the leader's state", links=self.live.network.link_count)

    async def take_over(self, term: int, name: str, client_id: str, is_trusted: bool) -> None:
        """Go on from the stored state, on a new timeline. A trusted state awaits no other."""
        await self.live.access()
        network, now = self.live.network, self.live.clock.now(self.live.network)
        await self._applier.in_thread(partial(network.adopt_tree, self.store.load(), now))
        self.connections.inbound.subscriptions.load(stored := self._stored())
        self._sources.load(stored)
        if self._skew > SMALLEST_STEP:  # the stored deadlines are by the old leader's clock
            network.extend_lifetimes(self._skew, now)
        self._skew, self.committer.makes_entries = 0.0, True
        history, session = self.committer.history, (self.settings.topics.base, client_id)
        replicas = tuple(sorted({name, *(() if is_trusted else history.replicas)}))
        self.committer.make_entry(replace(history.branch(term), replicas=replicas, session=session))
        self.live.revision += 1

    async def begin_epoch(self, term: int | None) -> None:
        """At the start of a term, and with None at its end. Until `take_over`, it follows."""
        self.committer.changed()  # the follower may be waiting for a commit, with the lock
        async with self.lock:
            await self.live.access()
            self.committer.make_entry()
            self.committer.makes_entries = False
            self.live.network.begin_epoch(term)
            self.live.revision += 1
            await self.committer.stored()

    def _stored(self) -> dict[str, str]:
        return dict(self.store.load().settings)
