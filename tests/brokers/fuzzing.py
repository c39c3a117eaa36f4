"""Seeded damage to bytes and to decoded messages."""

import json

import msgpack

from harness.meddler import sized, string

_DEEP = [[[[[[[[[[[[[[[[[[[["x"]]]]]]]]]]]]]]]]]]]]
ODD_VALUES = [
    *(None, True, -1, 0, 2, 2**63, 1e308, -1e18, float("nan"), float("inf"), 10**400),
    *("", "r", "in", "\ufeffx", "\x00\x1b[2J", "\ud800", "9" * 5000, b"\xff", [], {}, _DEEP),
    *([None], ["a", "a"], [[]], [{}], {"op": []}, {"op": "up", "src": b"x"}, {1: 2}),
]
# What a publisher may attach, and Mosquitto forwards. paho raises on the first two.
PROPERTIES = [
    b"\x26" + string(b"site") + string("\ufeffx".encode()),
    b"\x01\x02",
    b"\x03" + string("\ufeff".encode()),
    b"\x08" + string(b"a/b"),
    b"\x09" + string(bytes(range(256))),
    b"\x02\xff\xff\xff\xff",
]


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice((0, 1, 1, 4, len(data)))] = rng.randbytes(
            rng.choice((0, 1, 1, 3))
        )
    return bytes(data)


def with_an_odd_value(rng, value):
    if not (value and isinstance(value, dict | list)) or rng.random() < 0.05:
        return rng.choice(ODD_VALUES)
    place = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value = value.copy()
    if rng.random() < 0.1:
        del value[place]
    else:
        value[place] = with_an_odd_value(rng, value[place])
    return value


def hostile_payload(rng, message):
    while True:
        encode = rng.choice((msgpack.packb, lambda value: json.dumps(value).encode()))
        try:
            if rng.random() < 0.2:
                return damaged(rng, encode(message))
            return encode(with_an_odd_value(rng, message))
        except (TypeError, ValueError, OverflowError):
            continue  # a value that only the other encoding can hold


def publish_packet(topic, payload, packet_id=1, properties=b"", flags=0b0010):
    """`properties` of None is MQTT 3.1.1."""
    body = string(topic) + (packet_id.to_bytes(2) if flags & 0b0110 else b"")
    body += b"" if properties is None else sized(properties)
    return bytes([0x30 | flags]) + sized(body + payload)
