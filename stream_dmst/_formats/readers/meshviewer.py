"""The `meshviewer.json` of a Freifunk community.

Each end reports a link's quality from its own side, and the map has 0 for one that has not.
"""

import math
from itertools import count
from typing import Any, NamedTuple

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.json_document import each, first_has, nested
from stream_dmst._formats.numbers import read_number
from stream_dmst._formats.problems import FormatError, located
from stream_dmst._formats.readers.attributes import add_node
from stream_dmst._formats.values import node_name, truth

_ENDS = ("source", "target")


class _Link(NamedTuple):
    place: str
    key: str
    ends: list[str]
    qualities: list[float]


def _recognises(document: dict[str, Any]) -> bool:
    """Two of three signs are needed, because a node-link file may show any one."""
    signs = (
        first_has(document, "nodes", "node_id"),
        first_has(document, "links", "source_tq", "target_tq"),
        not first_has(document, "nodes", "id"),
    )
    return sum(signs) >= 2


def _read(document: dict[str, Any], builder: Builder) -> None:
    def read_node(node: dict[str, Any]) -> None:
        described = {"label": node.get("hostname"), "is_online": node.get("is_online", True)}
        name = add_node(builder, node.get("node_id"), nested(node, "location") | described)
        if name and truth(node.get("is_gateway"), "is_gateway"):
            builder.default_roots.append(name)

    builder.reading.append("cost 1 / 'source_tq', and 1 / 'target_tq' back")
    each(document, "nodes", read_node)
    links = _read_links(document, builder)
    reporting = {end for link in links for end, q in zip(*link[2:], strict=True) if q}
    heard = {end for link in links if any(link.qualities) for end in link.ends}
    # Offline only means that a node sent no report. A gateway that its neighbours hear is up.
    silent = (heard - reporting).difference(builder.down.difference(builder.default_roots))
    for node in sorted(silent):
        builder.note("this node reports no qualities, so its neighbours' are used", node)
    stale = builder.down & reporting
    for place, key, ends, qualities in links:
        if not stale.isdisjoint(ends):
            builder.leave_out("this link has an end that is offline, and is left out", place)
            qualities = [0, 0]
        elif not silent.isdisjoint(ends):
            qualities = [max(qualities)] * 2
        there, back = (1 / quality if quality else math.inf for quality in qualities)
        with located(place):
            builder.add_link(ends[0], ends[1], there, key, back)


def _read_links(document: dict[str, Any], builder: Builder) -> list[_Link]:
    links: list[_Link] = []
    numbers = count()

    def read_link(link: dict[str, Any]) -> None:
        place = f"links[{next(numbers)}]"
        if "" in map(link.get, _ENDS):
            builder.leave_out("a link to a node without an id is left out", place)
            return
        # Sorted, so that both directions share the key, whichever end is listed as the source.
        addresses = (link.get("source_addr"), link.get("target_addr"))
        key = "-".join(sorted(node_name(a, "the address").lower() for a in addresses if a))
        qualities = [_quality(link, f"{end}_tq") for end in _ENDS]
        ends = [node_name(link.get(end), f"the {end}") for end in _ENDS]
        links.append(_Link(place, key, ends, qualities))

    each(document, "links", read_link)
    return links


def _quality(link: dict[str, Any], field: str) -> float:
    quality = read_number(link.get(field), field)
    if not 0 <= quality <= 1:
        raise FormatError(f"{field} must be from 0 to 1, not {quality}")
    return quality


FORMAT = Format("meshviewer", _recognises, _read)
