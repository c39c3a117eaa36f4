"""A daemon as a replica: it always follows the log, and leads whenever it has a term."""

import asyncio
import secrets
from collections.abc import Callable
from typing import NoReturn

from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.facts import Facts
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.election.options import ElectionOptions, plain
from stream_dmst._daemon.replica.leader import LONGEST_BACKOFF, Leader
from stream_dmst._daemon.replica.state import ReplicaState
from stream_dmst._daemon.tasks import tasks_of
from stream_dmst._mqtt import Backoff, Session, connect, stay_connected


class Replica:
    def __init__(self, options: ElectionOptions, state: ReplicaState) -> None:
        self._state, self._connections = state, state.connections
        inbound = state.connections.inbound
        facts = Facts(options.replica, state.committer.history, options.trust_state)
        self._machine = Machine(facts, lambda: state.committer.stored_history, inbound.metrics)
        self._elector = Elector(state.settings, options, self._machine)
        self._timeout = max(options.lease - 0.5, 1.5)  # so that it steps down within about a lease
        self._leader = Leader(state, self._machine, self._elector, self._timeout)
        state.live.replica, state.live.stalling = self._machine, self._elector.stalling
        for topic in ("markers", "count"):  # a session from release 0.1.0 may still hold these
            inbound.intake.route(f"{state.settings.topics.base}/replicas/{topic}", lambda _: None)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            for work in (self._elector.run, self._machine.run, self._leader.run):
                group.create_task(work())
            # A replica that is refused must not have taken another's session.
            await self._machine.until(lambda: self._elector.joined)
            backoff = Backoff(LONGEST_BACKOFF)
            await stay_connected(self._follow, self._connections.note_failure, backoff)

    async def shut_down(self) -> None:
        """A ready standby will publish its own snapshot, sooner if this leader publishes none."""
        await self._connections.shut_down(with_snapshot=not self._machine.facts.ready_standbys)

    async def _follow(self, on_success: Callable[[], None]) -> NoReturn:
        state, broker, name = self._state, self._connections.broker, self._machine.facts.name
        prefix = f"{state.settings.session_id}-out-"
        async with (
            connect(broker, client_id=prefix + secrets.token_hex(4)) as other,
            connect(broker, Session(prefix + plain(name), state.settings.session_expiry)) as log,
        ):

            async def listen() -> None:
                await log.subscribe([state.topics.log, state.topics.copy_for(name)])
                on_success()
                self._connections.note_success(log)
                await log.while_open(self._leader.listener.run(other))

            other.give_up_after(self._timeout)
            log.give_up_after(self._timeout)
            async with tasks_of(log) as start:
                start(listen)
                await self._leader.follower.run(log)
            raise await log.ended()
