"""What is known of every link and node, and so which links the tree may use."""

import json
import math
from collections.abc import Collection, Iterator
from typing import Any

from stream_dmst._network.links.dead_links import DeadLinks
from stream_dmst._network.links.group_timestamps import EVERYTHING, Marks, Scope, scopes
from stream_dmst._network.links.records import DOWN, HELD, USABLE, LinkRecord, NodeRecord
from stream_dmst._network.links.timers import Timers
from stream_dmst._network.options import TreeOptions
from stream_dmst._network.saved import Row, Saved
from stream_dmst._protocol import Event, Limits, LinkId, LinkTuple
from stream_dmst._protocol.events import Refused, Terms


class Edit:
    """What one event or timer did to the usable links and the known nodes."""

    __slots__ = ("cause", "forgotten", "links", "nodes", "removed", "stale")

    def __init__(self, cause: dict[str, Any]) -> None:
        self.cause = cause
        self.links: list[LinkTuple] = []
        self.removed: list[LinkId] = []
        self.nodes: list[str] = []  # became known through a held link, which is not in `links`
        self.forgotten: list[str] = []
        self.stale = False


class LinkTable:
    def __init__(self, options: TreeOptions, limits: Limits, saved: Saved, now: float) -> None:
        self._options = options
        self._limits = limits
        self._memory = options.memory
        self._links: dict[LinkId, LinkRecord] = {}
        self._nodes: dict[str, NodeRecord] = {}
        self._listed_by: dict[str, dict[LinkId, None]] = {}
        self._expiries: Timers[LinkId] = Timers()
        self._releases: Timers[LinkId] = Timers()
        self._dead = DeadLinks(limits.max_links)
        self._idle: Timers[str] = Timers()
        self.marks = Marks(options, 2 * limits.max_nodes, saved.marks)
        # In the order of change: a large replace is then read and written with far fewer misses.
        self.dirty_links: dict[LinkId, None] = {}
        self.dirty_nodes: set[str] = set()
        self._latest = self.marks.latest()  # no link has a newer ts, so most events need no check
        self._load(saved, now)

    @property
    def nodes(self) -> Collection[str]:
        return self._nodes.keys()

    @property
    def held_count(self) -> int:
        return len(self._releases)

    @property
    def up_count(self) -> int:
        """Links that are held or usable."""
        return len(self._links) - len(self._dead)

    def has_link(self, name: str) -> bool:
        return name in self._nodes and bool(self._nodes[name].links)

    def in_state(self, state: int) -> Iterator[LinkTuple]:
        for (src, dst, key), link in self._links.items():
            if link.state == state:
                yield src, dst, link.cost, key

    def usable_at(self, name: str) -> list[LinkTuple]:
        """The usable links into a node and out of it."""
        links = [self._links[i] for i in self._nodes[name].links] if name in self._nodes else []
        return [(*link.id[:2], link.cost, link.id[2]) for link in links if link.state == USABLE]

    def apply(self, event: Event, ts: float | None, now: float) -> Edit:
        """Apply an event as of `ts`, or raise `Refused` having changed nothing."""
        edit = Edit(event.fields)
        if event.op not in ("up", "down"):
            self._apply_to_groups(event, ts, now, edit)
            return edit
        links = event.links
        if ts is not None and self._may_be_late(ts):
            links = {i: terms for i, terms in links.items() if self._is_news(i, ts, None, now)}
            edit.stale = len(links) < len(event.links)
        if event.op == "down":
            for link_id in links:
                self._take_down(link_id, ts, now, edit)
        else:
            self._check_room(links, 0)
            for link_id, terms in links.items():
                self._bring_up(link_id, terms, ts, now, edit)
        return edit

    def _apply_to_groups(self, event: Event, ts: float | None, now: float, edit: Edit) -> None:
        groups, rising = scopes(event), event.links
        falling = self._unlisted(groups, rising)
        source = event.source if groups[0][0] == "source" else None
        if ts is not None and self._may_be_late(ts):
            named = len(rising) + len(falling)
            rising = {i: terms for i, terms in rising.items() if self._is_news(i, ts, source, now)}
            falling = [i for i in falling if self._is_news(i, ts, source, now)]
            edit.stale = len(rising) + len(falling) < named
        disowned = []
        if source is not None:
            disowned = [self._links[i] for i in falling if len(self._links[i].sources) > 1]
            falling = [i for i in falling if len(self._links[i].sources) == 1]
        self._check_room(rising, len(falling))

        if ts is not None:
            for scope in groups:
                self.marks.raise_to(scope, ts, now)
            if EVERYTHING in groups:
                ts = None  # the mark stands for it, so a periodic snapshot rewrites no row
        for link_id, terms in rising.items():
            link = self._bring_up(link_id, terms, ts, now, edit)
            if source is not None and source not in link.sources:
                self._set_sources(link, (*link.sources, source))
        for link in disowned:
            self._set_sources(link, tuple(other for other in link.sources if other != source))
        for link_id in falling:
            self._take_down(link_id, ts, now, edit)

    def next_deadline(self) -> float:
        return min(
            self._expiries.first(),
            self._releases.first(),
            self._idle.first(),
            self._dead.timers.first(),
            self.marks.timers.first(),
        )

    def fire(self, due: float, now: float) -> Edit:
        """Run the timers of one kind that are set for `due`, the next deadline."""
        if expired := self._expiries.pop_due(due):
            return self._expire(expired, now)
        if released := self._releases.pop_due(due):
            return self._release(released, now)
        return self._forget(due)

    def _expire(self, links: list[LinkId], now: float) -> Edit:
        edit = Edit(_timer_cause("expire", links))
        for link_id in links:
            # Just after the event that set the ttl, so that a second copy of it revives nothing.
            newest = self._newest(link_id, None, now)
            ts = None if newest == -math.inf else math.nextafter(newest, math.inf)
            self._take_down(link_id, ts, now, edit)
        self._latest = math.nextafter(self._latest, math.inf)
        return edit

    def _release(self, links: list[LinkId], now: float) -> Edit:
        edit = Edit(_timer_cause("release", links))
        for link_id in links:
            link = self._links[link_id]
            link.state, link.since = USABLE, now
            edit.links.append((link_id[0], link_id[1], link.cost, link_id[2]))
        self.dirty_links.update(dict.fromkeys(links))
        return edit

    def _forget(self, due: float) -> Edit:
        names = self._idle.pop_due(due)
        about = {"node": names[0]} if len(names) == 1 else {"count": len(names)}
        edit = Edit({"op": "forget", **about})
        edit.forgotten = names
        for name in names:
            del self._nodes[name]
        self.dirty_nodes.update(names)
        for link_id in self._dead.sweep(due, names, self._nodes, self.up_count):
            self._forget_link(link_id)
        self.marks.forget(self.marks.timers.pop_due(due))
        return edit

    def _unlisted(self, groups: list[Scope], listed: Collection[LinkId]) -> list[LinkId]:
        """The links of these groups that are up and not among `listed`."""
        members: dict[LinkId, None] = {}
        for kind, name in groups:
            if kind == "all":
                return [i for i, link in self._links.items() if link.state and i not in listed]
            if kind == "source":
                members.update(self._listed_by.get(name, {}))
            elif name in self._nodes:
                end = 0 if kind == "src" else 1
                members.update((i, None) for i in self._nodes[name].links if i[end] == name)
        return [link_id for link_id in members if link_id not in listed]

    def _may_be_late(self, ts: float) -> bool:
        if ts < self._latest:
            return True
        self._latest = ts
        return False

    def _is_news(self, link_id: LinkId, ts: float, source: str | None, now: float) -> bool:
        return ts >= self._newest(link_id, source, now)

    def _newest(self, link_id: LinkId, source: str | None, now: float) -> float:
        """The newest `ts` applied to a link. One believed while the clock ran fast is left out."""
        horizon = now + self._options.max_skew
        newest = self.marks.newest(link_id, source, horizon)
        link = self._links.get(link_id)
        if link is not None and link.ts is not None and newest < link.ts <= horizon:
            return link.ts
        return newest

    def _check_room(self, rising: Collection[LinkId], falling: int) -> None:
        """Refuse growth past a limit. A network that is over one may still change and shrink."""
        limits = self._limits
        if len(self._links) + len(rising) > limits.max_links:
            growth = sum(i not in self._links or not self._links[i].state for i in rising) - falling
            if growth > 0 and self.up_count + growth > limits.max_links:
                raise Refused(
                    f"{self.up_count + growth} links are more than --max-links {limits.max_links}",
                    "too_many_links",
                )
        if len(self._nodes) + 2 * len(rising) > limits.max_nodes:
            growth = len({name for i in rising for name in i[:2] if name not in self._nodes})
            if growth and (total := len(self._nodes) + growth) > limits.max_nodes:
                raise Refused(
                    f"{total} nodes are more than --max-nodes {limits.max_nodes}", "too_many_nodes"
                )

    def _bring_up(
        self, link_id: LinkId, terms: Terms, ts: float | None, now: float, edit: Edit
    ) -> LinkRecord:
        cost, ttl = terms
        link = self._links.get(link_id)
        if link is None:
            link = self._add_up_link(link_id, USABLE, now)
            changed = True
        elif changed := link.state == DOWN:
            self._revive(link, now, edit)
        link_id = link.id
        if cost is not None and (changed or cost != link.cost):
            link.cost = cost
            changed = True
        if changed and link.state == USABLE:
            edit.links.append((link_id[0], link_id[1], link.cost, link_id[2]))
        if ttl is not None:
            link.expires = now + ttl
            self._expiries.set(link_id, link.expires)
            changed = True
        elif link.expires is not None:
            link.expires = None
            self._expiries.cancel(link_id)
            changed = True
        if ts is not None:
            link.ts = ts
            changed = True
        if changed:
            self.dirty_links[link_id] = None
        return link

    def _add_up_link(self, link_id: LinkId, state: int, now: float) -> LinkRecord:
        src, dst = self._busy_node(link_id[0]), self._busy_node(link_id[1])
        link_id = (src.name, dst.name, link_id[2])
        src.links[link_id] = dst.links[link_id] = None
        link = self._links[link_id] = LinkRecord(link_id, state, now)
        return link

    def _revive(self, link: LinkRecord, now: float, edit: Edit) -> None:
        self._dead.remove(link.id)
        if link.flaps and self._options.hold_down:
            if now - link.since >= self._options.calm:
                link.flaps = 1
            link.state = HELD
            self._releases.set(link.id, now + self._options.hold(link.flaps))
        else:
            link.state = USABLE
        link.since = now
        for name in link.id[:2]:
            if link.state == HELD and name not in self._nodes:
                edit.nodes.append(name)
            self._busy_node(name).links[link.id] = None

    def _busy_node(self, name: str) -> NodeRecord:
        """The node of that name, which is about to have a link."""
        node = self._nodes.get(name)
        if node is None:
            node = self._nodes[name] = NodeRecord(name)
        elif node.idle_since is not None:
            node.idle_since = None
            self._idle.cancel(name)
            self.dirty_nodes.add(name)
        return node

    def _take_down(self, link_id: LinkId, ts: float | None, now: float, edit: Edit) -> None:
        link = self._links.get(link_id)
        if link is not None and link.state != DOWN:
            self._retire(link, now, edit)
        elif ts is None:
            return
        elif link is None:  # the `up` may be on its way still
            link = self._links[link_id] = LinkRecord(link_id, DOWN, now)
        if ts is not None:
            link.ts = ts
        self.dirty_links[link.id] = None
        self._bury(link)

    def _retire(self, link: LinkRecord, now: float, edit: Edit) -> None:
        link_id = link.id
        if link.state == HELD:
            self._releases.cancel(link_id)
        else:
            edit.removed.append(link_id)
            if now - link.since >= self._options.calm:
                link.flaps = 0
        link.state, link.since, link.expires = DOWN, now, None
        link.flaps += 1
        self._expiries.cancel(link_id)
        if link.sources:
            self._set_sources(link, ())
        for name in link_id[:2]:
            node = self._nodes[name]
            node.links.pop(link_id, None)
            if not node.links:
                self._make_idle(node, now)
                self.dirty_nodes.add(name)

    def _make_idle(self, node: NodeRecord, since: float) -> None:
        node.idle_since = since
        self._idle.set(node.name, since + self._options.forget_after)

    def _bury(self, link: LinkRecord) -> None:
        last_heard = link.since if link.ts is None else max(link.since, link.ts)
        if oldest := self._dead.add(link.id, last_heard + self._memory):
            self._forget_link(oldest)

    def _forget_link(self, link_id: LinkId) -> None:
        del self._links[link_id]
        self.dirty_links[link_id] = None

    def _set_sources(self, link: LinkRecord, sources: tuple[str, ...]) -> None:
        for source in link.sources:
            del self._listed_by[source][link.id]
            if not self._listed_by[source]:
                del self._listed_by[source]
        for source in sources:
            self._listed_by.setdefault(source, {})[link.id] = None
        link.sources = sources
        self.dirty_links[link.id] = None

    def link_row(self, link_id: LinkId) -> Row | None:
        link = self._links.get(link_id)
        return None if link is None else link.row()

    def idle_row(self, name: str) -> Row | None:
        node = self._nodes.get(name)
        return None if node is None or node.idle_since is None else (name, node.idle_since)

    def _load(self, saved: Saved, now: float) -> None:
        """Timers are worked out again, so that changed flags apply to those already running."""
        for src, dst, key, cost, state, since, flaps, ts, expires, sources in saved.links:
            link_id = (src, dst, key)
            if state == DOWN:
                link = self._links[link_id] = LinkRecord(link_id, DOWN, since)
            else:
                link = self._add_up_link(link_id, state, since)
            link.cost, link.flaps, link.ts = cost, flaps, ts
            if ts is not None and ts > self._latest:
                self._latest = ts
            if state == DOWN:
                self._bury(link)
            elif state == HELD:  # a clock that has been put back makes no hold longer
                self._releases.set(link.id, min(since, now) + self._options.hold(flaps))
            if expires is not None:
                link.expires = expires
                self._expiries.set(link.id, expires)
            if sources is not None:
                self._set_sources(link, tuple(json.loads(sources)))
        for name, since in saved.idle_nodes:
            self._make_idle(self._busy_node(name), since)
        self.dirty_links = {i: None for i in self.dirty_links if i not in self._links}


def _timer_cause(op: str, links: list[LinkId]) -> dict[str, Any]:
    src, dst, key = links[0]
    cause: dict[str, Any] = {"op": op, "src": src, "dst": dst, "key": key}
    if len(links) == 2 and links[1] == (dst, src, key):
        cause["both"] = True
    elif len(links) > 1:
        return {"op": op, "count": len(links)}
    return cause
