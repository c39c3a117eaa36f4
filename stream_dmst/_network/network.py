"""One network: events and the time go in, changes to its tree come out."""

import json
import math
import secrets
from collections.abc import Collection
from time import perf_counter
from typing import Any

from dmst_core import Change, Link
from stream_dmst._common.collector import BULK, collector_paused
from stream_dmst._network.changes import PublishedTree, Update
from stream_dmst._network.links.records import HELD, USABLE
from stream_dmst._network.links.table import LinkTable
from stream_dmst._network.objective import Job
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.processor import EventProcessor, Journal
from stream_dmst._network.producers import Producers
from stream_dmst._network.saved import Dirty, Saved
from stream_dmst._network.steering import SteeredObjective, Steering
from stream_dmst._protocol import Limits, LinkTuple, Message


class Network(EventProcessor):
    """A network reads no clock to decide anything, does no I/O, and is not thread-safe.

    With `saved`, even an empty one, the network tracks the changed rows for `take_dirty`.

    `now` is steady time: it starts at the Unix time given here, and ignores later clock steps.
    """

    def __init__(
        self,
        options: TreeOptions,
        limits: Limits,
        saved: Saved | None = None,
        now: float = 0.0,
    ) -> None:
        super().__init__(options, durable=saved is not None)
        self._limits = limits
        self.load(saved or Saved(), now)

    def load(self, saved: Saved, now: float) -> None:
        """Replace the whole state with these rows, as a standby does with a copy."""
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
        self.lead = 0  # not 0.0, so that a whole `ts` stays whole in a replay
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
        self._has_stored_tree = not self._tree.dirty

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
            commands = self.steering.commands.rows_after(rows["steering"])
            self.steering = Steering(self.options, self._limits, commands)
            self.objective = SteeredObjective(self.steering, self._table, self.tree_links(), now)
            self._journals = self._list_journals()
            change = self._tree.change_to(self.objective.links, self.objective.cut_off)
        else:
            change = self._change_tree(edit, now)
        update = self._record(change, edit.cause, now, started)
        self._tree.update_dirty()
        if self._has_stored_tree:
            written, deleted = rows.get("tree", ((), ()))
            theirs = {row[:3]: row for row in written} | dict.fromkeys(deleted)
            own = {link: self._tree.row(link) for link in (*theirs, *self._tree.dirty)}
            self._has_stored_tree = own == theirs
        for _, keys, _ in self._journals:
            keys.clear()  # the leader's own rows are what is stored
        return update

    def adopt_tree(self, saved: Saved, now: float) -> None:
        """Go back to the stored tree: ties and hysteresis can lead a standby to another."""
        stored = {row[0]: row[1] for row in saved.settings}
        changed = {n for n, value in self._settings.items() if stored.get(n) != value} - {"clock"}
        self._dirty_settings |= changed
        if self._has_stored_tree:
            return  # which saves reading it
        self._has_stored_tree = True
        with collector_paused():
            tree = [Link(src, dst, cost, key) for src, dst, key, cost in saved.tree]
            if set(tree) == set(self._tree.links.values()):
                return
            if changed <= {"roots"}:
                self.objective = SteeredObjective(self.steering, self._table, tree, now)
            objective = self.objective
            self._tree = PublishedTree(self.options, objective.links, objective.cut_off, tree)
        self._journals = self._list_journals()

    @property
    def is_empty(self) -> bool:
        """Whether the network has no node, as when nothing was stored."""
        return not self._table.nodes

    @property
    def nodes(self) -> Collection[str]:
        """The known nodes: a live view."""
        return self._table.nodes

    @property
    def node_count(self) -> int:
        return len(self._table.nodes)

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

    def begin_connection(self) -> None:
        """From now on, a redelivered event does not undo the fresh ones that overtook it."""
        self._table.begin_connection()
        self.steering.commands.overtakers.clear()

    def clock_stepped(self, seconds: float, now: float) -> None:
        self.lead += seconds
        self._table.set_lead(self.lead)
        self._store_time(now)

    def extend_lifetimes(self, seconds: float, now: float) -> None:
        self._table.extend_lifetimes(seconds)
        self._store_time(now)

    def next_timer_is_bulky(self) -> bool:
        return self._table.due_count(self._table.next_deadline()) >= BULK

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
                updates.append(self.put_in_order(update))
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
        self._tree.update_dirty()
        if self._time >= self._time_stored + 1 and any(keys for _, keys, _ in self._journals):
            self._store_time(self._time)
        return self._take_journals()

    def _store_time(self, now: float) -> None:
        """The stored time tells the next start how long the daemon was down."""
        self._time = self._time_stored = now
        self._settings["clock"] = json.dumps(now + self.lead)
        self._dirty_settings.add("clock")

    def _list_journals(self) -> list[Journal]:
        table = self._table
        return [
            ("links", table.dirty_links, table.link_row),
            ("idle_nodes", table.dirty_nodes, table.idle_row),
            ("marks", table.marks.dirty, table.marks.row),
            ("producers", self._producers.dirty, self._producers.row),
            ("tree", self._tree.dirty, self._tree.row),
            ("steering", self.steering.commands.dirty, self.steering.commands.row),
            ("settings", self._dirty_settings, lambda name: (name, self._settings[name])),
        ]
