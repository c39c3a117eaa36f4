"""Parsing a large `replace` without a dict for each link, in half the time and the memory.

It checks only the shape. The values are checked where any event's are.
"""

from functools import cache
from typing import Annotated, Any, Literal, TypeAlias

import msgspec
from msgspec import UNSET, UnsetType

Scalar: TypeAlias = str | int | float | bool | None
DEPTH = 3


class ListedLink(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """What is `UNSET` is taken from the event."""

    src: Scalar | UnsetType = UNSET
    dst: Scalar | UnsetType = UNSET
    ttl: Scalar | UnsetType = UNSET
    cost: Scalar = None
    key: Scalar = None
    both: Scalar = None


def parse_large_replace(payload: bytes, is_msgpack: bool, most_links: int) -> dict[str, Any] | None:
    """None for any other message, and for one with a field that is not known."""
    syntax = msgspec.msgpack if is_msgpack else msgspec.json
    try:
        return msgspec.structs.asdict(syntax.decode(payload, type=_shape(most_links)))
    except (msgspec.DecodeError, UnicodeError):
        return None


@cache
def _shape(most_links: int) -> Any:
    links = Annotated[list[ListedLink], msgspec.Meta(max_length=min(most_links, 2**31))]
    scalars = [(name, Scalar, None) for name in ("src", "dst", "ttl", "id", "ts", "producer", "n")]
    fields: list[Any] = [("op", Literal["replace"]), ("links", links), *scalars]
    fields.append(("leaves", Annotated[list[Scalar], msgspec.Meta(max_length=2**20)] | None, None))
    return msgspec.defstruct("Replace", fields, forbid_unknown_fields=True)
