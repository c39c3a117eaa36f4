"""CSV, TSV and space-separated lists of links or cables, with a header or without."""

import ast
import re
from collections.abc import Sequence
from functools import partial
from itertools import compress, islice

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.costs import COST_NAMES
from stream_dmst._formats.ends import PARENT_NAMES, SOURCE_NAMES, TARGET_NAMES, Ends, find_ends
from stream_dmst._formats.links import FLAGS, Way, add_links
from stream_dmst._formats.listing import column_names
from stream_dmst._formats.numbers import readings
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.readers.attributes import Edges
from stream_dmst._formats.readers.other_formats import refuse_other_formats
from stream_dmst._formats.rows import SPACE, Row
from stream_dmst._formats.table import DELIMITERS, Table, read_table
from stream_dmst._formats.values import folded

_SPACED_WITH_DECIMAL_COMMA = re.compile(r"\S+\s+\S+\s+-?\d+")
_ARROW = re.compile(r"->|[→↔]")
_OPENING_COMMENTS = re.compile(r"(?:[ \t]*(?:(?:[#%]|//).*)?\n)*+")
# As KONECT and SNAP say it, and as people do.
_TWO_WAY = re.compile(
    r"^[ \t]*[#%/]+ *(sym(metric)?|undirected|bidirectional|directed *[:=] *(false|no|0))\b"
    r"(?! *[:=] *(false|no|0)\b)",
    re.IGNORECASE | re.MULTILINE,
)
_NO_PARENT = ("", "-", "none", "null")


def _is_link(row: Row, delimiter: str) -> bool:
    cells = row.cells
    if delimiter != SPACE and " {'" in cells[0]:  # the comma is a dictionary's
        return False
    if len(cells) == 2:
        return delimiter != "," or not (
            _SPACED_WITH_DECIMAL_COMMA.fullmatch(cells[0]) and cells[1].isdigit()
        )
    return len(cells) > 2 and bool(readings(cells[2].partition(" #")[0]) or cells[2][:1] == "{")


def _read(delimiters: Sequence[str], text: str, builder: Builder) -> None:
    refuse_other_formats(text)
    table = read_table(text, find_ends, builder.warn, delimiters, _is_link)
    if not table:
        return
    comments = _OPENING_COMMENTS.match(text)
    way = Way.BOTH if comments and _TWO_WAY.search(comments[0]) else Way.FORWARD
    if ends := find_ends(table.names):
        _read_named(table, ends, way, builder)
    elif next(table.rows()).cell(2).startswith("{"):
        _read_with_dictionaries(table, way, builder)
    else:
        columns = _plain_ends(table, builder)
        cost = 2 if len(table.columns) == 3 else None
        _warn_of_odd_names(table, columns)
        add_links(builder, table, columns, way, cost=cost, needs_costs=True)


def _read_named(table: Table, ends: Ends, way: Way, builder: Builder) -> None:
    src, dst, *ports = (table.column([name]) or 0 for name in (ends.src, ends.dst, *ends.ports))
    tails, heads = table.columns[src], table.columns[dst]
    _warn_of_odd_names(table, (src, dst))
    if ends.cables:
        plugged = list(map(all, zip(tails, heads, strict=True)))
        for index in (index for index, is_plugged in enumerate(plugged) if not is_plugged):
            builder.note("a row without a device at each end is left out", table.place(index))
        table.keep(plugged)
        add_links(builder, table, (src, dst), Way.PAIRED, ports=ports)
        return
    if ends.src in PARENT_NAMES:  # the root has a row too
        has_parent = [tail.lower() not in _NO_PARENT for tail in tails]
        table.read(heads, builder.node)
        named = {*tails, *compress(heads, has_parent)}
        for index in (index for index, head in enumerate(heads) if head not in named):
            builder.note("this node has no parent and no child", table.place(index))
        table.keep(has_parent)
    add_links(builder, table, (src, dst), way, needs_costs=True)


def _warn_of_odd_names(table: Table, ends: tuple[int, int]) -> None:
    if table.is_plain:
        return
    for row in table.rows():
        src, dst = map(row.cell, ends)
        if "\n" in src + dst:
            table.warn(f"line {row.line}: a quoted name runs on to the next line")
            return
        if " # " in row.cells[-1] and row.cells[-1] in (src, dst):
            table.warn(f"line {row.line}: all of {quoted(row.cells[-1])} is read as a name")
            return


def _plain_ends(table: Table, builder: Builder) -> tuple[int, int]:
    """Set any title and unfamiliar header aside, which leaves the ends and perhaps a cost."""
    if len(table) > 1 and len(next(table.rows()).cells) == 1 and table.delimiter != SPACE:
        title = table.pop_first()
        builder.warn(f"line {title.line}: {quoted(title.cells[0])} is read as a title")
    first = next(table.rows())
    stands_alone = not any(
        cell in islice(column, 1, None) for cell in first.cells[:2] for column in table.columns[:2]
    )
    _refuse_arrows(table)
    ends, chosen = (0, 1), builder.options.cost
    if stands_alone and len(first.cells) == 2:
        _refuse_half_a_header(first, len(table))
    if stands_alone and _starts_with_headings(table):
        names = column_names(table.pop_first().cells)
        if names[0] in TARGET_NAMES or names[1] in SOURCE_NAMES:
            ends = (1, 0)
        if chosen and column_names([chosen]) == names[2:]:
            chosen = None
        else:
            one, other = (("source", "target")[end] for end in ends)
            meaning = f"{one}, {other} and cost" if len(names) == 3 else f"{one} and {other}"
            headings = ", ".join(map(quoted, first.cells))
            builder.warn(f"line {first.line}: {headings} are read as {meaning}")
    elif len(table) > 2 and len(first.cells) == 2 and (doubt := _doubt(table, stands_alone)):
        builder.warn(
            f"line {first.line}: {' and '.join(map(quoted, first.cells))} {doubt}, and are read "
            "as a link; if this is a title or a header, start it with #"
        )
    if chosen:
        raise FormatError(f"there is no header with a column {quoted(chosen)}")
    if not 2 <= len(table.columns) <= 3 or not all(table.columns[1]):
        table.each(partial(_check_width, table.delimiter))
    return ends


def _doubt(table: Table, stands_alone: bool) -> str | None:
    """Why a first row of two cells may be no link."""
    tails, heads = table.columns[:2]
    if not stands_alone and heads[0] != str(len(table) - 1):
        return None
    nodes = len({*tails[1:], *heads[1:]})
    if (tails[0], heads[0]) == (str(nodes), str(len(table) - 1)):
        return "are the numbers of nodes and of links"
    # It stands out only if any two other rows share a node.
    mentions = sum(len({*ends}) for ends in zip(tails[1:], heads[1:], strict=True))
    return "are named nowhere else" if stands_alone and nodes < mentions else None


def _refuse_arrows(table: Table) -> None:
    """`a->b 3` would be a link from `a->b` to `3`."""
    if all(any(map(_ARROW.search, row.cells[:2])) for row in table.rows()):
        raise FormatError(
            f"{table.place(0)}: an arrow does not separate names; write a,b,3 for a link from "
            "a to b, or add the header src,dst,cost if the arrows belong to the names"
        )


def _refuse_half_a_header(first: Row, rows: int) -> None:
    known = {*SOURCE_NAMES, *TARGET_NAMES, *COST_NAMES} & set(column_names(first.cells))
    if len(known) == 2 or (known and rows > 1):
        raise FormatError(
            f"line {first.line}: {' and '.join(map(quoted, first.cells))} could be a link "
            "or a header that lacks the source or the target; put src and dst in the header"
        )


def _starts_with_headings(table: Table) -> bool:
    if len(table) < 2:
        return False
    first, second = islice(table.rows(), 2)
    if len(first.cells) == 2 and all(cell[:1].isalpha() for cell in first.cells):
        return all(cell.isdigit() for row in islice(table.rows(), 1, None) for cell in row.cells)
    is_word = len(first.cells) == 3 and first.cells[2][0].isalpha() and first.cells[2] != "inf"
    return is_word and bool(readings(second.cell(2)))


def _check_width(delimiter: str, row: Row) -> None:
    if not 2 <= len(row.cells) <= 3:
        raise FormatError(
            f"expected a source, a target and perhaps a cost, not "
            f"{quoted(delimiter.join(row.cells))}; start a title or a note with #, "
            "and name more columns in a header such as src,dst,cost,key"
        )


def _read_with_dictionaries(table: Table, way: Way, builder: Builder) -> None:
    """Lines such as `a b {'weight': 3}`, which networkx writes by default."""
    edges = Edges(builder)

    def read_row(row: Row) -> None:
        written = table.delimiter.join(row.cells[2:])
        try:
            attributes = folded(ast.literal_eval(written))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise FormatError(f"{quoted(written)} is not a dictionary of plain values") from None
        edges.add(row.line, row.cell(0), row.cell(1), attributes)

    table.each(read_row)
    edges.finish(way)


def _format(name: str, delimiters: Sequence[str]) -> Format[str]:
    return Format(name, lambda text: True, partial(_read, delimiters), FLAGS)


FORMATS = (
    _format("edgelist", DELIMITERS),
    _format("csv", (";", ",")),
    _format("tsv", ("\t",)),
    _format("spaces", (SPACE,)),
)
