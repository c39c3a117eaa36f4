"""Playing recorded events through a network, with their timestamps as the clock."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from stream_dmst._common.errors import Failure
from stream_dmst._formats.event_files import Entry
from stream_dmst._formats.problems import Warn, quoted
from stream_dmst._network import Network, Update, coalesce
from stream_dmst._protocol import OPS, Event, Message, Refusal

_DAY = 86_400
_YEAR = 366 * _DAY
_NOT_SECONDS = 1e11  # the year 5138, or 1973 in milliseconds


@dataclass(slots=True)
class _Batch:
    """Updates that become one message."""

    group: int | None = None
    updates: list[Update] = field(default_factory=list)
    last: Event | None = None

    def net(self) -> Iterator[Update]:
        if update := coalesce(self.updates, self.last):
            yield update


class Replay:
    """A replay of events. Its methods are generators of change messages, and work lazily."""

    def __init__(self, network: Network, refuse: Warn, warn: Warn, *, coalescing: bool) -> None:
        self.now: float = 0
        self.refused = 0
        self.unnamed = {node for nodes in network.options.named_nodes.values() for node in nodes}
        """The nodes that flags name and no link has."""
        self._network = network
        self._refuse = refuse
        self._warn = warn
        self._coalescing = coalescing
        self._warned_of_ts = False

    def start_from(self, event: Event) -> Iterator[Message]:
        outcome = self._network.apply(event, self.now)
        if outcome.refusal:
            raise Failure(f"--topology: {outcome.refusal.detail}")
        if outcome.update:
            yield self._network.announce(outcome.update)

    def play(self, entries: Iterable[Entry]) -> Iterator[Message]:
        timed = _timed(entries, self._network.options.max_skew)
        updates = self._by_array(timed) if self._coalescing else self._by_event(timed)
        return map(self._network.announce, updates)

    def run_until(self, until: float) -> Iterator[Message]:
        return map(self._network.announce, self._timers(until))

    def _by_event(self, timed: Iterable[tuple[Entry, float]]) -> Iterator[Update]:
        for entry, clock in timed:
            yield from self._timers(clock)
            yield from self._apply(entry)

    def _by_array(self, timed: Iterable[tuple[Entry, float]]) -> Iterator[Update]:
        """One update for each array. Earlier timers stay separate, or an outage could be hidden."""
        batch = _Batch()
        for entry, clock in timed:
            if entry.group != batch.group:
                yield from batch.net()
                yield from self._timers(clock)
                batch = _Batch(entry.group)
            batch.updates += (*self._timers(clock), *self._apply(entry))
            if isinstance(entry.event, Event):
                batch.last = entry.event
            if entry.ends_group:
                yield from batch.net()
                batch = _Batch()
        yield from batch.net()

    def _apply(self, entry: Entry) -> Iterator[Update]:
        outcome = self._network.apply(entry.event, self.now)
        if outcome.refusal:
            self.refused += 1
            self._refuse(f"line {entry.line}: {outcome.refusal.detail}")
        elif self.unnamed and isinstance(entry.event, Event) and entry.event.op in OPS:
            self.unnamed -= {node for link in entry.event.links for node in link[:2]}
        if outcome.missing:
            producer = quoted(entry.data["producer"])
            self._warn(f"line {entry.line}: events lost from {producer}: {outcome.missing}")
        if outcome.ahead and not self._warned_of_ts:
            self._warned_of_ts = True
            self._warn(
                f"line {entry.line}: ts {entry.data['ts']} is too far ahead to be Unix seconds; "
                "this and any like it are ignored, and their events applied"
            )
        if outcome.update:
            yield outcome.update

    def _timers(self, until: float) -> Iterator[Update]:
        network, until = self._network, max(self.now, until)
        while (due := network.next_deadline()) is not None and due <= until:
            self.now = max(self.now, due)
            updates = network.advance(self.now)
            yield from _Batch(updates=updates).net() if self._coalescing else updates
            if (job := network.take_job(self.now)) and (
                update := network.finish_job(job(), self.now)
            ):
                yield update
        self.now = until


def _timed(entries: Iterable[Entry], skew: float) -> Iterator[tuple[Entry, float]]:
    """Each entry with the clock's time. One wrong timestamp must not move the clock far ahead."""
    source = iter(entries)
    read_ahead: deque[Entry] = deque()

    def next_timestamp() -> float:
        for entry in read_ahead:
            if (ts := _timestamp(entry)) is not None:
                return ts
        for entry in source:
            read_ahead.append(entry)
            if (ts := _timestamp(entry)) is not None:
                return ts
        return math.inf

    def is_plausible(ts: float) -> bool:
        """Whether `ts` may move the clock. Only a suspicious one makes a pipe's reader wait."""
        if clock is None:
            return ts <= time.time() + _DAY or ts <= next_timestamp() + _YEAR
        return ts <= clock + _DAY or not _is_outlier(clock, ts, next_timestamp(), skew)

    clock: float | None = None
    while entry := read_ahead.popleft() if read_ahead else next(source, None):
        ts = _timestamp(entry)
        if ts is not None and (clock is None or ts > clock) and is_plausible(ts):
            clock = ts
        yield entry, clock or 0


def _timestamp(entry: Entry) -> float | None:
    ts = None if isinstance(entry.event, Refusal) else entry.event.fields.get("ts")
    return ts if ts is not None and ts < _NOT_SECONDS else None


def _is_outlier(before: float, ts: float, after: float, skew: float) -> bool:
    """Whether `ts` is a year ahead of both its neighbours, or fits them as milliseconds."""
    lead = ts - max(before, after)
    return lead > _YEAR or (lead > _DAY and before - skew <= ts / 1000 <= after + skew)
