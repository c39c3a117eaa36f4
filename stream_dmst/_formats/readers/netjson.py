"""NetJSON NetworkGraph, as OLSR, batman-adv and OpenWISP tools export it."""

import math
from typing import Any

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.directions import Way
from stream_dmst._formats.json_document import each, flattened, named_fields, nested
from stream_dmst._formats.links import FLAGS
from stream_dmst._formats.problems import FormatError
from stream_dmst._formats.readers.attributes import Edges, add_node
from stream_dmst._formats.states import letters

# The least cost that means no link: olsrd's LINK_COST_BROKEN, and those of RFC 7181 and RFC 8966.
_INFINITY = {"olsr": 2**22, "olsrv1": 2**22, "olsrv2": 0xFFFF01, "babel": 0xFFFF}
_NETDIFF_SCALE = 1024  # netdiff divides olsrd's costs by this


def _type(document: dict[str, Any]) -> str:
    return str(document.get("type")).strip().lower()


def _recognises(document: dict[str, Any]) -> bool:
    typed = _type(document) in ("networkgraph", "networkcollection")
    return typed or document.keys() >= {"protocol", "metric", "links"}


def _only_graph(collection: dict[str, Any]) -> dict[str, Any]:
    members: list[dict[str, Any]] = []
    each(collection, "collection", members.append)
    graphs = [member for member in members if _type(member) == "networkgraph"]
    if len(graphs) != 1:
        raise FormatError(f"the collection holds {len(graphs)} NetworkGraph objects, not one")
    return graphs[0]


def _read(document: dict[str, Any], builder: Builder) -> None:
    if _type(document) == "networkcollection":
        document = _only_graph(document)
    protocol = letters(str(document.get("protocol")))
    infinity = _INFINITY.get(protocol, math.inf)
    edges = Edges(builder, "links[{}]")

    def read_node(node: dict[str, Any]) -> None:
        attributes = flattened(node)
        add_node(builder, node.get("id"), attributes | nested(attributes, "location"))

    def read_link(link: dict[str, Any]) -> None:
        link = flattened(link) | named_fields(link, builder.options.named_columns)
        place = f"links[{len(edges)}]"
        cost = link.get("cost")
        is_infinite = isinstance(cost, int | float) and cost >= infinity
        if is_infinite or letters(str(link.get("cost_text"))) == "infinite":
            link["cost"] = link[(builder.options.measure or "cost").lower()] = math.inf
        elif cost == infinity / _NETDIFF_SCALE and protocol == "olsr":
            builder.note(f"this link is used, but a cost of {cost:g} may mean a broken one", place)
        edges.add(len(edges), link.get("source"), link.get("target"), link)

    if "nodes" in document:
        each(document, "nodes", read_node)
    each(document, "links", read_link)
    edges.finish(Way.PAIRED)


FORMAT = Format("netjson", _recognises, _read, FLAGS)
