"""What the checks share: topics and sessions of their own, and their removal."""

import secrets
from collections.abc import Iterable
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple

from stream_dmst._common.waiting import within
from stream_dmst._mqtt import Broker, BrokerError, Connection, Received, Session, Will, connect
from stream_dmst._protocol import Topics

OK, WARN, FAIL = "ok", "warn", "FAIL"
QUIET_SECONDS = 2.0
"""After this much silence, no more messages are expected."""
_SESSION_SECONDS = 600


class Finding(NamedTuple):
    verdict: str
    """`FAIL` if a guarantee does not hold, and `WARN` if it needs a workaround."""
    text: str
    remedy: str = ""


class Trial:
    def __init__(self, broker: Broker, topics: Topics, queue: int) -> None:
        self.broker, self.topics, self.queue = broker, topics, queue
        token = secrets.token_hex(4)
        self.base = f"{topics.doctor}/{token}"
        self._client_id = f"stream-dmst:{topics.base.replace('/', ':')}-doctor-{token}"
        self._sessions: set[str] = set()
        self.retained: set[str] = set()
        """The topics that may hold a message of ours."""

    def connect(
        self, broker: Broker | None = None, will: Will | None = None
    ) -> AbstractAsyncContextManager[Connection]:
        client_id = f"{self._client_id}-{secrets.token_hex(2)}"
        return connect(broker or self.broker, client_id=client_id, will=will)

    def session(
        self, name: str, expiry: int = _SESSION_SECONDS, broker: Broker | None = None
    ) -> AbstractAsyncContextManager[Connection]:
        self._sessions.add(client_id := f"{self._client_id}-{name}")
        return connect(broker or self.broker, Session(client_id, expiry))

    async def send(self, messages: Iterable[tuple[str, bytes]], retain: bool = False) -> None:
        async with self.connect() as connection:
            for topic, payload in messages:
                await connection.room()
                connection.publish(topic, payload, retain=retain)
            await connection.drain()
            await connection.round_trip()  # QoS 0 has no confirmation

    async def clean_up(self) -> Finding:
        try:
            for member in self.broker.in_turn():  # they may be no cluster, and each hold its own
                for client_id in self._sessions:
                    async with connect(member, client_id=client_id):  # a clean start ends it
                        pass
            await self.send([(topic, b"") for topic in self.retained], retain=True)
        except BrokerError as error:
            left = f"sessions {self._client_id}-* and messages under {self.base}/"
            return Finding(WARN, str(error), f"There may still be {left}")
        return Finding(OK, "its sessions and retained messages are removed")


async def collect(connection: Connection, count: int, acknowledge: bool = False) -> list[Received]:
    """Receive messages until there are `count`, or no more arrive."""
    received: list[Received] = []
    while len(received) < count and await within(QUIET_SECONDS, connection.readable()):
        for message in await connection.receive():
            received.append(message)
            if acknowledge and message.packet_id:
                connection.acknowledge(message.packet_id)
    return received
