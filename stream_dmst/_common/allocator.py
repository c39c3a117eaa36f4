"""Making glibc return freed memory to the system. With another C library, nothing happens."""

import asyncio
import ctypes
import sys

_GLIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h
_LARGE_BLOCK = 2**20  # above the buffer of each read from a socket
_TRIM_SECONDS = 2.0


def return_large_blocks() -> None:
    """Return large blocks when they are freed. By default glibc keeps those up to 32 MiB."""
    if mallopt := getattr(_GLIBC, "mallopt", None):
        mallopt(_MMAP_THRESHOLD, _LARGE_BLOCK)
        mallopt(_TRIM_THRESHOLD, 2 * _LARGE_BLOCK)


def return_free_memory() -> None:
    """Return the small blocks that are free now."""
    if trim := getattr(_GLIBC, "malloc_trim", None):
        trim(0)


async def keep_returning_free_memory() -> None:
    """Trim regularly, since snapshots and commits make freed pages resident again."""
    while True:
        await asyncio.sleep(_TRIM_SECONDS)
        return_free_memory()
