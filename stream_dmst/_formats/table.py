"""Tables as spreadsheets and people write them: the delimiter, the rows, and what is not data."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, zip_longest

from stream_dmst._formats.header import (
    Header,
    IsHeader,
    check_spaced_header,
    find_header,
    quote_spaced_headings,
)
from stream_dmst._formats.limits import MAX_LINKS, check_limit, tracked
from stream_dmst._formats.listing import Listing, column_names
from stream_dmst._formats.numbers import readings
from stream_dmst._formats.problems import FormatError, Warn, quoted
from stream_dmst._formats.rows import (
    BLOCK,
    SPACE,
    Content,
    Row,
    Sheet,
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
_DIGIT, _LINE_WITHOUT_DIGITS = re.compile(r"\d"), re.compile(r"\n[^\d\n]*+\n")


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


def read_table(content: Content, is_header: IsHeader, warn: Warn) -> Table:
    """The only table of a file."""
    table = split_table(content, is_header, warn)
    table.check_title()
    return table


def split_table(
    content: Content,
    is_header: IsHeader,
    warn: Warn,
    delimiters: Sequence[str] = DELIMITERS,
    fitness: Callable[[Row, str], bool] = lambda row, delimiter: len(row.cells) > 1,
    is_other_header: IsHeader | None = None,
) -> Table:
    """The table under the header. The caller must check its `title` and `later_headers`.

    The delimiter is the first that reveals a header, else the one under which most rows are fit,
    else the one that splits most rows, so that an error is about the cell that is wrong.
    """
    if isinstance(content, Sheet):
        table = Table(",", find_header(_sample(content.rows[:_SAMPLE_LINES]), is_header), warn)
        table.has_formulas = True
        _Filler(table, is_other_header).fill_from_sheet(content)
        return table
    if hint := _SEPARATOR_HINT.match(content):
        delimiters, content = [hint[1]], content[hint.end() :]
    check_limit(content.count("\n"), MAX_LINKS, "lines")
    head = list(islice(lines_of(blocks_of(content)), _SAMPLE_LINES))
    has_gap = not all(line.strip(",;\t ") for line in head[_SAMPLE_ROWS:-1])
    samples = {each: _sample(split_rows(head, each), has_gap) for each in delimiters}
    if respaced := SPACE in samples and quote_spaced_headings(head, samples[SPACE], is_header):
        head[respaced[0] - 1] = respaced[1]
        samples[SPACE] = _sample(split_rows(head, SPACE), has_gap)
    headers = {delimiter: find_header(rows, is_header) for delimiter, rows in samples.items()}

    def merit(delimiter: str) -> tuple[bool, float, int]:
        sample, header = samples[delimiter], headers[delimiter]
        if delimiter == SPACE and any(row.cell(0).endswith((",", ";")) for row in sample[-1:]):
            return False, 0, 0
        if header and not (delimiter == SPACE and _has_other_delimiter(header, samples)):
            return True, 0, 0
        data = [row for row in sample if not row.comment]
        fit: float = sum(fitness(row, delimiter) for row in data)
        if delimiter != SPACE:  # a wide table under an unknown header, unless all rows are fit
            fit = max(fit, sum(len(row.cells) > 3 for row in data) - 0.5)
        return False, fit, 0 if fit else sum(len(row.cells) > 1 for row in data)

    delimiter = max(delimiters, key=merit)
    header, is_quoted = headers[delimiter], '"' in content
    if delimiter == SPACE and respaced:
        content = "\n".join(head[: respaced[0]] + content.split("\n", respaced[0])[-1:])
    elif delimiter == SPACE and header:
        check_spaced_header(header, samples[SPACE])
    table = Table(delimiter, header, warn)
    blocks = tracked(blocks_of(content), len(content) // BLOCK, "parts")
    _Filler(table, is_other_header).fill_from_text(blocks, is_quoted)
    return table


def _sample(rows: Iterable[Row], has_gap: bool = True) -> list[Row]:
    """The first rows, and the first after each empty line, where another table may start."""
    sample: list[Row] = []
    wanted, last = _SAMPLE_ROWS, 0
    try:
        for row in rows:
            if has_gap and row.line > last + 1 and len(sample) < 10 * _SAMPLE_ROWS:
                wanted = max(wanted, 5)
            if wanted:
                sample.append(row)
                wanted -= not row.comment
            elif not has_gap:
                break
            last = row.line
    except FormatError:
        pass  # Either the wrong delimiter, or a fault that reading the whole file will report.
    return sample


def _has_other_delimiter(header: Header, samples: dict[str, list[Row]]) -> bool:
    """Whether a header that was split at spaces is really like `Local IP;Remote IP;Cost`."""
    if "," in "".join(header.headings[:-1]):
        return True
    for delimiter in samples.keys() - {SPACE}:
        rows = [row for row in samples[delimiter] if row.line >= header.line and not row.comment]
        if rows and all(len(row.cells) > 2 for row in rows):
            return True
    return False


class _Filler:
    """Puts the rows of data in a table, and keeps apart its title, comments and other tables."""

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
        if is_quoted:  # so a row may go on over several lines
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
        widths = {len(row.cells) for row in islice(table.rows(), _SAMPLE_ROWS)}
        is_clear = table.header and table.delimiter != SPACE
        if hidden := [row for row in self._comments if is_clear or len(row.cells) in widths]:
            more = f" (and {len(hidden) - 1:,} more like it)" if hidden[1:] else ""
            fix = "remove the space after #" if self._is_sheet else "quote its first cell"
            table.warn(
                f"line {hidden[0].line}: {quoted(hidden[0].comment)} is read as a comment; "
                f"if it is data, {fix}{more}"
            )
