"""Copying the leader's whole state to a standby that is new or has a gap in its log."""

import asyncio
import secrets
import time
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import log, warn
from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.election.decision import State
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.replica.messages import Part, Reassembly, ReplicaTopics, decode, parts
from stream_dmst._daemon.replica.state import ReplicaState
from stream_dmst._daemon.store.copies import Copy, keep_aside, packed_copy
from stream_dmst._daemon.store.positions import Position
from stream_dmst._daemon.tasks import Start
from stream_dmst._mqtt import BrokerError, Connection, connect

_SHORTEST_TIMEOUT, _LONGEST_TIMEOUT = 3.0, 60.0
_MOST_AT_ONCE = 4


class Copying:
    start: Start
    """Starts a task of the present connection."""

    def __init__(self, state: ReplicaState, machine: Machine) -> None:
        self._state, self._machine = state, machine
        self._topics, metrics = ReplicaTopics(state.settings.topics), state.metrics
        self._copies = metrics.counter("state_copies", "Copies taken of the leader's state.")
        self._differences = metrics.counter(
            "replica_differences", "Replaced states that may have had events that the leader lacks."
        )
        self._sending: dict[str, tuple[str, asyncio.Task[None]]] = {}
        self._request: str | None = None
        self._requested_term, self._heard_at, self._timeout = 0, 0.0, _SHORTEST_TIMEOUT
        self._parts = Reassembly()
        self.received: bytes | None = None

    def send(self, connection: Connection, replica: str, request: str) -> None:
        """On the leader: answer each request once. A standby that is passed over repeats it."""
        answered, task = self._sending.get(replica, (None, None))
        busy = sum(not task.done() for _, task in self._sending.values())
        if request != answered and (not task or task.done()) and busy < _MOST_AT_ONCE:
            self._sending[replica] = request, self.start(partial(self._send, connection, replica))

    async def _send(self, connection: Connection, replica: str) -> None:
        committer, topic = self._state.committer, self._topics.copy_for(replica)
        await self._state.live.access()
        if replica not in (replicas := committer.history.replicas):
            committer.make_entry(replace(committer.history, replicas=(*replicas, replica)))
            await committer.stored()
        position = committer.stored_history.position
        packed = await in_thread(partial(packed_copy, self._state.store))
        for payload in parts(Position(), position, packed, connection.largest_payload(topic)):
            connection.publish(topic, payload)
            await connection.round_trip()  # so that the broker's queue holds few of them

    def request(self) -> str | None:
        """On a standby: the request to report. After each silence it is a new one."""
        now, term = time.monotonic(), self._machine.facts.highest_term
        if self._machine.state is not State.COPYING or self.received:
            return None
        is_overdue = now > self._heard_at + self._timeout
        if not self._request or is_overdue or term != self._requested_term:
            if self._request and is_overdue:
                warn("the leader has not sent its state", seconds=self._timeout)
                self._timeout = min(2 * self._timeout, _LONGEST_TIMEOUT)
            self._request, self._parts = secrets.token_hex(4), Reassembly()
            self._requested_term, self._heard_at = term, now
        return self._request

    def take_part(self, payload: bytes) -> None:
        if self._request and (part := decode(payload, Part)):
            self._heard_at = time.monotonic()
            self._parts.add(part)
            if whole := self._parts.take(Position()):
                self.received = whole[1]

    async def install(self, packed: bytes) -> None:
        """Replace the state. What the copy may lack is saved first."""
        state, started, old = self._state, time.monotonic(), self._state.committer.history
        try:
            copy = await in_thread(partial(Copy, packed))
        except Failure as problem:
            warn("cannot use the leader's state", detail=str(problem))
            return
        self._request, self._timeout = None, _SHORTEST_TIMEOUT
        if copy.history.position.term < old.position.term:
            return  # from a leader that has been replaced
        await state.committer.stored()
        if not copy.history.contains(old.position) or state.is_from_older_standby:
            await self._keep_aside(copy)
        was_older_standby = state.is_from_older_standby
        await state.replace(copy)
        self._copies.inc()
        seconds, links = round(time.monotonic() - started, 3), state.live.network.link_count
        log.info("copied the leader's state", links=links, bytes=len(packed), seconds=seconds)
        own = state.settings.session_id
        if was_older_standby and own != copy.history.session_for(state.settings.topics.base):
            with suppress(BrokerError):  # a clean start ends its session, which nobody reads now
                async with connect(state.broker, client_id=own):
                    log.info("ended the session that this standby had before", client_id=own)

    async def _keep_aside(self, copy: Copy) -> None:
        """What follows a leader's last head was not acknowledged, so those events come again."""
        position, sent = self._state.committer.history.position, self._machine.sent
        is_harmless = sent.number and sent.timeline == position.timeline
        is_harmless = is_harmless and copy.history.contains(sent)
        kind = "unacknowledged" if is_harmless else "diverged"
        path = await in_thread(partial(keep_aside, self._state.store, kind))
        self._differences.inc(bool(position.number and not is_harmless))
        detail = f"the leader's state may lack something of this one, which was at {position}"
        log.warning("the old state was kept", path=str(path), detail=detail)
