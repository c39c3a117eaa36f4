"""Rows of cells, and splitting delimited text into them."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple, TypeAlias

from stream_dmst._formats.limits import MAX_LINE
from stream_dmst._formats.problems import FormatError, line_at

SPACE = " "
# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@]")
BLOCK = 2**13
_MOST_LINES_IN_A_ROW = 100
_COMMENT = re.compile(r"\s*(#+|%+|//)")
_RULE = re.compile(r"[-=+:|\s]{3,}|```\w*")
_WORD = re.compile(r'"(?:[^"]|"")*+"(?!\S)|\{.{0,2000}\}(?:.*\})?|#\s.*|\S+')
# How a comment, a rule, an empty line or an empty first cell may start.
_ODD_START = re.compile(r"\n[-=+:|`#%/\s,;]")


class Row(NamedTuple):
    line: int
    cells: list[str]
    """The cells are trimmed, and empty ones at the end are removed."""
    comment: str = ""
    """The whole line, if the row is a comment."""

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Sheet(NamedTuple):
    """The cells of a workbook's sheet."""

    name: str
    rows: list[Row]


Content: TypeAlias = str | Sheet
"""What a file holds."""


def as_text(content: Content) -> str:
    """The text by which a format is recognised. A sheet gives its cells between tabs."""
    if isinstance(content, str):
        return content
    lines = [""] * (content.rows[-1].line if content.rows else 0)
    for row in content.rows:
        lines[row.line - 1] = "\t".join(row.cells)
    return "\n".join(lines)


def lines_of(blocks: Iterable[str]) -> Iterator[str]:
    return chain.from_iterable(block.split("\n") for block in blocks)


def blocks_of(text: str) -> Iterator[str]:
    """The text in blocks of whole lines, a few kilobytes each."""
    start = 0
    while len(text) - start > BLOCK:
        end = text.rfind("\n", start, start + BLOCK)
        if end < 0:
            end = text.find("\n", start)
            end = len(text) if end < 0 else end
        if end - start > MAX_LINE:
            raise FormatError(
                f"line {line_at(text, start)}: it has more than {MAX_LINE:,} characters, "
                "which is the limit for a line of a table"
            )
        yield text[start:end]
        start = end + 1
    yield text[start:]


def split_rows(lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
    numbered = enumerate(lines, first)
    for number, line in numbered:
        if not line:
            continue
        if marker := _COMMENT.match(line):
            yield Row(number, trimmed(_plain_cells(line[marker.end() :], delimiter)), line.strip())
            continue
        if '"' not in line or delimiter == SPACE:
            cells = _plain_cells(line, delimiter)
        else:
            following = islice(numbered, _MOST_LINES_IN_A_ROW)
            while _ends_inside_quotes(line, delimiter):
                if (more := next(following, None)) is None or len(line) > MAX_LINE:
                    raise FormatError(f"line {number}: a quotation mark is never closed")
                line += "\n" + more[1]
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise FormatError(f"line {number}: {error}") from None
        cells = [cell[1:] if _is_escaped(cell) else cell for cell in trimmed(cells)]
        if cells and not _RULE.fullmatch(line):
            is_comment = len(cells) == 1 and cells[0].startswith("#")
            yield Row(number, cells, line if is_comment else "")


def split_columns(block: str, delimiter: str) -> list[list[str]] | None:
    """What `split_rows` gives, by column and far faster, if every line is a plain row."""
    marks = "\"'#{" if delimiter == SPACE else "\"'#"
    if any(mark in block for mark in marks) or _ODD_START.search(f"\n{block}\n"):
        return None
    # One split for all lines. A mark, which the block is known to lack, shows where each ended.
    marked = f"{block}\n".replace("\n", f"{delimiter}#{delimiter}")
    cells = marked.split() if delimiter == SPACE else marked.split(delimiter)[:-1]
    step, count = cells.index("#") + 1, block.count("\n") + 1
    if len(cells) != step * count or cells[step - 1 :: step].count("#") != count:
        return None
    columns = [cells[at::step] for at in range(step - 1)]
    if not block.isascii() or any(space in block for space in " \t\v\f\x1c\x1d\x1e\x1f"):
        columns = [list(map(str.strip, column)) for column in columns]
    while columns and not any(columns[-1]):
        columns.pop()
    return columns if columns and all(columns[0]) else None


def trimmed(cells: Iterable[str]) -> list[str]:
    return without_empty_end(map(str.strip, cells))


def without_empty_end(cells: Iterable[str]) -> list[str]:
    kept = list(cells)
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _is_escaped(cell: str) -> bool:
    return cell[:1] == "'" and bool(FORMULA.match(cell))


def _ends_inside_quotes(line: str, delimiter: str) -> bool:
    """A quotation mark counts only at the start of a cell, unlike the inches in `19" rack`."""
    mark = re.escape(delimiter)
    closed_cell = rf'(?: *"(?:[^"]|"")*+"|(?! *"))[^{mark}]*+{mark}'
    return bool(re.fullmatch(rf'(?:{closed_cell})*+ *"(?:[^"]|"")*+', line))


def _plain_cells(line: str, delimiter: str) -> list[str]:
    if delimiter != SPACE:
        return line.split(delimiter)
    return [
        word[1:-1].replace('""', '"') if len(word) > 1 and word[0] == word[-1] == '"' else word
        for word in _WORD.findall(line)
        if not word.startswith(("# ", "#\t"))
    ]
