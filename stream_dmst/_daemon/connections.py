"""Staying connected to the broker.

Events come in on one connection, which holds the session, and everything goes out on a second.
On a single one, ceasing to read a flood would also keep out the broker's confirmations of what
was published, and the daemon would wait for ever for room to publish more.
"""

import asyncio
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NoReturn

from stream_dmst._common import systemd
from stream_dmst._common.logs import log, warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.inbound.intake import Intake
from stream_dmst._daemon.inbound.session import InboundSession
from stream_dmst._daemon.inbound.timekeeper import Timekeeper
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.outbound.voice import FAREWELL_SECONDS, Voice, helpers_of
from stream_dmst._daemon.roles import Line, Role
from stream_dmst._daemon.settings import Settings
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._mqtt import (
    Broker,
    BrokerError,
    Connection,
    Session,
    connect,
    stay_connected,
)


@dataclass(slots=True)
class Connections:
    broker: Broker
    settings: Settings
    live: LiveNetwork
    metrics: Metrics
    session: InboundSession
    intake: Intake
    voice: Voice
    committer: Committer
    timekeeper: Timekeeper
    role: Role
    tried: asyncio.Event = field(default_factory=asyncio.Event)
    """Set once the first attempt has ended in a subscription or a failure."""

    async def run(self) -> None:
        may_connect = asyncio.Event()
        async with asyncio.TaskGroup() as group:
            group.create_task(self.role.run(may_connect))
            await may_connect.wait()
            await stay_connected(self._connect_and_serve, self._note_failure, self.role.backoff())

    async def say_farewell(self) -> None:
        """Finish the message in hand, store it, and leave a last snapshot and `offline` behind."""
        await within(FAREWELL_SECONDS, self.intake.stop())
        await self.committer.stored()
        await self.voice.say_farewell()

    def _note_failure(self, error: BrokerError, wait: float) -> None:
        was_connected = self.live.connected
        self._set_connected(False)
        self.metrics.disconnects.inc(was_connected)
        event = "broker lost" if was_connected else "cannot connect"
        warn(event, detail=str(error), retry_in=round(wait, 2))

    def _set_connected(self, connected: bool) -> None:
        self.live.connected = connected
        self.metrics.connected.set(connected)
        systemd.notify(f"STATUS={'Connected to' if connected else 'Waiting for'} {self.broker.url}")
        self.tried.set()

    async def _connect_and_serve(self, on_success: Callable[[], None]) -> NoReturn:
        settings = self.settings
        session = Session(settings.session_id, settings.session_expiry)
        outgoing_id = f"{settings.session_id}-out-{secrets.token_hex(4)}"
        async with (
            connect(self.broker, client_id=outgoing_id) as outgoing,
            connect(self.broker, session, will=self.role.will()) as incoming,
        ):
            self.session.begin(incoming)
            await self._serve(incoming, outgoing, on_success)
            raise await incoming.ended()

    async def _serve(
        self, incoming: Connection, outgoing: Connection, on_success: Callable[[], None]
    ) -> None:
        """Until either connection ends, and what it brought has been applied."""
        subscribed = asyncio.Event()

        def found_blank() -> None:
            if not incoming.session_present:
                self.session.subscriptions.start_over()

        async def come_up(announce: Callable[[], None]) -> None:
            await subscribed.wait()
            if not self.intake.stopping and not incoming.error:
                announce()
                on_success()
                self._note_success(incoming)

        async with helpers_of(incoming) as start:
            start(partial(self.session.subscribe, incoming, subscribed))
            start(partial(self.session.drops.look_behind_bursts, incoming))
            async with self.role.attend(Line(incoming, outgoing, subscribed, found_blank, come_up)):
                await self.intake.consume(incoming)
                await self.session.look_for_clash(incoming, outgoing)

    def _note_success(self, incoming: Connection) -> None:
        self._set_connected(True)
        log.info(
            "connected",
            broker=incoming.url,
            mqtt=incoming.version,
            events=self.settings.topics.links,
            session="resumed" if incoming.session_present else "new",
        )
