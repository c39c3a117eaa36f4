"""Node-link JSON, as networkx and D3 write it, and any other JSON list of links or cables."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.columns import HOW_TO_NAME_ENDS, SIDES, find_columns, names_ends
from stream_dmst._formats.directions import Way
from stream_dmst._formats.json_document import each, flattened, named_fields, with_paths
from stream_dmst._formats.links import FLAGS, add_rows
from stream_dmst._formats.listing import BLANK, Listing, column_names
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.readers.attributes import Edges, add_node, warn_of_undeclared
from stream_dmst._formats.values import folded, node_name, truth

_NODE_NAMES = ("name", "label", "hostname", "key")
_DEEPEST_LIST, _SAMPLE = 3, 1000


def _read(document: dict[str, Any], builder: Builder) -> None:
    if document.get("links") and document.get("edges"):
        raise FormatError("it has both 'links' and 'edges'; keep one")
    listed = "edges" if "edges" in document and not document.get("links") else "links"
    if not isinstance(document.get(listed), list):
        document, listed = _find_list(document, builder)
    if not document[listed] or any(map(_is_edge, document[listed][:_SAMPLE])):
        _read_graph(document, listed, builder)
    else:
        _read_records(document, listed, builder)


def _read_records(document: dict[str, Any], listed: str, builder: Builder) -> None:
    """Records without `source` and `target` are read as the rows of a table."""
    links = Listing(builder.warn, listed + "[{}]")
    each(document, listed, lambda record: links.add(len(links), _fields(record, builder)))
    spellings = {path.lower(): path for path in with_paths(document[listed][0])}
    links.headings = [spellings.get(heading, heading) for heading in links.headings]
    columns = find_columns(links, builder.options.columns)
    ends = [links.columns[columns.at[side]] for side in SIDES]
    for column, what in zip(ends, ("the source", "the target"), strict=True):
        column[:] = links.read(column, partial(_name_or_blank, what))
    _add_nodes(document, {*ends[0], *ends[1]} - {""}, builder)
    builder.merge_aliases()
    declared = set(builder.nodes)
    # Our own links, with `src` and `dst`, always work one way.
    is_two_way = document.get("directed") is False and "src" not in links.names
    add_rows(builder, links, columns, Way.BOTH if is_two_way else Way.FORWARD)
    warn_of_undeclared(builder, declared)


def _name_or_blank(what: str, value: object) -> str:
    return "" if value in BLANK else node_name(value, what)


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


def _add_nodes(document: dict[str, Any], ends: set[str], builder: Builder) -> None:
    if not isinstance(document.get("nodes"), list):
        return
    listed = {"nodes": [n if isinstance(n, dict) else {"id": n} for n in document["nodes"]]}
    nodes: list[dict[str, Any]] = []
    each(listed, "nodes", lambda node: nodes.append(flattened(node)))
    named = zip(_ids(nodes, ends), nodes, strict=True)

    def add(_: object) -> None:
        name, node = next(named)
        add_node(builder, name, {"name": node.get("id")} | node)

    each(listed, "nodes", add)


def _ids(nodes: list[dict[str, Any]], ends: set[str]) -> list[Any]:
    """What the links call each node: its id, a field such as `name`, or its place in the list."""
    ids = [node.get("id", index) for index, node in enumerate(nodes)]
    if 2 * len(ends & _names(ids)) > len(ends):
        return ids  # any other ends are mistakes, and get a warning
    others = [[node.get(field) for node in nodes] for field in _NODE_NAMES]
    others.append(list(range(len(nodes))))
    unique = [choice for choice in others if len(_names(choice)) == len(nodes)]
    return max([ids, *unique], key=lambda choice: len(ends & _names(choice)))


def _names(ids: Iterable[object]) -> set[str]:
    names = set()
    for value in ids:
        with suppress(FormatError):
            names.add(node_name(value))
    return names


FORMAT = Format("node-link", lambda document: True, _read, FLAGS)
