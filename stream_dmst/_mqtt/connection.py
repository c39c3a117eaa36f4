"""One connection to a broker."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from time import perf_counter
from typing import Any

from stream_dmst._common.waiting import within
from stream_dmst._mqtt import packets, problems
from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused
from stream_dmst._mqtt.connack import Connack, read_connack
from stream_dmst._mqtt.inbox import Inbox
from stream_dmst._mqtt.keepalive import KeepAlive
from stream_dmst._mqtt.library import ConnectPacket, Library, reason
from stream_dmst._mqtt.outbox import Outbox
from stream_dmst._mqtt.packets import Malformed, Received
from stream_dmst._mqtt.waits import Waits
from stream_dmst._mqtt.wire import Wire

CLOSE_SECONDS = 2.0
CONFIRM_SECONDS = 30.0
ANSWER_SECONDS = (2.0, 4.0, 8.0)
"""The waits before a request is sent again. Mosquitto drops responses along with messages."""
READ_AHEAD = 16 * 2**20
"""Bytes that a persistent session buffers, since Mosquitto drops what it cannot write."""
_QUICK_PING_SECONDS = 0.25


class Connection(Waits):
    """Once the connection has ended, `publish` and `acknowledge` do nothing, and waits raise."""

    def __init__(self, broker: Broker, packet: ConnectPacket) -> None:
        super().__init__()
        self.broker, self.url = broker, broker.url
        self.version = "5" if packet.v5 else "3.1.1"
        self.connack = Connack()
        self.hung_up = False
        """Whether the broker closed the connection without a DISCONNECT packet."""
        self.disconnect_code: int | None = None
        self.on_denied: Callable[[BrokerRefused], None] | None = None
        """Called for each publish that the broker denies. If None, `drain` raises the first."""
        self._denial: BrokerRefused | None = None
        self.denied_topics: set[str] = set()
        self.before_flush: Callable[[], None] | None = None
        """Called before queued messages are written. It may publish with `first`."""
        in_session = packet.expiry is not None
        self._read_ahead = READ_AHEAD if in_session else 0
        self._largest_taken = 0
        self.on_acknowledged: Callable[[int], None] | None = None
        self._accepted = self._flush_due = False
        self._loop = asyncio.get_running_loop()
        self._inbox = Inbox(packet.v5, self._on_packet, None if in_session else self.acknowledge)
        self._outbox = Outbox(packet.v5)
        self.inbox = self._inbox.messages
        self.expect, self.stop_at_gap = self._inbox.expect, self._inbox.stop_at_gap
        self._wire = Wire(self._on_data, self._flush_soon, self._lost)
        self._keep_alive = KeepAlive(
            lambda: self._send(packets.PINGREQ_PACKET),
            lambda: not self._inbox.is_full,
            self._on_tick,
        )
        self._library = Library(broker, packet, self._send)

    @property
    def session_present(self) -> bool:
        return self.connack.session_present

    @property
    def received_count(self) -> int:
        return self._inbox.count

    def give_up_after(self, seconds: float) -> None:
        """End the connection after this much silence. The broker's keep-alive stays as it is."""
        if not self.error:
            self._keep_alive.start(seconds, _QUICK_PING_SECONDS)

    async def subscribe(self, filters: Sequence[str], qos: int = 1) -> int:
        """Returns the lowest QoS granted. In a session, keep receiving meanwhile."""
        self.expect(filters)
        codes: list[int] = await self._ask(lambda: self._library.subscribe(filters, qos))
        for topic, code in zip(filters, codes, strict=False):
            if code >= problems.FAILURE:
                raise problems.subscription_denial(self.url, topic, code)
        granted = min(codes, default=qos)
        if qos and self.version != "5":  # the only sign that it would disconnect on QoS 1
            self.broker.history.qos = granted
        return granted

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        await self._ask(lambda: self._library.unsubscribe(filters))

    async def round_trip(self) -> None:
        """Wait until the broker has read all that was sent, and what it sent first has arrived."""

        async def ping() -> None:
            self.flush()
            answer = self._keep_alive.ping()
            await self._until(lambda: self._keep_alive.answered >= answer)

        await self._ask(ping)

    async def readable(self) -> None:
        """Wait for a message. An ended connection raises only once its inbox is empty."""
        await self._until(lambda: bool(self.inbox))

    def take(self) -> Received:
        message = self._inbox.take()
        if self._inbox.packed_bytes and not self._inbox.is_full:
            self._unpack()
        return message

    async def receive(self) -> list[Received]:
        """Every message that has arrived, after waiting for at least one."""
        await self.readable()
        return [self.take() for _ in range(len(self.inbox))]

    def acknowledge(self, packet_id: int) -> None:
        """Acknowledge a persistent session's message. A clean session does so on arrival."""
        self._send(packets.acknowledgement(packet_id))
        if self.on_acknowledged and not self.error:
            self.on_acknowledged(packet_id)

    def largest_payload(self, topic: str) -> int:
        """The payload limit, from CONNACK and from the sizes that the broker disconnected on."""
        return min(self._stated_payload(topic), self.broker.history.largest_to_try)

    def publish(
        self, topic: str, payload: bytes, *, retain: bool = False, qos: int = 1, first: bool = False
    ) -> None:
        """Queue a message at QoS 1 or 0. To keep memory bounded, check `has_room`.

        With `first`, it passes the queued messages that were published without it.
        """
        self.queue(topic, payload, retain, qos, first)
        self._flush_soon()

    def queue(
        self, topic: str, payload: bytes, retain: bool = False, qos: int = 1, first: bool = False
    ) -> None:
        """Like `publish`, for a caller that will call `flush` itself."""
        if self.error:
            return
        if len(payload) > (most := self._stated_payload(topic)):
            self._denied(topic, f"{len(payload)} bytes are more than its limit of {most}")
        elif retain and not self.connack.retain_available:
            self.abort(problems.no_retain(self.url))
        else:
            qos = min(qos, self.connack.maximum_qos, self.broker.history.qos)
            self._outbox.add(topic, payload, qos, retain, first)

    @property
    def unconfirmed(self) -> int:
        return len(self._outbox)

    @property
    def has_room(self) -> bool:
        return self._outbox.has_room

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
        if self.before_flush:
            self.before_flush()
        self._flush_due = False
        if self._outbox.waiting and self._wire.writable:
            self._outbox.send(self._wire.write, self.connack.receive_maximum)
            self._wake()
        self._wire.flush()

    async def open(self, seconds: float) -> None:
        try:
            async with asyncio.timeout(seconds):
                await self._wire.open(self.broker)
                self._library.send_connect()
                await self._until(lambda: self._accepted)
        except OSError as error:
            self.abort(problems.connection_problem(self.broker, error, accepted=False))
            await self.close()
            raise self.error or error from None
        except BaseException:
            self.abort()
            await self.close()
            raise

    async def close(self) -> None:
        """Send DISCONNECT, so that the broker discards the Will Message."""
        try:
            if not self.error:
                self.flush()
                self._wire.write(packets.DISCONNECT_PACKET)
                self._wire.close()
                self._note_end(self._closed())
            await within(CLOSE_SECONDS, self._wire.closed.wait())
        finally:
            self.abort()

    def abort(self, error: BrokerError | None = None) -> None:
        self._note_end(error or self._closed())
        self._wire.abort()

    def _closed(self) -> BrokerError:
        return BrokerError(f"the connection to {self.url} was closed")

    def _stated_payload(self, topic: str) -> int:
        return self.connack.maximum_packet_size - len(topic.encode()) - packets.PUBLISH_FRAME

    def _send(self, packet: bytes) -> None:
        if not self.error:
            self._wire.write(packet)
            self._flush_soon()

    def _flush_soon(self) -> None:
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self._flush_if_due)

    def _flush_if_due(self) -> None:
        if self._flush_due:
            self.flush()

    def _on_data(self, data: bytes) -> None:
        self._keep_alive.heard_at = self._keep_alive.now
        self._inbox.add(data, perf_counter())
        self._unpack()
        if self._outbox.waiting:
            self.flush()

    def _unpack(self) -> None:
        inbox = self._inbox
        try:
            inbox.unpack()
        except Malformed:
            self.abort(BrokerError(f"{self.url} sent something that is not MQTT"))
        self._wire.set_reading(inbox.packed_bytes <= self._read_ahead)
        self._wake()

    def _on_packet(self, kind: int, body: bytes) -> None:
        if kind == packets.PUBACK:
            self._on_confirmed(int.from_bytes(body[:2]), body[2] if len(body) > 2 else 0)
        elif kind == packets.PINGRESP:
            self._keep_alive.on_pingresp()
        elif kind == packets.CONNACK:
            self._on_connack(read_connack(body))
        elif kind == packets.PUBREL:
            self._send(packets.completion(body))
        elif kind == packets.DISCONNECT:
            self.disconnect_code = code = body[0] if body else 0
            hint = self._blame_size() if code == problems.TOO_LARGE else ""
            self.abort(BrokerError(f"{self.url} ended the connection: {reason(code)}{hint}"))
        else:
            self._library.handle(kind, body)

    def _on_connack(self, connack: Connack) -> None:
        if connack.reason_code:
            self.abort(problems.connect_refusal(self.broker, connack.reason_code))
        elif not self._accepted:
            self._accepted, self.connack = True, connack
            keepalive = connack.server_keep_alive or self.broker.keepalive
            self._keep_alive.start(1.5 * keepalive, keepalive / 2)

    def _on_confirmed(self, packet_id: int, code: int) -> None:
        if not (sent := self._outbox.confirm(packet_id)):
            return
        (topic, size), history = sent, self.broker.history
        if code < problems.FAILURE:
            if size > self._largest_taken:
                self._largest_taken = size
                history.note_accepted_size(size)
        elif code == problems.TOO_LARGE and history.note_failed_size(size, stated=True):
            self.abort(BrokerError(f"{self.url} does not take {size:,} bytes in one message"))
        else:
            self._denied(topic, reason(code))

    def _denied(self, topic: str, why: str) -> None:
        denial = BrokerRefused(f"{self.url} denied a publish to {topic}: {why}")
        self.denied_topics.add(topic)
        if self.on_denied:
            self.on_denied(denial)
        else:
            self._denial = self._denial or denial

    def _on_tick(self) -> None:
        if (
            self._keep_alive.is_silent
            or self._outbox.waited(self._keep_alive.now) > CONFIRM_SECONDS
        ):
            self._lost(TimeoutError())
        self._wake()

    def _lost(self, error: Exception | None) -> None:
        if self.error:
            return
        problem = problems.connection_problem(self.broker, error, self._accepted)
        if isinstance(error, TimeoutError):
            self.broker.history.failed = self.broker.addresses[0]
        else:
            self.hung_up = True
            if hint := self._blame_size():
                problem = BrokerError(f"{problem}{hint}")
        self.abort(problem)

    def _blame_size(self) -> str:
        size = max((size for _, size in self._outbox.in_flight.values()), default=0)
        may_be = size > self._largest_taken and self.broker.history.note_failed_size(size)
        return f"; it may not take {size:,} bytes in one message" if may_be else ""

    def _note_end(self, error: BrokerError) -> None:
        if not self.error:
            self._outbox.clear()
            self._keep_alive.stop()
            self._end_waits(error)

    async def _ask(self, request: Callable[[], Awaitable[Any]]) -> Any:
        """Send a request and wait for its response.

        In a clean session the caller may be the inbox's only reader, so the inbox is unbounded
        meanwhile. A persistent session has a reader of its own.
        """
        self._inbox.unbounded += not self._read_ahead
        try:
            self._unpack()
            for seconds in ANSWER_SECONDS:
                answer = await self._race(request(), self._keep_alive.deadline(seconds))
                if not answer.cancelled():
                    return answer.result()
        finally:
            self._inbox.unbounded -= not self._read_ahead
        self._lost(TimeoutError())
        raise await self.ended()
