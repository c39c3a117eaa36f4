"""A progress bar for work that turns out to be slow."""

import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm

_PATIENCE_SECONDS = 1.0


def progress(what: str, total: int | None, unit: str) -> "tqdm[NoReturn]":
    """Use it in a `with`, and call `update`. It shows only on a terminal, and leaves no line."""
    from tqdm import tqdm  # slow to import, and most commands never come here

    return tqdm(
        desc=what,
        total=total,
        unit=unit,
        unit_scale=True,
        delay=_PATIENCE_SECONDS,
        leave=False,
        disable=not (sys.stderr and sys.stderr.isatty()),
    )
