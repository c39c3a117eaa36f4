"""The frames of an IPv4 and an IPv6 multicast group: queries, reports and data."""

import struct
from ipaddress import ip_address
from typing import NamedTuple

_ALERT_V4, _ALERT_V6 = bytes.fromhex("94040000"), bytes.fromhex("3a00050200000100")
_IGMP, _UDP, _HOP_BY_HOP, _ICMPV6 = 2, 17, 0, 58
_DATAGRAM = struct.pack("!HHHH", 5000, 5000, 32, 0) + bytes(24)
_RESPONSE_TENTHS = 1


class Group(NamedTuple):
    """Its methods take the number of the host that sends."""

    address: str
    ethertype: int

    @property
    def destination(self) -> bytes:
        return _mac_address(self.address)

    def data(self, host: int) -> bytes:
        return self._frame(host, self.address, _UDP, _DATAGRAM)

    def query(self, host: int) -> bytes:
        """A general query, of IGMPv2 or MLDv1."""
        if self._is_v4:
            body = bytes([0x11, _RESPONSE_TENTHS]) + bytes(6)
            return self._frame(host, "224.0.0.1", _IGMP, body)
        body = struct.pack("!B3xH18x", 130, 100 * _RESPONSE_TENTHS)
        return self._frame(host, "ff02::1", _ICMPV6, body)

    def report(self, host: int) -> bytes:
        protocol, head = (_IGMP, b"\x16\0\0\0") if self._is_v4 else (_ICMPV6, b"\x83" + bytes(7))
        return self._frame(host, self.address, protocol, head + ip_address(self.address).packed)

    def is_query(self, frame: bytes) -> bool:
        return frame[:6] == self.query(0)[:6]

    @property
    def _is_v4(self) -> bool:
        return self.ethertype == 0x0800

    def _frame(self, host: int, to: str, protocol: int, body: bytes) -> bytes:
        packet = _ipv4 if self._is_v4 else _ipv6
        header = _mac_address(to) + host_address(host) + self.ethertype.to_bytes(2)
        return header + packet(host, ip_address(to).packed, protocol, body)


GROUPS = {"IGMP": Group("239.1.2.3", 0x0800), "MLD": Group("ff15::123", 0x86DD)}


def host_address(host: int) -> bytes:
    return b"\x02\x02" + host.to_bytes(4)


def _ipv4(host: int, to: bytes, protocol: int, body: bytes) -> bytes:
    options = _ALERT_V4 if protocol == _IGMP else b""
    body = _with_checksum(body, 2) if protocol == _IGMP else body
    length = 20 + len(options)
    header = struct.pack("!BxH4xBB2x", 0x40 | length // 4, length + len(body), 1, protocol)
    return _with_checksum(header + bytes([192, 0, 2, host + 1]) + to + options, 10) + body


def _ipv6(host: int, to: bytes, protocol: int, body: bytes) -> bytes:
    addresses = ip_address(f"fe80::{host + 1}").packed + to
    if protocol == _ICMPV6:
        pseudo_header = addresses + struct.pack("!II", len(body), _ICMPV6)
        protocol, body = _HOP_BY_HOP, _ALERT_V6 + _with_checksum(body, 2, pseudo_header)
    return struct.pack("!IHBB", 6 << 28, len(body), protocol, 1) + addresses + body


def _with_checksum(data: bytes, offset: int, pseudo_header: bytes = b"") -> bytes:
    total = int.from_bytes(pseudo_header + data) % 0xFFFF
    return data[:offset] + (0xFFFF - total).to_bytes(2) + data[offset + 2 :]


def _mac_address(group: str) -> bytes:
    packed = ip_address(group).packed
    return b"\x01\0\x5e" + packed[1:] if len(packed) == 4 else b"\x33\x33" + packed[12:]
