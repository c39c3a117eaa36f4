"""A Linux bridge's ports.

A port is blocked by making it dormant. The bridge's own port states do not work for this: with STP
off, `blocking` goes on forwarding and `disabled` ends by itself. In link mode dormant, the kernel
blocks the port again at each loss of carrier, with or without an agent, and still passes hellos.
"""

import errno
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pyroute2.netlink import NLA_F_NESTED

from stream_dmst._agent.netlink import HEADER, LINK_HEADER_BYTES, Netlink, attributes
from stream_dmst._common.errors import Failure

_IFF_UP, _IFF_LOWER_UP = 0x1, 0x10000
_MODE_DORMANT = 1
_OPERATIONAL = ("UP", "UNKNOWN")
# From linux/if_link.h, if_bridge.h and neighbour.h.
_IFLA_LINKINFO, _IFLA_INFO_DATA, _IFLA_INFO_SLAVE_DATA = 18, 2, 5
_IFLA_BR_MULTI_BOOLOPT, _MST_ENABLED = 46, 1 << 2
_IFLA_BRPORT_STATE, _STATE_FORWARDING = 1, b"\3"
_IFLA_BRPORT_MULTICAST_ROUTER, _ROUTER_AUTOMATIC, _ROUTER_TEMPORARY = 25, 1, 3
_NEIGHBOUR = struct.Struct("=4xiH2x")  # the port, and the entry's state
_NDA_LLADDR, _NDA_VLAN, _NDA_MASTER, _NUD_PERMANENT = 2, 5, 9, 0x80


class Interface(NamedTuple):
    name: str
    number: int
    address: bytes
    kind: str | None
    has_switch_id: bool
    on_bridge: bool
    enabled: bool
    """It is administratively up."""
    carrier: bool
    flaps: int
    """The kernel's count, which shows even a flap that was over before anyone looked."""
    guarded: bool
    """It is in link mode dormant."""
    state: str
    """Its operational state, as in RFC 2863."""
    forwarding: bool
    """The bridge says that it forwards."""
    learns_routers: bool
    """The operator has not fixed whether it is a multicast router port."""

    @property
    def operational(self) -> bool:
        return self.state in _OPERATIONAL

    @property
    def connection(self) -> tuple[object, ...]:
        """What stays the same for as long as it joins one cable to the bridge."""
        return self.number, self.carrier, self.flaps


class Host(NamedTuple):
    address: bytes
    vlan: int
    port: int


class Bridge:
    def __init__(self, name: str, netlink: Netlink) -> None:
        self.name, self._netlink = name, netlink
        self.number, self.address = 0, b""
        self.is_up = self.snoops = False

    def check(self) -> None:
        """Read the bridge's settings, and refuse those that cannot work."""
        link = self._link(self.name)
        if not link:
            raise Failure(f"there is no bridge {self.name}")
        if link.get(("linkinfo", "kind")) != "bridge":
            raise Failure(f"{self.name} is not a Linux bridge")
        if link.get(("linkinfo", "data", "br_stp_state")):
            raise Failure(
                f"{self.name} runs STP, which would work against the agent: block its ports, "
                f"then run 'ip link set dev {self.name} type bridge stp_state 0'"
            )
        options = _link_info(link, _IFLA_INFO_DATA).get(_IFLA_BR_MULTI_BOOLOPT, bytes(4))
        if struct.unpack_from("=I", options)[0] & _MST_ENABLED:
            raise Failure(
                f"{self.name} has mst_enabled, so it would forward on a port that the agent has "
                "blocked: create the bridge without it"
            )
        self.number, self.address = link["index"], _address(link)
        self.is_up = bool(link["flags"] & _IFF_UP)
        self.snoops = bool(link.get(("linkinfo", "data", "br_mcast_snooping")))

    def members(self) -> set[int]:
        with self._asking():
            return self._netlink.members(self.number)
        return set()

    def look(self, port: str | int) -> Interface | None:
        if not (link := self._link(port)):
            return None
        state, member = link.get("operstate"), _link_info(link, _IFLA_INFO_SLAVE_DATA)
        router = int.from_bytes(member.get(_IFLA_BRPORT_MULTICAST_ROUTER, b""))
        return Interface(
            link.get("ifname"),
            link["index"],
            _address(link),
            link.get(("linkinfo", "kind")),
            bool(link.get("phys_switch_id")),
            link.get("master") == self.number,
            bool(link["flags"] & _IFF_UP),
            # The state follows the flag a little later, and only then can the port forward.
            bool(link["flags"] & _IFF_LOWER_UP) and state in (*_OPERATIONAL, "DORMANT"),
            link.get("carrier_changes"),
            link.get("linkmode") == _MODE_DORMANT,
            state,
            member.get(_IFLA_BRPORT_STATE) == _STATE_FORWARDING,
            router in (_ROUTER_AUTOMATIC, _ROUTER_TEMPORARY),
        )

    def set_state(self, port: Interface, *, forwarding: bool, guarded: bool = True) -> None:
        with self._asking():
            if guarded != port.guarded:  # first, or carrier that comes now would unblock it
                self._netlink.change(port.number, ("IFLA_LINKMODE", _MODE_DORMANT * guarded))
            self._netlink.change(port.number, ("IFLA_OPERSTATE", "UP" if forwarding else "DORMANT"))

    def check_privileges(self) -> None:
        with self._asking():
            self._netlink.change(self.number)

    def flush(self, port: Interface) -> None:
        """Forget the addresses that were learned on the port."""
        self._set_on_port(port, ("IFLA_BRPORT_FLUSH", True))

    def flood_multicast(self, port: Interface) -> None:
        """Send all groups to the port until the querier has asked again, twice.

        The kernel ends it after `mcast_querier_interval`. It covers IGMP and MLD.
        """
        if port.learns_routers:
            self._set_on_port(port, ("IFLA_BRPORT_MULTICAST_ROUTER", _ROUTER_TEMPORARY))

    def hosts(self) -> list[Host]:
        """The addresses that the bridge knows, but not those of its own ports."""
        hosts = []
        with self._asking():
            for entry in self._netlink.address_table(self.number):
                port, state = _NEIGHBOUR.unpack_from(entry, HEADER.size)
                found = attributes(entry, HEADER.size + _NEIGHBOUR.size)
                if _NDA_MASTER in found and not state & _NUD_PERMANENT:
                    (vlan,) = struct.unpack("=H", found.get(_NDA_VLAN, bytes(2)))
                    hosts.append(Host(found[_NDA_LLADDR], vlan, port))
        return hosts

    def _set_on_port(self, port: Interface, setting: tuple[str, int]) -> None:
        with self._asking(errno.EOPNOTSUPP, errno.EINVAL):  # it has just left the bridge
            change = "IFLA_PROTINFO", {"attrs": [setting]}, NLA_F_NESTED
            self._netlink.change(port.number, change, family=socket.AF_BRIDGE)

    def _link(self, interface: str | int) -> Any:
        with self._asking():
            return self._netlink.get(interface)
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


def _address(link: Any) -> bytes:
    return bytes.fromhex((link.get("address") or "").replace(":", ""))


def _link_info(link: Any, part: int) -> dict[int, bytes]:
    info = attributes(attributes(bytes(link.data), LINK_HEADER_BYTES).get(_IFLA_LINKINFO, b""))
    return attributes(info.get(part, b""))
