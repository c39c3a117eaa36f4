"""Switches, hosts and cables, made of veth pairs, and the faults that a cable can have."""

import json
import subprocess
from collections.abc import Sequence
from typing import NamedTuple

import networkx

from harness.lab.namespace import require_private

Plan = Sequence[tuple[str, str, float | None]]
"""`(node, node, cost)` for each cable."""


class Cable(NamedTuple):
    near: str
    far: str
    cost: float | None
    """None leaves it to the ports' speed."""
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


def _tc(*arguments: str) -> None:
    require_private()
    subprocess.run(["tc", "qdisc", *arguments], check=True)


class Fabric:
    """Every switch has one host."""

    def __init__(self, cables: Plan) -> None:
        self.cables = [
            Cable(near, far, cost, f"c{index}a", f"c{index}b")
            for index, (near, far, cost) in enumerate(cables)
        ]
        self.nodes = list(dict.fromkeys(node for cable in cables for node in cable[:2]))
        self.bridges = {node: f"br{index}" for index, node in enumerate(self.nodes)}
        self.hosts = {node: f"host{index}" for index, node in enumerate(self.nodes)}

    def between(self, one: str, other: str) -> Cable:
        return next(cable for cable in self.cables if {cable.near, cable.far} == {one, other})

    def has_way_round(self, cable: Cable) -> bool:
        others = networkx.Graph(other[:2] for other in self.cables if other != cable)
        others.add_nodes_from(self.nodes)
        return networkx.has_path(others, cable.near, cable.far)

    def ports(self, node: str) -> dict[str, float | None]:
        """The cost of each port that leads to another switch."""
        return {port: c.cost for c in self.cables for at, port in c.ends if at == node}

    def host_port(self, node: str) -> str:
        return f"to-{self.hosts[node]}"

    def lay_cables(self) -> None:
        pairs = [(cable.near_port, cable.far_port) for cable in self.cables]
        pairs += [(self.hosts[node], self.host_port(node)) for node in self.nodes]
        ip(*(f"link add name {one} type veth peer name {other}" for one, other in pairs))

    def add_linux_bridges(self) -> None:
        """With the ports between them closed, as deploy/udev has them from boot."""
        commands = []
        for node, bridge in self.bridges.items():
            commands.append(f"link add name {bridge} up type bridge mcast_snooping 0")
            commands += [f"link set dev {port} mode dormant" for port in self.ports(node)]
            for port in (*self.ports(node), self.host_port(node)):
                commands.append(f"link set dev {port} master {bridge}")
        ip(*commands)

    def power_on(self) -> None:
        for node in self.nodes:
            names = (*self.ports(node), self.host_port(node), self.hosts[node])
            ip(*(f"link set dev {name} up" for name in names))

    def open_ports(self) -> set[str]:
        """Those of Linux bridges that forward, by the kernel's word."""
        listing = subprocess.run(["bridge", "-json", "link"], capture_output=True, check=True)
        ports = {port for cable in self.cables for _, port in cable.ends}
        found = json.loads(listing.stdout)
        return ports & {port["ifname"] for port in found if port["state"] == "forwarding"}

    def open_cables(self) -> list[Cable]:
        ports = self.open_ports()
        return [cable for cable in self.cables if {cable.near_port, cable.far_port} <= ports]

    def cut(self, cable: Cable) -> None:
        ip(f"link set dev {cable.near_port} down")

    def mend(self, cable: Cable) -> None:
        ip(f"link set dev {cable.near_port} up")

    def silence(self, *ports: str) -> None:
        """Drop all that they send, while the carrier stays."""
        for port in ports:
            _tc("add", "dev", port, "root", "pfifo", "limit", "0")

    def unsilence(self, *ports: str) -> None:
        for port in ports:
            _tc("del", "dev", port, "root")
