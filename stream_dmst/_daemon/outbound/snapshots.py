"""Keeping the retained snapshot fresh."""

import asyncio
import math
import time
from collections.abc import Collection
from contextlib import suppress

from stream_dmst._daemon.background import encode_in_turns
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.outbound.descriptions import described
from stream_dmst._daemon.outbound.part_sizes import PartSizes
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import BrokerRefused, Connection, Received
from stream_dmst._protocol import Encoder, Message
from stream_dmst._protocol.published import part_count

SMALL_TREE = 2000
"""Up to this many nodes a snapshot is sent in one go, so no later change gets ahead of it."""
NODES_PER_SECOND = 5000
"""Paces the snapshots of a larger tree, to a few percent of the daemon's time."""
_SYNC_SPEEDUP = 4
_RENEW_SECONDS, _SYNC_SECONDS = 0.8, 0.5
_ASKED_AGAIN_SECONDS = 5.0
_ONE_GO_SLOWDOWN = 3
_MOST_LEFTOVERS = 10_000


class Snapshots:
    """Publishes the snapshots of one connection.

    Changes may overtake a large snapshot. A subscriber that did not keep them sees a gap and asks
    again, and on a busy network would do so forever. So a second answer is sent in one go,
    but seldom, because events wait for it.
    """

    def __init__(
        self,
        settings: Settings,
        live: LiveNetwork,
        metrics: Metrics,
        connection: Connection,
        encoder: Encoder,
    ) -> None:
        self._topics, self._metrics = settings.topics, metrics
        self._live, self._network = live, live.network
        self._connection, self._encoder = connection, encoder
        self._retained_parts: set[int] = set()
        self._published_seq = -1
        self._last, self._due = -math.inf, math.inf
        self._asked = self._asked_again = False
        self._answer_overtaken_at = self._last_in_one_go = -math.inf
        self._sooner = asyncio.Event()
        self._sizes = PartSizes(settings, connection)

    def changed(self) -> None:
        if self._due == math.inf:
            self._schedule(time.monotonic() + max(_RENEW_SECONDS, self._pace()))

    def asked(self) -> None:
        self._asked = True
        self._asked_again |= time.monotonic() < self._answer_overtaken_at + _ASKED_AGAIN_SECONDS
        self._schedule(self._last + max(_SYNC_SECONDS, self._pace() / _SYNC_SPEEDUP))

    async def look_for_leftovers(self) -> None:
        """Have the broker send the parts that an earlier run has left, for `hear`."""
        # RabbitMQ sends nothing retained to a wildcard, but the first part counts the others.
        filters = [self._topics.tree, f"{self._topics.tree}/+"]
        with suppress(BrokerRefused):  # the tree can be kept without
            await self._connection.subscribe(filters, qos=0)
            await self._connection.unsubscribe(filters)

    def hear(self, message: Received) -> None:
        """Take any message of the connection, and note those that are retained parts."""
        if not message.retained:
            return
        self._sizes.hear(message)
        above, _, last = message.topic.rpartition("/")
        if message.topic == self._topics.tree:
            self._found(range(1, min(part_count(message.payload), _MOST_LEFTOVERS)))
        elif above == self._topics.tree and last.isdecimal() and len(last) < 8:
            self._found([int(last)])

    def _found(self, parts: Collection[int]) -> None:
        self._retained_parts.update(parts)
        if parts and self._last > -math.inf:
            self.changed()

    async def run(self) -> None:
        while True:
            await self._sizes.read_back()
            while (wait := self._due - time.monotonic()) > 0:
                self._sooner.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if wait == math.inf else wait):
                        await self._sooner.wait()
            await self.publish()

    async def publish_if_behind(self) -> None:
        await self._live.access()
        if self._published_seq != self._network.seq:
            await self.publish()

    async def publish(self, earlier: Message | None = None) -> None:
        """Publish the present tree, or an `earlier` snapshot under the present `seq`."""
        connection = self._connection
        await connection.room()
        await self._live.access()
        self._due = math.inf
        is_answer, in_one_go = self._asked, self._claim_one_go()
        self._asked = self._asked_again = False
        snapshot = earlier or self._network.snapshot(time.time())
        snapshot = snapshot._replace(head=snapshot.head | {"seq": self._network.seq})
        snapshot = described(snapshot, self._live.nodes)
        if in_one_go:
            payloads = self._encoder.encode(snapshot)
        else:
            payloads = await encode_in_turns(self._encoder, snapshot)
        for part, payload in enumerate(payloads):
            if part and not in_one_go:
                await asyncio.sleep(0.005)  # changes go between the parts, not behind them all
                await connection.room()
            connection.publish(self._topics.tree_part(part), payload, retain=True)
            self._sizes.published(self._topics.tree_part(part), len(payload))
        for part in sorted(self._retained_parts.difference(range(len(payloads)))):
            connection.publish(self._topics.tree_part(part), b"", retain=True)
        self._retained_parts = set(range(len(payloads)))
        self._published_seq, self._last = snapshot.head["seq"], time.monotonic()
        if is_answer:
            overtaken = self._published_seq != self._network.seq
            self._answer_overtaken_at = self._last if overtaken else -math.inf
        self._metrics.snapshots.inc()

    def _claim_one_go(self) -> bool:
        now = time.monotonic()
        if self._asked_again and now > self._last_in_one_go + _ONE_GO_SLOWDOWN * self._pace():
            self._last_in_one_go = now
            return True
        # No event waits for the first of a connection.
        return self._network.node_count <= SMALL_TREE or self._last == -math.inf

    def _pace(self) -> float:
        return self._network.node_count / NODES_PER_SECOND

    def _schedule(self, due: float) -> None:
        if due < self._due:
            self._due = due
            self._sooner.set()
