"""Reading etcd for the decision, and doing there what the decision asks for.

Each round renews the lease, reads all the keys, and makes a few conditional writes. A round that
fails halfway is simply made again.
"""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import msgspec

from stream_dmst._common.logs import log
from stream_dmst._common.waiting import within
from stream_dmst._daemon.election import etcd
from stream_dmst._daemon.election.decision import State
from stream_dmst._daemon.election.facts import EtcdFacts
from stream_dmst._daemon.election.keys import Json, Keys, Poll
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.election.membership import Membership
from stream_dmst._daemon.election.options import ElectionOptions
from stream_dmst._daemon.settings import Settings
from stream_dmst._daemon.store.positions import Position
from stream_dmst._protocol.terms import term_of

_ROUND_SECONDS, _ANSWER_SECONDS, _WRITE_CHECK_SECONDS = 0.4, 0.5, 2.0
_RECORD_SECONDS = 60.0  # etcd keeps every revision until it is compacted, so positions are rare
_STALLING_LINKS, _LINKS_PER_SECOND = 50_000, 25_000


class Elector:
    def __init__(self, settings: Settings, options: ElectionOptions, machine: Machine) -> None:
        self._settings, self._options = settings, options
        self._machine, self._facts = machine, machine.facts
        self.joined = asyncio.Event()
        """Set once this replica is a member, or finds etcd out of reach."""
        self._wanted, self._next_done = asyncio.Event(), asyncio.Event()
        self._stalls = self._extra_seconds = self._failures = self._last_won = 0
        self._busy_at = self._checked_at = self._recorded_at = -math.inf
        machine.listeners.append(self._wanted.set)

    async def run(self) -> None:
        """When it is cancelled, it revokes the lease, so that a standby takes over at once."""
        async with etcd.client(self._options.etcd) as client:
            keys = self._keys = Keys(client, self._settings.topics.base, self._facts.name)
            self._membership = Membership(keys, self._facts.name, self._settings)
            watching = asyncio.create_task(client.watch(keys.range, self._wanted.set))
            try:
                while True:
                    due = time.monotonic() + _ROUND_SECONDS
                    self._wanted.clear()
                    done, self._next_done = self._next_done, asyncio.Event()
                    await self._try_round()
                    done.set()
                    await within(due - time.monotonic(), self._wanted.wait())
                    self._end_long_lease(is_late=time.monotonic() > due + _ROUND_SECONDS)
            finally:
                watching.cancel()
                with suppress(etcd.EtcdError):
                    if keys.lease:
                        await within(1.0, keys.revoke(keys.lease))

    async def refresh(self, seconds: float = _ANSWER_SECONDS) -> None:
        """Wait for a round that begins after now, unless etcd is slow or out of reach."""
        self._wanted.set()
        await within(seconds if self._facts.etcd else 0, self._next_done.wait())

    @asynccontextmanager
    async def stalling(self, links: int) -> AsyncIterator[None]:
        """Hold a longer lease: compiled code can keep the interpreter from renewing a short one."""
        self._stalls += 1
        try:
            if links >= _STALLING_LINKS and links // _LINKS_PER_SECOND > self._extra_seconds:
                self._extra_seconds = 2 * links // _LINKS_PER_SECOND
                if self._machine.is_online:  # for any other, the wait would only delay a failover
                    await self.refresh(etcd.REQUEST_SECONDS)
            yield
        finally:
            self._stalls -= 1
            self._busy_at = time.monotonic()

    def _end_long_lease(self, is_late: bool) -> None:
        """Storing and publishing the work's result can stall too, so the lease stays a while."""
        if self._stalls or is_late:
            self._busy_at = time.monotonic()
        elif time.monotonic() > self._busy_at + self._extra_seconds:
            self._extra_seconds = 0

    async def _try_round(self) -> None:
        try:
            await self._round()
        except etcd.NoLease:
            self._wanted.set()
        except etcd.EtcdError as error:
            if isinstance(error, etcd.EtcdRefused) and not self.joined.is_set():
                raise
            self._note_failure(error)
        else:
            if self._failures > 1:
                log.info("etcd is back")
            self._failures = 0

    def _note_failure(self, error: etcd.EtcdError) -> None:
        """A single failure may come from a stall of this process."""
        self._failures, self._facts.elected_since = self._failures + 1, math.inf
        if self._failures > 1:
            is_full = isinstance(error, etcd.EtcdFull)
            problem = self._facts.etcd_problem = str(error) if is_full else "etcd is out of reach"
            if self._failures % 100 == 2:
                log.warning(problem.partition(":")[0], detail=str(error))
            self._facts.hear_etcd(None, time.monotonic())
            self._machine.update()
            self.joined.set()

    async def _round(self) -> None:
        machine, facts, keys = self._machine, self._facts, self._keys
        await self._membership.renew(self._options.lease + self._extra_seconds)
        if self._failures or time.monotonic() > self._checked_at + _WRITE_CHECK_SECONDS:
            await keys.check_writable()
            self._checked_at = time.monotonic()
        poll = await keys.read()
        is_own = poll.elected is not None and poll.elected.name == facts.name
        self._learn(poll, is_own)
        is_ready = machine.is_online if facts.term else machine.state.can_lead
        if not await self._membership.register(poll, is_ready, facts.term is not None):
            return
        self.joined.set()
        if facts.term is not None:
            if is_own or not poll.elected:
                await self._keep_record(poll, facts.term)
        elif is_own and poll.elected:
            await keys.resign(poll.elected)
        elif machine.state is State.CANDIDATE and not poll.elected:
            await self._write(poll, facts.highest_term + 1, _recorded(poll))
        elif machine.state is State.DEPOSING and poll.elected:
            log.warning("the leader is gone", leader=poll.elected.name)
            await keys.revoke(poll.elected.lease)
            self._wanted.set()

    def _learn(self, poll: Poll, is_own: bool) -> None:
        facts, last = self._facts, poll.last.value if poll.last else {}
        term = term_of(last) or 0
        if is_own and last.get("run") == self._membership.run and term > self._last_won:
            facts.term = self._last_won = term
        facts.hear_term(term, str(last.get("replica")) if last else None)
        elected = poll.elected.name if poll.elected else None
        ready = {name: member.value.get("ready") is True for name, member in poll.members.items()}
        leader = poll.members.get(elected or "")
        is_older = leader is not None and "format" not in leader.value
        is_online = ready.pop(elected or "", False) and not is_own
        known = EtcdFacts(elected, is_online, is_older, term, _recorded(poll), ready)
        facts.hear_etcd(known, time.monotonic())
        self._machine.update()

    async def _keep_record(self, poll: Poll, term: int) -> None:
        """Put back what etcd has lost, and bring the recorded position up to date."""
        recorded, head, opening = _recorded(poll), self._machine.confirmed, self._machine.opening
        is_whole = poll.elected and poll.elected.lease == self._keys.lease
        is_whole = is_whole and poll.last and term_of(poll.last.value) == term
        is_old = recorded.term != term or recorded.number < opening.number
        is_old |= time.monotonic() > self._recorded_at + _RECORD_SECONDS
        position = head if head.term == term else recorded
        if not is_whole or (is_old and position != recorded):
            await self._write(poll, term, position)
            self._recorded_at = time.monotonic()

    async def _write(self, poll: Poll, term: int, position: Position) -> None:
        names: Json = {"replica": self._facts.name, "run": self._membership.run}
        await self._keys.put_leader(poll, names | {"term": term, "position": position})
        self._wanted.set()


def _recorded(poll: Poll) -> Position:
    """Release 0.1.0 recorded no position, but it named the state that led. See `History.of`."""
    last = poll.last.value if poll.last else {}
    with suppress(msgspec.ValidationError):
        return msgspec.convert(
            last.get("position", [last.get("term"), 1, last.get("state")]), Position
        )
    return Position()
