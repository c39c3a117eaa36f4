"""Parsing the messages of two common shapes by their type, in half the time of a general parser.

Only the shape is checked here. The values are checked where any event's are.
"""

from functools import cache
from typing import Annotated, Any, Literal, TypeAlias

import msgspec
from msgspec import UNSET, UnsetType

Scalar: TypeAlias = str | int | float | bool | None
DEPTH = 3


class ListedLink(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """A link of a `replace`. What is `UNSET` is taken from the event."""

    src: Scalar | UnsetType = UNSET
    dst: Scalar | UnsetType = UNSET
    ttl: Scalar | UnsetType = UNSET
    cost: Scalar = None
    key: Scalar = None
    both: Scalar = None


_FlatEvent: TypeAlias = dict[str, Scalar]
_Flat: Any = _FlatEvent | Annotated[list[_FlatEvent], msgspec.Meta(max_length=2**16)]
_FLAT_MSGPACK, _FLAT_JSON = msgspec.msgpack.Decoder(_Flat), msgspec.json.Decoder(_Flat)


def parse_flat_events(payload: bytes, is_msgpack: bool) -> Any:
    """An event with no nested value, or an array of them. None for any other message."""
    try:
        return (_FLAT_MSGPACK if is_msgpack else _FLAT_JSON).decode(payload)
    except (msgspec.DecodeError, UnicodeError):
        return None


def parse_large_replace(payload: bytes, is_msgpack: bool, max_links: int) -> dict[str, Any] | None:
    """A `replace`, with no dict for each link. None if it is not one, or has an unknown field."""
    syntax = msgspec.msgpack if is_msgpack else msgspec.json
    try:
        return msgspec.structs.asdict(syntax.decode(payload, type=_shape(max_links)))
    except (msgspec.DecodeError, UnicodeError):
        return None


@cache
def _shape(max_links: int) -> Any:
    links = Annotated[list[ListedLink], msgspec.Meta(max_length=min(max_links, 2**31))]
    scalars = [(name, Scalar, None) for name in ("src", "dst", "ttl", "id", "ts", "producer", "n")]
    fields: list[Any] = [("op", Literal["replace"]), ("links", links), *scalars]
    fields.append(("leaves", Annotated[list[Scalar], msgspec.Meta(max_length=2**20)] | None, None))
    return msgspec.defstruct("Replace", fields, forbid_unknown_fields=True)
