"""An event, its refusal, and how a refusal quotes it."""

import json
import reprlib
from typing import Any, NamedTuple, TypeAlias, final

from stream_dmst._common.text import printable
from stream_dmst._protocol.links import LinkId

OPS = ("up", "down", "node_down", "replace")
CONTROL_OPS = ("drain", "undrain", "set_roots")
REASONS = ("malformed", "invalid", "too_large", "too_deep", "too_many_nodes", "too_many_links")
EXCERPT_LENGTH = 200
FRESH, RETAINED, REDELIVERED = range(3)
"""How an event's message came: for the first time, from the broker's store, or again."""

CostAndTtl: TypeAlias = tuple[float | None, float | None]
"""The `cost` and `ttl` that an event gives a link."""


class Event(NamedTuple):
    op: str
    fields: dict[str, Any]
    """The known fields that were given, checked, less `links`: a change's `cause`."""
    links: dict[LinkId, CostAndTtl]
    """The links that the event names, with both directions if it has `both`."""
    source: str | None = None
    """The live source of a `replace`, which then replaces only that source's links."""
    leaves: tuple[str, ...] = ()
    """The nodes that a `replace` lists as leaves."""
    arrival: int = FRESH

    @property
    def counter(self) -> tuple[str, int] | None:
        """The event's `producer` and `n`, if it has both."""
        fields = self.fields
        return (fields["producer"], fields["n"]) if "n" in fields and "producer" in fields else None

    def refused(self, detail: str, reason: str = "invalid") -> "Refusal":
        """The refusal of this valid event. It still counts for its producer, and gets its reply."""
        return Refusal(reason, detail, excerpt(self.fields), self.counter, self.fields.get("id"))


@final
class Refusal(NamedTuple):
    reason: str
    """One of `REASONS`."""
    detail: str
    excerpt: str
    counter: tuple[str, int] | None = None
    """The event's `producer` and `n`, if readable: a refused event must not count as lost."""
    id: object = None
    """The `id` of a valid event that was refused, for the reply."""


class Refused(Exception):
    def __init__(self, detail: str, reason: str = "invalid") -> None:
        super().__init__(detail)
        self.reason = reason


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


def brief(value: object) -> str:
    return excerpt(value, 60)
