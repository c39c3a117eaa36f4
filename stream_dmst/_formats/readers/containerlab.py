"""The `topology-data.json` that containerlab writes when it deploys a lab."""

from itertools import count
from typing import Any

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.directions import Way
from stream_dmst._formats.json_document import each, nested
from stream_dmst._formats.links import FLAGS
from stream_dmst._formats.problems import quoted
from stream_dmst._formats.readers.attributes import Edges, add_node
from stream_dmst._formats.states import letters


def _recognises(document: dict[str, Any]) -> bool:
    return letters(str(document.get("type"))) == "clab"


def _read(document: dict[str, Any], builder: Builder) -> None:
    edges = Edges(builder, "links[{}]", ("a.node", "z.node"))
    numbers = count()

    def read_link(link: dict[str, Any]) -> None:
        number = next(numbers)
        ends = nested(link, "endpoints") or link  # older versions have no such level
        a, z = nested(ends, "a"), nested(ends, "z")
        names = [str(end["node"]).strip() for end in (a, z) if end.get("node")]
        # `host`, `macvlan`, `mgmt-net` and a VXLAN's far end are outside the lab.
        outside = [n for n in names if n not in builder.nodes and (builder.nodes or n == "host")]
        if a.get("peer") == "dummy":
            builder.leave_out(
                "a dummy interface joins nothing, and is left out", f"links[{number}]"
            )
        elif outside:
            problem = f"{quoted(outside[0])} is not a node of the lab, so its link is left out"
            builder.leave_out(problem, f"links[{number}]")
        else:
            edges.add(number, a.get("node"), z.get("node"), nested(link, "vars"))

    if isinstance(document.get("nodes"), dict):
        for name in document["nodes"]:
            add_node(builder, name, {})
    each(document, "links", read_link)
    edges.finish(Way.BOTH)


FORMAT = Format("containerlab", _recognises, _read, FLAGS)
