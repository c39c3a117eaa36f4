"""Announcing what events did, in short batches, so that other tasks can run between them."""

from collections.abc import Callable
from time import perf_counter

import cython

from stream_dmst._daemon.inbound.tally import Tally
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.outbound.publisher import Publisher
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._mqtt import Received
from stream_dmst._network import Update, coalesce
from stream_dmst._protocol import Event, Refusal

if not cython.compiled:
    from stream_dmst._network import Outcome

# A batch is whatever has arrived, for at most this long.
BATCH_SECONDS = 0.005
BACKLOG_BATCH_SECONDS = 0.01  # each batch costs a write, and on a leader a log entry
COALESCED_BATCH_SECONDS = 0.25


class Batch:
    def __init__(
        self,
        live: LiveNetwork,
        publisher: Publisher,
        committer: Committer,
        tally: Tally,
        coalesced: bool,
    ) -> None:
        self._live = live
        self._publisher, self._committer, self._tally = publisher, committer, tally
        self._ops, self._apply_seconds = tally.ops, tally.apply_seconds
        self._coalesced = coalesced
        self._seconds = COALESCED_BATCH_SECONDS if coalesced else BATCH_SECONDS
        self.ends = 0.0
        """When the batch ends, by `perf_counter`. It ends early if the broker takes no more."""
        self._updates: list[Update] = []
        self._last: tuple[Event, float, float] | None = None
        self.listeners: list[Callable[[], None]] = []
        """Called at the end of each batch that applied an event."""

    @property
    def is_over(self) -> bool:
        return perf_counter() > self.ends

    async def begin(self, has_backlog: bool = False) -> None:
        """Wait for a slow disk or a slow broker, and then for access to the network."""
        await self._committer.keep_up()
        if not self._publisher.has_room:
            await self._publisher.room()
        await self._live.access()
        self.ends = perf_counter() + max(self._seconds, has_backlog * BACKLOG_BATCH_SECONDS)

    def add(
        self, item: Event | Refusal, outcome: Outcome, message: Received, started: float
    ) -> None:
        """Count an event and announce its change. It was `started` by `perf_counter`."""
        if outcome.stale or outcome.missing or outcome.ahead:
            self._tally.note_unusual(item, outcome)
        if outcome.refusal is not None:
            self._publisher.reject(outcome.refusal, message.topic)
            self._end_if_no_room()
            return
        event: Event = item  # type: ignore[assignment]
        self._ops.append(event.op)
        self._apply_seconds.append(outcome.apply_seconds)
        if self._coalesced:
            self._last = event, message.at, started - message.at
            if outcome.update:
                self._updates.append(outcome.update)
        elif outcome.update:
            self._publisher.announce(outcome.update, message.at, started - message.at)
            self._end_if_no_room()

    def add_skipped(self, event: Event, outcome: Outcome) -> None:
        self._tally.note_unusual(event, outcome)

    def add_timed(self, update: Update) -> None:
        """Add a change that a timer or a job has made."""
        if self._coalesced:
            self._updates.append(update)
        else:
            self._publisher.announce(update)
            self._end_if_no_room()

    def end(self) -> None:
        """End the batch. Call this before every wait, so no task sees an unannounced change."""
        if self._updates:
            event, received, queued = self._last or (None, None, 0.0)
            if update := coalesce(self._updates, event):
                self._publisher.announce(update, received, queued)
            self._updates.clear()
        self._last = None
        self._publisher.flush()
        if self._tally.end_batch():
            for listener in self.listeners:
                listener()

    def _end_if_no_room(self) -> None:
        if not self._publisher.has_room:
            self.ends = 0.0
