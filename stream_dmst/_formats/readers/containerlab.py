"""The `topology-data.json` that containerlab writes when it deploys a lab."""

from itertools import count
from typing import Any

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.json_document import each, nested
from stream_dmst._formats.links import FLAGS, Way
from stream_dmst._formats.readers.attributes import Edges, add_node
from stream_dmst._formats.states import letters


def _recognises(document: dict[str, Any]) -> bool:
    return letters(str(document.get("type"))) == "clab"


def _read(document: dict[str, Any], builder: Builder) -> None:
    edges = Edges(builder, "links[{}]")
    numbers = count()

    def read_link(link: dict[str, Any]) -> None:
        number = next(numbers)
        ends = nested(link, "endpoints") or link  # older versions have no such level
        a, z = nested(ends, "a"), nested(ends, "z")
        if a.get("peer") == "dummy":
            builder.note("a dummy interface joins nothing, and is left out", f"links[{number}]")
        else:
            edges.add(number, a.get("node"), z.get("node"), nested(link, "vars"))

    if isinstance(document.get("nodes"), dict):
        for name in document["nodes"]:
            add_node(builder, name, {})
    each(document, "links", read_link)
    edges.finish(Way.BOTH)


FORMAT = Format("containerlab", _recognises, _read, FLAGS)
