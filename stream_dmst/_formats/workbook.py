"""Reading the cells of one sheet of an Excel `.xlsx` workbook."""

import io
import re
import shlex
import sys
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any
from xml.etree.ElementTree import iterparse

from stream_dmst._common.errors import Failure
from stream_dmst._formats.columns import names_ends
from stream_dmst._formats.header import find_header
from stream_dmst._formats.limits import MAX_FILE_BYTES, MAX_LINKS, MAX_VALUES, check_limit, tracked
from stream_dmst._formats.listing import NO_RESULT
from stream_dmst._formats.numbers import StoredNumber
from stream_dmst._formats.problems import FormatError, Warn, quoted
from stream_dmst._formats.rows import Row, Sheet, without_empty_end
from stream_dmst._formats.topology import FormatOptions

ZIP = b"PK\x03\x04"
_WORKBOOK = "xl/workbook.xml"
_SAMPLE_ROWS = 50
_MERGE_OR_FORMULA = re.compile(rb"[<:](mergeCell|f)[\s/>]")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_COMMENT = re.compile(r"(#+|%+|//)\s+(?!\d)")  # `#1` and `# 1` are ids


def read_sheet(data: bytes, options: FormatOptions, warn: Warn) -> Sheet | None:
    """None if the data is some other archive."""
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    if not any(member.filename == _WORKBOOK for member in members):
        return None
    check_limit(sum(member.file_size for member in members), MAX_FILE_BYTES, "bytes, unpacked")
    try:
        from openpyxl.reader.excel import ExcelReader
    except ImportError:
        raise FormatError(
            f"to read a workbook, run: {shlex.quote(sys.executable)} -m pip install "
            "'stream-dmst[xlsx]'; or save the sheet as CSV"
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
            reader.read()
            sheet = _choose_sheet(reader.wb, options, warn)
            return Sheet(sheet.title, _rows(_cells(reader, sheet)))
    except (Failure, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise FormatError(f"this workbook is damaged: {quoted(str(error))}") from None


def _choose_sheet(book: Any, options: FormatOptions, warn: Warn) -> Any:
    """`--sheet`, else the sheet that was open, unless only another has a known header."""
    if options.sheet:
        for sheet in book.worksheets:
            if sheet.title.strip().casefold() == options.sheet.casefold():
                return sheet
        titles = ", ".join(quoted(sheet.title) for sheet in book.worksheets)
        raise FormatError(f"there is no sheet {quoted(options.sheet)}; the sheets are: {titles}")

    def is_header(names: list[str]) -> bool:
        return "op" in names or names_ends(names, options.columns)

    sheets = sorted(book.worksheets, key=lambda sheet: sheet is not book.active)
    samples = {sheet: _rows(list(islice(_texts(sheet), _SAMPLE_ROWS))) for sheet in sheets}
    filled = [sheet for sheet in sheets if samples[sheet]] or sheets
    chosen = next((sheet for sheet in filled if find_header(samples[sheet], is_header)), filled[0])
    if others := [f"--sheet {quoted(sheet.title)}" for sheet in filled if sheet is not chosen]:
        warn(f"only the sheet {quoted(chosen.title)} is read; for another, {' or '.join(others)}")
    return chosen


def _cells(reader: Any, sheet: Any) -> list[list[str]]:
    cells, count = [], 0
    for row in tracked(_texts(sheet), None, "rows"):
        cells.append(row)
        check_limit(len(cells), MAX_LINKS, "lines")
        check_limit(count := count + len(row), MAX_VALUES, "values")
    # openpyxl's streaming mode shows neither merged cells nor formulas, so look at the XML.
    path = next(rel.target for of, rel in reader.parser.find_sheets() if of.name == sheet.title)
    if _MERGE_OR_FORMULA.search(xml := reader.archive.read(path)):
        distrust_zero = bool(_NEVER_CALCULATED.search(reader.archive.read(_WORKBOOK)))
        _apply_merges_and_formulas(cells, xml, distrust_zero, count)
    return cells


def _apply_merges_and_formulas(
    cells: list[list[str]], xml: bytes, distrust_zero: bool, count: int
) -> None:
    """`distrust_zero` is for libraries such as XlsxWriter, which store 0 for every formula."""
    from openpyxl.worksheet.cell_range import CellRange

    def put(row: int, column: int, text: str) -> int:
        """Returns how many cells it wrote."""
        line = cells[row - 1]
        added = max(0, column - len(line))
        line += [""] * added
        line[column - 1] = text
        return added + 1

    for _, element in iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "c" and element.find("{*}f") is not None and element.get("r"):
            result = element.findtext("{*}v")
            is_empty_text = result == "" and element.get("t") == "str"
            if (not result and not is_empty_text) or (result == "0" and distrust_zero):
                place = CellRange(element.attrib["r"])
                put(place.min_row, place.min_col, NO_RESULT)
        elif tag == "mergeCell":
            # Its value holds for each of its rows. Across columns it is a title or a group's name.
            area = CellRange(element.attrib["ref"])
            first = cells[area.min_row - 1] if area.min_row <= len(cells) else []
            if value := Row(0, first).cell(area.min_col - 1):
                for row in range(area.min_row + 1, min(area.max_row, len(cells)) + 1):
                    if any(cells[row - 1]):
                        count += put(row, area.min_col, value)
                    check_limit(count := count + 1, MAX_VALUES, "values")
        elif tag == "row":
            element.clear()


def _texts(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would hide rows
    return (list(map(_text, row)) for row in sheet.iter_rows(values_only=True))


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else StoredNumber(value)
    return "" if value is None else " ".join(str(value).splitlines()).strip()


def _rows(cells: list[list[str]]) -> list[Row]:
    rows = []
    for number, row in enumerate(map(without_empty_end, cells), 1):
        if row:
            is_note = len(row) == 1 and row[0].startswith(("#", "%", "//"))
            is_comment = is_note or _COMMENT.match(row[0])
            rows.append(Row(number, row, ",".join(row) if is_comment else ""))
    return rows
