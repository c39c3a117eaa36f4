"""Writing a command's result to standard output."""

import io
import sys
from collections.abc import Iterable
from itertools import islice

from stream_dmst._common.text import printable


def print_lines(lines: Iterable[str], *, for_a_program: bool) -> None:
    """Print raw UTF-8 for a program, or text with control characters escaped for a person."""
    if for_a_program and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # whatever the locale
    shown = iter(lines) if for_a_program else map(printable, lines)
    # Under PYTHONUNBUFFERED, as in many containers, each write is a system call.
    while batch := list(islice(shown, 1000)):
        sys.stdout.write("\n".join(batch) + "\n")
