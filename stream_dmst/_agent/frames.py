"""The Ethernet frames that agents send, and the socket filter that picks frames out."""

import struct
import zlib
from typing import NamedTuple

from stream_dmst._agent.bpf import ANY_BIT, BYTE, EQUALS, HALF, RANDOM, RETURN, WORD, Step
from stream_dmst._protocol.agents import Hello, Probe, encode

ETHERTYPE = 0x88B5  # set aside by the IEEE for local use
NEAREST_BRIDGE = bytes.fromhex("0180c200000e")  # which no bridge forwards
HEADER_BYTES, LARGEST_PAYLOAD = 14, 1500

FLOODED = bytes.fromhex("03646d73")
"""The start of a locally administered group address. Two more bytes follow: relayed, and a kind."""
RELAYED_OFFSET = len(FLOODED)
_PROBE, _PROBE_FOR_ALL, _ANNOUNCEMENT = range(3)
_TYPE = ETHERTYPE.to_bytes(2)
_VLAN_TAG = struct.Struct("!HH")
_SHORTEST_FRAME = 60
_BROADCAST = b"\xff" * 6
_SAMPLE_BYTES = 128

HELLO_FILTER = (
    (WORD, 0, 0, 0),
    (EQUALS, 0, 1, int.from_bytes(NEAREST_BRIDGE[:4])),
    (RETURN, 0, 0, HEADER_BYTES + LARGEST_PAYLOAD),
    (RETURN, 0, 0, 0),
)
"""Probes and announcements have the same EtherType, and many of them would crowd hellos out."""


class Wanted(NamedTuple):
    """What a tap is to see besides probes and BPDUs."""

    broadcast_one_in: int = 16
    """A power of two."""
    hellos: bool = False
    other_frames: bool = False


def probe_source(network: str, node: str, interface: int) -> bytes:
    """A port's address for probes. A bridge would log each frame that returns from its own."""
    switch = zlib.crc32(f"{network}/{node}".encode()) % 2**24
    return b"\x02" + switch.to_bytes(3) + (interface % 2**16).to_bytes(2)


def hello_frame(hello: Hello, source: bytes) -> bytes:
    return NEAREST_BRIDGE + source + _TYPE + encode(hello)


def probe_frame(probe: Probe, source: bytes, *, relayed: bool) -> bytes:
    kind = _PROBE_FOR_ALL if probe.claiming or probe.inward else _PROBE
    return FLOODED + bytes([relayed, kind]) + source + _TYPE + encode(probe)


def announcement_frame(host: bytes, vlan: int) -> bytes:
    """An empty frame in a host's name, from which every switch learns where that host is."""
    tag = _VLAN_TAG.pack(0x8100, vlan) if vlan else b""
    return (FLOODED + bytes([1, _ANNOUNCEMENT]) + host + tag + _TYPE).ljust(_SHORTEST_FRAME, b"\0")


def is_hello(frame: bytes) -> bool:
    return frame.startswith(NEAREST_BRIDGE) and frame[12:HEADER_BYTES] == _TYPE


def is_sample(frame: bytes) -> bool:
    return frame.startswith(_BROADCAST) and len(frame) > HEADER_BYTES


def payload(frame: bytes) -> bytes:
    return frame[HEADER_BYTES:].rstrip(b"\0")


def tap_filter(source: bytes, wanted: Wanted) -> list[Step]:
    """Keep BPDUs, the probes that concern this switch, and a sample of the broadcasts.

    Of hellos and other frames, if they are wanted, keep the header.
    """
    whole = HEADER_BYTES + LARGEST_PAYLOAD
    return [
        (WORD, 0, 0, 0),
        (EQUALS, 10, 0, int.from_bytes(FLOODED)),  # to the kind
        (EQUALS, 5, 0, int.from_bytes(NEAREST_BRIDGE[:4])),  # to the link-local address
        (EQUALS, 0, 3, int.from_bytes(_BROADCAST[:4])),
        (WORD, 0, 0, RANDOM),
        (ANY_BIT, 1, 0, wanted.broadcast_one_in - 1),
        (RETURN, 0, 0, _SAMPLE_BYTES),
        (RETURN, 0, 0, HEADER_BYTES * wanted.other_frames),
        (HALF, 0, 0, 4),  # the link-local address
        (EQUALS, 9, 0, 0),  # a BPDU: keep
        (EQUALS, 0, 9, NEAREST_BRIDGE[5]),  # or drop
        (RETURN, 0, 0, HEADER_BYTES * wanted.hellos),
        (BYTE, 0, 0, RELAYED_OFFSET + 1),  # the kind
        (EQUALS, 5, 0, _PROBE_FOR_ALL),  # keep
        (EQUALS, 0, 5, _PROBE),  # or drop
        (BYTE, 0, 0, RELAYED_OFFSET),
        (EQUALS, 2, 0, 0),  # from a neighbour: keep
        (WORD, 0, 0, 6),
        (EQUALS, 0, 1, int.from_bytes(source[:4])),  # from this switch: keep, or drop
        (RETURN, 0, 0, whole),
        (RETURN, 0, 0, 0),
    ]
