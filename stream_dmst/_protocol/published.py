"""A subscriber's check that a change or a snapshot has fields of the right types."""

import json
from typing import Any

import msgpack

from stream_dmst._protocol.messages import VERSION

UNREADABLE = (ValueError, TypeError, LookupError, RecursionError, msgpack.UnpackException)
_LINK_LISTS = ("links", "added", "removed", "updated")
_LATEST_TIME = 1e11
_LARGEST_NUMBER = 1e300
_DEEPEST = 8


def decode_published(payload: bytes) -> dict[str, Any]:
    """Decode a change or a snapshot, or raise one of `UNREADABLE`. Unknown fields are ignored."""
    message = json.loads(payload) if payload.startswith(b"{") else msgpack.unpackb(payload)
    if not isinstance(message, dict) or message["v"] != VERSION:
        raise ValueError("not a message of this version")
    counts = message["seq"], message.get("part", 0), message.get("parts", 1)
    if not isinstance(message["epoch"], str) or not _are_counts(*counts):
        raise ValueError("no place in a sequence")
    cause, latency, diameter = (message.get(name) for name in ("cause", "latency", "diameter"))
    numbers = [link["cost"] for name in _LINK_LISTS for link in message.get(name, ())]
    numbers += message["cost"], message["ts"], 0 if diameter is None else diameter
    if latency is not None:
        numbers += latency["queue_seconds"], latency["apply_seconds"]
    if not (
        all(map(_is_number, numbers))
        and abs(message["ts"]) < _LATEST_TIME
        and _are_counts(*message.get("rounds", ()))
        and isinstance(message.get("cause", {}), dict)
        and _is_plain([cause, latency], _DEEPEST)
    ):
        raise ValueError("a field of the wrong type")
    return message


def part_count(payload: bytes) -> int:
    """The number of parts in the snapshot that a payload belongs to; 0 if it is no snapshot."""
    try:
        count: int = decode_published(payload).get("parts", 1)
    except UNREADABLE:
        return 0
    return count


def _are_counts(*values: object) -> bool:
    return all(type(value) is int and 0 <= value < 2**64 for value in values)


def _is_number(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < _LARGEST_NUMBER)


def _is_plain(value: object, depth: int) -> bool:
    """Whether a value can be written as JSON."""
    if isinstance(value, dict):
        return all(isinstance(key, str) for key in value) and _is_plain([*value.values()], depth)
    if isinstance(value, list):
        return depth > 0 and all(_is_plain(item, depth - 1) for item in value)
    return value is None or isinstance(value, str | int | float)
