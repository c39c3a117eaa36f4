"""The timestamps of events that apply to a whole group of links.

A `replace` or a `node_down` also says something about links that nobody has named yet: they were
not up at that time. One mark for the group lets a late `up` for any of them be seen as late.
"""

import math
from collections.abc import Iterable
from typing import TypeAlias

from stream_dmst._network.links.timers import Timers
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.saved import Delta, Row
from stream_dmst._protocol import Event, LinkId

Scope: TypeAlias = tuple[str, str]
"""`("src", node)`, `("dst", node)`, `("source", name)` or `EVERYTHING`."""
EVERYTHING: Scope = ("all", "")


def scopes(event: Event) -> list[Scope]:
    """The groups of links that a `node_down` or a `replace` applies to."""
    fields = event.fields
    if event.op == "node_down":
        return [("src", fields["node"]), ("dst", fields["node"])]
    for end in ("src", "dst"):
        if end in fields:
            return [(end, fields[end])]
    return [EVERYTHING if event.source is None else ("source", event.source)]


def owner(event: Event) -> str | None:
    """The live source, if the event is its `replace` of all its links."""
    is_whole = event.op == "replace" and "src" not in event.fields and "dst" not in event.fields
    return event.source if is_whole else None


def covering(link: LinkId, source: str | None) -> tuple[Scope, ...]:
    """The groups of a link that is named by an event from `source`."""
    return EVERYTHING, ("src", link[0]), ("dst", link[1]), ("source", source or "")


class Marks:
    """`now` is steady time. A `ts` and the rows are Unix time, which is `lead` ahead of it."""

    def __init__(self, options: TreeOptions, limit: int, rows: Iterable[Row], lead: float) -> None:
        self._lead = lead
        self._memory = options.memory
        self._max_skew = options.max_skew
        self._limit = limit
        self._marks: dict[Scope, tuple[float, float]] = {}
        self.timers: Timers[tuple[str, str]] = Timers()
        self.dirty: set[Scope] = set()
        for kind, name, ts, since in rows:
            self.raise_to((kind, name), ts, since - lead)
        self.dirty.clear()

    def set_lead(self, lead: float) -> None:
        self._lead = lead
        self.dirty.update(self._marks)

    def latest(self) -> float:
        return max((ts for ts, _ in self._marks.values()), default=-math.inf)

    def newest(self, link: LinkId, source: str | None, horizon: float) -> float:
        """The newest mark up to `horizon` that covers a link named by an event from `source`."""
        newest = -math.inf
        if self._marks:
            for scope in covering(link, source):
                mark = self._marks.get(scope)
                if mark is not None and newest < mark[0] <= horizon:
                    newest = mark[0]
        return newest

    def raise_to(self, scope: Scope, ts: float, now: float) -> None:
        horizon = now + self._lead + self._max_skew
        if scope in self._marks and ts < self._marks[scope][0] <= horizon:
            return
        self._marks[scope] = (ts, now)
        self.dirty.add(scope)
        if scope != EVERYTHING:
            self.timers.set(scope, now + self._memory)
            if len(self.timers) > self._limit:
                self.forget([self.timers.pop()])

    def follow(self, delta: Delta) -> float:
        """Take the rows that a leader has changed. Returns their newest `ts`."""
        for row in (*delta.deleted, *delta.written):
            self._marks.pop(row[:2], None)
            self.timers.cancel(row[:2])
        for kind, name, ts, since in delta.written:
            self.raise_to((kind, name), ts, since - self._lead)
        return max((row[2] for row in delta.written), default=-math.inf)

    def forget(self, old: list[Scope]) -> None:
        for scope in old:
            del self._marks[scope]
        self.dirty.update(old)

    def row(self, scope: Scope) -> Row | None:
        mark = self._marks.get(scope)
        return mark and (*scope, mark[0], mark[1] + self._lead)
