"""A replica's connection without a session: the status, the head and the replicas' reports."""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from msgspec.msgpack import encode

from stream_dmst._common.waiting import within
from stream_dmst._daemon.election.facts import BrokerFacts
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.replica.copying import Copying
from stream_dmst._daemon.replica.messages import Head, PeerReport, ReplicaTopics, decode
from stream_dmst._mqtt import BrokerError, Connection
from stream_dmst._protocol import Topics
from stream_dmst._protocol.terms import term_of

_REPORT_SECONDS, _MOST_UNANSWERED = 0.4, 6
_RETAINED_SECONDS = 5.0


class Listener:
    def __init__(
        self, topics: Topics, machine: Machine, copying: Copying, on_head: Callable[[Head], None]
    ) -> None:
        self._status, self._topics = topics.status, ReplicaTopics(topics)
        self._machine, self._facts, self._copying = machine, machine.facts, copying
        self._on_head = on_head
        self._heads = self._unanswered = 0
        self._state_changed = asyncio.Event()
        machine.listeners.append(self._state_changed.set)

    async def subscribe(self, connection: Connection) -> None:
        await connection.subscribe([self._topics.copy_for(self._facts.name)])
        await connection.subscribe([self._status, self._topics.head, self._topics.reports], qos=0)
        self._connection, self._unanswered = connection, 0
        self._facts.broker = BrokerFacts(time.monotonic())

    async def listen(self) -> NoReturn:
        while True:
            await self._connection.readable()
            self._take_all()

    async def report(self) -> NoReturn:
        facts, broker = self._facts, self._facts.broker
        assert broker
        while True:
            self._state_changed.clear()
            can_lead, request = self._machine.state.can_lead, self._copying.request()
            position = facts.history.position
            report = PeerReport(facts.name, facts.highest_term, position, can_lead, request)
            self._connection.publish(self._topics.reports, encode(report), qos=0)
            self._unanswered += 1
            await self.catch_up()
            broker.drops_reports = self._unanswered > _MOST_UNANSWERED
            await within(_REPORT_SECONDS, self._state_changed.wait())

    async def catch_up(self) -> None:
        """Hear all that the broker has been sent by now."""
        await self._connection.round_trip()
        self._take_all()

    async def fetch_head(self) -> None:
        """Ask for the retained head: the broker may have dropped heads for a frozen replica."""
        connection, broker = self._connection, self._facts.broker
        await connection.unsubscribe([self._topics.head])
        self._take_all()
        before = self._heads
        await connection.subscribe([self._topics.head], qos=0)
        await self.catch_up()
        came = self._machine.until(lambda: self._heads > before)
        if broker and broker.head and not await within(_RETAINED_SECONDS, came):
            connection.abort(error := BrokerError(f"{connection.url} has lost the retained head"))
            raise error

    def _take_all(self) -> None:
        connection, facts, now = self._connection, self._facts, time.monotonic()
        while connection.inbox and facts.broker:
            message = connection.take()
            if message.topic == self._status:
                self._take_status(message.payload, now)
            elif message.topic == self._topics.head:
                if head := decode(message.payload, Head):
                    self._heads += 1
                    facts.hear_head(head, message.retained, now)
                    if not message.retained and facts.term is None:
                        self._on_head(head)
            elif message.topic != self._topics.reports:
                self._copying.take_part(message.payload)
            elif not message.retained and (report := decode(message.payload, PeerReport)):
                self._take_report(report, now)
        self._machine.update()

    def _take_status(self, payload: bytes, now: float) -> None:
        with suppress(ValueError, RecursionError):
            if isinstance(status := json.loads(payload), dict):
                offline = status.get("connection") if status.get("state") == "offline" else None
                self._facts.hear_status(term_of(status) or 0, offline, now)

    def _take_report(self, report: PeerReport, now: float) -> None:
        if report.replica == self._facts.name:
            self._unanswered = 0
            return
        self._facts.hear_report(report, now)
        if report.wants_copy and self._machine.is_online:
            self._copying.send(self._connection, report.replica, report.wants_copy)
