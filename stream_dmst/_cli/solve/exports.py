"""A tree or a ranking for other programs. Names are escaped, so that each stays plain text."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from stream_dmst._cli.solve.solutions import Ranking, Solution
from stream_dmst._common.text import printable
from stream_dmst._formats.rows import FORMULA
from stream_dmst._protocol.messages import plain_links

_PLAIN_CELL = re.compile(r"(\w[\w.:/+@-]*)?")
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_GRAPHML_KEYS = (
    ("node", "label", "string"),
    ("node", "x", "double"),
    ("node", "y", "double"),
    ("node", "root", "boolean"),
    ("node", "cut_off", "boolean"),
    ("edge", "cost", "double"),
    ("edge", "key", "string"),
)


def tree_json(solution: Solution) -> Iterator[str]:
    document: dict[str, Any] = {
        "cost": solution.cost,
        "roots": solution.roots,
        "links": plain_links(solution.links),
        "cut_off": solution.cut_off,
        "unlinked": solution.unlinked,
    }
    if solution.diameter is not None:
        document["diameter"] = solution.diameter
    else:
        document |= solution.paths()._asdict()
    yield json.dumps(document)


def ranking_json(ranking: Ranking) -> Iterator[str]:
    yield json.dumps([{"root": root, "cost": cost} for root, cost in ranking.costs])


def tree_csv(solution: Solution) -> Iterator[str]:
    return _csv([("src", "dst", "cost", "key"), *solution.links])


def ranking_csv(ranking: Ranking) -> Iterator[str]:
    return _csv([("root", "cost"), *ranking.costs])


def _csv(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    return (",".join(map(_cell, row)) for row in rows)


def _cell(value: object) -> str:
    # The csv module would not quote `#7` and `a;b`, to be read as a comment or two cells.
    if not isinstance(value, str) or _PLAIN_CELL.fullmatch(value):
        return str(value)
    guard = "'" if FORMULA.match(value) else ""
    return '"' + guard + value.replace('"', '""') + '"'


def tree_dot(solution: Solution) -> Iterator[str]:
    kind, arrow = ("digraph", "->") if solution.diameter is None else ("graph", "--")
    styles = dict.fromkeys(solution.roots, ", peripheries=2")
    styles |= dict.fromkeys(solution.cut_off, ", style=dashed")
    yield f"{kind} tree {{"
    for node in sorted(solution.nodes):
        # Graphviz reads entities in labels.
        label = _dot_string((solution.topology.nodes[node].label or node).replace("&", "&amp;"))
        yield f"  {_dot_string(node)} [label={label}{styles.get(node, '')}];"
    for src, dst, cost, _ in solution.links:
        yield f'  {_dot_string(src)} {arrow} {_dot_string(dst)} [label="{cost:g}"];'
    yield "}"


def _dot_string(text: str) -> str:
    return '"' + printable(text.replace("\\", "\\\\")).replace('"', '\\"') + '"'


def tree_graphml(solution: Solution) -> Iterator[str]:
    roots, cut_off = set(solution.roots), set(solution.cut_off)
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for scope, name, kind in _GRAPHML_KEYS:
        yield f'  <key id="{name}" for="{scope}" attr.name="{name}" attr.type="{kind}"/>'
    yield f'  <graph edgedefault="{"directed" if solution.diameter is None else "undirected"}">'
    for node in sorted(solution.nodes):
        label, position = solution.topology.nodes[node]
        x, y = position or (None, None)
        data = _xml_data(label=label, x=x, y=y, root=node in roots, cut_off=node in cut_off)
        yield _ascii_xml(f"    <node id={quoteattr(node)}>{data}</node>")
    for src, dst, cost, key in solution.links:
        data = _xml_data(cost=cost, key=key or None)
        yield _ascii_xml(f"    <edge source={quoteattr(src)} target={quoteattr(dst)}>{data}</edge>")
    yield "  </graph>"
    yield "</graphml>"


def _xml_data(**values: object) -> str:
    return "".join(
        f'<data key="{name}">{"true" if value is True else escape(str(value))}</data>'
        for name, value in values.items()
        if value is not None and value is not False
    )


def _ascii_xml(line: str) -> str:
    """The line in ASCII. XML cannot hold most control characters, so they become escapes."""
    line = _NOT_IN_XML.sub(lambda found: printable(found[0]), line)
    return re.sub("[^ -~]", lambda found: f"&#{ord(found[0])};", line)
