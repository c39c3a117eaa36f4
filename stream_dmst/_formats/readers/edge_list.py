"""CSV, TSV and space-separated lists of links or cables, with a header or without."""

import ast
import re
from collections.abc import Sequence
from functools import partial
from itertools import islice, pairwise

from stream_dmst._formats.builder import Builder, Format
from stream_dmst._formats.columns import (
    DEVICE_NAMES,
    HOW_TO_NAME_ENDS,
    SIDES,
    SOURCE_NAMES,
    TARGET_NAMES,
    Columns,
    find_columns,
    flags_for,
    guess_ends,
    names_ends,
)
from stream_dmst._formats.costs import COST_NAMES, flag_if_higher_is_better, is_measure
from stream_dmst._formats.directions import Way
from stream_dmst._formats.links import FLAGS, add_links, add_rows
from stream_dmst._formats.listing import column_names
from stream_dmst._formats.numbers import readings
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.readers.attributes import Edges
from stream_dmst._formats.readers.other_formats import refuse_other_formats
from stream_dmst._formats.rows import SPACE, Content, Row, as_text
from stream_dmst._formats.table import Table
from stream_dmst._formats.table_reader import DELIMITERS, split_table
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


def _is_link(row: Row, delimiter: str) -> bool:
    cells = row.cells
    if delimiter != SPACE and " {'" in cells[0]:  # the comma is a dictionary's
        return False
    if len(cells) == 2:
        return delimiter != "," or not (
            _SPACED_WITH_DECIMAL_COMMA.fullmatch(cells[0]) and cells[1].isdigit()
        )
    return len(cells) > 2 and (is_measure(cells[2]) or cells[2][:1] == "{")


def _read(delimiters: Sequence[str], content: Content, builder: Builder) -> None:
    text, chosen = as_text(content), builder.options.columns
    has_chosen_ends = not chosen.keys().isdisjoint(SIDES)
    if not has_chosen_ends:
        refuse_other_formats(text)
    split = partial(
        split_table, content, warn=builder.warn, delimiters=delimiters, fitness=_is_link
    )
    table = split(partial(names_ends, chosen=chosen), is_other_header=guess_ends)
    if has_chosen_ends and not table.header:
        table = split(guess_ends)  # for an error that lists the columns
    if not table:
        return
    comments = _OPENING_COMMENTS.match(text)
    way = Way.BOTH if comments and _TWO_WAY.search(comments[0]) else Way.FORWARD
    if table.header:
        columns = find_columns(table, chosen)
        _check_other_tables(table, columns, has_chosen_ends)
        _refuse_second_header_row(table, columns)
        _warn_of_odd_names(table, columns)
        builder.tally["line", "skipped outside the table"] += len(table.title)
        add_rows(builder, table, columns, way)
    elif chosen:
        table.name_columns(next((row for row in table.rows() if row.cells[1:]), Row(0, [])).cells)
        for name in filter(None, chosen.values()):
            table.named(name)
        raise FormatError(f"{HOW_TO_NAME_ENDS}; {table.list_headings()}")
    elif next(table.rows()).cell(2).startswith("{"):
        _read_with_dictionaries(table, way, builder)
    else:
        columns = _columns_by_position(table, builder)
        _warn_of_odd_names(table, columns)
        add_links(builder, table, columns, way, needs_costs=True)


def _check_other_tables(table: Table, columns: Columns, is_chosen: bool) -> None:
    """Refuse a file with several tables that may list links, unless `--column` chose one."""
    assert table.header
    nodes = {cell for side in SIDES for cell in table.columns[columns.at[side]][:1000]} - {""}
    others = {row.line: (row, _ends_in(row, None, nodes)) for row in table.later_headers}
    for row, below in pairwise(table.title):
        is_wide = len(row.cells) >= len(below.cells) > 1 and not any(map(readings, row.cells))
        is_aligned = table.delimiter != SPACE or len(row.cells) == len(below.cells)
        is_header = is_wide and is_aligned and nodes.isdisjoint(row.cells)
        if is_header and (ends := _ends_in(row, below, nodes)):
            others[row.line] = row, ends
    if not others:
        table.check_title()
        return
    own = Row(table.header.line, table.headings)
    tables = sorted([*others.values(), (own, [table.names[columns.at[side]] for side in SIDES])])
    flags = [flags_for(row.cells, ends) if ends else "" for row, ends in tables]
    # The flags cannot tell apart two tables whose ends have the same headings.
    alike = [row for row, ends in others.values() if ends and {*ends} <= {*table.names}]
    if not alike and (is_chosen or sum(map(bool, flags)) < 2):
        lines = ", ".join(map(str, sorted(others)[:5]))
        table.warn(f"only the table on line {own.line} is read; another starts on line {lines}")
        return
    choices = (
        f"line {row.line} ({quoted(', '.join(row.cells))})"
        + (f" with {flag}" if flag and not alike else "")
        for (row, _), flag in zip(tables[:5], flags, strict=False)
    )
    advice = "keep one of" if alike else "choose"
    raise FormatError(f"it holds {len(tables)} tables; {advice} {' or '.join(choices)}")


def _ends_in(header: Row, below: Row | None, nodes: set[str]) -> Sequence[str]:
    """The names of another table's ends: known ones, or those above the names of two nodes."""
    names = column_names(header.cells)
    if guesses := guess_ends(names):
        return guesses[0][:2]
    cells = below.cells if below else ()
    found = [name for name, cell in zip(names, cells, strict=False) if name and cell in nodes]
    return found[:2] if len(found) > 1 else ()


def _refuse_second_header_row(table: Table, columns: Columns) -> None:
    for row in islice(table.rows(), 2):
        src, dst = (row.cell(columns.at[side]) for side in SIDES)
        if src == dst and src.lower() in DEVICE_NAMES:
            raise FormatError(
                f"line {row.line}: this looks like a part of the header; "
                f"write the header in one row, with headings such as {quoted(src + ' A')}"
            )


def _warn_of_odd_names(table: Table, columns: Columns) -> None:
    for row in () if table.is_plain else table.rows():
        names = [row.cell(columns.at[side]) for side in SIDES]
        if "\n" in "".join(names):
            table.warn(f"line {row.line}: a quoted name continues on the next line")
            return
        if " # " in row.cells[-1] and row.cells[-1] in names:
            table.warn(f"line {row.line}: all of {quoted(row.cells[-1])} is read as a name")
            return


def _columns_by_position(table: Table, builder: Builder) -> Columns:
    """Remove any title and unknown header, which leaves the ends and perhaps a cost."""
    if len(table) > 1 and len(next(table.rows()).cells) == 1 and table.delimiter != SPACE:
        title = table.pop_first()
        builder.warn(f"line {title.line}: {quoted(title.cells[0])} is read as a title")
    first = next(table.rows())
    is_unique = not any(
        cell in islice(column, 1, None) for cell in first.cells[:2] for column in table.columns[:2]
    )
    _refuse_arrows(table)
    if is_unique and len(first.cells) == 2:
        _refuse_half_a_header(first, len(table))
    has_headings = is_unique and _starts_with_headings(table)
    if has_headings:
        table.pop_first()
    elif len(table) > 2 and len(first.cells) == 2 and (reason := _why_not_a_link(table, is_unique)):
        builder.warn(
            f"line {first.line}: {' and '.join(map(quoted, first.cells))} {reason}, and are read "
            "as a link; if this is a title or a header, start it with #"
        )
    if not 2 <= len(table.columns) <= 3 or not all(table.columns[1]):
        table.each(partial(_check_width, table.delimiter))
    at = {"src": 0, "dst": 1} | ({"cost": 2} if len(table.columns) == 3 else {})
    chosen = builder.options.measure
    if has_headings:
        table.name_columns(first.cells)
        if table.names[0] in TARGET_NAMES or table.names[1] in SOURCE_NAMES:
            at |= {"src": 1, "dst": 0}
        if chosen:
            at["cost"] = table.named(chosen)
        elif "cost" in at and (flag := flag_if_higher_is_better(table, 2)):
            raise FormatError(
                f"line {first.line}: {quoted(first.cells[2])} is not a cost, because higher is "
                f"better; give {flag}"
            )
        else:
            one, other = ("source", "target")[:: 1 if at["dst"] else -1]
            meaning = f"{one}, {other} and cost" if "cost" in at else f"{one} and {other}"
            headings = ", ".join(map(quoted, first.cells))
            builder.warn(f"line {first.line}: {headings} are read as {meaning}")
    elif chosen:
        raise FormatError(f"there is no header with a column {quoted(chosen)}")
    return Columns(at)


def _why_not_a_link(table: Table, is_unique: bool) -> str | None:
    """Why a first row of two cells may be no link."""
    tails, heads = table.columns[:2]
    if not is_unique and heads[0] != str(len(table) - 1):
        return None
    nodes = len({*tails[1:], *heads[1:]})
    if (tails[0], heads[0]) == (str(nodes), str(len(table) - 1)):
        return "are the numbers of nodes and of links"
    # It is suspicious only if any two other rows share a node.
    mentions = sum(len({*ends}) for ends in zip(tails[1:], heads[1:], strict=True))
    return "are named nowhere else" if is_unique and nodes < mentions else None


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
            f"or a header that lacks the source or the target; {HOW_TO_NAME_ENDS}"
        )


def _starts_with_headings(table: Table) -> bool:
    if len(table) < 2:
        return False
    first, second = islice(table.rows(), 2)
    if len(first.cells) == 2 and all(cell[:1].isalpha() for cell in first.cells):
        below = (cell for row in islice(table.rows(), 1, None) for cell in row.cells)
        return all(cell.replace(".", "").isdigit() for cell in below)  # or IP addresses
    is_word = len(first.cells) == 3 and first.cells[2][0].isalpha() and first.cells[2] != "inf"
    if is_word and not is_measure(second.cell(2)) and first.cells[2].lower() not in COST_NAMES:
        raise FormatError(
            f"line {first.line}: {quoted(first.cells[2])} is not a cost; if this is a header, "
            + HOW_TO_NAME_ENDS
        )
    return is_word


def _check_width(delimiter: str, row: Row) -> None:
    if not 2 <= len(row.cells) <= 3:
        raise FormatError(
            f"expected a source, a target and perhaps a cost, not "
            f"{quoted(delimiter.join(row.cells))}; start a title or a note with #, "
            f"and if there is a header, {HOW_TO_NAME_ENDS}"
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


def _format(name: str, delimiters: Sequence[str]) -> Format[Content]:
    return Format(name, lambda text: True, partial(_read, delimiters), FLAGS)


FORMATS = (
    _format("edgelist", DELIMITERS),
    _format("csv", (";", ",")),
    _format("tsv", ("\t",)),
    _format("spaces", (SPACE,)),
)
