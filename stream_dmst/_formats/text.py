"""Turning the bytes of any user's file into text: topologies, events, settings and ports."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import islice
from typing import Any, BinaryIO, cast

from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._formats.limits import MAX_FILE_BYTES, check_limit
from stream_dmst._formats.problems import FormatError, Warn, located, print_warning, quoted
from stream_dmst._formats.workbook import ZIP, sheet_as_csv

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_OR_ARCHIVE = (ZIP, b"\xd0\xcf\x11\xe0")
_GZIP = b"\x1f\x8b"
_LINE = re.compile("^.*", re.MULTILINE)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
# What other code pages look like when read as Western: runs of accents, or signs inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[À-ÿ]{3}|[¡-¬¯±¶¹-¾†‡‰ƒ][^\W\d]|[^\W\d][£-¨¬¯±¼-¾]")
_WESTERN_WORD = re.compile(r"\w{0,30}[^\x00-\x7f]\w{0,30}")
_ADVICE = "save the file as UTF-8, or name its code page with --charset, such as cp1251"


def display_name(path: str | os.PathLike[str]) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_text(
    path: str | os.PathLike[str], charset: str | None = None, warn: Warn = print_warning
) -> str:
    """The text of a file, or of standard input for `-`, with `\\n` ending its lines.

    A workbook gives one sheet, as CSV.
    """
    with _opened(path) as file:
        return _file_text(_rest(file), display_name(path), charset, warn)


def read_lines(
    path: str | os.PathLike[str], charset: str | None = None, warn: Warn = print_warning
) -> Iterator[str]:
    """The lines of `read_text`. Plain UTF-8 comes a line at a time, from a file of any length."""
    with _opened(path) as file:
        for count, data in enumerate(iter(partial(file.readline, MAX_FILE_BYTES + 1), b"")):
            check_limit(len(data), MAX_FILE_BYTES, "bytes in one line")
            line = None if charset else _plain_line(data)
            if line is None:
                rest = _rest(file, b"\n" * count + data)  # so that errors name the right line
                text = _file_text(rest, display_name(path), charset, warn)
                yield from (found[0] for found in islice(_LINE.finditer(text), count, None))
                return
            yield line


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """It is unpacked as it is read."""
    if path == "-" and sys.stdin is None:
        raise Failure("standard input is closed")
    name = display_name(path)
    try:
        with located(name), nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as f:
            file = f if isinstance(f, io.BufferedReader) else io.BufferedReader(cast(Any, f))
            is_packed = file.peek(2).startswith(_GZIP)
            yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if is_packed else file
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise FormatError(f"{name}: damaged gzip data: {error}") from None
    except OSError as error:
        raise Failure(f"{name}: {error.strerror}") from None


def _rest(file: BinaryIO, start: bytes = b"") -> bytes:
    data = io.BytesIO()
    data.write(start)
    while data.write(file.read(2**20)):
        check_limit(data.tell(), MAX_FILE_BYTES, "bytes")
    return data.getvalue()


def _file_text(data: bytes, name: str, charset: str | None, warn: Warn) -> str:
    def warn_here(message: str) -> None:
        warn(f"{name}: {message}")

    if data.startswith(ZIP) and (sheet := sheet_as_csv(data, warn_here)) is not None:
        return sheet
    return decode_text(data, charset, warn_here)


def _plain_line(data: bytes) -> str | None:
    try:
        line = data.decode().rstrip("\r\n").lstrip("\ufeff")
    except UnicodeDecodeError:
        return None
    return None if "\0" in line or "\r" in line or "\x1a" in line or data[:4] == ZIP else line


def decode_text(data: bytes, charset: str | None = None, warn: Warn = print_warning) -> str:
    """Decode by the byte-order mark, else by `charset`, else by what the bytes show."""
    if data.startswith(_WORKBOOK_OR_ARCHIVE):
        raise FormatError(
            "this is an archive, or a workbook other than .xlsx; unpack or convert it"
        )
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or charset or _unmarked_utf16(data)
    text = _decode(data, known) if known else _decode_unmarked(data, warn)
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, True).decode(text.replace("\r\r\n", "\n"), True)
    # Files joined with `cat` have a mark at each seam; `copy` on Windows ends them with Ctrl-Z.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")
    if (position := text.find("\0")) >= 0:
        raise FormatError(f"line {line_at(text, position)}: a zero byte; this is not a text file")
    return text


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) * 8 <= len(start):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode(data: bytes, charset: str) -> str:
    try:
        return data.decode(charset)
    except UnicodeDecodeError as error:
        raise _undecodable(error, charset) from None
    except (LookupError, ValueError):
        raise UsageError(f"{quoted(charset)} is not a known character set") from None


def _decode_unmarked(data: bytes, warn: Warn) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        not_utf8 = _undecodable(error, "UTF-8")
        first = error.start
    partly_utf8 = not data[:first].isascii()
    declared = _XML_DECLARATION.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return _decode(data, declared[1].decode())
    text = data.decode("cp1252", errors="replace")
    if partly_utf8 or "\ufffd" in text or _NOT_WESTERN.search(text):
        raise not_utf8
    if word := _WESTERN_WORD.search(text, max(0, first - 30)):
        warn(
            f"line {line_at(text, word.start())}: not UTF-8, so read as Windows-1252; "
            f"if {quoted(word[0])} is wrong, {_ADVICE}"
        )
    return text


def _undecodable(error: UnicodeDecodeError, charset: str) -> FormatError:
    before = error.object[: error.start].decode(charset, errors="replace")
    return FormatError(
        f"line {line_at(before, len(before))}: byte {error.object[error.start]:#04x} "
        f"is not valid {charset}; {_ADVICE}"
    )
