"""The `control` topic: applying an operator's events, previewing them, and replying."""

import asyncio
import json
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeAlias

from stream_dmst._common.logs import RateLimit, log
from stream_dmst._daemon.agents.progress import NoPorts, ports_of, switches_of
from stream_dmst._daemon.background import ChildFailed, in_child
from stream_dmst._daemon.inbound.applier import Applier
from stream_dmst._daemon.inbound.reader import LARGE_PAYLOAD, Reader
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.outbound.publisher import Publisher
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._daemon.web.forks import Forks
from stream_dmst._mqtt import Received
from stream_dmst._network import Outcome, replies
from stream_dmst._protocol import Event, Refusal
from stream_dmst._protocol.control import KEEP_CONNECTED, PORTS, PREVIEW
from stream_dmst._protocol.events import excerpt

_MAX_AWAITED = 1000
MAX_QUEUED_PREVIEWS = 1000
# Link events wait for these forks. Each limit is a burst, and a rate a second.
PREVIEWS_IN_ORDER = 10, 1
KEEP_CONNECTED_CHECKS = 100, 5

Fork: TypeAlias = Callable[[Callable[[], bytes]], Awaitable[bytes]]


@dataclass(slots=True)
class Control:
    """Applies control events in order, so no event comes between a check and its drain."""

    live: LiveNetwork
    reader: Reader
    applier: Applier
    publisher: Publisher
    committer: Committer
    _awaiting_switches: deque[object] = field(default_factory=lambda: deque(maxlen=_MAX_AWAITED))
    _is_awaited: asyncio.Event = field(default_factory=asyncio.Event)
    _previews: deque[Event] = field(default_factory=deque)
    _has_previews: asyncio.Event = field(default_factory=asyncio.Event)
    _previews_in_order: RateLimit = field(default_factory=lambda: RateLimit(*PREVIEWS_IN_ORDER))
    _checks: RateLimit = field(default_factory=lambda: RateLimit(*KEEP_CONNECTED_CHECKS))

    async def take(self, message: Received) -> None:
        is_large = len(message.payload) >= LARGE_PAYLOAD
        items = await self.reader.read_in_thread(message) if is_large else self.reader.read(message)
        answers = []
        for item in items:
            await asyncio.sleep(0)  # an array may be long
            if isinstance(item, Refusal):
                request_id, answer = item.id, await self._apply(item, message)
            elif PREVIEW in item.fields:
                request_id, answer = item.fields["id"], await self._preview(item)
            elif item.op == PORTS:
                request_id, answer = item.fields["id"], await self._ports(item)
            else:
                request_id, answer = item.fields.get("id"), await self._steer(item, message)
            if request_id is not None and answer:
                answers.append(self._head(request_id) | answer)
        if answers:
            await self.committer.stored()  # a reply promises that the event is stored
        for answer in answers:
            await self.publisher.room()
            self.publisher.reply(answer)
            if answer.get("switching"):
                self._awaiting_switches.append(answer["id"])
                self._is_awaited.set()

    def renew_snapshot(self) -> None:
        """Publish a snapshot after a drain, which must be listed even if it moved no link."""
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

    async def answer_previews(self, _term: int | None) -> NoReturn:
        """Answer the queued previews one at a time, while link events go on."""
        forks = Forks(self.live, pause_factor=1)
        try:
            while True:
                await self._has_previews.wait()
                answer = await self._try_in_fork(self._previews[0], forks.run)
                await self.publisher.room()
                self.publisher.reply(self._head(self._previews.popleft().fields["id"]) | answer)
                if not self._previews:
                    self._has_previews.clear()
        finally:
            self._previews.clear()  # as with any reply, none is kept for the next connection
            self._has_previews.clear()

    async def _count(self, question: Event) -> None:
        """A question changes nothing, but it has a place in its producer's count."""
        live = self.live
        await live.access()
        missing = live.network.count(question.counter, live.clock.now(live.network))
        self.applier.batch.add_skipped(question, Outcome(missing=missing))

    async def _ports(self, event: Event) -> dict[str, Any]:
        await self._count(event)
        try:
            if (node := event.fields.get("node")) is None:
                return {"switches": switches_of(self.live.switches)}
            return {"ports": ports_of(self.live.switches, node)}
        except NoPorts as error:
            return {"refused": str(error)}

    async def _preview(self, event: Event) -> dict[str, Any]:
        """The answer to a preview, or nothing if the preview was queued."""
        await self._count(event)
        if not self._previews and self._previews_in_order.allows():
            return await self._try_in_fork(event)
        if len(self._previews) >= MAX_QUEUED_PREVIEWS:
            return {"refused": f"{MAX_QUEUED_PREVIEWS:,} previews are waiting; try again later"}
        self._previews.append(event)
        self._has_previews.set()
        return {}

    async def _reason_to_refuse(self, event: Event) -> str | None:
        """Why an event with `keep_connected` must be refused."""
        if not self._checks.allows():
            return f"too many events with {KEEP_CONNECTED} at once; try again later"
        effect = await self._try_in_fork(event)
        return effect.get("refused") or replies.harm(effect)

    async def _steer(self, event: Event, message: Received) -> dict[str, Any]:
        fields = event.fields
        if fields.get(KEEP_CONNECTED) and (reason := await self._reason_to_refuse(event)):
            return await self._apply(event.refused(reason), message)
        await self.live.access()
        answer = replies.before_event(self.live.network, event) if "id" in fields else {}
        answer |= await self._apply(event, message)
        if "refused" not in answer:
            log.info("control event applied", input=excerpt(fields), seq=self.live.network.seq)
            answer["switching"] = self.live.switches is not None
        return answer

    async def _apply(self, item: Event | Refusal, message: Received) -> dict[str, Any]:
        await self.applier.batch.begin()
        outcome = await self.applier.apply([item], message)
        self.applier.batch.end()
        assert outcome
        return replies.effect(self.live.network, outcome)

    async def _try_in_fork(self, event: Event, fork: Fork = in_child) -> dict[str, Any]:
        """A fork really applies the event, so ties and hysteresis give the real result."""
        live, network = self.live, self.live.network

        def work() -> bytes:
            before = {"epoch": network.epoch, "seq": network.seq}  # as they are at the fork
            before |= replies.before_event(network, event)
            outcome = network.apply(event, live.clock.now(network))
            return json.dumps(before | replies.effect(network, outcome)).encode()

        await live.access()
        try:
            answer: dict[str, Any] = json.loads(await fork(work))
        except ChildFailed as failure:
            return {"refused": f"cannot work out what it would do: {failure}"}
        return answer

    def _head(self, request_id: object) -> dict[str, Any]:
        network = self.live.network
        return {"id": request_id, "epoch": network.epoch, "seq": network.seq}


def define_steering_metrics(live: LiveNetwork, metrics: Metrics) -> None:
    network, reading = live.network, metrics.reading

    def acting_backups() -> int:
        return len(network.acting_roots) - len(network.steering.options.roots)

    reading("drained_nodes", "Nodes drained by an event.", lambda: len(network.steering.nodes))
    reading("drained_links", "Drained links.", lambda: len(network.steering.links))
    reading("leaves", "Nodes that are drained permanently.", lambda: len(network.steering.leaves))
    reading("acting_roots", "Roots, and backup roots that act.", lambda: len(network.acting_roots))
    reading("acting_backup_roots", "Backup roots that act as roots.", acting_backups)
    reading("tree_depth", "The most hops from a root.", lambda: network.objective.depth)
