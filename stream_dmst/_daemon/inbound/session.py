"""The session that events come in on: subscribing, catching up, and noticing that it was lost."""

import asyncio
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

from stream_dmst._common.logs import log, warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.inbound.drops import Drops
from stream_dmst._daemon.inbound.intake import Intake
from stream_dmst._daemon.inbound.subscriber import Subscriber
from stream_dmst._daemon.inbound.subscriptions import Subscriptions
from stream_dmst._daemon.inbound.timekeeper import Timekeeper
from stream_dmst._daemon.metrics import Metrics
from stream_dmst._daemon.settings import Settings
from stream_dmst._daemon.store.committer import Committer
from stream_dmst._mqtt import BrokerError, Connection
from stream_dmst._mqtt.problems import TAKEN_OVER

CATCH_UP_SECONDS = 30.0
"""The longest that timers wait for a backlog."""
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
    _subscriber: Subscriber = field(init=False)
    drops: Drops = field(init=False)
    client_id: str = ""
    """Set by the daemon's role."""

    def __post_init__(self) -> None:
        self._subscriber = Subscriber(self.settings, self.subscriptions)
        self.drops = Drops(self.metrics, self.intake, self.settings.topics.status)

    def begin(self, incoming: Connection) -> None:
        incoming.expect(self.subscriptions.filters)
        self.drops.watch(incoming)
        if self.subscriptions.begin(incoming.session_present):
            self.metrics.sessions_lost.inc()
            log.warning(
                "session lost",
                client_id=self.client_id,
                detail="the broker kept no session, so events sent meanwhile are missing",
                hint="have the producers send their links again",
            )

    async def subscribe(self, incoming: Connection, subscribed: asyncio.Event) -> None:
        with ExitStack() as hold:
            hold.enter_context(self.timekeeper.held())
            hold.callback(
                asyncio.get_running_loop().call_later(CATCH_UP_SECONDS, hold.close).cancel
            )
            # The answer comes after the backlog.
            if incoming.session_present and self.subscriptions.unchanged:
                subscribed.set()
            await self._subscriber.subscribe(incoming)
            await self.committer.stored()
            subscribed.set()
            if await within(CATCH_UP_SECONDS, self.intake.wait_until_idle(incoming)):
                self.subscriptions.caught_up()
                self.committer.changed()

    async def look_for_clash(self, incoming: Connection, outgoing: Connection) -> None:
        """Some brokers give no reason, but only the session's client id can be in use twice."""
        if incoming.hung_up:
            with suppress(BrokerError):
                await asyncio.sleep(_NEWCOMER_SECONDS)
                was_denied = incoming is self._subscriber.cut_short
                if not was_denied and await within(_PROBE_SECONDS, outgoing.round_trip()):
                    self._note_clash("the broker closed the session's connection and no other")
        elif incoming.disconnect_code == TAKEN_OVER and not outgoing.error:
            self._note_clash("the broker says that the session was taken over")

    def _note_clash(self, evidence: str) -> None:
        self.metrics.clashes.inc()
        warn(
            "another client seems to use this client id",
            client_id=self.client_id,
            detail=evidence,
            hint="each gets only some of the events: stop one, or change its --client-id",
        )
