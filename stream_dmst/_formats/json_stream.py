"""Splitting lines into JSON objects, whether one a line, spread over lines or in arrays.

The reader takes a line at a time, so it can follow a pipe, and it skips only a damaged object.
"""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, cast

from stream_dmst._formats.json_document import DECODER, problem_in
from stream_dmst._formats.problems import FormatError, Warn, quoted

_Object = dict[str, Any]

_GAP = re.compile(r"(?:[\s,\x1e]|(?:#|//|```).*)*+")
_STRING_OR_BRACE = re.compile(r'"(?:[^"\\]|\\.)*+"?|[{}]')
_EVENT_START = re.compile(r'\s*\[?\{.*"\s*op\s*"\s*:', re.IGNORECASE)
_LATER_EVENT = re.compile(r',\s*\{\s*"')
_ITEM_END = re.compile(r"\s*([,\]]|$)")
_COMMENT = re.compile(r"\s*(#|//)")


class Found(NamedTuple):
    line: int
    group: int
    """The line on which the value's array began, or else the value's own line."""
    value: _Object | FormatError
    ends_group: bool = True
    """False if the value's array may continue."""


class JsonObjects:
    def __init__(self, lines: Iterable[str], warn: Warn) -> None:
        self._lines = iter(lines)
        self._warn = warn
        self._number, self._text, self._at = 0, "", 0

    def __iter__(self) -> Iterator[Found]:
        array = None
        begun = False
        while self._find_content():
            number, text, at = self._number, self._text, self._at
            if text[at] == "{":
                begun = True
                yield self._found(number, array, self._object())
            elif array and (problem := self._skip_other_item()):
                yield self._found(number, array, problem)
            elif text[at] == "[" and _opens_array(text, at):
                array, begun, self._at = number, True, at + 1
            elif text[at] == "]" and array:
                array, self._at = None, at + 1
            else:
                other, self._at = text[at:].strip(), len(text)
                if begun or "{" in other or '":' in other:
                    problem = FormatError(f"expected a JSON object, not {quoted(other)}")
                    yield self._found(number, array, problem)
                else:
                    self._warn(f"line {number}: {quoted(other)} is read as a title")
        if array:
            yield Found(array, array, FormatError("this array is never closed"))

    def _found(self, line: int, array: int | None, value: _Object | FormatError) -> Found:
        closes = not array or self._text.startswith("]", _past_gap(self._text, self._at))
        return Found(line, array or line, value, closes)

    def _skip_other_item(self) -> FormatError | None:
        """Move past an array's item that is no object, such as `null`, if there is one here."""
        text, start = self._text, self._at
        if text[start] == "]" or (text[start] == "[" and not text[:start].strip()):
            return None  # the array's end, or the next array after one that was cut short
        try:
            end = DECODER.raw_decode(text, start)[1]
        except (ValueError, RecursionError, FormatError):
            return None
        if not _ITEM_END.match(text, end):
            return None
        self._at = end
        return FormatError(f"expected a JSON object, not {quoted(text[start:end])}")

    def _next_line(self) -> bool:
        text = next(self._lines, None)
        self._number, self._text, self._at = self._number + 1, text or "", 0
        return text is not None

    def _find_content(self) -> bool:
        while (at := _past_gap(self._text, self._at)) == len(self._text):
            if not self._next_line():
                return False
        self._at = at
        return True

    def _object(self) -> _Object | FormatError:
        number, start = self._number, self._at
        try:
            value, self._at = DECODER.raw_decode(self._text, start)
            return cast(_Object, value)
        except (ValueError, RecursionError, FormatError):
            pass  # the object continues below, or is damaged
        try:
            return cast(_Object, DECODER.decode("\n".join(self._pieces()).rstrip()))
        except json.JSONDecodeError as error:
            place = f"line {number + error.lineno - 1}, column {error.colno}"
            if error.lineno == 1:
                place = f"column {start + error.colno}"
            return FormatError(f"not valid JSON at {place}: {error.msg.removesuffix(' at')}")
        except (ValueError, RecursionError, FormatError) as error:
            return problem_in(error)

    def _pieces(self) -> Iterator[str]:
        """Move to the object's closing brace, or if there is none, to the next event."""
        depth, indent = 0, _indent(self._text)
        while True:
            text, start = self._text, self._at
            for token in _STRING_OR_BRACE.finditer(text, start):
                depth += (token[0] == "{") - (token[0] == "}")
                if not depth:
                    self._at = token.end()
                    yield text[start : self._at]
                    return
            yield text[start:]
            if not self._next_line():
                return
            if _indent(self._text) <= indent and _EVENT_START.match(self._text):
                return
            if _COMMENT.match(self._text):
                self._text = ""


def _past_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at


def _opens_array(text: str, at: int) -> bool:
    """Whether this bracket starts an array, and not a title such as `[draft] Monday`."""
    after = _past_gap(text, at + 1)
    return text[after : after + 1] in ("", "{", "]") or bool(_LATER_EVENT.search(text, after))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
