"""Hellos on the wire."""

import socket
from contextlib import suppress

from stream_dmst._agent.bridge import Interface, unprivileged
from stream_dmst._common.errors import Failure

ETHERTYPE = 0x88B5  # set aside by the IEEE for local use
NEAREST_BRIDGE = bytes.fromhex("0180c200000e")  # which no bridge forwards
LARGEST_HELLO = 1500
_HEADER = 14
_READ_AT_MOST = 512  # so that a flood leaves time for the other ports


class HelloSocket:
    """For one interface, which it also reserves against a second agent."""

    def __init__(self, name: str, interface: Interface) -> None:
        self._header = NEAREST_BRIDGE + interface.address + ETHERTYPE.to_bytes(2)
        try:
            self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        except PermissionError:
            raise unprivileged() from None
        self._reservation = socket.socket(socket.AF_UNIX)
        try:
            self._reservation.bind(f"\0stream-dmst-agent/{interface.number}")
        except OSError:
            self.close()
            raise Failure(f"another agent already has the port {name}") from None
        with suppress(OSError):  # it has gone again, of which a notice will tell
            self.socket.bind((name, ETHERTYPE))

    def send(self, payload: bytes) -> None:
        with suppress(OSError):  # a hello that is lost is a fault for the neighbour to find
            self.socket.send(self._header + payload)

    def read(self) -> list[bytes]:
        payloads = []
        with suppress(OSError):  # nothing is left, or the interface went down
            for _ in range(_READ_AT_MOST):
                frame = self.socket.recv(_HEADER + LARGEST_HELLO)
                if frame.startswith(NEAREST_BRIDGE):  # else it is a host's, on its way through
                    payloads.append(frame[_HEADER:].rstrip(b"\0"))
        return payloads

    def close(self) -> None:
        self.socket.close()
        self._reservation.close()
