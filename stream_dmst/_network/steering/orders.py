"""The latest word on each thing that can be steered, which a late event must not undo."""

import math
from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

from stream_dmst._network.links.overtaking import Overtakers, freshness, is_overtaken
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.saved import Delta, Row
from stream_dmst._protocol import Event
from stream_dmst._protocol.events import REDELIVERED

Subject: TypeAlias = tuple[str, str]
"""`("node", name)`, `("link", its id as JSON)`, `("leaves", source)` or `("roots", "")`."""


class Order(NamedTuple):
    event: Event
    ts: float | None
    """The event's, if that can be believed."""
    now: float
    """Unix time."""


class _Word(NamedTuple):
    value: str | None
    """JSON. None once it is withdrawn; it then stays a while, for the sake of its `ts`."""
    ts: float | None


class Orders:
    def __init__(self, options: TreeOptions, most_withdrawn: int, rows: Iterable[Row]) -> None:
        self._options, self._most_withdrawn = options, most_withdrawn
        self._words = {(kind, name): _Word(value, ts) for kind, name, value, ts in rows}
        withdrawn = [
            (ts or 0, subject) for subject, (value, ts) in self._words.items() if not value
        ]
        self._withdrawn = OrderedDict((subject, ts) for ts, subject in sorted(withdrawn))
        self.overtakers = Overtakers(self._words)
        self.dirty: set[Subject] = set()

    def in_force(self) -> list[tuple[Subject, str]]:
        return [(subject, value) for subject, (value, _) in self._words.items() if value]

    def is_news(self, order: Order, *subjects: Subject) -> bool:
        """A `ts` that was believed while the clock ran fast stops nothing."""
        horizon = order.now + self._options.max_skew
        stamps = [self._words[subject].ts for subject in subjects if subject in self._words]
        newest = max((ts for ts in stamps if ts is not None and ts <= horizon), default=-math.inf)
        if order.event.arrival == REDELIVERED and is_overtaken(
            self.overtakers.bits(*subjects), order.ts, newest
        ):
            return False
        return order.ts is None or order.ts >= newest

    def hear(self, order: Order, subject: Subject) -> None:
        self.overtakers.note(subject, freshness(order.event, order.ts))

    def record(self, order: Order, subject: Subject, value: str | None) -> None:
        self.hear(order, subject)
        before = self._words.get(subject)
        word = _Word(value, before.ts if before and order.ts is None else order.ts)
        if word != before:
            self._words[subject] = word
            self.dirty.add(subject)
        withdrawn = self._withdrawn
        withdrawn.pop(subject, None)
        if value is None and word.ts is None:
            self.drop(subject)
        elif value is None and word.ts is not None:
            withdrawn[subject] = word.ts
        while withdrawn and (
            next(iter(withdrawn.values())) < order.now - self._options.memory
            or len(withdrawn) > self._most_withdrawn
        ):
            self.drop(withdrawn.popitem(last=False)[0])

    def drop(self, subject: Subject) -> None:
        del self._words[subject]
        self.dirty.add(subject)

    def rows_after(self, delta: Delta) -> list[Row]:
        """All the rows, with a leader's changes to them."""
        changed = {row[:2] for row in (*delta.deleted, *delta.written)}
        kept = [(*key, *value) for key, value in self._words.items() if key not in changed]
        return kept + delta.written

    def row(self, subject: Subject) -> Row | None:
        word = self._words.get(subject)
        return word and (*subject, *word)
