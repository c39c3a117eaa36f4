"""Applying the events of one message to the network."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter

from stream_dmst._daemon.background import Result
from stream_dmst._daemon.inbound.arrivals import Arrivals
from stream_dmst._daemon.inbound.batch import Batch
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._mqtt import Connection, Received
from stream_dmst._network import Outcome
from stream_dmst._protocol import Event, Refusal
from stream_dmst._protocol.events import FRESH


class Applier:
    def __init__(self, live: LiveNetwork, batch: Batch, metrics: Metrics) -> None:
        self.live, self.batch, self._metrics = live, batch, metrics
        self._arrivals = Arrivals(session_present=True)

    async def connected(self, connection: Connection) -> None:
        await self.live.access()
        self._arrivals = Arrivals(connection.session_present)
        self.live.network.begin_connection()
        self.live.clock.connected(self.live.network, connection.session_present)

    async def apply(self, items: Sequence[Event | Refusal], message: Received) -> Outcome | None:
        """Returns the last outcome. Call it in a batch; a long message goes on in others."""
        live, batch = self.live, self.batch
        network, hear, outcome = live.network, live.clock.hear, None
        if (arrival := self._arrivals.of(message)) != FRESH:
            items = [i._replace(arrival=arrival) if isinstance(i, Event) else i for i in items]
        await live.access()
        live.clock.follow_step(network)
        for index, item in enumerate(items):
            started = perf_counter()
            if index and started > batch.ends:
                batch.end()
                await asyncio.sleep(0)
                await batch.begin()
                started = perf_counter()
            if network.is_bulky(item):
                outcome = await self.aside(partial(network.apply, item, hear(network)))
            else:
                outcome = network.apply(item, hear(network))
            batch.add(item, outcome, message, started - message.at)
        return outcome

    async def aside(self, work: Callable[[], Result]) -> Result:
        """For work that may take seconds, in which probes, metrics and keep-alives go on."""
        await self.live.access()
        self.batch.end()
        with self._metrics.pinned(), self.live.clock.at_work():
            return await self.live.lend(work)
