"""Finding a table's header among its first rows."""

import re
from collections.abc import Callable, Collection
from itertools import pairwise, zip_longest
from typing import NamedTuple, TypeAlias

from stream_dmst._formats.columns import DETAIL_HEADINGS, DIRECTED_NAMES, guess_ends
from stream_dmst._formats.listing import column_names
from stream_dmst._formats.numbers import readings
from stream_dmst._formats.problems import FormatError
from stream_dmst._formats.rows import Row

IsHeader: TypeAlias = Callable[[list[str]], object]
"""A test of a row's `column_names`."""
_WIDE_GAP = re.compile(r"\s*\t\s*|\s{2,}")


class Header(NamedTuple):
    headings: list[str]
    rows: tuple[Row, ...]
    """The one or two rows that hold it."""

    @property
    def line(self) -> int:
        return self.rows[0].line


def having(*wanted: Collection[str]) -> IsHeader:
    """The header is the row that has a name from each of `wanted`."""
    return lambda names: all(any(name in choices for name in names) for choices in wanted)


def find_header(sample: list[Row], is_header: IsHeader) -> Header | None:
    def fits(row: Row) -> bool:
        names = column_names(row.cells)
        if not is_header(names):
            return False
        if len(names) == 3 and readings(row.cells[2]):
            return False  # a link between nodes that are called `source` and `target`
        others = (cell for other in data if other.cells != row.cells for cell in other.cells)
        if len(names) == 2 and DIRECTED_NAMES.isdisjoint(names) and set(others) & set(row.cells):
            return False  # or `node1` and `node2`
        below = [other.cells for other in data if other.line > row.line]
        return not below or any(len(cells) > 1 for cells in below)

    data = [row for row in sample if not row.comment]
    for upper, lower in pairwise(data):
        if header := _two_row_header(upper, lower, is_header):
            return header
        if is_header(column_names(upper.cells)) and len(upper.cells) >= len(lower.cells):
            break
    # A title such as "Links from A to B" has the right words too, among others.
    row = min(filter(fits, data), key=lambda row: len(row.cells), default=None)
    if not row:  # tools such as numpy write the header as a comment
        above = [row for row in sample if data and row.line < data[0].line]
        fitting = (row for row in reversed(above) if len(row.cells) == len(data[0].cells))
        row = next(filter(fits, fitting), None)
    return row and Header(row.cells, (row,))


def quote_spaced_headings(
    lines: list[str], sample: list[Row], is_header: IsHeader
) -> tuple[int, str] | None:
    """For text that is split at spaces, where a heading such as `Local IP` makes two cells.

    Returns the number of the header's line, and that line with its headings in quotation marks.
    """
    header = find_header(sample, is_header)
    data = [row for row in sample if not row.comment and (not header or row.line >= header.line)]
    if len(data) < 2 or len(data[0].cells) <= (width := max(len(row.cells) for row in data[1:])):
        return None
    headings = _WIDE_GAP.split(line := lines[data[0].line - 1].strip())
    if len(headings) != width or '"' in line or any(map(readings, headings)):
        return None
    return data[0].line, " ".join(f'"{heading}"' for heading in headings)


def check_spaced_header(header: Header, sample: list[Row]) -> None:
    """Refuse `Local IP Remote IP Cost` over three columns, but not `src dst cost note`."""
    widths = [len(row.cells) for row in sample if row.line > header.line and not row.comment]
    names = column_names(header.headings)
    ends = sorted(names.index(name) for ends in guess_ends(names)[:1] for name in ends[:2])
    between = names[ends[0] + 1 : ends[1]] if ends else []
    if widths and len(names) > max(widths) and not DETAIL_HEADINGS.issuperset(between):
        raise FormatError(
            f"line {header.line}: the header has {len(names)} words for {max(widths)} columns; "
            "put quotation marks around a heading of several words"
        )


def _two_row_header(upper: Row, lower: Row, is_header: IsHeader) -> Header | None:
    """A header such as `A end,,B end,` over `Device,Port,Device,Port`."""
    above, below = zip(*zip_longest(upper.cells, lower.cells, fillvalue=""), strict=True)
    groups = [
        at
        for at in range(len(above) - 1)
        if above[at] and above[at + 1] in ("", above[at]) and below[at] and below[at + 1]
    ]
    if len(groups) < 2 or any(map(readings, below)):
        return None
    headings, group = [], ""
    for top, bottom in zip(above, below, strict=True):
        group = top or group
        # A heading that repeats needs its group's name. `Length` after the last group does not.
        prefix = top or (group if below.count(bottom) > 1 else "")
        headings.append(f"{prefix} {bottom}".strip() if prefix != bottom else bottom)
    if len({below[at] for at in groups}) < len(groups):
        if is_header(column_names(headings)) or is_header(column_names(above)):
            return Header(headings, (upper, lower))
    elif is_header(column_names(below)) and not any(map(str.isdigit, "".join(below))):
        pairs = zip(headings, below, strict=True)
        own = [bottom if bottom and below.count(bottom) == 1 else both for both, bottom in pairs]
        return Header(own, (upper, lower))
    return None
