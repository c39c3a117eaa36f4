"""A table: its header, its rows of data, and what was outside it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest

from stream_dmst._formats.header import (
    Header,
)
from stream_dmst._formats.limits import tracked
from stream_dmst._formats.listing import Listing, column_names
from stream_dmst._formats.numbers import readings
from stream_dmst._formats.problems import FormatError, Warn, quoted
from stream_dmst._formats.rows import (
    SPACE,
    Row,
    without_empty_end,
)


class Table(Listing):
    is_table = True

    def __init__(self, delimiter: str, header: Header | None, warn: Warn) -> None:
        super().__init__(warn)
        self.delimiter, self.header = delimiter, header
        self.is_plain = True
        """Whether no cell holds a line break or a `#`."""
        self.title: list[Row] = []
        """The rows above the header."""
        self.later_headers: list[Row] = []
        """The first row of each other table below this one."""
        if header:
            self.name_columns(header.headings)

    def name_columns(self, headings: list[str]) -> None:
        self.headings, self.names = headings, column_names(headings)
        self.columns += [[""] * len(self) for _ in headings[len(self.columns) :]]

    def rows(self) -> Iterator[Row]:
        return map(Row, self.numbers, map(without_empty_end, zip(*self.columns, strict=True)))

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

    def check_title(self) -> None:
        """Report the first row above the header that may be data. Refuse one that surely is."""
        values = {cell for column in self.columns[:2] for cell in column[:1000]} - {""}
        for row in self.title:
            assert self.header
            if len(row.cells) == len(self.headings) and (
                readings(row.cells[-1]) or values.intersection(row.cells[:2])
            ):
                raise FormatError(
                    f"line {row.line}: this looks like data, but the header is on line "
                    f"{self.header.line}; move it below, or start it with # if it is a title"
                )
        least = 2 if self.delimiter == SPACE else 1  # a sentence may hold a number
        for row in self.title:
            signs = sum(cell in values or bool(readings(cell)) for cell in row.cells)
            if signs >= least and sum(map(bool, row.cells)) > 1:
                text = quoted(self.delimiter.join(row.cells))
                self.warn(f"line {row.line}: {text} is above the header, so it is not read")
                return

    def _among_duplicates(self, name: str) -> int:
        line = self.header.line if self.header else 1
        raise FormatError(
            f"line {line}: two columns are named {quoted(name)}; "
            f"in a flag, they are {quoted(name + '#1')} and {quoted(name + '#2')}"
        )
