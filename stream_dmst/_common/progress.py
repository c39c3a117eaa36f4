"""A progress bar for work that turns out to be slow."""

import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm

_DELAY_SECONDS = 1.0


def progress(what: str, total: int | None, unit: str) -> "tqdm[NoReturn]":
    """A bar to use in a `with` block. It shows only on a terminal, and is erased at the end."""
    from tqdm import tqdm  # slow to import, and most commands never come here

    return tqdm(
        desc=what,
        total=total,
        unit=unit,
        unit_scale=True,
        delay=_DELAY_SECONDS,
        leave=False,
        disable=not (sys.stderr and sys.stderr.isatty()),
    )
