"""Noticing that the broker has dropped messages from this replica's session.

A broker does so without a word, and the leader, which would show it in a comparison, may be dead
by then. So while events flow the leader sends a rising count into every session, and retains it.
"""

import asyncio
import json

from stream_dmst._common.logs import log
from stream_dmst._daemon.election.standing import Standing
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.replica.markers import fields_of
from stream_dmst._mqtt import Connection, Received

_COUNT_SECONDS = 0.5


def count_in(message: Received) -> int | None:
    count = fields_of(message).get("count")
    return count if type(count) is int and 0 <= count < 2**62 else None


class Counts:
    def __init__(self, topic: str, standing: Standing, live: LiveNetwork) -> None:
        self._topic, self._standing, self._live = topic, standing, live

    async def send(self, connection: Connection) -> None:
        """Each follows the last that came back, so one that never reached the broker is no gap."""
        counted = None
        while True:
            if counted != self._live.events:
                counted = self._live.events
                payload = json.dumps({"count": self._standing.record.count + 1}).encode()
                connection.publish(self._topic, payload, retain=True)
            await asyncio.sleep(_COUNT_SECONDS)

    def take(self, message: Received) -> None:
        """One that came in the session."""
        if not message.retained and (count := count_in(message)) is not None:
            self._reach(count, allowed_step=1)

    def expect(self, count: int | None) -> None:
        """The session has been read up to a marker that was sent after this count was."""
        if count is not None and count > self._standing.record.count:
            self._reach(count, allowed_step=0)

    def _reach(self, count: int, allowed_step: int) -> None:
        record = self._standing.record
        if record.current and count > record.count + allowed_step:
            log.warning(
                "this replica has missed events",
                detail="the broker dropped messages from its session",
                hint="raise the broker's queue limits",
            )
            self._standing.update(current=False)
        # A state that is behind takes any count, since leaders may have begun again from 1.
        record.count = max(record.count, count) if record.current else count
