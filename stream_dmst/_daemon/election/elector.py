"""Standing for election, claiming a term, and giving it up.

Each round renews the lease, reads all the keys, and makes at most a few conditional writes. Nothing
depends on having seen an earlier round, so one that fails halfway is simply made again.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from stream_dmst._common.logs import log
from stream_dmst._common.waiting import within
from stream_dmst._daemon.election.ballot import Ballot, Entry, Poll
from stream_dmst._daemon.election.etcd import (
    REQUEST_SECONDS,
    EtcdError,
    EtcdRefused,
    NoLease,
    client,
)
from stream_dmst._daemon.election.membership import Membership
from stream_dmst._daemon.election.options import ElectionOptions
from stream_dmst._daemon.election.rounds import Rounds
from stream_dmst._daemon.election.standing import Standing
from stream_dmst._daemon.settings import Settings
from stream_dmst._protocol.terms import term_of

_WILL_SECONDS = 0.4
"""For a leader that is said to be offline to deny it, on the broker or in etcd."""
_RECONNECT_SECONDS = 0.75
"""For a leader that has lost the broker to get it back, once a standby has it."""
_HEAD_START_SECONDS = 2.0
"""For a leader to stand again first, when etcd has dropped every lease."""
_RIVAL_SECONDS = 1.5
"""For a replica that has every event to stand, before a leader that has missed some goes on."""
_ANSWER_SECONDS = 0.5
_STALLING_LINKS, _LINKS_PER_SECOND = 50_000, 25_000


class Elector:
    def __init__(self, settings: Settings, options: ElectionOptions, standing: Standing) -> None:
        self._settings, self._options, self._standing = settings, options, standing
        self._name, self._trusted = options.replica, options.trust_state
        self.poll: Poll | None = None
        """The latest, or None while etcd is out of reach."""
        self._rounds = Rounds()
        self._stalls = self._extra_seconds = 0
        self._failures = 0
        standing.listeners.append(self._rounds.hurry)

    @property
    def is_standing(self) -> bool:
        return bool(self.poll and self._candidacy(self.poll))

    async def run(self, joined: asyncio.Event) -> None:
        """Sets `joined` once it is a member or finds etcd out of reach. In the end it resigns."""
        self._joined = joined
        settings, options = self._settings, self._options
        async with client(options.etcd) as etcd:
            ballot = self._ballot = Ballot(etcd, settings.topics.base, self._name)
            self._membership = Membership(ballot, self._name, self._standing, settings)
            watching = asyncio.create_task(etcd.watch(ballot.keys, self._rounds.hurry))
            try:
                while True:
                    with self._rounds.round():
                        await self._make_round()
                    await self._rounds.until_due()
            finally:
                watching.cancel()
                with suppress(EtcdError):
                    if ballot.lease:
                        await within(1.0, ballot.revoke(ballot.lease))

    async def refresh(self) -> None:
        """Hear what etcd says now, if it is quick to answer."""
        await self._rounds.one_more(_ANSWER_SECONDS)

    @asynccontextmanager
    async def stalling(self, links: int) -> AsyncIterator[None]:
        """Hold a longer lease: compiled code can keep the interpreter from renewing a short one."""
        self._stalls += 1
        try:
            if links >= _STALLING_LINKS and links // _LINKS_PER_SECOND > self._extra_seconds:
                self._extra_seconds = 2 * links // _LINKS_PER_SECOND
                await self._rounds.one_more(REQUEST_SECONDS if self.poll else 0)
            yield
        finally:
            self._stalls -= 1

    async def _make_round(self) -> None:
        # Storing and publishing what the work did can stall it too, so the lease stays a while.
        is_calm = self._extra_seconds and not self._stalls and not self._rounds.is_late
        if is_calm and self._rounds.has_lasted("calm", self._extra_seconds):
            self._extra_seconds = 0
        try:
            await self._take_part()
        except NoLease:
            self._rounds.hurry()
        except EtcdError as error:
            if isinstance(error, EtcdRefused) and not self._joined.is_set():
                raise
            self._note_failure(error)
        else:
            if self._failures > 1:
                log.info("etcd is back")
            self._failures = 0

    def _note_failure(self, error: EtcdError) -> None:
        """A single one may come of a stall of this process."""
        self._failures += 1
        if self._failures > 1:
            if self._failures == 2 or self._rounds.has_lasted("out of reach", 60):
                log.warning("etcd is out of reach", detail=str(error))
            self.poll = None
            self._joined.set()
        self._go_on_alone()

    async def _take_part(self) -> None:
        standing, membership = self._standing, self._membership
        await membership.renew(self._options.lease + self._extra_seconds)
        poll = await self._ballot.read()
        candidacy = self._candidacy(poll)
        self._learn_terms(poll)
        if standing.term is None:
            ready = bool(candidacy) and standing.record.current and standing.compared
        else:
            ready = standing.speaking
        if not await membership.register(poll, ready):
            return
        self.poll = poll
        self._joined.set()
        stands = self._stays(poll) if standing.term is not None else self._may_stand(poll)
        standing.update(elected=stands and candidacy is not None and poll.queue[0] is candidacy)
        if not stands:
            standing.update(term=None)
            if candidacy:
                await self._ballot.withdraw(candidacy)
        elif not candidacy or candidacy.lease != self._ballot.lease:
            await self._ballot.stand(candidacy)
        elif standing.elected:
            await self._claim(poll)
        else:
            await self._depose_if_gone(poll)

    def _candidacy(self, poll: Poll) -> Entry | None:
        return next((entry for entry in poll.queue if entry.name == self._name), None)

    def _rivals(self, poll: Poll) -> list[Entry]:
        return [entry for entry in poll.queue if entry.name != self._name]

    def _learn_terms(self, poll: Poll) -> None:
        standing, last = self._standing, poll.last.value if poll.last else {}
        term = term_of(last) or 0
        if last.get("run") == self._membership.run and term > standing.record.term:
            standing.record.term = term
            is_first = last.get("first") is True
            standing.update(term=term, current=standing.record.current or is_first)
        known = (term_of(member.value) or 0 for member in poll.members.values())
        standing.hear_of(max(term, *known, 0))

    def _stays(self, poll: Poll) -> bool:
        """A leader gives way only to a replica that can do better."""
        standing, is_wanted = self._standing, bool(self._rivals(poll))
        is_cut_off = is_wanted and not standing.connected
        if is_cut_off and self._rounds.has_lasted("cut off", _RECONNECT_SECONDS):
            log.warning("giving way", detail="a standby can reach the broker, and this one cannot")
            return False
        if is_wanted and not standing.record.current:
            log.warning("giving way", detail="this replica has missed events that a standby has")
            return False
        self._trusted = False
        self._go_on_alone()
        return True

    def _go_on_alone(self) -> None:
        standing = self._standing
        is_behind = standing.term is not None and standing.connected and not standing.record.current
        if is_behind and self._rounds.has_lasted("behind", _RIVAL_SECONDS):
            log.warning("leading with events missing", detail="no other replica has them")
            standing.update(current=True)

    def _may_stand(self, poll: Poll) -> bool:
        standing, record = self._standing, self._standing.record
        if not standing.caught_up:
            return False
        if not record.current:
            is_first = not poll.queue or poll.queue[0].name == self._name
            return is_first and (self._trusted or self._is_best_left(poll))
        self._trusted = False  # it was meant for what had been missed by the start
        has_leader = standing.status and standing.status.online and not record.led
        is_early = time.monotonic() < self._membership.since + _HEAD_START_SECONDS
        return bool(poll.queue) or not (has_leader and is_early)

    def _is_best_left(self, poll: Poll) -> bool:
        """With no replica known to have every event, the state that led last leads again."""
        record = self._standing.record
        if poll.last:
            last = poll.last.value
            return (last.get("replica"), last.get("state")) == (self._name, record.state)
        others_led = any(member.value.get("led") for member in poll.members.values())
        return record.led or not (record.term or others_led or self._standing.tree_is_published)

    async def _claim(self, poll: Poll) -> None:
        """A leader that nobody succeeded while its lease was gone keeps its term."""
        standing, record = self._standing, self._standing.record
        if standing.term is None and standing.wants_term:
            # The revision alone would go back when etcd is rebuilt.
            term = max(poll.queue[0].created, record.term + 1)
        elif standing.term is not None and not poll.last:
            term = standing.term
        else:
            return
        names = {"replica": self._name, "state": record.state, "run": self._membership.run}
        await self._ballot.claim(poll, names | {"term": term, "first": not record.term})
        self._rounds.hurry()

    async def _depose_if_gone(self, poll: Poll) -> None:
        """A will is only a hint: a live leader says `online` again, or that it is not ready."""
        status, leader = self._standing.status, poll.members.get(poll.queue[0].name)
        is_gone = (
            status is not None
            and leader is not None
            and not status.online
            and poll.last is not None
            and poll.last.value.get("run") == leader.value.get("run")
            and (leader.value.get("term"), leader.value.get("ready")) == (status.term, True)
        )
        if leader and is_gone and self._rounds.has_lasted("gone", _WILL_SECONDS):
            log.warning("the leader is gone", leader=leader.name)
            await self._ballot.revoke(leader.lease)
            self._rounds.hurry()
