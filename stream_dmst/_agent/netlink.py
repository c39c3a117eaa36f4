"""Asking the kernel about interfaces, and hearing when they change.

Frames are lost while an agent works, so this is as direct as it can be. pyroute2 encodes the
requests. Its sockets take eight times as long as these for a change, and its decoder ten times as
long as `attributes` for a link.
"""

import errno
import os
import socket
import struct
import sys
from collections.abc import Iterator
from typing import Any

from pyroute2.netlink import NLM_F_ACK, NLM_F_DUMP, NLM_F_REQUEST, NLMSG_DONE, NLMSG_ERROR
from pyroute2.netlink.rtnl import RTM_GETLINK, RTM_GETNEIGH, RTM_SETLINK, RTMGRP_LINK
from pyroute2.netlink.rtnl.ifinfmsg import ifinfmsg

from stream_dmst._agent.bpf import BYTE, EQUALS, RETURN, attach_filter

HEADER = struct.Struct("=IHHII")  # length, type, flags, sequence number, port
LARGEST_ANSWER = 2**16
_ATTRIBUTE = struct.Struct("=HH")
_ATTRIBUTE_TYPE = 0x3FFF
_ERROR = struct.Struct("=16xi")
_INDEX = struct.Struct("=20xi")
_LINK = struct.Struct("=20xiI4x")  # the index and the flags
IFLA_MASTER, _IFLA_LINKINFO = 10, 18
_IFLA_INFO_KIND, _IFLA_INFO_DATA, _IFLA_INFO_SLAVE_DATA = 1, 2, 5
_MAX_ENCODED = 1000
_NOTICE_BYTES, _NOTICE_BUFFER = 512, 4 * 2**20  # the master comes early in a notice
# Keep a notice only if its address family is none. Each flush makes one of the bridge family.
_PLAIN_NOTICES = (
    (BYTE, 0, 0, HEADER.size),
    (EQUALS, 0, 1, 0),
    (RETURN, 0, 0, _NOTICE_BYTES),
    (RETURN, 0, 0, 0),
)


class Link:
    """The kernel's description of an interface. Attributes have the numbers of linux/if_link.h."""

    def __init__(self, message: bytes) -> None:
        self.index, self.flags = _LINK.unpack_from(message)
        self.fields = attributes(message, _LINK.size)
        info = attributes(self.fields.get(_IFLA_LINKINFO, b""))
        self.kind = text(info.get(_IFLA_INFO_KIND, b""))
        self._info = info

    @property
    def kind_fields(self) -> dict[int, bytes]:
        return attributes(self._info.get(_IFLA_INFO_DATA, b""))

    @property
    def port_fields(self) -> dict[int, bytes]:
        """Its settings as a port of its master."""
        return attributes(self._info.get(_IFLA_INFO_SLAVE_DATA, b""))


class Netlink:
    """A request that fails raises `OSError`."""

    def __init__(self) -> None:
        self._requests, self.notices = _route_socket(), _route_socket()
        self._encoded: dict[str, bytes] = {}
        self.notices.setblocking(False)
        self.notices.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _NOTICE_BUFFER)
        attach_filter(self.notices, _PLAIN_NOTICES)
        self.notices.bind((0, RTMGRP_LINK))

    def close(self) -> None:
        self._requests.close()
        self.notices.close()

    def get(self, interface: str | int) -> Link:
        """A link, by name or by index."""
        if isinstance(interface, str):
            self._send(RTM_GETLINK, 0, attrs=[("IFLA_IFNAME", interface)])
        else:
            self._send(RTM_GETLINK, 0, index=interface)
        return Link(next(self._answers()))

    def change(self, index: int, *changes: tuple[Any, ...], family: int = 0) -> None:
        self._send(RTM_SETLINK, NLM_F_ACK, index=index, family=family, attrs=list(changes))
        next(self._answers(), None)

    def members(self, bridge: int) -> set[int]:
        self._send(RTM_GETLINK, NLM_F_DUMP, attrs=[("IFLA_MASTER", bridge)])
        return {_INDEX.unpack_from(link)[0] for link in self._answers()}

    def address_table(self, bridge: int) -> list[bytes]:
        """A bridge's forwarding database, as undecoded neighbour messages."""
        self._send(
            RTM_GETNEIGH, NLM_F_DUMP, family=socket.AF_BRIDGE, attrs=[("IFLA_MASTER", bridge)]
        )
        return list(self._answers())

    def changed(self, bridge: int) -> dict[int, bool] | None:
        """The interfaces of the notices so far, and whether each may be a port of the bridge.

        None if notices were lost, so that any interface may have changed.
        """
        changed: dict[int, bool] = {}
        master = attribute(IFLA_MASTER, struct.pack("=I", bridge))
        try:
            while True:
                notice = self.notices.recv(_NOTICE_BYTES)
                changed[_INDEX.unpack_from(notice)[0]] = master in notice
        except BlockingIOError:
            return changed
        except OSError as error:
            if error.errno != errno.ENOBUFS:
                raise
        self.changed(bridge)  # the kernel queues no more until the socket has been emptied
        return None

    def _send(self, kind: int, flags: int, **fields: Any) -> None:
        key = f"{kind} {flags} {fields}"
        if key not in self._encoded:
            if len(self._encoded) >= _MAX_ENCODED:
                self._encoded.clear()
            request = ifinfmsg()
            request["header"].update(type=kind, flags=NLM_F_REQUEST | flags)
            request.update(fields)
            request.encode()
            self._encoded[key] = bytes(request.data)
        self._requests.send(self._encoded[key])

    def _answers(self) -> Iterator[bytes]:
        while True:
            for kind, message in messages(self._requests.recv(LARGEST_ANSWER)):
                if kind in (NLMSG_DONE, NLMSG_ERROR):
                    return
                yield message


def messages(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each message's type and bytes. A message that reports an error raises it."""
    offset = 0
    while offset < len(data):
        length, kind, *_ = HEADER.unpack_from(data, offset)
        if kind == NLMSG_ERROR and (error := -_ERROR.unpack_from(data, offset)[0]):
            raise OSError(error, os.strerror(error))
        yield kind, data[offset : offset + length]
        offset += _aligned(length)


def attribute(kind: int, value: bytes) -> bytes:
    length = _ATTRIBUTE.size + len(value)
    return (_ATTRIBUTE.pack(length, kind) + value).ljust(_aligned(length), b"\0")


def attributes(data: bytes, offset: int = 0) -> dict[int, bytes]:
    found = {}
    while offset + _ATTRIBUTE.size <= len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, offset)
        found[kind & _ATTRIBUTE_TYPE] = data[offset + _ATTRIBUTE.size : offset + length]
        offset += _aligned(length) or _ATTRIBUTE.size
    return found


def number(value: bytes | None) -> int:
    """An attribute as an integer. One that is absent is 0."""
    return int.from_bytes(value or b"", sys.byteorder)


def text(value: bytes) -> str:
    return value.rstrip(b"\0").decode(errors="backslashreplace")


def _aligned(length: int) -> int:
    return (length + 3) & ~3


def _route_socket() -> socket.socket:
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
