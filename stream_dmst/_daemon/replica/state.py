"""A replica's stored state, as the others need it and as it takes theirs."""

import asyncio
import json
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields

from stream_dmst._daemon.background import Result, in_thread
from stream_dmst._daemon.election.standing import Record
from stream_dmst._daemon.inbound.applier import Applier
from stream_dmst._daemon.inbound.sources import LiveSources
from stream_dmst._daemon.inbound.timekeeper import Timekeeper
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.store import Store
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._daemon.store.copies import Copy, Still
from stream_dmst._network.saved import Row


class StoredRecord:
    """A state that a daemon without an election has left counts as having led."""

    def __init__(self, store: Store) -> None:
        settings: dict[str, str] = dict(store.load().settings)
        if "replica" not in settings:
            self.record = Record(led="subscriptions" in settings)
        else:
            known, found = {field.name for field in fields(Record)}, json.loads(settings["replica"])
            self.record = Record(**{name: found[name] for name in known & found.keys()})
        self._as_stored: Record | None = None

    def take_dirty(self) -> list[Row]:
        if self.record == self._as_stored:
            return []
        values = asdict(self.record)
        self._as_stored = Record(**values)
        return [("replica", json.dumps(values))]


@dataclass(slots=True)
class State:
    store: Store
    applier: Applier
    committer: Committer
    timekeeper: Timekeeper
    sources: LiveSources

    @property
    def live(self) -> LiveNetwork:
        return self.applier.live

    async def still(self) -> Still:
        """Events need wait only for this, which is one commit, and not for its reading."""
        await self.committer.stored()
        return Still(self.store, time.time())

    async def replace(self, packed: bytes) -> None:
        """Call it at a marker. A `BadCopy` changes nothing."""
        copy = await in_thread(lambda: Copy(packed))

        def install() -> None:
            copy.put_in_place_of(self.store)
            self.live.network.load(self.store.load(), time.time())
            self.sources.load(dict(self.store.load().settings))

        await self.live.access()
        self.live.clock.hear(self.live.network)  # or a quiet spell would extend copied lifetimes
        await self.remake(lambda: self.committer.between_commits(install))

    async def remake(self, work: Callable[[], Result]) -> Result:
        """Lend the network to a thread. It must come back, so a cancellation waits for that."""
        await self.live.access()
        with self.timekeeper.held():
            lent = asyncio.create_task(self.applier.aside(work))
            cancellation = None
            while not lent.done():
                try:
                    await asyncio.wait([lent])
                except asyncio.CancelledError as error:
                    cancellation = error
        self.live.revision += 1
        self.committer.changed()
        result = lent.result()
        if cancellation:
            raise cancellation
        return result
