"""The `status` topic: announcing the daemon, and noticing another that announces itself."""

import asyncio
import json
import os
import socket
from contextlib import suppress
from typing import Any

from stream_dmst import __version__
from stream_dmst._common.logs import RateLimit, log, warn
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import BrokerRefused, Connection, Received, Will
from stream_dmst._network import Network
from stream_dmst._protocol.events import excerpt

ECHO_SECONDS = 5.0


class StatusTopic:
    def __init__(self, settings: Settings, network: Network, metrics: Metrics) -> None:
        self._topics, self._network, self._metrics = settings.topics, network, metrics
        self.identity = {
            "client_id": settings.session_id,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "version": __version__,
        }
        if settings.election:
            self.identity["replica"] = settings.election.replica
        self._online = False
        self.found = False
        """Whether the broker retained a status when `watch` began."""
        self._echoed, self._overwritten = asyncio.Event(), asyncio.Event()
        self._corrections = RateLimit(5, 1)

    def will(self) -> Will:
        return Will(self._topics.status, self._status("offline"))

    async def watch(self, connection: Connection) -> bool:
        """Subscribe to `status`, for `hear`. Returns whether the broker allows it."""
        self._online = self.found = False
        self._echoed.clear()
        with suppress(BrokerRefused):  # the tree can be kept without
            await connection.subscribe([self._topics.status], qos=0)
            return True
        return False

    def announce(self, connection: Connection, *, online: bool) -> None:
        self._online = online
        self._overwritten.clear()
        status = self._status("online" if online else "offline")
        connection.publish(self._topics.status, status, retain=True)

    async def keep_online(self, connection: Connection) -> None:
        """Overwrite the will of an old connection, or another daemon's `offline`."""
        while True:
            await self._overwritten.wait()
            if self._online and self._corrections.allows():
                self.announce(connection, online=True)
            else:
                await asyncio.sleep(0.1)

    async def expect_echo(self, connection: Connection) -> None:
        """MQTT 3.1.1 acknowledges a publish that it denies, so only the silence shows it."""
        await asyncio.sleep(ECHO_SECONDS)
        if connection.version != "5" and not self._echoed.is_set():
            self._metrics.denied.inc()
            connection.denied_topics.add(self._topics.status)
            log.warning(
                "publish denied",
                detail=f"the status published to {self._topics.status} did not come back",
                hint="the broker's ACL must let this user write and read it",
            )

    def _status(self, state: str) -> bytes:
        network = self._network
        term = {} if network.term is None else {"term": network.term}
        status = {"state": state, "epoch": network.epoch, **term, **self.identity}
        return json.dumps(status).encode()

    def hear(self, message: Received) -> None:
        if message.topic != self._topics.status:
            return
        self.found |= message.retained
        status: Any = None
        with suppress(ValueError, RecursionError):
            status = json.loads(message.payload)
        if message.retained or not isinstance(status, dict):
            return
        if status.get("state") != "online":
            self._overwritten.set()
        elif status.get("epoch") == self._network.epoch:
            self._echoed.set()
        else:
            self._metrics.clashes.inc()
            other = {name: status.get(name) for name in ("client_id", "host", "pid")}
            warn("another daemon is publishing this network", other=excerpt(other))
