"""Delimited text as spreadsheets and people write it: its delimiter, header and rows."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import TypeAlias

from stream_dmst._formats.ends import DIRECTED_NAMES
from stream_dmst._formats.limits import MAX_LINKS, check_limit, tracked
from stream_dmst._formats.listing import Listing, column_names
from stream_dmst._formats.numbers import readings
from stream_dmst._formats.problems import FormatError, Warn, quoted
from stream_dmst._formats.rows import (
    BLOCK,
    SPACE,
    Row,
    blocks_of,
    lines_of,
    split_columns,
    split_rows,
    trimmed,
)

DELIMITERS = ("\t", ";", "|", ",", SPACE)
_SAMPLE_ROWS, _SAMPLE_LINES = 50, 5000
_BATCH = 500
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?[^\w\n]*$', re.IGNORECASE | re.MULTILINE)
_HIDDEN_ROW = re.compile(r"[#%]\w")
IsHeader: TypeAlias = Callable[[list[str]], object]
"""Given a row's `column_names`."""


class Table(Listing):
    is_table = True

    def __init__(self, delimiter: str, header: Row | None, warn: Warn) -> None:
        super().__init__(warn)
        self.delimiter, self.header = delimiter, header
        self.is_plain = True
        """Whether no cell holds a line break or a `#`."""
        if header:
            self.headings, self.names = header.cells, column_names(header.cells)
            self.columns = [[] for _ in header.cells]

    def rows(self) -> Iterator[Row]:
        return map(Row, self.numbers, map(trimmed, zip(*self.columns, strict=True)))

    def each(self, read: Callable[[Row], object]) -> None:
        for row in tracked(self.rows(), len(self), "rows"):
            try:
                read(row)
            except FormatError as error:
                raise FormatError(f"line {row.line}: {error}") from None

    def pop_first(self) -> Row:
        first = next(self.rows())
        del self.numbers[0]
        for column in self.columns:
            del column[0]
        while self.columns and not any(self.columns[-1]):
            self.columns.pop()
        return first

    def extend(self, lines: Iterable[int], columns: Sequence[Sequence[str]]) -> None:
        before = len(self)
        self.numbers.extend(lines)
        self.check_size(len(self), max(len(columns), len(self.columns)))
        self.columns += [[""] * before for _ in columns[len(self.columns) :]]
        for column, cells in zip_longest(self.columns, columns):
            column.extend(cells or [""] * (len(self) - before))

    def _among_namesakes(self, name: str) -> int:
        assert self.header
        raise FormatError(f"line {self.header.line}: two columns are named {quoted(name)}")


def having(*wanted: Collection[str]) -> IsHeader:
    """The header is the row that has a name from each of `wanted`."""
    return lambda names: all(any(name in choices for name in names) for choices in wanted)


def read_table(
    text: str,
    is_header: IsHeader,
    warn: Warn,
    delimiters: Sequence[str] = DELIMITERS,
    fitness: Callable[[Row, str], bool] = lambda row, delimiter: len(row.cells) > 1,
) -> Table:
    """Split `text`.

    The delimiter is the first that reveals a header, else the one that most rows are fit under,
    else the one that splits most rows, so that an error is about the cell that is wrong.
    """
    if hint := _SEPARATOR_HINT.match(text):
        delimiters, text = [hint[1]], text[hint.end() :]
    check_limit(text.count("\n"), MAX_LINKS, "lines")
    head = list(islice(lines_of(blocks_of(text)), _SAMPLE_LINES))

    def merit(delimiter: str) -> tuple[bool, int, int]:
        sample = _sample(head, delimiter)
        if delimiter == SPACE and any(row.cell(0).endswith((",", ";")) for row in sample[-1:]):
            return False, 0, 0
        header = _find_header(sample, is_header)
        if header and not (delimiter == SPACE and "," in "".join(header.cells[:-1])):
            return True, 0, 0
        data = [row for row in sample if not row.comment]
        fit = sum(fitness(row, delimiter) for row in data)
        return False, fit, 0 if fit else sum(len(row.cells) > 1 for row in data)

    delimiter = max(delimiters, key=merit)
    table = Table(delimiter, _find_header(_sample(head, delimiter), is_header), warn)
    _Filler(table).fill(
        tracked(blocks_of(text), len(text) // BLOCK, "parts"), is_quoted='"' in text
    )
    return table


def _sample(lines: list[str], delimiter: str) -> list[Row]:
    sample: list[Row] = []
    data_rows = 0
    try:
        for row in split_rows(lines, delimiter):
            sample.append(row)
            data_rows += not row.comment
            if data_rows == _SAMPLE_ROWS:
                break
    except FormatError:
        pass  # Either the wrong delimiter, or a fault that reading the whole file will report.
    return sample


def _find_header(sample: list[Row], is_header: IsHeader) -> Row | None:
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
    if candidates := list(filter(fits, data)):
        # A title such as "Links from A to B" has the right words too, among others.
        return min(candidates, key=lambda row: len(row.cells))
    # Tools such as numpy write the header as a comment.
    above = [row for row in sample if data and row.line < data[0].line]
    fitting = (row for row in reversed(above) if len(row.cells) == len(data[0].cells))
    return next(filter(fits, fitting), None)


class _Filler:
    """Puts the rows of data in a table, and checks the title and comments that it leaves out."""

    def __init__(self, table: Table) -> None:
        self._table, self._header = table, table.header
        self._first_heading = table.headings[0].casefold() if table.header else ""
        self._title: list[Row] = []
        self._hidden: dict[int, Row] = {}

    def fill(self, blocks: Iterator[str], is_quoted: bool) -> None:
        table, first = self._table, 1
        if is_quoted:  # so a row may go on over several lines
            self._add(split_rows(lines_of(blocks), table.delimiter))
        for block in blocks:
            count = block.count("\n") + 1
            columns = split_columns(block, table.delimiter)
            if columns and self._is_all_data(columns, first):
                table.extend(range(first, first + count), columns)
            else:
                self._add(split_rows(block.split("\n"), table.delimiter, first))
            first += count
        self._check_title()
        self._warn_of_hidden_row()

    def _is_all_data(self, columns: list[list[str]], first: int) -> bool:
        return not self._header or (
            first > self._header.line
            and len(columns) <= len(self._header.cells)
            and f"\n{self._first_heading}\n" not in "\n".join(("", *columns[0], "")).casefold()
        )

    def _add(self, rows: Iterator[Row]) -> None:
        data = filter(self._is_data, rows)
        width = len(self._header.cells) if self._header else None
        while batch := list(islice(data, _BATCH)):
            columns = zip_longest(*(row.cells[:width] for row in batch), fillvalue="")
            cells = "".join(cell for row in batch for cell in row.cells)
            self._table.is_plain &= "\n" not in cells and "#" not in cells
            self._table.extend((row.line for row in batch), list(columns))

    def _is_data(self, row: Row) -> bool:
        header = self._header
        if row.comment:
            if row != header and _HIDDEN_ROW.match(row.comment):
                self._hidden.setdefault(len(row.cells), row)
            return False
        if not header:
            return True
        if row.line < header.line:
            self._title.append(row)
            return False
        may_be_header = row.cells[0].casefold() == self._first_heading
        if may_be_header and column_names(row.cells) == self._table.names:
            return False
        if len(row.cells) > len(header.cells) and not row.cells[len(header.cells)].startswith("#"):
            raise FormatError(
                f"line {row.line}: {len(row.cells)} values under {len(header.cells)} headings; "
                f"put quotation marks around a value that holds {self._table.delimiter!r}"
            )
        return True

    def _check_title(self) -> None:
        values = {cell for column in self._table.columns[:2] for cell in column[:1000]} - {""}
        for row in self._title:
            assert self._header
            if len(row.cells) == len(self._header.cells) and (
                readings(row.cells[-1]) or values.intersection(row.cells[:2])
            ):
                raise FormatError(
                    f"line {row.line}: this looks like data, but the header is on line "
                    f"{self._header.line}; move it below, or start it with # if it is a title"
                )

    def _warn_of_hidden_row(self) -> None:
        """`#7,b,1` may be a link that was commented out, or one from a node named `#7`."""
        first = next(self._table.rows(), None)
        if first and (row := self._hidden.get(len(first.cells))):
            self._table.warn(
                f"line {row.line}: {quoted(row.comment)} is read as a comment; "
                "if it starts with a name, put that in quotation marks"
            )
