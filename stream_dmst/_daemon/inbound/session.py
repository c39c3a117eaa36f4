"""The session that events come in on: subscribing, catching up, and noticing that it was lost."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from stream_dmst._common.logs import log, warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.inbound.intake import Intake
from stream_dmst._daemon.inbound.subscriptions import Subscriptions
from stream_dmst._daemon.inbound.timekeeper import Timekeeper
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.settings import Settings
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._mqtt import BrokerError, BrokerRefused, Connection
from stream_dmst._mqtt.problems import TAKEN_OVER

CATCH_UP_SECONDS = 30.0
"""The longest that timers wait for a backlog, once the subscription has been answered."""
_NEWCOMER_SECONDS = 0.25  # for a daemon that has taken the session to say who it is
_PROBE_SECONDS = 1.0


@dataclass(slots=True)
class InboundSession:
    settings: Settings
    metrics: Metrics
    subscriptions: Subscriptions
    intake: Intake
    committer: Committer
    timekeeper: Timekeeper

    def begin(self, incoming: Connection) -> bool:
        """Returns whether a session was lost."""
        incoming.expect(self.subscriptions.filters)
        if lost := self.subscriptions.begin(incoming.session_present):
            self.metrics.sessions_lost.inc()
            log.warning(
                "session lost",
                client_id=self.settings.session_id,
                detail="the broker kept no session, so events sent meanwhile are missing",
                hint="have the producers send their links again",
            )
        return lost

    async def subscribe(self, incoming: Connection, subscribed: asyncio.Event) -> None:
        with self.timekeeper.held():
            # The answer comes after the backlog, which may be minutes long.
            if incoming.session_present and self.subscriptions.unchanged:
                subscribed.set()
            await self._subscribe_to_all(incoming)
            if obsolete := self.subscriptions.obsolete:
                await incoming.unsubscribe(obsolete)
            self.subscriptions.subscribed()
            await self.committer.stored()
            subscribed.set()
            await within(CATCH_UP_SECONDS, self._catch_up(incoming))

    async def _subscribe_to_all(self, incoming: Connection) -> None:
        optional = self.subscriptions.optional
        await incoming.subscribe([f for f in self.subscriptions.filters if f not in optional])
        for topic_filter, purpose in optional.items():
            try:
                await incoming.subscribe([topic_filter])
            except BrokerRefused as denial:
                hint = f"{purpose} will not work until the broker's ACL lets this user read it"
                log.warning("subscription denied", detail=str(denial), hint=hint)

    async def _catch_up(self, incoming: Connection) -> None:
        """The backlog is over when all is acknowledged and the broker still sends no more."""
        while True:
            count, idle = incoming.received_count, not (incoming.inbox or self.intake.busy)
            await self.committer.stored()
            await incoming.round_trip()
            if idle and count == incoming.received_count:
                break
            await asyncio.sleep(0.02)
        self.subscriptions.caught_up()
        self.committer.changed()

    async def look_for_clash(self, incoming: Connection, outgoing: Connection) -> None:
        """Some brokers give no reason, but only the session's connection has an id to fight for."""
        if incoming.hung_up:
            with suppress(BrokerError):
                await asyncio.sleep(_NEWCOMER_SECONDS)
                if await within(_PROBE_SECONDS, outgoing.round_trip()):
                    self._note_clash("the broker closed the session's connection and no other")
        elif incoming.disconnect_code == TAKEN_OVER:
            self._note_clash("the broker says that the session was taken over")

    def _note_clash(self, evidence: str) -> None:
        self.metrics.clashes.inc()
        warn(
            "another client seems to use this client id",
            client_id=self.settings.session_id,
            detail=evidence,
            hint="each gets only some of the events: stop one, or change its --client-id",
        )
