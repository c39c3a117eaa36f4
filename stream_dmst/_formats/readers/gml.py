"""GML. networkx's reader refuses undeclared parallel links, repeated labels and non-ASCII text."""

import html
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.directions import Way, drawn_direction
from stream_dmst._formats.limits import MAX_DEPTH, MAX_LINKS, check_limit, pieces
from stream_dmst._formats.links import FLAGS
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.readers.attributes import Edges, add_node
from stream_dmst._formats.readers.other_formats import GRAPHVIZ
from stream_dmst._formats.values import truth

_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE | re.IGNORECASE)
_FROM_YED = re.compile(r'Creator\s+"yFiles".*?\bdirected\s+1', re.DOTALL)
_TOKEN = re.compile(r'\n\s*|#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_REFERENCE = re.compile(r"&#?\w{1,32};")
_SINGLE = ("id", "source", "target", "cost", "weight", "key", "directed")


class _Block(NamedTuple):
    """The content of a pair of brackets."""

    name: str
    line: int
    values: dict[str, Any]


def _blocks(text: str, start: int) -> Iterator[tuple[_Block, list[_Block]]]:
    """Each block as it closes, with the blocks around it."""
    line = text.count("\n", 0, start) + 1
    around = [_Block("", line, {})]
    key = None
    for token in _tokens(text, start):
        block = around[-1]
        if token[0] in "\n#":
            pass
        elif key is None and token == "]" and len(around) > 1:
            yield around.pop(), around
        elif key is None:
            if not _KEY.fullmatch(token):
                raise FormatError(f"line {line}: expected an attribute's name, not {quoted(token)}")
            key = token.lower()
        elif token == "[":
            around.append(_Block(key, line, {}))
            check_limit(len(around), MAX_DEPTH, "levels of brackets")
            key = None
        elif token in ("]", '"'):
            raise FormatError(f"line {line}: {key} has no value, or its quotation is never closed")
        elif key in _SINGLE and key in block.values and block.name in ("node", "edge"):
            raise FormatError(f"line {line}: this {block.name} has {key} twice")
        else:
            value = token.strip('"')
            if "&" in value:
                value = _REFERENCE.sub(lambda found: html.unescape(found[0]), value)
            block.values[key] = value
            key = None
        line += token.count("\n")
    if len(around) > 1:
        block = around[-1]
        raise FormatError(f"line {block.line}: the file ends before this {block.name} is closed")


def _tokens(text: str, start: int) -> Iterator[str]:
    tokens = _TOKEN.finditer(text, start)
    for piece in pieces(text):
        for token in tokens:
            yield token[0]
            if token.end() >= piece.stop:
                break


def _read(text: str, builder: Builder) -> None:
    check_limit(text.count("source "), MAX_LINKS, "links")
    start = _START.search(text)  # past any title, and the Creator and Version lines
    # yEd calls every graph directed, and shows an edge's direction by its arrowheads.
    is_from_yed = bool(_FROM_YED.search(text, 0, 4096))
    graphs = []
    edges = Edges(builder)
    for (name, line, values), around in _blocks(text, start.start() if start else 0):
        parent = around[-1]
        if name == "graph" and len(around) == 1:
            graphs.append(values)
        elif name == "graphics" and parent.name == "node":
            for axis in values.keys() & ("x", "y"):
                parent.values.setdefault(axis, values[axis])
        elif name == "graphics" and parent.name == "edge" and is_from_yed:
            arrow = values.get("arrow")
            parent.values.setdefault(
                "direction",
                drawn_direction(
                    at_source="sourcearrow" in values or arrow in ("first", "both"),
                    at_target="targetarrow" in values or arrow in ("last", "both"),
                ),
            )
        elif name in ("node", "edge") and len(around) == 1:
            raise FormatError(f"line {line}: this {name} is outside the graph's brackets")
        elif len(around) == 2 and parent.name == "graph":
            try:
                if name == "node":
                    add_node(builder, values.get("id"), values)
                elif name == "edge":
                    edges.add(line, values.get("source"), values.get("target"), values)
            except FormatError as error:
                raise FormatError(f"line {line}: {error}") from None
    if len(graphs) != 1:
        raise FormatError(f"it holds {len(graphs)} graphs, not one")
    edges.finish(Way.FORWARD if truth(graphs[0].get("directed"), "directed") else Way.BOTH)


def _recognises(text: str) -> bool:
    """Graphviz has `graph [` too, inside its braces."""
    start = _START.search(text[:65_536])
    return start is not None and not re.search(GRAPHVIZ, text[: start.start()], re.MULTILINE)


FORMAT = Format("gml", _recognises, _read, FLAGS)
