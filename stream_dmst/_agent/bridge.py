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
from typing import NamedTuple

from pyroute2.netlink import NLA_F_NESTED

from stream_dmst._agent.netlink import HEADER, IFLA_MASTER, Link, Netlink, attributes, number, text
from stream_dmst._common.errors import Failure

_IFF_UP, _IFF_LOWER_UP = 0x1, 0x10000
_MODE_DORMANT = 1
# From linux/if.h, if_link.h, if_bridge.h and neighbour.h.
_STATES = {0: "UNKNOWN", 5: "DORMANT", 6: "UP"}  # the others are all kinds of down
_OPERATIONAL = ("UP", "UNKNOWN")
_IFLA_ADDRESS, _IFLA_IFNAME, _IFLA_OPERSTATE, _IFLA_LINKMODE = 1, 3, 16, 17
_IFLA_CARRIER_CHANGES, _IFLA_PHYS_SWITCH_ID = 35, 36
_IFLA_BR_STP_STATE, _IFLA_BR_MCAST_SNOOPING = 5, 23
_IFLA_BR_MULTI_BOOLOPT, _MST_ENABLED = 46, 1 << 2
_IFLA_BRPORT_STATE, _STATE_FORWARDING = 1, b"\3"
_IFLA_BRPORT_MULTICAST_ROUTER, _ROUTER_AUTOMATIC, _ROUTER_TEMPORARY = 25, 1, 3
_NEIGHBOUR = struct.Struct("=4xiH2x")  # the port, and the entry's state
_NDA_LLADDR, _NDA_VLAN, _NDA_MASTER, _NUD_PERMANENT = 2, 5, 9, 0x80


class Interface(NamedTuple):
    name: str
    number: int
    address: bytes
    kind: str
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
        if link.kind != "bridge":
            raise Failure(f"{self.name} is not a Linux bridge")
        settings = link.kind_fields
        if number(settings.get(_IFLA_BR_STP_STATE)):
            raise Failure(
                f"{self.name} runs STP, which would work against the agent: block its ports, "
                f"then run 'ip link set dev {self.name} type bridge stp_state 0'"
            )
        if number(settings.get(_IFLA_BR_MULTI_BOOLOPT, b"")[:4]) & _MST_ENABLED:
            raise Failure(
                f"{self.name} has mst_enabled, so it would forward on a port that the agent has "
                "blocked: create the bridge without it"
            )
        self.number, self.address = link.index, link.fields[_IFLA_ADDRESS]
        self.is_up = bool(link.flags & _IFF_UP)
        self.snoops = bool(number(settings.get(_IFLA_BR_MCAST_SNOOPING)))

    def members(self) -> set[int]:
        with self._asking():
            return self._netlink.members(self.number)
        return set()

    def look(self, port: str | int) -> Interface | None:
        if not (link := self._link(port)):
            return None
        fields, member = link.fields, link.port_fields
        state = _STATES.get(number(fields.get(_IFLA_OPERSTATE)), "DOWN")
        router = number(member.get(_IFLA_BRPORT_MULTICAST_ROUTER))
        return Interface(
            name=text(fields[_IFLA_IFNAME]),
            number=link.index,
            address=fields.get(_IFLA_ADDRESS, b""),
            kind=link.kind,
            has_switch_id=_IFLA_PHYS_SWITCH_ID in fields,
            on_bridge=number(fields.get(IFLA_MASTER)) == self.number,
            enabled=bool(link.flags & _IFF_UP),
            # The state follows the flag a little later, and only then can the port forward.
            carrier=bool(link.flags & _IFF_LOWER_UP) and state != "DOWN",
            flaps=number(fields.get(_IFLA_CARRIER_CHANGES)),
            guarded=number(fields.get(_IFLA_LINKMODE)) == _MODE_DORMANT,
            state=state,
            forwarding=member.get(_IFLA_BRPORT_STATE) == _STATE_FORWARDING,
            learns_routers=router in (_ROUTER_AUTOMATIC, _ROUTER_TEMPORARY),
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
                    hosts.append(Host(found[_NDA_LLADDR], number(found.get(_NDA_VLAN)), port))
        return hosts

    def _set_on_port(self, port: Interface, setting: tuple[str, int]) -> None:
        with self._asking(errno.EOPNOTSUPP, errno.EINVAL):  # it has just left the bridge
            change = "IFLA_PROTINFO", {"attrs": [setting]}, NLA_F_NESTED
            self._netlink.change(port.number, change, family=socket.AF_BRIDGE)

    def _link(self, interface: str | int) -> Link | None:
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
