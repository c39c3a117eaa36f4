"""Applying the leader's log and its copies, which each replica gets in a session of its own."""

import asyncio
import time
from contextlib import suppress
from functools import partial
from typing import NoReturn

import msgspec

from stream_dmst._common.errors import Failure
from stream_dmst._common.logs import warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.election.decision import State
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.replica.messages import COPY, Part, Reassembly, decode
from stream_dmst._daemon.replica.state import ReplicaState
from stream_dmst._daemon.store.committer import merged
from stream_dmst._daemon.store.copies import Copy
from stream_dmst._daemon.store.schema import FORMAT
from stream_dmst._mqtt import BrokerError, Connection
from stream_dmst._mqtt.connecting import end_session
from stream_dmst._network import Dirty

_POLL_SECONDS, _GAP_SECONDS, _QUIET_SECONDS = 0.1, 1.0, 0.005
_REST, _LONGEST_REST = 30, 0.5  # entries that gather are applied together, which is less work


class Follower:
    """A leader reads the log too, so that it has no gap when it steps down."""

    def __init__(self, state: ReplicaState, machine: Machine) -> None:
        self._state, self._committer = state, state.committer
        self._machine, self._facts, self._entries = machine, machine.facts, Reassembly()

    async def run(self, session: Connection) -> NoReturn:
        """Until the connection has ended, and all that it brought has been applied."""
        self._session, machine, facts, stuck_seconds = session, self._machine, self._facts, 0.0
        while True:
            began = time.monotonic()
            await within(_POLL_SECONDS, session.readable())
            started = time.process_time()
            async with self._state.lock:
                has_moved = await self._take_all(session)
            is_behind = facts.lacks_head()
            # A stall of this process counts as one poll, since the entries may be on their way.
            stuck_seconds += min(time.monotonic() - began, _POLL_SECONDS)
            stuck_seconds *= is_behind and not has_moved
            facts.has_gap = stuck_seconds >= _GAP_SECONDS
            if has_moved and not is_behind:
                rest = min(_REST * (time.process_time() - started), _LONGEST_REST)
                await within(rest, machine.until(lambda: machine.state is not State.STANDBY))

    async def read_to_the_end(self) -> None:
        """Entries can come after the last head, and their changes may have been published."""
        session, count = self._session, -1
        while count != session.received_count or session.inbox or self._state.lock.locked():
            count = session.received_count
            await asyncio.sleep(_QUIET_SECONDS)
            await session.round_trip()

    async def _take_all(self, session: Connection) -> bool:
        """Returns whether the state has come nearer to the head."""
        committer, has_moved, is_stored = self._committer, False, True
        messages = [session.take() for _ in range(len(session.inbox))]
        for part in filter(None, (decode(message.payload, Part) for message in messages)):
            is_stored &= committer.stored_history.contains(part.position)
            is_old = committer.history.contains(part.position)  # new ones may be behind it
            has_moved |= is_old or part.after == committer.history.position
            if part.format > FORMAT:
                warn("cannot follow the leader", detail="its release is newer: upgrade this one")
            elif not is_old:
                self._entries.add(part)
        if not committer.makes_entries:
            has_moved |= await self._install_copy() | await self._apply_entries()
        elif not is_stored:
            await within(_GAP_SECONDS, committer.stored(hurry=False))
        for packet_id in filter(None, (message.packet_id for message in messages)):
            session.acknowledge(packet_id)
        self._machine.update()
        return has_moved

    async def _apply_entries(self) -> bool:
        """Apply the entries that follow the state without a gap. A new state needs a copy first."""
        entries, position = [], self._committer.history.position
        while position.number and (entry := self._entries.take(position)):
            position = entry[0]
            entries.append(msgspec.msgpack.decode(entry[1], type=Dirty))
        if entries:
            await self._state.follow(merged(entries), position)
        return bool(entries)

    async def _install_copy(self) -> bool:
        state, old, found = self._state, self._committer.history, self._entries.take(COPY)
        if not found or self._facts.term or found[0] < old.position:
            return False
        try:
            copy = await in_thread(partial(Copy, found[1]))
        except Failure as problem:
            warn("cannot use the leader's state", detail=str(problem))
            return False
        own = state.has_own_session and not old.position.number and state.settings.session_id
        await state.install(copy, self._machine.sent)
        self._entries.discard(copy.history.contains)
        if own and own != copy.history.session_for(state.settings.topics.base):
            with suppress(BrokerError):
                await end_session(state.connections.broker, own)  # nobody will read it again
        return True
