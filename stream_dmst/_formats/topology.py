"""What every reader produces."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from operator import itemgetter
from typing import Any, NamedTuple

from dmst_core import Link


@dataclass(frozen=True, slots=True)
class FormatOptions:
    """The flags that say how to read a file. `None` leaves the choice to the file."""

    format: str | None = None
    directed: bool | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The heading that `--column` gives for a role. An empty one means no column."""
    sheet: str | None = None
    cost: str | None = None
    quality: str | None = None
    signal: str | None = None
    decimal: str | None = None
    channel: int | None = None
    charset: str | None = None

    @property
    def measure(self) -> str | None:
        """The column that the cost comes from."""
        return self.cost or self.quality or self.signal

    @property
    def named_columns(self) -> list[str]:
        return [name for name in (*self.columns.values(), self.measure) if name]

    def flags(self, *, beyond: Collection[str]) -> list[str]:
        """The flags that were given, except those for the fields in `beyond`."""
        spellings = {"columns": "column", "directed": "directed" if self.directed else "undirected"}
        given = (each.name for each in fields(self) if getattr(self, each.name) not in (None, {}))
        return [f"--{spellings.get(name, name)}" for name in given if name not in beyond]


class NodeInfo(NamedTuple):
    label: str | None = None
    position: tuple[float, float] | None = None
    """Longitude and latitude, or x and y."""


@dataclass(frozen=True, slots=True)
class Topology:
    links: list[Link]
    """Directed links with string names and keys. No two share `(src, dst, key)`."""
    nodes: dict[str, NodeInfo]
    """Every node that the file names, with a link or without."""
    default_roots: tuple[str, ...] = ()
    leaves: tuple[str, ...] = ()
    """Nodes that the file says cannot forward. Their links are listed like any others."""
    stranded: tuple[str, ...] = ()
    """Nodes whose links are all marked unusable, so that no root reaches them."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """The node that each additional address belongs to."""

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
