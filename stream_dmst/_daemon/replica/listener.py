"""A replica's connection without a session: the status, the head, reports, and sending copies."""

import asyncio
import json
import time
from contextlib import suppress
from functools import partial
from typing import NoReturn

from msgspec.msgpack import encode
from msgspec.structs import replace

from stream_dmst._common.waiting import within
from stream_dmst._daemon.background import in_thread
from stream_dmst._daemon.election.decision import State
from stream_dmst._daemon.election.facts import BrokerFacts
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.replica.messages import COPY, Head, PeerReport, decode, parts
from stream_dmst._daemon.replica.state import ReplicaState
from stream_dmst._daemon.store.copies import packed_copy
from stream_dmst._daemon.tasks import tasks_of
from stream_dmst._mqtt import BrokerError, Connection
from stream_dmst._protocol.terms import term_of

_REPORT_SECONDS, _MOST_UNANSWERED, _RETAINED_SECONDS, _MOST_COPIES = 0.4, 6, 5.0, 4


class Listener:
    def __init__(self, state: ReplicaState, machine: Machine) -> None:
        self._state, self._machine, self._facts = state, machine, machine.facts
        self._status, self._topics = state.settings.topics.status, state.topics
        self._heads = self._unanswered = 0

    async def run(self, connection: Connection) -> NoReturn:
        await connection.subscribe([self._status, self._topics.head, self._topics.reports], qos=0)
        self.connection, self._unanswered, self._copies = connection, 0, set[str]()
        self._facts.broker = broker = BrokerFacts(time.monotonic())
        try:
            async with tasks_of(connection) as self._start:
                self._start(partial(self._report, broker))
                while True:
                    await connection.readable()
                    self._take_all()
        finally:
            self._facts.broker = None
            self._machine.note_failure()
        raise await connection.ended()

    async def catch_up(self) -> None:
        """Hear all that the broker has been sent by now."""
        await self.connection.round_trip()
        self._take_all()

    async def fetch_head(self) -> None:
        """Ask for the retained head: the broker may have dropped heads for a frozen replica."""
        await self.connection.unsubscribe([self._topics.head])
        self._take_all()
        before, broker = self._heads, self._facts.broker
        await self.connection.subscribe([self._topics.head], qos=0)
        came = self._machine.until(lambda: self._heads > before or not (broker and broker.head))
        if not await within(_RETAINED_SECONDS, came):
            self.connection.abort(BrokerError(f"{self.connection.url} has lost the retained head"))
            raise await self.connection.ended()

    async def _report(self, broker: BrokerFacts) -> NoReturn:
        facts, machine = self._facts, self._machine
        while True:
            state, term, position = machine.state, facts.highest_term, facts.history.position
            wants_copy = state is State.COPYING and not self._state.lock.locked()
            report = PeerReport(facts.name, term, position, state.can_lead, wants_copy)
            self.connection.publish(self._topics.reports, encode(report), qos=0)
            self._unanswered += 1
            await self.catch_up()
            broker.drops_reports = self._unanswered > _MOST_UNANSWERED
            await within(_REPORT_SECONDS, machine.until(lambda: machine.state is not state))  # noqa: B023

    def _take_all(self) -> None:
        facts, now = self._facts, time.monotonic()
        while self.connection.inbox and facts.broker:
            message = self.connection.take()
            if message.topic == self._status:
                with suppress(ValueError, RecursionError, AttributeError):
                    status = json.loads(message.payload)
                    offline = status.get("connection") if status.get("state") == "offline" else None
                    facts.hear_status(term_of(status) or 0, offline, now)
            elif message.topic == self._topics.head and (head := decode(message.payload, Head)):
                self._heads += 1
                facts.hear_head(head, message.retained, now)
                if not message.retained and head.replica != facts.name:
                    self._state.hear_leader(head)
            elif not message.retained and (report := decode(message.payload, PeerReport)):
                self._unanswered *= report.replica != facts.name
                facts.hear_report(report, now)
                has_room = report.replica not in self._copies and len(self._copies) < _MOST_COPIES
                if report.wants_copy and has_room and self._machine.is_online:
                    self._copies.add(report.replica)
                    self._start(partial(self._send_copy, report.replica))
        self._machine.update()

    async def _send_copy(self, replica: str) -> None:
        committer, topic = self._state.committer, self._topics.copy_for(replica)
        await self._state.live.access()
        replicas = tuple(sorted({replica, *committer.history.replicas}))
        committer.make_entry(replace(committer.history, replicas=replicas))
        await committer.stored()
        position, began = committer.stored_history.position, time.monotonic()
        packed = await in_thread(partial(packed_copy, self._state.store))
        for payload in parts(COPY, position, packed, self.connection.largest_payload(topic)):
            self.connection.publish(topic, payload)
            await self.connection.round_trip()  # so that the broker's queue holds few of them
        await asyncio.sleep(1 + time.monotonic() - began)  # its reports may still ask for this copy
        self._copies.remove(replica)
