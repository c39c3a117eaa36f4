"""Logging in and subscribing, through aiomqtt and paho beneath it. No other module knows them.

aiomqtt acknowledges on receipt, queues without bound, and hides refused publishes and what the
broker granted. So it gets no socket, only its own packets. That takes private parts of both
libraries, so their versions are pinned.
"""

import logging
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import topic_matches_sub as matches
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from stream_dmst._mqtt.broker import Broker
from stream_dmst._mqtt.packets import LARGEST_PACKET, Malformed

__all__ = ["FIRST_REQUEST_ID", "Greeting", "Library", "Terms", "Will", "matches", "reason"]

RECEIVE_MAXIMUM = 60_000
"""Brokers drop what overflows a short queue, and what is in flight does not count towards it."""
FIRST_REQUEST_ID = 60_000
"""Packet ids from here on are for subscriptions, and those below for publishes."""
_SILENT = logging.Logger("aiomqtt", logging.CRITICAL)  # it takes a late answer for an error


class Will(NamedTuple):
    """What the broker publishes if the connection breaks."""

    topic: str
    payload: bytes
    retain: bool = True
    qos: int = 1


class Greeting(NamedTuple):
    client_id: str
    expiry: int | None = None
    """How long the session outlives the connection. None asks for no session."""
    will: Will | None = None
    v5: bool = True


class Terms(NamedTuple):
    """What the broker says that it grants. In MQTT 3.1.1 it says only `session_present`."""

    session_present: bool = False
    session_expiry: int | None = None
    """None if it is as was asked."""
    keepalive: int | None = None
    window: int = 65_535
    largest_packet: int = LARGEST_PACKET
    qos: int = 2
    retain: bool = True


class Library:
    """`on_answer` hears the reason code of the greeting's answer, and the terms."""

    def __init__(
        self,
        broker: Broker,
        greeting: Greeting,
        send: Callable[[bytes], None],
        on_answer: Callable[[int, Terms], None],
    ) -> None:
        self._send, self._on_answer = send, on_answer
        self._client = _new_client(broker, greeting)
        paho: Any = self._client._client
        self._paho = paho
        paho.disable_logger()
        paho._create_socket = _NoSocket
        paho._packet_queue = self._queue
        paho._mid_generate = cycle(range(FIRST_REQUEST_ID, 2**16)).__next__
        paho.on_socket_open = paho.on_socket_close = paho.on_socket_unregister_write = None
        paho.on_connect = self._on_connect

    def greet(self) -> None:
        self._client._client_connect()

    async def subscribe(self, filters: Sequence[str], qos: int) -> list[int]:
        """For each filter the QoS granted, or the reason code of its denial."""
        wanted = [(topic, qos) for topic in filters]
        codes: Any = await self._client.subscribe(wanted, timeout=float("inf"))
        return [code.value for code in codes]

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        await self._client.unsubscribe(list(filters), timeout=float("inf"))

    def handle(self, kind: int, body: bytes) -> None:
        self._paho._in_packet.update(
            command=kind, packet=bytearray(body), remaining_length=len(body)
        )
        try:
            failed = self._paho._packet_handle()
        except Exception:  # paho lets the errors of its parser through
            raise Malformed from None
        if failed:
            raise Malformed

    def _queue(self, _: int, packet: bytearray, *__: Any) -> int:
        self._send(bytes(packet))
        return 0

    def _on_connect(self, _: Any, __: Any, flags: Any, code: Any, said: Any) -> None:
        terms = Terms(
            flags.session_present,
            getattr(said, "SessionExpiryInterval", None),
            getattr(said, "ServerKeepAlive", None),
            getattr(said, "ReceiveMaximum", 65_535),
            getattr(said, "MaximumPacketSize", LARGEST_PACKET),
            getattr(said, "MaximumQoS", 2),
            bool(getattr(said, "RetainAvailable", True)),
        )
        self._on_answer(code.value, terms)


class _NoSocket:
    def setblocking(self, _: bool) -> None: ...
    def close(self) -> None: ...


def reason(code: int) -> str:
    """What a reason code of MQTT 5 means."""
    for kind in (PacketTypes.DISCONNECT, PacketTypes.CONNACK, PacketTypes.PUBACK):
        try:
            return str(ReasonCode(kind, identifier=code)).lower()
        except (KeyError, ValueError):
            continue
    return f"reason {code}"


def _new_client(broker: Broker, greeting: Greeting) -> aiomqtt.Client:
    details: dict[str, Any] = {}
    if greeting.v5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        if greeting.expiry is not None:
            properties.SessionExpiryInterval = greeting.expiry
        details.update(clean_start=greeting.expiry is None, properties=properties)
    else:
        details.update(clean_session=greeting.expiry is None)
    if will := greeting.will:
        details.update(will=aiomqtt.Will(will.topic, will.payload, will.qos, will.retain))
    return aiomqtt.Client(
        broker.host,
        broker.port,
        identifier=greeting.client_id,
        username=broker.username,
        password=broker.password,
        protocol=aiomqtt.ProtocolVersion.V5 if greeting.v5 else aiomqtt.ProtocolVersion.V311,
        keepalive=broker.keepalive,
        logger=_SILENT,
        **details,
    )
