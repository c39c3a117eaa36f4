"""Leading for one term: publishing the log, and confirming each position before acknowledging.

Every leader publishes with the same client id, so the broker disconnects a leader when its
successor connects, even a frozen one. No head comes back to it then, so it acknowledges no more.
"""

import asyncio
import math
import secrets
import time
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import NoReturn

from msgspec.msgpack import encode

from stream_dmst._common.logs import log, warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.election.decision import State
from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.replica.follower import Follower
from stream_dmst._daemon.replica.listener import Listener
from stream_dmst._daemon.replica.messages import Head, parts
from stream_dmst._daemon.replica.state import ReplicaState
from stream_dmst._daemon.store.positions import Position
from stream_dmst._daemon.tasks import tasks_of
from stream_dmst._mqtt import Backoff, BrokerError, Connection, Session, connect, stay_connected
from stream_dmst._mqtt.connecting import end_session

LONGEST_BACKOFF, _HEARTBEAT_SECONDS, _ECHO_SECONDS = 0.5, 0.3, 3.0


class Leader:
    def __init__(self, state: ReplicaState, machine: Machine, elector: Elector, timeout: float):
        self._state, self._committer, self._connections = state, state.committer, state.connections
        self._machine, self._facts, self._elector = machine, machine.facts, elector
        self.listener, self.follower = Listener(state, machine), Follower(state, machine)
        self._timeout, self._status = timeout, state.connections.outbound.status
        self._outgoing: Connection | None = None
        self._unconfirmed: deque[tuple[Position, Position, bytes]] = deque()
        self._working = asyncio.Lock()  # held where a cancellation would leave the network lent
        self._term = self._published_term = self._serial = self._logged_seq = 0
        self._committer.share_entries(self._publish_entry)

    async def run(self) -> NoReturn:
        while True:
            await self._machine.until(lambda: self._facts.term)
            self._term = self._facts.term or 0
            await self._state.begin_epoch(self._term)
            backoff = Backoff(LONGEST_BACKOFF)
            async with asyncio.TaskGroup() as group:
                serve = stay_connected(self._serve, self._failed, backoff, fatal_at_start=())
                serving = group.create_task(serve)
                await self._machine.until(lambda: self._facts.term != self._term)
                if self._outgoing:
                    self._outgoing.abort()
                async with self._working:
                    serving.cancel()
            self._committer.confirm, self._machine.is_online = None, False
            await self._state.begin_epoch(None)
            self._unconfirmed.clear()
            log.info("no longer leading", term=self._term)

    async def _serve(self, on_success: Callable[[], None]) -> NoReturn:
        await self._verify()  # or it would disconnect a successor
        session, status = await self._choose_session(), self._status
        status.identity |= {"client_id": session.client_id, "connection": secrets.token_hex(4)}
        broker, client_id = self._connections.broker, f"{self._state.settings.network_id}-leader"
        async with connect(broker, client_id=client_id, will=status.will()) as outgoing:
            outgoing.give_up_after(self._timeout)
            async with tasks_of(outgoing) as start, self._working:
                self._outgoing = outgoing
                start(lambda: self.listener.connection.while_open(self._heartbeat(outgoing)))
                await self._begin(outgoing, session)
                on_success()
                await self._read_events(outgoing, session)
        self._machine.note_failure()
        await self._verify()  # being replaced is no loss of the broker
        raise await outgoing.ended()

    async def _verify(self) -> None:
        """Returns once the latest news from etcd and the broker lets this replica lead."""
        await self._elector.refresh()
        await self._machine.until(lambda: self._facts.broker)
        await self.listener.catch_up()
        await self._machine.until(self._may_lead)

    def _may_lead(self) -> bool:
        return self._machine.state is State.LEADING and self._facts.term == self._term

    async def _choose_session(self) -> Session:
        """The first leader's session becomes the network's."""
        state, settings, facts = self._state, self._state.settings, self._facts
        own = settings.session_id if state.has_own_session else None
        heard = facts.broker and facts.broker.head and facts.broker.head.session
        stored = facts.history.session_for(settings.topics.base)
        client_id = stored or own or heard or settings.client_id or settings.network_id
        broker, session = self._connections.broker, Session(client_id, settings.session_expiry)
        self._connections.inbound.client_id = client_id
        if not facts.history.position.number and not facts.trusted:
            async with connect(broker, session) as trial:
                facts.found_session = trial.session_present
            await (self._verify() if facts.found_session else end_session(broker, client_id))
        return session

    async def _begin(self, outgoing: Connection, session: Session) -> None:
        """The old leader can publish no more, so the head that is read now is its last."""
        state, machine, committer, facts = self._state, self._machine, self._committer, self._facts
        await outgoing.while_open(self.listener.fetch_head())
        if not committer.makes_entries:
            await outgoing.while_open(self.follower.read_to_the_end())
        await outgoing.while_open(self._verify())
        committer.confirm = partial(self._confirm, outgoing)
        for entry in self._unconfirmed:
            self._send_entry(outgoing, *entry)
        async with state.lock:
            await committer.stored()  # with a head of this term retained, the old one is over
            await outgoing.while_open(machine.until(self._may_lead))
            await state.live.access()
            if committer.makes_entries:
                committer.make_entry(committer.history)
            else:
                await state.take_over(self._term, facts.name, session.client_id, facts.trusted)
        # With a position of this connection in etcd, an older head cannot pass for the latest.
        opening, may_go_on = committer.history.position, self._published_term == self._term
        await committer.stored()
        machine.opening = opening
        await self._elector.refresh(0)
        await outgoing.while_open(
            machine.until(lambda: facts.etcd.recorded >= opening if facts.etcd else may_go_on)
        )

    async def _read_events(self, outgoing: Connection, session: Session) -> NoReturn:
        connections, is_first = self._connections, self._published_term != self._term
        async with AsyncExitStack() as stack:
            connecting = stack.enter_async_context(connect(connections.broker, session))
            incoming = await outgoing.while_open(connecting)
            incoming.give_up_after(self._timeout)
            self._logged_seq, outgoing.before_flush = self._state.live.network.seq, self._log_ahead
            await connections.serve(incoming, outgoing, self._note_online, takes_over=is_first)
            raise await incoming.ended()

    def _note_online(self) -> None:
        self._published_term, self._facts.failing_since = self._term, math.inf
        self._machine.is_online = True
        log.info("leading", term=self._term, epoch=self._state.live.network.epoch)

    async def _heartbeat(self, outgoing: Connection) -> NoReturn:
        """Publish a head even while no events come, and notice denied publishes."""
        topics = self._state.settings.topics
        while True:
            await asyncio.sleep(_HEARTBEAT_SECONDS)
            self._committer.changed()
            if outgoing.denied_topics & {topics.changes, topics.tree, topics.status}:
                self._facts.denied_at = time.monotonic()
            outgoing.denied_topics.clear()

    def _log_ahead(self) -> None:
        """An entry goes out before its changes, so a standby has all that subscribers have seen."""
        live = self._state.live
        if live.network.seq != self._logged_seq and live.try_access():
            self._logged_seq = live.network.seq
            self._committer.make_entry()

    def _publish_entry(self, after: Position, position: Position, rows: bytes) -> None:
        self._unconfirmed.append(entry := (after, position, rows))
        if self._outgoing:
            self._send_entry(self._outgoing, *entry)

    def _send_entry(self, outgoing: Connection, after: Position, to: Position, data: bytes) -> None:
        for payload in parts(after, to, data, outgoing.largest_payload(self._state.topics.log)):
            outgoing.publish(self._state.topics.log, payload, first=True)

    async def _confirm(self, outgoing: Connection) -> bool:
        """Publish the head, and wait until it comes back. MQTT 3.1.1 hides a denial otherwise."""
        if outgoing.error:
            return False
        state, machine, facts = self._state, self._machine, self._facts
        names = self._status.identity
        self._serial += 1
        position = machine.sent = self._committer.stored_history.position
        source = facts.name, str(names["connection"]), str(names["client_id"])
        head = Head(self._term, self._serial, position, *source, time.time(), state.live.events)
        outgoing.publish(self._state.topics.head, encode(head), retain=True)

        def is_back() -> bool:
            return bool(facts.broker and facts.broker.head == head)

        with suppress(BrokerError):
            if not await within(_ECHO_SECONDS, machine.until(lambda: is_back() or outgoing.error)):
                await outgoing.drain()
                await self.listener.catch_up()
                if not is_back() and facts.term:
                    facts.denied_at = time.monotonic()
        if not is_back():
            outgoing.abort(BrokerError("the head did not come back: the ACL must allow replicas/#"))
            return False
        machine.confirmed = position
        while self._unconfirmed and self._unconfirmed[0][1] <= position:
            self._unconfirmed.popleft()
        return True

    def _failed(self, error: BrokerError, wait: float) -> None:
        self._machine.note_failure()
        warn("the leader must connect again", detail=str(error), retry_in=round(wait, 2))
