"""Node-link JSON, as networkx and D3 write it, and any other JSON list of links or cables."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from typing import Any

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.columns import HOW_TO_NAME_ENDS, names_ends
from stream_dmst._formats.directions import Way
from stream_dmst._formats.json_document import each, flattened, named_fields, with_paths
from stream_dmst._formats.links import FLAGS, add_rows
from stream_dmst._formats.listing import Listing, column_names
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.readers.attributes import Edges, add_node
from stream_dmst._formats.values import folded, node_name, truth

_NODE_NAMES = ("id", "name", "label", "hostname", "key")
_DEEPEST_LIST, _SAMPLE = 3, 1000


def _read(document: dict[str, Any], builder: Builder) -> None:
    if document.get("links") and document.get("edges"):
        raise FormatError("it has both 'links' and 'edges'; keep one")
    listed = "edges" if "edges" in document and not document.get("links") else "links"
    if not isinstance(document.get(listed), list):
        document, listed = _find_list(document, builder)
    records = document[listed]
    if not records or any(map(_is_edge, records[:_SAMPLE])):
        _read_graph(document, listed, builder)
        return
    links = Listing(builder.warn, listed + "[{}]")
    each(document, listed, lambda record: links.add(len(links), _fields(record, builder)))
    spellings = {path.lower(): path for path in with_paths(records[0])}
    links.headings = [spellings.get(heading, heading) for heading in links.headings]
    _add_nodes(document, [], builder)
    builder.merge_aliases()
    add_rows(builder, links, Way.FORWARD)


def _fields(record: dict[str, Any], builder: Builder) -> dict[str, Any]:
    return folded(with_paths(flattened(record))) | named_fields(
        record, builder.options.named_columns
    )


def _is_edge(record: object) -> bool:
    fields = flattened(folded(record)) if isinstance(record, dict) else {}
    return all(isinstance(fields.get(end), str | int | float) for end in ("source", "target"))


def _find_list(document: dict[str, Any], builder: Builder) -> tuple[dict[str, Any], str]:
    """The only list of links among nested objects, as the object that holds it and its name."""
    lists = list(_lists_in(document, ""))
    paths = [path for path, _, _ in lists]
    found = [
        (path, holder, name)
        for path, holder, name in lists
        if any(
            names_ends(column_names(_fields(folded(record), builder)), builder.options.columns)
            for record in holder[name][:_SAMPLE]
            if isinstance(record, dict)
        )
    ] or lists[: len(lists) == 1]
    if len(found) == 1:
        return found[0][1:]
    if not lists:
        raise FormatError("this JSON has no 'links' list, and no other list of objects")
    names = " or ".join(map(quoted, [path for path, _, _ in found][:5] or paths[:5]))
    raise FormatError(f"the links could be in {names}; keep one list, or {HOW_TO_NAME_ENDS}")


def _lists_in(holder: dict[str, Any], path: str) -> Iterator[tuple[str, dict[str, Any], str]]:
    for name, value in holder.items():
        if isinstance(value, list) and value and isinstance(value[0], dict) and name != "nodes":
            yield path + name, holder, name
        elif isinstance(value, dict) and path.count(".") < _DEEPEST_LIST:
            yield from _lists_in(folded(value), f"{path}{name}.")


def _read_graph(document: dict[str, Any], listed: str, builder: Builder) -> None:
    edges = Edges(builder, listed + "[{}]")
    numbers = count()

    def read_edge(record: dict[str, Any]) -> None:
        number = next(numbers)
        edge = flattened(record) | named_fields(record, builder.options.named_columns)
        if "src" in edge and "target" not in edge:  # our own, from a snapshot or `solve`
            edge["both"] = edge.get("both") or False
            edges.add(number, edge.pop("src"), edge.pop("dst", None), edge)
        elif "data" in record and "id" in edge and edge.keys().isdisjoint(("source", "target")):
            add_node(builder, edge["id"], edge)  # Cytoscape lists nodes and edges together
        else:
            edges.add(number, edge.get("source"), edge.get("target"), edge)

    each(document, listed, read_edge)
    _add_nodes(document, edges.ends(), builder)
    way = Way.FORWARD if truth(document.get("directed"), "directed") else Way.BOTH
    edges.finish(way, guess_ports=True)


def _add_nodes(document: dict[str, Any], ends: Iterable[str], builder: Builder) -> None:
    if not isinstance(document.get("nodes"), list):
        return
    nodes: list[dict[str, Any]] = []
    listed = [node if isinstance(node, dict) else {"id": node} for node in document["nodes"]]
    each({"nodes": listed}, "nodes", lambda node: nodes.append(flattened(node)))
    # Links name a node by its id, by its place in the list as in older D3 files, or by its name.
    choices = [[node.get("id", index) for index, node in enumerate(nodes)]]
    wanted = set(ends)
    if not wanted <= _names(choices[0]):
        choices += [[node.get(field) for node in nodes] for field in _NODE_NAMES[1:]]
        choices.append(list(range(len(nodes))))
    fitting = (ids for ids in choices if len(_names(ids)) == len(ids) or ids is choices[0])
    ids = max(fitting, key=lambda ids: len(wanted & _names(ids)))
    if ids is not choices[0] and 2 * len(wanted & _names(choices[0])) > len(wanted):
        ids = choices[0]  # the other ends are mistakes, and get a warning
    named = iter(zip(ids, nodes, strict=True))

    def add(_: object) -> None:
        name, node = next(named)
        add_node(builder, name, {"name": node.get("id")} | node)

    each({"nodes": listed}, "nodes", add)


def _names(ids: Iterable[object]) -> set[str]:
    names = set()
    for value in ids:
        with suppress(FormatError):
            names.add(node_name(value))
    return names


FORMAT = Format("node-link", lambda document: True, _read, FLAGS)
