"""One connection to a broker. No other module knows aiomqtt, or paho beneath it.

aiomqtt acknowledges on receipt, queues without bound, and hides refused publishes and whether the
session survived. Mending that takes private parts of both libraries, so their versions are pinned.
"""

import asyncio
import secrets
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from time import perf_counter
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import topic_matches_sub as matches
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused
from stream_dmst._mqtt.problems import NoAnswer, connect_refusal, connection_problem
from stream_dmst._mqtt.wire import Wire

__all__ = ["Connection", "Received", "Session", "connect", "matches"]

CONNECT_SECONDS = 10.0
CLOSE_SECONDS = 2.0
# Past either bound, reading stops (the inbox) or `has_room` is false (the outbox).
BOX_MESSAGES = 1024
BOX_BYTES = 4 * 2**20
# Brokers drop what overflows a short queue, but not what is in flight, so ask for plenty.
RECEIVE_MAXIMUM = 60_000
_SEND_MAXIMUM = 256
_LARGEST_PACKET = 2**28 - 1
_PUBLISH_FRAME = 10  # header, lengths and packet id


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    """It is a stored message, sent because of a subscription and not because it is new."""
    packet_id: int
    """0 for QoS 0, which needs no acknowledgement."""
    at: float
    """By `perf_counter`."""
    redelivered: bool = False
    """The broker has sent it before, on this connection or an earlier one (MQTT's DUP flag)."""


class Session(NamedTuple):
    """A session that outlives its connection, whose messages the caller must acknowledge."""

    client_id: str
    expiry: int
    will: tuple[str, bytes] | None = None
    """A topic, and what to retain there if the connection breaks."""


class _Client(aiomqtt.Client):
    def _client_connect(self) -> None:
        """aiomqtt would open a socket here, in a thread. `Connection` has opened a `Wire`."""


@asynccontextmanager
async def connect(
    broker: Broker, session: Session | None = None, *, client_id: str | None = None
) -> AsyncIterator["Connection"]:
    """Connect once, or raise `BrokerError`. Leaving the block does not wait for `drain`."""
    client_id = session.client_id if session else client_id or f"dmst-{secrets.token_hex(8)}"
    connection = Connection(broker, client_id, session, broker.version != "3.1.1")
    try:
        await connection.open()
    except NoAnswer:
        if broker.version != "auto":
            raise
        connection = Connection(broker, client_id, session, False)
        await connection.open()
    try:
        yield connection
    finally:
        await connection.close()


class Connection:
    """Once it has ended, `publish` and `acknowledge` do nothing and whatever waits raises."""

    def __init__(self, broker: Broker, client_id: str, session: Session | None, v5: bool) -> None:
        self.broker = broker
        self.version = "5" if v5 else "3.1.1"
        self.session_present = False
        self.error: BrokerError | None = None
        self.hung_up = False
        """Whether the other end closed it without a word."""
        self.disconnect_code: int | None = None
        self.received_count = 0
        self.on_denied: Callable[[BrokerRefused], None] | None = None
        """Hears of each publish that the broker refuses. Without it, `drain` raises the first."""
        self.inbox: deque[Received] = deque()
        self._inbox_bytes = 0
        self._waiting: deque[tuple[str, bytes, bool]] = deque()
        self._in_flight: dict[int, tuple[str, int]] = {}
        self._outbox_bytes = 0
        self._denial: BrokerRefused | None = None
        self._send_maximum, self._largest_packet = _SEND_MAXIMUM, _LARGEST_PACKET
        self._keepalive = broker.keepalive
        self._pings = self._pongs = self._silent_periods = 0
        self._greeted = self._flush_due = self._paused = False
        self._arrival = 0.0
        self._progress = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._wire = Wire(self._read, self._lost)
        self._client = _new_client(broker, client_id, session, v5)
        self._paho: Any = self._client._client
        self._take_over_paho(manual_ack=session is not None)

    async def subscribe(self, filters: Sequence[str], qos: int = 1) -> None:
        """In a resumed session the answer comes after the backlog: keep receiving meanwhile."""
        wanted = [(topic, qos) for topic in filters]
        codes = await self.while_open(self._client.subscribe(wanted, timeout=float("inf")))
        for topic, code in zip(filters, codes, strict=False):
            if code.is_failure:
                raise BrokerRefused(f"{self.broker.url} denied the subscription to {topic}: {code}")

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        await self.while_open(self._client.unsubscribe(list(filters), timeout=float("inf")))

    async def readable(self) -> None:
        """Wait for a message in the inbox. It raises only when none is left."""
        await self._until(lambda: bool(self.inbox))

    def take(self) -> Received:
        message = self.inbox.popleft()
        self._inbox_bytes -= len(message.payload)
        if self._paused and not self._inbox_is_full() and not self.error:
            self._paused = False
            self._wire.transport.resume_reading()
        return message

    async def receive(self) -> list[Received]:
        """All that has arrived, which is at least one message."""
        await self.readable()
        return [self.take() for _ in range(len(self.inbox))]

    def acknowledge(self, packet_id: int) -> None:
        if not self.error:
            self._paho.ack(packet_id, 1)

    def largest_payload(self, topic: str) -> int:
        return self._largest_packet - len(topic.encode()) - _PUBLISH_FRAME

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Queue a message at QoS 1. To keep memory bounded, heed `has_room`."""
        if self.error:
            return
        if len(payload) > (most := self.largest_payload(topic)):
            self._denied(topic, f"{len(payload)} bytes are more than its limit of {most}")
            return
        self._waiting.append((topic, payload, retain))
        self._outbox_bytes += len(payload)
        self._flush_soon()

    @property
    def unconfirmed(self) -> int:
        return len(self._waiting) + len(self._in_flight)

    @property
    def has_room(self) -> bool:
        return self.unconfirmed < BOX_MESSAGES and self._outbox_bytes < BOX_BYTES

    async def room(self) -> None:
        await self._until(lambda: self.has_room and not self.error)

    async def drain(self) -> None:
        """Wait until the broker has confirmed every publish."""
        await self._until(lambda: not self.unconfirmed and not self.error)
        denial, self._denial = self._denial, None
        if denial:
            raise denial

    def flush(self) -> None:
        """Write what is queued now, and not at the event loop's next turn."""
        if self.error:
            return
        self._flush_due = True
        while self._waiting and len(self._in_flight) < self._send_maximum:
            topic, payload, retain = self._waiting.popleft()
            self._in_flight[self._paho.publish(topic, payload, 1, retain).mid] = topic, len(payload)
        self._paho.loop_write()
        self._wire.flush()
        self._flush_due = False

    async def round_trip(self) -> None:
        """Wait until the broker has read all that was sent, and what it sent first has arrived."""
        if not self.error:
            self._ping()
        pings = self._pings
        await self._until(lambda: self._pongs >= pings and not self.error)

    async def ended(self) -> BrokerError:
        await asyncio.wait([self._ended])
        assert self.error
        return self.error

    async def open(self) -> None:
        broker, client = self.broker, self._client
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                await self._loop.create_connection(
                    lambda: self._wire, broker.host, broker.port, ssl=broker.tls
                )
                aiomqtt.Client._client_connect(client)
                await self.while_open(client.__aenter__())
        except BaseException as error:
            if not isinstance(error, OSError | aiomqtt.MqttError):
                self.abort()
                raise
            raise self._end(connection_problem(broker, error, greeted=False)) from None
        self._keep_alive()

    async def close(self) -> None:
        """Say goodbye, so that the broker drops the will."""
        try:
            if not self.error:
                self._paho.disconnect()
                self.flush()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._wire.closed.wait(), CLOSE_SECONDS)
        finally:
            self.abort()

    def abort(self, error: BrokerError | None = None) -> None:
        self._end(error or BrokerError(f"the connection to {self.broker.url} was closed"))

    def _take_over_paho(self, manual_ack: bool) -> None:
        paho = self._paho
        paho.disable_logger()
        paho.manual_ack_set(manual_ack)
        paho._create_socket = lambda: self._wire
        paho.on_socket_open = paho.on_socket_close = paho.on_socket_unregister_write = None
        paho.on_socket_register_write = self._flush_soon
        paho._handle_pingresp = self._on_pong
        paho.on_connect = self._on_connect
        paho.on_disconnect = self._on_disconnect
        paho.on_message = self._on_message
        paho.on_publish = self._on_publish

    def _on_connect(self, paho: Any, _: Any, flags: Any, code: Any, properties: Any) -> None:
        if code.is_failure:
            self._end(connect_refusal(self.broker, code.value, str(code)))
            return
        self._greeted = True
        self.session_present = flags.session_present
        self._send_maximum = min(getattr(properties, "ReceiveMaximum", 2**16), _SEND_MAXIMUM)
        self._largest_packet = getattr(properties, "MaximumPacketSize", _LARGEST_PACKET)
        self._keepalive = getattr(properties, "ServerKeepAlive", 0) or self._keepalive
        self._client._on_connect(paho, None, flags, code, properties)

    def _on_disconnect(self, _: Any, __: Any, flags: Any, code: Any, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self.disconnect_code = code.value
            self._end(BrokerError(f"{self.broker.url} ended the connection: {str(code).lower()}"))
        elif code.is_failure:
            self._end(self._not_mqtt())

    def _not_mqtt(self) -> BrokerError:
        return BrokerError(f"{self.broker.url} sent something that is not MQTT")

    def _on_message(self, _: Any, __: Any, message: Any) -> None:
        payload = message.payload
        retained, again = bool(message.retain), bool(message.dup)
        self.inbox.append(
            Received(message.topic, payload, retained, message.mid or 0, self._arrival, again)
        )
        self._inbox_bytes += len(payload)
        self.received_count += 1

    def _on_publish(self, _: Any, __: Any, packet_id: int, code: Any, ___: Any) -> None:
        topic, size = self._in_flight.pop(packet_id)
        self._outbox_bytes -= size
        if code.is_failure:
            self._denied(topic, str(code).lower())

    def _denied(self, topic: str, reason: str) -> None:
        denial = BrokerRefused(f"{self.broker.url} denied a publish to {topic}: {reason}")
        if self.on_denied:
            self.on_denied(denial)
        else:
            self._denial = self._denial or denial

    def _read(self) -> None:
        self._arrival = perf_counter()
        self._silent_periods = 0
        while self._wire.unread and not self.error:
            try:
                self._paho.loop_read()
            except Exception:  # paho 2.1 lets the errors of its parser through
                self._end(self._not_mqtt())
        if self._waiting:
            self.flush()
        if self._inbox_is_full() and not self._paused and not self.error:
            self._paused = True
            self._wire.transport.pause_reading()
        self._progress.set()

    def _inbox_is_full(self) -> bool:
        return len(self.inbox) >= BOX_MESSAGES or self._inbox_bytes >= BOX_BYTES

    def _flush_soon(self, *_: Any) -> None:
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self._flush_if_due)

    def _flush_if_due(self) -> None:
        if self._flush_due:
            self.flush()

    def _keep_alive(self) -> None:
        """paho's own would give up on an answer that is only waiting behind unread messages."""
        if self._silent_periods >= 3:
            self._lost(TimeoutError())
        if not self.error:
            self._silent_periods = 0 if self._paused else self._silent_periods + 1
            self._ping()
            self._loop.call_later(self._keepalive / 2, self._keep_alive)

    def _ping(self) -> None:
        self._pings += 1
        self._paho._send_pingreq()

    def _on_pong(self) -> int:
        self._pongs += 1
        return 0

    def _lost(self, error: Exception | None) -> None:
        self.hung_up |= not self.error and not isinstance(error, TimeoutError)
        self._end(connection_problem(self.broker, error, self._greeted))

    def _end(self, error: BrokerError) -> BrokerError:
        if not self.error:
            self.error = error
            self._waiting.clear()
            self._in_flight.clear()
            self._outbox_bytes = 0
            self._ended.set_result(None)
            self._progress.set()
            if hasattr(self._wire, "transport"):
                self._wire.transport.abort()
        return self.error

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.error:
                raise self.error
            self._progress.clear()
            await self._progress.wait()

    async def while_open(self, call: Awaitable[Any]) -> Any:
        """aiomqtt's calls go on waiting when the connection has ended."""
        task = asyncio.ensure_future(call)
        try:
            await asyncio.wait([task, self._ended], return_when=asyncio.FIRST_COMPLETED)
            if self.error:
                raise self.error
            return task.result()
        finally:
            if not task.cancel() and not task.cancelled():
                task.exception()


def _new_client(broker: Broker, client_id: str, session: Session | None, v5: bool) -> _Client:
    details: dict[str, Any] = {}
    if v5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        if session:
            properties.SessionExpiryInterval = session.expiry
        details.update(clean_start=not session, properties=properties)
    else:
        details.update(clean_session=not session)
    if session and session.will:
        details.update(will=aiomqtt.Will(*session.will, qos=1, retain=True))
    return _Client(
        broker.host,
        broker.port,
        identifier=client_id,
        username=broker.username,
        password=broker.password,
        protocol=aiomqtt.ProtocolVersion.V5 if v5 else aiomqtt.ProtocolVersion.V311,
        keepalive=broker.keepalive,
        max_inflight_messages=0,
        **details,
    )
