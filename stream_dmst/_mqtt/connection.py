"""One connection to a broker."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from time import perf_counter
from typing import Any

from stream_dmst._common.waiting import within
from stream_dmst._mqtt import packets, problems
from stream_dmst._mqtt.broker import Broker, BrokerError, BrokerRefused
from stream_dmst._mqtt.inbox import Inbox
from stream_dmst._mqtt.library import Greeting, Library, Terms, reason
from stream_dmst._mqtt.outbox import Outbox
from stream_dmst._mqtt.packets import Malformed, Received
from stream_dmst._mqtt.pulse import Pulse
from stream_dmst._mqtt.waits import Waits
from stream_dmst._mqtt.wire import Wire

CLOSE_SECONDS = 2.0
CONFIRM_SECONDS = 30.0
ANSWER_SECONDS = (2.0, 4.0, 8.0)
"""A request is made again after each, since Mosquitto drops answers along with messages."""
READ_AHEAD = 16 * 2**20
"""For a session. Mosquitto drops what it cannot write, so a burst is not left in the socket."""
_QUICK_PING_SECONDS = 0.25


class Connection(Waits):
    """Once it has ended, `publish` and `acknowledge` do nothing and whatever waits raises."""

    def __init__(self, broker: Broker, greeting: Greeting) -> None:
        super().__init__()
        self.broker, self.url = broker, broker.url
        self.version = "5" if greeting.v5 else "3.1.1"
        self.terms = Terms()
        self.hung_up = False
        """Whether the other end closed it without a word."""
        self.disconnect_code: int | None = None
        self.on_denied: Callable[[BrokerRefused], None] | None = None
        """Hears of each publish that the broker refuses. Without it, `drain` raises the first."""
        self._denial: BrokerRefused | None = None
        in_session = greeting.expiry is not None
        self._read_ahead = READ_AHEAD if in_session else 0
        self._largest_taken = 0
        self._greeted = self._flush_due = False
        self._loop = asyncio.get_running_loop()
        self._inbox = Inbox(greeting.v5, self._on_packet, None if in_session else self.acknowledge)
        self._outbox = Outbox(greeting.v5)
        self.inbox = self._inbox.messages
        self.expect, self.stop_at_gap = self._inbox.expect, self._inbox.stop_at_gap
        self._wire = Wire(self._on_data, self._flush_soon, self._lost)
        self._pulse = Pulse(
            lambda: self._send(packets.PING), lambda: not self._inbox.is_full, self._on_beat
        )
        self._library = Library(broker, greeting, self._send, self._on_answer)

    @property
    def session_present(self) -> bool:
        return self.terms.session_present

    @property
    def received_count(self) -> int:
        return self._inbox.count

    def give_up_after(self, seconds: float) -> None:
        """Bear less silence than the keep-alive, by which the broker goes on judging us."""
        if not self.error:
            self._pulse.demand(seconds, _QUICK_PING_SECONDS)

    async def subscribe(self, filters: Sequence[str], qos: int = 1) -> int:
        """Returns the lowest QoS granted. In a session, keep receiving meanwhile."""
        self.expect(filters)
        codes: list[int] = await self._ask(lambda: self._library.subscribe(filters, qos))
        for topic, code in zip(filters, codes, strict=False):
            if code >= problems.FAILURE:
                raise problems.subscription_denial(self.url, topic, code)
        granted = min(codes, default=qos)
        if qos and self.version != "5":  # the only sign that it would hang up on QoS 1
            self.broker.experience.qos = granted
        return granted

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        await self._ask(lambda: self._library.unsubscribe(filters))

    async def round_trip(self) -> None:
        """Wait until the broker has read all that was sent, and what it sent first has arrived."""

        async def ping() -> None:
            self.flush()
            answer = self._pulse.ping()
            await self._until(lambda: self._pulse.answered >= answer)

        await self._ask(ping)

    async def readable(self) -> None:
        """Wait for a message in the inbox. It raises only when none is left."""
        await self._until(lambda: bool(self.inbox))

    def take(self) -> Received:
        message = self._inbox.take()
        if self._inbox.packed_bytes and not self._inbox.is_full:
            self._unpack()
        return message

    async def receive(self) -> list[Received]:
        """All that has arrived, which is at least one message."""
        await self.readable()
        return [self.take() for _ in range(len(self.inbox))]

    def acknowledge(self, packet_id: int) -> None:
        """In a session. Without one, each message is acknowledged as it arrives."""
        self._send(packets.acknowledgement(packet_id))

    def largest_payload(self, topic: str) -> int:
        """By what the broker has said, and by what it has hung up on."""
        return min(self._stated_payload(topic), self.broker.experience.largest_to_try)

    def publish(self, topic: str, payload: bytes, *, retain: bool = False, qos: int = 1) -> None:
        """Queue a message at QoS 1 or 0. To keep memory bounded, heed `has_room`."""
        if self.error:
            return
        if len(payload) > (most := self._stated_payload(topic)):
            self._denied(topic, f"{len(payload)} bytes are more than its limit of {most}")
        elif retain and not self.terms.retain:
            self.abort(problems.no_retain(self.url))
        else:
            qos = min(qos, self.terms.qos, self.broker.experience.qos)
            self._outbox.add(topic, payload, qos, retain)
            self._flush_soon()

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
        self._flush_due = False
        if self._outbox.waiting and self._wire.writable:
            self._outbox.send(self._wire.write, self.terms.window)
            self._wake()
        self._wire.flush()

    async def open(self, seconds: float) -> None:
        try:
            async with asyncio.timeout(seconds):
                await self._wire.open(self.broker)
                self._library.greet()
                await self._until(lambda: self._greeted)
        except OSError as error:
            self.abort(problems.connection_problem(self.broker, error, greeted=False))
            await self.close()
            raise self.error or error from None
        except BaseException:
            self.abort()
            await self.close()
            raise

    async def close(self) -> None:
        """Say goodbye, so that the broker drops the will."""
        try:
            if not self.error:
                self.flush()
                self._wire.write(packets.GOODBYE)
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
        return self.terms.largest_packet - len(topic.encode()) - packets.PUBLISH_FRAME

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
        self._pulse.heard_at = self._pulse.listened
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
            self._pulse.pong()
        elif kind == packets.PUBREL:
            self._send(packets.completion(body))
        elif kind == packets.DISCONNECT:
            self.disconnect_code = code = body[0] if body else 0
            hint = self._blame_size() if code == problems.TOO_LARGE else ""
            self.abort(BrokerError(f"{self.url} ended the connection: {reason(code)}{hint}"))
        else:
            self._library.handle(kind, body)

    def _on_answer(self, code: int, terms: Terms) -> None:
        if code >= problems.FAILURE:
            self.abort(problems.connect_refusal(self.broker, code))
        elif not self._greeted:
            self._greeted, self.terms = True, terms
            keepalive = terms.keepalive or self.broker.keepalive
            self._pulse.demand(1.5 * keepalive, keepalive / 2)

    def _on_confirmed(self, packet_id: int, code: int) -> None:
        if not (sent := self._outbox.confirm(packet_id)):
            return
        (topic, size), experience = sent, self.broker.experience
        if code < problems.FAILURE:
            if size > self._largest_taken:
                self._largest_taken = size
                experience.took(size)
        elif code == problems.TOO_LARGE and experience.choked_on(size, said_so=True):
            self.abort(BrokerError(f"{self.url} does not take {size:,} bytes in one message"))
        else:
            self._denied(topic, reason(code))

    def _denied(self, topic: str, why: str) -> None:
        denial = BrokerRefused(f"{self.url} denied a publish to {topic}: {why}")
        if self.on_denied:
            self.on_denied(denial)
        else:
            self._denial = self._denial or denial

    def _on_beat(self) -> None:
        if self._pulse.is_silent or self._outbox.waited(self._pulse.listened) > CONFIRM_SECONDS:
            self._lost(TimeoutError())
        self._wake()

    def _lost(self, error: Exception | None) -> None:
        if self.error:
            return
        problem = problems.connection_problem(self.broker, error, self._greeted)
        if isinstance(error, TimeoutError):
            self.broker.experience.failed = self.broker.addresses[0]
        else:
            self.hung_up = True
            if hint := self._blame_size():
                problem = BrokerError(f"{problem}{hint}")
        self.abort(problem)

    def _blame_size(self) -> str:
        size = max((size for _, size in self._outbox.in_flight.values()), default=0)
        may_be = size > self._largest_taken and self.broker.experience.choked_on(size)
        return f"; it may not take {size:,} bytes in one message" if may_be else ""

    def _note_end(self, error: BrokerError) -> None:
        if not self.error:
            self._outbox.clear()
            self._pulse.stop()
            self._end_waits(error)

    async def _ask(self, request: Callable[[], Awaitable[Any]]) -> Any:
        """A session's reader goes on meanwhile, but any other may be the one that waits here."""
        self._inbox.unbounded += not self._read_ahead
        try:
            self._unpack()
            for seconds in ANSWER_SECONDS:
                answer = await self._race(request(), self._pulse.deadline(seconds))
                if not answer.cancelled():
                    return answer.result()
        finally:
            self._inbox.unbounded -= not self._read_ahead
        self._lost(TimeoutError())
        raise await self.ended()
