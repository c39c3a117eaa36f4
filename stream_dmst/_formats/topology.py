"""What every reader produces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NamedTuple

from dmst_core import Link


@dataclass(frozen=True, slots=True)
class FormatOptions:
    """The flags that say how to read a file. `None` leaves the choice to the file."""

    format: str | None = None
    directed: bool | None = None
    cost: str | None = None
    decimal: str | None = None
    channel: int | None = None
    charset: str | None = None


class NodeInfo(NamedTuple):
    label: str | None = None
    position: tuple[float, float] | None = None
    """Longitude and latitude, or x and y."""


@dataclass(frozen=True, slots=True)
class Topology:
    links: list[Link]
    """Directed, with string names and keys; no two share `(src, dst, key)`."""
    nodes: dict[str, NodeInfo]
    """Every node that the file names, with a link or without."""
    default_roots: tuple[str, ...] = ()
    leaves: tuple[str, ...] = ()
    """Nodes that the file says cannot relay. Their links are listed like any others."""
    stranded: tuple[str, ...] = ()
    """Nodes that have only links which the file rules out, so that every root has lost them."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """The node behind each further address."""

    def linked(self) -> set[str]:
        return set(map(itemgetter(0), self.links)).union(map(itemgetter(1), self.links))

    def nodes_called(self, name: str) -> list[str]:
        """The node with this id or address, or else all with this label."""
        if (node := self.aliases.get(name, name)) in self.nodes:
            return [node]
        return [node for node, info in self.nodes.items() if info.label == name]

    def replace_event(self) -> dict[str, Any]:
        """The event that makes these links the whole network."""
        event = {"op": "replace", "links": [link._asdict() for link in self.links]}
        return event | {"leaves": list(self.leaves)} if self.leaves else event
