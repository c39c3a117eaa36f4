"""Checking one parsed event, and giving it the form that the link table applies."""

from typing import Any

import cython
from msgspec import UNSET
from msgspec.structs import astuple

from dmst_core._links import MAX_COST
from stream_dmst._protocol.events import (
    CONTROL_OPS,
    FRESH,
    OPS,
    CostAndTtl,
    Event,
    Refusal,
    Refused,
    brief,
    excerpt,
)
from stream_dmst._protocol.limits import Limits
from stream_dmst._protocol.links import LinkId
from stream_dmst._protocol.names import MAX_NAME_BYTES, flaw_in_name
from stream_dmst._protocol.shapes import ListedLink

if not cython.compiled:
    from dmst_core._engine.records import record

_INT64 = 1 << 63
_DEFAULT_LIMITS = Limits()


def parse_event(
    data: object, limits: Limits = _DEFAULT_LIMITS, *, source: str | None = None
) -> Event | Refusal:
    """Check one event, as a JSON or MessagePack parser gave it."""
    try:
        if not isinstance(data, dict):
            raise Refused(f"an event must be an object, not {brief(data)}")
        return _event(_plain(data), limits, source)
    except Refused as refused:
        return Refusal(refused.reason, str(refused), excerpt(data), _readable_count(data))


def checked_name(value: object, field: str) -> str:
    """A node's name, or raise `Refused`."""
    if type(value) is str and 0 < len(value) <= MAX_NAME_BYTES and value.isascii():
        return value
    if value is None:
        raise Refused(f"{field} is missing")
    if value == "":
        raise Refused(f"{field} is empty")
    return _text(value, field)


def _event(data: dict[Any, Any], limits: Limits, source: str | None) -> Event:
    op = data.get("op")
    if op not in OPS:
        op = _op(op)
    fields: dict[str, Any] = {"op": op}
    links: dict[LinkId, CostAndTtl] = {}
    leaves: tuple[str, ...] = ()
    if op == "node_down":
        fields["node"] = checked_name(data.get("node"), "node")
    elif op == "replace":
        _read_replace(data, fields, links, limits)
        leaves = _leaves(data.get("leaves"), fields, limits)
    else:
        _read_link(data, fields, links, op == "up")
    if len(data) > len(fields):  # else every field has been read, and none is nested
        _read_optional(data, fields)
        if len(data) > len(fields) and _is_deeper(data, limits.max_depth):
            raise too_deep(limits.max_depth)
    return record(Event, (op, fields, links, source, leaves, FRESH))


def _read_optional(data: dict[Any, Any], fields: dict[str, Any]) -> None:
    if (value := data.get("id")) is not None:
        fields["id"] = _id(value)
    if (value := data.get("ts")) is not None:
        if not _is_number(value) or not -_INT64 < value < _INT64:
            raise Refused(f"ts must be a number of Unix seconds, not {brief(value)}")
        fields["ts"] = value
    if (value := data.get("producer")) is not None:
        fields["producer"] = checked_name(value, "producer")
    if (value := data.get("n")) is not None:
        fields["n"] = _counter(value)


def _plain(data: dict[Any, Any]) -> dict[Any, Any]:
    """Compiled code takes no subclass for a dict."""
    return data if type(data) is dict else dict(data)


def _op(value: object) -> str:
    if value is None:
        raise Refused("op is missing")
    op = value.strip().lower() if isinstance(value, str) else ""
    if op in OPS:
        return op
    if op in CONTROL_OPS:
        raise Refused(f"{op} belongs on the control topic")
    raise Refused(f"op must be up, down, node_down or replace, not {brief(value)}")


def _read_link(
    data: dict[Any, Any], fields: dict[str, Any], links: dict[LinkId, CostAndTtl], up: bool
) -> None:
    """Add a link to `links` and its checked fields to `fields`."""
    src = fields["src"] = checked_name(data.get("src"), "src")
    dst = fields["dst"] = checked_name(data.get("dst"), "dst")
    cost = ttl = None
    if up:
        if (cost := _cost(data.get("cost"))) is not None:
            fields["cost"] = cost
        if (ttl := _ttl(data.get("ttl"))) is not None:
            fields["ttl"] = ttl
    if (key := data.get("key")) is None:
        key = ""
    else:
        key = fields["key"] = _text(key, "key")
    links[src, dst, key] = (cost, ttl)
    if (both := _both(data.get("both"))) is not None:
        fields["both"] = both
        if both:
            links[dst, src, key] = (cost, ttl)


def _read_replace(
    data: dict[Any, Any], fields: dict[str, Any], links: dict[LinkId, CostAndTtl], limits: Limits
) -> None:
    listed = data.get("links")
    if not isinstance(listed, list):
        raise Refused(f"links must be an array, not {brief(listed)}")
    if len(listed) > limits.max_links:
        raise Refused(
            f"{len(listed)} links are more than --max-links {limits.max_links}", "too_many_links"
        )
    if data.get("src") is not None and data.get("dst") is not None:
        raise Refused("replace takes src or dst, not both")
    for end in ("src", "dst"):
        if data.get(end) is not None:
            fields[end] = checked_name(data[end], end)
    if (ttl := _ttl(data.get("ttl"))) is not None:
        fields["ttl"] = ttl
    src, dst = fields.get("src"), fields.get("dst")
    for index, link in enumerate(listed):
        try:
            _read_listed(link, src, dst, ttl, links)
        except Refused as refused:
            raise Refused(f"links[{index}]: {refused}") from None
        if type(link) is ListedLink:
            listed[index] = None  # the next link takes its memory, and so no holes are left


def _read_listed(
    link: object,
    all_src: str | None,
    all_dst: str | None,
    all_ttl: Any,
    links: dict[LinkId, CostAndTtl],
) -> None:
    """One link of a `replace`, given what the event says of them all."""
    if type(link) is ListedLink:
        src, dst, ttl, cost, key, both = astuple(link)
    elif isinstance(link, dict):
        given = _plain(link)
        src, dst, ttl = given.get("src", UNSET), given.get("dst", UNSET), given.get("ttl", UNSET)
        cost, key, both = given.get("cost"), given.get("key"), given.get("both")
    else:
        raise Refused(f"a link must be an object, not {brief(link)}")
    src = checked_name(all_src if src is UNSET else src, "src")
    dst = checked_name(all_dst if dst is UNSET else dst, "dst")
    cost_and_ttl = _cost(cost), all_ttl if ttl is UNSET else _ttl(ttl)
    key = "" if key is None else _text(key, "key")
    links[src, dst, key] = cost_and_ttl
    if _both(both):
        links[dst, src, key] = cost_and_ttl
    if all_src is not None and all_src != src and not (both and all_src == dst):
        raise Refused(f"src must be {brief(all_src)}, as in the event")
    if all_dst is not None and all_dst != dst and not (both and all_dst == src):
        raise Refused(f"dst must be {brief(all_dst)}, as in the event")


def _leaves(listed: object, fields: dict[str, Any], limits: Limits) -> tuple[str, ...]:
    if listed is None:
        return ()
    if "src" in fields or "dst" in fields:
        raise Refused("a replace with src or dst takes no leaves")
    if not isinstance(listed, list):
        raise Refused(f"leaves must be an array, not {brief(listed)}")
    if len(listed) > limits.max_nodes:
        raise Refused(
            f"{len(listed)} leaves are more than --max-nodes {limits.max_nodes}", "too_many_nodes"
        )
    return tuple(checked_name(name, f"leaves[{index}]") for index, name in enumerate(listed))


def _text(value: object, field: str) -> str:
    if type(value) is int and value.bit_length() < 4 * MAX_NAME_BYTES:
        value = str(value)
    if not isinstance(value, str):
        raise Refused(f"{field} must be a string or an integer, not {brief(value)}")
    if flaw := flaw_in_name(value):
        raise Refused(f"{field} {flaw}")
    return value


def _is_number(value: object) -> bool:
    return type(value) is int or isinstance(value, float)


def _cost(value: Any) -> Any:
    if value is None:
        return None
    if not _is_number(value) or not 0 <= value <= MAX_COST:
        raise Refused(f"cost must be a number from 0 to 1e12, not {brief(value)}")
    return value or abs(value)  # -0.0


def _both(value: Any) -> Any:
    if value is not None and type(value) is not bool:
        raise Refused(f"both must be true or false, not {brief(value)}")
    return value


def _ttl(value: Any) -> Any:
    if value is not None and not (_is_number(value) and 0 < value < _INT64):
        raise Refused(f"ttl must be a number of seconds above 0, not {brief(value)}")
    return value


def _counter(value: object) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int or not 0 <= value < _INT64:
        raise Refused(f"n must be a whole number from 0 to 2^63 - 1, not {brief(value)}")
    return value


def _id(value: Any) -> Any:
    """An id in a form that both encodings can carry back."""
    if isinstance(value, int | float) and -_INT64 <= value < 2 * _INT64:
        return value
    if isinstance(value, bytes):
        value = value.hex()
    if not isinstance(value, str | int):
        raise Refused(f"id must be a string or a number, not {brief(value)}")
    return _text(value, "id")


def _is_deeper(data: dict[Any, Any], limit: int) -> bool:
    level: list[Any] = [data]
    for _ in range(limit):
        below: list[Any] = []
        for container in level:
            if isinstance(container, dict):
                for value in container.values():
                    if type(value) is dict or type(value) is list:
                        below.append(value)
            else:
                below += [item for item in container if type(item) is dict or type(item) is list]
        if not below:
            return False
        level = below
    return True


def too_deep(limit: int) -> Refused:
    return Refused(f"nested deeper than --max-depth {limit}", "too_deep")


def _readable_count(data: object) -> tuple[str, int] | None:
    if not isinstance(data, dict):
        return None
    try:
        return checked_name(data.get("producer"), "producer"), _counter(data.get("n"))
    except Refused:
        return None
