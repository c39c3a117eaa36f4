"""How readers say that input is wrong, or that they had to assume something."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from stream_dmst._common.errors import Failure
from stream_dmst._common.text import printable

Warn: TypeAlias = Callable[[str], object]
_LONGEST_QUOTE = 60


class FormatError(Failure):
    """Input that cannot be read without guessing."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a file's name, a line or a field before the message of any `FormatError`."""
    try:
        yield
    except FormatError as error:
        traceback.clear_frames(error.__traceback__)  # this closes any progress bar
        raise FormatError(f"{place}: {error}") from None


def prefixed(place: str, warn: Warn) -> Warn:
    """Like `located`, for warnings."""
    return lambda message: warn(f"{place}: {message}")


def print_info(message: str) -> None:
    print(f"stream-dmst: {printable(message)}", file=sys.stderr)


def print_warning(message: str) -> None:
    print(f"stream-dmst: warning: {printable(message)}", file=sys.stderr)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."
