"""Every legal CONNACK is read, and a broken one is reported as such."""

import random

import pytest

from stream_dmst._mqtt.connack import Connack, read_connack
from stream_dmst._mqtt.packets import LARGEST_PACKET, Malformed, without_properties


def with_properties(*properties):
    joined = b"".join(properties)
    return bytes((1, 0, len(joined))) + joined


def test_every_property_of_the_specification():
    body = with_properties(
        b"\x11\x00\x00\x0e\x10",
        b"\x21\x00\x14",
        b"\x24\x01",
        b"\x25\x00",
        b"\x27\xff\xff\xff\xff",
        b"\x12\x00\x02id",
        b"\x22\x00\x0a",
        b"\x1f\x00\x03\xef\xbb\xbf",  # a byte order mark, which is legal and which paho refuses
        b"\x26\x00\x01k\x00\x01v" * 2,
        b"\x28\x01\x29\x00\x2a\x00",
        b"\x13\x00\x3c",
        b"\x1a\x00\x00\x1c\x00\x01h\x15\x00\x01m\x16\x00\x01\x00",
    )
    assert read_connack(body) == Connack(0, True, 3600, 60, 20, LARGEST_PACKET, 1, False)


@pytest.mark.parametrize(("code", "reason"), [(0, 0), (1, 0x84), (4, 0x86), (5, 0x87)])
def test_the_return_codes_of_mqtt_3(code, reason):
    assert read_connack(bytes((0, code))) == Connack(reason)


@pytest.mark.parametrize(
    "body",
    [b"", b"\x00", b"\x00\x00\x05\x24"]
    + [with_properties(bad) for bad in (b"\x21\x00\x00", b"\x27\x01", b"\x7f", b"\x12\x00\x09a")],
)
def test_a_broken_connack(body):
    with pytest.raises(Malformed):
        read_connack(body)


def test_random_bytes_raise_nothing_else():
    rng, read = random.Random(1), 0
    for _ in range(5000):
        try:
            read_connack(with_properties(bytes(rng.choices(range(0x2B), k=rng.randrange(6)))))
            read += 1
        except Malformed:
            pass
    assert 0 < read < 5000


def test_the_properties_of_a_suback_are_left_out():
    assert without_properties(b"\xea\x60\x06\x1f\x00\x03\xef\xbb\xbf\x01") == b"\xea\x60\x00\x01"
