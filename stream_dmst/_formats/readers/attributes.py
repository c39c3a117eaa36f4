"""Nodes and edges with free-form attributes, as GraphML, GML, node-link JSON and NetJSON have."""

import sys
from contextlib import suppress
from functools import partial
from typing import Any

from stream_dmst._formats.builder import Builder
from stream_dmst._formats.columns import DETAILS, SIDES, find_columns
from stream_dmst._formats.directions import Way
from stream_dmst._formats.links import add_links
from stream_dmst._formats.listing import BLANK, Listing
from stream_dmst._formats.problems import quoted
from stream_dmst._formats.states import is_up, letters
from stream_dmst._formats.values import node_name

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))
_STATES = ("status", "online", "is_online", "enabled")
# Zigbee's and Thread's names for a device that forwards for no other.
_LEAF_KINDS = ("enddevice", "sleepyenddevice", "greenpower")


def add_node(builder: Builder, name: object, attributes: dict[str, Any]) -> str | None:
    """Returns the node's name. A node without one is left out: no link can refer to it."""
    if (name.strip() if isinstance(name, str) else name) in BLANK:
        builder.note("a node without an id is left out")
        return None
    position = attributes.get("pos")
    if not isinstance(position, list) or len(position) != 2:
        pairs = ([attributes.get(x), attributes.get(y)] for x, y in _COORDINATES)
        position = next((pair for pair in pairs if None not in pair), [])
    node = builder.add_node(name, attributes.get("label") or attributes.get("name"), *position)
    for field in attributes.keys() & _STATES:
        # A status that is a number could mean anything.
        if field != "status" or not str(attributes[field]).isdigit():
            with suppress(KeyError):
                if is_up(attributes[field]) is False:
                    builder.down.add(node)
    for field in attributes.keys() & ("type", "role"):
        if letters(str(attributes[field])) in _LEAF_KINDS:
            builder.leaves.append(node)
    if isinstance(addresses := attributes.get("local_addresses"), list):
        for address in addresses:
            if isinstance(address, str):
                builder.add_alias(address.strip(), node)
    return node


def warn_of_undeclared(builder: Builder, declared: set[str]) -> None:
    if declared and (unknown := next((n for n in builder.nodes if n not in declared), None)):
        builder.warn(f"a link names {quoted(unknown)}, which is not among the file's nodes")


class Edges:
    """Collects a graph's edges. `where` formats an edge's number, and `ends` are field names."""

    def __init__(
        self, builder: Builder, where: str = "line {}", ends: tuple[str, str] = ("source", "target")
    ) -> None:
        self._builder, self._ends = builder, ends
        self._listing = Listing(builder.warn, where)
        self._chosen = {"src": ends[0], "dst": ends[1], **builder.options.columns}
        self._is_own = [side not in builder.options.columns for side in SIDES]

    def __len__(self) -> int:
        return len(self._listing)

    def add(self, number: int, src: object, dst: object, attributes: dict[str, Any]) -> None:
        ends = {
            self._ends[0]: sys.intern(node_name(src, "the source")) if self._is_own[0] else src,
            self._ends[1]: sys.intern(node_name(dst, "the target")) if self._is_own[1] else dst,
        }
        self._listing.add(number, attributes | ends)

    def ends(self) -> set[str]:
        """The names that the edges have for their nodes."""
        listing, names = self._listing, set[str]()
        for side, is_own in zip(SIDES, self._is_own, strict=True) if listing else ():
            column = listing.columns[listing.named(self._chosen[side])]
            if not is_own:
                column[:] = listing.read(column, partial(node_name, what=self._chosen[side]))
            names.update(column)
        return names

    def finish(self, way: Way, *, guess_ports: bool = False) -> None:
        """Give the edges to the builder, once it has the nodes.

        In most formats, a port is only where a line meets a shape in a drawing.
        """
        builder, listing = self._builder, self._listing
        if not listing:
            return
        self.ends()
        builder.merge_aliases()
        declared = set(builder.nodes)
        # A declared node has a unique id, and needs no site.
        unguessed = DETAILS if not guess_ports else ("site",) if declared else ()
        none = {f"{side}_{detail}": "" for side in SIDES for detail in unguessed}
        columns = find_columns(listing, none | self._chosen)
        columns.cables &= columns.has_ports
        add_links(builder, listing, columns, way)
        warn_of_undeclared(builder, declared)
