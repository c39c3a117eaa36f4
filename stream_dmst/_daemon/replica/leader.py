"""Leading for one term: publishing the log, and confirming each position before acknowledging.

Every leader publishes with the same client id. So the broker closes a leader's connection when its
successor connects, even if that leader is frozen. Without it no head comes back, and the old leader
acknowledges nothing more.
"""

import asyncio
import math
import secrets
import time
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NoReturn

from msgspec.msgpack import encode
from msgspec.structs import replace

from stream_dmst._common.logs import log, warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.connections import Connections
from stream_dmst._daemon.election.decision import State
from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.replica.follower import Follower
from stream_dmst._daemon.replica.listener import Listener
from stream_dmst._daemon.replica.messages import Head, ReplicaTopics, parts
from stream_dmst._daemon.replica.state import ReplicaState
from stream_dmst._daemon.store.positions import Position
from stream_dmst._daemon.tasks import tasks_of
from stream_dmst._mqtt import Backoff, BrokerError, Connection, Session, connect, stay_connected
from stream_dmst._network import Dirty

LONGEST_BACKOFF = 0.5
_HEARTBEAT_SECONDS, _ECHO_SECONDS, _ECHO_TRIES = 0.3, 0.5, 6


@dataclass(slots=True)
class Leader:
    term: int
    connections: Connections
    state: ReplicaState
    machine: Machine
    elector: Elector
    listener: Listener
    follower: Follower
    timeout: float
    """The silence after which a connection is given up."""
    _outgoing: Connection | None = None
    _reading: asyncio.Lock = field(default_factory=asyncio.Lock)
    _unconfirmed: deque[tuple[Position, Position, bytes]] = field(default_factory=deque)
    _serial: int = 0
    _logged_seq: int = 0
    _has_published: bool = False

    async def run(self) -> None:
        """Until the term is over."""
        committer, facts = self.state.committer, self.machine.facts
        committer.on_entry = self._publish_entry
        await self.state.begin_epoch(self.term)
        serve = stay_connected(
            self._serve, self._failed, Backoff(LONGEST_BACKOFF), fatal_at_start=()
        )
        async with asyncio.TaskGroup() as group:
            serving = group.create_task(serve)
            await self.machine.until(lambda: facts.term != self.term)
            if self._outgoing:
                self._outgoing.abort()
            async with self._reading:  # an event that is half applied cannot be cancelled
                serving.cancel()
        await self.state.hand_over()
        committer.on_entry = committer.confirm = None
        log.info("no longer leading", term=self.term)

    async def _serve(self, on_success: Callable[[], None]) -> NoReturn:
        state, status = self.state, self.connections.outbound.status
        await self._verify()  # or it would close a successor's connection
        session = await self._choose_session()
        status.identity |= {"client_id": session.client_id, "connection": secrets.token_hex(4)}
        client_id = f"{state.settings.network_id}-leader"
        async with connect(state.broker, client_id=client_id, will=status.will()) as outgoing:
            outgoing.give_up_after(self.timeout)
            try:
                async with tasks_of(outgoing) as start:
                    self._outgoing = outgoing
                    start(partial(self._watch, outgoing))
                    await outgoing.while_open(self._begin(outgoing, session))
                    await self._read_events(outgoing, session, on_success)
            finally:
                self.machine.is_online, self._outgoing = False, None
        self.machine.facts.failing_since = min(self.machine.facts.failing_since, time.monotonic())
        await self._verify()  # being replaced is no loss of the broker
        raise await outgoing.ended()

    async def _verify(self) -> None:
        """Returns once the latest news from etcd and the broker lets this replica lead."""
        await self.elector.refresh()
        await self.machine.until(lambda: self.machine.facts.broker)
        await self.listener.catch_up()
        await self.machine.until(self._may_lead)

    def _may_lead(self) -> bool:
        return self.machine.state is State.LEADING and self.machine.facts.term == self.term

    async def _choose_session(self) -> Session:
        """The first leader's session becomes the network's."""
        state, settings, facts = self.state, self.state.settings, self.machine.facts
        head = facts.broker and facts.broker.head
        client_id = (
            state.committer.history.session_for(settings.topics.base)
            or (state.is_from_older_replica and settings.session_id)
            or (head and head.session)
            or settings.client_id
            or settings.network_id
        )
        session = Session(client_id, settings.session_expiry)
        self.connections.inbound.client_id = client_id
        if not state.committer.history.position.number and not facts.trusted:
            async with connect(state.broker, session) as trial:
                facts.found_session = trial.session_present
            if not facts.found_session:
                async with connect(state.broker, client_id=client_id):
                    pass  # a clean start ends the session that the trial has made
            self.machine.update()
            await self.machine.until(self._may_lead)
        return session

    async def _begin(self, outgoing: Connection, session: Session) -> None:
        """The old leader can publish no more, so the head that is read now is its last."""
        state, machine, committer = self.state, self.machine, self.state.committer
        is_first = not committer.makes_entries
        await self.listener.fetch_head()
        if is_first:
            await self.follower.read_to_the_end()
        await self._verify()
        committer.confirm = partial(self._confirm, outgoing)
        for entry in self._unconfirmed:
            self._send_entry(outgoing, *entry)
        if is_first:
            async with state.lock:
                # Once this head is retained, the old leader knows that its term is over.
                await committer.stored()
                await machine.until(lambda: self._may_lead() and not outgoing.error)
                old, name = committer.history, machine.facts.name
                replicas = dict.fromkeys((*(() if machine.facts.trusted else old.replicas), name))
                where = state.settings.topics.base, session.client_id
                history = replace(old.branch(self.term), replicas=tuple(replicas), session=where)
                await state.take_over(history)
        else:
            await state.live.access()
            committer.make_entry(committer.history)
        await self._record(committer.history.position, is_first)

    async def _record(self, opening: Position, is_first: bool) -> None:
        """With a position of this connection in etcd, an older head cannot pass for the latest."""
        machine, facts = self.machine, self.machine.facts
        await self.state.committer.stored()
        machine.opening = opening
        await self.elector.refresh(0)

        def is_recorded() -> bool:
            return facts.etcd.recorded[:2] >= opening[:2] if facts.etcd else self._has_published

        await machine.until(is_recorded)

    async def _read_events(
        self, outgoing: Connection, session: Session, on_success: Callable[[], None]
    ) -> None:
        def on_online() -> None:
            on_success()
            self.machine.is_online = self._has_published = True
            self.machine.facts.failing_since = math.inf
            self.machine.update()
            log.info("leading", term=self.term, epoch=self.state.live.network.epoch)

        async with self._reading, AsyncExitStack() as stack:
            connecting = stack.enter_async_context(connect(self.state.broker, session))
            incoming = await outgoing.while_open(connecting)
            incoming.give_up_after(self.timeout)
            self._logged_seq, outgoing.before_flush = self.state.live.network.seq, self._log_changes
            takes_over = not self._has_published
            await self.connections.serve(incoming, outgoing, on_online, takes_over=takes_over)
            raise await incoming.ended()

    async def _watch(self, outgoing: Connection) -> NoReturn:
        """Publish a head even while no events come, and notice denied publishes."""
        topics, facts = self.state.settings.topics, self.machine.facts
        needed = {topics.changes, topics.tree, topics.status, ReplicaTopics(topics).log}
        broker = facts.broker
        while not await within(
            _HEARTBEAT_SECONDS, self.machine.until(lambda: facts.broker is not broker)
        ):
            self.state.committer.changed()
            if outgoing.denied_topics & needed:
                facts.denied_at = time.monotonic()
            outgoing.denied_topics.clear()
        raise BrokerError(f"the connection to {outgoing.url} was lost")

    def _log_changes(self) -> None:
        """An entry goes out before its changes, so a standby has all that subscribers have seen."""
        live = self.state.live
        if live.network.seq != self._logged_seq and live.try_access():
            self.state.committer.make_entry()
            self._logged_seq = live.network.seq

    def _publish_entry(self, after: Position, position: Position, rows: Dirty) -> None:
        self._unconfirmed.append(entry := (after, position, encode(rows)))
        if self._outgoing:
            self._send_entry(self._outgoing, *entry)

    def _send_entry(self, outgoing: Connection, after: Position, to: Position, data: bytes) -> None:
        topic = ReplicaTopics(self.state.settings.topics).log
        for payload in parts(after, to, data, outgoing.largest_payload(topic)):
            outgoing.publish(topic, payload, first=True)

    async def _confirm(self, outgoing: Connection) -> bool:
        """Publish the head, and wait until it comes back. MQTT 3.1.1 hides a denial otherwise."""
        state, machine, facts = self.state, self.machine, self.machine.facts
        self._serial += 1
        position, identity = state.committer.stored_history.position, self._identity()
        head = Head(
            self.term, self._serial, position, facts.name, *identity, time.time(), state.live.events
        )

        def is_settled() -> bool:
            return bool(outgoing.error or (facts.broker and facts.broker.head == head))

        with suppress(BrokerError):
            for _ in range(_ECHO_TRIES):
                if outgoing.error:
                    return False
                machine.sent = position
                outgoing.publish(
                    ReplicaTopics(state.settings.topics).head, encode(head), retain=True
                )
                if await within(_ECHO_SECONDS, machine.until(is_settled)) and not outgoing.error:
                    machine.confirmed = position
                    while self._unconfirmed and self._unconfirmed[0][1].number <= position.number:
                        self._unconfirmed.popleft()
                    return True
                await outgoing.drain()
            facts.denied_at = time.monotonic()
        outgoing.abort(BrokerError("the head did not come back: the ACL must allow replicas/#"))
        return False

    def _identity(self) -> tuple[str, str]:
        identity = self.connections.outbound.status.identity
        return str(identity["connection"]), str(identity["client_id"])

    def _failed(self, error: BrokerError, wait: float) -> None:
        facts = self.machine.facts
        facts.failing_since = min(facts.failing_since, time.monotonic())
        self.machine.update()
        warn("the leader must connect again", detail=str(error), retry_in=round(wait, 2))
