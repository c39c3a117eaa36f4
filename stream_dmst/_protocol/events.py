"""Checking one parsed event, and giving it the form that the link table applies."""

import json
import reprlib
from typing import Any, NamedTuple, TypeAlias

from dmst_core._links import MAX_COST
from stream_dmst._common.text import printable
from stream_dmst._protocol.limits import Limits
from stream_dmst._protocol.links import LinkId

OPS = ("up", "down", "node_down", "replace")
CONTROL_OPS = ("drain", "undrain", "set_roots")
REASONS = ("malformed", "invalid", "too_large", "too_deep", "too_many_nodes", "too_many_links")
MAX_NAME_BYTES = 256
EXCERPT_LENGTH = 200
FRESH, RETAINED, REDELIVERED = range(3)
"""How an event's message came: for the first time, from the broker's store, or again."""
_INT64 = 2**63
_CONTAINERS = frozenset((dict, list))
_DEFAULT_LIMITS = Limits()

Terms: TypeAlias = tuple[float | None, float | None]
"""The `cost` and `ttl` that an event gives a link."""


class Event(NamedTuple):
    op: str
    fields: dict[str, Any]
    """The known fields that were given, checked, less `links`: a change's `cause`."""
    links: dict[LinkId, Terms]
    """The links it names, with `both` spelled out."""
    source: str | None = None
    """The live source whose links, and no others, a `replace` stands for."""
    leaves: tuple[str, ...] = ()
    """The nodes that a `replace` says can relay for nobody."""
    arrival: int = FRESH


class Refusal(NamedTuple):
    reason: str
    """One of `REASONS`."""
    detail: str
    excerpt: str
    count: tuple[str, int] | None = None  # type: ignore[assignment]
    """Its `producer` and `n`, if readable: an event that was refused was not lost."""


class Refused(Exception):
    def __init__(self, detail: str, reason: str = "invalid") -> None:
        super().__init__(detail)
        self.reason = reason


def parse_event(
    data: object, limits: Limits = _DEFAULT_LIMITS, *, source: str | None = None
) -> Event | Refusal:
    """Check one event, as a JSON or MessagePack parser gave it."""
    try:
        if not isinstance(data, dict):
            raise Refused(f"an event must be an object, not {_brief(data)}")
        event = _event(data, limits, source)
        if not _CONTAINERS.isdisjoint(map(type, data.values())):
            _check_depth(data, limits.max_depth)
    except Refused as refused:
        return Refusal(refused.reason, str(refused), excerpt(data), _readable_count(data))
    return event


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
    links: dict[LinkId, Terms] = {}
    leaves: tuple[str, ...] = ()
    if op == "node_down":
        fields["node"] = checked_name(data.get("node"), "node")
    elif op == "replace":
        _read_replace(data, fields, links, limits)
        leaves = _leaves(data.get("leaves"), fields, limits)
    else:
        _read_link(data, fields, links, up=op == "up")
    if (value := data.get("id")) is not None:
        fields["id"] = _id(value)
    if (value := data.get("ts")) is not None:
        if not _is_number(value) or not -_INT64 < value < _INT64:
            raise Refused(f"ts must be a number of Unix seconds, not {_brief(value)}")
        fields["ts"] = value
    if (value := data.get("producer")) is not None:
        fields["producer"] = checked_name(value, "producer")
    if (value := data.get("n")) is not None:
        fields["n"] = _counter(value)
    return Event(op, fields, links, source, leaves)


def _op(value: object) -> str:
    if value is None:
        raise Refused("op is missing")
    op = value.strip().lower() if isinstance(value, str) else ""
    if op in OPS:
        return op
    if op in CONTROL_OPS:
        raise Refused(f"{op} belongs on the control topic")
    raise Refused(f"op must be up, down, node_down or replace, not {_brief(value)}")


def _read_link(
    data: dict[Any, Any], fields: dict[str, Any], links: dict[LinkId, Terms], *, up: bool
) -> None:
    """Add a link to `links` and its checked fields to `fields`."""
    src = fields["src"] = checked_name(data.get("src"), "src")
    dst = fields["dst"] = checked_name(data.get("dst"), "dst")
    cost = ttl = None
    if up:
        if (cost := data.get("cost")) is not None:
            if not _is_number(cost) or not 0 <= cost <= MAX_COST:
                raise Refused(f"cost must be a number from 0 to 1e12, not {_brief(cost)}")
            cost = fields["cost"] = abs(cost)  # -0.0
        if (ttl := data.get("ttl")) is not None:
            fields["ttl"] = _ttl(ttl)
    if (key := data.get("key")) is None:
        key = ""
    else:
        key = fields["key"] = _text(key, "key")
    links[src, dst, key] = (cost, ttl)
    if (both := data.get("both")) is not None:
        if type(both) is not bool:
            raise Refused(f"both must be true or false, not {_brief(both)}")
        fields["both"] = both
        if both:
            links[dst, src, key] = (cost, ttl)


def _read_replace(
    data: dict[Any, Any], fields: dict[str, Any], links: dict[LinkId, Terms], limits: Limits
) -> None:
    listed = data.get("links")
    if not isinstance(listed, list):
        raise Refused(f"links must be an array, not {_brief(listed)}")
    if len(listed) > limits.max_links:
        raise Refused(
            f"{len(listed)} links are more than --max-links {limits.max_links}", "too_many_links"
        )
    ends = [end for end in ("src", "dst") if data.get(end) is not None]
    if len(ends) == 2:
        raise Refused("replace takes src or dst, not both")
    shared: dict[str, Any] = {end: checked_name(data[end], end) for end in ends}
    if data.get("ttl") is not None:
        shared["ttl"] = _ttl(data["ttl"])
    fields.update(shared)
    for index, link in enumerate(listed):
        try:
            if not isinstance(link, dict):
                raise Refused(f"a link must be an object, not {_brief(link)}")
            read: dict[str, Any] = {}
            _read_link(shared | link if shared else link, read, links, up=True)
            for end in ends:
                covered = (read["src"], read["dst"]) if read.get("both") else (read[end],)
                if shared[end] not in covered:
                    raise Refused(f"{end} must be {_brief(shared[end])}, as in the event")
        except Refused as refused:
            raise Refused(f"links[{index}]: {refused}") from None


def _leaves(listed: object, fields: dict[str, Any], limits: Limits) -> tuple[str, ...]:
    if listed is None:
        return ()
    if "src" in fields or "dst" in fields:
        raise Refused("a replace with src or dst takes no leaves")
    if not isinstance(listed, list):
        raise Refused(f"leaves must be an array, not {_brief(listed)}")
    if len(listed) > limits.max_nodes:
        raise Refused(
            f"{len(listed)} leaves are more than --max-nodes {limits.max_nodes}", "too_many_nodes"
        )
    return tuple(checked_name(name, f"leaves[{index}]") for index, name in enumerate(listed))


def _text(value: object, field: str) -> str:
    if type(value) is int and value.bit_length() < 4 * MAX_NAME_BYTES:
        value = str(value)
    if not isinstance(value, str):
        raise Refused(f"{field} must be a string or an integer, not {_brief(value)}")
    try:
        size = len(value.encode())
    except UnicodeEncodeError:
        raise Refused(f"{field} is not valid Unicode") from None
    if size > MAX_NAME_BYTES:
        raise Refused(f"{field} is longer than {MAX_NAME_BYTES} bytes")
    return value


def _is_number(value: object) -> bool:
    return type(value) is int or isinstance(value, float)


def _ttl(value: Any) -> Any:
    if not _is_number(value) or not 0 < value < _INT64:
        raise Refused(f"ttl must be a number of seconds above 0, not {_brief(value)}")
    return value


def _counter(value: object) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int or not 0 <= value < _INT64:
        raise Refused(f"n must be a whole number from 0 to 2^63 - 1, not {_brief(value)}")
    return value


def _id(value: Any) -> Any:
    """An id in a form that both encodings can carry back."""
    if isinstance(value, int | float) and -_INT64 <= value < 2 * _INT64:
        return value
    if isinstance(value, bytes):
        value = value.hex()
    if not isinstance(value, str | int):
        raise Refused(f"id must be a string or a number, not {_brief(value)}")
    return _text(value, "id")


def _check_depth(data: dict[Any, Any], limit: int) -> None:
    level: list[Any] = [data]
    for _ in range(limit):
        level = [
            value
            for container in level
            for value in (container.values() if isinstance(container, dict) else container)
            if type(value) in _CONTAINERS
        ]
        if not level:
            return
    raise too_deep(limit)


def too_deep(limit: int) -> Refused:
    return Refused(f"nested deeper than --max-depth {limit}", "too_deep")


def _readable_count(data: object) -> tuple[str, int] | None:
    if not isinstance(data, dict):
        return None
    try:
        return checked_name(data.get("producer"), "producer"), _counter(data.get("n"))
    except Refused:
        return None


class _Abridged(reprlib.Repr):
    """JSON-like text for any parsed value, in time that does not depend on the value's size."""

    def __init__(self) -> None:
        super().__init__()
        self.maxlevel = 3

    def repr1(self, x: Any, level: int) -> str:
        if isinstance(x, str | bytes):
            x = x[:EXCERPT_LENGTH]
        if x is None or isinstance(x, str | bool | float):
            return json.dumps(x, ensure_ascii=False)
        if isinstance(x, int) and x.bit_length() > 1000:
            return "a huge integer"
        if isinstance(x, dict) and level > 0:
            pairs = zip(range(12), x.items(), strict=False)
            inside = (f"{self.repr1(k, 0)}: {self.repr1(v, level - 1)}" for _, (k, v) in pairs)
            return "{" + ", ".join(inside) + "}"
        return super().repr1(x, level)


def excerpt(data: object, length: int = EXCERPT_LENGTH) -> str:
    """The start of a parsed value, safe to print."""
    return shortened(_Abridged().repr(data), length)


def shortened(text: str, length: int = EXCERPT_LENGTH) -> str:
    text = printable(text[: length + 1])
    return text if len(text) <= length else text[: length - 3] + "..."


def _brief(value: object) -> str:
    return excerpt(value, 60)
