"""Flat arrays that Cython reads as C arrays and the interpreter as sequences."""

import math
from array import array
from typing import Any, TypeAlias

# No vertex, or no edge.
NONE = -1
INF = math.inf
# The weight of an edge that counts as absent.
INACTIVE = INF

Ints: TypeAlias = "array[int]"
Floats: TypeAlias = "array[float]"


def ints(count: int = 0, fill: int = NONE) -> Ints:
    return array("i", [fill]) * count


def flags(count: int = 0) -> Ints:
    return array("b", [0]) * count


def stamps(count: int = 0) -> Ints:
    """Marks that a counter outdates all at once. At 64 bits it never wraps."""
    return array("q", [0]) * count


def floats(count: int = 0) -> Floats:
    return array("d", [0.0]) * count


def extended(old: Any, count: int, fill: float = 0) -> Any:
    """A copy of an array, filled up to `count` items."""
    items = memoryview(old)
    new = array(items.format, [fill]) * count
    memoryview(new)[: len(items)] = items
    return new


def with_headroom(count: int) -> int:
    """A capacity for `count` items that makes growing one by one cheap on average."""
    return count + count // 8 + 16
