"""Having glibc give back the memory of bulk work, which it would keep. Elsewhere, nothing."""

import ctypes
import sys

_GLIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from malloc.h
_LARGE_BLOCK = 2**20  # above the buffer of each read from a socket


def return_large_blocks() -> None:
    """From now on, as soon as they are freed. By itself glibc comes to keep those under 32 MiB."""
    if mallopt := getattr(_GLIBC, "mallopt", None):
        mallopt(_MMAP_THRESHOLD, _LARGE_BLOCK)
        mallopt(_TRIM_THRESHOLD, 2 * _LARGE_BLOCK)


def return_free_memory() -> None:
    """The small blocks that are free now."""
    if trim := getattr(_GLIBC, "malloc_trim", None):
        trim(0)
