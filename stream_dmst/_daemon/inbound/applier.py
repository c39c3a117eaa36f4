"""Applying the events of one message to the network."""

import asyncio
import time
from collections.abc import Sequence
from functools import partial
from time import perf_counter

from stream_dmst._daemon.inbound.batch import Batch
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._mqtt import Received
from stream_dmst._network import Outcome
from stream_dmst._protocol import Event, Refusal


class Applier:
    def __init__(self, live: LiveNetwork, batch: Batch, metrics: Metrics) -> None:
        self._live, self.batch, self._metrics = live, batch, metrics

    async def apply(self, items: Sequence[Event | Refusal], message: Received) -> None:
        """Call it within a batch. A long message goes on in further ones."""
        batch, network = self.batch, self._live.network
        for index, item in enumerate(items):
            if (index and batch.is_over) or not batch.has_room:
                batch.end()
                await asyncio.sleep(0)
                await batch.begin()
            queued = perf_counter() - message.at
            if network.is_bulky(item):
                outcome = await self._apply_aside(item)
            else:
                outcome = network.apply(item, time.time())
            batch.add(item, outcome, message, queued)

    async def _apply_aside(self, item: Event | Refusal) -> Outcome:
        """It may take seconds, in which probes, metrics and keep-alives must go on."""
        self.batch.end()
        with self._metrics.pinned():
            return await self._live.lend(partial(self._live.network.apply, item, time.time()))
