"""The forms that a link takes."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import cython

LinkId: TypeAlias = tuple[str, str, str]
"""`(src, dst, key)`."""
LinkTuple: TypeAlias = tuple[str, str, float, str]
"""`(src, dst, cost, key)`, as the engine takes it."""


def item(link: tuple[Any, ...], index: int) -> Any:
    """`link[index]`. Compiled code takes ten times as long for that if `link` is a named tuple."""
    if not isinstance(link, tuple) or len(link) <= index:
        return link[index]
    return cython.cast(tuple, link)[index]


def identity(link: Any) -> LinkId:
    return item(link, 0), item(link, 1), item(link, 3)


def plain_links(links: Iterable[Any]) -> list[dict[str, Any]]:
    """Links as messages and every JSON output write them."""
    return [
        {"src": item(link, 0), "dst": item(link, 1), "key": item(link, 3), "cost": item(link, 2)}
        for link in links
    ]
