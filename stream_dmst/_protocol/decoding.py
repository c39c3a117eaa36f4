"""From a message's bytes to its events."""

import json
from collections.abc import Callable
from typing import Any, TypeAlias

import msgpack

from stream_dmst._common.collector import collector_paused
from stream_dmst._protocol.checks import parse_event, too_deep
from stream_dmst._protocol.events import EXCERPT_LENGTH, Event, Refusal, Refused, shortened
from stream_dmst._protocol.limits import Limits
from stream_dmst._protocol.shapes import DEPTH, parse_flat_events, parse_large_replace

# The first bytes of a MessagePack map or array. No JSON text starts with one of them.
_MSGPACK_STARTS = frozenset((*range(0x80, 0xA0), *range(0xDC, 0xE0)))
_ARRAY_32 = 0xDD
_VALUES_EACH = 16
_LARGE_BYTES = 2**16
_HARMLESS_BYTES = 2**20  # however many values they hold

Parser: TypeAlias = Callable[[object, Limits], Event | Refusal]


def decode(payload: bytes, limits: Limits, parse: Parser = parse_event) -> list[Event | Refusal]:
    """The events of a JSON or MessagePack message, in order. This never raises."""
    if len(payload) < _LARGE_BYTES:
        return _decode(payload, limits, parse)
    with collector_paused():
        return _large_replace(payload, limits, parse) or _decode(payload, limits, parse)


def _large_replace(payload: bytes, limits: Limits, parse: Parser) -> list[Event | Refusal]:
    """Empty unless the message is a valid `replace`. `_decode` reports what is wrong."""
    is_msgpack = payload[0] in _MSGPACK_STARTS
    if len(payload) > limits.max_message or limits.max_depth < DEPTH:
        return []
    if not is_msgpack and _is_too_much_json(payload, limits):
        return []
    data = parse_large_replace(payload, is_msgpack, limits.max_links)
    return [event] if data and isinstance(event := parse(data, limits), Event) else []


def _decode(payload: bytes, limits: Limits, parse: Parser) -> list[Event | Refusal]:
    try:
        data = _parse(payload, limits)
        if not isinstance(data, list):
            return [parse(data, limits)]
        _check_count(len(data), limits)
    except Refused as refused:
        start = payload[: EXCERPT_LENGTH + 1].decode(errors="backslashreplace")
        return [Refusal(refused.reason, str(refused), shortened(start))]
    return [parse(item, limits) for item in data]


def _check_count(events: int, limits: Limits) -> None:
    if events > limits.max_events:
        raise Refused(
            f"{events} events are more than --max-events {limits.max_events}", "too_large"
        )


def _parse(payload: bytes, limits: Limits) -> Any:
    if not payload:
        raise Refused("the message is empty", "malformed")
    if len(payload) > limits.max_message:
        raise Refused(
            f"{len(payload)} bytes are more than --max-message {limits.max_message}", "too_large"
        )
    is_msgpack = payload[0] in _MSGPACK_STARTS
    if len(payload) <= _HARMLESS_BYTES and (flat := parse_flat_events(payload, is_msgpack)):
        return flat
    try:
        return _parse_msgpack(payload, limits) if is_msgpack else _parse_json(payload, limits)
    except (RecursionError, msgpack.StackError):
        raise too_deep(limits.max_depth) from None
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        kind = "valid MessagePack" if is_msgpack else "JSON, nor a MessagePack map or array"
        problem = shortened(str(error)) or "a byte that the format does not use"
        raise Refused(f"not {kind}: {problem}", "malformed") from None


def _max_containers(limits: Limits) -> int:
    """An empty array costs a byte to send and sixty to hold, so size alone bounds no memory."""
    return limits.max_links + 4 * limits.max_events


def _too_many_containers(limits: Limits) -> Refused:
    return Refused(
        f"more values than --max-links {limits.max_links} "
        f"and --max-events {limits.max_events} allow for",
        "too_large",
    )


def _is_too_much_json(payload: bytes, limits: Limits) -> bool:
    """Brackets and commas in strings count too: skipping them would take longer than parsing."""
    most = _max_containers(limits)
    return len(payload) > _HARMLESS_BYTES and (
        payload.count(b"{") + payload.count(b"[") > most
        or (len(payload) > _VALUES_EACH * most and payload.count(b",") > _VALUES_EACH * most)
    )


def _parse_json(payload: bytes, limits: Limits) -> Any:
    if _is_too_much_json(payload, limits):
        raise _too_many_containers(limits)
    # A bad byte in a string then costs one event, not its whole array.
    return json.loads(payload.decode(json.detect_encoding(payload), "surrogateescape"))


def _parse_msgpack(payload: bytes, limits: Limits) -> Any:
    most = _max_containers(limits)
    containers = values = 0

    def count(container: Any) -> Any:
        nonlocal containers, values
        containers += 1
        values += len(container)
        if containers > most or values > _VALUES_EACH * most:
            raise _too_many_containers(limits)
        return container

    if payload[0] == _ARRAY_32 and (length := int.from_bytes(payload[1:5])) < len(payload):
        _check_count(length, limits)
    hook = count if len(payload) > max(most, _HARMLESS_BYTES) else None
    return msgpack.unpackb(
        payload,
        strict_map_key=False,
        unicode_errors="surrogateescape",
        timestamp=1,  # its own time type, as seconds
        object_hook=hook,
        list_hook=hook,
    )
