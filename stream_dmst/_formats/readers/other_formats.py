"""Recognising the formats that are not read, which would otherwise be taken for lists of links."""

import re

from stream_dmst._formats.columns import guess_ends
from stream_dmst._formats.listing import column_names
from stream_dmst._formats.numbers import readings
from stream_dmst._formats.problems import FormatError, line_at

_HEAD = 8192
_AS_LIST = "save it as an edge list or GraphML"
GRAPHVIZ = r"""(?i)^[ \t]*(strict\s+)?(di)?graph(\s+("[^"]*"|[^\s{]+))?\s*\{(?!['}])"""
# The sign of each format, and what to do with such a file.
_SIGNS = {
    r'^[^\s,;"{[]+ \[?\{.*"op"\s*:': (
        "an event after its topic; record with mosquitto_sub, but without -v"
    ),
    GRAPHVIZ: "a Graphviz file; convert it with gv2gml",
    r"^(graph|flowchart) +(TB|TD|BT|LR|RL)\s+.*--": f"a Mermaid file; {_AS_LIST}",
    r"^ +- +endpoints:": "a containerlab definition; give the topology-data.json that it deploys",
    r"\A%%MatrixMarket": "a Matrix Market file; save it as an edge list",
    r"(?i)^\*(vertices|network|arcs|edges)\b": f"a Pajek file; {_AS_LIST}",
    r"^p +\w+ +\d+ +\d+ *$": f"a DIMACS file; {_AS_LIST}",
    r"(?i)^(33D32945 |SECTION +Graph *$)": f"a SteinLib file; {_AS_LIST}",
    r"^EDGE_WEIGHT_TYPE *:": f"a TSPLIB file; {_AS_LIST}",
    r"^(LEDA\.GRAPH|@nodes|@arcs|@edges) *$": f"a LEDA or LEMON file; {_AS_LIST}",
    r"(?i)\A\s*dl[\s,]+n *=": f"a UCINET file; {_AS_LIST}",
    r"^(node|edge)def>": f"a GDF file; {_AS_LIST}",
    r"\A(\d+ +[^\d\s].*\n)++#\n\d+ +\d+": f"a Trivial Graph Format file; {_AS_LIST}",
    r"\A% *bip\b": "a bipartite KONECT file, whose two columns number different nodes; rename one",
}
_NO_LINK = ("", "-", "inf", "nan", "na", "x")
_MATRIX_HEAD, _CORNER = 2**18, 6


def refuse_other_formats(text: str) -> None:
    head = text[:_HEAD]
    for sign, kind in _SIGNS.items():
        if found := re.search(sign, head, re.MULTILINE):
            raise FormatError(f"line {line_at(head, found.start())}: this is {kind}")
    if _is_matrix(text):
        raise FormatError(
            "this is an adjacency matrix, not a list of links; write a row for each link, "
            "or if these rows are links, add the header src,dst,cost"
        )


def _is_matrix(text: str) -> bool:
    """A matrix is known by its top left corner, and by having as many rows as columns."""
    lines = text[:_MATRIX_HEAD].split("\n")
    lines = [line for line in lines if line.strip(" \t,;") and line[0] not in "#%`"]
    for delimiter in (",", ";", "\t", None):
        rows = [[cell.strip(' "') for cell in line.split(delimiter)] for line in lines[:_CORNER]]
        if not any(row[-1] for row in rows[1:]):  # a delimiter ends each line
            rows = [row if row[-1] else row[:-1] for row in rows]
        if any(guess_ends(column_names(row[:_CORNER])) for row in rows[:2]):
            return False
        for above in (0, 1):  # a title, or the nodes' names
            if len(rows) < above + 3 or (above and len(rows[0]) > 1 and _are_entries(rows[0])):
                continue
            width = len(rows[-1])
            is_square = width == len(lines) - above if len(text) <= _MATRIX_HEAD else width > 100
            if is_square and (_is_bare(rows[above:]) or _is_labelled(rows[above:])):
                return True
    return False


def _is_bare(rows: list[list[str]]) -> bool:
    if not all(len(row) == len(rows[0]) and _are_entries(row) for row in rows):
        return False
    # Three links with their costs are square too.
    return len(rows[0]) > 3 or all(_is_no_link(row[at]) for at, row in enumerate(rows))


def _is_labelled(rows: list[list[str]]) -> bool:
    header, *below = rows
    if len(below[0]) == 3 and len(header) == 3 and readings(header[0]):
        return False
    names = header[len(header) - len(below[0]) + 1 :]  # R leaves the corner out
    return names[: len(below)] == [row[0] for row in below] and all(
        _are_entries(row[1:]) for row in below
    )


def _are_entries(cells: list[str]) -> bool:
    return all(_is_no_link(cell) or readings(cell) for cell in cells[:_CORNER])


def _is_no_link(cell: str) -> bool:
    return cell.lower() in _NO_LINK or 0 in readings(cell).values()
