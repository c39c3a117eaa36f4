"""One network: events and the time go in, changes to its tree come out."""

import json
import math
import secrets
from collections.abc import Callable, Collection
from time import perf_counter
from typing import Any

import msgspec

from dmst_core import Change, Link
from stream_dmst._common.collector import BULK, collector_paused
from stream_dmst._network.changes import PublishedTree, Update, net_change
from stream_dmst._network.links.group_timestamps import EVERYTHING, scopes
from stream_dmst._network.links.records import HELD, USABLE
from stream_dmst._network.links.states import Edit
from stream_dmst._network.links.table import LinkTable
from stream_dmst._network.objective import Job
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.producers import Producers
from stream_dmst._network.saved import Delta, Dirty, Row, Saved
from stream_dmst._network.steering import Order, SteeredObjective, Steering
from stream_dmst._protocol import Event, Limits, LinkTuple, Message, Refusal
from stream_dmst._protocol.events import CONTROL_OPS, Refused
from stream_dmst._protocol.messages import VERSION


class Outcome(msgspec.Struct):
    """What became of one event."""

    update: Update | None = None
    refusal: Refusal | None = None
    stale: bool = False
    """It left at least one link alone, because a newer event had been applied to it."""
    missing: int = 0
    """How many events its producer's counter skipped."""
    ahead: bool = False
    """Its `ts` was too far in the future to believe, and it was applied as if it had none."""
    apply_seconds: float = 0.0


class Network:
    """Nothing here reads a clock to decide anything, does I/O or is safe to share among threads.

    With `saved`, even an empty one, it keeps track of what `take_dirty` has to hand over.

    `now` is steady time, which starts at the Unix time given here and takes no part in its steps.
    """

    def __init__(
        self,
        options: TreeOptions,
        limits: Limits,
        saved: Saved | None = None,
        now: float = 0.0,
    ) -> None:
        self.options, self._limits = options, limits
        self._durable = saved is not None
        self.load(saved or Saved(), now)

    def load(self, saved: Saved, now: float) -> None:
        """Put these rows in the place of all that it knows, as a standby does with a copy."""
        options, limits = self.options, self._limits
        self.begin_epoch(None)
        self._last_event_time = -math.inf
        self._settings = {
            "roots": json.dumps(sorted(options.roots)),
            "direction": options.direction,
            "objective": options.objective,
        }
        stored = {row[0]: row[1] for row in saved.settings}
        # Which of roots, direction and objective differ from those of the stored tree.
        self.changed_flags = [
            n for n, value in self._settings.items() if stored.get(n, value) != value
        ]
        self._dirty_settings = {n for n, value in self._settings.items() if stored.get(n) != value}
        self.lead: float = 0  # so that a whole `ts` stays whole in a replay
        """How far Unix time is ahead of steady time."""
        last_stored = float(stored.get("clock", now))
        self.downtime = max(now - last_stored, 0.0)
        self._time, self._time_stored = now, -math.inf
        with collector_paused():
            self._table = LinkTable(options, limits, saved, now, max(last_stored - now, 0.0))
            self._producers = Producers(limits.max_producers, saved.producers)
            old_tree = [Link(src, dst, cost, key) for src, dst, key, cost in saved.tree]
            prefer = old_tree if self.changed_flags in ([], ["roots"]) else []
            self.steering = Steering(options, limits, saved.steering)
            objective = self.objective = SteeredObjective(self.steering, self._table, prefer, now)
            self._tree = PublishedTree(options, objective.links, objective.cut_off, old_tree)
        self.acting_roots = objective.acting
        self._journals = self._list_journals()

    def begin_epoch(self, term: int | None) -> None:
        self.epoch, self.seq, self.term = secrets.token_urlsafe(12), 0, term

    def follow(self, rows: Dirty, now: float) -> Update | None:
        """Take the rows that a leader has changed, all but its tree: see `adopt_tree`."""
        started, self._time, self.downtime = perf_counter(), now, 0.0
        edit = self._table.follow(rows, now)
        if "producers" in rows:
            self._producers.follow(rows["producers"])
        change: Change | None
        if "steering" in rows:
            orders = self.steering.orders.rows_after(rows["steering"])
            self.steering = Steering(self.options, self._limits, orders)
            self.objective = SteeredObjective(self.steering, self._table, self.tree_links(), now)
            self._journals = self._list_journals()
            change = self._tree.change_to(self.objective.links, self.objective.cut_off)
        else:
            change = self._change_tree(edit, now)
        update = self._record(change, edit.cause, now, started)
        for _, keys, _ in self._journals:
            keys.clear()  # the leader's own rows are what is stored
        return update

    def adopt_tree(self, saved: Saved, now: float) -> None:
        """Go back to the stored tree: ties and hysteresis can lead a standby to another."""
        stored = {row[0]: row[1] for row in saved.settings}
        changed = {n for n, value in self._settings.items() if stored.get(n) != value} - {"clock"}
        self._dirty_settings |= changed
        with collector_paused():
            tree = [Link(src, dst, cost, key) for src, dst, key, cost in saved.tree]
            if set(tree) == set(self._tree.links.values()):
                return
            if changed <= {"roots"}:
                self.objective = SteeredObjective(self.steering, self._table, tree, now)
            objective = self.objective
            self._tree = PublishedTree(self.options, objective.links, objective.cut_off, tree)
        self._journals = self._list_journals()

    def start_from(
        self, links: list[Link], cut_off: list[str], roots: tuple[str, ...], now: float
    ) -> Update | None:
        """Take over the tree that another daemon has published, and move only what must move."""
        started, own = perf_counter(), self._tree
        self._tree = PublishedTree(self.options, links, cut_off, self.tree_links())
        self._tree.dirty |= own.dirty
        self._journals = self._list_journals()
        if change := self._tree.change_to(own.links.values(), own.cut_off):
            with collector_paused():
                self.objective = SteeredObjective(self.steering, self._table, links, now)
            change = self._tree.change_to(self.objective.links, self.objective.cut_off)
        if self.acting_roots:
            self.acting_roots = roots
        return self._record(change, {"op": "takeover"}, now, started)

    @property
    def is_empty(self) -> bool:
        """Whether it knows no node, as when nothing was stored."""
        return not self._table.nodes

    @property
    def nodes(self) -> Collection[str]:
        """The known nodes: a live view."""
        return self._table.nodes

    @property
    def node_count(self) -> int:
        return len(self._table.nodes)

    @property
    def link_count(self) -> int:
        """Links that the tree may use."""
        return self._table.up_count - self._table.held_count

    @property
    def held_count(self) -> int:
        return self._table.held_count

    @property
    def lifetime_count(self) -> int:
        return self._table.lifetime_count

    @property
    def tree_link_count(self) -> int:
        return len(self._tree.links)

    @property
    def cut_off_count(self) -> int:
        return len(self._tree.cut_off)

    @property
    def cost(self) -> float:
        return self.objective.totals()["cost"]

    @property
    def steered_options(self) -> TreeOptions:
        """The flags with all the steering in force, for a forecast over `usable_links`."""
        return self.steering.as_options()

    def roots_without_links(self) -> int:
        """How many of the configured roots have no link that is up."""
        return sum(not self._table.has_link(root) for root in self.steering.options.roots)

    def usable_links(self) -> list[LinkTuple]:
        """A copy of the links that the tree may use, as `(src, dst, cost, key)`."""
        with collector_paused():
            return list(self._table.in_state(USABLE))

    def usable_links_at(self, node: str) -> list[LinkTuple]:
        return self._table.usable_at(node)

    def held_links(self) -> list[LinkTuple]:
        return list(self._table.in_state(HELD)) if self.held_count else []

    def tree_links(self) -> list[Link]:
        return list(self._tree.links.values())

    def is_bulky(self, event: Event | Refusal) -> bool:
        """Whether it lists a great many links, or remakes a network that has as many."""
        if isinstance(event, Refusal):
            return False
        if event.op == "set_roots":
            return self.link_count >= BULK
        if event.op == "replace" and self.link_count >= BULK and scopes(event) == [EVERYTHING]:
            return True
        return len(event.links) >= BULK

    def apply(self, event: Event | Refusal, now: float) -> Outcome:
        """Apply one item from `decode`. It runs no timers: that is for `advance`."""
        if isinstance(event, Refusal):
            return Outcome(refusal=event, missing=self.count(event.count, now))
        if len(event.links) < BULK:
            return self._apply(event, now)
        with collector_paused():
            return self._apply(event, now)

    def count(self, counter: tuple[str, int] | None, now: float) -> int:
        """Count an event that is not applied. Returns how many are missing just before it."""
        missing = self._producers.count(*counter, now + self.lead) if counter else 0
        self._settle()
        return missing

    def _apply(self, event: Event, now: float) -> Outcome:
        started = perf_counter()
        self._last_event_time = self._time = now
        fields, unix = event.fields, now + self.lead
        missing = 0
        if "n" in fields and "producer" in fields:
            missing = self._producers.count(fields["producer"], fields["n"], unix)
        ts = fields.get("ts")
        if ahead := ts is not None and ts > unix + self.options.max_skew:
            ts = None
        change: Change | None
        try:
            if event.op in CONTROL_OPS:
                order = Order(event, ts, unix)
                stale = self.steering.is_late(order)
                change = self.objective.obey(order, now, self._tree)
            else:
                edit = self._table.apply(event, ts, now)
                if event.op == "replace":
                    switched = self.steering.state_leaves(Order(event, ts, unix))
                    edit.links += self.objective.relayed_by(switched)
                change, stale = self._change_tree(edit, now), edit.stale
        except Refused as refused:
            self._settle()
            return Outcome(refusal=event.refused(str(refused), refused.reason), missing=missing)
        update = self._record(change, fields, now, started)
        seconds = update.apply_seconds if update else perf_counter() - started
        return Outcome(update, None, stale, missing, ahead, seconds)

    def begin_connection(self) -> None:
        """From here on, a redelivered event gives way to the fresh ones that have overtaken it."""
        self._table.begin_connection()
        self.steering.orders.overtakers.clear()

    def clock_stepped(self, seconds: float, now: float) -> None:
        self.lead += seconds
        self._table.set_lead(self.lead)
        self._store_time(now)

    def extend_lifetimes(self, seconds: float, now: float) -> None:
        self._table.extend_lifetimes(seconds)
        self._store_time(now)

    def next_timer_is_bulky(self) -> bool:
        return self._table.most_fired(self._table.next_deadline()) >= BULK

    def next_deadline(self) -> float | None:
        """When `advance` or `take_job` will next have something to do."""
        job = self.objective.next_deadline()
        deadline = min(self._table.next_deadline(), math.inf if job is None else job)
        return None if deadline == math.inf else deadline

    def advance(self, now: float, at_most: float = math.inf) -> list[Update]:
        """Run the timers that are due, oldest first, stopping after `at_most` deadlines."""
        updates = []
        while at_most > 0 and (due := self._table.next_deadline()) <= now:
            at_most, self._time = at_most - 1, now
            started = perf_counter()
            # What a timer starts counts from when it was due, however late it is run.
            edit = self._table.fire(due, min(now, max(due, self._last_event_time)))
            if update := self._record(self._change_tree(edit, now), edit.cause, now, started):
                updates.append(update)
        return updates

    def take_job(self, now: float) -> Job | None:
        """Heavy work that is due. Call it in any thread, and give `finish_job` its result."""
        objective, job = self.objective, self.objective.take_job(now)
        return job and (lambda: (objective, job()))

    def finish_job(self, result: Any, now: float) -> Update | None:
        started, (objective, result) = perf_counter(), result
        if objective is not self.objective:  # a copy or a takeover has replaced it since
            return None
        change = self.objective.finish_job(result, now)
        return self._record(change, {"op": "optimise"}, now, started)

    def announce(self, update: Update, queue_seconds: float = 0.0) -> Message:
        """Give an update the next `seq`. Announce each, or its batch's `coalesce`, in order."""
        self.seq += 1
        head = self._head(update.ts, update.totals)
        head["cause"] = cause = update.cause
        if "roots" in cause:  # every part repeats the cause, so it may hold no list
            head["cause"] = {name: v for name, v in cause.items() if not isinstance(v, list)}
        head["latency"] = {
            "queue_seconds": round(queue_seconds, 9),
            "apply_seconds": round(update.apply_seconds, 9),
        }
        change, rounds = update.change, update.rounds
        if rounds is None:
            change, rounds = self._tree.ordered(change)
        added, removed, updated, cut_off, restored = change
        lists = {
            "removed": removed,
            "added": added,
            "rounds": rounds,
            "updated": updated,
            "cut_off": cut_off,
            "restored": restored,
        }
        if update.roots:
            lists["roots"] = update.roots[1] or list(self.objective.roots)
        return Message(head, lists)

    def snapshot(self, now: float) -> Message:
        """The tree after change `seq`, provided that every update has been announced.

        Here alone, `now` is Unix time.
        """
        head = self._head(now, self.objective.totals())
        head["objective"] = self.options.objective
        head["direction"] = self.options.direction
        roots, cut_off = list(self.objective.roots), list(self._tree.cut_off)
        links, drains = self.tree_links(), self.steering.lists()
        return Message(head, {"roots": roots, "links": links, "cut_off": cut_off, **drains})

    def take_dirty(self) -> Dirty:
        """What has changed since the last call, for `Store.commit`."""
        if self._time >= self._time_stored + 1 and any(keys for _, keys, _ in self._journals):
            self._store_time(self._time)
        dirty = {}
        for table, keys, row_of in self._journals:
            if keys:
                delta = dirty[table] = Delta([], [])
                for key in keys:
                    if (row := row_of(key)) is None:
                        delta.deleted.append(key if isinstance(key, tuple) else (key,))
                    else:
                        delta.written.append(row)
                keys.clear()
        return dirty

    def _store_time(self, now: float) -> None:
        """It tells the next start how long the daemon was away, or that the clock went back."""
        self._time = self._time_stored = now
        self._settings["clock"] = json.dumps(now + self.lead)
        self._dirty_settings.add("clock")

    def _list_journals(
        self,
    ) -> list[tuple[str, set[Any] | dict[Any, None], Callable[[Any], Row | None]]]:
        table = self._table
        return [
            ("links", table.dirty_links, table.link_row),
            ("idle_nodes", table.dirty_nodes, table.idle_row),
            ("marks", table.marks.dirty, table.marks.row),
            ("producers", self._producers.dirty, self._producers.row),
            ("tree", self._tree.dirty, self._tree.row),
            ("steering", self.steering.orders.dirty, self.steering.orders.row),
            ("settings", self._dirty_settings, lambda name: (name, self._settings[name])),
        ]

    def _settle(self) -> None:
        if not self._durable:
            for _, keys, _ in self._journals:
                keys.clear()

    def _head(self, ts: float, totals: dict[str, float]) -> dict[str, Any]:
        head = {"v": VERSION, "epoch": self.epoch, "seq": self.seq, "ts": ts, **totals}
        if self.term is not None:
            head["term"] = self.term
        return head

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
        return net_change((step, self._tree.before(step.updated)) for step in changes)[0]

    def _record(
        self, change: Change | None, cause: dict[str, Any], now: float, started: float
    ) -> Update | None:
        update = roots = None
        if (acting := self.objective.acting) is not self.acting_roots:
            roots = (self.acting_roots, acting) if acting != self.acting_roots else None
            self.acting_roots = acting
        if change is not None and (change or roots):
            repriced = self._tree.before(change.updated)
            self._tree.follow(change)
            change, rounds = self._tree.ordered(change)
            totals, seconds = self.objective.totals(), perf_counter() - started
            update = Update(
                change, cause, totals, now + self.lead, seconds, repriced, rounds, roots
            )
        self._settle()
        return update
