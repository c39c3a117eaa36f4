"""What is known of every link and node, and so which links the tree may use."""

import math
from collections.abc import Collection, Iterable
from typing import Any

from dmst_core._engine.arrays import flags
from stream_dmst._network.links.columns import InState
from stream_dmst._network.links.group_timestamps import EVERYTHING, Marks, Scope, owner, scopes
from stream_dmst._network.links.lateness import Lateness
from stream_dmst._network.links.nodes import AS_DST, AS_SRC
from stream_dmst._network.links.overtaking import WITH_TS, WITHOUT_TS
from stream_dmst._network.links.records import DOWN, NO_LINK, NO_TS, USABLE
from stream_dmst._network.links.rows import Rows
from stream_dmst._network.links.states import Edit, LinkStates
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.saved import Delta, Dirty, Saved
from stream_dmst._protocol import Event, Limits, LinkId, LinkTuple
from stream_dmst._protocol.events import FRESH, REDELIVERED, CostAndTtl, Refused


class LinkTable:
    """`now` is steady time, which never steps. A `ts` and the rows are Unix time.

    The two are equal at the start. If the clock is then `behind` the one that wrote `saved`, the
    timers go on from where they were.
    """

    def __init__(
        self, options: TreeOptions, limits: Limits, saved: Saved, now: float, behind: float = 0.0
    ) -> None:
        self._max_links, self._max_nodes = limits.max_links, limits.max_nodes
        self._states = LinkStates(options, limits.max_links)
        self._columns, self._nodes = self._states.columns, self._states.nodes
        self._states.lead = behind
        self._rows = Rows(self._states)
        self.marks = Marks(options, 2 * limits.max_nodes, saved.marks, behind)
        self._lateness = Lateness(self._states, self.marks, options.max_skew)
        # No link has a newer ts, so most events need no check.
        self._latest = max(self.marks.latest(), self._rows.load(saved.links, saved.idle_nodes, now))
        self.dirty_links, self.link_row = self._states.dirty, self._rows.link
        self.dirty_nodes, self.idle_row = self._nodes.dirty, self._rows.idle_node
        self.overtakers = self._states.overtakers
        if behind:
            self.set_lead(0.0)

    @property
    def nodes(self) -> Collection[str]:
        return self._nodes.known.keys()

    @property
    def held_count(self) -> int:
        return self._states.releases.count

    @property
    def up_count(self) -> int:
        """Links that are held or usable."""
        return self._states.up_count()

    @property
    def lifetime_count(self) -> int:
        return self._states.expiries.count

    def has_link(self, name: str) -> bool:
        return self._nodes.has_link(name)

    def in_state(self, state: int) -> Iterable[LinkTuple]:
        return InState(self._columns, state)

    def usable_at(self, name: str) -> list[LinkTuple]:
        """The usable links into a node and out of it."""
        columns, nodes = self._columns, self._nodes
        links = dict.fromkeys(nodes.links_at(name, AS_SRC) + nodes.links_at(name, AS_DST))
        return [columns.with_cost(link) for link in links if columns.state[link] == USABLE]

    def apply(self, event: Event, ts: float | None, now: float) -> Edit:
        """Apply an event as of `ts`, or raise `Refused` having changed nothing."""
        op, going_up, arrival = event.op, event.links, event.arrival
        edit = Edit(event.fields)
        groups: list[Scope] = []
        going_down: Collection[LinkId] = ()
        if op == "down":
            going_up, going_down = {}, going_up
        found = self._find_all(going_up)
        if op not in ("up", "down"):
            groups = scopes(event)
            going_down = self._unlisted(groups, going_up, found)
        if self._may_be_late(ts) or arrival == REDELIVERED:
            named, is_late = len(going_up) + len(going_down), self._lateness.is_late
            going_up = {
                i: cost_and_ttl
                for i, cost_and_ttl in going_up.items()
                if not is_late(i, event, ts, now)
            }
            going_down = [i for i in going_down if not is_late(i, event, ts, now)]
            found = self._find_all(going_up)
            edit.stale = len(going_up) + len(going_down) < named
        source = owner(event) if groups else None
        shared: list[LinkId] = []
        if source is not None:
            going_down, shared = self._states.listings.split_shared(going_down)
        if new_nodes := self._check_room(going_up, found, len(going_down)):
            self._nodes.add_all(new_nodes)
        if len(going_up) > 2 * self._columns.capacity:
            self._states.resize(self._columns.count + len(going_up))

        fresh = 0 if arrival != FRESH else WITHOUT_TS if ts is None else WITH_TS  # `freshness`
        for scope in groups:
            self.overtakers.note(scope, fresh)
            if ts is not None:
                self.marks.raise_to(scope, ts, now)
        # The mark covers every link's ts, so a periodic snapshot rewrites no row.
        stamp = NO_TS if ts is None or EVERYTHING in groups else ts
        for index, (link_id, cost_and_ttl) in enumerate(going_up.items()):
            self._states.bring_up(found[index], link_id, cost_and_ttl, stamp, fresh, now, edit)
        for link_id in going_down:
            self._states.take_down(link_id, stamp, fresh, now, edit)
        if source is not None:
            self._states.listings.relist(source, going_up, shared)
        if edit.stale:
            self._keep_costs(event, going_up, ts, now, edit)
        return edit

    def follow(self, rows: Dirty, now: float) -> Edit:
        """Take the rows that a leader has changed."""
        edit, nothing = Edit({"op": "replicate"}), Delta([], [])
        newest = self._rows.follow_links(rows.get("links", nothing), now, edit)
        self._rows.follow_idle_nodes(rows.get("idle_nodes", nothing), now, edit)
        self._latest = max(self._latest, newest, self.marks.follow(rows.get("marks", nothing)))
        return edit

    def begin_connection(self) -> None:
        """What was fresh until now may be older than a redelivery to come."""
        self._columns.clear_fresh()
        self.overtakers.clear()

    def set_lead(self, lead: float) -> None:
        """Set how far Unix time is ahead of steady time."""
        self._states.lead = lead
        self._rows.mark_times_dirty()
        self.marks.set_lead(lead)

    def extend_lifetimes(self, seconds: float) -> None:
        self._states.expiries.postpone_all(seconds)
        for link in self._states.expiries.links():
            self._states.dirty[self._columns.id(link)] = None

    def next_deadline(self) -> float:
        states = self._states
        return min(
            states.expiries.first(),
            states.releases.first(),
            states.dead.timers.first(),
            self._nodes.timers.first(),
            self.marks.timers.first(),
        )

    def due_count(self, due: float) -> int:
        """An upper bound on how many links and nodes `fire` would handle."""
        states = self._states
        count = len(self._nodes.timers) if self._nodes.timers.first() <= due else 0
        for timers in (states.expiries, states.releases, states.dead.timers):
            count += timers.count_due(due)
        return count

    def fire(self, due: float, now: float) -> Edit:
        """Run the timers of one kind that are set for `due`, the next deadline."""
        if expired := self._states.expiries.pop_due(due):
            return self._expire(expired, now)
        if released := self._states.releases.pop_due(due):
            return self._release(released, now)
        return self._forget(due)

    def _find_all(self, links: dict[LinkId, CostAndTtl]) -> list[int]:
        return [self._columns.find(link_id) for link_id in links]

    def _keep_costs(
        self, event: Event, applied: Collection[LinkId], ts: float | None, now: float, edit: Edit
    ) -> None:
        for link_id, (cost, _) in event.links.items():
            if cost is None or link_id in applied:
                continue
            if self._lateness.is_cost_newest(link_id, event, ts, now):
                self._states.reprice(link_id, cost, now, edit)

    def _expire(self, links: list[int], now: float) -> Edit:
        edit = Edit(self._timer_cause("expire", links))
        for link in links:
            link_id = self._columns.id(link)
            self._states.take_down(link_id, self._lateness.expiry_ts(link_id, now), 0, now, edit)
        if self._latest != NO_TS:
            self._latest = math.nextafter(self._latest, math.inf)
        return edit

    def _release(self, links: list[int], now: float) -> Edit:
        edit = Edit(self._timer_cause("release", links))
        for link in links:
            self._states.release(link, now, edit)
        return edit

    def _forget(self, due: float) -> Edit:
        states, names = self._states, self._nodes.forget_due(due)
        about = {"node": names[0]} if len(names) == 1 else {"count": len(names)}
        edit = Edit({"op": "forget", **about})
        edit.forgotten = names
        for link in states.dead.sweep(due, names, self._nodes.known, states.up_count()):
            states.forget(link)
        self.marks.forget(self.marks.timers.pop_due(due))
        return edit

    def _timer_cause(self, op: str, links: list[int]) -> dict[str, Any]:
        first, *others = sorted([self._columns.id(link) for link in links[:3]])
        src, dst, key = first
        cause: dict[str, Any] = {"op": op, "src": src, "dst": dst, "key": key}
        if others == [(dst, src, key)]:
            return cause | {"both": True}
        return {"op": op, "count": len(links)} if others else cause

    def _unlisted(
        self, groups: list[Scope], listed: dict[LinkId, CostAndTtl], found: list[int]
    ) -> list[LinkId]:
        """The links of these groups that are up and not among `listed`."""
        members: list[int] = []
        for kind, name in groups:
            if kind == "all":
                return self._all_but(found)
            if kind == "source":
                members += self._states.listings.links_of(name)
            else:
                members += self._nodes.links_at(name, AS_SRC if kind == "src" else AS_DST)
        return [i for i in map(self._columns.id, dict.fromkeys(members)) if i not in listed]

    def _all_but(self, listed: list[int]) -> list[LinkId]:
        columns = self._columns
        is_listed = flags(len(columns.src))
        for link in listed:
            if link != NO_LINK:
                is_listed[link] = True
        unlisted = []
        for link in range(len(is_listed)):
            if columns.state[link] > DOWN and not is_listed[link]:
                unlisted.append(columns.id(link))
        return unlisted

    def _may_be_late(self, ts: float | None) -> bool:
        if ts is None:
            return False
        self._latest = max(self._latest, ts)
        return ts < self._latest

    def _check_room(
        self, going_up: dict[LinkId, CostAndTtl], found: list[int], going_down: int
    ) -> Iterable[str]:
        """Return the new nodes. Only growth is refused, so a network over a limit may change."""
        known = self._nodes.known
        growth = -going_down
        new_nodes: dict[str, None] = {}
        for index, (src, dst, _) in enumerate(going_up):
            link = found[index]
            if link == NO_LINK or self._columns.state[link] == DOWN:
                growth += 1
                if src not in known:
                    new_nodes[src] = None
                if dst not in known:
                    new_nodes[dst] = None
        if growth > 0 and (total := self._states.up_count() + growth) > self._max_links:
            detail = f"{total} links are more than --max-links {self._max_links}"
            raise Refused(detail, "too_many_links")
        if new_nodes and (total := len(known) + len(new_nodes)) > self._max_nodes:
            detail = f"{total} nodes are more than --max-nodes {self._max_nodes}"
            raise Refused(detail, "too_many_nodes")
        return new_nodes
