"""Applying the leader's log, which each replica reads in a session of its own."""

import asyncio
import time
from typing import NoReturn

import msgspec

from stream_dmst._common.logs import warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.replica.copying import Copying
from stream_dmst._daemon.replica.messages import Part, Reassembly, decode
from stream_dmst._daemon.replica.state import ReplicaState
from stream_dmst._daemon.store.committer import merged
from stream_dmst._daemon.store.schema import FORMAT
from stream_dmst._mqtt import Connection
from stream_dmst._network import Dirty

_POLL_SECONDS, _GAP_SECONDS, _QUIET_SECONDS = 0.1, 1.0, 0.01
_REST, _LONGEST_REST = 20, 0.2  # entries that gather are applied together, which is less work
_decode_rows = msgspec.msgpack.Decoder(Dirty).decode


class Follower:
    """A leader reads the log too, so that it has no gap when it steps down."""

    def __init__(self, state: ReplicaState, machine: Machine, copying: Copying) -> None:
        self._state, self._committer = state, state.committer
        self._machine, self._facts, self._copying = machine, machine.facts, copying
        self._entries = Reassembly()

    async def run(self, session: Connection) -> NoReturn:
        """Until the connection has ended, and all that it brought has been applied."""
        self._session, facts, stuck_seconds = session, self._facts, 0.0
        while True:
            began = time.monotonic()
            await within(_POLL_SECONDS, session.readable())
            started = time.process_time()
            async with self._state.lock:
                has_moved = await self._take_all(session)
            head = facts.broker and facts.broker.head
            is_behind = bool(head and self._committer.history.lacks(head.position))
            # A stall of this process counts as one poll, since the entries may be on their way.
            stuck_seconds += min(time.monotonic() - began, _POLL_SECONDS)
            stuck_seconds *= is_behind and not has_moved
            facts.has_gap = stuck_seconds >= _GAP_SECONDS
            self._machine.update()
            if has_moved and not is_behind and not self._committer.makes_entries:
                rest = min(_REST * (time.process_time() - started), _LONGEST_REST)
                await within(rest, self._machine.until(lambda: facts.term))

    async def read_to_the_end(self) -> None:
        """Entries can come after the last head, and their changes may have been published."""
        session, count = self._session, -1
        while count != session.received_count or session.inbox or self._state.lock.locked():
            count = session.received_count
            await asyncio.sleep(_QUIET_SECONDS)
            await session.round_trip()

    async def _take_all(self, session: Connection) -> bool:
        """Returns whether the state has come nearer to the head."""
        committer, has_moved = self._committer, False
        if packed := self._copying.received:
            if has_moved := self._facts.term is None and not committer.makes_entries:
                await self._copying.install(packed)
            self._copying.received = None
        messages = [session.take() for _ in range(len(session.inbox))]
        is_stored = True
        for part in filter(None, (decode(message.payload, Part) for message in messages)):
            is_stored &= committer.stored_history.contains(part.position)
            if part.format > FORMAT:
                warn("cannot follow the leader", detail="its release is newer: upgrade this one")
            elif committer.history.contains(part.position):
                has_moved = True  # an old entry, so the new ones may still be behind it
            else:
                self._entries.add(part)
                has_moved |= part.after == committer.history.position
        if not committer.makes_entries and await self._apply_entries():
            has_moved = True
            await committer.stored()
        elif committer.makes_entries and not is_stored:
            await within(_GAP_SECONDS, committer.stored(hurry=False))
        for message in messages:
            if message.packet_id:
                session.acknowledge(message.packet_id)
        return has_moved

    async def _apply_entries(self) -> bool:
        """Apply the entries that follow the state without a gap. A new state needs a copy first."""
        entries, position = [], self._committer.history.position
        while position.number and (entry := self._entries.take(position)):
            position = entry[0]
            entries.append(_decode_rows(entry[1]))
        if entries:
            await self._state.follow(merged(entries), position)
        return bool(entries)
