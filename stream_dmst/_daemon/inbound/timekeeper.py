"""Running the network's timers and its heavy jobs when they fall due."""

import asyncio
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.inbound.intake import Intake
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.outbound.publisher import Publisher
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._network import Job, Update, coalesce

MOST_DEFERRED = 5.0
"""How long a timer gives way to events that are waiting, which may hold its renewal."""
_DEADLINES_AT_ONCE = 100
_LONGEST_SLEEP = 1.0  # deadlines are on the wall clock, which can jump


class Timekeeper:
    def __init__(
        self,
        live: LiveNetwork,
        intake: Intake,
        publisher: Publisher,
        committer: Committer,
        coalesced: bool,
    ) -> None:
        self._live, self._intake = live, intake
        self._publisher, self._committer, self._coalesced = publisher, committer, coalesced
        self._wakes_at = math.inf
        self._sooner = asyncio.Event()
        self._holds = 0

    def reconsider(self) -> None:
        """An event may have set an earlier deadline."""
        deadline = self._live.network.next_deadline()
        if deadline is not None and deadline < self._wakes_at:
            self._sooner.set()

    @contextmanager
    def held(self) -> Iterator[None]:
        """While a backlog is read: the renewal of an overdue link may be waiting in it."""
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1
            self._sooner.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as jobs:
            while True:
                await self._sleep()
                await self._publisher.room()
                await self._live.at_rest()
                now, deadline = time.time(), self._live.network.next_deadline()
                if self._holds or deadline is None or deadline > now:
                    continue
                if (self._intake.waiting or self._intake.busy) and now < deadline + MOST_DEFERRED:
                    await asyncio.sleep(0.005)
                    continue
                self._publish(self._live.network.advance(now, _DEADLINES_AT_ONCE))
                if job := self._live.network.take_job(now):
                    jobs.create_task(self._work(job))

    async def _sleep(self) -> None:
        await self._live.at_rest()
        now, deadline = time.time(), None if self._holds else self._live.network.next_deadline()
        self._wakes_at = min(now + _LONGEST_SLEEP, math.inf if deadline is None else deadline)
        self._sooner.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._wakes_at - now):
                await self._sooner.wait()

    async def _work(self, job: Job) -> None:
        result = await in_thread(job)
        await self._live.at_rest()
        update = self._live.network.finish_job(result, time.time())
        self._publish([update] if update else [])
        self._sooner.set()

    def _publish(self, updates: list[Update]) -> None:
        if self._coalesced and updates:
            updates = [net] if (net := coalesce(updates)) else []
        for update in updates:
            self._publisher.announce(update)
        self._live.revision += 1
        self._committer.changed()
