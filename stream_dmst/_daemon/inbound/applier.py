"""Applying the events of one message to the network."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter

import cython

from stream_dmst._common.logs import is_debugging
from stream_dmst._daemon.background import Result
from stream_dmst._daemon.inbound import trace
from stream_dmst._daemon.inbound.arrivals import Arrivals
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._mqtt import Connection, Received
from stream_dmst._network import Outcome
from stream_dmst._protocol import Event, Refusal
from stream_dmst._protocol.events import FRESH

if not cython.compiled:
    from stream_dmst._daemon.inbound.batch import Batch


class Applier:
    def __init__(self, live: LiveNetwork, batch: Batch, metrics: Metrics) -> None:
        self.live, self.batch, self._metrics = live, batch, metrics
        self._arrivals = Arrivals(session_present=True)
        self._add = trace.logging_events(batch.add) if is_debugging() else batch.add

    async def connected(self, connection: Connection) -> None:
        await self.live.access()
        self._arrivals = Arrivals(connection.session_present)
        self.live.network.begin_connection()
        self.live.clock.connected(self.live.network, connection.session_present)

    async def apply(self, items: Sequence[Event | Refusal], message: Received) -> Outcome | None:
        """Returns the last outcome. Call it in a batch; a long message continues in later ones."""
        batch, network, clock = self.batch, self.live.network, self.live.clock
        if (arrival := self._arrivals.of(message)) != FRESH:
            items = [i._replace(arrival=arrival) if isinstance(i, Event) else i for i in items]
        is_bulky, apply, add, outcome = network.is_bulky, network.apply, self._add, None
        clock.follow_step(network)
        to_steady = clock.note_broker_alive(network) - perf_counter() if items else 0.0
        for item in items:
            started = perf_counter()
            if started > batch.ends and outcome is not None:
                batch.end()
                await asyncio.sleep(0)
                await batch.begin(has_backlog=True)
                started = perf_counter()
                to_steady = clock.note_broker_alive(network) - started
            if is_bulky(item):
                outcome = await self.in_thread(partial(apply, item, started + to_steady))
            else:
                outcome = apply(item, started + to_steady)
            add(item, outcome, message, started)
        return outcome

    async def in_thread(self, work: Callable[[], Result]) -> Result:
        """Run work that may take seconds in a thread, so that HTTP and keep-alives go on."""
        await self.live.access()
        self.batch.end()
        with self._metrics.pinned(), self.live.clock.at_work():
            return await self.live.lend(work)
