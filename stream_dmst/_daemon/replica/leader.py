"""Speaking for one term, from the tree that the last leader left published.

Every leader publishes on a connection with the same client id, which also bears the will. So the
broker itself cuts a leader off when its successor connects, even a frozen one, and any will of the
old connection comes before the new one's `online`.
"""

import time
from contextlib import AsyncExitStack
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

from stream_dmst._common.logs import log
from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.standing import Standing
from stream_dmst._daemon.outbound.voice import Voice, helpers_of
from stream_dmst._daemon.replica.answers import Answers
from stream_dmst._daemon.replica.counts import Counts
from stream_dmst._daemon.replica.listener import Listener
from stream_dmst._daemon.replica.markers import Markers
from stream_dmst._daemon.replica.state import State
from stream_dmst._daemon.replica.topics import ReplicaTopics
from stream_dmst._daemon.roles import Line
from stream_dmst._daemon.settings import Settings
from stream_dmst._mqtt import Connection, connect
from stream_dmst._network import Update
from stream_dmst._protocol import Message


@dataclass(slots=True)
class Leader:
    settings: Settings
    standing: Standing
    elector: Elector
    markers: Markers
    counts: Counts
    listener: Listener
    state: State
    voice: Voice
    _spoken_term: int | None = None

    @property
    def silence(self) -> float:
        """After which a connection is given up, in time to give way within about a lease."""
        assert self.settings.election
        return max(self.settings.election.lease - 0.5, 1.5)

    async def speak(self, line: Line, term: int) -> NoReturn:
        """Until it is cancelled because the term is over, or the broker is lost."""
        standing, network = self.standing, self.state.live.network
        await standing.until(lambda: standing.connected and standing.record.current)
        if network.term == term:
            await self._make_sure(line, term)  # or it would cut off a successor
        else:
            await self.state.live.access()
            network.begin_epoch(term)
        client_id = f"{self.settings.network_id}-leader"
        assert self.settings.broker
        will = self.voice.presence.will()
        async with connect(self.settings.broker, client_id=client_id, will=will) as connection:
            connection.give_up_after(self.silence)
            await self._make_sure(line, term)  # any successor from now on will cut this one off
            try:
                await self._speak_on(connection, line, term)
            finally:
                self.markers.on_request = None
                standing.update(speaking=False)
            error = await connection.ended()
        await self._make_sure(line, term)  # being cut off by a successor is no loss of the broker
        raise error

    async def _make_sure(self, line: Line, term: int) -> None:
        """Does not return if etcd, or failing that the broker, knows of a later term."""
        await self.elector.refresh()
        await self.listener.catch_up(line.outgoing)
        await self.standing.until(lambda: self.standing.term == term)

    async def _speak_on(self, connection: Connection, line: Line, term: int) -> None:
        async with helpers_of(connection) as start, AsyncExitStack() as standstill:
            # It follows every event that the last leader, now cut off, can have acted on.
            await standstill.enter_async_context(self.markers.standing_at(line.outgoing))
            standstill.enter_context(self.state.timekeeper.held())
            await self.listener.catch_up(line.outgoing)
            opening = None if self.standing.record.led else await self._start_from_published()
            async with self.voice.open(connection, connection) as speech:
                if opening:
                    await self.state.live.access()
                    self.voice.publisher.open_with(*opening)
                await speech.look_around()
                await speech.publish_tree()
                topics = ReplicaTopics(self.settings.topics)
                sync = self.voice.publisher.sync
                answers = Answers(topics, self.state, term, connection, start, sync)
                self.markers.on_request = answers.take
                speech.come_online(term)
                await standstill.aclose()
                self._spoken_term = term
                self.standing.update(speaking=True, led=True)
                log.info("leading", term=term, epoch=self.state.live.network.epoch)
                start(partial(self.counts.send, connection))
                start(partial(self.listener.leave_tree, line.outgoing))
                await connection.ended()

    async def _start_from_published(self) -> tuple[Message, Update] | None:
        """Ties and hysteresis make each replica's tree depend on its own history."""
        published, network = self.listener.published, self.state.live.network
        options = network.options
        direction = options.direction if options.objective == "cost" else None
        if published.epoch is None or published.direction != direction:
            return None
        if self._spoken_term is not None and published.terms.highest == self._spoken_term:
            return None  # whoever was elected in between never spoke
        links, cut_off = list(published.links.values()), sorted(published.cut_off)
        head = {"cost": published.cost} | ({} if direction else {"diameter": published.diameter})
        lists = {"roots": published.roots, "links": links, "cut_off": cut_off}
        await self.state.live.access()
        now = self.state.live.clock.now(network)
        update = await self.state.remake(
            partial(network.start_from, links, cut_off, published.roots, now)
        )
        if not update or not self.standing.knows_tree:
            return None  # subscribers may be past that tree, and must not be led back to it
        await self.state.live.access()
        snapshot = network.snapshot(time.time())
        return Message(snapshot.head | head, snapshot.lists | lists), update
