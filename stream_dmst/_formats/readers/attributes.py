"""Nodes and edges with free-form attributes, as GraphML, GML, node-link JSON and NetJSON have."""

import sys
from contextlib import suppress
from typing import Any

from stream_dmst._formats.builder import Builder
from stream_dmst._formats.links import Way, add_links
from stream_dmst._formats.listing import BLANK, Listing
from stream_dmst._formats.problems import quoted
from stream_dmst._formats.states import is_up, letters
from stream_dmst._formats.values import node_name

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))
_STATES = ("status", "online", "is_online", "enabled")
# Zigbee's and Thread's names for a device that relays for nobody.
_LEAF_KINDS = ("enddevice", "sleepyenddevice", "greenpower")


def add_node(builder: Builder, name: object, attributes: dict[str, Any]) -> str | None:
    """Returns its name. A node without one is left out: no link can refer to it."""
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


class Edges:
    """Gathers a graph's edges. `where` words the number of one."""

    def __init__(self, builder: Builder, where: str = "line {}") -> None:
        self._builder = builder
        self._listing = Listing(builder.warn, where)

    def __len__(self) -> int:
        return len(self._listing)

    def add(self, number: int, src: object, dst: object, attributes: dict[str, Any]) -> None:
        ends = {
            "source": sys.intern(node_name(src, "the source")),
            "target": sys.intern(node_name(dst, "the target")),
        }
        self._listing.add(number, attributes | ends)

    def finish(self, way: Way) -> None:
        """Hand them to the builder, once it has the nodes."""
        builder, listing = self._builder, self._listing
        if not listing:
            return
        builder.merge_aliases()
        declared, at = len(builder.nodes), listing.headings.index
        add_links(builder, listing, (at("source"), at("target")), way)
        if 0 < declared < len(builder.nodes):
            stranger = list(builder.nodes)[declared]
            builder.warn(f"a link names {quoted(stranger)}, which is not among the file's nodes")
