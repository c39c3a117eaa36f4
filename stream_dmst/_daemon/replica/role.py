"""A daemon as a replica: it always follows the log, and leads whenever it has a term."""

import asyncio
import secrets
import time
from collections.abc import Callable
from typing import NoReturn

from stream_dmst._daemon.connections import Connections
from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.facts import Facts
from stream_dmst._daemon.election.machine import Machine
from stream_dmst._daemon.election.options import ElectionOptions, plain
from stream_dmst._daemon.replica.copying import Copying
from stream_dmst._daemon.replica.follower import Follower
from stream_dmst._daemon.replica.health import ReplicaHealth
from stream_dmst._daemon.replica.leader import LONGEST_BACKOFF, Leader
from stream_dmst._daemon.replica.listener import Listener
from stream_dmst._daemon.replica.messages import ReplicaTopics
from stream_dmst._daemon.replica.state import ReplicaState
from stream_dmst._daemon.roles import Role
from stream_dmst._daemon.tasks import tasks_of
from stream_dmst._mqtt import Backoff, Session, connect, stay_connected


class Replica(Role):
    def __init__(self, options: ElectionOptions, connections: Connections, state: ReplicaState):
        self._connections, self._state = connections, state
        settings, committer, live = state.settings, state.committer, state.live
        facts = Facts(options.replica, committer.history, options.trust_state)
        machine = self._machine = Machine(facts, lambda: committer.stored_history)
        self._elector = Elector(settings, options, machine)
        self._copying = Copying(state, machine)
        self._listener = Listener(settings.topics, machine, self._copying, state.hear_leader)
        self._follower = Follower(state, machine, self._copying)
        self._timeout = max(options.lease - 0.5, 1.5)  # so that it steps down within about a lease
        self._health = live.replica = ReplicaHealth(machine, state.metrics)
        live.stalling = self._elector.stalling
        for topic in ("markers", "count"):  # a session from release 0.1.0 may still hold these
            connections.inbound.intake.route(f"{settings.topics.base}/replicas/{topic}", _ignore)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self._elector.run())
            group.create_task(self._machine.run())
            await self._elector.joined.wait()  # a refused replica must not take another's session
            group.create_task(self._lead())
            backoff = Backoff(LONGEST_BACKOFF)
            await stay_connected(self._follow, self._connections.note_failure, backoff)

    async def shut_down(self) -> None:
        """A ready standby will publish its own snapshot, sooner if this leader publishes none."""
        await self._connections.shut_down(with_snapshot=not any(self._health.standbys.values()))

    async def _lead(self) -> NoReturn:
        machine = self._machine
        parts = self._state, machine, self._elector, self._listener, self._follower, self._timeout
        while True:
            await machine.until(lambda: machine.facts.term)
            await Leader(machine.facts.term or 0, self._connections, *parts).run()

    async def _follow(self, on_success: Callable[[], None]) -> NoReturn:
        broker, settings, facts = self._state.broker, self._state.settings, self._machine.facts
        session = Session(f"{settings.session_id}-out-{plain(facts.name)}", settings.session_expiry)
        client_id = f"{settings.session_id}-out-{secrets.token_hex(4)}"
        async with connect(broker, client_id=client_id) as other, connect(broker, session) as log:

            async def listen() -> None:
                try:
                    await log.subscribe([ReplicaTopics(settings.topics).log])
                    await self._listener.subscribe(other)
                    on_success()
                    self._connections.note_success(log)
                    start(self._listener.report)
                    await log.while_open(self._listener.listen())
                finally:
                    facts.broker = None
                    if facts.term is not None:
                        facts.failing_since = min(facts.failing_since, time.monotonic())
                    self._machine.update()

            other.give_up_after(self._timeout)
            log.give_up_after(self._timeout)
            async with tasks_of(log) as start:
                self._copying.start = start
                start(listen)
                await self._follower.run(log)
            raise await log.ended()


def _ignore(_: object) -> None:
    pass
