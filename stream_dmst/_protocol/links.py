"""The forms that a link takes."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import cython

if not cython.compiled:
    from dmst_core._engine.records import item

LinkId: TypeAlias = tuple[str, str, str]
"""`(src, dst, key)`."""
LinkTuple: TypeAlias = tuple[str, str, float, str]
"""`(src, dst, cost, key)`, as the engine takes it."""


def identity(link: Any) -> LinkId:
    return item(link, 0), item(link, 1), item(link, 3)


def plain_links(links: Iterable[Any]) -> list[dict[str, Any]]:
    """Links as messages and every JSON output write them."""
    return [
        {"src": item(link, 0), "dst": item(link, 1), "key": item(link, 3), "cost": item(link, 2)}
        for link in links
    ]
