"""Applying what the broker delivers, in order."""

import asyncio
import gc
import time
from functools import partial
from time import perf_counter

from stream_dmst._common.logs import warn
from stream_dmst._daemon.inbound.reader import LARGE_PAYLOAD, Reader
from stream_dmst._daemon.inbound.timekeeper import Timekeeper
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.outbound.publisher import Publisher
from stream_dmst._daemon.settings import Settings
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._mqtt import BrokerError, Connection, Received
from stream_dmst._network import Outcome, Update, coalesce
from stream_dmst._protocol import Event, Refusal

# A batch is whatever has arrived, for at most this long. Then everything else gets a turn.
BATCH_SECONDS = 0.005
COALESCED_BATCH_SECONDS = 0.25


class Intake:
    def __init__(
        self,
        settings: Settings,
        live: LiveNetwork,
        metrics: Metrics,
        reader: Reader,
        publisher: Publisher,
        committer: Committer,
        timekeeper: Timekeeper,
    ) -> None:
        self._live, self._network, self._metrics = live, live.network, metrics
        self._reader, self._publisher = reader, publisher
        self._committer, self._timekeeper = committer, timekeeper
        self._sync_topic, self._coalesce = settings.topics.sync, settings.coalesce
        self._batch_seconds = COALESCED_BATCH_SECONDS if self._coalesce else BATCH_SECONDS
        self._batch_ends = 0.0
        self._batch_size = 0
        self._updates: list[Update] = []
        self._last: tuple[Event, float, float] | None = None
        self._frozen_links = self._network.link_count
        self.stopping = False
        self.busy = False
        """Whether a message is half applied."""

    async def consume(self, connection: Connection) -> None:
        """Until the connection has ended and all that it brought has been applied.

        The broker may not have kept those messages, so they are not left to be delivered again.
        """
        self._metrics.queue_depth.set_function(lambda: len(connection.inbox))
        while True:
            self._timekeeper.events_waiting = False
            try:
                await connection.readable()
            except BrokerError:
                return
            self._timekeeper.events_waiting = True
            await self._begin_batch()
            if self.stopping:
                await asyncio.Future()  # until cancelled: the rest stays with the broker
            while connection.inbox and not self.stopping:
                message = connection.take()
                await self._take(message)
                self._committer.applied(connection, message.packet_id)
                if perf_counter() > self._batch_ends:
                    break
            self._end_batch()
            if connection.inbox:
                await asyncio.sleep(0)

    async def stop(self) -> None:
        """Begin no further message, and wait for the one in hand."""
        self.stopping = True
        while self.busy:  # noqa: ASYNC110 (cheaper than an event set for every message)
            await asyncio.sleep(0.01)

    async def _take(self, message: Received) -> None:
        if message.topic == self._sync_topic:
            self._publisher.sync()
            return
        self.busy = True
        if len(message.payload) < LARGE_PAYLOAD:
            items = self._reader.read(message)
        else:
            self._end_batch()
            items = await self._reader.read_aside(message)
            await self._begin_batch()
        for index, item in enumerate(items):
            started = perf_counter()
            if (index and started > self._batch_ends) or not self._publisher.has_room:
                self._end_batch()
                await asyncio.sleep(0)
                await self._begin_batch()
                started = perf_counter()
            if self._network.is_bulky(item):
                outcome = await self._apply_aside(item)
            else:
                outcome = self._network.apply(item, time.time())
            self._report(item, outcome, message, started - message.at)
        self.busy = False

    async def _apply_aside(self, item: Event | Refusal) -> Outcome:
        """It may take seconds, in which probes, metrics and keep-alives must go on."""
        self._end_batch()
        with self._metrics.pinned():
            return await self._live.lend(partial(self._network.apply, item, time.time()))

    def _report(
        self, item: Event | Refusal, outcome: Outcome, message: Received, queued: float
    ) -> None:
        if outcome.stale or outcome.missing or outcome.ahead:
            self._note_oddities(item, outcome)
        if outcome.refusal:
            self._publisher.reject(outcome.refusal, message.topic)
            return
        assert isinstance(item, Event)
        if self._coalesce:
            self._last = item, message.at, queued
            if outcome.update:
                self._updates.append(outcome.update)
        elif outcome.update:
            self._publisher.announce(outcome.update, message.at, queued)
        self._batch_size += 1
        self._metrics.events[item.op].inc()
        self._metrics.apply.observe(outcome.apply_seconds)

    def _note_oddities(self, item: Event | Refusal, outcome: Outcome) -> None:
        if outcome.stale:
            self._metrics.stale.inc()
        if outcome.missing:
            self._metrics.gaps.inc(outcome.missing)
            count = item.count if isinstance(item, Refusal) else None
            fields = item.fields if isinstance(item, Event) else {}
            producer, n = count or (fields["producer"], fields["n"])
            warn("events lost", producer=producer, missing=outcome.missing, before=n)
        if outcome.ahead and isinstance(item, Event):
            self._metrics.ahead.inc()
            warn("ts is in the future", ts=item.fields["ts"], hint="it must be Unix seconds")

    async def _begin_batch(self) -> None:
        await self._committer.keep_up()
        await self._publisher.room()
        self._batch_ends = perf_counter() + self._batch_seconds

    def _end_batch(self) -> None:
        """Comes before every wait, so that no other task sees a change not yet announced."""
        if self._updates and self._last:
            event, received, queued = self._last
            if update := coalesce(self._updates, event):
                self._publisher.announce(update, received, queued)
            self._updates.clear()
        self._last = None
        self._publisher.flush()
        if self._batch_size:
            self._metrics.batch_size.observe(self._batch_size)
            self._metrics.last_event.set(time.time())
            self._live.events += self._batch_size
            self._live.revision += 1
            self._batch_size = 0
            self._timekeeper.reconsider()
            self._spare_the_collector()

    def _spare_the_collector(self) -> None:
        """A full collection of a large network stalls for a second, and finds nothing in it.

        Freezing also keeps whatever garbage there is, so it is done only when the network doubles.
        """
        if (links := self._network.link_count) > 2 * self._frozen_links + 10_000:
            self._frozen_links = links
            gc.freeze()
