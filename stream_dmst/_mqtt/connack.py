"""Reading a CONNACK packet (MQTT 5.0 section 3.2, and MQTT 3.1.1 section 3.2).

paho raises on some legal properties, such as a Maximum Packet Size above 268,435,455.
"""

from typing import NamedTuple

from stream_dmst._mqtt.packets import LARGEST_PACKET, Malformed, span

_SESSION_EXPIRY, _SERVER_KEEP_ALIVE, _RECEIVE_MAXIMUM = 0x11, 0x13, 0x21
_MAXIMUM_QOS, _RETAIN_AVAILABLE, _MAXIMUM_PACKET_SIZE = 0x24, 0x25, 0x27
_INTEGER_BYTES = {
    **dict.fromkeys((_MAXIMUM_QOS, _RETAIN_AVAILABLE, 0x28, 0x29, 0x2A), 1),
    **dict.fromkeys((_SERVER_KEEP_ALIVE, _RECEIVE_MAXIMUM, 0x22), 2),
    **dict.fromkeys((_SESSION_EXPIRY, _MAXIMUM_PACKET_SIZE), 4),
}
_STRING_COUNTS = {**dict.fromkeys((0x12, 0x15, 0x16, 0x1A, 0x1C, 0x1F), 1), 0x26: 2}
_REASON_CODES = {1: 0x84, 2: 0x85, 3: 0x88, 4: 0x86, 5: 0x87}
"""MQTT 5's reason code for each return code of 3.1.1, which an old broker also gives to MQTT 5."""
_LOWEST_FAILURE = 0x80


class Connack(NamedTuple):
    """The broker's answer to CONNECT. MQTT 3.1.1 has only the first two fields."""

    reason_code: int = 0
    session_present: bool = False
    session_expiry: int | None = None
    """None if the broker granted the interval that CONNECT asked for."""
    server_keep_alive: int | None = None
    receive_maximum: int = 65_535
    maximum_packet_size: int = LARGEST_PACKET
    maximum_qos: int = 2
    retain_available: bool = True


def read_connack(body: bytes) -> Connack:
    if len(body) < 2:
        raise Malformed
    if code := _REASON_CODES.get(body[1], body[1]):
        if code < _LOWEST_FAILURE:
            raise Malformed
        return Connack(code)
    found = _integer_properties(body) if len(body) > 2 else {}
    if 0 in (found.get(_RECEIVE_MAXIMUM), found.get(_MAXIMUM_PACKET_SIZE)):
        raise Malformed
    return Connack(
        session_present=bool(body[0] & 1),
        session_expiry=found.get(_SESSION_EXPIRY),
        server_keep_alive=found.get(_SERVER_KEEP_ALIVE),
        receive_maximum=found.get(_RECEIVE_MAXIMUM, 65_535),
        maximum_packet_size=min(found.get(_MAXIMUM_PACKET_SIZE, LARGEST_PACKET), LARGEST_PACKET),
        maximum_qos=found.get(_MAXIMUM_QOS, 2),
        retain_available=bool(found.get(_RETAIN_AVAILABLE, True)),
    )


def _integer_properties(body: bytes) -> dict[int, int]:
    found: dict[int, int] = {}
    position, end = span(body, 2)
    if end > len(body):
        raise Malformed
    while position < end:
        identifier = body[position]
        position += 1
        if size := _INTEGER_BYTES.get(identifier):
            found[identifier] = int.from_bytes(body[position : position + size])
            position += size
        elif count := _STRING_COUNTS.get(identifier):
            for _ in range(count):
                position += 2 + int.from_bytes(body[position : position + 2])
        else:
            raise Malformed
    if position > end:
        raise Malformed
    return found
