"""Having glibc give back the memory of bulk work, which it would keep. Elsewhere, nothing."""

import asyncio
import ctypes
import sys

_GLIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h
_LARGE_BLOCK = 2**20  # above the buffer of each read from a socket
_TRIM_SECONDS = 2.0


def return_large_blocks() -> None:
    """From now on, as soon as they are freed. By itself glibc comes to keep those under 32 MiB."""
    if mallopt := getattr(_GLIBC, "mallopt", None):
        mallopt(_MMAP_THRESHOLD, _LARGE_BLOCK)
        mallopt(_TRIM_THRESHOLD, 2 * _LARGE_BLOCK)


def return_free_memory() -> None:
    """The small blocks that are free now."""
    if trim := getattr(_GLIBC, "malloc_trim", None):
        trim(0)


async def keep_returning_free_memory() -> None:
    """Snapshots and commits touch the holes that bulk work has left, and so make them resident."""
    while True:
        await asyncio.sleep(_TRIM_SECONDS)
        return_free_memory()
