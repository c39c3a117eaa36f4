"""Carrying reports to the sequencer and its orders to the agents, on a connection of its own."""

import asyncio
import secrets
from collections.abc import Callable
from time import monotonic
from typing import NoReturn

from stream_dmst._common.logs import warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.agents.progress import Progress
from stream_dmst._daemon.agents.rules import check_stored_roots
from stream_dmst._daemon.agents.sequencer import REPEAT_SECONDS, Sequencer
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._mqtt import (
    Backoff,
    Broker,
    BrokerError,
    Connection,
    Received,
    connect,
    stay_connected,
)
from stream_dmst._protocol import Message, Topics
from stream_dmst._protocol.agents import (
    HEARTBEAT_SECONDS,
    AgentTopics,
    Call,
    Order,
    Report,
    checked_switch,
    encode,
    parse,
)
from stream_dmst._protocol.links import identity


class Driver:
    def __init__(
        self, broker: Broker, topics: Topics, live: LiveNetwork, progress: Progress
    ) -> None:
        check_stored_roots(live.network)
        self._broker, self._topics = broker, AgentTopics(topics)
        self._live, self._progress = live, progress
        self._news = asyncio.Event()
        self._tree_changed: float | None = None

    async def run(self, term: int | None) -> None:
        """Drive the agents while this daemon publishes. Each run starts with no reports."""
        forget_after = self._live.network.options.forget_after
        self._sequencer = Sequencer(secrets.token_urlsafe(9), term, forget_after)
        # Replicas share one id, so that the broker disconnects a frozen leader.
        client_id = None if term is None else f"stream-dmst:{self._topics.network}:driver"
        self._progress.sequencer = self._sequencer
        await self._aim()
        self._live.listeners.append(self._note_change)

        async def serve(on_success: Callable[[], None]) -> None:
            async with connect(self._broker, client_id=client_id) as connection:
                on_success()
                await self._serve(connection)

        def note_failure(error: BrokerError, _wait: float) -> None:
            warn("cannot drive the agents", detail=str(error))
            self._plan()  # so that the switches are seen to lag

        try:
            await stay_connected(serve, note_failure, Backoff(HEARTBEAT_SECONDS), fatal_at_start=())
        finally:
            self._live.listeners.remove(self._note_change)
            self._progress.clear()

    async def _serve(self, connection: Connection) -> None:
        connection.on_denied = lambda denial: warn("publish denied", detail=str(denial))
        await connection.subscribe([self._topics.report("+")])
        async with asyncio.TaskGroup() as group:
            for job in (self._listen, self._call, self._drive):
                group.create_task(job(connection))

    def _note_change(self, _: Message) -> None:
        self._tree_changed = self._tree_changed or monotonic()
        self._progress.behind()
        self._news.set()

    async def _listen(self, connection: Connection) -> NoReturn:
        while True:
            for message in await connection.receive():
                if not message.retained:
                    self._hear(message)

    def _hear(self, message: Received) -> None:
        try:
            node = checked_switch(self._topics.node_of(message.topic))
            report = parse(message.payload, Report)
        except ValueError as error:
            self._progress.malformed_reports.inc()
            warn("malformed report", topic=message.topic[:1024], detail=str(error))
            return
        before = self._sequencer.report_of(node)
        if before and before.agent == report.agent:
            self._progress.malformed_hellos.inc(max(0, report.malformed - before.malformed))
        if report.twin and not (before and before.twin):
            warn("two switches have one name", switch=node)
        if self._sequencer.hear(node, report, monotonic()):
            self._news.set()

    async def _call(self, connection: Connection) -> NoReturn:
        while True:
            connection.publish(self._topics.call, encode(Call(self._sequencer.driver)))
            await asyncio.sleep(HEARTBEAT_SECONDS)

    async def _drive(self, connection: Connection) -> NoReturn:
        while True:
            await connection.room()
            self._news.clear()
            if self._tree_changed:
                await self._aim()
            # Frames are lost until the ports have changed, so orders that only flush go last.
            orders = sorted(self._plan().items(), key=lambda to: not (to[1].open or to[1].close))
            for node, order in orders:
                connection.publish(self._topics.order(node), encode(order))
            connection.flush()
            await within(REPEAT_SECONDS, self._news.wait())

    async def _aim(self) -> None:
        await self._live.access()
        changed, self._tree_changed = self._tree_changed, None
        if self._sequencer.aim(map(identity, self._live.network.tree_links())) and changed:
            self._progress.changed(changed)

    def _plan(self) -> dict[str, Order]:
        sequencer, now = self._sequencer, monotonic()
        orders = sequencer.plan(now)
        if sequencer.in_force and not self._tree_changed:
            self._progress.in_force(now)
        else:
            self._progress.behind()
        self._progress.show(sequencer, now)
        return orders
