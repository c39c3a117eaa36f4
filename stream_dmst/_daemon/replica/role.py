"""A replica's life on one pair of connections: standing by or leading, as the election has it."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from stream_dmst._common.logs import log, warn
from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.standing import Standing, Status
from stream_dmst._daemon.outbound.voice import helpers_of
from stream_dmst._daemon.replica.counts import Counts
from stream_dmst._daemon.replica.leader import Leader
from stream_dmst._daemon.replica.listener import Listener
from stream_dmst._daemon.replica.markers import Markers
from stream_dmst._daemon.replica.standby import Standby
from stream_dmst._daemon.roles import Line, Role
from stream_dmst._mqtt import Backoff, BrokerError

_LONGEST_BACKOFF = 0.5
_COMPLAINT_SECONDS = 10.0
_DUEL_SECONDS = 1.0


@dataclass(slots=True)
class Replica(Role):
    standing: Standing
    elector: Elector
    markers: Markers
    counts: Counts
    listener: Listener
    standby: Standby
    leader: Leader

    def will(self) -> None:
        """A standby's death is nothing to subscribers. A leader has a connection for its will."""

    def backoff(self) -> Backoff:
        return Backoff(longest=_LONGEST_BACKOFF)

    async def run(self, may_connect: asyncio.Event) -> None:
        """One that is refused must not have taken another's session first."""
        await self.elector.run(may_connect)

    @asynccontextmanager
    async def attend(self, line: Line) -> AsyncIterator[None]:
        incoming, outgoing = line.incoming, line.outgoing
        incoming.give_up_after(self.leader.silence)
        outgoing.give_up_after(self.leader.silence)
        if not incoming.session_present:
            self.standing.update(current=False)
        async with helpers_of(incoming) as start:
            start(partial(self.listener.run, outgoing))
            with suppress(BrokerError):
                if await self.listener.begin(outgoing):
                    line.found_blank()
                start(lambda: incoming.while_open(self._take_part(line)))
            yield

    async def _take_part(self, line: Line) -> None:
        standing = self.standing
        try:
            await line.come_up(lambda: standing.update(connected=True))
            while True:
                if (term := standing.term) is not None:
                    await self._lead(line, term)
                else:
                    await self._while(lambda: standing.term is None, self._stand_by(line))
        finally:
            standing.update(connected=False, caught_up=False, compared=False)

    async def _lead(self, line: Line, term: int) -> None:
        standing = self.standing
        await self._while(lambda: standing.term == term, self.leader.speak(line, term))
        log.info("no longer leading", term=term)
        await self.elector.refresh()
        if standing.elected and standing.term is None and standing.record.term > term:
            hint = "all replicas of a network must use the same etcd cluster"
            warn("a later term is in use, though etcd elects this replica", hint=hint)
            await asyncio.sleep(_DUEL_SECONDS)

    async def _stand_by(self, line: Line) -> None:
        standing = self.standing
        await self.listener.follow_tree(line.outgoing)
        await self._read_to_the_present(line)
        standing.update(caught_up=True)
        while True:
            if standing.elected:
                await self._while(lambda: standing.elected, self._ask_for_term(line))
            else:
                await self._follow(line, standing.status)

    async def _read_to_the_present(self, line: Line) -> None:
        count = await self.listener.latest_count(line.outgoing)
        async with self.markers.standing_at(line.outgoing):
            self.counts.expect(count)

    async def _ask_for_term(self, line: Line) -> None:
        """It may have stood for a long time, frozen, while the broker dropped its events."""
        await self._read_to_the_present(line)
        try:
            self.standing.update(wants_term=True)
            await asyncio.Future()
        finally:
            self.standing.update(wants_term=False)

    async def _follow(self, line: Line, status: Status | None) -> None:
        standing = self.standing
        if status and status.online:
            work = self.standby.follow(line.outgoing, status.term)
        else:
            work = self._await_a_leader()
        await self._while(lambda: not standing.elected and standing.status == status, work)

    async def _await_a_leader(self) -> None:
        self.standing.update(compared=self.standing.record.current)
        while True:
            await asyncio.sleep(_COMPLAINT_SECONDS)
            if not self.standing.record.current:
                log.warning(
                    "no leader to copy from",
                    detail="this replica is new or has missed events, so it may not lead",
                    hint="start the replica that led last; if its state is lost, see --trust-state",
                )

    async def _while(self, holds: Callable[[], bool], work: Coroutine[Any, Any, None]) -> None:
        """Cancel the work when the condition stops holding, and wait for it to end."""
        working = asyncio.create_task(work)
        watching = asyncio.create_task(self.standing.until(lambda: not holds()))
        try:
            await asyncio.wait([working, watching], return_when=asyncio.FIRST_COMPLETED)
        finally:
            watching.cancel()
            working.cancel()
            await asyncio.wait([working])
        if not working.cancelled():
            working.result()
