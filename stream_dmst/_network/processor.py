"""The work that is done for each event: link state, objective, tree, and the change message.

It is the compiled half of `Network`. What is done seldom is in `network.py`.
"""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any, TypeAlias

import cython

from dmst_core import Change
from stream_dmst._common.collector import BULK, collector_paused
from stream_dmst._network.changes import PublishedTree, Update, net_change
from stream_dmst._network.links.group_timestamps import EVERYTHING, scopes
from stream_dmst._network.links.states import Edit
from stream_dmst._network.links.table import LinkTable
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.producers import Producers
from stream_dmst._network.saved import Delta, Dirty, Row
from stream_dmst._network.steering import Command, SteeredObjective, Steering
from stream_dmst._protocol import Event, Message, Refusal
from stream_dmst._protocol.events import CONTROL_OPS, Refused
from stream_dmst._protocol.messages import VERSION

if not cython.compiled:
    from dmst_core._engine.records import item, record

Journal: TypeAlias = tuple[str, set[Any] | dict[Any, None], Callable[[Any], Row | None]]
"""A table's name, the keys of its rows that have changed, and the function that makes a row."""


class Outcome:
    """The result of one event."""

    def __init__(self, missing: int = 0) -> None:
        self.update: Update | None = None
        self.refusal: Refusal | None = None
        self.stale = False
        """The event left at least one link alone, because a newer event had been applied to it."""
        self.missing = missing
        """How many events its producer's counter skipped."""
        self.ahead = False
        """The event's `ts` was too far in the future, and it was applied as if it had none."""
        self.apply_seconds = 0.0


class EventProcessor:
    """Applies events to the parts that `Network.load` has built."""

    def __init__(self, options: TreeOptions, durable: bool) -> None:
        self.options, self._durable = options, durable
        self.epoch, self.seq = "", 0
        self.term: int | None = None
        self.lead: float = 0
        """How far Unix time is ahead of steady time."""
        self.acting_roots: tuple[str, ...] = ()
        self._time = self._last_event_time = -math.inf
        self._journals: list[Journal] = []

    steering: Steering
    objective: SteeredObjective
    _table: LinkTable
    _tree: PublishedTree
    _producers: Producers

    @property
    def link_count(self) -> int:
        """Links that the tree may use."""
        return self._table.up_count - self._table.held_count

    def is_bulky(self, event: Event | Refusal) -> bool:
        """Whether an event lists very many links, or rebuilds a network that has as many."""
        if type(event) is Refusal:
            return False
        op = event.op
        if op == "set_roots":
            return self.link_count >= BULK
        if op == "replace" and self.link_count >= BULK and scopes(event) == [EVERYTHING]:
            return True
        return len(event.links) >= BULK

    def apply(self, event: Event | Refusal, now: float) -> Outcome:
        """Apply one item from `decode`. Timers are run by `advance`, not here."""
        if type(event) is Refusal:
            outcome = Outcome(self.count(event.counter, now))
            outcome.refusal = event
            return outcome
        if len(event.links) < BULK:
            return self._apply(event, now)
        with collector_paused():
            return self._apply(event, now)

    def count(self, counter: tuple[str, int] | None, now: float) -> int:
        """Count an event that is not applied. Returns how many are missing just before it."""
        missing = self._producers.count(counter[0], counter[1], now + self.lead) if counter else 0
        self._trim_journals()
        return missing

    def put_in_order(self, update: Update) -> Update:
        """Give `added` its safe order, which can only be found until the tree changes again."""
        if update.rounds is None:
            update.change, update.rounds = self._tree.ordered(update.change)
        return update

    def announce(self, update: Update, queue_seconds: float = 0.0) -> Message:
        """Give an update the next `seq`, and make its message.

        Announce each update, or the `coalesce` of several, before the next event is applied.
        """
        self.seq += 1
        head = self._head(update.ts, update.totals)
        head["cause"] = cause = update.cause
        if "roots" in cause:  # every part repeats the cause, so it may hold no list
            head["cause"] = {name: v for name, v in cause.items() if not isinstance(v, list)}
        head["latency"] = {
            "queue_seconds": _to_nanoseconds(queue_seconds),
            "apply_seconds": _to_nanoseconds(update.apply_seconds),
        }
        added, removed, updated, cut_off, restored = self.put_in_order(update).change
        lists: dict[str, Any] = {
            "removed": removed,
            "added": added,
            "rounds": update.rounds,
            "updated": updated,
            "cut_off": cut_off,
            "restored": restored,
        }
        if update.roots:
            lists["roots"] = update.roots[1] or list(self.objective.roots)
        return record(Message, (head, lists))

    def _apply(self, event: Event, now: float) -> Outcome:
        started = perf_counter()
        self._last_event_time = self._time = now
        op, fields = event.op, event.fields
        outcome = Outcome()
        if "n" in fields and "producer" in fields:
            unix_time = now + self.lead
            outcome.missing = self._producers.count(fields["producer"], fields["n"], unix_time)
        ts = fields.get("ts")
        if ahead := ts is not None and ts > now + self.lead + self.options.max_skew:
            ts = None
        change: Change | None
        try:
            if op in CONTROL_OPS:
                command = Command(event, ts, now + self.lead)
                stale = self.steering.is_late(command)
                change = self.objective.apply(command, now, self._tree)
            else:
                edit = self._table.apply(event, ts, now)
                if op == "replace":
                    switched = self.steering.set_leaves(Command(event, ts, now + self.lead))
                    edit.links += self.objective.relayed_by(switched)
                change, stale = self._change_tree(edit, now), edit.stale
        except Refused as refused:
            self._trim_journals()
            outcome.refusal = event.refused(str(refused), refused.reason)
            return outcome
        update = self._record(change, fields, now, started)
        outcome.update, outcome.stale, outcome.ahead = update, stale, ahead
        outcome.apply_seconds = perf_counter() - started if update is None else update.apply_seconds
        return outcome

    def _change_tree(self, edit: Edit, now: float) -> Change | None:
        objective = self.objective
        change = None
        if edit.links or edit.removed:
            change = objective.update(edit.links, edit.removed, now)
        if not edit.nodes and not edit.forgotten:
            return change
        changes = [change] if change else []
        changes += map(objective.add_node, edit.nodes)
        changes += map(objective.remove_node, edit.forgotten)
        return net_change([(step, self._tree.before(step.updated)) for step in changes])[0]

    def _record(
        self, change: Change | None, cause: dict[str, Any], now: float, started: float
    ) -> Update | None:
        """Copy a change to the published tree. Returns None if nothing has changed."""
        update = roots = None
        if (acting := self.objective.acting) is not self.acting_roots:
            roots = (self.acting_roots, acting) if acting != self.acting_roots else None
            self.acting_roots = acting
        if change is not None and (_is_any(change) or roots):
            repriced = self._tree.before(change.updated)
            self._tree.follow(change)
            totals, seconds = self.objective.totals(), perf_counter() - started
            update = Update(change, cause, totals, now + self.lead, seconds, repriced, None, roots)
        self._trim_journals()
        return update

    def _take_journals(self) -> Dirty:
        dirty = {}
        for table, keys, row_of in self._journals:
            if keys:
                written, deleted = [], []
                for key in keys:
                    if (row := row_of(key)) is None:
                        deleted.append(key if isinstance(key, tuple) else (key,))
                    else:
                        written.append(row)
                dirty[table] = record(Delta, (written, deleted))
                keys.clear()
        return dirty

    def _trim_journals(self) -> None:
        """Without a store, nobody takes the journals."""
        if not self._durable:
            self._tree.forget_replaced()
            for _, keys, _ in self._journals:
                keys.clear()

    def _head(self, ts: float, totals: dict[str, float]) -> dict[str, Any]:
        head = {"v": VERSION, "epoch": self.epoch, "seq": self.seq, "ts": ts, **totals}
        if self.term is not None:
            head["term"] = self.term
        return head


def _is_any(change: Change) -> bool:
    """`bool(change)`, without its Python call."""
    return bool(
        item(change, 0) or item(change, 1) or item(change, 2) or item(change, 3) or item(change, 4)
    )


def _to_nanoseconds(seconds: float) -> float:
    """Like `round(seconds, 9)`, which goes through text and takes ten times as long."""
    return (seconds * 1e9 + 0.5) // 1 / 1e9
