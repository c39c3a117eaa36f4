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
from stream_dmst._mqtt.packets import Malformed, without_properties

__all__ = ["FIRST_REQUEST_ID", "ConnectPacket", "Library", "Will", "matches", "reason"]

RECEIVE_MAXIMUM = 60_000
"""High, since brokers drop what overflows a short queue, and messages in flight are not queued."""
FIRST_REQUEST_ID = 60_000
"""Packet ids from here on are for subscriptions, and those below for publishes."""
_SILENT = logging.Logger("aiomqtt", logging.CRITICAL)  # it takes a late answer for an error


class Will(NamedTuple):
    """The Will Message, which the broker publishes if the connection breaks."""

    topic: str
    payload: bytes
    retain: bool = True
    qos: int = 1


class ConnectPacket(NamedTuple):
    """The fields of a CONNECT packet, besides the user name and password."""

    client_id: str
    expiry: int | None = None
    """The Session Expiry Interval. None asks for a clean session."""
    will: Will | None = None
    v5: bool = True


class Library:
    """An aiomqtt client that writes CONNECT, SUBSCRIBE and UNSUBSCRIBE packets to `send`."""

    def __init__(
        self, broker: Broker, packet: ConnectPacket, send: Callable[[bytes], None]
    ) -> None:
        self._send, self._v5 = send, packet.v5
        self._client = _new_client(broker, packet)
        paho: Any = self._client._client
        self._paho = paho
        paho.disable_logger()
        paho._create_socket = _NoSocket
        paho._packet_queue = self._queue
        paho._mid_generate = cycle(range(FIRST_REQUEST_ID, 2**16)).__next__
        paho.on_socket_open = paho.on_socket_close = paho.on_socket_unregister_write = None

    def send_connect(self) -> None:
        self._client._client_connect()

    async def subscribe(self, filters: Sequence[str], qos: int) -> list[int]:
        """For each filter the QoS granted, or the reason code of its denial."""
        wanted = [(topic, qos) for topic in filters]
        codes: Any = await self._client.subscribe(wanted, timeout=float("inf"))
        return [code.value for code in codes]

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        await self._client.unsubscribe(list(filters), timeout=float("inf"))

    def handle(self, kind: int, body: bytes) -> None:
        """Take a SUBACK or UNSUBACK. Its properties are not needed, and paho raises on some."""
        if self._v5:
            body = without_properties(body)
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


class _NoSocket:
    def setblocking(self, _: bool) -> None: ...
    def close(self) -> None: ...


def reason(code: int) -> str:
    """The name of an MQTT 5 reason code."""
    for kind in (PacketTypes.DISCONNECT, PacketTypes.CONNACK, PacketTypes.PUBACK):
        try:
            return str(ReasonCode(kind, identifier=code)).lower()
        except (KeyError, ValueError):
            continue
    return f"reason {code}"


def _new_client(broker: Broker, packet: ConnectPacket) -> aiomqtt.Client:
    details: dict[str, Any] = {}
    if packet.v5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        if packet.expiry is not None:
            properties.SessionExpiryInterval = packet.expiry
        details.update(clean_start=packet.expiry is None, properties=properties)
    else:
        details.update(clean_session=packet.expiry is None)
    if will := packet.will:
        details.update(will=aiomqtt.Will(will.topic, will.payload, will.qos, will.retain))
    return aiomqtt.Client(
        broker.host,
        broker.port,
        identifier=packet.client_id,
        username=broker.username,
        password=broker.password,
        protocol=aiomqtt.ProtocolVersion.V5 if packet.v5 else aiomqtt.ProtocolVersion.V311,
        keepalive=broker.keepalive,
        logger=_SILENT,
        **details,
    )
