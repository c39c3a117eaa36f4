"""Switches, hosts and cables, made of veth pairs, and the faults that a cable can have."""

import json
import subprocess
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import networkx

from harness.lab.namespace import require_private
from harness.lab.ovs import ROOT_PRIORITY, USUAL_PRIORITY, OpenVswitch

Plan = Sequence[tuple[str, str, float | None]]
"""`(node, node, cost)` for each cable."""

HUB, UNMANAGED, STP, RSTP = "hub", "unmanaged switch", "STP switch", "RSTP switch"
_BRIDGE_OPTIONS = {
    HUB: "ageing_time 0 group_fwd_mask 0x4000",  # it learns nothing, and passes hellos
    UNMANAGED: "",
    STP: "stp_state 1 forward_delay 200 hello_time 100",  # the kernel's, at its shortest timers
}
_STORM_CAP = ("tbf", "rate", "2mbit", "burst", "8kb", "limit", "8kb")
_EDGE_PORT = "rstp-port-admin-edge=true"


class Cable(NamedTuple):
    near: str
    far: str
    cost: float | None
    """With None, the cost comes from the ports' speed."""
    near_port: str
    far_port: str

    @property
    def id(self) -> tuple[str, str, str]:
        """Its switches and its key, as the agents report them."""
        (one, its_port), (other, other_port) = sorted(self.ends)
        return one, other, f"{its_port}:{other_port}"

    @property
    def ends(self) -> tuple[tuple[str, str], tuple[str, str]]:
        return (self.near, self.near_port), (self.far, self.far_port)

    def port_at(self, node: str) -> str:
        return dict(self.ends)[node]


def ip(*commands: str) -> None:
    require_private()
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


def qdisc(port: str, *kind: str) -> None:
    """Set the queue of a port, or with no `kind`, remove it."""
    require_private()
    action = "replace" if kind else "del"
    subprocess.run(["tc", "qdisc", action, "dev", port, "root", *kind], check=True)


class Fabric:
    """Every switch has one host. Add foreign switches and extra cables before `lay_cables`."""

    def __init__(self, cables: Plan) -> None:
        self.cables = [
            Cable(near, far, cost, f"c{index}a", f"c{index}b")
            for index, (near, far, cost) in enumerate(cables)
        ]
        self.nodes = list(dict.fromkeys(node for cable in cables for node in cable[:2]))
        self.bridges = {node: f"br{index}" for index, node in enumerate(self.nodes)}
        self.hosts = {node: f"host{index}" for index, node in enumerate(self.nodes)}
        self.foreign: dict[str, str] = {}
        """The switches that have no agent, and the kind of each."""
        self.extra_cables: list[Cable] = []
        self.listed = {port for cable in self.cables for _, port in cable.ends}
        self.snooping = False
        self._ovs: OpenVswitch | None = None

    def add_foreign(self, name: str, kind: str) -> None:
        index, self.foreign[name] = len(self.bridges), kind
        self.bridges[name], self.hosts[name] = f"br{index}", f"host{index}"

    def add_cable(self, near: str, far: str, listed: Collection[str] = ()) -> Cable:
        """Add a cable that is unplugged until `plug`, and that only the `listed` switches know."""
        index = len(self.extra_cables)
        self.extra_cables.append(cable := Cable(near, far, None, f"x{index}a", f"x{index}b"))
        self.listed.update(port for node, port in cable.ends if node in listed)
        return cable

    def between(self, one: str, other: str) -> Cable:
        return next(cable for cable in self.cables if {cable.near, cable.far} == {one, other})

    def has_way_round(self, cable: Cable) -> bool:
        others = networkx.Graph(other[:2] for other in self.cables if other != cable)
        others.add_nodes_from(self.nodes)
        return networkx.has_path(others, cable.near, cable.far)

    def ports(self, node: str) -> dict[str, float | None]:
        """The cost of each port that its agent lists."""
        return {port: cost for port, cost in self._cabled(node).items() if port in self.listed}

    def _cabled(self, node: str) -> dict[str, float | None]:
        cables = (*self.cables, *self.extra_cables)
        return {port: cable.cost for cable in cables for at, port in cable.ends if at == node}

    def host_port(self, node: str) -> str:
        return f"to-{self.hosts[node]}"

    def lay_cables(self) -> None:
        pairs = [(cable.near_port, cable.far_port) for cable in (*self.cables, *self.extra_cables)]
        pairs += [(host, self.host_port(node)) for node, host in self.hosts.items()]
        ip(*(f"link add name {one} type veth peer name {other}" for one, other in pairs))
        self.cap_storms(self.extra_cables)

    def cap_storms(self, cables: Collection[Cable]) -> None:
        """Limit a loop through these to about 4,000 frames a second each way."""
        for cable in cables:
            for _, port in cable.ends:
                qdisc(port, *_STORM_CAP)

    def add_linux_bridges(self, folder: str | Path) -> None:
        """The listed ports block, as deploy/udev has them from boot."""
        ip(*(f"link set dev {port} mode dormant state dormant" for port in self.listed))
        for node in self.nodes:
            self._add_linux_bridge(node, f"mcast_snooping {self.snooping:d}")
        self._add_foreign_bridges(folder)

    def add_rstp_bridges(self, folder: str | Path) -> OpenVswitch:
        """The first switch is the root. Unlisted ports are edge ports, as an operator sets them."""
        self._ovs = OpenVswitch(folder)
        for node in self.nodes:
            ports = dict.fromkeys([*self._cabled(node), self.host_port(node)], _EDGE_PORT)
            for port, cost in self.ports(node).items():
                ports[port] = "" if cost is None else f"rstp-path-cost={cost}"
            priority = ROOT_PRIORITY if node == self.nodes[0] else USUAL_PRIORITY
            self._ovs.add_bridge(self.bridges[node], ports, priority, self.snooping)
        self._add_foreign_bridges(folder)
        return self._ovs

    def _add_foreign_bridges(self, folder: str | Path) -> None:
        for name, kind in self.foreign.items():
            if kind == RSTP:
                self._ovs = self._ovs or OpenVswitch(folder)
                ports = dict.fromkeys(self._cabled(name), "") | {self.host_port(name): _EDGE_PORT}
                self._ovs.add_bridge(self.bridges[name], ports, USUAL_PRIORITY)
            else:
                self._add_linux_bridge(name, f"mcast_snooping 0 {_BRIDGE_OPTIONS[kind]}")

    def _add_linux_bridge(self, node: str, options: str) -> None:
        bridge, ports = self.bridges[node], (*self._cabled(node), self.host_port(node))
        ip(
            f"link add name {bridge} up type bridge {options}",
            *(f"link set dev {port} master {bridge}" for port in ports),
        )

    def power_on(self) -> None:
        unplugged = {cable.near_port for cable in self.extra_cables}
        for node, host in self.hosts.items():
            names = (*self._cabled(node), self.host_port(node), host)
            ip(*(f"link set dev {name} up" for name in names if name not in unplugged))

    def port_states(self) -> dict[str, str]:
        """The state of each port of a Linux bridge, according to the kernel."""
        listing = subprocess.run(["bridge", "-json", "link"], capture_output=True, check=True)
        return {port["ifname"]: port.get("state") for port in json.loads(listing.stdout)}

    def forwarding_ports(self, cables: Collection[Cable] | None = None) -> set[str]:
        """Of our switches' ports on these cables, by default those of the plan."""
        states = self.port_states()
        ends = (end for cable in cables or self.cables for end in cable.ends)
        return {
            port for node, port in ends if node in self.nodes and states.get(port) == "forwarding"
        }

    def forwarding_cables(self) -> list[Cable]:
        ports = self.forwarding_ports()
        return [cable for cable in self.cables if {cable.near_port, cable.far_port} <= ports]

    def multicast_router(self, port: str) -> int:
        listing = subprocess.check_output(["ip", "-json", "-details", "link", "show", "dev", port])
        return json.loads(listing)[0]["linkinfo"]["info_slave_data"]["multicast_router"]

    def set_multicast_router(self, port: str, kind: int) -> None:
        ip(f"link set dev {port} type bridge_slave mcast_router {kind}")

    def cut(self, cable: Cable) -> None:
        ip(f"link set dev {cable.near_port} down")

    def plug(self, *cables: Cable) -> None:
        ip(*(f"link set dev {cable.near_port} up" for cable in cables))

    def silence(self, *ports: str) -> None:
        """Drop all that they send, while the carrier stays."""
        for port in ports:
            qdisc(port, "pfifo", "limit", "0")

    def unsilence(self, *ports: str) -> None:
        for port in ports:
            capped = any(port in cable[3:] for cable in self.extra_cables)
            qdisc(port, *(_STORM_CAP if capped else ()))
