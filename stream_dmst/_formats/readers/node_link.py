"""Node-link JSON, as networkx and D3 write it."""

from typing import Any

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.json_document import each, flattened
from stream_dmst._formats.links import FLAGS, Way
from stream_dmst._formats.problems import FormatError
from stream_dmst._formats.readers.attributes import Edges, add_node
from stream_dmst._formats.values import truth


def _recognises(document: dict[str, Any]) -> bool:
    return "links" in document or "edges" in document


def _read(document: dict[str, Any], builder: Builder) -> None:
    if document.get("links") and document.get("edges"):
        raise FormatError("it has both 'links' and 'edges'; keep one")
    listed = "edges" if "edges" in document and not document.get("links") else "links"
    edges = Edges(builder, listed + "[{}]")

    def read_node(node: dict[str, Any]) -> None:
        # Older D3 files give no ids: their links count the nodes from 0.
        add_node(builder, node.get("id", len(builder.nodes)), flattened(node))

    def read_edge(edge: dict[str, Any]) -> None:
        edge = flattened(edge)
        if "src" in edge and "target" not in edge:  # our own, from a snapshot or `solve`
            edge["both"] = edge.get("both") or False
            edges.add(len(edges), edge.pop("src"), edge.pop("dst", None), edge)
        else:
            edges.add(len(edges), edge.get("source"), edge.get("target"), edge)

    nodes = document.get("nodes")
    if isinstance(nodes, list):
        document = document | {"nodes": [n if isinstance(n, dict) else {"id": n} for n in nodes]}
        each(document, "nodes", read_node)
    each(document, listed, read_edge)
    edges.finish(Way.FORWARD if truth(document.get("directed"), "directed") else Way.BOTH)


FORMAT = Format("node-link", _recognises, _read, FLAGS)
