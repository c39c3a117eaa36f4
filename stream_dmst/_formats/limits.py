"""How large a file may be, and a progress bar for one that is large."""

import sys
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

from stream_dmst._common.progress import progress
from stream_dmst._formats.problems import FormatError

# Together these keep a command within 2 GB, unless the file lists millions of cables with ports.
MAX_FILE_BYTES = 256 * 2**20
MAX_LINKS = 4_000_000
"""The limit for links, and also for nodes and for a table's lines."""
MAX_VALUES = 20_000_000
"""The limit for a table's cells, the attributes of a graph's links, or JSON values."""
MAX_LINE = 2**17
"""The limit for the characters in one line of a table."""
MAX_DEPTH = 200

_FEW, _STEPS = 50, 1000  # so few items are never slow
Item = TypeVar("Item")


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise FormatError(f"it has more than {limit:,} {what}, which is the limit")


def tracked(items: Iterable[Item], total: int | None, unit: str) -> Iterator[Item]:
    """The same items, with a progress bar on a terminal if they take long."""
    if (total is not None and total < _FEW) or not (sys.stderr and sys.stderr.isatty()):
        return iter(items)
    return chain.from_iterable(_runs(iter(items), total, unit))


def pieces(text: str) -> Iterator[slice]:
    """Slices that cut a text into about a thousand parts, with a progress bar."""
    size = max(32, len(text) // _STEPS)
    starts = range(0, len(text), size)
    return (slice(start, start + size) for start in tracked(starts, len(starts), "parts"))


def _runs(items: Iterator[Item], total: int | None, unit: str) -> Iterator[list[Item]]:
    with progress("reading", total, f" {unit}") as bar:
        while run := list(islice(items, (total or _STEPS**2) // _STEPS + 1)):
            yield run
            bar.update(len(run))
