"""Asking the kernel about interfaces, and hearing when they change.

pyroute2 writes and reads the messages. Its own sockets take eight times as long for a change,
which is time in which frames are lost.
"""

import ctypes
import errno
import os
import socket
import struct
from typing import Any

from pyroute2.netlink import NLM_F_ACK, NLM_F_REQUEST, NLMSG_ERROR
from pyroute2.netlink.rtnl import RTM_GETLINK, RTM_SETLINK, RTMGRP_LINK
from pyroute2.netlink.rtnl.ifinfmsg import ifinfmsg

_LARGEST_ANSWER = 2**16
_ANSWER = struct.Struct("=4xH10xi")  # its type, and an error's number
_NOTICE = struct.Struct("=20xi")  # the interface's index
_NOTICE_BUFFER = 4 * 2**20
_SO_ATTACH_FILTER = 26
# In BPF: load the address family, and keep the notice if it is none. Each flush makes a bridge's.
_PLAIN_NOTICES = ((0x30, 0, 0, 16), (0x15, 0, 1, 0), (0x06, 0, 0, _NOTICE.size), (0x06, 0, 0, 0))


class Netlink:
    """A request that fails raises `OSError`."""

    def __init__(self) -> None:
        self._requests, self.notices = _route_socket(), _route_socket()
        self.notices.setblocking(False)
        self.notices.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _NOTICE_BUFFER)
        steps = b"".join(struct.pack("HBBI", *step) for step in _PLAIN_NOTICES)
        program = ctypes.create_string_buffer(steps)
        pointer = struct.pack("HP", len(_PLAIN_NOTICES), ctypes.addressof(program))
        self.notices.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, pointer)
        self.notices.bind((0, RTMGRP_LINK))

    def close(self) -> None:
        self._requests.close()
        self.notices.close()

    def get(self, name: str) -> Any:
        link = ifinfmsg(self._ask(RTM_GETLINK, 0, attrs=[("IFLA_IFNAME", name)]))
        link.decode()
        return link

    def change(self, index: int, attribute: tuple[Any, ...], family: int = 0) -> None:
        self._ask(RTM_SETLINK, NLM_F_ACK, index=index, family=family, attrs=[attribute])

    def changed(self) -> set[int] | None:
        """The interfaces of the notices so far, or None if some were lost and any may have."""
        changed: set[int] = set()
        try:
            while True:
                changed.update(_NOTICE.unpack(self.notices.recv(_NOTICE.size)))
        except BlockingIOError:
            return changed
        except OSError as error:
            if error.errno != errno.ENOBUFS:
                raise
        self.changed()  # the kernel queues no more until the socket has been emptied
        return None

    def _ask(self, kind: int, flags: int, **fields: Any) -> bytes:
        request = ifinfmsg()
        request["header"].update(type=kind, flags=NLM_F_REQUEST | flags)
        request.update(fields)
        request.encode()
        self._requests.send(request.data)
        answer = self._requests.recv(_LARGEST_ANSWER)
        kind, error = _ANSWER.unpack_from(answer)
        if kind == NLMSG_ERROR and error:
            raise OSError(-error, os.strerror(-error))
        return answer


def _route_socket() -> socket.socket:
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
