"""Separating a table's data from titles, comments, notes and other tables."""

import re
from collections.abc import Iterator
from itertools import islice, zip_longest

from stream_dmst._formats.header import (
    IsHeader,
)
from stream_dmst._formats.listing import column_names
from stream_dmst._formats.problems import FormatError, quoted
from stream_dmst._formats.rows import (
    SPACE,
    Row,
    Sheet,
    lines_of,
    split_columns,
    split_rows,
)
from stream_dmst._formats.table import Table

_BATCH = 500
_HIDDEN_ROW = re.compile(r"[#%]\w")
_DIGIT, _LINE_WITHOUT_DIGITS = re.compile(r"\d"), re.compile(r"\n[^\d\n]*+\n")


class Filler:
    """Fills a table with the rows that are its data."""

    def __init__(self, table: Table, is_other_header: IsHeader | None) -> None:
        self._table, self._header, self._is_other_header = table, table.header, is_other_header
        own = table.header.rows if table.header else ()
        self._header_names = [column_names(row.cells) for row in own]
        self._first_headings = {row.cell(0).casefold() for row in own}
        self._header_end = own[-1].line if own else 0
        self._comments: list[Row] = []
        self._previous = Row(0, [])
        self._caption = 0
        """The line of the last row, if that is one cell after an empty line."""
        self._captions: set[int] = set()
        self._is_sheet = self._in_other_table = False
        self._values: set[str] = set()
        """The cells of the first rows."""
        self._all_have_digits = True

    def fill_from_text(self, blocks: Iterator[str], is_quoted: bool) -> None:
        table, first = self._table, 1
        if is_quoted:  # so a row may continue over several lines
            self._add(split_rows(lines_of(blocks), table.delimiter))
        for block in blocks:
            count = block.count("\n") + 1
            columns = split_columns(block, table.delimiter)
            if columns and self._is_all_data(block, columns, first):
                table.extend(range(first, first + count), columns)
                self._previous = Row(first + count - 1, [])
            else:
                self._add(split_rows(block.split("\n"), table.delimiter, first))
            first += count
        self._finish()

    def fill_from_sheet(self, sheet: Sheet) -> None:
        """No quoting mistake can shift a sheet's cells, so those beside the table are notes."""
        self._is_sheet = True
        self._add(iter(sheet.rows))
        self._finish()

    def _is_all_data(self, block: str, columns: list[list[str]], first: int) -> bool:
        if not self._header:
            return True
        starts = "\n".join(("", *columns[0], "")).casefold()
        return (
            first == self._previous.line + 1 > self._header_end
            and not (self._in_other_table or self._caption)
            and not (self._all_have_digits and _LINE_WITHOUT_DIGITS.search(f"\n{block}\n"))
            and len(columns) <= len(self._header.headings)
            and not any(f"\n{heading}\n" in starts for heading in self._first_headings)
        )

    def _add(self, rows: Iterator[Row]) -> None:
        data: Iterator[Row] = filter(self._is_data, rows)
        width = len(self._header.headings) if self._header else None
        if width:
            data = self._within(width, data)
        while batch := list(islice(data, _BATCH)):
            columns = zip_longest(*(row.cells[:width] for row in batch), fillvalue="")
            cells = "".join(cell for row in batch for cell in row.cells)
            self._table.is_plain &= self._is_sheet or ("\n" not in cells and "#" not in cells)
            self._table.extend((row.line for row in batch), list(columns))

    def _within(self, width: int, rows: Iterator[Row]) -> Iterator[Row]:
        has_warned = False
        for row in rows:
            if len(row.cells) > width and not row.cells[width].startswith("#"):
                if not self._is_sheet:
                    raise FormatError(
                        f"line {row.line}: {len(row.cells)} values under {width} headings; "
                        f"put quotation marks around a value that holds {self._table.delimiter!r}"
                    )
                if not has_warned:
                    note = quoted(row.cells[-1])
                    self._table.warn(f"line {row.line}: {note} has no heading, so it is not read")
                has_warned = True
            if any(row.cells[:width]):
                yield row

    def _is_data(self, row: Row) -> bool:
        if row.comment:
            is_header = self._header and row.line == self._header.line
            may_be_data = self._is_sheet or _HIDDEN_ROW.match(row.comment)
            if may_be_data and not is_header and len(row.cells) > 1:
                self._comments.append(row)
            return False
        if not self._header:
            return True
        follows_gap, caption = row.line > self._previous.line + 1, self._caption
        self._previous = row
        self._caption = row.line if follows_gap and len(row.cells) == 1 else 0
        if row.line < self._header.line:
            self._table.title.append(row)
        elif row.cells[0].casefold() in self._first_headings and (
            column_names(row.cells) in self._header_names
        ):
            self._in_other_table = False
            self._captions.add(caption)
        elif self._starts_other_table(row, follows_gap, bool(caption)):
            self._table.later_headers.append(row)
            self._in_other_table = True
            self._captions.add(caption)
        elif not self._in_other_table:
            if len(self._values) < 1000 and len(row.cells) > 1:
                self._values.update(row.cells)
                self._all_have_digits &= bool(_DIGIT.search("".join(row.cells)))
            return True
        return False

    def _starts_other_table(self, row: Row, follows_gap: bool, has_caption: bool) -> bool:
        """A header has no digit, and none of the names above it."""
        if not self._is_other_header or len(row.cells) < 2 or not self._values:
            return False
        if _DIGIT.search("".join(row.cells)) or not self._values.isdisjoint(row.cells[:2]):
            return False
        table, names = self._table, column_names(row.cells)
        is_set_apart = follows_gap or has_caption
        if self._is_other_header(names):
            return is_set_apart or len(names) > 3 or {*names} == {*table.names}
        if not (is_set_apart and self._all_have_digits) or self._in_other_table:
            return False
        if has_caption and len(names) != len(table.names):
            return True
        text = quoted(table.delimiter.join(row.cells))
        table.warn(f"line {row.line}: {text} is read as data; if it starts a table, remove that")
        self._all_have_digits = False
        return False

    def _finish(self) -> None:
        table = self._table
        if self._captions.difference([0], (row.line for row in table.title)):
            table.title += (row for row in table.rows() if row.line in self._captions)
            table.keep([line not in self._captions for line in table.numbers])
        # `#7,b,1` may be a link that was commented out, or one from a node named `#7`.
        widths = {len(row.cells) for row in islice(table.rows(), _BATCH)}
        is_clear = table.header and table.delimiter != SPACE
        if hidden := [row for row in self._comments if is_clear or len(row.cells) in widths]:
            more = f" (and {len(hidden) - 1:,} more like it)" if hidden[1:] else ""
            fix = "remove the space after #" if self._is_sheet else "quote its first cell"
            table.warn(
                f"line {hidden[0].line}: {quoted(hidden[0].comment)} is read as a comment; "
                f"if it is data, {fix}{more}"
            )
