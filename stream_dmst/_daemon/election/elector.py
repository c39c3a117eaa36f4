"""Reading etcd for the decision, and doing there what the decision asks for.

Each round renews the lease, reads all the keys, and makes a few conditional writes.
"""

import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from stream_dmst._common.logs import log
from stream_dmst._common.waiting import within
from stream_dmst._daemon.election import etcd
from stream_dmst._daemon.election.decision import State
from stream_dmst._daemon.election.facts import EtcdFacts
from stream_dmst._daemon.election.keys import Keys, Poll
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.election.membership import Membership
from stream_dmst._daemon.election.options import ElectionOptions
from stream_dmst._daemon.settings import Settings

_ROUND_SECONDS, _QUICK_ROUND_SECONDS, _WRITE_CHECK_SECONDS = 0.4, 0.02, 2.0
_RECORD_SECONDS = 60.0  # etcd keeps every revision until it is compacted, so positions are rare
_STALLING_LINKS, _LINKS_PER_SECOND, _CALM_SECONDS = 50_000, 25_000, 2.0


class Elector:
    def __init__(self, settings: Settings, options: ElectionOptions, machine: Machine) -> None:
        self._settings, self._options = settings, options
        self._machine, self._facts = machine, machine.facts
        self.joined = False
        """Whether this replica has become a member, or has found etcd out of reach."""
        self._rounds_begun = self._rounds_done = self._rounds_wanted = 0
        self._stalls = self._extra_seconds = self._failures = self._last_won = 0
        self._busy_until = self._checked_at = self._records_at = -math.inf

    async def run(self) -> None:
        """When it is cancelled, it revokes the lease, so that a standby takes over at once."""
        async with etcd.client(self._options.etcd) as client:
            keys = self._keys = Keys(client, self._settings.topics.base, self._facts.name)
            self._membership = Membership(keys, self._facts.name, self._settings)
            try:
                while True:
                    await self._round_and_pause()
            finally:
                with suppress(etcd.EtcdError):
                    await within(1.0 if keys.lease else 0, keys.revoke(keys.lease))

    async def refresh(self, seconds: float = 0.5) -> None:
        """Wait for a round that begins after now, unless etcd is slow or out of reach."""
        wanted = self._rounds_wanted = self._rounds_begun + 1
        self._machine.update()
        done = self._machine.until(lambda: self._rounds_done >= wanted or not self._facts.etcd)
        await within(seconds, done)

    @asynccontextmanager
    async def stalling(self, links: int) -> AsyncIterator[None]:
        """Hold a longer lease: compiled code can keep the interpreter from renewing a short one."""
        self._stalls, began = self._stalls + 1, time.monotonic()
        try:
            if links >= _STALLING_LINKS and links // _LINKS_PER_SECOND > self._extra_seconds:
                self._extra_seconds = 2 * links // _LINKS_PER_SECOND
                await self.refresh(etcd.REQUEST_SECONDS)
            yield
        finally:
            # Storing and publishing the result can stall too, for about as long again.
            self._stalls, self._busy_until = self._stalls - 1, 2 * time.monotonic() - began

    async def _round_and_pause(self) -> None:
        machine, began = self._machine, time.monotonic()
        self._rounds_begun += 1
        seen = machine.state, machine.is_online
        try:
            await self._round()
        except etcd.EtcdError as error:
            self._note_failure(error)
        self._rounds_done += 1
        machine.update()

        def is_due() -> bool:
            has_changed = seen != (machine.state, machine.is_online)
            return has_changed or self._rounds_wanted > self._rounds_done

        is_urgent = machine.state in (State.SUSPECTING, State.DEPOSING, State.CANDIDATE)
        due = began + (_QUICK_ROUND_SECONDS if is_urgent else _ROUND_SECONDS)
        await within(due - time.monotonic(), machine.until(is_due))
        if self._stalls or time.monotonic() > due + _ROUND_SECONDS:
            self._busy_until = max(self._busy_until, time.monotonic())
        elif time.monotonic() > self._busy_until + _CALM_SECONDS:
            self._extra_seconds = 0

    def _note_failure(self, error: etcd.EtcdError) -> None:
        """A single failure may come from a stall of this process."""
        if isinstance(error, etcd.EtcdRefused) and not self.joined:
            raise error
        self._failures, self._facts.elected_since = self._failures + 1, math.inf
        if self._failures > 1:
            is_full, self.joined = isinstance(error, etcd.EtcdFull), True
            self._facts.etcd_problem = "etcd's quota is full" if is_full else "etcd is out of reach"
            self._facts.hear_etcd(None, time.monotonic())
        if self._failures % 100 == 2:
            log.warning(self._facts.etcd_problem, detail=str(error))

    async def _round(self) -> None:
        machine, facts, keys = self._machine, self._facts, self._keys
        await self._membership.renew(self._options.lease + self._extra_seconds)
        if self._failures or time.monotonic() > self._checked_at + _WRITE_CHECK_SECONDS:
            await keys.check_writable()
            self._checked_at = time.monotonic()
        poll = await keys.read()
        if self._failures > 1:
            log.info("etcd is back")
        is_own, self._failures = poll.elected and poll.elected.name == facts.name, 0
        if is_own and poll.record.run == keys.run and poll.record.term > self._last_won:
            facts.term = self._last_won = poll.record.term
        facts.hear_term(poll.record.term, poll.record.replica)
        facts.hear_etcd(_facts_in(poll), time.monotonic())
        machine.update()
        is_ready = machine.is_online if facts.term else machine.state.can_lead
        if not await self._membership.register(poll, is_ready, facts.term is not None):
            return
        self.joined = True
        if facts.term and (is_own or not poll.elected):
            await self._keep_record(poll, facts.term)
        elif poll.elected and is_own:
            await keys.resign(poll.elected)
        elif poll.elected and machine.state is State.DEPOSING:
            log.warning("the leader is gone", leader=poll.elected.name)
            await keys.revoke(poll.elected.lease)
            self._rounds_wanted = self._rounds_begun + 1
        elif not poll.elected and machine.state is State.CANDIDATE:
            await keys.put_leader(poll, facts.highest_term + 1, poll.record.position)
            self._rounds_wanted = self._rounds_begun + 1

    async def _keep_record(self, poll: Poll, term: int) -> None:
        """Put back what etcd has lost, and bring the recorded position up to date."""
        recorded, machine = poll.record.position, self._machine
        position = machine.confirmed if machine.confirmed.term == term else recorded
        has_key = poll.elected and poll.elected.lease == self._keys.lease
        is_due = recorded < machine.opening or time.monotonic() > self._records_at
        if not has_key or poll.record.term != term or (is_due and position != recorded):
            await self._keys.put_leader(poll, term, position)
            self._records_at = time.monotonic() + _RECORD_SECONDS
            self._rounds_wanted = self._rounds_begun + 1


def _facts_in(poll: Poll) -> EtcdFacts:
    elected = poll.elected.name if poll.elected else None
    ready = frozenset(name for name, key in poll.members.items() if key.value.get("ready") is True)
    is_older = elected in poll.members and "format" not in poll.members[elected].value
    term, replica, _, position = poll.record
    return EtcdFacts(elected, ready, term, position, replica, is_older)
