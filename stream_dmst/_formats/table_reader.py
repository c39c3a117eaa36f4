"""Reading a table as people and spreadsheets write it: finding its delimiter and its header."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from stream_dmst._formats.header import (
    Header,
    IsHeader,
    check_spaced_header,
    find_header,
    quote_spaced_headings,
)
from stream_dmst._formats.limits import MAX_LINKS, check_limit, tracked
from stream_dmst._formats.problems import FormatError, Warn
from stream_dmst._formats.rows import (
    BLOCK,
    SPACE,
    Content,
    Row,
    Sheet,
    blocks_of,
    lines_of,
    split_rows,
)
from stream_dmst._formats.table import Table
from stream_dmst._formats.table_filler import Filler

DELIMITERS = ("\t", ";", "|", ",", SPACE)
_SAMPLE_ROWS, _SAMPLE_LINES = 50, 5000
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?[^\w\n]*$', re.IGNORECASE | re.MULTILINE)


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
        Filler(table, is_other_header).fill_from_sheet(content)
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
    Filler(table, is_other_header).fill_from_text(blocks, is_quoted)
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
