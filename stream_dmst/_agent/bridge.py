"""A Linux bridge's ports, through netlink.

A port is closed by making it dormant. The bridge's own port states will not do: with STP off,
`blocking` goes on forwarding and `disabled` reopens by itself. In link mode dormant, the kernel
closes the port again at each loss of carrier, agent or no agent, and still lets hellos through.
"""

import ctypes
import errno
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from pyroute2 import AsyncIPRoute, NetlinkError

from stream_dmst._common.errors import Failure

_RTMGRP_LINK = 1
_IFF_LOWER_UP = 0x10000
_MODE_DORMANT = 1
_FORWARDING = ("UP", "UNKNOWN")
_NOTICE_BUFFER = 4 * 2**20
_NOTICE = struct.Struct("=20xi")  # the interface's index, after the two headers
_SIOCETHTOOL, _ETHTOOL_GSET = 0x8946, 1
_LINK_SETTINGS = struct.Struct("=I8xH14xH14x")  # ethtool_cmd: the command and the speed's halves
_UNKNOWN_SPEED = 2**32 - 1


class Interface(NamedTuple):
    number: int
    address: bytes
    master: int | None
    carrier: bool
    flaps: int
    """The kernel's count, which shows even a flap that was over before anyone looked."""
    guarded: bool
    """It is in link mode dormant."""
    forwarding: bool


class Bridge:
    def __init__(self, name: str, netlink: AsyncIPRoute) -> None:
        self.name, self._netlink = name, netlink
        self.number = 0

    async def check(self) -> None:
        link = await self._link(self.name)
        if not link:
            raise Failure(f"there is no bridge {self.name}")
        if link.get(("linkinfo", "kind")) != "bridge":
            raise Failure(f"{self.name} is not a Linux bridge")
        if link.get(("linkinfo", "data", "br_stp_state")):
            raise Failure(
                f"{self.name} runs STP, which would fight the agent: close its ports, "
                f"then run 'ip link set dev {self.name} type bridge stp_state 0'"
            )
        self.number = link["index"]

    async def look(self, port: str) -> Interface | None:
        if not (link := await self._link(port)):
            return None
        state = link.get("operstate")
        return Interface(
            link["index"],
            bytes.fromhex((link.get("address") or "").replace(":", "")),
            link.get("master"),
            # The state follows the flag a little later, and only then can the port be opened.
            bool(link["flags"] & _IFF_LOWER_UP) and state in (*_FORWARDING, "DORMANT"),
            link.get("carrier_changes"),
            link.get("linkmode") == _MODE_DORMANT,
            state in _FORWARDING,
        )

    async def set_open(self, port: Interface, is_open: bool) -> None:
        state = "UP" if is_open else "DORMANT"
        with self._changing():
            # The kernel sets the state before the mode, and a flap between the two would open it.
            if not port.guarded:
                await self._netlink.link("set", index=port.number, linkmode=_MODE_DORMANT)
            await self._netlink.link("set", index=port.number, operstate=state)

    async def flush(self, port: Interface) -> None:
        """Forget the addresses that were learned on it."""
        with self._changing(errno.EOPNOTSUPP, errno.EINVAL):  # it has just left the bridge
            await self._netlink.brport("set", index=port.number, flush=True)

    async def _link(self, name: str) -> Any:
        with self._changing():
            return (await self._netlink.link("get", ifname=name))[0]
        return None

    @contextmanager
    def _changing(self, *harmless: int) -> Iterator[None]:
        try:
            yield
        except NetlinkError as error:
            if error.code == errno.EPERM:
                raise unprivileged() from None
            if error.code not in (errno.ENODEV, *harmless):
                problem = os.strerror(error.code).lower()
                raise Failure(f"cannot manage the ports of {self.name}: {problem}") from None


def unprivileged() -> Failure:
    return Failure("the agent needs CAP_NET_ADMIN and CAP_NET_RAW: run it as root, or grant those")


class Notices:
    """Which interfaces have changed. Parsing every notice would cost a millisecond each."""

    def __init__(self) -> None:
        kind = socket.SOCK_RAW | socket.SOCK_NONBLOCK
        self.socket = socket.socket(socket.AF_NETLINK, kind, socket.NETLINK_ROUTE)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _NOTICE_BUFFER)
        self.socket.bind((0, _RTMGRP_LINK))

    def read(self) -> set[int] | None:
        """Their numbers, or None if notices were lost and any may have."""
        changed = set()
        try:
            while True:
                changed.add(_NOTICE.unpack(self.socket.recv(_NOTICE.size))[0])
        except BlockingIOError:
            return changed
        except OSError as error:
            if error.errno != errno.ENOBUFS:
                raise
            return None


def speed(port: str) -> int | None:
    """In Mbit/s. /sys would answer for the namespace that mounted it, not for this one."""
    settings = ctypes.create_string_buffer(_LINK_SETTINGS.pack(_ETHTOOL_GSET, 0, 0))
    request = struct.pack("16sP16x", os.fsencode(port), ctypes.addressof(settings))
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as handle:
        fcntl.ioctl(handle, _SIOCETHTOOL, request)
    _, low, high = _LINK_SETTINGS.unpack_from(settings)
    megabits: int = high << 16 | low
    return megabits if 0 < megabits < _UNKNOWN_SPEED else None
