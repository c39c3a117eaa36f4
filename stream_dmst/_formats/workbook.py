"""Excel's `.xlsx`, turned into the CSV that every reader of tables takes."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from stream_dmst._formats.ends import find_ends
from stream_dmst._formats.limits import MAX_FILE_BYTES, MAX_LINKS, MAX_VALUES, check_limit, tracked
from stream_dmst._formats.listing import column_names
from stream_dmst._formats.problems import FormatError, Warn, quoted

ZIP = b"PK\x03\x04"
_SAMPLE_ROWS = 50


def sheet_as_csv(data: bytes, warn: Warn) -> str | None:
    """None if it is some other archive."""
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    if not any(member.filename == "xl/workbook.xml" for member in members):
        return None
    check_limit(sum(member.file_size for member in members), MAX_FILE_BYTES, "bytes, unpacked")
    try:
        import openpyxl
    except ImportError:
        raise FormatError(
            "to read a workbook, run: pip install 'stream-dmst[xlsx]'; or save the sheet as CSV"
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _as_csv(_sheet(book, warn))
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # it lets through whatever its parsers raise
        raise FormatError(f"this workbook is damaged: {quoted(str(error))}") from None


def _sheet(book: Any, warn: Warn) -> Any:
    """The sheet that was open when it was saved, unless only another has a header of ours."""
    sheets = sorted(book.worksheets, key=lambda sheet: sheet is not book.active)
    samples = {sheet: list(islice(_rows(sheet), _SAMPLE_ROWS)) for sheet in sheets}
    filled = [sheet for sheet in sheets if any(map(any, samples[sheet]))] or sheets
    headed = [sheet for sheet in filled if any(map(_is_header, samples[sheet]))] or filled
    if len(filled) > 1:
        others = ", ".join(quoted(sheet.title) for sheet in filled if sheet is not headed[0])
        warn(
            f"the sheet {quoted(headed[0].title)} is read, and not {others}; "
            "to choose, save the workbook with that sheet open"
        )
    return headed[0]


def _is_header(cells: list[str]) -> bool:
    names = column_names(cells)
    return "op" in names or find_ends(names) is not None


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would hide rows
    return (list(map(_text, row)) for row in sheet.iter_rows(values_only=True))


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    # One line to a row, so that a line's number is the row's.
    return "" if value is None else " ".join(str(value).splitlines())


def _as_csv(sheet: Any) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    values = 0
    for count, cells in enumerate(tracked(_rows(sheet), None, "rows")):
        writer.writerow(cells if any(cells) else ())
        check_limit(count, MAX_LINKS, "lines")
        check_limit(values := values + len(cells), MAX_VALUES, "values")
        check_limit(text.tell(), MAX_FILE_BYTES, "bytes")
    return text.getvalue()
