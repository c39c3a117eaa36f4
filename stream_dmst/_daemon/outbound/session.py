"""The one place where the daemon starts and stops publishing. A standby never opens it."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import TypeAlias

from dmst_core import Change
from stream_dmst._common.waiting import within
from stream_dmst._daemon.live_network import LiveNetwork
from stream_dmst._daemon.outbound.publisher import Publisher
from stream_dmst._daemon.outbound.snapshots import Snapshots
from stream_dmst._daemon.outbound.status import StatusTopic
from stream_dmst._daemon.tasks import Start, tasks_of
from stream_dmst._mqtt import BrokerError, Connection
from stream_dmst._network import Network, Update
from stream_dmst._protocol import Message
from stream_dmst._protocol.differences import difference

SHUTDOWN_SECONDS = 3.0
_CONFIRM_SECONDS = 1.0

Duty: TypeAlias = Callable[[int | None], Awaitable[None]]
"""Work for the daemon that publishes. Its argument is the term: None without replicas."""


class Outbound:
    """Outside `open`, the publisher has no connection and no duty runs."""

    def __init__(self, live: LiveNetwork, status: StatusTopic, publisher: Publisher) -> None:
        self.live, self.status, self.publisher = live, status, publisher
        self.duties: list[Duty] = []
        """Each is started when the daemon comes online, and cancelled with the connection."""
        self._session: OutboundSession | None = None

    @asynccontextmanager
    async def open(
        self, outgoing: Connection, incoming: Connection
    ) -> AsyncIterator["OutboundSession"]:
        """Publish on `outgoing`. Any failure closes `incoming`, so that no more events come."""
        with self.publisher.through(outgoing) as snapshots:
            session = None
            try:
                async with tasks_of(incoming) as start:
                    session = self._session = OutboundSession(self, outgoing, snapshots, start)
                    yield session
            finally:
                self._session, self.publisher.drops_changes = None, False
                if not (session and session.is_offline):
                    incoming.abort()  # without DISCONNECT, so that the broker publishes the will
                    outgoing.abort()

    async def shut_down(self, *, with_snapshot: bool) -> None:
        if self._session:
            await self._session.shut_down(with_snapshot)


class OutboundSession:
    """What is published on one connection. The steps come in the order of the methods."""

    def __init__(
        self, outbound: Outbound, connection: Connection, snapshots: Snapshots, start: Start
    ) -> None:
        self._live, self._status, self._duties = outbound.live, outbound.status, outbound.duties
        self._publisher = outbound.publisher
        self._connection, self._snapshots, self.start = connection, snapshots, start
        self._tasks: list[asyncio.Task[None]] = []
        self._inherited: Message | None = None
        self.is_offline = False
        """Whether the broker has confirmed the status `offline`."""

    async def read_retained(self) -> bool:
        """Returns whether the broker is blank: it does not even retain a status."""
        self.start(self._listen)
        can_tell = await self._status.watch(self._connection)
        await self._snapshots.look_for_leftovers()
        return can_tell and not self._status.found

    async def hold_changes(self) -> None:
        """Let `publish_tree` publish the present tree, and then one change for all since.

        A new leader gets some events that its state has already. One by one, they would take
        the tree through earlier states again.
        """
        await self._live.access()
        self._inherited = self._live.network.snapshot(time.time())
        self._publisher.drops_changes = True

    async def publish_tree(self) -> None:
        inherited, self._inherited = self._inherited, None
        await self._snapshots.publish(inherited)
        self._publisher.drops_changes = False
        if inherited and (update := takeover_change(inherited, self._live.network)):
            self._publisher.announce(update)
            self._publisher.flush()
            self._live.revision += 1
        self._tasks.append(self.start(self._snapshots.run))

    def come_online(self) -> None:
        self._status.announce(self._connection, online=True)
        self.start(partial(self._status.keep_online, self._connection))
        self.start(partial(self._status.expect_echo, self._connection))
        term = self._live.network.term
        self._tasks += [self.start(partial(duty, term)) for duty in self._duties]

    async def shut_down(self, with_snapshot: bool) -> None:
        """Publish a last snapshot, and the status `offline`."""
        if not self._tasks:
            return
        for task in self._tasks:
            task.cancel()
        with suppress(BrokerError):
            if with_snapshot:
                await within(SHUTDOWN_SECONDS, self._snapshots.publish_if_behind())
            self._status.announce(self._connection, online=False)
            self.is_offline = await within(_CONFIRM_SECONDS, self._connection.drain())

    async def _listen(self) -> None:
        while True:
            for message in await self._connection.receive():
                self._status.hear(message)
                self._snapshots.hear(message)


def takeover_change(inherited: Message, network: Network) -> Update | None:
    """The change from the inherited tree to the present one."""
    if inherited.head["seq"] == network.seq:
        return None
    started, now = time.perf_counter(), time.time()
    old, new = inherited.lists, network.snapshot(now).lists
    change: Change = difference(
        old["links"], set(old["cut_off"]), new["links"], set(new["cut_off"])
    )
    is_rerooted = network.acting_roots and old["roots"] != new["roots"]
    roots = (old["roots"], new["roots"]) if is_rerooted else None
    if not change and not roots:
        return None
    totals, seconds = network.objective.totals(), time.perf_counter() - started
    return Update(change, {"op": "takeover"}, totals, now, seconds, roots=roots)
