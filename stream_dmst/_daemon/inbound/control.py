"""The `control` topic: applying an operator's events, previewing them, and replying."""

import asyncio
import json
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NoReturn

from stream_dmst._common.logs import log
from stream_dmst._daemon.background import ChildFailed, in_child
from stream_dmst._daemon.inbound.applier import Applier
from stream_dmst._daemon.inbound.reader import LARGE_PAYLOAD, Reader
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.outbound.publisher import Publisher
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._mqtt import Received
from stream_dmst._network import replies
from stream_dmst._protocol import Event, Refusal
from stream_dmst._protocol.control import KEEP_CONNECTED, PREVIEW
from stream_dmst._protocol.events import excerpt

_MOST_AWAITED = 1000


@dataclass(slots=True)
class Control:
    """Other events wait while it works, so none comes between a check and the event it guards."""

    live: LiveNetwork
    reader: Reader
    applier: Applier
    publisher: Publisher
    committer: Committer
    _awaiting_switches: deque[object] = field(default_factory=lambda: deque(maxlen=_MOST_AWAITED))
    _is_awaited: asyncio.Event = field(default_factory=asyncio.Event)

    async def take(self, message: Received) -> None:
        is_large = len(message.payload) >= LARGE_PAYLOAD
        items = await self.reader.read_aside(message) if is_large else self.reader.read(message)
        answers = []
        for item in items:
            await asyncio.sleep(0)  # an array may be long
            if isinstance(item, Refusal):
                await self._apply(item, message)
            elif PREVIEW in item.fields:
                answers.append(self._head(item) | await self._foresee(item))
            else:
                answer = await self._obey(item, message)
                if "id" in item.fields:
                    answers.append(self._head(item) | answer)
        if answers:
            await self.committer.stored()  # a reply says that it is done for good
        for answer in answers:
            await self.publisher.room()
            self.publisher.reply(answer)
            if answer.get("switching"):
                self._awaiting_switches.append(answer["id"])
                self._is_awaited.set()

    def renew_snapshot(self) -> None:
        """A drain that moves nothing is no change, and yet the snapshot must list it."""
        if (steering := self.live.network.steering).altered:
            steering.altered = False
            self.publisher.sync()

    async def report_switches(self, _term: int | None) -> NoReturn:
        """With agents, a drain is done only when the switches have followed it."""
        assert self.live.switches
        while True:
            await self._is_awaited.wait()
            await self.live.switches.followed()
            self._is_awaited.clear()
            while self._awaiting_switches:
                self.publisher.reply({"id": self._awaiting_switches.popleft(), "in_force": True})

    async def _obey(self, event: Event, message: Received) -> dict[str, Any]:
        fields = event.fields
        if fields.get(KEEP_CONNECTED):
            foreseen = await self._foresee(event)
            if detail := foreseen.get("refused") or replies.harm(foreseen):
                counted = "producer" in fields and "n" in fields
                count = (fields["producer"], fields["n"]) if counted else None
                refusal = Refusal("invalid", detail, excerpt(fields), count)
                return await self._apply(refusal, message)
        await self.live.at_rest()
        answer = replies.standing(self.live.network, event) if "id" in fields else {}
        answer |= await self._apply(event, message)
        if "refused" not in answer:
            log.info("steered", order=excerpt(fields), seq=self.live.network.seq)
            answer["switching"] = self.live.switches is not None
        return answer

    async def _apply(self, item: Event | Refusal, message: Received) -> dict[str, Any]:
        await self.applier.batch.begin()
        outcome = await self.applier.apply([item], message)
        self.applier.batch.end()
        assert outcome
        return replies.effect(self.live.network, outcome)

    async def _foresee(self, event: Event) -> dict[str, Any]:
        """A fork applies it for real, so ties and hysteresis fall just as they will."""
        live, network = self.live, self.live.network

        def work() -> bytes:
            before = replies.standing(network, event)
            outcome = network.apply(event, live.clock.now(network))
            return json.dumps(before | replies.effect(network, outcome)).encode()

        await live.at_rest()
        try:
            answer: dict[str, Any] = json.loads(await in_child(work))
        except ChildFailed as failure:
            return {"refused": f"cannot work out what it would do: {failure}"}
        return answer

    def _head(self, event: Event) -> dict[str, Any]:
        network = self.live.network
        return {"id": event.fields["id"], "epoch": network.epoch, "seq": network.seq}


def define_steering_metrics(live: LiveNetwork, metrics: Metrics) -> None:
    network, reading = live.network, metrics.reading

    def acting_backups() -> int:
        return len(network.acting_roots) - len(network.steering.options.roots)

    reading("drained_nodes", "Nodes drained by an event.", lambda: len(network.steering.nodes))
    reading("drained_links", "Drained links.", lambda: len(network.steering.links))
    reading("leaves", "Nodes that are drained for good.", lambda: len(network.steering.leaves))
    reading("acting_roots", "Roots, and backup roots that act.", lambda: len(network.acting_roots))
    reading("acting_backup_roots", "Backup roots that act as roots.", acting_backups)
    reading("tree_depth", "The most hops from a root.", lambda: network.objective.depth)
