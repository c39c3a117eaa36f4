"""Getting back what Mosquitto drops on its way to a daemon that has stalled.

Mosquitto treats those messages as in flight, and sends them again with the next connection, even
after newer ones. So after a gap in its packet ids, nothing is applied until a new connection has
brought what is missing. A gap at the end of a burst shows only with the next message, so the daemon
asks for one.
"""

import asyncio
from contextlib import suppress

from stream_dmst._common.logs import RateLimit, warn
from stream_dmst._daemon.inbound.intake import Intake
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._mqtt import BrokerError, BrokerRefused, Connection
from stream_dmst._mqtt.inbox import TELLING_RUN

_QUIET_SECONDS = 0.5


class Drops:
    def __init__(self, metrics: Metrics, intake: Intake, retained_topic: str) -> None:
        self._wait_until_idle, self._retained_topic = intake.wait_until_idle, retained_topic
        intake.route(retained_topic, lambda _: None)
        self._count = metrics.counter("broker_drops", "Gaps in the broker's count of messages.")
        # What overflowed its queue is gone, and under lasting overload reconnecting loses more.
        self._reconnections = RateLimit(3, 1 / 60)
        self._task: asyncio.Task[None] | None = None

    def watch(self, incoming: Connection) -> None:
        if incoming.version == "5":  # else the broker chooses the window, and keeps it small
            incoming.stop_at_gap(lambda: self._on_gap(incoming))

    async def look_behind_bursts(self, incoming: Connection) -> None:
        """A retained message comes with the next packet id, and needs no permission to publish."""
        looked_at = count = 0
        while incoming.version == "5":
            await asyncio.sleep(_QUIET_SECONDS)
            before, count = count, incoming.received_count
            if before == count >= looked_at + TELLING_RUN:
                looked_at = count
                await self._wait_until_idle(incoming)
                with suppress(BrokerRefused):
                    await incoming.subscribe([self._retained_topic])
                    await incoming.unsubscribe([self._retained_topic])

    def _on_gap(self, incoming: Connection) -> bool:
        self._count.inc()
        warn(
            "the broker seems to have dropped messages",
            hint="raise its max_queued_messages; `stream-dmst doctor` tries the queue",
        )
        if stop := self._reconnections.allows():
            self._task = asyncio.create_task(self._start_again(incoming))
        return stop

    async def _start_again(self, incoming: Connection) -> None:
        with suppress(BrokerError):
            await self._wait_until_idle(incoming)
        incoming.abort(BrokerError(f"left {incoming.url}, to have it send again what it dropped"))
