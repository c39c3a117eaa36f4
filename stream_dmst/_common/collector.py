"""Keeping the garbage collector out of bulk work."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

BULK = 10_000
"""From this many links on, pausing it pays."""


@contextmanager
def collector_paused() -> Iterator[None]:
    """Making a million objects, none of them garbage, sets off a full collection many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
