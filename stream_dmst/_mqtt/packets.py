# cython: boundscheck=True
"""The packets that carry and confirm messages, in MQTT 3.1.1 and 5.

A broker passes a publisher's properties on as they came, and paho raises on some that are legal.
Nothing here needs them, so they are skipped.
"""

from collections.abc import Callable
from typing import NamedTuple

import cython

if not cython.compiled:
    from dmst_core._engine.records import record

CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = 0x20, 0x30, 0x40, 0x50, 0x60, 0x70
PINGRESP, DISCONNECT = 0xD0, 0xE0
PINGREQ_PACKET, DISCONNECT_PACKET = b"\xc0\x00", b"\xe0\x00"
LARGEST_PACKET = 2**28 - 1
PUBLISH_FRAME = 10
"""The most that a packet adds to a topic and a payload."""
QOS_2 = 0x10000
"""Set in the `packet_id` of a message that came at QoS 2, which is acknowledged differently."""
_RETAIN, _QOS, _DUP = 0b0001, 0b0110, 0b1000


class Malformed(Exception):
    """The stream is not MQTT, so nothing after this point can be read."""


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    """The RETAIN flag: a stored message, sent because of a new subscription."""
    packet_id: int
    """0 for QoS 0, which needs no acknowledgement."""
    at: float
    """When the message arrived, by `perf_counter`."""
    redelivered: bool = False
    """The DUP flag: the broker has sent this message before, perhaps on an earlier connection."""


class Unpacker:
    """Cuts a stream into packets. Messages are returned, and all else goes to `on_other`."""

    def __init__(
        self, v5: bool, name_of: Callable[[bytes], str], on_other: Callable[[int, bytes], None]
    ) -> None:
        self._v5, self._name_of, self._on_other = v5, name_of, on_other
        self._pieces: list[bytes] = []
        self._missing = 0
        self._begun = False

    def feed(self, data: bytes, at: float, deliver: Callable[[Received], None]) -> None:
        if data and not self._begun:
            self._begun = True
            if data[0] != CONNACK:
                raise Malformed
        if self._pieces:
            self._pieces.append(data)
            self._missing -= len(data)
            if self._missing > 0:
                return
            data = b"".join(self._pieces)
            self._pieces.clear()
        position, size = 0, len(data)
        while position < size:
            start, end = span(data, position + 1)
            if end > size:
                self._pieces.append(data[position:])
                self._missing = end - size
                return
            head = data[position]
            if head & 0xF0 == PUBLISH:
                deliver(self._message(head, data, start, end, at))
            else:
                self._on_other(head & 0xF0, data[start:end])
            position = end

    def _message(self, head: int, data: bytes, start: int, end: int, at: float) -> Received:
        qos = head & _QOS
        if end - start < 2 or qos == _QOS:
            raise Malformed
        topic_end = start + 2 + (data[start] << 8 | data[start + 1])
        body = topic_end + 2 if qos else topic_end
        if body > end:
            raise Malformed
        packet_id = data[topic_end] << 8 | data[topic_end + 1] | (qos & 4) << 14 if qos else 0
        if self._v5 and body < end:
            body = _after_properties(data, body, end) if data[body] else body + 1
        topic = self._name_of(data[start + 2 : topic_end])
        fields = topic, data[body:end], head & _RETAIN != 0, packet_id, at, head & _DUP != 0
        return record(Received, fields)


def span(data: bytes, position: int) -> tuple[int, int]:
    """The start and end of the bytes that the Variable Byte Integer at `position` counts.

    If the integer itself is incomplete, the end lies past the end of `data`.
    """
    length = shift = 0
    while position < len(data):
        digit = data[position]
        position += 1
        length |= (digit & 0x7F) << shift
        if digit < 0x80:
            return position, position + length
        shift += 7
        if shift > 21:
            raise Malformed
    return position, position + 1


def _after_properties(data: bytes, position: int, end: int) -> int:
    """Properties that overrun their packet stay in the payload, for its reader to refuse."""
    try:
        after = span(data, position)[1]
    except Malformed:
        return position
    return after if after <= end else position


def without_properties(body: bytes) -> bytes:
    """The body of an MQTT 5 SUBACK or UNSUBACK, with an empty list of properties."""
    return body[:2] + b"\x00" + body[span(body, 2)[1] :]


def publish_head(topic: bytes, size: int, packet_id: int, retain: bool, v5: bool) -> bytes:
    """A PUBLISH packet up to its payload. A `packet_id` of 0 means QoS 0."""
    head = bytearray()
    head.append(PUBLISH | (2 if packet_id else 0) | retain)
    length = 2 + len(topic) + (2 if packet_id else 0) + v5 + size
    while length > 0x7F:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    head.append(length)
    _append_two_bytes(head, len(topic))
    head += topic
    if packet_id:
        _append_two_bytes(head, packet_id)
    if v5:
        head.append(0)  # no properties
    return bytes(head)


def _append_two_bytes(packet: bytearray, number: int) -> None:
    packet.append(number >> 8)
    packet.append(number & 0xFF)


def acknowledgement(packet_id: int) -> bytes:
    kind = PUBREC if packet_id & QOS_2 else PUBACK
    return (kind << 24 | 2 << 16 | packet_id & 0xFFFF).to_bytes(4)


def completion(release: bytes) -> bytes:
    """The answer to a PUBREL, which ends a delivery at QoS 2."""
    return bytes((PUBCOMP, 2)) + release[:2].ljust(2, b"\x00")
