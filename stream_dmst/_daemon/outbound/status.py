"""The `status` topic: saying that the daemon is here, and hearing who else says so."""

import asyncio
import json
import os
import socket
from contextlib import suppress
from typing import Any

from stream_dmst import __version__
from stream_dmst._common.logs import RateLimit, log, warn
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.outbound.snapshots import Snapshots
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import BrokerRefused, Connection, Received
from stream_dmst._protocol.events import excerpt

ECHO_SECONDS = 5.0


class Presence:
    def __init__(self, settings: Settings, epoch: str, metrics: Metrics) -> None:
        self._topics, self._epoch, self._metrics = settings.topics, epoch, metrics
        self._identity = {
            "client_id": settings.session_id,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "version": __version__,
        }
        self._online = self._found_status = False
        self._echoed = asyncio.Event()
        self._corrections = RateLimit(5, 1)

    def status(self, state: str) -> bytes:
        return json.dumps({"state": state, "epoch": self._epoch, **self._identity}).encode()

    async def look_around(self, connection: Connection) -> bool:
        """Listen to `status`, and find the parts of a snapshot that an earlier run has left.

        Returns whether the broker is blank: it does not even retain a status.
        """
        self._online = self._found_status = False
        self._echoed.clear()
        parts = f"{self._topics.tree}/+"
        with suppress(BrokerRefused):  # the tree can be kept without either
            await connection.subscribe([self._topics.status], qos=0)
            await connection.subscribe([parts], qos=0)
            await connection.unsubscribe([parts])
            return not self._found_status
        return False

    def announce(self, connection: Connection, *, online: bool) -> None:
        self._online = online
        status = self.status("online" if online else "offline")
        connection.publish(self._topics.status, status, retain=True)

    async def listen(self, connection: Connection, snapshots: Snapshots) -> None:
        while True:
            for message in await connection.receive():
                last_level = message.topic.rpartition("/")[2]
                if message.topic == self._topics.status:
                    self._hear(connection, message)
                elif message.retained and last_level.isdecimal() and len(last_level) < 8:
                    snapshots.found_part(int(last_level))

    async def expect_echo(self, connection: Connection) -> None:
        """MQTT 3.1.1 acknowledges a publish that it denies, so only the silence shows it."""
        await asyncio.sleep(ECHO_SECONDS)
        if connection.version != "5" and not self._echoed.is_set():
            self._metrics.denied.inc()
            log.warning(
                "publish denied",
                detail=f"the status published to {self._topics.status} did not come back",
                hint="the broker's ACL must let this user write and read it",
            )

    def _hear(self, connection: Connection, message: Received) -> None:
        self._found_status |= message.retained
        status: Any = None
        with suppress(ValueError, RecursionError):
            status = json.loads(message.payload)
        if message.retained or not isinstance(status, dict):
            return
        if status.get("state") != "online":
            # The will of an old connection, or another daemon's farewell.
            if self._online and self._corrections.allows():
                self.announce(connection, online=True)
        elif status.get("epoch") == self._epoch:
            self._echoed.set()
        else:
            self._metrics.clashes.inc()
            other = {name: status.get(name) for name in ("client_id", "host", "pid")}
            warn("another daemon is publishing this network", other=excerpt(other))
