"""Places in the stream of events that every replica can name.

A marker is a message that each session gets in its turn among the events. Replicas that stand at
the same marker have applied the same events, however far one of them lags.
"""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from stream_dmst._common.logs import warn
from stream_dmst._daemon.inbound.intake import Intake
from stream_dmst._mqtt import Connection, Received

_AGAIN_SECONDS = 2.0


def fields_of(message: Received) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(fields := json.loads(message.payload), dict):
            return fields
    return {}


class Markers:
    def __init__(self, topic: str, replica: str, intake: Intake) -> None:
        self._topic, self._replica, self._intake = topic, replica, intake
        self._awaited: dict[str, tuple[asyncio.Future[str], asyncio.Event]] = {}
        self.on_request: Callable[[dict[str, Any]], Awaitable[None]] | None = None
        """Called at each marker of another replica, before any later event is applied."""
        intake.route(topic, self._take)

    @asynccontextmanager
    async def standing_at(self, connection: Connection, **request: object) -> AsyncIterator[str]:
        """Within the block, every event before a fresh marker is applied and none after it.

        Gives the marker's id. A broker whose queue is full drops markers too, so more are sent.
        """
        reached: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        left = asyncio.Event()
        sent: list[str] = []
        try:
            while not reached.done():
                if sent and not (self._intake.waiting or self._intake.busy):
                    hint = "the broker's ACL must let this user write and read it"
                    warn("a marker has not come back", topic=self._topic, hint=hint)
                sent.append(marker := secrets.token_hex(8))
                self._awaited[marker] = reached, left
                fields = {"id": marker, "replica": self._replica, **request}
                connection.publish(self._topic, json.dumps(fields).encode())
                await asyncio.wait([reached], timeout=_AGAIN_SECONDS * min(len(sent), 5))
            yield reached.result()
        finally:
            left.set()
            for marker in sent:
                del self._awaited[marker]

    async def _take(self, message: Received) -> None:
        fields = fields_of(message)
        marker, replica = fields.get("id"), fields.get("replica")
        if not isinstance(marker, str) or not isinstance(replica, str) or message.retained:
            return
        if marker in self._awaited:
            reached, left = self._awaited[marker]
            reached.set_result(marker)
            await left.wait()
        elif self.on_request and replica != self._replica:
            await self.on_request(fields)
