"""Publishing changes and refusals."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import perf_counter
from typing import Any

from stream_dmst._common.logs import RateLimit, warn
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.outbound.descriptions import described
from stream_dmst._daemon.outbound.snapshots import Snapshots
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import BrokerError, BrokerRefused, Connection
from stream_dmst._network import Update
from stream_dmst._protocol import Encoder, Message, Refusal
from stream_dmst._protocol.events import shortened


class Publisher:
    """With no connection, changes are numbered and dropped: the next snapshot includes them."""

    def __init__(self, settings: Settings, live: LiveNetwork, metrics: Metrics) -> None:
        self._settings, self._live, self._metrics = settings, live, metrics
        self._topics, self._changes_topic = settings.topics, settings.topics.changes
        self._announced: list[Message] = []
        self._latencies: list[float] = []
        self._connection: Connection | None = None
        self._snapshots: Snapshots | None = None
        self._encoder = Encoder(settings.encoding, settings.max_packet)
        self._rejections = RateLimit(100, 10)
        self.drops_changes = False
        """True while a new leader reads its backlog. Replies and refusals still go out."""
        metrics.unconfirmed.set_function(
            lambda: self._connection.unconfirmed if self._connection else 0
        )

    @contextmanager
    def through(self, connection: Connection) -> Iterator[Snapshots]:
        settings = self._settings
        largest = connection.largest_payload(self._topics.tree_part(10**7))
        self._encoder = Encoder(settings.encoding, min(settings.max_packet, largest))
        connection.on_denied = self._denied
        self._connection = connection
        self._snapshots = Snapshots(settings, self._live, self._metrics, connection, self._encoder)
        try:
            yield self._snapshots
        finally:
            self._connection = self._snapshots = None

    def announce(self, update: Update, received: float | None = None, queued: float = 0.0) -> None:
        """Queue a change for `flush`. `received` is when its event arrived, by `perf_counter`."""
        message = self._live.network.announce(update, queued)
        if self._connection and not self.drops_changes:
            for payload in self._encoder.encode(described(message, self._live.nodes)):
                self._connection.queue(self._changes_topic, payload)
        self._announced.append(message)
        if received is not None:
            self._latencies.append(perf_counter() - received)

    def reject(self, refusal: Refusal, topic: str) -> None:
        self._metrics.rejected[refusal.reason].inc()
        self._live.rejected += 1
        report = {
            "reason": refusal.reason,
            "detail": refusal.detail,
            "topic": topic if len(topic) <= 1024 else shortened(topic),
            "excerpt": refusal.excerpt,
        }
        warn("input refused", refusal.reason, **report)
        if self._connection and self._rejections.allows():
            payload = json.dumps(report | self._rejections.take_suppressed())
            self._connection.publish(self._topics.rejected, payload.encode())

    def reply(self, answer: dict[str, Any]) -> None:
        if self._connection:
            self._connection.publish(self._topics.replies, json.dumps(answer).encode())

    def sync(self) -> None:
        if self._snapshots:
            self._snapshots.asked()

    def flush(self) -> None:
        """Write what is queued. Metrics and listeners come afterwards, so they delay no change."""
        if self._connection:
            self._connection.flush()
        if self._announced:
            self._account()

    @property
    def has_room(self) -> bool:
        return not self._connection or self._connection.has_room

    async def room(self) -> None:
        """Wait while the broker is too far behind."""
        if self._connection:
            with suppress(BrokerError):
                await self._connection.room()

    def _account(self) -> None:
        metrics, live, changes = self._metrics, self._live, self._announced
        self._announced = []
        if self._snapshots and not self.drops_changes:
            self._snapshots.changed()
        metrics.changes.inc(len(changes))
        moved = sum(len(lists["added"]) + len(lists["removed"]) for _, lists in changes)
        metrics.links_changed.inc(moved)
        metrics.latency.observe_all(self._latencies)
        live.latencies.extend(self._latencies)
        self._latencies.clear()
        for listener in live.listeners:
            for change in changes:
                listener(change)

    def _denied(self, denial: BrokerRefused) -> None:
        self._metrics.denied.inc()
        warn("publish denied", detail=str(denial), hint="check the broker's ACL and limits")
