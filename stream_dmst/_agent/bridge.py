"""A Linux bridge's ports.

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

from pyroute2.netlink import NLA_F_NESTED

from stream_dmst._agent.netlink import Netlink
from stream_dmst._common.errors import Failure

_IFF_LOWER_UP = 0x10000
_MODE_DORMANT = 1
_FORWARDING = ("UP", "UNKNOWN")
_FLUSH = "IFLA_PROTINFO", {"attrs": [("IFLA_BRPORT_FLUSH", True)]}, NLA_F_NESTED
_SIOCETHTOOL, _ETHTOOL_GSET = 0x8946, 1
_LINK_SETTINGS = struct.Struct("=I8xH14xH14x")  # ethtool_cmd: the command and the speed's halves
_UNKNOWN_SPEED = 2**32 - 1


class Interface(NamedTuple):
    number: int
    address: bytes
    on_bridge: bool
    carrier: bool
    flaps: int
    """The kernel's count, which shows even a flap that was over before anyone looked."""
    guarded: bool
    """It is in link mode dormant."""
    forwarding: bool
    opened: bool
    """It may have been opened by an agent, which never leaves a port in the state UNKNOWN."""

    @property
    def connection(self) -> tuple[object, ...]:
        """What stays the same for as long as it joins one cable to the bridge."""
        return self.number, self.on_bridge, self.carrier, self.flaps


class Bridge:
    def __init__(self, name: str, netlink: Netlink) -> None:
        self.name, self._netlink = name, netlink
        self.number = 0

    def check(self) -> None:
        link = self._link(self.name)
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

    def look(self, port: str) -> Interface | None:
        if not (link := self._link(port)):
            return None
        state = link.get("operstate")
        return Interface(
            link["index"],
            bytes.fromhex((link.get("address") or "").replace(":", "")),
            link.get("master") == self.number,
            # The state follows the flag a little later, and only then can the port be opened.
            bool(link["flags"] & _IFF_LOWER_UP) and state in (*_FORWARDING, "DORMANT"),
            link.get("carrier_changes"),
            link.get("linkmode") == _MODE_DORMANT,
            state in _FORWARDING,
            state == "UP" and link.get("linkmode") == _MODE_DORMANT,
        )

    def guard(self, port: Interface) -> None:
        with self._asking():
            self._netlink.change(port.number, ("IFLA_LINKMODE", _MODE_DORMANT))

    def set_open(self, port: Interface, is_open: bool) -> None:
        with self._asking():
            self._netlink.change(port.number, ("IFLA_OPERSTATE", "UP" if is_open else "DORMANT"))

    def flush(self, port: Interface) -> None:
        """Forget the addresses that were learned on it."""
        with self._asking(errno.EOPNOTSUPP, errno.EINVAL):  # it has just left the bridge
            self._netlink.change(port.number, _FLUSH, socket.AF_BRIDGE)

    def _link(self, name: str) -> Any:
        with self._asking():
            return self._netlink.get(name)
        return None

    @contextmanager
    def _asking(self, *harmless: int) -> Iterator[None]:
        try:
            yield
        except PermissionError:
            raise unprivileged() from None
        except OSError as error:
            if error.errno not in (errno.ENODEV, *harmless):
                raise Failure(f"cannot manage the ports of {self.name}: {error.strerror}") from None


def unprivileged() -> Failure:
    return Failure("the agent needs CAP_NET_ADMIN and CAP_NET_RAW: run it as root, or grant those")


def speed(port: str) -> int | None:
    """In Mbit/s. /sys would answer for the namespace that mounted it, not for this one."""
    settings = ctypes.create_string_buffer(_LINK_SETTINGS.pack(_ETHTOOL_GSET, 0, 0))
    request = struct.pack("16sP16x", os.fsencode(port), ctypes.addressof(settings))
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as handle:
        fcntl.ioctl(handle, _SIOCETHTOOL, request)
    _, low, high = _LINK_SETTINGS.unpack_from(settings)
    megabits: int = high << 16 | low
    return megabits if 0 < megabits < _UNKNOWN_SPEED else None
