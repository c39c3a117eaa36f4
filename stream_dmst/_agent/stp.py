"""The little of STP and RSTP that an agent needs. Clause numbers are those of IEEE 802.1D-2004.

An agent takes no part in the election. To an RSTP neighbour it is a leaf that agrees at once.
"""

import struct
from typing import NamedTuple

BRIDGE_GROUP_ADDRESS = bytes.fromhex("0180c2000000")
_LLC = bytes.fromhex("424203")
_START = 14 + len(_LLC)
# 9.3.3: protocol, version, type, flags, root, root path cost, bridge, port, the four times
_BODY = struct.Struct("!HBBB8sI8sH8s")
_CONFIGURATION, _RAPID, _NOTIFICATION = 0x00, 0x02, 0x80
_TOPOLOGY_CHANGE, _PROPOSAL, _LEARNING, _FORWARDING, _AGREEMENT = 0x01, 0x02, 0x10, 0x20, 0x40
_ROLE, _ROOT_ROLE, _DESIGNATED_ROLE = 0x0C, 0x08, 0x0C
_LOWEST_PRIORITY, _PORT_ID, _PATH_COST = b"\xf0\0", 0x8001, 20_000


class Bpdu(NamedTuple):
    root: str | None
    """None in a topology change notification."""
    topology_change: bool = False
    proposal: bool = False
    """Its port does not forward yet, and will as soon as it gets an agreement."""
    root_path_cost: int = 0
    times: bytes = bytes(8)


def parse_bpdu(frame: bytes) -> Bpdu | None:
    """None if the frame is no BPDU that 9.3.4 accepts."""
    if frame[_START - len(_LLC) : _START + 2] != _LLC + b"\0\0" or len(frame) < _START + 4:
        return None
    if frame[_START + 3] == _NOTIFICATION:
        return Bpdu(None, topology_change=True)
    if len(frame) < _START + _BODY.size:
        return None
    _, _, kind, flags, root, cost, _, _, times = _BODY.unpack_from(frame, _START)
    if kind not in (_CONFIGURATION, _RAPID):
        return None
    proposes = flags & (_ROLE | _PROPOSAL | _FORWARDING) == _DESIGNATED_ROLE | _PROPOSAL
    return Bpdu(
        root.hex(), bool(flags & _TOPOLOGY_CHANGE), kind == _RAPID and proposes, cost, times
    )


def agreement(to: Bpdu, source: bytes, *, topology_change: bool = False) -> bytes:
    """The frame with which a root port answers its designated port (17.21.9)."""
    flags = _ROOT_ROLE | _AGREEMENT | _LEARNING | _FORWARDING | topology_change * _TOPOLOGY_CHANGE
    root, cost = bytes.fromhex(to.root or ""), min(to.root_path_cost + _PATH_COST, 2**32 - 1)
    body = _BODY.pack(
        0, 2, _RAPID, flags, root, cost, _LOWEST_PRIORITY + source, _PORT_ID, to.times
    )
    payload = _LLC + body + b"\0"  # the length of the version 1 part
    return (BRIDGE_GROUP_ADDRESS + source + len(payload).to_bytes(2) + payload).ljust(60, b"\0")
