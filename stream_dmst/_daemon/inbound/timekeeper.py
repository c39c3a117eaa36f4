"""Running the network's timers and its heavy jobs, once all that came before them has been read."""

import asyncio
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from stream_dmst._common.waiting import within
from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.inbound.applier import Applier
from stream_dmst._daemon.inbound.intake import Intake
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._mqtt import BrokerError
from stream_dmst._network import Job, Update

MAX_TIMER_DELAY = 1.0
"""How long a timer waits for the broker to have no more messages. One may be a renewal."""
_TICK_SECONDS = 0.5


class Timekeeper:
    def __init__(self, intake: Intake, applier: Applier, committer: Committer) -> None:
        self._intake, self._applier, self._committer = intake, applier, committer
        self._live, self._batch = applier.live, applier.batch
        self._network, self._clock = self._live.network, self._live.clock
        self._wakes_at = math.inf
        self._sooner = asyncio.Event()
        self._holds = 0
        self._batch.listeners.append(self._wake_if_sooner)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the timers while a backlog is read, which may have an overdue link's renewal."""
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1
            self._sooner.set()

    async def run(self) -> None:
        """Run the timers. Start this after the first attempt to connect."""
        self._clock.broker_was_away = not self._live.connected
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch_the_clock())
            tasks.create_task(self._watch_the_broker())
            while True:
                await self._sleep()
                now = self._clock.now(self._network)
                if self._next_deadline() <= now and (connection := self._intake.connection):
                    with suppress(BrokerError):
                        await self._intake.read_backlog(connection)
                        await within(MAX_TIMER_DELAY, self._intake.wait_until_idle(connection))
                        await self._note_broker_alive()
                        await self._fire(now, tasks)

    def _next_deadline(self) -> float:
        deadline = self._network.next_deadline()
        if deadline is None or self._holds or not self._intake.connection:
            return math.inf
        grace = self._clock.grace_ends - time.monotonic()
        return max(deadline, self._clock.now(self._network) + grace) if grace > 0 else deadline

    def _wake_if_sooner(self) -> None:
        """An event may have set an earlier deadline."""
        if self._next_deadline() < self._wakes_at:
            self._sooner.set()

    async def _sleep(self) -> None:
        await self._live.access()
        now = self._clock.now(self._network)
        self._wakes_at = min(self._next_deadline(), now + _TICK_SECONDS)
        self._sooner.clear()
        await within(self._wakes_at - now, self._sooner.wait())
        await self._live.access()

    async def _watch_the_clock(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            await self._live.access()
            if self._clock.follow_step(self._network):
                self._committer.changed()

    async def _watch_the_broker(self) -> None:
        """While lifetimes run, ping the broker, to tell a quiet network from an outage."""
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            if self._network.lifetime_count and (connection := self._intake.connection):
                with suppress(BrokerError):
                    await connection.round_trip()
                    await self._note_broker_alive()

    async def _note_broker_alive(self) -> None:
        await self._live.access()
        self._clock.note_broker_alive(self._network)
        self._committer.changed()

    async def _fire(self, until: float, tasks: asyncio.TaskGroup) -> None:
        network, batch = self._network, self._batch
        while self._next_deadline() <= until:
            if batch.is_over:
                batch.end()
                await asyncio.sleep(0)
                await batch.begin()
                if self._next_deadline() > until:
                    break
            now = self._clock.now(network)
            if job := network.take_job(now):
                tasks.create_task(self._work(job))
            elif network.next_timer_is_bulky():
                batch.end()
                await asyncio.shield(
                    self._fire_in_thread(until)
                )  # or a stop would keep the network
                await self._live.access()
            else:
                self._add(network.advance(now, 1))
        batch.end()

    async def _fire_in_thread(self, until: float) -> None:
        await self._live.access()
        if self._next_deadline() <= until:
            now = self._clock.now(self._network)
            self._add(await self._applier.in_thread(partial(self._network.advance, now, 1)))
            self._batch.end()

    async def _work(self, job: Job) -> None:
        result = await in_thread(job)
        await self._live.access()
        update = self._network.finish_job(result, self._clock.now(self._network))
        self._add([update] if update else [])
        self._batch.end()
        self._sooner.set()

    def _add(self, updates: list[Update]) -> None:
        for update in updates:
            self._batch.add_timed(update)
        self._live.revision += 1
        self._committer.changed()
