"""Keeping the garbage collector out of bulk work."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

BULK = 10_000
"""The number of links from which pausing the collector saves time."""
_ALLOCATIONS_PER_COLLECTION = 10_000


def collect_less_often() -> None:
    """By default, each array of events would set off a collection that finds nothing."""
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the collector, which would run many full collections while a large graph is built."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
