"""GraphML. networkx's reader expands entities, refuses mixed directions and names no lines."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.directions import Way, drawn_direction
from stream_dmst._formats.limits import (
    MAX_DEPTH,
    MAX_LINE,
    MAX_LINKS,
    MAX_VALUES,
    check_limit,
    pieces,
)
from stream_dmst._formats.links import FLAGS
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.readers.attributes import Edges, add_node
from stream_dmst._formats.values import folded

_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)", re.IGNORECASE)
_LEADING_SPACE = re.compile(r"\s*")
_GRAPH = re.compile(r"<(\w+:)?graph\b", re.IGNORECASE)
_KEY = re.compile(r"<(\w+:)?key\b", re.IGNORECASE)
# While a document names an outside DTD, expat drops the entities it does not know silently.
_OUTSIDE_DTD = re.compile(r"""(?<=<!DOCTYPE graphml)\s+(SYSTEM|PUBLIC)(\s+("[^"]*"|'[^']*'))+""")
_LONGEST_TAG = 2**24
_WITH_TEXT = ("data", "default", "nodelabel", "edgelabel")


@dataclass(slots=True)
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    values: dict[str, str] = field(default_factory=dict)
    """The values that its child elements gave it."""
    text: str = ""
    arrows: str = ""
    """The direction in which yEd draws an edge."""


def _walk(text: str, closed: Callable[[_Element, list[_Element]], None]) -> None:
    """Call `closed` with each element as it ends, and those around it. No element is kept."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    around = [_Element("", {}, 0)]
    space = _LEADING_SPACE.match(text)  # XML allows nothing before its declaration
    assert space
    skipped = space[0].count("\n")
    text = _OUTSIDE_DTD.sub(lambda found: "\n" * found[0].count("\n"), text[space.end() :], 1)

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].lower()
        if len(around) == 1 and tag != "graphml":
            raise FormatError(f"this XML is {quoted(tag)}, not GraphML")
        if not "".join(attributes).islower():
            attributes = folded(attributes)
        around.append(_Element(tag, attributes, skipped + parser.CurrentLineNumber))
        check_limit(len(around), MAX_DEPTH, "levels of elements")

    def end(_: str) -> None:
        element = around.pop()
        try:
            closed(element, around)
        except FormatError as error:
            raise FormatError(f"line {element.line}: {error}") from None

    def characters(data: str) -> None:
        if around[-1].tag in _WITH_TEXT and len(around[-1].text) < MAX_LINE:  # or it is a picture
            around[-1].text += data

    def refuse_entity(name: str, *_: object) -> None:
        raise FormatError(
            f"line {skipped + parser.CurrentLineNumber}: XML entities such as {quoted(name)} "
            "are not expanded; write the text in their place"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = refuse_entity
    parser.NotStandaloneHandler = lambda: 0  # fail on any other reference to outside entities
    try:
        fed = done = stalled = 0
        for piece in pieces(text):
            # expat reads an unfinished tag again with each part, so the parts grow with the tag.
            if piece.stop - fed < min(stalled, _LONGEST_TAG - stalled):
                continue
            parser.Parse(part := text[fed : piece.stop])
            stalled = stalled + len(part) if parser.CurrentByteIndex == done else 0
            fed, done = piece.stop, parser.CurrentByteIndex
            check_limit(stalled, _LONGEST_TAG, "characters in one tag")
        parser.Parse(text[fed:], True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise FormatError(f"line {skipped + error.lineno}: not valid XML: {problem}") from None


class _Reader:
    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._names: dict[str | None, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.edges = Edges(builder)
        self.graphs: list[Way] = []

    def take_key(self, element: _Element, around: list[_Element]) -> None:
        """A declared attribute: its name, and its default for nodes and for edges."""
        if element.tag == "default":
            around[-1].values["default"] = element.text.strip()
        elif element.tag == "key" and len(around) == 2:
            given = element.attributes
            name = given.get("attr.name", given.get("id", "")).strip().lower()
            self._names[given.get("id")] = name
            for tag, defaults in self._defaults.items():
                if element.values and given.get("for", "all").lower() in (tag, "all"):
                    defaults[name] = element.values["default"]

    def take(self, element: _Element, around: list[_Element]) -> None:
        tag, given, parent = element.tag, element.attributes, around[-1]
        if tag == "data":
            key = given.get("key", "")
            if text := element.text.strip():
                parent.values[self._names.get(key) or key.lower()] = text
        elif tag == "edge" and parent.tag == "graph":
            values = given | self._defaults[tag] | element.values
            # yEd calls every graph directed, and shows an edge's direction by its arrowheads.
            if element.arrows and _way(parent) is Way.FORWARD:
                values.setdefault("direction", element.arrows)
            elif len(around) > 3:  # a nested graph has a default of its own
                values.setdefault("directed", str(_way(parent) is Way.FORWARD))
            self.edges.add(element.line, given.get("source"), given.get("target"), values)
        elif tag == "node" and parent.tag == "graph":
            add_node(self._builder, given.get("id"), self._defaults[tag] | element.values)
        elif tag in ("nodelabel", "geometry"):  # yEd keeps these in markup of its own
            owner = next((outer for outer in reversed(around) if outer.tag == "node"), element)
            drawn = {"label": element.text.strip()} if tag == "nodelabel" else given
            owner.values = drawn | owner.values
        elif tag in ("edgelabel", "arrows"):
            owner = next((outer for outer in reversed(around) if outer.tag == "edge"), element)
            if tag == "arrows":
                source, target = (given.get(end, "none") != "none" for end in ("source", "target"))
                owner.arrows = drawn_direction(at_source=source, at_target=target)
            elif text := element.text.strip():
                owner.values.setdefault("label", text)
        elif tag == "graph" and len(around) == 2:
            self.graphs.append(_way(element))
        elif tag == "hyperedge":
            raise FormatError("a hyperedge is not a link; write it as edges")
        else:
            self.take_key(element, around)


def _way(graph: _Element) -> Way:
    default = graph.attributes.get("edgedefault", "undirected").strip().lower()
    if default not in ("directed", "undirected"):
        raise FormatError(f"edgedefault cannot be {quoted(default)}")
    return Way.FORWARD if default == "directed" else Way.BOTH


def _read(text: str, builder: Builder) -> None:
    check_limit(text.count("<edge "), MAX_LINKS, "links")
    check_limit(text.count("<") - text.count("</"), MAX_VALUES, "values")
    reader = _Reader(builder)
    if (graph := _GRAPH.search(text)) and _KEY.search(text, graph.end()):
        _walk(text, reader.take_key)  # they belong before the graph
    _walk(text, reader.take)
    if len(reader.graphs) != 1:
        raise FormatError(f"it holds {len(reader.graphs)} graphs, not one")
    reader.edges.finish(reader.graphs[0])


FORMAT = Format("graphml", lambda text: bool(_START.match(text)), _read, FLAGS)
