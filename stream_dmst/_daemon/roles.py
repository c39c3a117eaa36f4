"""What a daemon does with the broker. Without replicas, it always reads events and publishes."""

import secrets
from collections.abc import Callable
from typing import NoReturn, Protocol

from msgspec.structs import replace

from stream_dmst._daemon.connections import Connections
from stream_dmst._mqtt import Backoff, Session, connect, stay_connected


class Role(Protocol):
    async def run(self) -> None:
        """Runs for the daemon's whole life."""

    async def shut_down(self) -> None:
        """Called before `run` is cancelled."""


class Alone(Role):
    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        inbound = connections.inbound
        settings, committer = inbound.settings, inbound.committer
        history = committer.history.branch(committer.history.position.term)
        if settings.client_id:
            history = replace(history, session=None)
        # A former replica keeps the session that its network's events wait in.
        inbound.client_id = history.session_for(settings.topics.base) or settings.session_id
        connections.outbound.status.identity["client_id"] = inbound.client_id
        committer.makes_entries = True
        committer.make_entry(history)

    async def run(self) -> None:
        await stay_connected(self._serve, self._connections.note_failure, Backoff())

    async def shut_down(self) -> None:
        await self._connections.shut_down()

    async def _serve(self, on_success: Callable[[], None]) -> NoReturn:
        connections, inbound = self._connections, self._connections.inbound
        broker, will = connections.broker, connections.outbound.status.will()
        session = Session(inbound.client_id, inbound.settings.session_expiry)

        def on_online() -> None:
            on_success()
            connections.note_success(incoming)

        async with (
            connect(broker, client_id=f"{session.client_id}-out-{secrets.token_hex(4)}") as out,
            connect(broker, session, will=will) as incoming,
        ):
            await connections.serve(incoming, out, on_online)
            raise await incoming.ended()
