"""The latest command for each thing that can be steered, which a late event must not undo."""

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


class Command(NamedTuple):
    event: Event
    ts: float | None
    """The event's `ts`, unless it is too far in the future."""
    now: float
    """Unix time."""


class _Entry(NamedTuple):
    value: str | None
    """JSON. None once the command is withdrawn; the entry then stays a while, to keep its `ts`."""
    ts: float | None


class Commands:
    def __init__(self, options: TreeOptions, max_withdrawn: int, rows: Iterable[Row]) -> None:
        self._options, self._max_withdrawn = options, max_withdrawn
        self._entries = {(kind, name): _Entry(value, ts) for kind, name, value, ts in rows}
        withdrawn = [
            (ts or 0, subject) for subject, (value, ts) in self._entries.items() if not value
        ]
        self._withdrawn = OrderedDict((subject, ts) for ts, subject in sorted(withdrawn))
        self.overtakers = Overtakers(self._entries)
        self.dirty: set[Subject] = set()

    def in_force(self) -> list[tuple[Subject, str]]:
        return [(subject, value) for subject, (value, _) in self._entries.items() if value]

    def is_newest(self, command: Command, *subjects: Subject) -> bool:
        """Whether no later command is known. A `ts` from a clock that was ahead is ignored."""
        horizon = command.now + self._options.max_skew
        stamps = [self._entries[subject].ts for subject in subjects if subject in self._entries]
        newest = max((ts for ts in stamps if ts is not None and ts <= horizon), default=-math.inf)
        if command.event.arrival == REDELIVERED and is_overtaken(
            self.overtakers.bits(*subjects), command.ts, newest
        ):
            return False
        return command.ts is None or command.ts >= newest

    def note_arrival(self, command: Command, subject: Subject) -> None:
        self.overtakers.note(subject, freshness(command.event, command.ts))

    def record(self, command: Command, subject: Subject, value: str | None) -> None:
        self.note_arrival(command, subject)
        before = self._entries.get(subject)
        entry = _Entry(value, before.ts if before and command.ts is None else command.ts)
        if entry != before:
            self._entries[subject] = entry
            self.dirty.add(subject)
        withdrawn = self._withdrawn
        withdrawn.pop(subject, None)
        if value is None and entry.ts is None:
            self.drop(subject)
        elif value is None and entry.ts is not None:
            withdrawn[subject] = entry.ts
        while withdrawn and (
            next(iter(withdrawn.values())) < command.now - self._options.memory
            or len(withdrawn) > self._max_withdrawn
        ):
            self.drop(withdrawn.popitem(last=False)[0])

    def drop(self, subject: Subject) -> None:
        del self._entries[subject]
        self.dirty.add(subject)

    def rows_after(self, delta: Delta) -> list[Row]:
        """All the rows, with a leader's changes to them."""
        changed = {row[:2] for row in (*delta.deleted, *delta.written)}
        kept = [(*key, *value) for key, value in self._entries.items() if key not in changed]
        return kept + delta.written

    def row(self, subject: Subject) -> Row | None:
        entry = self._entries.get(subject)
        return entry and (*subject, *entry)
