"""Reading events and publishing the tree, on one pair of connections to the broker.

Events come in on one connection, which holds the session, and everything goes out on a second.
On a single one, a pause in reading a flood would also keep out the broker's confirmations of what
was published, and the daemon would wait forever for room to publish more.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from stream_dmst._common import systemd
from stream_dmst._common.logs import log, warn
from stream_dmst._common.waiting import within
from stream_dmst._daemon.inbound.session import InboundSession
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.outbound.session import SHUTDOWN_SECONDS, Outbound, OutboundSession
from stream_dmst._daemon.tasks import tasks_of
from stream_dmst._mqtt import Broker, BrokerError, Connection

_SUBSCRIBE_SECONDS = 5.0


@dataclass(slots=True)
class Connections:
    broker: Broker
    live: LiveNetwork
    inbound: InboundSession
    outbound: Outbound
    tried: asyncio.Event = field(default_factory=asyncio.Event)
    """Set once the first attempt has ended in a subscription or a failure."""

    async def serve(
        self,
        incoming: Connection,
        outgoing: Connection,
        on_online: Callable[[], None],
        *,
        takes_over: bool = False,
    ) -> None:
        """Until either connection ends, and the events that it brought have been applied."""
        inbound, subscribed = self.inbound, asyncio.Event()

        async def come_online(session: OutboundSession) -> None:
            if takes_over:
                await inbound.intake.read_backlog(incoming)
                await session.publish_tree()
            await subscribed.wait()
            if not inbound.intake.stopping and not incoming.error:
                session.come_online()
                on_online()

        inbound.begin(incoming)
        async with tasks_of(incoming) as start, self.outbound.open(outgoing, incoming) as session:
            start(partial(inbound.subscribe, incoming, subscribed))
            start(partial(inbound.drops.look_behind_bursts, incoming))
            with suppress(BrokerError):
                if await session.read_retained() and not incoming.session_present:
                    inbound.subscriptions.start_over()
                if not incoming.session_present:  # whoever sees the snapshot may send at once
                    await within(_SUBSCRIBE_SECONDS, incoming.while_open(subscribed.wait()))
                await (session.hold_changes() if takes_over else session.publish_tree())
                session.start(partial(come_online, session))
            await inbound.intake.consume(incoming)
            await inbound.look_for_clash(incoming, outgoing)

    async def shut_down(self, *, with_snapshot: bool = True) -> None:
        """Finish the current message, store it, and publish a last snapshot and `offline`."""
        await within(SHUTDOWN_SECONDS, self.inbound.intake.stop())
        await self.inbound.committer.stored()
        await self.outbound.shut_down(with_snapshot=with_snapshot)

    def note_success(self, session: Connection) -> None:
        self._set_connected(True)
        log.info(
            "connected",
            broker=session.url,
            mqtt=session.version,
            events=self.inbound.settings.topics.links,
            session="resumed" if session.session_present else "new",
        )

    def note_failure(self, error: BrokerError, wait: float) -> None:
        was_connected = self.live.connected
        self._set_connected(False)
        self.inbound.metrics.disconnects.inc(was_connected)
        event = "broker lost" if was_connected else "cannot connect"
        warn(event, detail=str(error), retry_in=round(wait, 2))

    def _set_connected(self, connected: bool) -> None:
        self.live.connected = connected
        self.inbound.metrics.connected.set(connected)
        systemd.notify(f"STATUS={'Connected to' if connected else 'Waiting for'} {self.broker.url}")
        self.tried.set()
