"""Opening any user's file, and decoding its text: topologies, events, settings and ports."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from itertools import islice
from typing import Any, BinaryIO, cast

from stream_dmst._common.errors import Failure, UsageError
from stream_dmst._formats.limits import MAX_FILE_BYTES, check_limit
from stream_dmst._formats.problems import (
    FormatError,
    Warn,
    line_at,
    located,
    prefixed,
    print_warning,
    quoted,
)
from stream_dmst._formats.rows import Content, Sheet, as_text
from stream_dmst._formats.topology import FormatOptions
from stream_dmst._formats.workbook import ZIP, read_sheet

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
# What other code pages look like when read as Windows-1252: runs of accents, or signs inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[À-ÿ]{3}|[¡-¬¯±¶¹-¾†‡‰ƒ][^\W\d]|[^\W\d][£-¨¬¯±¼-¾]")
_WESTERN_WORD = re.compile(r"\w{0,30}[^\x00-\x7f]\w{0,30}")
_ADVICE = "save the file as UTF-8, or name its code page with --charset, such as cp1251"


def display_name(path: str | os.PathLike[str]) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_text(
    path: str | os.PathLike[str], charset: str | None = None, warn: Warn = print_warning
) -> str:
    """The text of a file, or of standard input for `-`, with `\\n` ending its lines."""
    with _opened(path) as file:
        return decode_text(_rest(file), charset, prefixed(display_name(path), warn))


def read_content(
    path: str | os.PathLike[str], options: FormatOptions, warn: Warn = print_warning
) -> Content:
    """Like `read_text`, but a workbook gives one of its sheets."""
    with _opened(path) as file:
        return _content(_rest(file), options, prefixed(display_name(path), warn))


@contextmanager
def streamed_content(
    path: str | os.PathLike[str], options: FormatOptions, warn: Warn = print_warning
) -> Iterator[Iterable[str] | Sheet]:
    """Like `read_content`, but text comes as lines. Plain UTF-8 may then have any length."""
    name = display_name(path)
    with ExitStack() as stack:
        with _file_errors(name):
            file = stack.enter_context(_unpacked(path))
            is_whole = options.sheet or cast(Any, file).peek(len(ZIP)).startswith(ZIP)
            content = _content(_rest(file), options, prefixed(name, warn)) if is_whole else None
        if content is None:
            yield _lines(file, name, options.charset, warn)
        else:
            yield content.split("\n") if isinstance(content, str) else content


def _lines(file: BinaryIO, name: str, charset: str | None, warn: Warn) -> Iterator[str]:
    with _file_errors(name):
        for count, data in enumerate(iter(partial(file.readline, MAX_FILE_BYTES + 1), b"")):
            check_limit(len(data), MAX_FILE_BYTES, "bytes in one line")
            line = None if charset else _plain_line(data)
            if line is None:
                rest = _rest(file, b"\n" * count + data)  # so that errors name the right line
                text = decode_text(rest, charset, prefixed(name, warn))
                yield from (found[0] for found in islice(_LINE.finditer(text), count, None))
                return
            yield line


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    with _file_errors(display_name(path)), _unpacked(path) as file:
        yield file


@contextmanager
def _unpacked(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    if path == "-" and sys.stdin is None:
        raise Failure("standard input is closed")
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as raw:
        file = raw if isinstance(raw, io.BufferedReader) else io.BufferedReader(cast(Any, raw))
        is_packed = file.peek(2).startswith(_GZIP)
        yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if is_packed else file


@contextmanager
def _file_errors(name: str) -> Iterator[None]:
    try:
        with located(name):
            yield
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


def _content(data: bytes, options: FormatOptions, warn: Warn) -> Content:
    if data.startswith(ZIP) and (sheet := read_sheet(data, options, warn)) is not None:
        # A single column holds lines of text that the spreadsheet program did not split.
        return sheet if any(row.cells[1:] for row in sheet.rows) else as_text(sheet)
    if options.sheet and not data.startswith(_WORKBOOK_OR_ARCHIVE):
        raise UsageError("--sheet applies only to an .xlsx workbook")
    return decode_text(data, options.charset, warn)


def _plain_line(data: bytes) -> str | None:
    try:
        line = data.decode().rstrip("\r\n").lstrip("\ufeff")
    except UnicodeDecodeError:
        return None
    return None if "\0" in line or "\r" in line or "\x1a" in line else line


def decode_text(data: bytes, charset: str | None = None, warn: Warn = print_warning) -> str:
    """Decode by the byte-order mark, else by `charset`, else by what the bytes show."""
    if data.startswith(_WORKBOOK_OR_ARCHIVE):
        raise FormatError(
            "this is an archive, or a workbook that cannot be read here; unpack or convert it"
        )
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or charset or _unmarked_utf16(data)
    text = _decode(data, known) if known else _decode_unmarked(data, warn)
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, True).decode(text.replace("\r\r\n", "\n"), True)
    # Files joined with `cat` have a mark at each join; `copy` on Windows ends them with Ctrl-Z.
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")
    if (position := text.find("\0")) >= 0:
        raise FormatError(f"line {line_at(text, position)}: a zero byte; this is not a text file")
    return text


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
