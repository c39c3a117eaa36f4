"""Telling the operator of a limit on packets that the broker does not announce."""

import asyncio
from contextlib import suppress

from stream_dmst._common.logs import warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import BrokerRefused, Connection, Received

_SURELY_TAKEN = 8 * 1024
_READ_BACK_SECONDS = 2.0


class PartSizes:
    """`Connection` notices a broker that disconnects. In MQTT 3.1.1, one may confirm and drop."""

    def __init__(self, settings: Settings, connection: Connection) -> None:
        self._connection = connection
        self._may_drop_silently = connection.version != "5" and settings.broker is not None
        self._largest = _SURELY_TAKEN
        self._untried: str | None = None
        self._came_back = asyncio.Event()
        if (guess := connection.broker.history.largest_to_try) < settings.max_packet:
            warn(
                "trying smaller parts",
                bytes=guess,
                detail="the broker seems to have a packet limit that it does not announce",
                hint="set --max-packet below that limit, to avoid these reconnections",
            )

    def published(self, topic: str, size: int) -> None:
        if self._may_drop_silently and size > self._largest:
            self._largest, self._untried = size, topic

    def hear(self, message: Received) -> None:
        if len(message.payload) == self._largest:
            self._came_back.set()

    async def read_back(self) -> None:
        """See that the broker retains the latest part that was larger than any before."""
        topic, self._untried = self._untried, None
        if not topic:
            return
        self._came_back.clear()
        with suppress(BrokerRefused):
            await self._connection.drain()
            await self._connection.subscribe([topic], qos=0)
            await self._connection.unsubscribe([topic])
            if not await within(_READ_BACK_SECONDS, self._came_back.wait()):
                warn(
                    "snapshot not retained",
                    detail=f"the {self._largest:,} bytes published to {topic} did not come back",
                    hint="lower --max-packet, or let this user write and read that topic",
                )
