"""The forms that a link takes."""

from typing import Any, TypeAlias

LinkId: TypeAlias = tuple[str, str, str]
"""`(src, dst, key)`."""
LinkTuple: TypeAlias = tuple[str, str, float, str]
"""`(src, dst, cost, key)`, as the engine takes it."""


def identity(link: Any) -> LinkId:
    return link[0], link[1], link[3]
